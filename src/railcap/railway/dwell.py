"""An uncertain dwell."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class FuzzyDwell:
    """A trapezoid: possible from `low_s` to `high_s`, and fully so over its core."""

    low_s: float
    core_from_s: float
    core_to_s: float
    high_s: float

    @classmethod
    def of(cls, values_s: Sequence[float]) -> "FuzzyDwell":
        """From one value (a crisp dwell), three (a triangle) or four (a trapezoid)."""
        count = len(values_s)
        return cls(values_s[0], values_s[(count - 1) // 2], values_s[count // 2], values_s[-1])

    @classmethod
    def around(cls, core_s: float, support_s: float) -> "FuzzyDwell":
        """The symmetric triangle of Navarro et al. (2018), whose T_DL is its whole width."""
        return cls(core_s - support_s / 2, core_s, core_s, core_s + support_s / 2)

    @property
    def core_s(self) -> float:
        return (self.core_from_s + self.core_to_s) / 2

    def cut_s(self, alpha: float) -> tuple[float, float]:
        """The dwells whose possibility is at least `alpha`."""
        return (
            self.low_s + alpha * (self.core_from_s - self.low_s),
            self.high_s - alpha * (self.high_s - self.core_to_s),
        )
