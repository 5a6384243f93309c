"""A log file as batches of events and rejects. Every row that is not empty is one or the other."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Flags, Integers
from railcap.errors import InputError
from railcap.files.names import shown
from railcap.logs.reading.chunks import Chunk, LogTable, Warn
from railcap.logs.reading.clocks import Plausibility, by_row_order, readings
from railcap.logs.reading.columns import Columns, log_tables
from railcap.logs.reading.meanings import REASONS, Fault, MeaningReader, Meanings, may_be_cut
from railcap.logs.reading.order import Chronology, refuse_lost_seconds
from railcap.logs.reading.patterns import NamePattern
from railcap.logs.reading.records import RECORD_READERS, ReadStamps, Records
from railcap.logs.reading.refusals import Tally
from railcap.logs.reading.stamps import DAY_US, SECOND_US, UNREAD, StampReader, Stamps
from railcap.logs.reading.time_parts import unused_time_columns
from railcap.logs.reading.words import RELAY_DOWN, briefer_value, is_relay, state_words
from railcap.project.logs import LogSettings
from railcap.warehouse.schema import INSTANT
from railcap.warehouse.tables.logs import EVENTS, UNREADABLE_ROWS

_REJECT_TEXT_CHARS = 1000
_FILES_NEARBY = 12  # on either side: no more days in a row have an ambiguous date
_ROWS_NEARBY = 500
_LONGEST_SPAN_US = 60 * DAY_US  # of an interval or a stop
_MAX_WARNINGS = 20
_REASONS = pl.Series([REASONS[fault] for fault in Fault])
_NO_EVENTS = EVENTS.empty().drop("service_date", "source_file")
_NO_REJECTS = UNREADABLE_ROWS.empty().drop("source_file")


@dataclass(frozen=True)
class Batch:
    """Events have from_element, ended_at and route too, in the kinds of log that fill them."""

    events: pl.DataFrame  # logged_at, element, kind, value, code, train_number, source_line
    rejects: pl.DataFrame  # source_line, reason, text
    warnings: tuple[str, ...] = ()  # whole sentences, each naming the file


@dataclass(frozen=True)
class _Read:
    """A chunk, understood but for the repeated hour."""

    chunk: Chunk
    meanings: pl.DataFrame
    faults: NDArray[np.uint8]
    first: Integers
    second: Integers
    ends: tuple[Integers, Integers] | None  # likewise; UNREAD where a row has none

    @property
    def repeated(self) -> Flags:
        return np.asarray((self.first != self.second) & (self.faults == 0))


def read_log(
    path: Path, settings: LogSettings, timezone: str, among: Sequence[Path] = ()
) -> Iterator[Batch]:
    """In file order and bounded memory. The logs that it is `among` may show its dates' order.

    An InputError may come after some batches: the file is then refused as a whole.
    """
    tally = Tally(shown(path.name, 200), settings)
    warnings: dict[str, None] = {}
    reads, batch = _understood(path, settings, timezone, among, tally, warnings.setdefault), None
    for held, previous in _whole_hours(reads):
        for batch in _settled(held, previous):
            tally.count(batch.events.height, batch.rejects)
            tally.refuse_a_misread(finished=False)
            if batch.events.height or batch.rejects.height:
                yield batch
    tally.refuse_a_misread(finished=True)
    if warnings:
        events, rejects = (batch.events, batch.rejects) if batch else (_NO_EVENTS, _NO_REJECTS)
        yield Batch(events.clear(), rejects.clear(), tuple(warnings)[:_MAX_WARNINGS])


def _whole_file(path: Path, settings: LogSettings) -> Iterator[tuple[Chunk, Columns]]:
    for table, columns in log_tables(path, settings):
        yield from ((chunk, columns) for chunk in table.chunks)


def _files_nearby(
    path: Path, among: Sequence[Path], settings: LogSettings
) -> Iterator[tuple[Chunk, Columns]]:
    """The first rows of the logs beside it in its folder."""
    logs = sorted(other for other in among if other.parent == path.parent and other != path)
    position = bisect(logs, path)
    for other in logs[max(position - _FILES_NEARBY, 0) : position + _FILES_NEARBY]:
        with suppress(InputError):  # which that file's own reading reports
            for chunk, columns in islice(_whole_file(other, settings), 1):
                yield replace(chunk, cells=chunk.cells.head(_ROWS_NEARBY)), columns


def _understood(
    path: Path,
    settings: LogSettings,
    timezone: str,
    among: Sequence[Path],
    tally: Tally,
    warn: Warn,
) -> Iterator[_Read]:
    zone = settings.timezone or timezone
    stamp_reader = StampReader(
        tally.place,
        settings,
        zone,
        lambda: _whole_file(path, settings),
        lambda: _files_nearby(path, among, settings),
    )
    plausibility = Plausibility()
    for table, columns in log_tables(path, settings, warn):
        read = _record_reader(table, columns, settings, stamp_reader.read, tally)
        chronology, is_first = Chronology(table.place, columns.dated, warn), True
        for chunk in table.chunks:
            records = read(chunk)
            meanings, stamps, ends = records.meanings, records.stamps, records.ends
            faults = _faults(chunk, columns, meanings, stamps)
            faults[plausibility.strays(stamps.us, faults == 0)] = Fault.IMPLAUSIBLE_TIME
            good = faults == 0
            if is_first and good.any():
                is_first = False
                _vet_the_stamps(table, columns, records, good, warn)
            later = chronology.days_to_add(
                stamps.us, good & stamps.local, meanings.frame["element"], chunk.first_line
            )
            stamps.us[later] += DAY_US
            first, second = readings(stamps, good, zone)
            faults[second < first] = Fault.MISSING_HOUR
            if ends:
                ends.us[later & (ends.us != UNREAD)] += DAY_US
            closing = _ends(ends, stamps, first, faults, zone) if ends else None
            yield _Read(chunk, meanings.frame, faults, first, second, closing)


def _record_reader(
    table: LogTable, columns: Columns, settings: LogSettings, read_stamps: ReadStamps, tally: Tally
) -> Callable[[Chunk], Records]:
    if read := RECORD_READERS.get(settings.kind):
        text = settings.circuit_pattern
        pattern = NamePattern(text, "circuit_pattern") if text else None
        return lambda chunk: read(chunk, columns, read_stamps, pattern)
    assert columns.value is not None
    reader = MeaningReader(settings, state_words(settings, table.columns[columns.value]))

    def read_states(chunk: Chunk) -> Records:
        stamps, meanings = read_stamps(chunk, columns), reader.read(chunk, columns)
        unknown = _unknown_values(meanings, stamps)
        if not tally.events and _is_track_relay(unknown, settings):
            reader.states = state_words(settings.model_copy(update={"occupied": RELAY_DOWN}))
            meanings = reader.read(chunk, columns)
            unknown = _unknown_values(meanings, stamps)
        tally.note_values(meanings.frame, unknown)
        return Records(meanings, stamps)

    return read_states


def _vet_the_stamps(
    table: LogTable, columns: Columns, records: Records, good: Flags, warn: Warn
) -> None:
    us = records.stamps.us[good]
    for warning in unused_time_columns(table, columns, bool((us[:1000] % SECOND_US).any())):
        warn(warning)
    ends = records.ends.us[good] if records.ends else None
    elements = records.meanings.frame["element"].head(1000).n_unique()
    refuse_lost_seconds(us, ends, elements, table.place)


def _ends(
    ends: Stamps, starts: Stamps, began: Integers, faults: NDArray[np.uint8], zone: str
) -> tuple[Integers, Integers]:
    """Both readings of each row's end. Marks the rows whose end cannot be right."""
    ended = (ends.us != UNREAD) & (faults == 0)
    far = ended & (np.abs(ends.us - starts.us) > _LONGEST_SPAN_US)
    faults[far] = Fault.IMPLAUSIBLE_TIME
    first, second = readings(ends, ended & ~far, zone)
    faults[ended & ~far & (second < began)] = Fault.BACKWARDS
    faults[second < first] = Fault.MISSING_HOUR
    return first, second


