"""What a row of intervals, describer steps or stop events says. Each is one event.

kind      value      element       logged_at            ended_at
interval  occupied   the circuit   it became occupied   it cleared
step      step       berth entered the step             (from_element: the berth left)
step      interpose  the berth     a number appeared
step      cancel     the berth     the number went
stop      stop       the station   the arrival          the departure
stop      departure  the station   a departure alone
stop      approach   the station   leaving the last     the arrival
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railcap.arrays import Flags
from railcap.files.names import fold, tidy
from railcap.logs.reading.chunks import Chunk, as_text, distinct
from railcap.logs.reading.columns import Columns
from railcap.logs.reading.meanings import Fault, Meanings, element_fault
from railcap.logs.reading.patterns import NamePattern
from railcap.logs.reading.stamps import DAY_US, UNREAD, Stamps
from railcap.logs.reading.time_parts import PADDING

AREA_MARK = ":"  # between a berth's area and its name

ReadStamps = Callable[[Chunk, Columns], Stamps]

_BLANKS = ["", "-", "--", "null", "none", "nan", "nat", "na", "n/a", "#n/a", "\\n"]
# How the words begin, in Europe's languages.
ARRIVAL = "arr|ankunft|ankomst|aankomst|llegada|chegada|przyjazd|p[řr][íi]jezd"
DEPARTURE = "d[eé]p(?![oô]t)|abfahrt|a[vf]g[aå]ng|vertrek|salida|sortida|parti|partenza|odj[ae]zd"
_STOP_EVENTS = {
    "stop": re.compile(rf"a|an|(?:{ARRIVAL})\w*|doors?.?open\w*"),
    "departure": re.compile(rf"d|ab|(?:{DEPARTURE})\w*|doors?.?clos\w*"),
}
_GARBLED = '["\ufffd\x01-\x1f\x7f]'
_STEPLESS_MESSAGE = "(?i)^(CT|S[FGH])(_MSG)?$"


@dataclass(frozen=True)
class Records:
    meanings: Meanings
    stamps: Stamps
    ends: Stamps | None = None  # UNREAD where a row has no end


def _names(chunk: Chunk, position: int | None, read: Callable[[str], str] = tidy) -> pl.Series:
    """Null where a cell is empty."""
    if position is None:
        return pl.repeat(None, chunk.cells.height, dtype=pl.String, eager=True)
    texts, index = distinct(chunk.cells.to_series(position))
    names = [None if text.strip() in ("NULL", "\\N") else read(text) or None for text in texts]
    return pl.Series(names, dtype=pl.String).gather(index)


def _blank(chunk: Chunk, position: int, stamps: Stamps) -> Flags:
    blank, rows = stamps.us == UNREAD, np.flatnonzero(stamps.us == UNREAD)
    text = as_text(chunk.cells.to_series(position).gather(rows)).fill_null("")
    blank[rows] = text.str.strip_chars(PADDING).str.to_lowercase().is_in(_BLANKS).to_numpy()
    return np.asarray(blank)


@dataclass(frozen=True)
class _Span:
    """A row's two times. Where it has the second alone, that is its stamp."""

    stamps: Stamps
    ends: Stamps
    end_only: Flags


