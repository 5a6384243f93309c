"""Estimates the occupations between the stops that a log gives.

Each stopping pattern is simulated once, alone. Its clock is then stretched to pass through a
train's own arrivals and departures, and held back where the train before still had the circuit:

    logged     departs A ---------------------------------------- arrives B
    estimated      enters T1 -- enters T2 ..waits for T3.. enters T3 -- enters B
"""

from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.railway.track import Detection, Route, Track
from railcap.warehouse.schema import INSTANT

Floats = NDArray[np.float64]
Held = list[tuple[float, float]]  # one circuit's occupations so far, in order

_USUAL_DWELL_S = 30.0  # assumed at a stop that has only one of its times


class Plan(Protocol):
    """One train alone on a route. Times are by step."""

    @property
    def occupied_s(self) -> Floats: ...
    @property
    def cleared_s(self) -> Floats: ...
    @property
    def arrived_s(self) -> Mapping[int, float]: ...
    @property
    def departed_s(self) -> Mapping[int, float]: ...


Planner = Callable[[Route, Mapping[int, float]], Plan]  # from the dwell at each step called at


def estimate_occupations(
    stops: pl.DataFrame, track: Track, planner: Planner, detection: Detection
) -> pl.DataFrame:
    """Run, step, circuit and both times, as a recorder would have logged them.

    `stops` are in order of run and step. Routes without lengths get no rows.
    """
    routes = {route.name: route for route in track.routes if route.measured}
    plan = cache(lambda name, steps: planner(routes[name], dict.fromkeys(steps, _USUAL_DWELL_S)))
    runs = (
        stops.filter(pl.col("route").is_in(list(routes)))
        .group_by("run", maintain_order=True)
        .agg(
            pl.col("route").first(),
            "step",
            pl.col("arrived_at", "departed_at").dt.epoch("us") / 1e6,
            pl.col("seen_at").first(),
        )
        .sort("seen_at", "run")
    )
    held: dict[str, Held] = defaultdict(list)
    rows = []
    for run, name, steps, arrived_s, departed_s, _ in runs.iter_rows():
        route, alone = routes[name], plan(name, tuple(steps))
        first = 0 if steps[0] == route.platforms[0] else steps[0]
        last = len(route.circuits) - 1 if steps[-1] == route.platforms[-1] else steps[-1]
        clock = _Clock()
        for step, arrival_s, departure_s in zip(steps, arrived_s, departed_s, strict=True):
            clock.pin(alone.arrived_s.get(step), arrival_s)
            clock.pin(alone.departed_s.get(step), departure_s)
        if not clock.planned_s:
            continue
        circuits = [circuit.name for circuit in route.circuits]
        for step in range(first, last + 1):
            _wait_for(held[circuits[step]], clock, float(alone.occupied_s[step]))
        entries_s, exits_s = clock.read(alone.occupied_s), clock.read(alone.cleared_s)
        for step in range(first, last + 1):
            insort(held[circuits[step]], (entries_s[step], exits_s[step]))
            rows.append((run, step, circuits[step], entries_s[step], exits_s[step]))
    schema = {"run": pl.Int64, "step": pl.Int64, "circuit": pl.String}
    table = pl.DataFrame(
        rows, {**schema, "entry_s": pl.Float64, "exit_s": pl.Float64}, orient="row"
    )

    def logged(name: str, delay_s: float) -> pl.Expr:
        milliseconds = ((pl.col(name).fill_nan(None) + delay_s) * 1000).round().cast(pl.Int64)
        return (milliseconds * 1000).cast(INSTANT)

    return table.select(
        *schema,
        occupied_at=logged("entry_s", detection.occupy_delay_s),
        cleared_at=logged("exit_s", detection.clear_delay_s),
    ).drop_nulls("occupied_at")


class _Clock:
    """Turns the plan's times into a train's own: evenly between pins, and unstretched beyond."""

    def __init__(self) -> None:
        self.planned_s: list[float] = []
        self.actual_s: list[float] = []

    def pin(self, planned_s: float | None, actual_s: float | None) -> None:
        """Unless the clock would then have to run backwards."""
        if planned_s is None or actual_s is None:
            return
        n = bisect(self.planned_s, planned_s)
        before, after = self.actual_s[:n][-1:], self.actual_s[n : n + 1]
        if all(at <= actual_s for at in before) and all(actual_s <= at for at in after):
            self.planned_s.insert(n, planned_s)
            self.actual_s.insert(n, actual_s)

    def read(self, planned_s: Floats) -> list[float]:
        late_s = np.subtract(self.actual_s, self.planned_s)
        return list((planned_s + np.interp(planned_s, self.planned_s, late_s)).tolist())


def _wait_for(held: Held, clock: _Clock, planned_entry_s: float) -> None:
    if not held:
        return
    (entry_s,) = clock.read(np.array([planned_entry_s]))
    if ahead := bisect(held, (entry_s, entry_s)):
        cleared_s = held[ahead - 1][1]
        if cleared_s > entry_s:
            clock.pin(planned_entry_s, cleared_s)
