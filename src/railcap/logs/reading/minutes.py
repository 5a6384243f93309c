"""A stamp without its seconds, such as `2 Mar 2026 6:00: PM`, as a minute of the calendar."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

ORDERS = ("day_first", "month_first")

_EPOCH = date(1970, 1, 1)
_CLOCK = re.compile(
    r"(?:(?P<compact>[0-9]{8})[T _-]?(?P<hhmm>[0-9]{4})"
    r"|(?P<before>.*?)(?<![0-9:])(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{1,2})[:.])\|"
    r" *(?:(?P<half>[AP])M\b)?"
    r" *(?P<zone>[A-Z]{1,5}\b(?! *[0-9]))?"
    r" *(?:(?P<sign>[-+])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?(?![0-9]))?"
    r"(?:\[[\w/+-]+\])?(?P<after>.*)"
)
# As English, Spanish, Greek, Chinese, Japanese and Korean Windows write them.
_HALVES = {
    "AM": re.compile(r"(?<![A-Z])A\.? ?M\b\.?|Π\.?Μ\.?|上午|午前|오전"),
    "PM": re.compile(r"(?<![A-Z])P\.? ?M\b\.?|Μ\.?Μ\.?|下午|午後|오후"),
}
_YEAR_FIRST = re.compile(
    r"([0-9]{4})(?:[-/. ] ?([0-9]{1,2})[-/. ] ?([0-9]{1,2})\.?|([0-9]{2})([0-9]{2}))"
)
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class OpenDate(NamedTuple):
    """A date like 03/04/2026, whose order is the file's to settle."""

    first: int
    second: int
    year: int
    mark: str
    short_year: bool

    def read(self, order: str) -> date | None:
        if not order:
            return None
        day, month = self[:2] if order == "day_first" else (self.second, self.first)
        return _date(self.year, month, day)


class Minute(NamedTuple):
    day: date | OpenDate
    of_day: int
    offset: int | None  # minutes east of UTC, where the stamp says

    def since_epoch(self, order: Callable[[], str]) -> int | None:
        """In UTC if the stamp has an offset, and else by the wall clock."""
        day = self.day if isinstance(self.day, date) else self.day.read(order())
        if day is None:
            return None
        return (day - _EPOCH).days * 1440 + self.of_day - (self.offset or 0)


def zone_offsets(timezone: str) -> dict[str, int]:
    """The abbreviations that a stamp may carry: UTC's, and the line's own, such as CEST."""
    seasons = (datetime(2025, month, 15, tzinfo=ZoneInfo(timezone)) for month in (1, 7))
    own = {
        str(at.tzname()): (at.utcoffset() or timedelta()) // timedelta(minutes=1) for at in seasons
    }
    return own | {"Z": 0, "UTC": 0, "GMT": 0}


def parse_minute(text: str, zones: Mapping[str, int], last_hour: int = 23) -> Minute | None:
    """`|` stands where the seconds were. Hours past 23 run on into the next day, as in GTFS."""
    clock = _CLOCK.fullmatch(_plainly(text)) if len(text) < 100 else None
    if not clock or (clock["zone"] and clock["zone"] not in zones):
        return None
    hour = int(clock["hour"] or clock["hhmm"][:2])
    minute = int(clock["minute"] or clock["hhmm"][2:])
    if hour > (12 if clock["half"] else last_hour) or minute > 59:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "P")
    offset = zones.get(clock["zone"])
    if clock["sign"]:
        offset = int(f"{clock['sign']}1") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    day = _parse_date(f"{clock['compact'] or clock['before']} {clock['after']}")
    return None if day is None else Minute(day, 60 * hour + minute, offset)


def _plainly(text: str) -> str:
    """In capitals, with ordinary spaces, and with AM or PM right after the seconds."""
    text = " ".join(text.upper().split())
    if "M" in text or not text.isascii():
        for half, spellings in _HALVES.items():
            if spellings.search(text):
                return spellings.sub("", text, 1).replace("|", f"|{half} ", 1)
    return text


@lru_cache(maxsize=1024)
def _parse_date(text: str) -> date | OpenDate | None:
    text = _WEEKDAY.sub("", text.strip()).strip(" ,_-").removesuffix("T")
    if match := _YEAR_FIRST.fullmatch(text):
        return _date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        return OpenDate(int(match[1]), int(match[3]), _year(match[4]), match[2], len(match[4]) == 2)
    words, numbers = re.findall("[A-Z]{3,}", text), re.findall("[0-9]+", text)
    if len(words) != 1 or words[0][:3] not in _MONTHS or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(_year(year), _MONTHS.index(words[0][:3]) + 1, int(day))


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) != 2 else year + (2000 if year < 70 else 1900)


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        return None


def date_order(rows: Counter[OpenDate], file_name: str) -> str | None:
    """What the rows of each date, or the file's name, show the order to be. None: nothing does."""
    if 2 * sum(n for day, n in rows.items() if day.short_year and day.mark == "-") > rows.total():
        return None  # 26-03-02 may as well begin with the year
    if all(day.read(ORDERS[0]) == day.read(ORDERS[1]) for day in rows):
        return ORDERS[0]
    # A garbled row or two must not settle it.
    enough = min(3, rows.total() / 100)
    readable = [sum(n for day, n in rows.items() if day.read(order)) for order in ORDERS]
    if abs(readable[0] - readable[1]) >= enough:
        return ORDERS[readable[1] > readable[0]]
    if all(day.mark == "." for day in rows):
        return ORDERS[0]  # nobody writes the month first with dots
    named = re.findall(r"([0-9]{4})[-_.]?([0-9]{2})[-_.]?([0-9]{2})", file_name)
    clues = []
    for order in ORDERS:
        days = sorted(
            {read for day, n in rows.items() if n >= enough and (read := day.read(order))}
        )
        running_on = any((later - day).days == 1 for day, later in pairwise(days))
        clues.append(running_on + any(_date(*map(int, parts)) in days for parts in named))
    return None if clues[0] == clues[1] else ORDERS[clues[1] > clues[0]]
