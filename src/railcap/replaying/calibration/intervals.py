"""What the line's values are held to: the typical times between two passings of one leg.

Each train is first fitted as for a replay, against the releases of the track ahead of it. It keeps
its own departures and its differences from the others, while the project's values are varied. A
pair of passings counts where both move alike with the leg's departure, so that dwells drop out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.railway.railway import Railway
from railcap.replaying.fitting import departure_slopes, fit_trains, misses, passings_s
from railcap.replaying.network import Network
from railcap.replaying.observed import Observed, observe
from railcap.replaying.trains import DRIVING
from railcap.simulator.traffic import STEP_S

SAMPLE, LEAST_SAMPLE = 400, 100  # runs in all, and of each route
OWN = {
    "train.acceleration_ms2": DRIVING.index("traction"),
    "train.braking_ms2": DRIVING.index("braking"),
    "train.cruising_share": DRIVING.index("cruising"),
}
_LINGERING = 1.75  # times as long for each metre
_OUTLIER_DEVIATIONS = 5  # median absolute ones, from the median
_ALIKE = 0.05


@dataclass(frozen=True, eq=False)
class Intervals:
    """Of one path. Passings are numbered by step: all entries, and then all exits."""

    seen: Observed  # its trains as fitted, but each pattern's usual one is the project's
    first: Integers
    second: Integers
    shares: Floats  # by run and interval: its part in the mean, which is 0 for an outlier
    typical_s: Floats
    runs: Integers

    @property
    def route(self) -> str:
        return self.seen.trains.paths[0].route

    @property
    def used_runs(self) -> int:
        return int(np.count_nonzero(self.shares.sum(axis=1)))

    def errors_s(self, railway: Railway) -> Floats:
        network = Network(railway, self.seen.trains.paths, STEP_S)
        logged_s = np.nan_to_num(passings_s(network.alone(self.seen.trains, self.seen.free_s)))
        logged_s[:, network.steps :] += railway.detection.clear_delay_s
        between_s = logged_s[:, self.second] - logged_s[:, self.first]
        return np.asarray((between_s * self.shares).sum(axis=0) - self.typical_s)


def samples(
    runs: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    railway: Railway,
    zero: datetime,
) -> list[Observed]:
    """For each path over a whole route, some runs from all through the days."""
    usual = runs.with_columns(length_m=pl.lit(None, pl.Float64))
    if (observed := observe(usual, occupations, stops, railway, zero)) is None:
        return []
    (network, seen), found = observed, []
    size = max(SAMPLE // len(railway.track.routes), LEAST_SAMPLE)
    sound = runs.filter(pl.col("whole"), pl.col("doubt").is_null())["run_id"]
    whole = pl.Series(seen.trains.run_id.tolist()).is_in(sound.implode()).to_numpy()
    for n, laid in enumerate(network.line.courses):
        own = seen.on_path(n, len(laid.cells))
        lingered = _lingered(
            own, np.diff(laid.route.joints_m) + laid.train.length_m, laid.route.platforms
        )
        if (rows := np.flatnonzero(whole[seen.trains.path == n] & ~lingered)).size:
            spread = np.linspace(0, len(rows) - 1, size).astype(np.int64)
            found.append(own.only(rows[np.unique(spread)]))
    return found


def _lingered(seen: Observed, crossed_m: Floats, platforms: Sequence[int]) -> Flags:
    """By run: whether it was far slower at a platform that it passed than on either side.

    Stops are found with the values that are yet to be fitted, so some may have been missed.
    """
    pace = (seen.cleared_s - seen.entered_s) / crossed_m
    beside = np.pad(pace, ((0, 0), (1, 1)), constant_values=np.nan)
    slow = pace > _LINGERING * np.fmax(beside[:, :-2], beside[:, 2:])
    return np.asarray((slow & np.isnan(seen.trains.dwells_s))[:, list(platforms)].any(axis=1))


def observed_intervals(
    railway: Railway, sampled: Sequence[Observed], min_runs: int
) -> list[Intervals]:
    """Patterns with too few runs are left out."""
    found = (
        _intervals(railway, seen, min_runs) for seen in sampled if len(seen.trains) >= min_runs
    )
    return [each for each in found if len(each.runs)]


def errors_s(railway: Railway, observed: Sequence[Intervals]) -> Floats:
    return np.concatenate([np.empty(0), *(each.errors_s(railway) for each in observed)])


def _intervals(railway: Railway, seen: Observed, min_runs: int) -> Intervals:
    network = Network(railway, seen.trains.paths, STEP_S)
    fit = fit_trains(network, seen)
    at = misses(network, seen, fit.trains, fit.clear_delay_s)
    follows, simulated_s = departure_slopes(network, seen, at), passings_s(at.journeys)
    lost_s = np.hstack((fit.trains.lost_s, 0 * fit.trains.lost_s))
    counts = at.counts & (np.take_along_axis(at.by_leg(lost_s), at.leg, 1) == 0)
    patterns, pattern = np.unique(np.isnan(seen.trains.dwells_s), axis=0, return_inverse=True)
    pairs = [
        (n, *pair)
        for n in range(len(patterns))
        for row in np.flatnonzero(pattern == n)[:1]
        for pair in _pairs_of(at.leg[row], simulated_s[row], counts[pattern == n].any(axis=0))
    ]
    owner, first, second = np.array(pairs, np.int64).reshape(-1, 3).T
    usual = (pattern[:, None] == owner) & counts[:, first] & counts[:, second]
    usual &= abs(follows[:, first] - follows[:, second]) < _ALIKE
    kept = usual.sum(axis=0) >= min_runs
    first, second, usual = first[kept], second[kept], usual[:, kept]
    off_s = np.where(usual, at.miss_s[:, second] - at.miss_s[:, first], np.nan)
    off_s = abs(off_s - np.nanmedian(off_s, axis=0))
    usual &= off_s <= _OUTLIER_DEVIATIONS * np.nanmedian(off_s, axis=0) + 0.01
    logged_s = np.nan_to_num(np.hstack((seen.entered_s, seen.cleared_s)))
    shares = usual / usual.sum(axis=0)
    typical_s = ((logged_s[:, second] - logged_s[:, first]) * shares).sum(axis=0)
    driving = fit.trains.driving.copy()
    own = [*OWN.values(), DRIVING.index("power")]
    for n in range(len(patterns)):
        alike = np.ix_(pattern == n, own)
        driving[alike] = (driving[alike] / _usual(driving[alike])).clip(0.3)
    seen = replace(seen, trains=replace(fit.trains, driving=driving))
    return Intervals(seen, first, second, shares, typical_s, usual.sum(axis=0))


def _usual(values: Floats) -> Floats:
    """By column: the mean without outliers."""
    off = abs(values - np.median(values, axis=0))
    return np.asarray(
        values.mean(axis=0, where=off <= _OUTLIER_DEVIATIONS * np.median(off, axis=0))
    )


def _pairs_of(leg: Integers, times_s: Floats, counts: Flags) -> Iterator[tuple[int, int]]:
    """In each leg: each entry with the next, the first with the last, and each exit with an entry.

    Exits are the less reliable, since each circuit has an overlap and a delay of its own.
    """
    steps, order = len(leg) // 2, np.argsort(times_s, kind="stable").tolist()
    for each in np.unique(leg):
        passings = [n for n in order if leg[n] == each and counts[n]]
        entries = [n for n in passings if n < steps]
        yield from pairwise(entries or passings)
        if len(entries) > 2:
            yield entries[0], entries[-1]
        for n in passings if entries else ():
            if n >= steps:
                yield min(entries, key=lambda entry: abs(entry - (n - steps + 1))), n
