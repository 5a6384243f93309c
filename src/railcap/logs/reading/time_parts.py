"""A time that is spread over several columns."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from railcap.arrays import Flags, Integers
from railcap.files.names import shown
from railcap.logs.reading.chunks import Chunk, LogTable, as_text
from railcap.logs.reading.columns import PARTS, Columns

PADDING = " \t\0\xa0\u202f\ufeff'"

_TIME_ONLY = r"^\s*([0-9]{1,2}:|([0-9]{2}\.?){3}([.,][0-9]+)?\s*$)"
_SHARE_OF_A_DAY = r"^([01][.,][0-9]+|[1-9]\.[0-9]+[eE]-[0-9]+)$"
_SECOND_DAY = "^(1900-01-01|1904-01-02) "
_DAY_MS = 86_400_000
_NO_SECONDS = r"(^|[^0-9:+])([0-9]{1,2}:[0-9]{2})($|[^0-9:])"
_ZONED = r"[0-9]:[0-9]{2}[0-9.,]*\s*(Z|UTC|GMT|[-+][0-9])"
# Finer parts are added to a stamp that is a whole number of the unit above: role, unit, range.
_FINER_US = (("second", 10**6, 60), ("millisecond", 1000, 1000), ("microsecond", 1, 10**6))
_PART_OF_A_TIME = re.compile(
    r"(?<![a-z])(ms|msecs?|mil+i\w*|us|usecs?|micro\w*|ns|nano\w*|frac\w*|subsec\w*|centi\w*"
    r"|hundredths?|tenths?|ticks?|secs?|seconds?|segundos?|sekunden?|ampm|am.pm|tz|utc|dst"
    r"|time.?zone|offset)(?![a-z])"
)
_A_DURATION = re.compile("dwell|headway|travel|delay|late|durat|elapsed|run|sched|plan|held|speed")


def _text(chunk: Chunk, position: int) -> pl.Series:
    return as_text(chunk.cells.to_series(position)).str.strip_chars(PADDING)


def stamp_text(chunk: Chunk, columns: Columns) -> pl.Series:
    """Each row's stamp as one text, but for the parts that `finer_parts_us` adds."""
    if columns.time is not None and not columns.dated and not columns.parts:
        return as_text(chunk.cells.to_series(columns.time))
    parts = {role: _text(chunk, position) for role, position in columns.parts.items()}
    if columns.time is None:
        text = parts["hour"] + ":" + parts["minute"].str.zfill(2)
    else:
        text = _text(chunk, columns.time)
    if "second" in parts:
        text = text.str.replace(_NO_SECONDS, "${1}${2}:00${3}")
    if "am_pm" in parts:
        text = (text + " " + parts["am_pm"].fill_null("")).zip_with(
            ~text.str.contains(r"(?i)m\.?$").fill_null(True), text
        )
    if "utc_offset" in parts:
        offset = parts["utc_offset"]
        lacking = offset.str.contains(r"^(Z|UTC|(UTC|GMT)?[-+][0-9:]+)$") & text.str.contains(":")
        lacking &= ~text.str.contains(_ZONED)
        text = (text + " " + offset).zip_with(lacking.fill_null(False), text)
    if not columns.dated:
        return text
    if columns.date is None:
        year = parts["year"].str.replace("^([0-9]{2})$", "20${1}")
        days = year + "-" + parts["month"] + "-" + parts["day"]
    else:  # less a date cell's own time of day
        days = _text(chunk, columns.date).str.replace(r"[ T]0?0:00(:00(\.0+)?)?$", "")
    days, text = _days_in_figures(days, chunk.day_zero), _clock_in_figures(text)
    return (days + " " + text).zip_with(text.str.contains(_TIME_ONLY).fill_null(False), text)


def _days_in_figures(days: pl.Series, day_zero: int) -> pl.Series:
    """A spreadsheet's bare day number, as a date."""
    bare = days.str.contains("^[3-7][0-9]{4}$").fill_null(False)
    if not bare.any():
        return days
    number = pl.when(bare).then(days.cast(pl.Int32, strict=False) + day_zero)
    return pl.select(number.cast(pl.Date).cast(pl.String).fill_null(days)).to_series()


def _clock_in_figures(text: pl.Series) -> pl.Series:
    """A spreadsheet's share of a day, bare or as a time on its calendar's second day."""
    bare = text.str.contains(_SHARE_OF_A_DAY).fill_null(False)
    late = text.str.contains(_SECOND_DAY).fill_null(False)
    if not (bare | late).any():
        return text
    bare |= (text == "0").fill_null(False)  # midnight among such, but no stamp among others
    share = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    clock = text.str.slice(11).str.to_time("%H:%M:%S%.f", strict=False).cast(pl.Int64) / 1e6
    ms = pl.when(bare).then(share * _DAY_MS).when(late).then(clock + _DAY_MS).round().cast(pl.Int64)
    seconds = ((ms % 60_000) / 1000).round(3)
    written = pl.format("{}:{}:{}", ms // 3_600_000, ms // 60_000 % 60, seconds)
    return pl.select(written.fill_null(text)).to_series()


def finer_parts_us(
    chunk: Chunk, columns: Columns, us: Integers, read: Flags
) -> tuple[Integers, Flags]:
    """What the columns of seconds and their fractions add, and the rows where one is unreadable.

    A column that only repeats what the stamps have adds nothing.
    """
    added, unreadable = np.zeros(len(us), np.int64), np.zeros(len(us), np.bool_)
    for role, unit_us, limit in _FINER_US:
        if role not in columns.parts:
            continue
        text = _text(chunk, columns.parts[role]).str.replace(",", ".", literal=True)
        count = text.cast(pl.Float64, strict=False).fill_null(-1).to_numpy()
        if role == "microsecond" and "millisecond" in columns.parts:
            limit = 1000
        if 2 * np.count_nonzero((us + added)[read] % (unit_us * limit)) > read.sum():
            continue
        fits = (count >= 0) & (count < limit)
        given = (text != "").fill_null(False).to_numpy()
        if role != "second" and (given & ~fits)[read].sum() > read.sum() / 4:
            continue  # it holds something else
        added += np.rint(np.where(fits, count, 0) * unit_us).astype(np.int64)
        unreadable |= ~fits & (given | (role == "second"))
    return added, unreadable


def unused_time_columns(table: LogTable, columns: Columns, fractions: bool) -> Iterator[str]:
    """A warning for each column that is not read, though its heading speaks of the time."""
    idle = {columns.parts.get(role) for role in ("millisecond", "microsecond") if not fractions}
    for position, heading in enumerate(table.columns):
        words = re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower()
        part = _PART_OF_A_TIME.search(words)
        if position in columns.used - idle or not part or _A_DURATION.search(words):
            continue
        if not fractions or re.match("am|tz|utc|dst|time|offset", part[0]):
            yield (
                f"{table.place}: the column {shown(heading)} looks like part of the time, but is "
                f"not used. If it is, name it in logs.columns as one of {', '.join(PARTS)}."
            )
