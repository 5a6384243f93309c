"""The kernel: one train at a time, against the times at which the track ahead is released.

Invariants:

- Acceleration is constant within a step, and a step ends exactly where anything changes: at a
  segment's end, a limit, a braking point, or the lifting of a restriction. Standing, cruising and
  service braking take one step each, so the step length bears only on powering and ETCS curves.
- A restriction has no effect until the train meets it, and that moment is recorded. So a train is
  unhindered exactly if each restriction was lifted by then, which is what a stairway says.
- A head or tail that stands on a joint has not crossed it.
"""

from math import inf, isnan, nan, sqrt

import numpy as np
from numba import njit

from railcap.simulator.motion import (
    absorbed_by_ebd,
    advance,
    equation,
    following_ebd_ms2,
    powering_ms2,
    resistance_ms2,
    to_braking_point_m,
)
from railcap.simulator.records import (
    NO_STOP,
    STALLED,
    STUCK,
    UNDER_THE_TRAIN,
    Floats,
    Integers,
    Records,
)

TINY = 1e-7  # of a metre, a second or a m/s
ON_EBD = 1e-5  # m²/s²

# Rows of `stops`, of `held` and of `blocking`; and of the scratch arrays.
DWELL, EARLIEST, ARRIVED, DEPARTED = range(4)
OCCUPIED, CLEARED = range(2)
NEEDED, RELEASED = range(2)
_PASSED, _STAND, _STOP_AHEAD, _LIFTED, _MET, _FREE, _CELL_MET = range(7)
SCRATCH_ROWS = 7


@equation
def _calls(course: Records, segments: Records, k: int, stops: Floats) -> bool:
    segment = segments[k]
    if segment.stop == NO_STOP:
        return False
    if segment.reverses or k == course.terminus or (k == 0 and course.starts_at_rest):
        return True
    return segment.stop >= 0 and not isnan(stops[DWELL, segment.stop])


@equation
def _plan(
    course: Records, segments: Records, stops: Floats, braking: float, share: float, work: Floats
) -> None:
    """For each segment: where the lowest service braking curve ahead ends, and the horizon."""
    stand_m = horizon_m = inf
    for k in range(len(segments) - 1, -1, -1):
        work[_STAND, k], work[_STOP_AHEAD, k], work[_PASSED, k] = stand_m, horizon_m, nan
        segment = segments[k]
        speed = min(segment.limit_ms, segment.gate_ms) * share
        if _calls(course, segments, k, stops):
            speed = 0.0
            if segment.reverses or (
                course.waives_at_end if k == course.terminus else course.waives
            ):
                horizon_m = segment.at_m
        stand_m = min(stand_m, segment.at_m + speed * speed / (2 * braking))


@equation
def _dwell(
    course: Records, segment: Records, arrival_s: float, first: bool, stops: Floats
) -> float:
    """When the train is ready to leave."""
    dwell_s = course.reversal_s if segment.reverses and not first else 0.0
    if segment.stop < 0:
        return arrival_s + dwell_s
    stops[ARRIVED, segment.stop] = arrival_s
    if not isnan(stops[DWELL, segment.stop]):
        dwell_s = stops[DWELL, segment.stop]
    earliest_s: float = stops[EARLIEST, segment.stop]
    return earliest_s if earliest_s > arrival_s + dwell_s else arrival_s + dwell_s