def _unknown_values(meanings: Meanings, stamps: Stamps) -> pl.DataFrame:
    rows = np.flatnonzero((meanings.faults == Fault.UNKNOWN_VALUE) & (stamps.us != UNREAD))
    return meanings.frame[rows].select("element", "value", us=pl.Series(stamps.us[rows]))


def _is_track_relay(unknown: pl.DataFrame, settings: LogSettings) -> bool:
    if unknown.is_empty() or settings.occupied or settings.clear:
        return False
    unknown = unknown.with_columns(pl.col("value").str.to_lowercase())
    values = unknown["value"].value_counts(sort=True)["value"][:2].to_list()
    briefer = briefer_value(unknown.filter(pl.col("value").is_in(values)))
    return briefer is not None and is_relay(values, briefer)


def _faults(
    chunk: Chunk, columns: Columns, meanings: Meanings, stamps: Stamps
) -> NDArray[np.uint8]:
    faults = meanings.faults.copy()
    faults[stamps.us == UNREAD] = Fault.TIME
    if chunk.misshapen is not None:
        faults[chunk.misshapen] = Fault.MISSHAPEN
    if chunk.open_ended and may_be_cut(chunk, columns, meanings, faults != 0):
        faults[-1] = Fault.CUT_SHORT
    return faults


