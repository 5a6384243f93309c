"""The logs as they were read, cut into fragments of at most a service day.

This is the one part of the output that a run cannot make again, once the files have been rotated
away. The index is replaced in one step, after the fragments that it names are safe on disk.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import polars as pl
from pydantic import TypeAdapter, ValidationError

from railcap.errors import InputError
from railcap.railway.calendar import Clock, Window
from railcap.warehouse.disk import digest, parquet_bytes, replace_file
from railcap.warehouse.tables.logs import LOGGED


@dataclass(frozen=True)
class Fragment:
    content: str  # its digest, and its file's name
    first: datetime
    last: datetime
    events: int
    rejects: int  # unreadable rows that lay among its events


@dataclass(frozen=True)
class Reading:
    """One version of one log file."""

    name: str
    sha256: str
    method: str  # a digest of the settings and the code that read it
    stamp: str = field(repr=False)  # size and times: while they stay, the file is not opened
    state: Literal["present", "removed", "overwritten", "unreadable"] = "present"
    fragments: tuple[Fragment, ...] = ()
    reject_files: tuple[str, ...] = ()
    rejects: int = 0
    problem: tuple[str, str, str] | None = None  # place, cause and remedy

    @property
    def events(self) -> int:
        return sum(fragment.events for fragment in self.fragments)

    @cached_property
    def span(self) -> tuple[datetime, datetime] | None:
        if not self.fragments:
            return None
        return min(f.first for f in self.fragments), max(f.last for f in self.fragments)


_INDEX = TypeAdapter(tuple[Reading, ...])


@dataclass(frozen=True)
class DayRows:
    """The fragments that hold a service day's rows, under the name of each one's log file."""

    folder: Path = field(repr=False)
    window: Window
    sources: tuple[tuple[str, tuple[Fragment, ...]], ...]

    def scan(self, fragments: Iterable[Fragment]) -> pl.LazyFrame:
        files = [_file(self.folder, f.content) for f in fragments]
        rows = pl.scan_parquet(files, schema=LOGGED, glob=False, missing_columns="insert")
        return rows.filter(
            pl.col("logged_at").is_between(self.window.start, self.window.end, closed="left")
        )

    @property
    def rejects(self) -> int:
        fragments = (f for _, fragments in self.sources for f in fragments)
        return sum(f.rejects for f in fragments if f.first >= self.window.start)


@dataclass(frozen=True)
class Archive:
    folder: Path = field(repr=False)
    readings: tuple[Reading, ...]

    @classmethod
    def open(cls, folder: Path) -> "Archive":
        index = folder / "index.json"
        try:
            return cls(folder, _INDEX.validate_json(index.read_bytes()) if index.exists() else ())
        except ValidationError:
            remedy = "Restore it from a backup, or delete it to read the present logs afresh."
            raise InputError(str(index), "the archive's index is damaged", remedy) from None

    def put(self, frame: pl.DataFrame) -> str:
        content = parquet_bytes(frame)
        name = digest(content)
        replace_file(_file(self.folder, name), content, durable=True)
        return name

    def get(self, content: str) -> pl.DataFrame:
        return pl.read_parquet(_file(self.folder, content), glob=False)

    def save(self, readings: Iterable[Reading]) -> "Archive":
        """Makes these the archive's readings, and deletes the fragments of all others."""
        ordered = tuple(sorted(readings, key=lambda r: (r.name, r.span is None, r.span, r.sha256)))
        if ordered == self.readings:
            return self
        replace_file(self.folder / "index.json", _INDEX.dump_json(ordered), durable=True)
        used = {f.content for r in ordered for f in r.fragments}
        used.update(name for r in ordered for name in r.reject_files)
        for file in (self.folder / "rows").glob("*"):
            if file.stem not in used:
                file.unlink()
        return replace(self, readings=ordered)

    def by_day(self, clock: Clock) -> dict[date, DayRows]:
        """In date order. Where logs overlap, the one that begins first is listed first."""
        found: dict[date, dict[int, list[Fragment]]] = {}
        readings = sorted(
            (r for r in self.readings if r.span), key=lambda r: r.span[0] if r.span else 0
        )
        for position, reading in enumerate(readings):
            for fragment in reading.fragments:
                # Two days, where the turnover has been moved since the log was read.
                for day in {clock.service_date(fragment.first), clock.service_date(fragment.last)}:
                    found.setdefault(day, {}).setdefault(position, []).append(fragment)
        return {
            day: DayRows(
                self.folder,
                clock.day(day),
                tuple((readings[i].name, tuple(fragments)) for i, fragments in sources.items()),
            )
            for day, sources in sorted(found.items())
        }

    @property
    def problems(self) -> list[InputError]:
        return [InputError(*r.problem) for r in self.readings if r.problem]


def _file(folder: Path, content: str) -> Path:
    return folder / "rows" / f"{content}.parquet"
