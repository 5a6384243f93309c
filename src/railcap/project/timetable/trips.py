"""From a train's times at stations to a trip along one of the track's routes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time

from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.railway.timetable import Call, Trip
from railcap.railway.track import Route

DAY_S = 86_400

_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?(?: ?([ap])m)?")


@dataclass(frozen=True)
class Planning:
    """What every kind of timetable is read against."""

    railway: Railway
    clock: Clock
    date: date
    dwell_s: float

    @property
    def day_s(self) -> float:
        return self.clock.day(self.date).length_s

    def seconds_at(self, at: time) -> float:
        """From the start of the service day until its clocks show `at`."""
        return (self.clock.instant(self.date, at) - self.clock.day(self.date).start).total_seconds()


@dataclass(frozen=True)
class Stop:
    station: str | None  # None: one that is not on the track
    arrives_s: float | None
    departs_s: float | None

    def later(self, by_s: float) -> "Stop":
        arrives_s, departs_s = (t if t is None else t + by_s for t in self.times_s)
        return replace(self, arrives_s=arrives_s, departs_s=departs_s)

    @property
    def times_s(self) -> tuple[float | None, float | None]:
        return self.arrives_s, self.departs_s

    def call(self, step: int, usual_dwell_s: float) -> Call:
        """Timetables often give one time for both, which does not mean a dwell of nothing."""
        if self.arrives_s is None:
            return Call(step, usual_dwell_s, self.departs_s)
        if self.departs_s is None:
            return Call(step, usual_dwell_s, self.arrives_s + usual_dwell_s)
        return Call(step, self.departs_s - self.arrives_s or usual_dwell_s, self.departs_s)


@dataclass(frozen=True)
class Match:
    """The part of a route that a train runs over, and the platforms of its stops there."""

    route: str
    first_step: int
    last_step: int
    first_stop: int
    steps: tuple[int, ...]

    def trip(self, name: str, stops: Sequence[Stop], dwell_s: float, train: str | None) -> Trip:
        pairs = zip(stops[self.first_stop :], self.steps, strict=False)
        calls = tuple(stop.call(step, dwell_s) for stop, step in pairs)
        return Trip(name, self.route, self.first_step, self.last_step, calls, train)


def clock_seconds(text: str) -> float | None:
    """From 7:05, 07:05:30, 25:10:00 or 7:05 PM; None for anything else."""
    parts = _TIME.fullmatch(text.strip().lower())
    if not parts or (parts[4] and not 1 <= int(parts[1]) <= 12):
        return None
    hours = int(parts[1]) % 12 + 12 * (parts[4] == "p") if parts[4] else int(parts[1])
    return 3600 * hours + 60 * int(parts[2]) + float(parts[3] or 0)


def platforms_in_order(route: Route, stations: Sequence[str | None]) -> tuple[int, ...]:
    """The route's platforms at these stations, for as long as it reaches them in this order."""
    steps: list[int] = []
    ahead = iter(route.platforms)
    for station in stations:
        step = next((step for step in ahead if route.circuits[step].station == station), None)
        if step is None:
            break
        steps.append(step)
    return tuple(steps)


def match_route(routes: Sequence[Route], stations: Sequence[str | None]) -> Match | None:
    """The route that has most of the stations one after another, then the fewest others.

    Two are needed, to show the direction. Where the route has stations before the first of them,
    or after the last, the train is taken to join or leave it at that platform.
    """
    candidates = (
        (route, first, platforms_in_order(route, stations[first:]))
        for route in routes
        for first in range(len(stations) - 1)
    )
    best = max(candidates, key=lambda c: (len(c[2]), -len(c[0].platforms)), default=None)
    if best is None or len(best[2]) < 2:
        return None
    route, first_stop, steps = best
    return Match(
        route=route.name,
        first_step=0 if steps[0] == route.platforms[0] else steps[0],
        last_step=len(route.circuits) - 1 if steps[-1] == route.platforms[-1] else steps[-1],
        first_stop=first_stop,
        steps=steps,
    )


def match_routes(routes: Sequence[Route], stations: Sequence[str | None]) -> list[Match]:
    """For a journey that goes on from one route to another: its pieces, in running order.

    Where the end of one route is also the start of the next, the longer piece has those circuits.
    """
    if (main := match_route(routes, stations)) is None:
        return []
    names = {route.name: [circuit.name for circuit in route.circuits] for route in routes}
    taken = set(names[main.route][main.first_step : main.last_step + 1])
    last_stop = main.first_stop + len(main.steps) - 1

    def own_steps(piece: Match) -> list[int]:
        span = range(piece.first_step, piece.last_step + 1)
        return [step for step in span if names[piece.route][step] not in taken] or list(span)

    before = match_routes(routes, stations[: main.first_stop + 1])
    after = match_routes(routes, stations[last_stop:])
    return [
        *(replace(piece, last_step=own_steps(piece)[-1]) for piece in before),
        main,
        *(
            replace(p, first_step=own_steps(p)[0], first_stop=p.first_stop + last_stop)
            for p in after
        ),
    ]
