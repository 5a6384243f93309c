"""The passings on either side of each platform: when a head or a tail crossed a joint, and how far
from the stopping point the head then was."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from railcap.logs.following.layout import Flags, Floats, Ints, Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import following, medians, previous

KEPT = 4  # passings on each side
REACH = 6  # circuits on each side
APART_M = 20.0  # passings closer than this to one another say nothing of the speed
SCATTER_M = 6.0  # how far from the mark a train may stop
BUFFER_M = 10.0  # between the head and the circuit's end, where nothing says otherwise
SAME_LENGTH = 0.12  # a train this near the usual length is taken to be the usual train


@dataclass(frozen=True)
class Geometry:
    """By place, in metres of travel. Where a train reverses, its tail becomes its head."""

    length_m: Floats
    stop_m: Floats  # from the circuit's entry; assumed where not `marked`
    marked: Flags
    reverses: Flags


def geometry_of(layout: Layout, train_length_m: float) -> Geometry:
    length_m = np.array([place.length_m for place in layout.places])
    given = np.array([np.nan if p.stop_m is None else p.stop_m for p in layout.places])
    centred = np.minimum((length_m + train_length_m) / 2, length_m - BUFFER_M)
    reverses = np.array([place.reverses for place in layout.places]) & (layout.steps_left > 0)
    marked = ~np.isnan(given)
    stop_m = np.where(marked, given, np.maximum(centred, length_m / 2))
    return Geometry(length_m, stop_m, marked, reverses)


def train_lengths(
    on: Floats, off: Floats, runs: Runs, layout: Layout, geometry: Geometry, usual_m: float
) -> Floats:
    """Each run's length: the time that it took over the joints on open line, times its speed.

    The head's speed over the next circuit and the tail's over the last err in opposite directions.
    The usual length stands unless the joints agree on another.
    """
    stands = np.array([place.station is not None for place in layout.places]) | geometry.reverses
    length_m = np.where(stands, np.nan, geometry.length_m)[runs.place]
    with np.errstate(divide="ignore", invalid="ignore"):
        head_ms = following(length_m / (following(on, runs.last) - on), runs.last)
        tail_ms = length_m / (off - previous(off, runs.first))
        steady = np.abs(head_ms - tail_ms) < 0.25 * tail_ms
        each_m = np.where(
            steady, (off - following(on, runs.last)) * (head_ms + tail_ms) / 2, np.nan
        )
    count = len(runs.first_spell)
    found_m = medians(each_m, runs.run, count, least=2)
    other = np.abs(found_m - usual_m) > SAME_LENGTH * usual_m
    if other.any():
        scatter_m = medians(np.abs(each_m - found_m[runs.run]), runs.run, count)
        joints = np.bincount(runs.run, steady, count)
        other &= np.abs(found_m - usual_m) * np.sqrt(joints) > 6 * scatter_m
        other &= scatter_m < 0.15 * found_m
    return np.where(other, found_m, usual_m)


@dataclass(frozen=True)
class Side:
    """[visit, n]: the passings of one side, nearest first; NaN where there are no more."""

    distance_m: Floats
    at: Floats
    nearest_lost: Flags


def passings_around(
    rows: Ints, on: Floats, off: Floats, runs: Runs, geometry: Geometry, train_m: Floats
) -> tuple[Side, Side]:
    """The approach to each row's platform and the departure from it; `train_m` is by run."""
    distance_m, at = np.full((2, 2, len(rows), KEPT), np.nan)
    lost = np.zeros((2, len(rows)), dtype=np.bool_)
    train_m, stop_m = train_m[runs.run], geometry.stop_m[runs.place]
    travel_m = np.where(
        geometry.reverses[runs.place], 2 * stop_m - train_m, geometry.length_m[runs.place]
    )
    joint_m = np.concatenate([[0.0], np.cumsum(np.nan_to_num(travel_m))])
    _pick(rows, runs.run, on, off, joint_m, stop_m, train_m, distance_m, at, lost)
    return Side(distance_m[0], at[0], lost[0]), Side(distance_m[1], at[1], lost[1])


@njit(cache=True, no_cfunc_wrapper=True, error_model="numpy")
def _pick(
    rows: Ints,
    run: Ints,
    on: Floats,
    off: Floats,
    joint_m: Floats,
    stop_m: Floats,
    train_m: Floats,
    distance_m: Floats,
    at: Floats,
    lost: Flags,
) -> None:
    x, t = np.empty(4 * REACH + 2), np.empty(4 * REACH + 2)
    for visit in range(len(rows)):
        row = low = high = rows[visit]
        while low > 0 and low > row - REACH and run[low - 1] == run[row]:
            low -= 1
        while high + 1 < len(run) and high < row + REACH and run[high + 1] == run[row]:
            high += 1

        # Head and tail passings, merged in the order of the head's position.
        mark_m = joint_m[row] + stop_m[row]
        head, tail, count, split = low, low, 2 * (high - low + 1), 0
        for n in range(count):
            tail_m = joint_m[tail + 1] + train_m[row]
            if head <= high and (joint_m[head] <= tail_m or head == tail):
                x[n], t[n] = joint_m[head] - mark_m, on[head]
                head += 1
            else:
                x[n], t[n] = tail_m - mark_m, off[tail]
                tail += 1
            if x[n] < 0:
                split = n + 1

        # A joint right at the mark may be crossed before the stop or after it: the times say which.
        for n in range(max(split - 1, 1), min(split + 1, count - 1)):
            if abs(x[n]) < SCATTER_M:
                if t[n] - t[n - 1] < t[n + 1] - t[n]:
                    split = max(split, n + 1)
                elif t[n] - t[n - 1] > t[n + 1] - t[n]:
                    split = min(split, n)

        for side in range(2):
            sign, kept, last_m = 2 * side - 1, 0, -np.inf
            n = split - 1 + side
            lost[side, visit] = 0 <= n < count and np.isnan(t[n])
            while 0 <= n < count and kept < KEPT:
                if not np.isnan(t[n]) and sign * x[n] >= last_m + APART_M:
                    last_m = max(sign * x[n], 0.25)
                    distance_m[side, visit, kept], at[side, visit, kept] = last_m, t[n]
                    kept += 1
                n += sign
