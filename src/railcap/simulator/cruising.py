"""A short cut through `driving`, compiled, for a train that holds its limit unhindered.

A train spends most of its way like this, and meets only restrictions that have been lifted.

Invariant: it records what `drive` would, and hands the train back short of anything else.
"""

from math import inf, isnan

from railcap.simulator.motion import (
    ON_JOINT_M,
    TINY,
    Driven,
    equation,
    holds_until_m,
    powering_ms2,
    resistance_ms2,
    stand_at_m,
)
from railcap.simulator.records import HORIZON, LIFTED, MET, MET_IN, PASSED, STAND, Records
from railcap.simulator.way import Leave, Way, all_free_s


@equation
def _is_free(way: Way, now: Records) -> bool:
    """Whether it has met its restrictions in their order, and knows that all are lifted."""
    for n in range(now.nearest, now.seen):
        if way.work[MET, n] == inf or way.work[LIFTED, n] > now.known_s:
            return False
    return True


@equation
def cruise(
    train: Driven, way: Way, now: Records, leave: Leave, k: int, t: float, v: float
) -> tuple[int, float, float]:
    """From the start of segment `k`. Returns the segment, time and place that it gets to."""
    segments, restrictions, work = way.segments, way.restrictions, way.work
    if not _is_free(way, now):
        return k, t, segments[k].at_m
    x, braking_m, n = segments[k].at_m, stand_at_m(train, 0.0, v), max(now.nearest, now.seen)
    drag_ms2 = resistance_ms2(train, segments[k], x, v) - segments[k].pull_ms2
    spare_ms2 = powering_ms2(train, segments[k], x, v) + segments[k].pull_ms2 - TINY
    last, known_s, energy, pace = train.course.terminus, now.known_s, 0.0, 1 / v
    while k != last and k != leave.clears:
        segment, end_m = segments[k], segments[k + 1].at_m
        rise_ms2 = segment.pull_rise * (end_m - segment.at_m)
        lost = 0 <= segment.leaves < len(way.lost_s) and way.lost_s[segment.leaves] != 0
        slows = end_m + braking_m > work[STAND, k] + TINY / 2 or segment.limit_ms * train.share != v
        if lost or slows or segment.pull_ms2 + max(rise_ms2, 0.0) > spare_ms2:
            break
        if x == segment.at_m:
            work[PASSED, k] = t
        to_m = end_m
        if n < len(restrictions) and restrictions[n].at_m < work[HORIZON, k]:
            r = restrictions[n]
            to_m = min(end_m, r.at_m - braking_m)
            if r.least_absorbed < inf:
                to_m = holds_until_m(train, segment, x, to_m, v, r.least_absorbed)
                if isnan(to_m) or (to_m < end_m and r.least_absorbed < r.absorbed):
                    break
            reached = to_m <= x + TINY and r.speed_ms == 0
            if (x >= r.seen_m or reached) and work[MET, n] == inf and r.end_cell <= leave.known:
                free_s = all_free_s(way, r)
                if free_s > t + TINY:
                    break
                work[MET, n], work[MET_IN, n], work[LIFTED, n] = t, leave.number, free_s
                n += 1
                now.nearest, now.seen, now.needs = n, n, max(now.needs, r.end_cell)
                continue
            if x >= r.least_seen_m or to_m <= x + TINY:
                break
        pull_ms2 = segment.pull_ms2 + segment.pull_rise * ((x + to_m) / 2 - segment.at_m)
        energy += max(drag_ms2 + pull_ms2, 0.0) * (to_m - x)
        t, x = t + (to_m - x) * pace, to_m
        if segment.informed:
            known_s = t
        if x >= end_m - ON_JOINT_M:
            k, x = k + 1, end_m
    now.known_s, now.energy_j = known_s, now.energy_j + energy * train.course.inertia_kg
    return k, t, x
