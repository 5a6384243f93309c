"""What every importer ends in."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from railcap.files.names import fold, tidy
from railcap.railway.track import Track

LONGEST_NAME = 150


@dataclass(frozen=True)
class Seen:
    """What a log shows of the line."""

    routes: Sequence[Sequence[str]]
    platforms: Collection[str]
    names: Sequence[str]  # of all its circuits, or of its stations where it logs only stops
    of_stations: bool = False


@dataclass(frozen=True)
class Imported:
    track: Track
    findings: list[str]  # what was read, assumed and left out, a sentence each
    notes: Mapping[str, str] = field(default_factory=dict)  # by circuit, for the track file
    keys: str = ""  # blocks of the project file
    title: str | None = None


class Layout(Protocol):
    """A planner's file, read and found sound."""

    @property
    def file(self) -> str: ...

    @property
    def timezone(self) -> str | None: ...

    def imported(self, seen: Seen | None = None) -> Imported: ...


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Names fit for a track file, and numbered where it would take two for the same."""
    used = set(map(fold, taken))
    numbers: dict[str, int] = {}
    fit = []
    for given in names:
        printable = "".join(letter if letter.isprintable() else " " for letter in given)
        name = plain = tidy(printable.lstrip("#` ")[:LONGEST_NAME]) or "unnamed"
        while fold(name) in used:
            numbers[plain] = numbers.get(plain, 1) + 1
            name = f"{plain} ({numbers[plain]})"
        used.add(fold(name))
        fit.append(name)
    return fit


def best_names(*choices: Sequence[str]) -> Sequence[str]:
    """The first list that tells all its things apart, or else the last."""
    return next((c for c in choices if all(c) and len(set(c)) == len(c)), choices[-1])
