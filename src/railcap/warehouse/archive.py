"""The logs as they were read, cut into fragments of at most a service day.

This is the one part of the output that a run cannot make again, once the files have been rotated
away. The index is replaced in one step, after the fragments that it names are safe on disk. It
holds its own digest, and is stored twice.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl
from pydantic import TypeAdapter, ValidationError

from railcap.errors import InputError
from railcap.railway.calendar import Clock, Window
from railcap.warehouse.checking import Checker, has_digest
from railcap.warehouse.disk import digest, parquet_bytes, replace_file
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.tables.logs import EVENTS, LOGGED
from railcap.warehouse.versions import Fragment, Reading

INDEXES = ("index.json", "index.copy.json")


@dataclass(frozen=True)
class _Index:
    readings: tuple[Reading, ...]
    damaged: tuple[str, ...] = ()
    serial: int = 0


_INDEX, _FORMAT_1 = TypeAdapter(_Index), TypeAdapter(tuple[Reading, ...])


def _sealed(body: bytes) -> bytes:
    return b'{"digest":"%s","index":%s}' % (digest(body).encode(), body)


def _read_index(path: Path) -> _Index | None:
    try:
        text = path.read_bytes()
        if text.startswith(b"["):
            return _Index(_FORMAT_1.validate_json(text))
        body = text.partition(b'"index":')[2][:-1]
        return _INDEX.validate_json(body) if text == _sealed(body) else None
    except (FileNotFoundError, ValidationError):
        return None


@dataclass(frozen=True)
class DayRows:
    """The fragments that hold a service day's rows, under the name of each one's log file."""

    archive: "Archive" = field(repr=False, compare=False)
    window: Window
    sources: tuple[tuple[str, tuple[Fragment, ...]], ...]

    def scan(self, fragments: Iterable[Fragment]) -> pl.LazyFrame:
        return self.archive.scan(fragments).filter(
            pl.col("logged_at").is_between(self.window.start, self.window.end, closed="left")
        )

    @property
    def events(self) -> int:
        return sum(f.events for _, fragments in self.sources for f in fragments)

    @property
    def rejects(self) -> int:
        fragments = (f for _, fragments in self.sources for f in fragments)
        return sum(f.rejects for f in fragments if f.first >= self.window.start)


@dataclass(frozen=True)
class Archive:
    folder: Path = field(repr=False)
    readings: tuple[Reading, ...]
    damaged: tuple[str, ...] = ()  # the contents that could not be mended, and are passed over
    serial: int = field(default=0, repr=False)  # counts the changes to the index
    lost: bool = False  # the index is gone, or older than the tables, as when it is a backup's
    _written: set[str] = field(default_factory=set, repr=False, compare=False)

    @classmethod
    def open(cls, folder: Path) -> "Archive":
        output = OutputFolder(folder.parent)
        published = output.archive_serial  # first, as a run may move both on meanwhile
        for name in INDEXES:
            if index := _read_index(folder / name):
                behind = index.serial < published
                return cls(folder, index.readings, index.damaged, index.serial, behind)
        days = (output.tables / EVENTS.name).glob("????-??-??.parquet")
        return cls(folder, (), lost=any(days) or any(folder.glob("rows/*.parquet")))

    def require_index(self) -> None:
        if self.lost:
            remedy = "`railcap run` makes it again from the tables and the archived rows."
            raise InputError(
                str(self.folder / INDEXES[0]), "this index is damaged or out of date", remedy
            )

    def file(self, content: str) -> Path:
        return self.folder / "rows" / f"{content}.parquet"

    def put(self, frame: pl.DataFrame) -> str:
        content = parquet_bytes(frame, small=True)
        name = digest(content)
        replace_file(self.file(name), content, durable=True)
        self._written.add(name)
        return name

    def get(self, content: str) -> pl.DataFrame:
        return pl.read_parquet(self._sound_file(content), glob=False)

    def scan(self, fragments: Iterable[Fragment]) -> pl.LazyFrame:
        files = [self._sound_file(fragment.content) for fragment in fragments]
        return pl.scan_parquet(files, schema=LOGGED, glob=False, missing_columns="insert")

    def save(self, readings: Iterable[Reading], damaged: Iterable[str]) -> "Archive":
        """Makes these the archive's readings, and deletes the files that they have let go of.

        A file that this archive never knew stays: it may belong to an index that was lost.
        """
        readings = (r for r in readings if not r.is_past or r.everything.contents)
        ordered = tuple(sorted(readings, key=lambda r: (r.name, r.span is None, r.span, r.version)))
        used = {content for reading in ordered for content in reading.everything.contents}
        still_damaged = tuple(sorted(used.intersection(damaged)))
        output = OutputFolder(self.folder.parent)
        changed = (ordered, still_damaged) != (self.readings, self.damaged)
        serial = max(self.serial, output.archive_serial) + changed
        saved = Archive(self.folder, ordered, still_damaged, serial)
        output.raise_format()
        for name in INDEXES:
            replace_file(self.folder / name, saved._index, durable=True)
        for content in {*self._owners, *self._written} - used:
            self.file(content).unlink(missing_ok=True)
        for draft in self.folder.glob("rows/.*.draft"):
            draft.unlink()
        return saved

    def by_day(self, clock: Clock) -> dict[date, DayRows]:
        """In date order. Where logs overlap, the one that begins first is listed first."""
        found: dict[date, dict[int, list[Fragment]]] = {}
        readings = sorted(
            (r for r in self.readings if r.span), key=lambda r: r.span[0] if r.span else 0
        )
        for position, reading in enumerate(readings):
            for fragment in (f for f in reading.fragments if f.content not in self.damaged):
                # Two days, where the turnover has been moved since the log was read.
                for day in {clock.service_date(fragment.first), clock.service_date(fragment.last)}:
                    found.setdefault(day, {}).setdefault(position, []).append(fragment)
        return {
            day: DayRows(
                self,
                clock.day(day),
                tuple((readings[i].name, tuple(fragments)) for i, fragments in sources.items()),
            )
            for day, sources in sorted(found.items())
        }

    @property
    def problems(self) -> list[InputError]:
        """The logs that cannot be read, and the archive's files that cannot be mended."""
        remedy = (
            "Put that log back, copy this one file from a backup, or give its rows up with "
            "`railcap forget PROJECT {}`."
        )
        return [
            *(InputError(*reading.problem) for reading in self.readings if reading.problem),
            *(self.damage(c, remedy.format(self.file(c).name)) for c in self.damaged),
        ]

    def damage(self, content: str, remedy: str) -> InputError:
        name = self._owners.get(content, "a log")
        cause = f"this file of the archive, with rows of {name}, is damaged or missing"
        return InputError(str(self.file(content)), cause, remedy)

    def checker(self, *, thorough: bool = False) -> Checker:
        return Checker(self.folder / "checked.json", thorough=thorough)

    def unsound(self, *, thorough: bool = False) -> set[str]:
        """The contents whose files are damaged or missing now."""
        checker = self.checker(thorough=thorough)
        return {
            content
            for content in self._owners
            if not (has_digest if content in self.damaged else checker.is_sound)(
                self.file(content), content
            )
        }

    def unsound_indexes(self) -> Iterator[Path]:
        """Format 1 had no copy, and an archive that holds nothing needs no index."""
        first = self.folder / INDEXES[0]
        if self.lost:
            yield first
        elif self.readings:
            text = {p: p.read_bytes() if p.exists() else b"" for p in map(first.with_name, INDEXES)}
            if not (text[first].startswith(b"[") and _read_index(first)):
                yield from (path for path in text if text[path] != self._index)

    @cached_property
    def _index(self) -> bytes:
        return _sealed(_INDEX.dump_json(_Index(self.readings, self.damaged, self.serial)))

    @cached_property
    def _owners(self) -> dict[str, str]:
        return {content: r.name for r in self.readings for content in r.everything.contents}

    def _sound_file(self, content: str) -> Path:
        if not has_digest(self.file(content), content):
            self.checker().distrust()
            raise self.damage(content, "The next `railcap run` mends it.")
        return self.file(content)
