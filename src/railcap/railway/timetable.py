"""One service day's planned trains. Times are seconds from the start of that day."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from railcap.railway.track import Route, Track

# A timetable that covers less says nothing of the day as a whole.
WHOLE_DAY_S = 12 * 3600

Span = tuple[float, float]


@dataclass(frozen=True)
class Call:
    """The train is due `dwell_s` before `departs_s`. `given` says which of the two is published."""

    step: int  # the platform's position along the route
    dwell_s: float  # the least that the train stands
    departs_s: float | None = None  # None: as soon as the dwell is over
    given: Literal["departure", "arrival", "both"] = "departure"


@dataclass(frozen=True)
class Trip:
    """It is fixed in time by `enters_s`, or else by the first of its calls that has a departure."""

    name: str
    route: str
    first_step: int
    last_step: int
    calls: tuple[Call, ...]
    train: str | None = None  # the type's name; None: the usual train
    enters_s: float | None = None
    waits: bool = True  # it runs to its times; otherwise flat out, and early where it can
    numbers: tuple[str, ...] = ()  # by which a log may know it
    onward: tuple[Call, ...] = ()  # on a ring, the calls past the route's end; their steps count on
    joins: tuple[str, ...] = ()  # the trips with which it shares vehicles at a platform
    otherwise: tuple["Trip", ...] = ()  # itself over the other routes that fit its calls

    @property
    def every_call(self) -> tuple[Call, ...]:
        return self.calls + self.onward

    @property
    def starts_s(self) -> float:
        if self.enters_s is not None:
            return self.enters_s
        return next(call.departs_s for call in self.every_call if call.departs_s is not None)

    @property
    def options(self) -> tuple["Trip", ...]:
        """Over each route that it may take, the usual one first."""
        return self, *(
            replace(other, name=self.name, waits=self.waits, joins=self.joins)
            for other in self.otherwise
        )

    def over(self, route: str) -> "Trip":
        return self if route == self.route else next(t for t in self.options if t.route == route)

    def way(self, track: Track) -> Route:
        """What its steps count along: its route, or on a ring as many laps as it runs."""
        route = track.route(self.route)
        if not self.onward:
            return route
        steps, circuits = self.onward[-1].step + 1, route.circuits
        return replace(route, circuits=tuple(circuits[n % len(circuits)] for n in range(steps)))


@dataclass(frozen=True)
class Note:
    """What was done with a trip that could not simply be taken as it stands."""

    trip: str
    outcome: Literal["taken", "mended", "left out"]
    reason: str


@dataclass(frozen=True)
class Timetable:
    date: datetime.date
    trips: tuple[Trip, ...]
    notes: tuple[Note, ...] = ()
    spans_s: tuple[Span, ...] | None = None  # apart and in order; None: it is the whole day's
    other_days: "OtherDays | None" = field(default=None, compare=False)

    def on(self, day: datetime.date) -> "Timetable | None":
        """The trains of any service day; None if nothing is known of it."""
        if day == self.date:
            return self
        return self.other_days(day) if self.other_days else None

    def covered_s(self, start_s: float, end_s: float) -> float:
        """How much of that time it speaks for."""
        spans_s = self.spans_s or ((start_s, end_s),)
        return sum(max(min(end_s, last) - max(start_s, first), 0) for first, last in spans_s)


OtherDays = Callable[[datetime.date], Timetable | None]
