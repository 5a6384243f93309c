"""From a train's times at stations to a trip along one of the track's routes."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time
from itertools import pairwise
from math import sqrt

from railcap.errors import InputError
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.railway.timetable import Call, Note, Trip
from railcap.railway.track import Route

DAY_S = 86_400
MAX_TRIPS = 50_000  # in a day
MOST_OPTIONS = 8  # routes that are tried for one trip

_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?(?: ?([ap])m)?")

Stations = Sequence[str | None]


@dataclass(frozen=True)
class Planning:
    """What every kind of timetable is read against, and the notes that reading it leaves."""

    railway: Railway
    clock: Clock
    date: date
    dwell_s: float
    notes: list[Note] = field(default_factory=list)

    @property
    def day_s(self) -> float:
        return self.clock.day(self.date).length_s

    def seconds_at(self, at: time) -> float:
        """From the start of the service day until its clocks show `at`."""
        return (self.clock.instant(self.date, at) - self.clock.day(self.date).start).total_seconds()

    def least_s(self, route: Route, first_step: int, last_step: int) -> float:
        """Roughly the quickest run from one platform to another; NaN where lengths are unknown."""
        train, length_m, cruising_s = self.railway.train, 0.0, 0.0
        for step in range(first_step, last_step + 1):
            share = 0.5 if step in (first_step, last_step) else 1
            for part in route.circuits[step % len(route.circuits)].ground:
                length_m += share * part.length_m
                cruising_s += share * part.length_m / min(part.speed_limit_ms, train.max_speed_ms)
        speed_ms, ramps = length_m / cruising_s, 1 / train.acceleration_ms2 + 1 / train.braking_ms2
        if speed_ms**2 * ramps / 2 > length_m:
            return sqrt(2 * length_m * ramps)
        return cruising_s + speed_ms * ramps / 2


@dataclass(frozen=True)
class Stop:
    station: str | None  # None: one that is not on the track
    arrives_s: float | None
    departs_s: float | None
    stop_id: str | None = None  # in a feed
    guessed: bool = False  # the feed gives it no time

    def later(self, by_s: float) -> "Stop":
        arrives_s, departs_s = (t if t is None else t + by_s for t in self.times_s)
        return Stop(self.station, arrives_s, departs_s, self.stop_id, self.guessed)

    @property
    def times_s(self) -> tuple[float | None, float | None]:
        return self.arrives_s, self.departs_s

    def call(self, step: int, usual_dwell_s: float, last: bool, at_buffers: bool) -> Call:
        """One time for both is no dwell of nothing: it is the departure, or lastly the arrival."""
        arrives_s, departs_s = self.times_s
        if last and (arrives_s == departs_s or (arrives_s is None and at_buffers)):
            arrives_s, departs_s = departs_s, None
        if arrives_s is None or arrives_s == departs_s:
            return Call(step, usual_dwell_s, departs_s)
        if departs_s is None:
            return Call(step, usual_dwell_s, arrives_s + usual_dwell_s, "arrival")
        return Call(step, departs_s - arrives_s, departs_s, "both")


def allowed_s(one: Stop, other: Stop) -> float:
    """The longest that the run between two stops may take, if times in minutes are rounded."""
    left_s = one.arrives_s if one.departs_s is None else one.departs_s
    came_s = other.departs_s if other.arrives_s is None else other.arrives_s
    if left_s is None or came_s is None or one.guessed or other.guessed:
        return DAY_S
    return came_s - left_s + (0 if left_s % 60 or came_s % 60 else 30)


@dataclass(frozen=True)
class Match:
    """The part of a route that a train runs over, and the platforms of its stops there."""

    route: Route
    first_step: int
    last_step: int
    first_stop: int
    steps: tuple[int, ...]  # on a ring, they count on past the route's end
    others: tuple["Match", ...] = ()  # over other tracks, which fit as well

    @property
    def last_stop(self) -> int:
        return self.first_stop + len(self.steps) - 1

    def trip(self, like: Trip, stops: Sequence[Stop], dwell_s: float) -> Trip:
        """`like` gives the name, and all else that does not depend on the route."""
        lap, calls = len(self.route.circuits), []
        buffers = lap - 1 if self.route.measured else None
        for n, step in enumerate(self.steps, self.first_stop):
            if stops[n].guessed and self.first_stop < n < self.last_stop:
                calls.append(Call(step, dwell_s))
            else:
                calls.append(stops[n].call(step, dwell_s, n == len(stops) - 1, step == buffers))
        return replace(
            like,
            route=self.route.name,
            first_step=self.first_step,
            last_step=self.last_step,
            calls=tuple(call for call in calls if call.step < lap),
            onward=tuple(call for call in calls if call.step >= lap),
            otherwise=tuple(other.trip(like, stops, dwell_s) for other in self.others),
        )


def require_few_enough(place: str, trips: int) -> None:
    if trips > MAX_TRIPS:
        cause = f"the day has more trains than the limit of {MAX_TRIPS:,}"
        raise InputError(place, cause, "Check the intervals, or study a part of the network.")


def clock_seconds(text: str) -> float | None:
    """From 7:05, 07:05:30, 25:10:00 or 7:05 PM; None for anything else, and from 48:00 on."""
    parts = _TIME.fullmatch(text.strip().lower())
    if not parts or int(parts[1]) >= 48 or (parts[4] and not 1 <= int(parts[1]) <= 12):
        return None
    hours = int(parts[1]) % 12 + 12 * (parts[4] == "p") if parts[4] else int(parts[1])
    return 3600 * hours + 60 * int(parts[2]) + float(parts[3] or 0)


def platforms_in_order(route: Route, stations: Stations, ring: bool = False) -> tuple[int, ...]:
    """The route's platforms at these stations, for as long as it reaches them in this order.

    On a ring a train goes on past the route's end, but not to a station that lies nearer behind it.
    """
    steps: list[int] = []
    count, at = len(route.platforms), -1
    for station in stations:
        end = count * (max(at, 0) // count + 1) if count else 0
        reach = range(at + 1, max(end, at + 1 + (count - 1) // 2) if ring else end)
        here = (n for n in reach if route.circuits[route.platforms[n % count]].station == station)
        if (at := next(here, -1)) < 0:
            break
        steps.append(route.platforms[at % count] + at // count * len(route.circuits))
    return tuple(steps)


def find_rings(trains: Iterable[Sequence[Stop]], planning: Planning) -> set[str]:
    """The routes whose end leads to their start, as a train shows by running all the way round.

    One that has the time to come back over another route is taken to do that.
    """
    routes, rings = planning.railway.track.routes, set()
    for stops in {tuple(stop.station for stop in stops): stops for stops in trains}.values():
        stations = [stop.station for stop in stops]
        called = list(filter(None, stations))
        if len(set(called)) == len(called):
            continue
        for route in (route for route in routes if len(route.platforms) > 2):
            ends = tuple(route.circuits[route.platforms[n]].station for n in (-1, 0))
            hop = next((h for h in pairwise(stops) if (h[0].station, h[1].station) == ends), None)
            if hop is None or route.name in rings:
                continue
            lap, back = match_route([route], stations, {route.name}), match_route(routes, ends)
            returns = back and allowed_s(*hop) >= planning.least_s(back.route, *back.steps)
            if lap and lap.steps[-1] - lap.steps[0] >= len(route.circuits) and not returns:
                rings.add(route.name)
    return rings


def match_route(
    routes: Sequence[Route], stations: Stations, rings: Collection[str] = ()
) -> Match | None:
    """The route that has most of the stations one after another, then the fewest others.

    Two are needed, to show the direction. Where the route has stations before the first of them,
    or after the last, the train is taken to join or leave it at that platform.
    """
    found = [
        _match(route, first, steps)
        for route in routes
        for first in range(len(stations) - 1)
        if stations[first] is not None
        and len(steps := platforms_in_order(route, stations[first:], route.name in rings)) > 1
    ]
    if not found:
        return None

    def rank(match: Match) -> tuple[int, int, int]:
        round_ring = (match.steps[-1] - match.steps[0]) * (match.route.name in rings)
        return -len(match.steps), round_ring, len(match.route.platforms)

    found.sort(key=rank)
    best, tracks = found[0], dict[tuple[str, ...], Match]()
    for match in found:
        if (match.first_stop, match.last_stop) == (best.first_stop, best.last_stop):
            between = match.route.circuits[match.steps[0] : match.steps[-1] + 1]
            tracks.setdefault(tuple(circuit.name for circuit in between), match)
    others = list(tracks.values())[1:MOST_OPTIONS] if best.route.name not in rings else []
    return replace(best, others=tuple(m for m in others if m.route.measured))


def _match(route: Route, first_stop: int, steps: tuple[int, ...]) -> Match:
    first_step = 0 if steps[0] == route.platforms[0] else steps[0]
    last_step = len(route.circuits) - 1 if steps[-1] >= route.platforms[-1] else steps[-1]
    return Match(route, first_step, last_step, first_stop, steps)


def match_routes(
    routes: Sequence[Route], stations: Stations, rings: Collection[str] = ()
) -> list[Match]:
    """For a journey that goes on from one route to another: its pieces, in running order.

    Where the end of one route is also the start of the next, the longer piece has those circuits.
    """
    if (main := match_route(routes, stations, rings)) is None:
        return []
    taken = {c.name for c in main.route.circuits[main.first_step : main.last_step + 1]}

    def own_steps(piece: Match) -> list[int]:
        span = range(piece.first_step, piece.last_step + 1)
        return [step for step in span if piece.route.circuits[step].name not in taken] or list(span)

    before = match_routes(routes, stations[: main.first_stop + 1], rings)
    after = match_routes(routes, stations[main.last_stop :], rings)
    if not before and not after:
        return [main]
    pieces = [
        *(replace(piece, last_step=own_steps(piece)[-1]) for piece in before),
        main,
        *(
            replace(p, first_step=own_steps(p)[0], first_stop=p.first_stop + main.last_stop)
            for p in after
        ),
    ]
    return [replace(piece, others=()) for piece in pieces]
