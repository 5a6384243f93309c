"""From a log's stamps to microseconds since 1970.

A stamp is split into its seconds, and the rest, which is the same for a whole
minute of rows and so can be read with care, once.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Flags, Floats, Integers
from railcap.errors import InputError
from railcap.logs.reading.chunks import Chunk, distinct
from railcap.logs.reading.columns import Columns
from railcap.logs.reading.minutes import ORDERS, OpenDate, date_order, parse_minute, zone_offsets
from railcap.logs.reading.time_parts import PADDING, finer_parts_us, stamp_text
from railcap.project.logs import LogSettings

UNREAD = np.iinfo(np.int64).min
SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US

_SPLIT = (
    r"^(?P<head>.*?(?:^|[^0-9:+])[0-9]{1,2}:[0-9]{1,2}:|.*[ T][0-9]{1,2}\.[0-9]{2}\."
    r"|(?:19|20)[0-9]{6}[T _-]?[0-9]{4})"
    r"(?P<second>[0-9]{1,2})(?:(?P<mark>[.,:])(?P<fraction>[0-9]{1,9}))?(?P<tail>[^0-9.,:].*)?$"
)
# A service day's clock may run on. Within a whole stamp, a later hour is more likely garbled.
_LAST_HOUR, _LAST_HOUR_BESIDE_A_DATE = 29, 47
# Numbers are told apart by their size: from, to, microseconds in one, 1970 in them, and rounding.
_EPOCHS = (
    (0, 1, SECOND_US, 0, 1),
    (1e8, 1e10, SECOND_US, 0, 1),
    (1e11, 1e13, 1000, 0, 1),
    (1e14, 1e16, 1, 0, 1),
    (1e17, 1e19, 0.001, 0, 1),
    (2.4e6, 2.5e6, DAY_US, 2_440_587.5, 1000),  # SQLite's Julian day
)


@dataclass
class Stamps:
    us: Integers  # UNREAD where the stamp is not understood
    local: Flags  # by the wall clock, not yet UTC


@dataclass
class StampReader:
    """Reads one file's stamps, all in the same date order."""

    place: str
    settings: LogSettings
    timezone: str
    whole_file: Callable[[], Iterator[tuple[Chunk, Columns]]]
    files_nearby: Callable[[], Iterable[tuple[Chunk, Columns]]] = tuple  # a sample of each
    colon_digits: int = 0  # 3 once a colon has been seen before milliseconds
    last_hour: int = _LAST_HOUR

    @cached_property
    def _zones(self) -> dict[str, int]:
        return zone_offsets(self.timezone)

    def read(self, chunk: Chunk, columns: Columns) -> Stamps:
        stamps = self._read(chunk, columns)
        if columns.parts:
            read = stamps.us != UNREAD
            added, unreadable = finer_parts_us(chunk, columns, stamps.us, read)
            stamps.us = np.where(read & ~unreadable, stamps.us + added, UNREAD)
        return stamps

    def _read(self, chunk: Chunk, columns: Columns) -> Stamps:
        if columns.time is not None:
            column = chunk.cells.to_series(columns.time)
            if isinstance(column.dtype, pl.Datetime):
                return _typed(column)
        text = stamp_text(chunk, columns)
        self.last_hour = _LAST_HOUR_BESIDE_A_DATE if columns.dated else _LAST_HOUR
        if self.settings.time_format:
            return self._formatted(text, self.settings.time_format)
        stamps = Stamps(np.full(len(text), UNREAD), np.ones(len(text), np.bool_))
        rows, numbers = np.arange(len(text)), partial(_numbers, day_zero=chunk.day_zero)
        for read in (self._aligned, numbers, self._aligned, self._any):
            found = read(text)
            if len(rows) == len(stamps.us):
                stamps = found
            else:
                stamps.us[rows], stamps.local[rows] = found.us, found.local
            left = np.flatnonzero(found.us == UNREAD)
            if not len(left):
                break
            rows, text = rows[left], text.gather(left).str.strip_chars(PADDING)
        return stamps

    def _formatted(self, text: pl.Series, time_format: str) -> Stamps:
        time_format = re.sub(r"\.%f", "%.f", time_format)  # Python's way to write a fraction
        try:
            return _typed(text.str.strip_chars().str.to_datetime(time_format, strict=False))
        except pl.exceptions.PolarsError as error:
            cause = f"logs.time_format cannot be used ({str(error).splitlines()[0]})"
            raise InputError(self.place, cause, "Write it like %Y-%m-%d %H:%M:%S%.f.") from None

    def _aligned(self, text: pl.Series) -> Stamps:
        """The fast way, for the stamps whose seconds stand where the middle row's do."""
        from railcap.logs.reading.seconds import seconds_after  # Numba is slow to import

        model = re.match(_SPLIT, text[len(text) // 2] or "")
        if not model or (model["mark"] == ":" and len(model["fraction"]) != 3):
            return _unread(len(text))
        head, tail, mark = model["head"], model["tail"] or "", model["mark"] or "."
        if mark == ":":
            self.colon_digits = 3
        seconds, new = seconds_after(text, len(head.encode()), mark, tail)
        firsts = np.flatnonzero(new)
        minutes = text.gather(firsts)
        minutes = minutes.str.head(len(head)).set(pl.Series(np.isnan(seconds[firsts])), None)
        texts, index = distinct(minutes)
        index = np.repeat(index, np.diff(firsts, append=len(text)))
        return self._joined([f"{minute}|{tail}" for minute in texts], index, seconds)

    def _any(self, text: pl.Series) -> Stamps:
        minutes, seconds = _split(text, self.colon_digits)
        return self._joined(*distinct(minutes), np.where(seconds.to_numpy() < 61, seconds, np.nan))

    def _joined(self, minutes: list[str], index: NDArray[np.uint32], seconds: Floats) -> Stamps:
        """`index` is each row's minute."""
        parsed = [parse_minute(text, self._zones, self.last_hour) for text in minutes]
        counts = [minute and minute.since_epoch(lambda: self._order) for minute in parsed]
        us = np.array([UNREAD if n is None else n * 60 * SECOND_US for n in counts]).take(index)
        local = np.array([minute is None or minute.offset is None for minute in parsed]).take(index)
        unknown = np.isnan(seconds) | (us == UNREAD)
        with np.errstate(invalid="ignore"):
            us += np.rint(seconds * SECOND_US).astype(np.int64)
        us[unknown] = UNREAD
        return Stamps(us, local)

    @cached_property
    def _order(self) -> str:
        """Settled before any date is read, by looking as far ahead in the file as it takes."""
        if self.settings.date_order:
            return self.settings.date_order
        rows: Counter[OpenDate] = Counter()
        total = 0
        for chunk, columns in self.whole_file():
            total += chunk.cells.height
            rows += self._open_dates(chunk, columns)
            telling = any(day.first != day.second for day in rows)
            if telling and (order := date_order(rows, self.place)):
                return order
        if order := date_order(rows, self.place) or self._order_nearby(rows):
            return order
        if rows.total() <= min(max(3, total / 1000), total / 4):
            return ""  # a few garbled stamps among others of another form, and so unreadable
        day = max(rows, key=lambda day: (day.first != day.second, rows[day]))
        year = f"{day.year % 100:02}" if day.short_year else str(day.year)
        written = day.mark.join((f"{day.first:02}", f"{day.second:02}", year))
        cause = f"the date {written} is ambiguous: nothing in the file shows the order of its parts"
        remedy = "Set logs.date_order to day_first or month_first."
        if day.short_year:
            remedy += " If the year comes first, set logs.time_format."
        raise InputError(self.place, cause, remedy)

    def _order_nearby(self, own: Counter[OpenDate]) -> str | None:
        """A recorder that writes a file a day writes them all alike, unless they show otherwise."""
        rows = sum((self._open_dates(*sample) for sample in self.files_nearby()), own)
        mixed = all(any(not day.read(order) for day in rows) for order in ORDERS)
        return None if mixed or rows == own else date_order(rows, "")

    def _open_dates(self, chunk: Chunk, columns: Columns) -> Counter[OpenDate]:
        rows: Counter[OpenDate] = Counter()
        texts, index = distinct(_split(stamp_text(chunk, columns))[0])
        for text, count in zip(texts, np.bincount(index).tolist(), strict=True):
            minute = parse_minute(text, self._zones, self.last_hour)
            if minute and isinstance(minute.day, OpenDate):
                rows[minute.day] += count
        return rows


def _split(text: pl.Series, colon_digits: int = 0) -> tuple[pl.Series, pl.Series]:
    """Each stamp with `|` for its seconds, and the seconds."""
    text = text.str.strip_chars(PADDING).str.replace(r"^([0-9]{14})([0-9]{3})$", "${1}.${2}")
    parts = text.str.extract_groups(_SPLIT).struct.unnest()
    fraction, colon = pl.col("fraction"), pl.col("mark") == ":"
    # After a colon stands a count, of milliseconds as a rule: 18:78 among 18:578 is 18.078.
    width = pl.when(colon).then(fraction.str.len_bytes()).max()
    width = pl.max_horizontal(width, pl.when(colon.sum() < 20).then(3).otherwise(colon_digits))
    digits = pl.when(colon).then(width).otherwise(fraction.str.len_bytes())
    split = parts.select(
        minute=pl.col("head") + "|" + pl.col("tail").fill_null(""),
        seconds=pl.col("second").cast(pl.Float64)
        + (fraction.cast(pl.Float64) / 10.0**digits).fill_null(0),
    )
    return split["minute"], split["seconds"]


def _unread(rows: int) -> Stamps:
    return Stamps(np.full(rows, UNREAD), np.ones(rows, np.bool_))


def _typed(column: pl.Series) -> Stamps:
    us = column.dt.epoch("us").fill_null(UNREAD).to_numpy(writable=True)
    return Stamps(us, np.full(len(us), getattr(column.dtype, "time_zone", None) is None))


def _numbers(text: pl.Series, day_zero: int) -> Stamps:
    """Epoch times and spreadsheets' day numbers. `1.77E+12` has lost its digits, and is not one."""
    stamps = _unread(len(text))
    plain = text.str.contains(r"^[0-9]+([.,][0-9]+)?$|^[1-9]\.[0-9]{9,}[eE]\+?[0-9]+$")
    if not plain.any():
        return stamps
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    numbers = np.where(plain.fill_null(False).to_numpy(), numbers, -1)
    spreadsheet_days = (25_569, 80_000, DAY_US, -day_zero, 1000)
    for scale in (*_EPOCHS, spreadsheet_days):
        low, high, unit_us, origin, step_us = scale
        rows = (numbers >= low) & (numbers < high)
        if scale is spreadsheet_days and not (numbers[rows] % 1).any():
            continue  # whole numbers of this size are seconds since midnight, or mere dates
        steps = np.rint((numbers[rows] - origin) * (unit_us / step_us)).astype(np.int64)
        stamps.us[rows], stamps.local[rows] = steps * step_us, scale is spreadsheet_days
    return stamps
