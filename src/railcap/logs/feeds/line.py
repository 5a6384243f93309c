"""The line that stop events show, for a project with no track file: its platforms in order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf, nan
from threading import Lock

import polars as pl

from railcap.logs.feeds.calls import find_calls
from railcap.logs.merging import merge_day
from railcap.project.project import Project
from railcap.project.template import route_names
from railcap.railway.track import Circuit, Route, Track
from railcap.warehouse.archive import Archive
from railcap.warehouse.folder import OutputFolder

Stations = tuple[str, ...]
Pattern = tuple[str, Stations]  # the log's name for the route, and the calls
Call = tuple[int, int]  # a route's number, and a step along it

MAX_ROUTES = 500
SURVEYED_DAYS = 14  # at each end of the archive
_REGULAR_SHARE = 0.05  # of a route's trains: so many that turn short are a route of their own
_FEWEST_REGULAR = 3

_learning = Lock()
_last_learnt: dict[str, Track] = {}


def with_learnt_line(project: Project, folder: OutputFolder) -> Project:
    """The project on the line that its archive shows, unless it has a track of its own."""
    if project.has_track_file:
        return project
    days = list(Archive.open(folder.archive).by_day(project.clock).values())
    days = days[:SURVEYED_DAYS] + days[SURVEYED_DAYS:][-SURVEYED_DAYS:]
    with _learning:
        if (key := repr(days)) not in _last_learnt:
            events = [merge_day(rows)[0] for rows in days]
            track = learn_line(pl.concat(events, how="diagonal_relaxed")) if events else Track(())
            _last_learnt.clear()
            _last_learnt[key] = track
        track = _last_learnt[key]
    return project if track == project.track else project.along(track)


def learn_line(events: pl.DataFrame) -> Track:
    """A route for each regular sequence of stations, with a platform for a circuit."""
    workings = find_calls(events).group_by("working").agg(pl.col("label").first(), "station")
    patterns = Counter(
        (label, trip) for _, label, stations in workings.rows() for trip in _trips(stations)
    )
    routes = sorted(_regular(patterns))
    platforms = _platform_names([stations for _, stations in routes])
    circuits = (
        tuple(Circuit(platforms[n, step], nan, inf, station=at) for step, at in enumerate(stations))
        for n, (_, stations) in enumerate(routes)
    )
    return Track(tuple(map(Route, _names(routes), circuits)))


def _trips(stations: Sequence[str]) -> Iterator[Stations]:
    """A train that comes to a station again has begun another trip.

    A B C B A  ->  A B C, C B A            A B C A B C  ->  A B C, A B C
    """
    if stations[0] == stations[-1] and len(set(stations)) == len(stations) - 1 > 2:
        yield tuple(stations)  # once round a ring
        return
    trip: list[str] = []
    for station in stations:
        if station in trip:
            yield tuple(trip)
            trip = trip[-1:] if trip[-2:-1] == [station] else []
        trip.append(station)
    yield tuple(trip)


def _lies_along(stations: Stations, route: Stations) -> bool:
    onward = iter(route)
    return all(station in onward for station in stations)


def _regular(patterns: Counter[Pattern]) -> list[Pattern]:
    """Expresses and trips that lost a row lie along a longer route. Oddities make none."""
    at_station: Counter[str] = Counter()
    for (_, stations), trains in patterns.items():
        at_station.update(dict.fromkeys(stations, trains))
    routes: list[Pattern] = []
    served: set[str] = set()

    def is_regular(pattern: Pattern) -> bool:
        quietest = min(at_station[station] for station in pattern[1])
        return patterns[pattern] >= max(
            _REGULAR_SHARE * quietest, min(_FEWEST_REGULAR, quietest / 4)
        )

    for pattern in sorted(patterns, key=lambda p: (not is_regular(p), -len(p[1]), -patterns[p], p)):
        label, stations = pattern
        hosts = [route for name, route in routes if name == label and _lies_along(stations, route)]
        if hosts:
            same_ends = any((r[0], r[-1]) == (stations[0], stations[-1]) for r in hosts)
            frequent = is_regular(pattern) and patterns[pattern] >= _FEWEST_REGULAR
            wanted = frequent and len(stations) > 1 and not same_ends
        else:
            wanted = (is_regular(pattern) and len(stations) > 1) or not served.issuperset(stations)
        if wanted and len(routes) < MAX_ROUTES:
            routes.append(pattern)
            served.update(stations)
    return routes


def _names(routes: list[Pattern]) -> list[str]:
    """The log's own name where it has one for each route, and else the route's ends."""
    labels = Counter(label for label, _ in routes)
    by_ends = route_names([stations for _, stations in routes])
    return [
        label if label and labels[label] == 1 else f"{label}: {ends}".removeprefix(": ")
        for (label, _), ends in zip(routes, by_ends, strict=True)
    ]


def _platform_names(routes: list[Stations]) -> dict[Call, str]:
    """Routes share a platform if they come from the same station or go on to the same one."""
    platforms: dict[str, list[tuple[set[tuple[str, str]], list[Call]]]] = {}
    for n, route in enumerate(routes):
        for step, station in enumerate(route):
            before, _, after = ("", *route, "")[step : step + 3]
            ways = {way for way in (("to", after), ("from", before)) if way[1]}
            users, apart = [(n, step)], []
            for other_ways, other_users in platforms.get(station, []):
                if ways & other_ways:
                    ways, users = ways | other_ways, users + other_users
                else:
                    apart.append((other_ways, other_users))
            platforms[station] = [*apart, (ways, users)]
    return {
        call: " ".join((station, *max(ways, default=()))) if len(found) > 1 else station
        for station, found in platforms.items()
        for ways, users in found
        for call in users
    }