@equation
def _drive(
    course: Records,
    segments: Records,
    slopes: Records,
    restrictions: Records,
    effort: Floats,
    train: Records,
    t: float,
    step_s: float,
    stops: Floats,
    work: Floats,
    outcome: Records,
    trace: Floats,
) -> float:
    """Moves one train over its course, and returns when the run ended.

    It is one function because its dozen variables are the train's state, and stay in registers.
    """
    braking, share = course.braking_ms2 * train.braking, course.cruising_share * train.cruising
    per_v2, traction = 0.5 / braking, train.traction
    _plan(course, segments, stops, braking, share, work)
    k, x, v, entry_ms = 0, segments[0].at_m, 0.0, inf
    if not course.starts_at_rest:
        entry_ms = min(segments[course.entry].limit_ms * share, course.entry_ms)
        v = entry_ms = max(min(entry_ms, sqrt(work[_STAND, course.entry - 1] / per_v2)), 0.5)
        t += x / v
    known_s, nearest, arriving, stood_m, energy = t, 0, True, nan, 0.0
    lookahead_m = course.lookahead_m / min(train.braking, 1.0)
    while True:
        segment = segments[k]
        calls = x == segment.at_m and v == 0 and _calls(course, segments, k, stops)
        if calls and arriving:
            t = _dwell(course, segment, t, k == 0, stops)
        arriving = False
        if x == segment.at_m:
            work[_PASSED, k] = t
            if calls and segment.stop >= 0:
                stops[DEPARTED, segment.stop] = t
        if k == course.terminus:
            break
        if segment.informed or v == 0:
            known_s = t
        end_m, own_stand_m = segments[k + 1].at_m, work[_STAND, k]

        # What the restrictions already met allow.
        while nearest < len(restrictions) and restrictions[nearest].until_m < x:
            nearest += 1
        horizon_m = min(work[_STOP_AHEAD, k], end_m + lookahead_m)
        ceiling = min(segment.limit_ms * share, entry_ms if x < 0 else inf)
        stand_m, lifting_s, next_ms, floor_ms = own_stand_m, inf, inf, 0.0
        ebd, ebd_powering, beyond, supervised = inf, inf, nearest, False
        while beyond < len(restrictions) and restrictions[beyond].at_m < horizon_m:
            r, lifted_s = restrictions[beyond], work[_LIFTED, beyond]
            supervised |= r.absorbed < inf
            met = work[_MET, beyond] < inf
            beyond += 1
            if not met or lifted_s <= (known_s if x >= r.seen_m else t) + TINY:
                continue
            speed = r.speed_ms * share
            if r.until_m < x or (r.until_m == x and speed > 0):
                continue
            if lifted_s > t + TINY:
                lifting_s = min(lifting_s, lifted_s)
            if r.at_m > x:
                stand_m = min(stand_m, r.at_m + speed * speed * per_v2)
            else:
                ceiling = min(ceiling, speed)
            if r.absorbed < inf and v < speed - TINY:
                next_ms = min(next_ms, speed)
            elif r.absorbed < inf:
                ebd_powering = min(ebd_powering, r.absorbed)
                if v > speed + TINY and r.absorbed < ebd:
                    ebd, floor_ms = r.absorbed, speed
        v = min(v, ceiling)
        reach_m = x + v * v * per_v2
        brakes = reach_m >= stand_m - TINY
        powers = not brakes and v < ceiling - TINY
        full = powering_ms2(course, effort, traction, segment, x, v)
        reach_ebd = -inf
        if supervised:
            reach_ebd = absorbed_by_ebd(course, slopes, segment.slope, x, v, full * powers)
            if powers and reach_ebd >= ebd_powering - ON_EBD:
                powers = False
                reach_ebd = absorbed_by_ebd(course, slopes, segment.slope, x, v, 0.0)

        # Which others it meets now, and how far it can go before it meets the next.
        watch_m, watch_ebd, changed = stand_m, inf, False
        for n in range(nearest, beyond):
            if work[_MET, n] < inf:
                continue
            r = restrictions[n]
            its_stand_m = r.at_m + (r.speed_ms * share) ** 2 * per_v2
            if its_stand_m >= own_stand_m - TINY:
                its_stand_m = inf
            if x >= r.seen_m or reach_m >= its_stand_m - TINY or reach_ebd >= r.absorbed - ON_EBD:
                work[_MET, n] = t
                changed |= work[_LIFTED, n] > t + TINY
            else:
                watch_m, watch_ebd = min(watch_m, its_stand_m), min(watch_ebd, r.absorbed)
        if changed:
            continue
        if outcome.traced < len(trace):
            row = trace[outcome.traced]
            row[0], row[1], row[2] = t, x, v
            row[3] = min(ceiling, sqrt(max(stand_m - x, 0.0) / per_v2))
            if reach_ebd >= ebd - ON_EBD:
                row[3] = v
            outcome.traced += 1

        if v == 0 and not (powers and full > 0):
            if powers or lifting_s == inf:
                outcome.status, outcome.failed_m = STALLED if powers else STUCK, x
                break
            if isnan(stood_m):
                stood_m, outcome.stood_from_s = x, t
            if x == stood_m:
                outcome.stood_until_s = lifting_s
            t = lifting_s
            continue

        # It powers, holds its speed or brakes, up to the next thing that changes.
        failing = not (powers or brakes or x < 0) and (
            min(full, powering_ms2(course, effort, traction, segment, end_m, v)) < 0
        )
        top_ms = min(ceiling, next_ms)
        follows_ebd = not powers and reach_ebd >= ebd - ON_EBD
        watch_ebd = min(watch_ebd, ebd_powering if powers else inf if follows_ebd else ebd)
        stepwise = powers or failing or follows_ebd or len(trace) > 0 or (supervised and brakes)
        while True:
            most_s = min(lifting_s - t, step_s if stepwise else inf)
            a = -braking if brakes else 0.0
            if powers or failing:
                half_s = 0.5 * most_s
                a = powering_ms2(
                    course, effort, traction, segment, x + v * half_s, v + full * half_s
                )
                a = min(a, 0.0) if failing else max(a, 0.5 * full) if v == 0 else a
            if follows_ebd:
                a = following_ebd_ms2(
                    course, slopes, segment.slope, x, v, a, most_s, end_m - x, floor_ms, ebd
                )
            most_m, bound_ms = end_m - x, top_ms if a > 0 else floor_ms if follows_ebd else 0.0
            if not brakes:
                most_m = min(most_m, to_braking_point_m(x, v, a, braking, watch_m))
            seconds, metres, speed = advance(v, a, most_s, most_m, bound_ms)
            whole = seconds == step_s
            if watch_ebd < inf:
                early, late, trial = 0.0, seconds, seconds
                for _ in range(32):
                    x1, v1 = x + trial * (v + 0.5 * a * trial), v + a * trial
                    a1 = powers * powering_ms2(course, effort, traction, segment, x1, v1)
                    if absorbed_by_ebd(course, slopes, segment.slope, x1, v1, a1) >= watch_ebd:
                        late, metres, speed, whole = trial, x1 - x, v1, False
                    elif trial == seconds:
                        break
                    else:
                        early = trial
                    trial = 0.5 * (early + late)
                seconds = late
            if x >= 0:
                against = resistance_ms2(course, segment, x + 0.5 * metres, 0.5 * (v + speed))
                energy += max(a + against, 0.0) * metres
            t, x, v = t + seconds, x + metres, speed
            # Nothing that was surveyed above changes while the train powers through whole steps.
            if not (powers and whole) or len(trace) > 0 or end_m - x < 5 * TINY:
                break
            if v >= top_ms - TINY or x + v * v * per_v2 >= watch_m - TINY or t >= lifting_s - TINY:
                break
            full = a
        if segment.informed:
            known_s = t
        if end_m - x < 5 * TINY:
            k, x, arriving = k + 1, end_m, True
            if stand_m < end_m + TINY:
                v = 0.0
    if outcome.traced < len(trace):
        row = trace[outcome.traced]
        row[0], row[1], row[2], row[3] = t, x, v, v
        outcome.traced += 1
    outcome.energy_j = energy * course.inertia_kg
    return t


