"""Keeps the archive in step with the log files, reading only those that are new or changed."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import cast

import polars as pl

from railcap.errors import InputError
from railcap.logs.reading import find_logs, read_log
from railcap.project.logs import LogSettings
from railcap.railway.calendar import Clock
from railcap.warehouse.archive import Archive, Fragment, Reading
from railcap.warehouse.disk import digest
from railcap.warehouse.schema import INSTANT


@dataclass(frozen=True)
class LogSource:
    """A project's log files, and how they are to be read."""

    folder: Path
    settings: LogSettings | None
    clock: Clock
    others: tuple[Path, ...]  # the project's own tables, which a pattern may match too
    code: str  # a digest of railcap's own code

    @property
    def method(self) -> str:
        # Which files are chosen has no bearing on how each is read.
        form = self.settings and self.settings.model_dump_json(exclude={"files"})
        return digest(repr((form, self.clock.timezone, self.code)))

    def files(self) -> dict[str, Path]:
        paths = find_logs(self.folder, self.settings, self.others) if self.settings else []
        return {Path(os.path.relpath(path, self.folder)).as_posix(): path for path in paths}


def file_stamp(path: Path) -> str:
    stats = (part.stat() for part in _with_journal(path))
    return " ".join(f"{s.st_size}:{s.st_mtime_ns}:{s.st_ctime_ns}" for s in stats)


def unread(archive: Archive, source: LogSource) -> dict[str, Path]:
    """The files that may differ from what the archive holds."""
    seen = {
        (reading.name, reading.stamp)
        for reading in archive.readings
        if reading.method == source.method and reading.state in ("present", "unreadable")
    }
    files = source.files()
    names = {name for name, path in files.items() if (name, file_stamp(path)) not in seen}
    if names:  # a new file may show in which order its neighbours write their dates
        names |= {r.name for r in archive.readings if r.problem and "date_order" in r.problem[2]}
    return {name: path for name, path in files.items() if name in names}


def is_in_step(archive: Archive, source: LogSource) -> bool:
    readings = list(archive.readings)
    return not unread(archive, source) and list(_account_for_absent(readings, source)) == readings


def ingest(
    archive: Archive, source: LogSource, advance: Callable[[], None], leave: Collection[str] = ()
) -> Archive:
    """An unreadable file stops no other: its error is kept, in `Archive.problems`."""
    readings = list(archive.readings)
    # Two threads, so that one file is hashed and stored while the next is parsed.
    with ThreadPoolExecutor(2) as pool:
        files, among = unread(archive, source), list(source.files().values())
        files = {name: path for name, path in files.items() if name not in leave}
        for new in pool.map(lambda name: _read(archive, source, name, files[name], among), files):
            earlier = [reading for reading in readings if reading.name == new.name]
            readings = [reading for reading in readings if reading.name != new.name]
            kept = (_history(archive, source.clock, old, new) for old in earlier)
            readings += [*filter(None, kept), new]
            advance()
    return archive.save(_account_for_absent(readings, source))


def _with_journal(path: Path) -> list[Path]:
    """A live SQLite database has its newest rows in a file beside it."""
    journal = path.with_name(f"{path.name}-wal")
    return [path, journal] if journal.is_file() and journal.stat().st_size else [path]


def _checksum(path: Path) -> str:
    checksum = hashlib.sha256()
    for part in _with_journal(path):
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: checksum)
    return checksum.hexdigest()


