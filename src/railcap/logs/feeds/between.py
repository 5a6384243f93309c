"""Estimates the occupations between the stops that a log gives.

Each stopping pattern is simulated once, alone. Its clock is then stretched to pass through a
train's own arrivals and departures. A train that took longer than usual, behind one that still had
a circuit, is taken to have run as usual up to that circuit and to have lost its time there:

    logged     departs A ---------------------------------------- arrives B
    estimated      enters T1 -- enters T2 ..waits for T3.. enters T3 -- enters B
"""

from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from math import inf
from typing import Protocol

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.railway.track import Detection, Route, Track
from railcap.warehouse.schema import INSTANT

Held = list[tuple[float, float]]  # one circuit's occupations so far, in order

_USUAL_DWELL_S = 30.0  # assumed at a stop that has only one of its times
_BRAKING_S = 15.0  # a circuit that clears later than this before a train is due has slowed it
_STARTING_S = 4.0  # from a circuit's clearing until a waiting train enters it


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
    running_s = (
        pl.col("arrived_at").shift(-1) - pl.col("departed_at")
    ).dt.total_microseconds() / 1e6
    runs = (
        stops.filter(pl.col("route").is_in(list(routes)))
        .with_columns(running_s=running_s.over("run"), to=pl.col("step").shift(-1).over("run"))
        .with_columns(usual_s=pl.col("running_s").median().over("route", "step", "to"))
        .group_by("run", maintain_order=True)
        .agg(
            pl.col("route").first(),
            "step",
            pl.col("arrived_at", "departed_at").dt.epoch("us") / 1e6,
            "usual_s",
            pl.col("seen_at").first(),
        )
        .sort("seen_at", "run")
    )
    held: dict[str, Held] = defaultdict(list)
    rows = []
    for run, name, steps, arrived_s, departed_s, usual_s, _ in runs.iter_rows():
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
        for (rear, ahead), left_s, leg_s in zip(pairwise(steps), departed_s, usual_s, strict=False):
            if left_s is not None and leg_s is not None and {rear, ahead} <= alone.arrived_s.keys():
                entries = [
                    (alone.occupied_s[n], held[circuits[n]]) for n in range(rear + 1, ahead + 1)
                ]
                pace = leg_s / (alone.arrived_s[ahead] - alone.departed_s[rear])
                _queue(clock, (alone.departed_s[rear], left_s), pace, entries)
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


def _cleared_s(held: Held, entry_s: float) -> float:
    """When the circuit was left by the last train to enter it before that."""
    ahead = bisect(held, (entry_s, entry_s))
    return held[ahead - 1][1] if ahead else -inf


def _queue(
    clock: _Clock, start: tuple[float, float], pace: float, entries: list[tuple[float, Held]]
) -> None:
    """Puts a leg's lost time before the circuits that the train ahead still held.

    `start` is the planned and the actual departure, and `pace` the usual train's time over the
    plan's. `entries` are each circuit's planned entry, and the trains that have been through it.
    """
    planned_s, actual_s = start
    for due_s, held in entries:
        (evenly_s,) = clock.read(np.array([due_s]))
        free_s = actual_s + (due_s - planned_s) * pace
        cleared_s = _cleared_s(held, evenly_s)
        if cleared_s > free_s - _BRAKING_S and evenly_s > free_s:
            before_s = min(_STARTING_S, due_s - planned_s)
            clock.pin(due_s - before_s, free_s - before_s * pace)
            planned_s, actual_s = due_s, max(cleared_s + _STARTING_S, free_s)
            clock.pin(planned_s, actual_s)


def _wait_for(held: Held, clock: _Clock, planned_entry_s: float) -> None:
    (entry_s,) = clock.read(np.array([planned_entry_s]))
    if (cleared_s := _cleared_s(held, entry_s)) > entry_s:
        clock.pin(planned_entry_s, cleared_s)
