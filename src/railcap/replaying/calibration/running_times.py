"""Simulated against observed times from station to station."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.arrays import Floats, median
from railcap.railway.railway import Railway
from railcap.replaying.calibration.alone import Alone, run_alone, unhindered
from railcap.replaying.calibration.patterns import Pattern
from railcap.warehouse.tables.running_times import RUNNING_TIMES

_KEY = ("route", "pattern", "from_step", "from_station", "to_station", "basis")
_TIMES = ("observed_s", "simulated_s", "observed_stop_to_stop_s", "simulated_stop_to_stop_s")
_SCHEMA = {name: RUNNING_TIMES.schema[name] for name in (*_KEY, "runs", *_TIMES)}


def running_times(railway: Railway, patterns: Sequence[Pattern]) -> pl.DataFrame:
    """The rows of `running_times`, but for the error and the drift."""
    late_s = railway.detection.occupy_delay_s
    rows = [
        row
        for pattern, alone in zip(patterns, run_alone(railway, patterns), strict=True)
        for row in _rows(pattern, alone, late_s)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row").fill_nan(None)


def _rows(pattern: Pattern, alone: Alone, late_s: float) -> Iterator[tuple[object, ...]]:
    """Logged passings come first: in a long platform circuit, the moment of a stop is a guess."""
    route, free, stands = pattern.route, unhindered(pattern, alone), pattern.stands
    platforms, name = list(route.platforms), pattern.name
    passed_s = pattern.occupied_s[:, platforms] - late_s
    left_s = np.where(pattern.calls, pattern.departed_s, passed_s)
    came_s = np.where(pattern.calls, pattern.arrived_s, passed_s)
    there_s = np.where(pattern.calls, alone.stood_s, alone.occupied_s[platforms])
    for n, (start, end) in enumerate(pairwise(platforms)):
        stations = route.circuits[start].station, route.circuits[end].station
        if stations[0] == stations[1] or any(start < step < end for step in stands):
            continue
        counts = free[:, sum(step <= start for step in stands)]
        runs, stop_to_stop_s = _count_and_median((came_s[:, n + 1] - left_s[:, n])[counts])
        estimated_s = stop_to_stop_s, there_s[n + 1] - there_s[n]
        basis, times_s = "estimated", estimated_s
        if end > start + 1:
            entries_s = pattern.occupied_s[counts]
            runs, logged_s = _count_and_median(entries_s[:, end] - entries_s[:, start + 1])
            basis = "logged"
            times_s = logged_s, alone.occupied_s[end] - alone.occupied_s[start + 1]
        if runs:
            yield route.name, name, start, *stations, basis, runs, *times_s, *estimated_s


def _count_and_median(times_s: Floats) -> tuple[int, float]:
    known_s = times_s[times_s > 0]
    return len(known_s), median(known_s)


def over_the_days(daily: pl.DataFrame) -> pl.DataFrame:
    def median(column: str) -> pl.Expr:
        runs = (pl.col("runs") * pl.col(column).is_not_null()).sort_by(column, nulls_last=True)
        return pl.col(column).sort(nulls_last=True).filter(2 * runs.cum_sum() >= runs.sum()).first()

    return daily.group_by(_KEY).agg(pl.col("runs").sum(), *map(median, _TIMES))


def with_drift(times: pl.DataFrame, limit_pct: float, min_runs: int) -> pl.DataFrame:
    error_pct = 100 * (pl.col("simulated_s") / pl.col("observed_s") - 1)
    drifted = pl.when(pl.col("runs") >= min_runs).then(error_pct.abs() > limit_pct)
    return times.with_columns(error_pct=error_pct, drifted=drifted)
