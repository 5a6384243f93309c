"""Simulated against observed times from station to station."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.railway.railway import Railway
from railcap.simulator.calibration.alone import Alone, run_alone, unhindered
from railcap.simulator.calibration.patterns import Pattern
from railcap.warehouse.tables.running_times import RUNNING_TIMES

_KEY = ("route", "pattern", "from_step", "from_station", "to_station")
_SCHEMA = {
    name: RUNNING_TIMES.schema[name] for name in (*_KEY, "runs", "observed_s", "simulated_s")
}


def running_times(railway: Railway, patterns: Sequence[Pattern]) -> pl.DataFrame:
    """The columns of `running_times` up to `simulated_s`."""
    late_s = railway.detection.occupy_delay_s
    rows = [
        row
        for pattern, alone in zip(patterns, run_alone(railway, patterns), strict=True)
        for row in _rows(pattern, alone, late_s)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _rows(pattern: Pattern, alone: Alone, late_s: float) -> Iterator[tuple[object, ...]]:
    route, free, stands = pattern.route, unhindered(pattern, alone), pattern.stands
    platforms, name = list(route.platforms), pattern.name
    passed_s = pattern.occupied_s[:, platforms] - late_s
    left_s = np.where(pattern.calls, pattern.departed_s, passed_s)
    came_s = np.where(pattern.calls, pattern.arrived_s, passed_s)
    simulated_s = np.where(pattern.calls, alone.stood_s, alone.occupied_s[platforms])
    for n, (start, end) in enumerate(pairwise(platforms)):
        stations = route.circuits[start].station, route.circuits[end].station
        if stations[0] == stations[1] or any(start < step < end for step in stands):
            continue
        times_s = (came_s[:, n + 1] - left_s[:, n])[free[:, sum(step <= start for step in stands)]]
        if len(times_s := times_s[times_s > 0]):
            observed_s, alone_s = np.median(times_s), simulated_s[n + 1] - simulated_s[n]
            yield route.name, name, start, *stations, len(times_s), observed_s, alone_s


def over_the_days(daily: pl.DataFrame) -> pl.DataFrame:
    runs = pl.col("runs")
    return (
        daily.sort("observed_s")
        .group_by(_KEY)
        .agg(
            runs.sum(),
            pl.col("observed_s").filter(2 * runs.cum_sum() >= runs.sum()).first(),
            pl.col("simulated_s").first(),
        )
    )


def with_drift(times: pl.DataFrame, limit_pct: float, min_runs: int) -> pl.DataFrame:
    error_pct = 100 * (pl.col("simulated_s") / pl.col("observed_s") - 1)
    drifted = pl.when(pl.col("runs") >= min_runs).then(error_pct.abs() > limit_pct)
    return times.with_columns(error_pct=error_pct, drifted=drifted)
