"""What the archive's index records: each version of each log file, and where its rows lie."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Literal, Self

from railcap.warehouse.disk import digest

Stretch = tuple[datetime, datetime]  # both ends belong to it
Reason = Literal["corrected", "read again", "undone"]


@dataclass(frozen=True)
class Fragment:
    content: str  # its digest, and its file's name
    first: datetime
    last: datetime
    events: int
    rejects: int  # unreadable rows that lay among its events


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Some of a log's events, and the unreadable rows among them."""

    fragments: tuple[Fragment, ...] = ()
    reject_files: tuple[str, ...] = ()
    rejects: int = 0

    @classmethod
    def joined(cls, parts: Iterable["Rows"]) -> "Rows":
        parts = list(parts)
        return Rows(
            fragments=tuple(fragment for part in parts for fragment in part.fragments),
            reject_files=tuple(content for part in parts for content in part.reject_files),
            rejects=sum(part.rejects for part in parts),
        )

    def keeping(self, wanted: Callable[[str], bool]) -> Self:
        """With only those files whose content is wanted."""
        reject_files = tuple(filter(wanted, self.reject_files))
        return replace(
            self,
            fragments=tuple(f for f in self.fragments if wanted(f.content)),
            reject_files=reject_files,
            rejects=self.rejects if reject_files else 0,
        )

    @property
    def events(self) -> int:
        return sum(fragment.events for fragment in self.fragments)

    @property
    def contents(self) -> tuple[str, ...]:
        return (*(fragment.content for fragment in self.fragments), *self.reject_files)

    @cached_property
    def span(self) -> Stretch | None:
        if not self.fragments:
            return None
        return min(f.first for f in self.fragments), max(f.last for f in self.fragments)


@dataclass(frozen=True)
class Superseded(Rows):
    """Rows that stay in the archive but do not count, as another version's do in their place."""

    stretch: Stretch
    by: str  # that version
    reason: Reason
    changed: int  # how many of these events it lacks


@dataclass(frozen=True)
class Reading(Rows):
    """One version of one log file. Its own rows are those that count."""

    name: str
    sha256: str
    method: str  # a digest of the settings and the code that read it
    stamp: str = field(repr=False)  # size and times: while they stay, the file is not opened
    state: Literal["present", "removed", "unmatched", "overwritten", "unreadable"] = "present"
    problem: tuple[str, str, str] | None = None  # place, cause and remedy
    form: str = ""  # a digest of the settings alone; format 1 did not record it
    warnings: tuple[str, ...] = ()
    superseded: tuple[Superseded, ...] = ()

    @property
    def version(self) -> str:
        return digest(self.sha256 + self.method)[:8]

    @property
    def is_past(self) -> bool:
        """Whether the archive alone has it now."""
        return self.state not in ("present", "unreadable")

    @cached_property
    def everything(self) -> Rows:
        return Rows.joined((self, *self.superseded))

    def keeping(self, wanted: Callable[[str], bool]) -> Self:
        parts = (part.keeping(wanted) for part in self.superseded)
        return replace(super().keeping(wanted), superseded=tuple(p for p in parts if p.contents))

    def holding(self, rows: Rows, *superseded: Superseded) -> "Reading":
        """With these rows for its own, and those superseded besides the ones that were."""
        return replace(
            self,
            fragments=rows.fragments,
            reject_files=rows.reject_files,
            rejects=rows.rejects,
            superseded=(*self.superseded, *superseded),
        )


def intersects(a: Stretch | None, b: Stretch | None) -> bool:
    return a is not None and b is not None and a[0] <= b[1] and b[0] <= a[1]
