"""What a table's stamps show when taken together: a clock that wraps, and lost seconds."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import polars as pl

from railcap.arrays import Flags, Integers
from railcap.errors import InputError
from railcap.logs.reading.chunks import Warn
from railcap.logs.reading.stamps import DAY_US, SECOND_US, UNREAD

_MINUTE_US = 60 * SECOND_US
_HOUR_US = 60 * _MINUTE_US
_LULL_US = 3 * _HOUR_US  # a jump back is a day, or half of one, less a pause of up to this
_DAY_DECIMAL_US = DAY_US // 10_000  # a spreadsheet's day number, saved with four decimals or fewer
_FEWEST_ROWS = 12


def _clock(us: int) -> str:
    return f"{datetime.fromtimestamp(us // SECOND_US, UTC):%d %b %Y %H:%M:%S}"


def _by_element(elements: pl.Series) -> bool:
    """A file that is sorted by circuit goes back to the morning for each."""
    return elements.n_unique() > 1 and len(elements.rle()) < len(elements) / 4


def _newest_first(stamps: Integers) -> bool:
    steps = np.diff(stamps)
    return bool(np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0) + 4)


@dataclass
class Chronology:
    """Watches one table's stamps, by the wall clock and in the order of its rows."""

    place: str
    dated: bool  # the date has a column of its own, so it may be the service day's
    warn: Warn
    previous: int | None = None
    day_began: dict[int, int] = field(default_factory=dict)  # each date's first stamp
    wrapped: set[int] = field(default_factory=set)  # the dates whose clock ran past midnight
    in_order: bool = True
    afternoon_seen: bool = False
    said: set[str] = field(default_factory=set)

    def days_to_add(self, us: Integers, counted: Flags, elements: pl.Series, line: int) -> Flags:
        """The rows that lie in the small hours after their date. Other jumps back are reported.

        2026-03-02  05:10 ... 23:57   00:01 ... 00:40      2026-03-03  05:10 ...
                                      '---- 3 March ---'
        """
        later, rows = np.zeros(len(us), np.bool_), np.flatnonzero(counted)
        if not len(rows):
            return later
        if _newest_first(us[rows[:1000]]):
            rows, self.previous, self.day_began = rows[::-1], None, {}  # the newest come first
        stamps = us[rows]
        before = np.concatenate(([self.previous or stamps[0]], stamps[:-1]))
        self.previous, back = int(stamps[-1]), before - stamps
        if not self.afternoon_seen:
            time_us = stamps - stamps // DAY_US * DAY_US  # thrice as quick as %
            self.afternoon_seen = bool(time_us.max() >= 13 * _HOUR_US or time_us.min() < _HOUR_US)
        if self.dated:
            self._note_first_stamps(stamps)
        jumps = np.flatnonzero(back >= DAY_US // 2 - _LULL_US)
        if len(jumps) and not _by_element(elements.gather(rows)):
            # A file that is sorted by train goes back by any amount, and often.
            others = np.count_nonzero((back > _HOUR_US) & (back < DAY_US - 2 * _LULL_US))
            self.in_order &= bool(others <= 3 + 2 * (np.ptp(stamps) // DAY_US))
            for jump in jumps[:1000].tolist():
                lasts = bool((stamps[jump : jump + 3] < before[jump] - _LULL_US).all())
                self._judge(int(before[jump]), int(stamps[jump]), line + int(rows[jump]), lasts)
        for day in self.wrapped.intersection(np.unique(stamps // DAY_US) if self.wrapped else ()):
            later[rows] |= (stamps // DAY_US == day) & (stamps < self._small_hours_end(day))
        return later

    def _note_first_stamps(self, stamps: Integers) -> None:
        days = stamps // DAY_US
        for row in np.flatnonzero(np.diff(days, prepend=UNREAD // DAY_US)).tolist():
            self.day_began.setdefault(int(days[row]), int(stamps[row]))

    def _small_hours_end(self, day: int) -> int:
        """Rows a little before a date's first are merely late."""
        latest = day * DAY_US + (6 if self.in_order else 3) * _HOUR_US
        return min(self.day_began.get(day, latest) - 10 * _MINUTE_US, latest)

    def _judge(self, before: int, after: int, line: int, lasts: bool) -> None:
        back, day = before - after, before // DAY_US
        jump = f"the clock goes back from {_clock(before)} to {_clock(after)}"
        place = f"{self.place}, line {line}"
        whole_day = DAY_US - 2 * _LULL_US <= back <= DAY_US + _MINUTE_US
        if (
            whole_day
            and self.dated
            and after // DAY_US == day
            and after < self._small_hours_end(day)
        ):
            self.wrapped.add(day)
            remedy = "The date is taken for the service day's, and those rows for the next morning."
            self._say("wrap", f"{place}: {jump}. {remedy}")
        elif not (lasts and self.in_order):
            return
        elif back <= DAY_US // 2 + _MINUTE_US and self._twelve_hour_clock(before):
            remedy = "Export it with a 24-hour clock, or name the column in logs.columns.am_pm."
            raise InputError(place, f"{jump}, as a 12-hour clock without AM and PM does", remedy)
        elif back <= DAY_US // 2 + _MINUTE_US or whole_day:
            remedy = "The rows are read as stamped: check their dates, and AM and PM."
            self._say("jump", f"{place}: {jump}, by {back / _HOUR_US:.0f} hours. {remedy}")

    def _twelve_hour_clock(self, before: int) -> bool:
        return not self.afternoon_seen and before % DAY_US // _HOUR_US == 12

    def _say(self, topic: str, warning: str) -> None:
        if topic not in self.said:
            self.said.add(topic)
            self.warn(warning)


def refuse_lost_seconds(us: Integers, ends: Integers | None, elements: int, place: str) -> None:
    """A spreadsheet that showed no seconds saves none, and rows then share their stamps."""
    if len(us) < _FEWEST_ROWS or np.ptp(us) == 0 or elements < 2:
        return
    for unit_us in (_MINUTE_US, _DAY_DECIMAL_US):
        if (us[:100] % unit_us).any() or (us % unit_us).any():
            continue
        if ends is not None and (ends[ends != UNREAD] % unit_us).any():
            continue
        same = us == ends if ends is not None else np.diff(np.sort(us)) == 0
        if same.mean() >= 0.1 or (unit_us == _DAY_DECIMAL_US and len(np.unique(us)) > 5):
            step_s = np.gcd.reduce(us - us.min()) / SECOND_US
            cause = f"the stamps have no seconds: they all lie a multiple of {step_s:g} s apart"
            remedy = "Export the log again with its seconds; a spreadsheet drops those it hides."
            raise InputError(place, cause, remedy)
