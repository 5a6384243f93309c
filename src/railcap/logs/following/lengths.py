"""What the time that a train takes over a joint says of its length, and of late clears.

On open line that time is the train's length over its speed, plus the circuit's delay in clearing.
"""

from dataclasses import dataclass

import numpy as np

from railcap.arrays import Floats, Integers, median
from railcap.logs.following.layout import Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import following, medians, previous

SAME_LENGTH = 0.12  # a train this near the usual length is taken to be the usual train
DELAYS_S = (0.4, 5.0)  # a longer one is not assumed unless the project gives it
FEWEST_JOINTS = 30
MEASURED_WITHIN = 0.03  # of a length, however well its crossings agree
STEADY = 0.25  # two speeds that differ by less are one steady speed


@dataclass(frozen=True)
class Lengths:
    """By run."""

    shown_m: Floats  # what its own crossings show; NaN where they are too few or disagree
    used_m: Floats  # to time its stops
    delay_s: float  # of clearing, beyond the project's


@dataclass(frozen=True)
class Crossings:
    """Joints that trains crossed at a steady speed."""

    run: Integers
    runs: int
    overlap_s: Floats  # from the head's entering one circuit to the last one's clearing
    speed_ms: Floats

    def lengths_m(self, delay_s: float) -> tuple[Floats, Floats]:
        """The length that each crossing gives, and each run's median."""
        each_m = (self.overlap_s - delay_s) * self.speed_ms
        return each_m, medians(each_m, self.run, self.runs, least=2)


def measure_trains(
    entry_s: Floats, exit_s: Floats, runs: Runs, layout: Layout, usual_m: float, tick_s: float
) -> Lengths:
    crossings = _steady_crossings(entry_s, exit_s, runs, layout)
    delay_s = _apparent_delay_s(crossings, usual_m)
    each_m, run_m = crossings.lengths_m(delay_s)
    scatter_m = medians(np.abs(each_m - run_m[crossings.run]), crossings.run, crossings.runs)
    count = np.bincount(crossings.run, minlength=crossings.runs)
    agree = (scatter_m < 0.2 * run_m) & (run_m > 0)
    off_m = np.abs(run_m - usual_m)

    # The usual length stands unless the run's crossings agree on another. Where they agree on
    # none, its stops are timed as if it were like most of the day's.
    usual = off_m <= SAME_LENGTH * usual_m
    other = ~usual & agree & (off_m * np.sqrt(count) > 6 * scatter_m)
    most_m = median(run_m[other], usual_m) if other.sum() > usual.sum() else usual_m
    used_m = np.where(other, run_m, np.where(usual, usual_m, most_m))

    # A few crossings may agree by chance, but scatter no less than the day's and the stamps do.
    scatter_m = np.fmax(scatter_m, 0.4 * tick_s * median(crossings.speed_ms, 0))
    scatter_m = np.fmax(scatter_m, median(scatter_m / np.maximum(run_m, 1), 0) * run_m)
    differs = (off_m > MEASURED_WITHIN * usual_m) & (off_m * np.sqrt(count) > 6 * scatter_m)
    shown_m = np.where(
        differs | other, run_m, np.where(off_m < 2 * SAME_LENGTH * usual_m, usual_m, np.nan)
    )
    return Lengths(np.where(agree, shown_m, np.nan), used_m, delay_s)


def _steady_crossings(entry_s: Floats, exit_s: Floats, runs: Runs, layout: Layout) -> Crossings:
    """The head's speed over the next circuit and the tail's over the last err in opposite ways."""
    reverses = np.array([place.reverses for place in layout.places])
    open_line = ~(layout.platform | layout.point | reverses)
    open_m = np.where(open_line, layout.length_m, np.nan)[runs.place]
    next_entry_s = following(entry_s, runs.last)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_ms = open_m / (next_entry_s - entry_s)
        head_ms = following(mean_ms, runs.last)
        tail_ms = open_m / (exit_s - previous(exit_s, runs.first))
        steady = np.abs(head_ms - tail_ms) < STEADY * tail_ms
    speed_ms = np.where(steady, (head_ms + tail_ms) / 2, np.nan)
    overlap_s = exit_s - next_entry_s

    # A long train may stand at a platform while it covers a joint. Its length is then how far the
    # head had got when the tail left.
    #           [==================]
    #     ---|-----|--platform--|-----|---
    rows = np.flatnonzero(exit_s > following(next_entry_s, runs.last))
    rows, head, beyond_m = _past_a_platform(rows, entry_s, exit_s, runs, layout)
    slowest_ms = (1 - STEADY) * np.fmax(mean_ms[head - 1], following(mean_ms, runs.last)[head])
    moving = np.isfinite(mean_ms[head]) & ~(mean_ms[head] < slowest_ms)
    speed_ms[rows] = np.where(moving, mean_ms[head], np.nan)
    overlap_s[rows] = beyond_m / speed_ms[rows] + exit_s[rows] - entry_s[head]

    known = np.flatnonzero(np.isfinite(speed_ms + overlap_s))
    return Crossings(runs.run[known], len(runs.first_place), overlap_s[known], speed_ms[known])


def _past_a_platform(
    rows: Integers, entry_s: Floats, exit_s: Floats, runs: Runs, layout: Layout
) -> tuple[Integers, Integers, Floats]:
    """Those of the rows that a tail left with its head beyond a platform.

    With them come the head's row then, and how far that begins beyond the end of theirs.
    """
    head, beyond_m = rows + 1, np.zeros(len(rows))
    passed = np.zeros(len(rows), dtype=np.bool_)
    moving = np.arange(len(rows))
    while len(moving):
        place = runs.place[head[moving]]
        passed[moving] |= layout.platform[place]
        beyond_m[moving] += layout.length_m[place]
        head[moving] += 1
        moving = moving[~runs.last[head[moving]]]
        moving = moving[~(entry_s[head[moving] + 1] >= exit_s[rows[moving]])]
    return rows[passed], head[passed], beyond_m[passed]


def _apparent_delay_s(crossings: Crossings, usual_m: float) -> float:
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