def _span(chunk: Chunk, columns: Columns, read: ReadStamps, first: int, second: int) -> _Span:
    starts = read(chunk, replace(columns, time=first))
    own_date = columns.end_date is not None
    dated = replace(columns, date=columns.end_date) if own_date else columns
    ends = read(chunk, replace(dated, time=second))
    no_start, no_end = _blank(chunk, first, starts), _blank(chunk, second, ends)
    both = (starts.us != UNREAD) & (ends.us != UNREAD)
    if columns.dated and not own_date:  # 23:59:50 to 00:00:20, under one date
        ends.us[both & (ends.us < starts.us - DAY_US // 2)] += DAY_US
    us = np.where(no_start, ends.us, np.where(both | no_end, starts.us, UNREAD))
    stamps = Stamps(us, np.where(no_start, ends.local, starts.local))
    return _Span(stamps, Stamps(np.where(both, ends.us, UNREAD), ends.local), no_start)


def _meanings(frame: pl.DataFrame, *cases: tuple[pl.Expr, Fault]) -> Meanings:
    """Finds each row's first fault: of its element, or else among the cases."""
    frame = frame.with_columns(code=pl.lit(None, pl.String))
    names, index = distinct(frame["element"])
    faults = np.array([element_fault(name) for name in names], np.uint8)[index]
    # A row that has lost its first cells has a stamp for a name.
    names_given = (name for name in ("train_number", "from_element") if name in frame)
    garbled = pl.any_horizontal(pl.col(*names_given).str.contains(_GARBLED))
    slipped = pl.col("element").str.contains("[0-9]:[0-9]{2}:[0-9]{2}")
    for case, fault in ((garbled, Fault.GARBLED), (slipped, Fault.MISSHAPEN), *cases):
        faults[(faults == 0) & frame.select(case.fill_null(False)).to_series().to_numpy()] = fault
    return Meanings(frame, faults)


def _either(case: Flags, then: str, otherwise: str) -> pl.Expr:
    return pl.when(pl.Series(case)).then(pl.lit(then)).otherwise(pl.lit(otherwise))


def _circuits(names: pl.Series, pattern: NamePattern | None) -> pl.Series:
    """Null for an element that the pattern does not fit."""
    if pattern is None:
        return names
    texts, index = distinct(names)
    circuits = [pattern.circuit(text) if text else None for text in texts]
    return pl.Series(circuits, dtype=pl.String).gather(index)


def read_intervals(
    chunk: Chunk, columns: Columns, read: ReadStamps, pattern: NamePattern | None
) -> Records:
    """One that began before the log did is a plain change of state, to clear."""
    assert columns.time is not None and columns.end is not None
    span = _span(chunk, columns, read, columns.time, columns.end)
    elements = _names(chunk, columns.element)
    circuit = pl.lit(_circuits(elements, pattern))
    kind = _either(span.end_only, "circuit", "interval")
    frame = pl.select(
        element=circuit.fill_null(elements),
        kind=pl.when(circuit.is_not_null()).then(kind).otherwise(pl.lit("other")),
        value=_either(span.end_only, "clear", "occupied"),
        train_number=_names(chunk, columns.train),
    )
    return Records(_meanings(frame), span.stamps, span.ends)


def _berth(text: str) -> str:
    """Dashes or stars stand for none."""
    return tidy(text) if text.strip(" -*") else ""


def read_steps(
    chunk: Chunk, columns: Columns, read: ReadStamps, pattern: NamePattern | None
) -> Records:
    area = _names(chunk, columns.area)
    left, entered = (
        (area + AREA_MARK).fill_null("") + _names(chunk, position, _berth)
        for position in (columns.origin, columns.element)
    )
    rows = pl.DataFrame(
        {
            "berth": entered.fill_null(left),
            "left": _circuits(left, pattern),
            "entered": _circuits(entered, pattern),
            "area": area,
            "message": _names(chunk, columns.value),
            "train_number": _names(chunk, columns.train),
        }
    )
    has_left, has_entered = pl.col("left").is_not_null(), pl.col("entered").is_not_null()
    message = pl.col("message")
    stepless = pl.col("berth").is_null() & message.str.contains(_STEPLESS_MESSAGE)
    heartbeat = stepless & message.str.contains("(?i)^CT")
    frame = rows.select(
        "train_number",
        element=pl.coalesce(
            "entered", "left", "berth", pl.when(stepless).then(pl.coalesce("area", message))
        ),
        kind=pl.when(has_left | has_entered).then(pl.lit("step")).otherwise(pl.lit("other")),
        value=pl.coalesce(
            pl.when(has_left & has_entered).then(pl.lit("step")),
            pl.when(has_entered).then(pl.lit("interpose")),
            pl.when(has_left).then(pl.lit("cancel")),
            pl.when(heartbeat).then(pl.lit("heartbeat")),
            message,
            pl.lit("step"),
        ),
        from_element=pl.when(has_entered).then("left"),
    )
    meanings = _meanings(frame)
    if columns.value is not None:  # a step that has lost a berth is no cancel or interpose
        halved = rows.select(message.str.contains("(?i)^CA").fill_null(False)).to_series()
        meanings.faults[(halved & (left.is_null() | entered.is_null())).to_numpy()] = (
            Fault.NO_ELEMENT
        )
    return Records(meanings, read(chunk, columns))


def _direction(text: str) -> str:
    number = {"0": 0, "false": 0, "1": 1, "true": 1}.get(fold(text))
    return tidy(text) if number is None else f"direction {number}"


def stop_event(text: str) -> str:
    return next((value for value, words in _STOP_EVENTS.items() if words.fullmatch(fold(text))), "")


def read_stop_events(
    chunk: Chunk, columns: Columns, read: ReadStamps, pattern: NamePattern | None
) -> Records:
    assert columns.time is not None
    ends = None
    if columns.set_off is not None:
        span = _span(chunk, columns, read, columns.set_off, columns.time)
        stamps, ends, value = span.stamps, span.ends, _either(span.end_only, "stop", "approach")
    elif columns.end is not None:
        span = _span(chunk, columns, read, columns.time, columns.end)
        stamps, ends, value = span.stamps, span.ends, _either(span.end_only, "departure", "stop")
    else:
        stamps, value = read(chunk, columns), pl.lit(_names(chunk, columns.value, stop_event))
    labels = _names(chunk, columns.route), _names(chunk, columns.direction, _direction)
    route = pl.concat_str(*map(pl.lit, labels), separator=" ", ignore_nulls=True)
    elements = _names(chunk, columns.element)
    station = pl.lit(_circuits(elements, pattern))
    frame = pl.select(
        element=station.fill_null(elements),
        kind=pl.when(station.is_not_null()).then(pl.lit("stop")).otherwise(pl.lit("other")),
        value=value,
        train_number=_names(chunk, columns.train),
        route=route.replace("", None),
    )
    no_train, unknown = pl.col("train_number").is_null(), pl.col("value").is_null()
    meanings = _meanings(frame, (no_train, Fault.NO_TRAIN), (unknown, Fault.UNKNOWN_VALUE))
    return Records(meanings, stamps, ends)


RECORD_READERS = {
    "intervals": read_intervals,
    "steps": read_steps,
    "stop_events": read_stop_events,
}
