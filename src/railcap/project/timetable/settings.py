"""The `timetable` key."""

import datetime
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import Field, NonNegativeFloat, model_validator

from railcap.errors import InputError
from railcap.files.documents import Settings
from railcap.project.timetable.gtfs import GtfsSettings
from railcap.project.timetable.pattern import PatternSettings
from railcap.project.timetable.sheet import read_trips
from railcap.project.timetable.trips import Planning
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.railway.timetable import Timetable, Trip

NOMINAL_MONDAY = datetime.date(2001, 1, 1)


class TimetableSettings(Settings):
    date: datetime.date | None = None
    """The service day to study. A feed needs it; otherwise it is Monday 2001-01-01 by default."""
    patterns: tuple[PatternSettings, ...] = ()
    """Groups of trains that repeat."""
    file: str | None = None
    """A CSV or Excel sheet with a row for each call: train, station, arrival, departure."""
    gtfs: GtfsSettings | None = None
    """A GTFS feed. Its trains are added to those of the patterns and the sheet."""
    dwell_s: NonNegativeFloat = Field(30, le=86_400)
    """How long a train stands where the timetable does not say."""
    wait_for_departures: bool | None = None
    """Whether an early train waits at every stop. By default yes, but not in a feed: it rounds."""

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
        planning = Planning(railway, clock, self.date or NOMINAL_MONDAY, self.dwell_s)
        place = f"{file.name}, timetable"
        trips = [
            trip
            for number, pattern in enumerate(self.patterns, 1)
            for trip in pattern.build(f"{place}.patterns[{number}]", planning)
        ]
        if self.file:
            trips += read_trips(file.parent / self.file, planning)
        if self.gtfs:
            trips += self.gtfs.build(place, file.parent, planning)
        for name in dict.fromkeys(trip.route for trip in trips):
            if not railway.track.route(name).measured:
                cause = f"route {name} has circuits of unknown length, so its trains cannot be run"
                raise InputError(place, cause, "Give every length_m in the track file.")
        if self.wait_for_departures is not None:
            trips = [replace(trip, waits=self.wait_for_departures) for trip in trips]
        return Timetable(planning.date, _named_apart(trips))


def _named_apart(trips: list[Trip]) -> tuple[Trip, ...]:
    seen: Counter[str] = Counter()
    named = []
    for trip in trips:
        seen[trip.name] += 1
        repeat = seen[trip.name]
        named.append(trip if repeat == 1 else replace(trip, name=f"{trip.name} ({repeat})"))
    return tuple(named)