@equation
def _await(
    course: Records,
    cells: Records,
    restrictions: Records,
    line: Floats,
    lies: Integers,
    work: Floats,
) -> float:
    """When each restriction is lifted. Returns when the track under a standing start is free."""
    start_s = -inf
    for n in range(len(cells)):
        cell = cells[n]
        moves = cell.way != 0 and lies[cell.id] != 0 and lies[cell.id] != cell.way
        work[_FREE, n] = line[cell.id] + course.route_setting_s * moves
        if cell.enter == UNDER_THE_TRAIN:
            start_s = max(start_s, work[_FREE, n])
    for n in range(len(restrictions)):
        r = restrictions[n]
        permanent = r.end_cell <= r.first_cell
        lifted_s = inf if permanent else -inf
        for cell_n in range(r.first_cell, r.end_cell):
            lifted_s = max(lifted_s, work[_FREE, cell_n])
        work[_LIFTED, n], work[_MET, n] = lifted_s, -inf if permanent else inf
    return start_s


@equation
def _release(
    course: Records,
    cells: Records,
    restrictions: Records,
    wanted_s: float,
    began_s: float,
    ended_s: float,
    line: Floats,
    lies: Integers,
    work: Floats,
    outcome: Records,
    held: Floats,
    blocking: Floats,
) -> None:
    """Records when the train needed, held and released each cell, and hands them to the next."""
    for n in range(len(cells)):
        work[_CELL_MET, n] = wanted_s if cells[n].enter == UNDER_THE_TRAIN else inf
    for n in range(len(restrictions)):
        for cell_n in range(restrictions[n].first_cell, restrictions[n].end_cell):
            work[_CELL_MET, cell_n] = min(work[_CELL_MET, cell_n], work[_MET, n])
    for n in range(len(cells)):
        cell, needed_s = cells[n], work[_CELL_MET, n]
        if needed_s == inf:
            continue
        if work[_FREE, n] - needed_s > outcome.lacked_s + TINY:
            outcome.lacked_s, outcome.critical = work[_FREE, n] - needed_s, n
        cleared_s = work[_PASSED, cell.clear] if cell.clear < course.terminus else ended_s
        line[cell.id] = cleared_s + course.release_s
        if cell.way != 0:
            lies[cell.id] = cell.way
        if n < blocking.shape[1]:
            blocking[NEEDED, n], blocking[RELEASED, n] = needed_s, line[cell.id]
        if cell.enter < course.terminus and cell.step < held.shape[1]:
            if isnan(held[OCCUPIED, cell.step]):
                under = cell.enter == UNDER_THE_TRAIN
                held[OCCUPIED, cell.step] = began_s if under else work[_PASSED, cell.enter]
            held[CLEARED, cell.step] = cleared_s


