"""Blocking times of the trains in a log.

A log says when a head crossed each joint, not when it sighted a signal or touched a braking curve.
So each stopping pattern is simulated once for each length of train, unhindered, and its clock is
stretched to each train's own passings, arrivals and departures. That holds for every kind of
signalling.
"""

from dataclasses import replace
from math import nan

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers, distinct_rows, rows_before
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import Line, Traffic
from railcap.warehouse.by_step import by_step, runs_in
from railcap.warehouse.instants import instants_of, seconds_of
from railcap.warehouse.numbering import numbered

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
    routes = {route.name: route for route in railway.track.routes if route.measured}
    rows = occupations.drop_nulls(("run_id", "route", "step", "occupied_at"))
    if len(routes) < len(railway.track.routes):
        rows = rows.filter(pl.col("route").is_in(list(routes)))
    if not rows["cleared_at"].count():
        return pl.DataFrame()
    zero = rows.select(pl.col("occupied_at").min()).item()
    spans, run = runs_in(rows, railway.track.most_steps)
    entered_s = seconds_of(rows["occupied_at"], zero) - railway.detection.occupy_delay_s
    released_s = seconds_of(rows["cleared_at"], zero) + railway.signalling.release_s
    stood_s = (seconds_of(stops[name], zero) for name in ("arrived_at", "departed_at"))
    passed = by_step(spans, rows, entered_s, released_s)
    called = by_step(spans, stops, *stood_s, np.ones(stops.height))
    treads = np.empty((4, *passed.shape[1:]))
    spans = spans.with_row_index().with_columns(
        length_m=_planned_length_m(runs, railway.train.length_m)
    )
    for (name, length_m), alike in spans.group_by("route", "length_m"):
        route, own = routes[name], alike["index"].to_numpy()
        steps, laid = len(route.circuits), _course(railway, route, length_m)
        at_platforms = called[:, own[:, None], np.array(route.platforms, np.int64)]
        for tread, values in zip(
            treads, _stairways(laid, *passed[:, own, :steps], *at_platforms), strict=True
        ):
            tread[own, :steps] = values
    ended = rows["cleared_at"].is_not_null().to_numpy()
    cells = (run * treads.shape[2] + rows["step"].to_numpy())[ended]
    rows = rows["run_id", "route", "step", "circuit", "occupied_at"].filter(ended)
    from_s, until_s = _one_train_at_a_time(
        rows_before(numbered(rows["circuit"])[0], entered_s[ended]),
        treads.reshape(4, -1).take(cells, axis=1),
        railway.signalling.route_setting_s,
    )
    return rows.select(
        pl.exclude("occupied_at"),
        blocked_from=instants_of(from_s, zero),
        blocked_until=instants_of(until_s, zero),
        occupied_at="occupied_at",
    )


def _planned_length_m(runs: pl.DataFrame | None, usual_m: float) -> pl.Expr:
    """Trains of much the same length share one plan, made for their median."""
    if runs is None:
        return pl.lit(float(usual_m))
    length_m = pl.col("length_m").fill_null(usual_m)
    like = ((length_m / usual_m).log(_SAME_LENGTH)).round()
    planned_m = runs.select(length_m.median().over(like)).to_series()
    return pl.col("run_id").replace_strict(runs["run_id"], planned_m, default=float(usual_m))


def _course(railway: Railway, route: Route, length_m: float) -> Course:
    """A train of another length is taken to gain speed like the usual one."""
    train = replace(railway.train, length_m=length_m, mass_kg=railway.train.loaded_mass_kg)
    try:
        return course(railway, route, train=train)
    except InputError:  # an estimate may be too long to reverse where the train plainly did
        return course(railway, route)


def _stairways(
    laid: Course,
    entered_s: Floats,
    released_s: Floats,
    arrived_s: Floats,
    departed_s: Floats,
    calls: Floats,
) -> tuple[Floats, ...]:
    """By run and step: when the circuit was needed, reached and released, and its way."""
    firsts, pattern = distinct_rows(calls == 1)
    dwells_s = np.where(calls[firsts] == 1, _PLANNED_DWELL_S, nan)[:, None, :]
    plan = Line([laid]).run(np.zeros((len(firsts), 1)), dwells_s, blocking=True)
    cells = _longest_cells(laid, plan)
    clock, reached_s = (
        _Stretched(plan, np.hstack((entered_s, arrived_s, departed_s)), pattern),
        entered_s,
    )
    if len(laid.cells) > len(laid.route.circuits):
        # No log shows a slice of moving block, so its release is stretched from the plan too.
        lag_s = laid.constants["release_s"][0]
        released_s = clock.read(plan.released_s[:, 0, cells] - lag_s) + lag_s
        reached_s = np.maximum(reached_s, released_s - lag_s)
    needed_s = np.minimum(clock.read(plan.needed_s[:, 0, cells]), reached_s)
    return needed_s, reached_s, released_s, laid.cells["way"][cells]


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
            return np.asarray(values.take(columns[0], axis=1))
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
    ahead: Integers, treads: Floats, route_setting_s: float
) -> tuple[Floats, Floats]:
    """No train had a circuit before the last released it, or kept it once the next was in it.

    `ahead` is the row that had each one's circuit before, or -1.
    """
    needed_s, reached_s, released_s, way = treads
    taken_s = np.full(len(ahead) + 1, np.inf)
    taken_s[ahead] = reached_s
    released_s = np.minimum(released_s, taken_s[:-1])
    if way.any():
        lay = np.append(way, 0)[ahead]
        needed_s = needed_s - route_setting_s * ((way != lay) & (way != 0) & (lay != 0))
    needed_s = np.maximum(needed_s, np.append(released_s, -np.inf)[ahead])
    return needed_s, np.maximum(released_s, needed_s)
