"""Keeps the archive in step with the log files, reading only those that are new or changed.

No row leaves the archive here: `archiving/succession.py` decides which rows count.
"""

import hashlib
import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from railcap.errors import InputError
from railcap.logs.archiving import notices
from railcap.logs.archiving.cutting import store
from railcap.logs.archiving.salvage import Salvage
from railcap.logs.archiving.succession import misread, restore, succeed
from railcap.logs.reading import find_logs, read_log
from railcap.project.logs import LogSettings
from railcap.railway.calendar import Clock
from railcap.warehouse.archive import Archive
from railcap.warehouse.checking import has_digest
from railcap.warehouse.disk import digest
from railcap.warehouse.versions import Reading, Rows

log = logging.getLogger(__name__)

WARNINGS_SHOWN = 10


@dataclass(frozen=True)
class LogSource:
    """A project's log files, and how they are to be read."""

    folder: Path
    settings: LogSettings | None
    clock: Clock
    others: tuple[Path, ...]  # the project's own tables, which a pattern may match too
    code: str  # a digest of the release

    @cached_property
    def form(self) -> str:
        # Neither the choice of files nor a key that a later release adds changes how one is read.
        keys = self.settings and self.settings.model_dump_json(
            exclude={"files"}, exclude_defaults=True
        )
        return digest(repr((keys, self.clock.timezone)))

    @cached_property
    def method(self) -> str:
        return digest(self.form + self.code)

    def files(self) -> dict[str, Path]:
        paths = find_logs(self.folder, self.settings, self.others) if self.settings else []
        return {Path(os.path.relpath(path, self.folder)).as_posix(): path for path in paths}


def file_stamp(path: Path) -> str:
    """Empty for a file that has just been rotated away."""
    try:
        stats = [part.stat() for part in _with_journal(path)]
    except FileNotFoundError:
        return ""
    return " ".join(f"{s.st_size}:{s.st_mtime_ns}:{s.st_ctime_ns}" for s in stats)


def unread(archive: Archive, source: LogSource) -> dict[str, Path]:
    """The files that may differ from what the archive holds."""
    return _unread(archive.readings, source, source.files())


def is_in_step(archive: Archive, source: LogSource) -> bool:
    readings, files = archive.readings, source.files()
    return not (
        any(archive.unsound_indexes())
        or _unread(readings, source, files)
        or tuple(_note_absent(readings, source, files)) != readings
        or any(misread(readings, source.form))
        or archive.unsound() != set(archive.damaged)
    )


def ingest(
    archive: Archive, source: LogSource, advance: Callable[[], None], leave: Collection[str] = ()
) -> Archive:
    """An unreadable file stops no other: its error is kept, in `Archive.problems`.

    The files named in `leave` are still growing, and wait for a later call.
    """
    archive = _with_index(archive, source.clock)
    began_at_ns = archive.checker().now_ns()
    unsound, files = archive.unsound(), source.files()
    sound = [r for r in archive.readings if unsound.isdisjoint(r.everything.contents)]
    names = [name for name in _unread(sound, source, files) if name not in leave]
    arrivals = []
    # Two threads, so that one file is hashed and stored while the next is parsed.
    with ThreadPoolExecutor(2) as pool:
        for arrival in pool.map(_Reader(archive, source, files, sound).read, names):
            arrivals += [arrival] if arrival else []
            advance()
    mended = _mend(archive, unsound)
    saved = archive.save(_take_in(mended, source, files, arrivals), mended.damaged)
    archive.checker().found_all_sound(began_at_ns)  # but for those that the index now names
    _warn(
        f"{archive.damage(content, 'Its rows were read again, from the log or from the tables.')}"
        for content in sorted(unsound.difference(saved.damaged))
    )
    _warn(notices.changes(archive.readings, saved.readings, source.clock.timezone))
    return saved


def _with_index(archive: Archive, clock: Clock) -> Archive:
    """Written before any rows are, so that rows without an index always mean a loss."""
    if archive.lost:
        log.warning(
            "The index of %s is damaged, missing or older than the tables. What it lacked was "
            "taken from the tables, but for the rows that had been superseded.",
            archive.folder,
        )
        return archive.save([*archive.readings, *Salvage(archive).readings(clock)], archive.damaged)
    for file in archive.unsound_indexes():
        log.warning("%s was damaged or missing, and was made again from its twin.", file)
    return archive.save(archive.readings, archive.damaged)


def _mend(archive: Archive, unsound: set[str]) -> Archive:
    """A log that was read again has put its files right already. The tables may have the rest."""
    damaged = tuple(c for c in unsound if not has_digest(archive.file(c), c))
    archive = replace(archive, damaged=damaged)
    if not damaged:
        return archive
    salvage = Salvage(archive)
    readings = tuple(salvage.mended(reading, archive.readings) for reading in archive.readings)
    damaged = tuple(c for c in damaged if not has_digest(archive.file(c), c))
    return replace(archive, readings=readings, damaged=damaged)


