"""The passings on either side of each platform: when a head or a tail crossed a joint, and how far
from the stopping point the head then was."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.layout import Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import inner, kernel

KEPT = 4  # passings on each side
REACH = 6  # circuits on each side
APART_M = 20.0  # passings closer than this to one another say nothing of the speed
SCATTER_M = 6.0  # how far from the mark a train may stop
SPARE_S = 5.0  # between two passings, beyond the time to brake: the train stood there
HAIR_M = 0.25  # the least distance between a stopping point and a passing
BUFFER_M = 10.0  # between the head and the circuit's end, where nothing says otherwise


@dataclass(frozen=True)
class Geometry:
    """By place, in metres of travel. Where a train reverses, its tail becomes its head."""

    length_m: Floats
    stop_m: Floats  # from the circuit's entry; assumed where not `marked`
    marked: Flags
    reverses: Flags

    def travel_m(self, train_m: Floats | float, place: Integers | slice = slice(None)) -> Floats:
        """How far a head goes in each circuit."""
        turning_m = 2 * self.stop_m[place] - train_m
        return np.where(self.reverses[place], turning_m, self.length_m[place])


def geometry_of(layout: Layout, train_length_m: float, length_m: Floats) -> Geometry:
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


class _Rows(NamedTuple):
    """By row of the runs."""

    run: Integers
    entry_s: Floats
    exit_s: Floats
    joint_m: Floats  # at its entry; there is one more
    stop_m: Floats
    marked: Flags
    reverses: Flags
    train_m: Floats


def passings_around(
    rows: Integers, entry_s: Floats, exit_s: Floats, runs: Runs, geometry: Geometry, train_m: Floats
) -> tuple[Side, Side]:
    """The approach to each row's platform and the departure from it; `train_m` is by run."""
    distance_m, passed_s = np.full((2, 2, len(rows), KEPT), np.nan)
    lost = np.zeros((2, len(rows)), dtype=np.bool_)
    place, train_m = runs.place, train_m[runs.run]
    joint_m = np.concatenate([[0.0], np.cumsum(np.nan_to_num(geometry.travel_m(train_m, place)))])
    platforms = geometry.stop_m[place], geometry.marked[place], geometry.reverses[place]
    by_row = _Rows(runs.run, entry_s, exit_s, joint_m, *platforms, train_m)
    beyond_m, times_s = np.empty((2, 4 * REACH + 2))
    _pick(rows, by_row, beyond_m, times_s, distance_m, passed_s, lost)
    return Side(distance_m[0], passed_s[0], lost[0]), Side(distance_m[1], passed_s[1], lost[1])


@kernel
def _pick(
    visits: Integers,
    rows: _Rows,
    beyond_m: Floats,
    times_s: Floats,
    distance_m: Floats,
    passed_s: Floats,
    lost: Flags,
) -> None:
    """`beyond_m` and `times_s` are room for one visit's passings. The last three are filled in."""
    for visit in range(len(visits)):
        row = visits[visit]
        count, after = _list_passings(rows, row, beyond_m, times_s)
        stood_m, after = _where_it_stood(rows, row, beyond_m, times_s, count, after)
        # A train that reverses with its tail outside the circuit never passes that joint.
        overhangs = rows.joint_m[row + 1] < rows.joint_m[row] + rows.stop_m[row]
        for side in range(2):
            sign, kept, last_m = 2 * side - 1, 0, -np.inf
            n = after - 1 + side
            lost[side, visit] = 0 <= n < count and np.isnan(times_s[n]) and not overhangs
            while 0 <= n < count and kept < KEPT:
                if not np.isnan(times_s[n]) and sign * (beyond_m[n] - stood_m) >= last_m + APART_M:
                    last_m = max(sign * (beyond_m[n] - stood_m), HAIR_M)
                    distance_m[side, visit, kept], passed_s[side, visit, kept] = last_m, times_s[n]
                    kept += 1
                n += sign


@inner
def _list_passings(rows: _Rows, row: int, beyond_m: Floats, times_s: Floats) -> tuple[int, int]:
    """Lists heads and tails by how far beyond the mark the head was.

    Returns how many there are, and which is the first after the mark.
    """
    low = high = row
    while low > 0 and low > row - REACH and rows.run[low - 1] == rows.run[row]:
        low -= 1
    while high + 1 < len(rows.run) and high < row + REACH and rows.run[high + 1] == rows.run[row]:
        high += 1

    # The times show whether the train fits the platform's circuit, whatever the lengths say.
    #     before    ======]                      ===========]
    #     platform    [===========]     fits       [===========]     does not
    #     next                [======                     [======
    train_m, platform_m = rows.train_m[row], rows.joint_m[row + 1] - rows.joint_m[row]
    if low < row < high and not rows.reverses[row]:
        inside_s = rows.entry_s[row + 1] - rows.exit_s[row - 1]
        if inside_s > SPARE_S and train_m >= platform_m:
            train_m = platform_m - min(2 * HAIR_M, platform_m / 2)
        elif inside_s < 0 and train_m < platform_m:
            train_m = platform_m + 2 * HAIR_M

    mark_m = rows.joint_m[row] + rows.stop_m[row]
    head, tail, count, after = low, low, 2 * (high - low + 1), 0
    for n in range(count):
        tail_m = rows.joint_m[tail + 1] + train_m
        if head <= high and (rows.joint_m[head] <= tail_m or head == tail):
            beyond_m[n], times_s[n] = rows.joint_m[head] - mark_m, rows.entry_s[head]
            head += 1
        else:
            beyond_m[n], times_s[n] = tail_m - mark_m, rows.exit_s[tail]
            tail += 1
        if beyond_m[n] < 0:
            after = n + 1
    return count, after


@inner
def _spare_s(beyond_m: Floats, times_s: Floats, n: int) -> float:
    """The time between two passings, less that of a start from rest at the first."""
    return float(times_s[n] - times_s[n - 1] - np.sqrt(2 * (beyond_m[n] - beyond_m[n - 1])))


@inner
def _where_it_stood(
    rows: _Rows, row: int, beyond_m: Floats, times_s: Floats, count: int, after: int
) -> tuple[float, int]:
    """A train stood between the two passings that leave it time to, though the mark lie elsewhere.

    Returns how far beyond the mark that was, and the first passing after it.
    """
    if not 0 < after < count:
        return 0.0, after
    at_mark_s = _spare_s(beyond_m, times_s, after)
    if rows.marked[row] and not at_mark_s < SPARE_S:
        return 0.0, after
    end_m = rows.joint_m[row + 1] - rows.joint_m[row] - rows.stop_m[row]
    for n in range(max(after - 1, 1), min(after + 2, count)):
        edge_m = beyond_m[n] if n < after else beyond_m[n - 1]
        on_platform = beyond_m[n] > 1 - rows.stop_m[row] and beyond_m[n - 1] < end_m - 1e-4
        near = on_platform or abs(edge_m) < SCATTER_M
        if near and _spare_s(beyond_m, times_s, n) > max(at_mark_s, 0.0) + SPARE_S:
            past_m = min(abs(edge_m) / 2 + 0.5, APART_M, (beyond_m[n] - beyond_m[n - 1]) / 2)
            return (edge_m - past_m if n < after else edge_m + past_m), n
    return 0.0, after