def _read(archive: Archive, source: LogSource, name: str, path: Path, among: list[Path]) -> Reading:
    assert source.settings is not None
    stamp = file_stamp(path)  # taken first, so that a file which grows meanwhile is read again
    try:
        reading = Reading(name, _checksum(path), source.method, stamp)
    except PermissionError:
        problem = (name, "railcap may not read this file", "Give it permission.")
        return Reading(name, "", source.method, stamp, "unreadable", problem=problem)
    for old in archive.readings:
        same = (old.name, old.sha256, old.method) == (name, reading.sha256, reading.method)
        if same and old.state in ("present", "removed"):
            return replace(old, stamp=stamp, state="present")
    fragments: list[Fragment] = []
    reject_files, rejects = [], 0
    try:
        for batch in read_log(path, source.settings, source.clock.timezone, among):
            fragments += _fragments(archive, source.clock, batch.events, batch.rejects)
            if batch.rejects.height:
                reject_files.append(archive.put(batch.rejects))
                rejects += batch.rejects.height
    except InputError as error:
        return replace(
            reading, state="unreadable", problem=(error.place, error.cause, error.remedy)
        )
    return replace(
        reading, fragments=tuple(fragments), reject_files=tuple(reject_files), rejects=rejects
    )


def _span(events: pl.DataFrame) -> tuple[datetime, datetime]:
    return cast(datetime, events["logged_at"].min()), cast(datetime, events["logged_at"].max())


def _fragments(
    archive: Archive, clock: Clock, events: pl.DataFrame, rejects: pl.DataFrame
) -> Iterator[Fragment]:
    """Cuts a batch at the turnovers. A reject counts towards the day of the event before it."""
    if events.is_empty():
        return
    first, last = map(clock.service_date, _span(events))
    ends = [clock.day(first + timedelta(days=n)).end for n in range((last - first).days)]
    if not ends:
        yield Fragment(archive.put(events), *_span(events), events.height, rejects.height)
        return
    day = pl.Series(ends, dtype=INSTANT).search_sorted(events["logged_at"], side="right")
    before = events["source_line"].search_sorted(rejects["source_line"]).cast(pl.Int64) - 1
    rejects_by_day = dict(day.gather(before.clip(0)).value_counts().iter_rows())
    parts = events.with_columns(day=day).partition_by("day", as_dict=True, include_key=False)
    for (index,), part in parts.items():
        yield Fragment(archive.put(part), *_span(part), part.height, rejects_by_day.get(index, 0))


def _history(archive: Archive, clock: Clock, old: Reading, new: Reading) -> Reading | None:
    """What stays of an earlier version of a file.

    All of it, where the new one covers another time (the name was reused, as by log rotation).
    Its beginning, where the new one starts on a later day (an export of the last so many days).
    Otherwise nothing: the new one corrects or extends it.
    """
    if old.span is None or (old.sha256 == new.sha256 and not new.problem):
        return None
    if new.span is None or new.span[0] > old.span[1] or new.span[1] < old.span[0]:
        return replace(old, state="overwritten")
    if clock.service_date(old.span[0]) >= clock.service_date(new.span[0]):
        return None
    return _cut(archive, old, new.span[0])


def _cut(archive: Archive, old: Reading, until: datetime) -> Reading:
    fragments = []
    for fragment in old.fragments:
        if fragment.last < until:
            fragments.append(fragment)
        elif fragment.first < until:
            rows = archive.get(fragment.content).filter(pl.col("logged_at") < until)
            fragments.append(Fragment(archive.put(rows), *_span(rows), rows.height, 0))
    last_line = archive.get(max(fragments, key=lambda f: f.last).content)["source_line"].max()
    rejects = [
        archive.get(name).filter(pl.col("source_line") <= last_line) for name in old.reject_files
    ]
    return replace(
        old,
        state="overwritten",
        fragments=tuple(fragments),
        reject_files=tuple(archive.put(rows) for rows in rejects if rows.height),
        rejects=sum(rows.height for rows in rejects),
    )


def _account_for_absent(readings: list[Reading], source: LogSource) -> Iterator[Reading]:
    """A file that is gone leaves its rows. One that was renamed or deselected does not."""
    files = source.files()
    present = {r.sha256 for r in readings if r.name in files and r.state == "present"}
    for reading in readings:
        if reading.name in files:
            if reading.state != "overwritten" or reading.sha256 not in present:
                yield reading
        elif not (
            reading.problem or reading.sha256 in present or (source.folder / reading.name).exists()
        ):
            yield replace(reading, state="removed") if reading.state == "present" else reading