def _take_in(
    archive: Archive, source: LogSource, files: dict[str, Path], arrivals: list[Reading]
) -> list[Reading]:
    was_present = {r.version for r in archive.readings if r.state == "present"}
    new = {reading.name: reading for reading in arrivals}
    readings = []
    for old in _note_absent(archive.readings, source, files):
        if old.name not in new:
            readings.append(old)
        elif old.state == "present" and replace(old, stamp=new[old.name].stamp) == new[old.name]:
            readings.append(new.pop(old.name))  # only touched
        else:
            readings.append(replace(old, state="overwritten"))
    readings = succeed(
        archive,
        readings,
        list(new.values()),
        was_present,
        lambda old, new: _begins_with(files[new.name], old),
    )
    while chosen := next(misread(readings, source.form), None):
        readings = restore(archive, readings, chosen, "read again")
    return readings


def _unread(
    readings: Sequence[Reading], source: LogSource, files: dict[str, Path]
) -> dict[str, Path]:
    seen = {(r.name, r.stamp) for r in readings if r.method == source.method and not r.is_past}
    names = {name for name, path in files.items() if (name, file_stamp(path)) not in seen}
    if names:  # a new file may show in which order its neighbours write their dates
        names |= {r.name for r in readings if r.problem and "date_order" in r.problem[2]}
    return {name: path for name, path in files.items() if name in names}


def _note_absent(
    readings: Iterable[Reading], source: LogSource, files: Collection[str]
) -> Iterator[Reading]:
    for reading in readings:
        if reading.name in files or reading.state == "overwritten":
            yield reading
        elif reading.everything.contents:
            exists = os.path.lexists(source.folder / reading.name)
            yield replace(reading, state="unmatched" if exists else "removed")


class _Reader:
    def __init__(
        self, archive: Archive, source: LogSource, files: dict[str, Path], sound: Sequence[Reading]
    ) -> None:
        self._archive, self._source, self._files = archive, source, files
        # An overwritten version may have given some of its rows to the next.
        whole = [
            r
            for r in sound
            if r.method == source.method and r.everything.fragments and r.state != "overwritten"
            if all(part.reason == "undone" for part in r.superseded)
        ]
        self._known = {(r.sha256, name): r for r in whole for name in (None, r.name)}

    def read(self, name: str) -> Reading | None:
        """None for a file that has gone since it was listed."""
        path, source = self._files[name], self._source
        stamp = file_stamp(path)  # taken first, so that a file which grows meanwhile is read again
        if not stamp:
            return None
        blank = Reading(name, "", source.method, stamp, form=source.form)
        try:
            blank = replace(blank, sha256=_checksum(path, stamp))
        except FileNotFoundError:
            return None
        except OSError as error:
            cause = f"railcap cannot open this file ({error.strerror})"
            problem = (name, cause, "Give it permission, or copy the file again.")
            return replace(blank, state="unreadable", problem=problem)
        if known := self._known.get((blank.sha256, name)) or self._known.get((blank.sha256, None)):
            return replace(known, name=name, stamp=stamp, state="present")
        try:
            reading = self._parsed(blank, path)
        except FileNotFoundError:
            return None
        except InputError as error:
            problem = error.place, error.cause, error.remedy
            return replace(blank, state="unreadable", problem=problem)
        if file_stamp(path) != stamp and not _begins_with(path, reading):
            # Replaced while it was read: the checksum is that of some other rows.
            return replace(reading, sha256=digest("".join(reading.contents)))
        return reading

    def _parsed(self, blank: Reading, path: Path) -> Reading:
        settings, clock = self._source.settings, self._source.clock
        assert settings is not None
        parts, warnings = [], list[str]()
        for batch in read_log(path, settings, clock.timezone, list(self._files.values())):
            parts.append(store(self._archive, clock, batch.events, batch.rejects))
            warnings += batch.warnings
        return replace(blank, warnings=tuple(warnings)).holding(Rows.joined(parts))


def _with_journal(path: Path) -> list[Path]:
    """A live SQLite database has its newest rows in a file beside it."""
    journal = path.with_name(f"{path.name}-wal")
    return [path, journal] if journal.is_file() and journal.stat().st_size else [path]


def _checksum(path: Path, stamp: str) -> str:
    """Of as many bytes as the file had at the stamp."""
    checksum = hashlib.sha256()
    for part, stats in zip(_with_journal(path), stamp.split(), strict=False):
        left = int(stats.partition(":")[0])
        with part.open("rb") as file:
            while block := file.read(min(left, 2**20)):
                checksum.update(block)
                left -= len(block)
    return checksum.hexdigest()


def _begins_with(path: Path, version: Reading) -> bool:
    try:
        return _checksum(path, version.stamp) == version.sha256
    except OSError:
        return False


def _warn(lines: Iterable[str]) -> None:
    lines = list(lines)
    for line in lines[:WARNINGS_SHOWN]:
        log.warning("%s", line)
    if more := lines[WARNINGS_SHOWN:]:
        log.warning("And %d more: see the tables log_files and superseded.", len(more))
