"""Blocking times of the trains in a log.

A log says when a head crossed each joint, not when it sighted a signal or touched a braking curve.
So each stopping pattern is simulated once for each length of train, unhindered, and its clock is
stretched to each train's own passings, arrivals and departures. That holds for every kind of
signalling.
"""

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers, distinct_rows, rows_before
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import Line, Traffic
from railcap.warehouse.instants import instants_of, seconds_of
from railcap.warehouse.numbering import numbered, positions

_PLANNED_DWELL_S = 30.0  # any will do, since it is stretched to the observed one
_SAME_LENGTH = 1.1  # the ratio between one class of lengths and the next


def observed_blocking_times(
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    railway: Railway,
    runs: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """A row for each followed occupation that ended, on the routes whose lengths are known.

    `runs` gives the trains' lengths. Without it, or where it has none, a train is the usual one.
    """
    rows = occupations.drop_nulls(("run_id", "route", "step", "occupied_at"))
    if rows.is_empty():
        return pl.DataFrame()
    zero, detection = rows.select(pl.col("occupied_at").min()).item(), railway.detection
    (run, run_ids), step = numbered(rows["run_id"]), rows["step"].to_numpy()
    entered_s = seconds_of(rows["occupied_at"], zero) - detection.occupy_delay_s
    released_s = seconds_of(rows["cleared_at"], zero) + railway.signalling.release_s
    routes = [route for route in railway.track.routes if route.measured]
    route_of_run = np.empty(len(run_ids), np.int64)
    route_of_run[run] = positions(rows["route"], pl.Series([r.name for r in routes], dtype=str))
    planned_m = _planned_lengths_m(run_ids, runs, railway.train.length_m)
    arrived_s, departed_s = (seconds_of(stops[at], zero) for at in ("arrived_at", "departed_at"))
    calls = _Calls(
        positions(stops["run_id"], run_ids), stops["step"].to_numpy(), arrived_s, departed_s
    )
    needed_s, reached_s = np.empty(len(run)), entered_s.copy()
    way, circuit = np.empty_like(run), np.empty_like(run)
    circuits: dict[str, int] = {}
    for n, route in enumerate(routes):
        for length_m in dict.fromkeys(planned_m[route_of_run == n].tolist()):
            alike = (route_of_run == n) & (planned_m == length_m)
            own, number = np.flatnonzero(alike[run]), np.where(alike, alike.cumsum() - 1, -1)
            there, laid = (number[run[own]], step[own]), _course(railway, route, length_m)
            plan, clock = _stretched_plan(laid, there, entered_s[own], calls, np.append(number, -1))
            cells = _longest_cells(laid, plan)
            if len(laid.cells) > len(route.circuits):
                # No log shows a slice of moving block, so its release is stretched from the plan.
                lag_s = laid.constants["release_s"][0]
                released_s[own] = clock.read(plan.released_s[:, 0, cells] - lag_s)[there] + lag_s
                reached_s[own] = np.maximum(reached_s[own], released_s[own] - lag_s)
            needed_s[own] = np.minimum(
                clock.read(plan.needed_s[:, 0, cells])[there], reached_s[own]
            )
            numbers = [circuits.setdefault(c.name, len(circuits)) for c in route.circuits]
            way[own], circuit[own] = laid.cells["way"][cells][there[1]], np.take(numbers, there[1])
    kept = (route_of_run >= 0)[run] & rows["cleared_at"].is_not_null().to_numpy()
    if not kept.any():
        return pl.DataFrame()
    arrays = circuit, way, entered_s, needed_s, reached_s, released_s
    from_s, until_s = _one_train_at_a_time(
        *(arrays if kept.all() else (each[kept] for each in arrays)),
        railway.signalling.route_setting_s,
    )
    return (
        rows["run_id", "route", "step", "circuit", "occupied_at"]
        .filter(kept)
        .select(
            pl.exclude("occupied_at"),
            blocked_from=instants_of(from_s, zero),
            blocked_until=instants_of(until_s, zero),
            occupied_at="occupied_at",
        )
    )


class _Calls(NamedTuple):
    run: Integers
    step: Integers
    arrived_s: Floats
    departed_s: Floats


def _planned_lengths_m(run_ids: pl.Series, runs: pl.DataFrame | None, usual_m: float) -> Floats:
    """Trains of much the same length share one plan, made for their median."""
    if runs is None:
        return np.full(len(run_ids), float(usual_m))
    length_m = pl.col("length_m").fill_null(usual_m)
    like = ((length_m / usual_m).log(_SAME_LENGTH)).round()
    planned_m = runs.select(length_m.median().over(like)).to_series().to_numpy()
    return np.asarray(np.append(planned_m, usual_m)[positions(run_ids, runs["run_id"])])


def _course(railway: Railway, route: Route, length_m: float) -> Course:
    """A train of another length is taken to gain speed like the usual one."""
    train = replace(railway.train, length_m=length_m, mass_kg=railway.train.loaded_mass_kg)
    try:
        return course(railway, route, train=train)
    except InputError:  # an estimate may be too long to reverse where the train plainly did
        return course(railway, route)


def _stretched_plan(
    laid: Course,
    there: tuple[Integers, Integers],
    entered_s: Floats,
    calls: _Calls,
    number: Integers,
) -> tuple[Traffic, "_Stretched"]:
    """`there` is each entry's train and step. `number` turns a run into its train, or into -1."""
    steps, platforms = len(laid.route.circuits), laid.route.platforms
    observed_s = np.full((number.max() + 1, steps + 2 * len(platforms)), nan)
    observed_s[there] = entered_s
    own = np.flatnonzero(number[calls.run] >= 0)
    own = own[np.isin(calls.step[own], platforms)]
    caller, platform = number[calls.run[own]], np.searchsorted(platforms, calls.step[own])
    observed_s[caller, steps + platform] = calls.arrived_s[own]
    observed_s[caller, steps + len(platforms) + platform] = calls.departed_s[own]
    calls_at = np.zeros((len(observed_s), len(platforms)), bool)
    calls_at[caller, platform] = True
    firsts, pattern = distinct_rows(calls_at)
    dwells_s = np.where(calls_at[firsts], _PLANNED_DWELL_S, nan)[:, None, :]
    plan = Line([laid]).run(np.zeros((len(firsts), 1)), dwells_s, blocking=True)
    return plan, _Stretched(plan, observed_s, pattern)


def _longest_cells(laid: Course, plan: Traffic) -> Integers:
    """The cell that stands for each step: under moving block, the slice blocked for longest."""
    lasts_s = (plan.released_s - plan.needed_s).max(axis=(0, 1))
    order = np.lexsort((lasts_s, laid.cells["step"]))
    steps = np.arange(len(laid.route.circuits))
    return np.asarray(order[np.searchsorted(laid.cells["step"], steps, "right") - 1])


class _Stretched:
    """Turns the times of a pattern's planned run into those of each train that kept the pattern."""

    def __init__(self, plan: Traffic, observed_s: Floats, pattern: Integers) -> None:
        planned_s = np.hstack([t[:, 0] for t in (plan.occupied_s, plan.arrived_s, plan.departed_s)])
        order = np.argsort(planned_s, axis=1, kind="stable")
        self._pattern = pattern
        self._planned_s = np.take_along_axis(planned_s, order, axis=1)
        late_s = self._by_run(observed_s, order) - self._planned_s[pattern]
        holed = np.flatnonzero(np.isnan(late_s).any(axis=1))
        late_s[holed] = _carried_on(_carried_on(late_s[holed, ::-1])[:, ::-1])
        self._late_s = late_s

    def _by_run(self, values: Floats, columns: Integers) -> Floats:
        """Each run's values in its pattern's columns."""
        if len(columns) == 1:
            return values.take(columns[0], axis=1)
        return np.take_along_axis(values, columns[self._pattern], axis=1)

    def read(self, times_s: Floats) -> Floats:
        """From (pattern, step) to (run, step); linear between the two nearest passings."""
        passed = (self._planned_s[:, None, :] <= times_s[:, :, None]).sum(axis=2)
        last = np.isfinite(self._planned_s).sum(axis=1, keepdims=True) - 1
        before, after = (passed - 1).clip(0), np.minimum(passed, last)
        from_s, until_s = (np.take_along_axis(self._planned_s, n, axis=1) for n in (before, after))
        share = np.divide(
            times_s - from_s, until_s - from_s, out=np.zeros_like(times_s), where=until_s > from_s
        )
        early_s, later_s = (self._by_run(self._late_s, n) for n in (before, after))
        return np.asarray(
            times_s[self._pattern] + early_s + share[self._pattern] * (later_s - early_s)
        )


def _carried_on(values: Floats) -> Floats:
    """Each NaN takes the value to its left."""
    known = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(known, axis=1), axis=1)


def _one_train_at_a_time(
    circuit: Integers,
    way: Integers,
    entered_s: Floats,
    needed_s: Floats,
    reached_s: Floats,
    released_s: Floats,
    route_setting_s: float,
) -> tuple[Floats, Floats]:
    """No train had a circuit before the last released it, or kept it once the next was in it."""
    ahead = rows_before(circuit, entered_s)
    taken_s = np.full(len(ahead) + 1, np.inf)
    taken_s[ahead] = reached_s
    released_s = np.minimum(released_s, taken_s[:-1])
    if way.any():
        lay = np.append(way, 0)[ahead]
        needed_s = needed_s - route_setting_s * ((way != lay) & (way != 0) & (lay != 0))
    needed_s = np.maximum(needed_s, np.append(released_s, -np.inf)[ahead])
    return needed_s, np.maximum(released_s, needed_s)
