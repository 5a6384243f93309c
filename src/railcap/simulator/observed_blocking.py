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
from numpy.typing import NDArray

from railcap.arrays import Floats, Integers, by_group_and_time
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import Line, Traffic
from railcap.warehouse.instants import instant, seconds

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
    followed = occupations.select(
        "run_id", "route", "step", "circuit", "occupied_at", "cleared_at"
    ).drop_nulls(("run_id", "route", "step", "occupied_at"))
    if followed.is_empty():
        return pl.DataFrame()
    zero, detection = followed.select(pl.col("occupied_at").min()).item(), railway.detection
    alike = followed.with_columns(
        length_m=_planned_length_m(runs, railway.train.length_m),
        entered_s=seconds("occupied_at", zero) - detection.occupy_delay_s,
        released_s=seconds("cleared_at", zero) + railway.signalling.release_s,
    ).partition_by("route", "length_m", as_dict=True)
    calls = stops.select(
        "run_id",
        "step",
        arrived_s=seconds("arrived_at", zero),
        departed_s=seconds("departed_at", zero),
    )
    stairways = [
        _stairways(rows, calls, railway, route, length_m)
        for route in railway.track.routes
        for (name, length_m), rows in alike.items()
        if route.measured and name == route.name
    ]
    if not stairways:
        return pl.DataFrame()
    rows = pl.concat(stairways).filter(pl.col("cleared_at").is_not_null())
    return _one_train_at_a_time(rows, railway.signalling.route_setting_s).select(
        "run_id",
        "route",
        "step",
        "circuit",
        blocked_from=instant(pl.col("needed_s"), zero),
        blocked_until=instant(pl.col("released_s"), zero),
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
    rows: pl.DataFrame, calls: pl.DataFrame, railway: Railway, route: Route, length_m: float
) -> pl.DataFrame:
    """Adds when each occupation's circuit was needed and reached, and the way through it."""
    laid = _course(railway, route, length_m)
    runs = rows.select(pl.col("run_id").unique(maintain_order=True)).with_row_index("run")
    run = rows["run_id"].replace_strict(runs["run_id"], runs["run"]).to_numpy()
    step = rows["step"].to_numpy()
    observed_s, calls_at = _observed(rows, run, calls.join(runs, on="run_id"), len(runs), route)
    patterns, pattern = np.unique(calls_at, axis=0, return_inverse=True)
    dwells_s = np.where(patterns, _PLANNED_DWELL_S, nan)[:, None, :]
    plan = Line([laid]).run(np.zeros((len(patterns), 1)), dwells_s, blocking=True)
    cells = _longest_cells(laid, plan)
    clock = _Stretched(plan, observed_s, pattern.ravel())

    reached_s = rows["entered_s"].to_numpy()
    released_s = rows["released_s"].to_numpy()
    if len(laid.cells) > len(route.circuits):
        # No log shows a slice of moving block, so its release is stretched from the plan too.
        lag_s = laid.constants["release_s"][0]
        released_s = clock.read(plan.released_s[:, 0, cells] - lag_s)[run, step] + lag_s
        reached_s = np.maximum(reached_s, released_s - lag_s)
    needed_s = np.minimum(clock.read(plan.needed_s[:, 0, cells])[run, step], reached_s)
    return rows.with_columns(
        needed_s=needed_s,
        reached_s=reached_s,
        released_s=released_s,
        way=laid.cells["way"][cells][step],
    )


def _observed(
    rows: pl.DataFrame, run: Integers, calls: pl.DataFrame, runs: int, route: Route
) -> tuple[Floats, NDArray[np.bool_]]:
    """By run: entries, then arrivals, then departures; and at which platforms it stopped."""
    steps, platforms = len(route.circuits), len(route.platforms)
    observed_s = np.full((runs, steps + 2 * platforms), nan)
    observed_s[run, rows["step"].to_numpy()] = rows["entered_s"].to_numpy()
    calls = calls.filter(pl.col("step").is_in(route.platforms))
    caller = calls["run"].to_numpy()
    platform = np.searchsorted(route.platforms, calls["step"].to_numpy())
    observed_s[caller, steps + platform] = calls["arrived_s"].to_numpy()
    observed_s[caller, steps + platforms + platform] = calls["departed_s"].to_numpy()
    calls_at = np.zeros((runs, platforms), bool)
    calls_at[caller, platform] = True
    return observed_s, calls_at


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
        late_s = np.take_along_axis(observed_s, order[pattern], axis=1) - self._planned_s[pattern]
        self._late_s = _carried_on(_carried_on(late_s[:, ::-1])[:, ::-1])

    def read(self, times_s: Floats) -> Floats:
        """From (pattern, step) to (run, step); linear between the two nearest passings."""
        passed = (self._planned_s[:, None, :] <= times_s[:, :, None]).sum(axis=2)
        last = np.isfinite(self._planned_s).sum(axis=1, keepdims=True) - 1
        before, after = (passed - 1).clip(0), np.minimum(passed, last)
        from_s, until_s = (np.take_along_axis(self._planned_s, n, axis=1) for n in (before, after))
        share = np.divide(
            times_s - from_s, until_s - from_s, out=np.zeros_like(times_s), where=until_s > from_s
        )
        early_s, later_s = (
            np.take_along_axis(self._late_s, n[self._pattern], axis=1) for n in (before, after)
        )
        return np.asarray(
            times_s[self._pattern] + early_s + share[self._pattern] * (later_s - early_s)
        )


def _carried_on(values: Floats) -> Floats:
    """Each NaN takes the value to its left."""
    known = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
    return np.take_along_axis(values, np.maximum.accumulate(known, axis=1), axis=1)


def _one_train_at_a_time(rows: pl.DataFrame, route_setting_s: float) -> pl.DataFrame:
    """No train had a circuit before the last released it, or kept it once the next was in it."""
    circuit = rows["circuit"].cast(pl.Enum(rows["circuit"].unique(maintain_order=True)))
    number = circuit.to_physical().cast(pl.Int64).to_numpy()
    order = by_group_and_time(number, rows["entered_s"].to_numpy())
    rows = rows.drop("cleared_at", "length_m", "entered_s").rechunk()[order]
    follows = pl.lit(pl.Series(number[order])).diff() == 0
    leads = follows.shift(-1)
    way = pl.col("way")
    moves = (follows & (way != 0) & (way.shift() != 0) & (way != way.shift())).fill_null(False)
    released_s = pl.min_horizontal("released_s", pl.when(leads).then(pl.col("reached_s").shift(-1)))
    needed_s = pl.max_horizontal(
        pl.col("needed_s") - route_setting_s * moves, pl.when(follows).then(released_s.shift())
    )
    return rows.with_columns(needed_s=needed_s, released_s=pl.max_horizontal(released_s, needed_s))