def _whole_hours(reads: Iterator[_Read]) -> Iterator[tuple[list[_Read], int | None]]:
    """Chunks in groups that do not end within the repeated hour, and the instant before each."""
    held: list[_Read] = []
    previous = None
    for read in reads:
        held.append(read)
        good = np.flatnonzero(read.faults == 0)
        within = read.repeated[good[-1]] if len(good) else len(held) > 1
        if within and sum(part.chunk.cells.height for part in held) < 1_000_000:
            continue
        yield held, previous
        held, previous = [], int(read.first[good[-1]]) if len(good) else previous
    if held:
        yield held, previous


def _settled(held: list[_Read], previous: int | None) -> Iterator[Batch]:
    if any(read.first is not read.second and read.repeated.any() for read in held):
        good = [read.faults == 0 for read in held]
        first = np.concatenate([read.first[rows] for read, rows in zip(held, good, strict=True)])
        second = np.concatenate([read.second[rows] for read, rows in zip(held, good, strict=True)])
        instants = by_row_order(first, second, previous)
        for read, rows in zip(held, good, strict=True):
            if instants is None:
                read.faults[rows] = Fault.REPEATED_HOUR
            else:
                read.first[rows], instants = np.split(instants, [rows.sum()])
    yield from map(_batch, held)


def _batch(read: _Read) -> Batch:
    first_line, bad = read.chunk.first_line, np.flatnonzero(read.faults)
    events = read.meanings.select(
        pl.Series("logged_at", read.first).cast(INSTANT),
        "element",
        "kind",
        "value",
        "code",
        "train_number",
        *(name for name in ("from_element", "route") if name in read.meanings),
        source_line=pl.int_range(first_line, first_line + len(read.faults), dtype=pl.Int64),
    )
    if read.ends:
        # In the repeated hour, a row ends at the first reading that is not before its start.
        first, second = read.ends
        us = np.where(first >= read.first, first, np.maximum(second, read.first))
        ended_at = pl.Series(us).scatter(np.flatnonzero(first == UNREAD), None)
        events = events.with_columns(ended_at=ended_at.cast(INSTANT))
    rejects = pl.DataFrame(
        {
            "source_line": bad + first_line,
            "reason": _REASONS.gather(read.faults[bad]),
            "text": read.chunk.text(bad) if len(bad) else pl.Series(dtype=pl.String),
        }
    )
    if len(bad):
        events = events.filter(read.faults == 0)
        text = pl.col("text").str.replace_all("\0", "", literal=True)
        rejects = rejects.with_columns(text.str.head(_REJECT_TEXT_CHARS)).filter(
            text.str.contains('[^\\s,;|"\x1a\ufeff]')
        )
    return Batch(events, rejects)
