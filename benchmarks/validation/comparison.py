"""The rows of the validation page."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypedDict, Unpack


class Basis(StrEnum):
    """How much it says that a figure matches its reference."""

    INDEPENDENT = "independent"
    FITTED = "fitted"
    CONSTRUCTION = "by construction"


INDEPENDENT, FITTED, CONSTRUCTION = Basis


class Marks(TypedDict, total=False):
    basis: Basis  # where it differs from its subject's
    headline: bool  # whether it stands in the page's first table, if it is independent and outside
    why: str  # the cause of a known miss, in a sentence; a miss without one fails the command


@dataclass(frozen=True)
class Comparison:
    subject: "Subject"
    figure: str  # what is compared, with its unit
    ours: str
    reference: str
    off: str  # by how much the two differ
    allowed: str
    agrees: bool
    basis: Basis
    headline: bool = False
    why: str = ""


@dataclass(frozen=True)
class Subject:
    """A paper or a data set, and the heading of its rows."""

    title: str
    basis: Basis
    note: str  # what the reference is, with its credit
    outside: bool = False  # whether it comes from a real railway, a paper or another program

    def row(
        self,
        figure: str,
        ours: str,
        reference: str,
        off: str,
        allowed: str,
        agrees: bool,
        **marks: Unpack[Marks],
    ) -> Comparison:
        given = {"basis": self.basis, **marks}
        return Comparison(self, figure, ours, reference, off, allowed, bool(agrees), **given)

    def near(
        self,
        figure: str,
        ours: float,
        reference: float,
        *,
        within: float = 0,
        within_pct: float = 0,
        digits: int = 1,
        **marks: Unpack[Marks],
    ) -> Comparison:
        """Give one of the two tolerances. The difference is shown in the same terms."""
        if within_pct:
            off, most, unit = 100 * (ours / reference - 1), within_pct, "%"
        else:
            off, most, unit = ours - reference, within, ""
        shown = f"{ours:.{digits}f}", f"{round(reference, digits + 1):.10g}"
        difference = f"{off:+z.{1 if within_pct else digits}f}{unit}"
        return self.row(figure, *shown, difference, f"{most:g}{unit}", abs(off) <= most, **marks)

    def error(
        self, figure: str, error: float, at_most: float, digits: int = 2, **marks: Unpack[Marks]
    ) -> Comparison:
        """For a figure that is itself an error, such as a mean or a worst difference."""
        off = f"{error:.{digits}f}"
        return self.row(figure, "", "", off, f"{at_most:g}", abs(error) <= at_most, **marks)

    def count(
        self, figure: str, found: int, true: int, *, slack: int = 0, **marks: Unpack[Marks]
    ) -> Comparison:
        off = f"{found - true:+}" if found != true else "0"
        agrees = abs(found - true) <= slack
        return self.row(figure, f"{found:,}", f"{true:,}", off, f"{slack}", agrees, **marks)