@njit(nogil=True, cache=True, error_model="numpy")
def run_scenarios(
    courses: Records,
    offsets: Records,
    segments: Records,
    slopes: Records,
    cells: Records,
    restrictions: Records,
    effort: Floats,
    released_s: Floats,
    lying: Integers,
    trains: Records,
    step_s: float,
    stops: Floats,
    outcomes: Records,
    held: Floats,
    blocking: Floats,
    trace: Floats,
    work: Floats,
) -> None:
    """Runs each row of `trains` in order, on a line that starts as `released_s` and `lying` say."""
    line, lies = np.empty(len(released_s)), np.empty(len(released_s), np.int64)
    for scenario in range(trains.shape[0]):
        for n in range(len(line)):
            line[n], lies[n] = released_s[n], lying[n]
        for n in range(trains.shape[1]):
            train, outcome = trains[scenario, n], outcomes[scenario, n]
            course, low, high = (
                courses[train.course],
                offsets[train.course],
                offsets[train.course + 1],
            )
            own_cells = cells[low.cells : high.cells]
            own = restrictions[low.restrictions : high.restrictions]
            began_s = max(train.start_s, _await(course, own_cells, own, line, lies, work))
            ended_s = _drive(
                course, segments[low.segments : high.segments], slopes[low.slopes : high.slopes],
                own, effort[low.effort : high.effort], train, began_s, step_s, stops[scenario, n],
                work, outcome, trace,
            )  # fmt: skip
            if outcome.status:
                return
            _release(
                course, own_cells, own, train.start_s, began_s, ended_s, line, lies, work, outcome,
                held[scenario, n], blocking[scenario, n],
            )  # fmt: skip
