"""The passings on either side of each platform: when a head or a tail crossed a joint, and how far
from the stopping point the head then was."""

from dataclasses import dataclass

import numpy as np

from railcap.logs.following.layout import Flags, Floats, Ints, Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import kernel

KEPT = 4  # passings on each side
REACH = 6  # circuits on each side
APART_M = 20.0  # passings closer than this to one another say nothing of the speed
SCATTER_M = 6.0  # how far from the mark a train may stop
SPARE_S = 5.0  # between two passings, beyond the time to brake: the train stood there
BUFFER_M = 10.0  # between the head and the circuit's end, where nothing says otherwise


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


@dataclass(frozen=True)
class Side:
    """[visit, n]: the passings of one side, nearest first; NaN where there are no more."""

    distance_m: Floats
    passed_s: Floats
    nearest_lost: Flags


def passings_around(
    rows: Ints, entry_s: Floats, exit_s: Floats, runs: Runs, geometry: Geometry, train_m: Floats
) -> tuple[Side, Side]:
    """The approach to each row's platform and the departure from it; `train_m` is by run."""
    distance_m, passed_s = np.full((2, 2, len(rows), KEPT), np.nan)
    lost = np.zeros((2, len(rows)), dtype=np.bool_)
    train_m, stop_m = train_m[runs.run], geometry.stop_m[runs.place]
    travel_m = np.where(
        geometry.reverses[runs.place], 2 * stop_m - train_m, geometry.length_m[runs.place]
    )
    joint_m = np.concatenate([[0.0], np.cumsum(np.nan_to_num(travel_m))])
    marked = geometry.marked[runs.place[rows]]
    x, t = np.empty((2, 4 * REACH + 2))
    _pick(
        rows,
        marked,
        runs.run,
        entry_s,
        exit_s,
        joint_m,
        stop_m,
        train_m,
        x,
        t,
        distance_m,
        passed_s,
        lost,
    )
    return Side(distance_m[0], passed_s[0], lost[0]), Side(distance_m[1], passed_s[1], lost[1])


@kernel
def _pick(
    rows: Ints,
    marked: Flags,
    run: Ints,
    entry_s: Floats,
    exit_s: Floats,
    joint_m: Floats,
    stop_m: Floats,
    train_m: Floats,
    x: Floats,
    t: Floats,
    distance_m: Floats,
    passed_s: Floats,
    lost: Flags,
) -> None:
    for visit in range(len(rows)):
        row = low = high = rows[visit]
        while low > 0 and low > row - REACH and run[low - 1] == run[row]:
            low -= 1
        while high + 1 < len(run) and high < row + REACH and run[high + 1] == run[row]:
            high += 1

        # Head and tail passings, merged in the order of the head's distance beyond the mark.
        mark_m = joint_m[row] + stop_m[row]
        head, tail, count, split = low, low, 2 * (high - low + 1), 0
        for n in range(count):
            tail_m = joint_m[tail + 1] + train_m[row]
            if head <= high and (joint_m[head] <= tail_m or head == tail):
                x[n], t[n] = joint_m[head] - mark_m, entry_s[head]
                head += 1
            else:
                x[n], t[n] = tail_m - mark_m, exit_s[tail]
                tail += 1
            if x[n] < 0:
                split = n + 1

        # The times may show that the train stood on the other side of a passing near the mark.
        stood_m = 0.0
        if 0 < split < count:
            spare_s = t[split] - t[split - 1] - np.sqrt(2 * (x[split] - x[split - 1]))
            for n in range(max(split - 1, 1), min(split + 2, count)):
                there_s = t[n] - t[n - 1] - np.sqrt(2 * (x[n] - x[n - 1]))
                inside = x[n] > 1 - stop_m[row] and x[n - 1] + mark_m < joint_m[row + 1] - 1
                near = abs(x[n] if n < split else x[n - 1]) < SCATTER_M
                free = spare_s < SPARE_S or not marked[visit]
                if (inside or near) and free and there_s > max(spare_s, 0.0) + SPARE_S:
                    edge_m = x[n] if n < split else x[n - 1]
                    beyond_m = min(abs(edge_m) / 2 + 0.5, APART_M, (x[n] - x[n - 1]) / 2)
                    stood_m = edge_m - beyond_m if n < split else edge_m + beyond_m
                    split = n
                    break

        # A train that reverses with its tail outside the circuit never passes that joint.
        overhangs = joint_m[row + 1] < mark_m
        for side in range(2):
            sign, kept, last_m = 2 * side - 1, 0, -np.inf
            n = split - 1 + side
            lost[side, visit] = 0 <= n < count and np.isnan(t[n]) and not overhangs
            while 0 <= n < count and kept < KEPT:
                if not np.isnan(t[n]) and sign * (x[n] - stood_m) >= last_m + APART_M:
                    last_m = max(sign * (x[n] - stood_m), 0.25)
                    distance_m[side, visit, kept], passed_s[side, visit, kept] = last_m, t[n]
                    kept += 1
                n += sign
