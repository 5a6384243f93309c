r"""What a log cannot tell of a stop, as a range.

    speed   ~~~~~~|--------.                 .-------|~~~~~~     sharply: the longest dwell
                  | `-._    \               /   _.-' |
                  |      `-._\_____________/_.-'     |           evenly: the shortest
            last passing         stands        first passing

Between the last passing before a stop and the first after it, the log shows nothing. Their times
and speeds bound the time in motion, and the dwell is the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from railcap.arrays import Floats, median
from railcap.railway.railway import Railway
from railcap.replaying.calibration.patterns import Pattern
from railcap.simulator.course import course
from railcap.simulator.running import run

SHARPEST_MS2 = 1.2  # in service; a fitted train that does more sets the bound itself
WIDE_S = 5.0


@dataclass(frozen=True)
class _Side:
    """A stop's approach, or its start: the passing nearest to it, and the time between the two."""

    passed_s: Floats  # by run
    least_s: float
    most_s: float


def stop_ranges(railway: Railway, patterns: Sequence[Pattern], min_runs: int) -> pl.DataFrame:
    """A row for each stop of each pattern: medians, with the railway's stopping points."""
    schema = {"route": str, "pattern": str, "step": int, "station": str, "runs": int}
    times = ("dwell_s", "dwell_low_s", "dwell_high_s", "onward_low_s", "onward_high_s")
    rows = [
        row for each in patterns if len(each.occupied_s) >= min_runs for row in _rows(railway, each)
    ]
    return pl.DataFrame(rows, schema | dict.fromkeys(times, float), orient="row").fill_nan(None)


def _rows(railway: Railway, pattern: Pattern) -> Iterator[tuple[object, ...]]:
    """`onward` is the time from the departure, or the passing, to the next platform."""
    route, sides = pattern.route, _sides(railway, pattern)
    for n, step in enumerate(route.platforms):
        dwell_s, onward_s = [np.nan] * 3, [np.nan] * 2
        if step not in sides:
            continue
        came, left = sides[step]
        if pattern.calls[n]:
            unseen_s = median(left.passed_s - came.passed_s)
            dwell_s = [
                median(pattern.departed_s[:, n] - pattern.arrived_s[:, n]),
                max(unseen_s - came.most_s - left.most_s, 0.0),
                max(unseen_s - came.least_s - left.least_s, 0.0),
            ]
        if n + 1 < len(route.platforms) and route.platforms[n + 1] in sides:
            there = sides[route.platforms[n + 1]][0]
            seen_s = median(there.passed_s - left.passed_s)
            onward_s = [seen_s + left.least_s + there.least_s, seen_s + left.most_s + there.most_s]
        runs = len(pattern.occupied_s)
        yield (
            route.name,
            pattern.name,
            step,
            route.circuits[step].station,
            runs,
            *dwell_s,
            *onward_s,
        )


def _sides(railway: Railway, pattern: Pattern) -> dict[int, tuple[_Side, _Side]]:
    """By the step of each platform that has a passing on either side."""
    laid, late = course(railway, pattern.route.name), railway.detection
    calls = {s: 0.0 for s, calls in zip(laid.route.platforms, pattern.calls, strict=True) if calls}
    alone = run(laid, calls, trajectory=True)
    assert alone.trajectory is not None
    path, simulated_s = alone.trajectory, np.concatenate((alone.occupied_s, alone.cleared_s))
    logged_s = np.hstack(
        (pattern.occupied_s - late.occupy_delay_s, pattern.cleared_s - late.clear_delay_s)
    )
    simulated_s[np.isnan(logged_s).all(axis=0)] = np.nan

    def side(passing: int, step: int, rate_ms2: float) -> _Side:
        at_s, fitted_s = simulated_s[passing], abs(simulated_s[passing] - alone.arrived_s[step])
        speed_ms = max(float(np.interp(at_s, path.time_s, path.speed_ms)), 0.1)
        away_m = abs(float(np.interp(at_s, path.time_s, path.position_m)) - laid.stops_m[step])
        sharply_s = away_m / speed_ms + speed_ms / (2 * max(rate_ms2, SHARPEST_MS2))
        return _Side(
            logged_s[:, passing], min(sharply_s, fitted_s), max(2 * away_m / speed_ms, fitted_s)
        )

    sides = {}
    for step in laid.route.platforms:
        if step not in calls:
            sides[step] = (_Side(logged_s[:, step], 0.0, 0.0),) * 2
            continue
        before, after = (sign * (simulated_s - alone.arrived_s[step]) for sign in (-1, 1))
        if (before > 0).any() and (after > 0).any():
            nearest = (int(np.where(s > 0, s, np.inf).argmin()) for s in (before, after))
            sides[step] = (
                side(next(nearest), step, laid.train.braking_ms2),
                side(next(nearest), step, laid.train.acceleration_ms2),
            )
    return sides
