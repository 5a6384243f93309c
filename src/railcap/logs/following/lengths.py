"""What the time that a train takes over a joint says of its length, and of late clears.

On open line that time is the train's length over its speed, plus the circuit's delay in clearing.
"""

from dataclasses import dataclass

import numpy as np

from railcap.logs.following.layout import Floats, Ints, Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import following, median, medians, previous

SAME_LENGTH = 0.12  # a train this near the usual length is taken to be the usual train
DELAYS_S = (0.4, 5.0)  # a longer one is not assumed unless the project gives it
FEWEST_JOINTS = 30


@dataclass(frozen=True)
class Crossings:
    """Joints that trains crossed at a steady speed."""

    run: Ints
    runs: int
    overlap_s: Floats  # from the head's entering one circuit to the last one's clearing
    speed_ms: Floats

    def lengths_m(self, delay_s: float) -> tuple[Floats, Floats]:
        """The length that each crossing gives, and each run's median."""
        each_m = (self.overlap_s - delay_s) * self.speed_ms
        return each_m, medians(each_m, self.run, self.runs, least=2)


def steady_crossings(entry_s: Floats, exit_s: Floats, runs: Runs, layout: Layout) -> Crossings:
    """The head's speed over the next circuit and the tail's over the last err in opposite ways."""
    open_m = [np.nan if p.station is not None or p.reverses else p.length_m for p in layout.places]
    length_m, next_entry_s = np.array(open_m)[runs.place], following(entry_s, runs.last)
    with np.errstate(divide="ignore", invalid="ignore"):
        head_ms = following(length_m / (next_entry_s - entry_s), runs.last)
        tail_ms = length_m / (exit_s - previous(exit_s, runs.first))
        steady = np.flatnonzero(np.abs(head_ms - tail_ms) < 0.25 * tail_ms)
    speed_ms = (head_ms[steady] + tail_ms[steady]) / 2
    return Crossings(
        runs.run[steady], len(runs.first_occupation), (exit_s - next_entry_s)[steady], speed_ms
    )


def apparent_delay_s(crossings: Crossings, usual_m: float) -> float:
    """How late the circuits seem to clear, where hardly any train seems as short as the usual one.

    It is 0 where longer trains explain the crossings better.
    """
    delay_s = median(crossings.overlap_s - usual_m / crossings.speed_ms, 0.0)
    if not DELAYS_S[0] <= delay_s <= DELAYS_S[1] or len(crossings.run) < FEWEST_JOINTS:
        return 0.0
    run_m = crossings.lengths_m(0.0)[1]
    if np.sum(run_m < 1.04 * usual_m) >= 0.1 * np.isfinite(run_m).sum():
        return 0.0
    return delay_s if _scatter(crossings, delay_s) < 1.15 * _scatter(crossings, 0.0) else 0.0


def _scatter(crossings: Crossings, delay_s: float) -> float:
    """The lengths' scatter within runs, times that between runs: speeds differ in both ways."""
    each_m, run_m = crossings.lengths_m(delay_s)
    within_m = np.nanmean(np.abs(each_m - run_m[crossings.run]))
    return float(within_m) * median(np.abs(run_m - median(run_m, 0.0)), 0.0)


def train_lengths_m(crossings: Crossings, delay_s: float, usual_m: float) -> Floats:
    """Each run's length. The usual one stands unless the run's crossings agree on another.

    Where they agree on none, the run is taken to be like most of the day's.
    """
    each_m, run_m = crossings.lengths_m(delay_s)
    usual = np.abs(run_m - usual_m) <= SAME_LENGTH * usual_m
    if (usual | np.isnan(run_m)).all():
        return np.full(crossings.runs, usual_m)
    scatter_m = medians(np.abs(each_m - run_m[crossings.run]), crossings.run, crossings.runs)
    count = np.bincount(crossings.run, minlength=crossings.runs)
    other = ~usual & (np.abs(run_m - usual_m) * np.sqrt(count) > 6 * scatter_m)
    other &= (scatter_m < 0.2 * run_m) & (run_m > 0)
    most_m = median(run_m[other], usual_m) if other.sum() > usual.sum() else usual_m
    return np.where(other, run_m, np.where(usual, usual_m, most_m))
