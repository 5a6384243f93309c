"""The `timetable` key."""

import datetime
from collections import Counter
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self, get_args

from pydantic import Field, NonNegativeFloat, model_validator

from railcap.files.documents import Settings
from railcap.files.text import assumed_code_page, code_page_assumed
from railcap.project.statistics import Weekday
from railcap.project.timetable.gtfs import GtfsSettings
from railcap.project.timetable.pattern import PatternSettings
from railcap.project.timetable.sheet import read_trips
from railcap.project.timetable.trips import Planning, require_few_enough
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.railway.timetable import Span, Timetable, Trip

if TYPE_CHECKING:
    from railcap.files.gtfs import Feed

NOMINAL_MONDAY = datetime.date(2001, 1, 1)


class TimetableSettings(Settings):
    date: datetime.date | None = None
    """The service day to study. A feed needs it; otherwise it is Monday 2001-01-01 by default."""
    days: tuple[Weekday, ...] | None = None
    """Weekdays on which patterns and sheet also run. With neither this nor `date`, all."""
    patterns: tuple[PatternSettings, ...] = ()
    """Groups of trains that repeat."""
    file: str | None = None
    """A CSV or Excel sheet with a row for each call: train, station, arrival, departure."""
    gtfs: GtfsSettings | None = None
    """A GTFS feed. Its trains are added to those of the patterns and the sheet."""
    dwell_s: NonNegativeFloat = Field(30, le=86_400)
    """How long a train stands where the timetable does not say."""
    wait_for_departures: bool | None = None
    """Whether trains run to their times, as by default. If false, they run flat out and early."""

    @model_validator(mode="after")
    def _has_trains(self) -> Self:
        if not (self.patterns or self.file or self.gtfs):
            raise ValueError("the timetable has no trains. Give it patterns, a file or gtfs")
        if self.gtfs and self.date is None:
            raise ValueError("a feed covers many days. Choose one, like `date: 2026-03-03`")
        if self.date and not 1900 <= self.date.year <= 2200:
            raise ValueError(f"the date {self.date} is out of range. Write it like 2026-03-03")
        return self

    def build(self, file: Path, railway: Railway, clock: Clock) -> Timetable:
        """Reads the trips, and finds each on the track. `file` is the project's."""
        source = _Source(self, file, railway, clock)
        timetable = source.read(self.date or NOMINAL_MONDAY, source.open_feed(), own_day=True)
        return replace(timetable, other_days=source)

    def runs_on(self, day: datetime.date) -> bool:
        """Whether the patterns and the sheet do."""
        if self.days is None:
            return self.date is None
        return get_args(Weekday)[day.weekday()] in self.days


class _Source:
    """Reads the timetable of any day. Its `repr` changes with whatever the result depends on."""

    def __init__(
        self, settings: TimetableSettings, file: Path, railway: Railway, clock: Clock
    ) -> None:
        self.settings, self.file, self.railway, self.clock = settings, file, railway, clock
        self._code_page = code_page_assumed()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_feed"}

    def __repr__(self) -> str:
        return f"{self.settings!r} {self._feed and self._feed.checksum()}"

    def __call__(self, day: datetime.date) -> Timetable | None:
        with assumed_code_page(self._code_page):
            timetable = self.read(day, self._feed, own_day=False)
        return timetable if timetable.trips else None

    def open_feed(self) -> "Feed | None":
        if self.settings.gtfs is None:
            return None
        from railcap.files.gtfs import Feed  # a project without a feed loads without Polars

        return Feed(self.file.parent / self.settings.gtfs.feed)

    @cached_property
    def _feed(self) -> "Feed | None":
        """A feed is large, and is only kept once other days are asked for."""
        return self.open_feed()

    def read(self, day: datetime.date, feed: "Feed | None", own_day: bool) -> Timetable:
        settings, place = self.settings, f"{self.file.name}, timetable"
        planning = Planning(self.railway, self.clock, day, settings.dwell_s)
        trips, spans_s = (
            self._typed(place, planning) if own_day or settings.runs_on(day) else ([], [])
        )
        if feed and settings.gtfs and (own_day or not feed.trips_on(day).is_empty()):
            trips += (settings.gtfs.build if own_day else settings.gtfs.trips)(
                place, feed, planning
            )
            spans_s = []
        if settings.wait_for_departures is False:
            trips = [replace(trip, waits=False) for trip in trips]
        return Timetable(day, _named_apart(trips), tuple(planning.notes), _joined(spans_s) or None)

    def _typed(self, place: str, planning: Planning) -> tuple[list[Trip], list[Span]]:
        """The trains of the patterns and the sheet, and the times that those cover."""
        patterns = {f"{place}.patterns[{n}]": p for n, p in enumerate(self.settings.patterns, 1)}
        spans_s = {at: pattern.span_s(at, planning) for at, pattern in patterns.items()}
        count = sum(len(p.trains) * p.cycles(spans_s[at]) for at, p in patterns.items())
        require_few_enough(f"{place}.patterns", count)
        trips = [t for at, p in patterns.items() for t in p.build(at, spans_s[at], planning)]
        if self.settings.file:
            rows = read_trips(self.file.parent / self.settings.file, planning)
            trips, starts_s = trips + rows, [trip.starts_s for trip in rows]
            spans_s["sheet"] = min(starts_s), max(starts_s) + 1
        return trips, list(spans_s.values())


def _joined(spans_s: list[Span]) -> tuple[Span, ...]:
    joined: list[Span] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s <= joined[-1][1]:
            start_s, end_s = joined[-1][0], max(joined.pop()[1], end_s)
        joined.append((start_s, end_s))
    return tuple(joined)


def _named_apart(trips: list[Trip]) -> tuple[Trip, ...]:
    seen: Counter[str] = Counter()
    named = []
    for trip in trips:
        seen[trip.name] += 1
        repeat = seen[trip.name]
        named.append(trip if repeat == 1 else replace(trip, name=f"{trip.name} ({repeat})"))
    return tuple(named)
