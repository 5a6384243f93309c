"""A timetable typed into the project file, as groups of trains that repeat."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from math import ceil
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field

from railcap.errors import InputError
from railcap.files.documents import Settings
from railcap.files.names import require_known
from railcap.project.statistics import TimeOfDay
from railcap.project.timetable.trips import DAY_S, Planning
from railcap.railway.railway import Railway
from railcap.railway.timetable import Call, Span, Trip

Seconds = Annotated[float, Field(ge=0, le=DAY_S)]


class StoppingPatternSettings(Settings):
    route: str
    """The route that it runs over, from end to end."""
    skips: tuple[str, ...] = ()
    """The stations that it runs through."""
    train: str | None = None
    """Its type, from `trains`; by default the usual train."""

    def stations(self, place: str, railway: Railway) -> dict[int, str]:
        """Those at which it calls, by their steps along the route."""
        track = railway.track
        require_known(f"{place}.route", "route", [self.route], [r.name for r in track.routes])
        if self.train is not None:
            require_known(f"{place}.train", "train type", [self.train], railway.trains)
        route = track.route(self.route)
        every = {step: route.circuits[step].station or "" for step in route.platforms}
        require_known(f"{place}.skips", "station", self.skips, every.values(), f"on {route.name}")
        return {step: station for step, station in every.items() if station not in self.skips}


class PatternTrainSettings(StoppingPatternSettings):
    name: str | None = None
    """What to call it; by default its route. Each train's time is added to this."""
    offset_s: Seconds = 0
    """When, in each cycle, it leaves its first stop, or enters the route if it has none."""
    dwell_s: dict[str, Seconds] = Field(default_factory=dict)
    """Its dwells by station, where they differ from `timetable.dwell_s`."""

    def build(self, place: str, planning: Planning) -> Trip:
        """The trip, yet to be given its time."""
        stations = self.stations(place, planning.railway)
        known = [*stations.values(), *self.skips]
        require_known(f"{place}.dwell_s", "station", self.dwell_s, known, f"on {self.route}")
        calls = tuple(
            Call(step, self.dwell_s.get(station, planning.dwell_s))
            for step, station in stations.items()
        )
        last_step = len(planning.railway.track.route(self.route).circuits) - 1
        return Trip(self.name or self.route, self.route, 0, last_step, calls, self.train)


class PatternSettings(Settings):
    start: TimeOfDay
    """Local time at which the first cycle begins."""
    end: TimeOfDay
    """Local time from which no more cycles begin."""
    every_s: float = Field(ge=20)
    """The length of a cycle, in seconds."""
    trains: tuple[PatternTrainSettings, ...] = Field(min_length=1)
    """The trains of one cycle."""

    def span_s(self, place: str, planning: Planning) -> Span:
        start_s = planning.seconds_at(self.start)
        end_s = planning.seconds_at(self.end) or planning.day_s
        if end_s <= start_s:
            raise InputError(
                place,
                f"it ends at {self.end:%H:%M}, which is not after {self.start:%H:%M} in a service "
                f"day that begins at {planning.clock.turnover:%H:%M}",
                "Correct the times, or split the pattern at that hour.",
            )
        return start_s, end_s

    def cycles(self, span_s: Span) -> int:
        return ceil((span_s[1] - span_s[0]) / self.every_s)

    def build(self, place: str, span_s: Span, planning: Planning) -> Iterator[Trip]:
        for number, train in enumerate(self.trains, 1):
            trip = train.build(f"{place}.trains[{number}]", planning)
            for cycle in range(self.cycles(span_s)):
                yield _at(trip, span_s[0] + cycle * self.every_s + train.offset_s, planning)


def _at(trip: Trip, time_s: float, planning: Planning) -> Trip:
    instant = planning.clock.day(planning.date).start + timedelta(seconds=time_s)
    name = f"{trip.name} {instant.astimezone(ZoneInfo(planning.clock.timezone)):%H:%M:%S}"
    if not trip.calls:
        return replace(trip, name=name, enters_s=time_s)
    first, *others = trip.calls
    return replace(trip, name=name, calls=(replace(first, departs_s=time_s), *others))
