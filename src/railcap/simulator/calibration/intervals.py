"""What the fit is held to: the typical times between two passings with no stop between them.

A dwell, however long, moves all later passings alike, so it drops out of these times.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.railway.railway import Railway
from railcap.simulator.calibration.alone import Alone, run_alone, unhindered
from railcap.simulator.calibration.patterns import Flags, Pattern
from railcap.simulator.records import Floats, Integers

_LINGERING = 1.75  # times as long for each metre
_OUTLIER_DEVIATIONS = 5  # median absolute ones, from the median


@dataclass(frozen=True, eq=False)
class Intervals:
    """Of one pattern. Passings are numbered by step: all entries, and then all exits."""

    pattern: Pattern
    first: Integers
    second: Integers
    typical_s: Floats
    sways_s: Floats  # by run and interval; their products sum to the covariance of `typical_s`
    runs: Integers
    unhindered_runs: int  # those of which at least one leg counts

    def errors_s(self, alone: Alone, railway: Railway) -> Floats:
        late = railway.detection
        logged_s = np.concatenate(
            (alone.occupied_s + late.occupy_delay_s, alone.cleared_s + late.clear_delay_s)
        )
        return np.asarray(logged_s[self.second] - logged_s[self.first] - self.typical_s)


def observed_intervals(
    railway: Railway, patterns: Sequence[Pattern], min_runs: int
) -> list[Intervals]:
    """`railway` tells which runs were hindered. Patterns with too few others are left out."""
    common = [pattern for pattern in patterns if len(pattern.occupied_s) >= min_runs]
    runs = zip(common, run_alone(railway, common), strict=True)
    found = (_intervals(*each, railway.train.length_m, min_runs) for each in runs)
    return [each for each in found if len(each.runs)]


def errors_s(railway: Railway, observed: Sequence[Intervals]) -> Floats:
    runs = run_alone(railway, [each.pattern for each in observed])
    errors = (each.errors_s(alone, railway) for each, alone in zip(observed, runs, strict=True))
    return np.concatenate([np.empty(0), *errors])


def _intervals(pattern: Pattern, alone: Alone, train_m: float, min_runs: int) -> Intervals:
    times_s = np.hstack((pattern.occupied_s, pattern.cleared_s))
    stood_s = _stood_s(pattern)
    legs = (times_s[:, :, None] > stood_s[:, None, :]).sum(axis=2)
    usual_legs = _medians(np.where(np.isnan(times_s), np.nan, legs)).round()
    # A train that begins or ends its run at a platform appears or vanishes there unseen.
    if pattern.stands[:1] == [0]:
        usual_legs[0] = np.nan
    if pattern.stands[-1:] == [len(pattern.route.circuits) - 1]:
        usual_legs[-1] = np.nan
    free = unhindered(pattern, alone) & _well_timed(pattern) & ~_lingered(pattern, train_m)
    counts = (legs == usual_legs) & np.take_along_axis(free, legs, axis=1)
    order = np.argsort(_medians(times_s - np.fmin.reduce(times_s, axis=1)[:, None]), kind="stable")
    pairs: list[tuple[int, int]] = []
    for leg in range(len(pattern.stands) + 1):
        pairs += _pairs(
            [int(n) for n in order if usual_legs[n] == leg], len(pattern.route.circuits)
        )
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    counted_s = np.where(counts, times_s, np.nan)
    between_s = counted_s[:, second] - counted_s[:, first]
    runs = np.count_nonzero(~np.isnan(between_s), axis=0)
    kept = runs >= min_runs
    used = int((~np.isnan(between_s[:, kept])).any(axis=1).sum())
    typical_s, sways_s = _typical(between_s[:, kept])
    return Intervals(pattern, first[kept], second[kept], typical_s, sways_s, runs[kept], used)


def _typical(times_s: Floats) -> tuple[Floats, Floats]:
    """By column, the mean without outliers; and how far each run sways that.

    The means of many runs are those of one mean train. Their medians each come from another run,
    and fit a train that none of them was.
    """
    off_s = np.abs(times_s - _medians(times_s))
    usual = off_s <= _OUTLIER_DEVIATIONS * _medians(off_s)
    runs = usual.sum(axis=0)
    means_s = np.where(usual, times_s, 0).sum(axis=0) / runs
    return means_s, np.where(usual, times_s - means_s, 0) / runs


def _pairs(passings: list[int], steps: int) -> list[tuple[int, int]]:
    """Of a leg: each entry with the next, the first with the last, and each exit with an entry.

    Exits are the less reliable, since each circuit has an overlap and a delay of its own.
    """
    entries = [n for n in passings if n < steps]
    if not entries:
        return list(pairwise(passings))
    whole = [(entries[0], entries[-1])] if len(entries) > 2 else []
    exits = [
        (min(entries, key=lambda e: abs(e - (n - steps + 1))), n) for n in passings if n >= steps
    ]
    return [*pairwise(entries), *whole, *exits]


def _stood_s(pattern: Pattern) -> Floats:
    """By run and stand: a moment at which the train stood there."""
    times_s = (pattern.occupied_s + pattern.cleared_s) / 2
    platforms = list(pattern.route.platforms)
    arrived_s, departed_s = pattern.arrived_s, pattern.departed_s
    middle_s = (np.fmin(arrived_s, departed_s) + np.fmax(arrived_s, departed_s)) / 2
    times_s[:, platforms] = np.where(np.isnan(middle_s), times_s[:, platforms], middle_s)
    return times_s[:, pattern.stands]


def _well_timed(pattern: Pattern) -> Flags:
    """By run and leg: whether the stops at its ends are beyond doubt."""
    sound = np.ones(pattern.occupied_s.shape, dtype=np.bool_)
    timed = ~np.isnan(np.fmax(pattern.arrived_s, pattern.departed_s))
    sound[:, list(pattern.route.platforms)] = timed
    ends = np.pad(sound[:, pattern.stands], ((0, 0), (1, 1)), constant_values=True)
    return np.asarray(ends[:, :-1] & ends[:, 1:])


def _lingered(pattern: Pattern, train_m: float) -> Flags:
    """By run and leg: whether it was far slower at a platform that it passed than on either side.

    Stops are found with the values that are yet to be fitted, so some may have been missed.
    """
    route, stands = pattern.route, pattern.stands
    pace = (pattern.cleared_s - pattern.occupied_s) / (np.diff(route.joints_m) + train_m)
    beside = np.pad(pace, ((0, 0), (1, 1)), constant_values=np.nan)
    slow = pace > _LINGERING * np.fmax(beside[:, :-2], beside[:, 2:])
    lingered = np.zeros((len(pace), len(stands) + 1), dtype=np.bool_)
    for step in set(route.platforms) - set(stands):
        lingered[:, np.searchsorted(stands, step)] |= slow[:, step]
    return lingered


def _medians(values: Floats) -> Floats:
    """By column; NaN where it has no value."""
    if not values.size:
        return np.full(values.shape[1], np.nan)
    return np.array(pl.DataFrame(values, orient="row").fill_nan(None).median().row(0), np.float64)
