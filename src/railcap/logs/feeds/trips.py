"""Lays each train's calls along the track's routes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import polars as pl

from railcap.files.names import fold, respell
from railcap.railway.track import Route, Track

_PLACED = {"call": pl.UInt32, "run": pl.Int64, "route": pl.String, "step": pl.Int64}


class _Trip(NamedTuple):
    route: Route
    first_call: int
    steps: tuple[int, ...]


@dataclass(frozen=True)
class _Way:
    """A route, with the names by which a log may know each of its platforms."""

    route: Route
    platforms: tuple[tuple[int, tuple[str | None, str]], ...]

    def follow(self, stations: tuple[str, ...]) -> tuple[int, ...]:
        """The steps of as many of the first stations as it serves in that order."""
        onward, steps = iter(self.platforms), []
        for station in stations:
            step = next((step for step, names in onward if station in names), None)
            if step is None:
                break
            steps.append(step)
        return tuple(steps)

    def is_called(self, label: str) -> bool:
        name = fold(self.route.name)
        return bool(label) and (name == label or name.startswith(f"{label}: "))


def known_stations(names: pl.Series, track: Track) -> pl.Series:
    """The track's spelling of each station or platform; null for one that it does not have."""
    known = {*track.stations, *(r.circuits[n].name for r in track.routes for n in r.platforms)}
    spelt = names.replace(respell(names.unique(), known))
    return pl.select(pl.when(spelt.is_in(list(known))).then(spelt)).to_series()


def place_calls(calls: pl.DataFrame, track: Track) -> pl.DataFrame:
    """The calls that lie on a run, each with its run, route and step.

    The call at which a train turns back belongs to both its runs. A lone call makes a run only if
    it has both its times, and can be at one platform only.
    """
    ways = [
        _Way(r, tuple((n, (r.circuits[n].station, r.circuits[n].name)) for n in r.platforms))
        for r in track.routes
    ]
    trips = cache(lambda label, stations: list(_trips(ways, fold(label), stations)))
    calls = calls.with_row_index("call")
    timed = (calls["arrived_at"].is_not_null() & calls["departed_at"].is_not_null()).to_list()
    workings = calls.group_by("working", maintain_order=True).agg(
        pl.col("call", "label").first(), "station"
    )
    rows, run = [], 0
    for _, first, label, stations in workings.iter_rows():
        for route, offset, steps in trips(label, tuple(stations)):
            if len(steps) > 1 or timed[first + offset]:
                rows += [(first + offset + n, run, route.name, s) for n, s in enumerate(steps)]
                run += 1
    placed = pl.DataFrame(rows, _PLACED, orient="row")
    return placed.join(calls, "call", maintain_order="left")


def _trips(ways: list[_Way], label: str, stations: tuple[str, ...]) -> Iterator[_Trip]:
    """Takes, again and again, the route that explains the most calls in a row."""
    start, last = 0, None
    longest = max((len(way.platforms) for way in ways), default=0)
    while start < len(stations):
        fits = _best_fits(ways, label, stations[start : start + longest])
        if last:
            # The train may have turned back, or run on to another route, at its last call.
            again = _best_fits(ways, label, stations[start - 1 : start - 1 + longest])
            if len(again[0][1]) > len(fits[0][1]):
                fits, start = again, start - 1
        route, steps = fits[0]
        platforms = {each.circuits[at[0]].name for each, at in fits}
        last = len(steps) > 1 or len(platforms) == 1
        if last:
            yield _Trip(route, start, steps)
        start += len(steps)


def _best_fits(
    ways: list[_Way], label: str, stations: tuple[str, ...]
) -> list[tuple[Route, tuple[int, ...]]]:
    """The routes that fit best, beginning with the one that has the fewest other platforms."""
    fits = [
        ((len(steps := way.follow(stations)), way.is_called(label)), way, steps) for way in ways
    ]
    best = max(merit for merit, _, _ in fits)
    found = [(way.route, steps) for merit, way, steps in fits if merit == best]

    def unserved(route: Route, steps: tuple[int, ...]) -> tuple[int, int]:
        beyond = sum(not steps[0] <= n <= steps[-1] for n in route.platforms)
        return beyond, len(route.platforms)

    return sorted(found, key=lambda fit: unserved(*fit))
