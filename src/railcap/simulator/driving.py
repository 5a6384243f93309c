"""One train's run over its course, compiled: what it may do at each moment, and what it does.

Invariants:

- A restriction has no effect until the train meets it, and that moment is recorded. So a train is
  unhindered exactly if each restriction was lifted by then, which is what a stairway says.
- A train meets a restriction no later than its braking curve does, so it can always obey it.
- A head or tail that stands on a joint has not crossed it.
"""

from math import inf, isnan, nan, sqrt
from typing import NamedTuple

from railcap.simulator.motion import (
    ON_EBD,
    ON_JOINT_M,
    TINY,
    Aim,
    Driven,
    absorbed_by_ebd,
    equation,
    move,
    powering_ms2,
    stand_at_m,
)
from railcap.simulator.records import (
    ARRIVED,
    DEPARTED,
    DWELL,
    EARLIEST,
    HORIZON,
    LIFTED,
    MET,
    NO_STOP,
    PASSED,
    STALLED,
    STAND,
    STUCK,
    Floats,
    Records,
)

_LEAST_ENTRY_MS = 0.5


class _Allowed(NamedTuple):
    """By the restrictions that the train has met, and that still hold as far as it knows."""

    ceiling_ms: float
    stand_m: float  # where the lowest service braking curve ends
    lifting_s: float  # when the first of them is lifted
    ebd: float  # the lowest ETCS curve to a speed below the train's
    floor_ms: float  # that speed
    powering_ebd: float  # the lowest to a speed that it has reached
    next_ms: float  # the lowest speed above the train's that such a curve leads to
    supervised: bool  # whether any ETCS curve is near, met or not
    end: int  # the first restriction too far ahead to matter


@equation
def _calls(course: Records, segments: Records, k: int, stops: Floats) -> bool:
    segment = segments[k]
    if segment.stop == NO_STOP:
        return False
    if segment.reverses or k == course.terminus or (k == 0 and course.starts_at_rest):
        return True
    return segment.stop >= 0 and not isnan(stops[DWELL, segment.stop])


@equation
def _plan(train: Driven, segments: Records, stops: Floats, work: Floats) -> None:
    course, stand_m, horizon_m = train.course, inf, inf
    for k in range(len(segments) - 1, -1, -1):
        work[STAND, k], work[HORIZON, k], work[PASSED, k] = stand_m, horizon_m, nan
        segment = segments[k]
        speed = min(segment.limit_ms, segment.gate_ms) * train.share
        if _calls(course, segments, k, stops):
            speed = 0.0
            waives = course.waives_at_end if k == course.terminus else course.waives
            if waives or segment.reverses:
                horizon_m = segment.at_m
        stand_m = min(stand_m, stand_at_m(train, segment.at_m, speed))


@equation
def _entry_ms(train: Driven, segments: Records, work: Floats) -> float:
    """The speed at the route's first joint, which the train holds on its run-in."""
    entry = train.course.entry
    limit_ms: float = min(segments[entry].limit_ms * train.share, train.course.entry_ms)
    return max(min(limit_ms, sqrt(2 * train.braking * work[STAND, entry - 1])), _LEAST_ENTRY_MS)


@equation
def _dwell(
    course: Records, segment: Records, arrival_s: float, first: bool, stops: Floats
) -> float:
    """When the train is ready to leave."""
    dwell_s: float = course.reversal_s if segment.reverses and not first else 0.0
    if segment.stop < 0:
        return arrival_s + dwell_s
    stops[ARRIVED, segment.stop] = arrival_s
    if not isnan(stops[DWELL, segment.stop]):
        dwell_s = stops[DWELL, segment.stop]
    earliest_s: float = stops[EARLIEST, segment.stop]
    return earliest_s if earliest_s > arrival_s + dwell_s else arrival_s + dwell_s


@equation
def _allowed(
    train: Driven,
    restrictions: Records,
    work: Floats,
    n: int,
    horizon_m: float,
    ceiling_ms: float,
    stand_m: float,
    known_s: float,
    t: float,
    x: float,
    v: float,
) -> _Allowed:
    lifting_s, ebd, floor_ms, powering_ebd, next_ms, supervised = inf, inf, 0.0, inf, inf, False
    while n < len(restrictions) and restrictions[n].at_m < horizon_m:
        r, lifted_s, met = restrictions[n], work[LIFTED, n], work[MET, n] < inf
        supervised |= r.absorbed < inf
        n += 1
        if not met or lifted_s <= (known_s if x >= r.seen_m else t) + TINY:
            continue
        speed = r.speed_ms * train.share
        if r.until_m < x or (r.until_m == x and speed > 0):
            continue
        if lifted_s > t + TINY:
            lifting_s = min(lifting_s, lifted_s)
        if r.at_m > x:
            stand_m = min(stand_m, stand_at_m(train, r.at_m, speed))
        else:
            ceiling_ms = min(ceiling_ms, speed)
        if r.absorbed < inf and v < speed - TINY:
            next_ms = min(next_ms, speed)
        elif r.absorbed < inf:
            powering_ebd = min(powering_ebd, r.absorbed)
            if v > speed + TINY and r.absorbed < ebd:
                ebd, floor_ms = r.absorbed, speed
    return _Allowed(
        ceiling_ms, stand_m, lifting_s, ebd, floor_ms, powering_ebd, next_ms, supervised, n
    )


@equation
def _intent(
    train: Driven, segment: Records, allowed: _Allowed, x: float, v: float
) -> tuple[bool, bool, float]:
    """Whether it powers, whether it brakes, and where its limit brake curve then ends.

    Power throws that curve further ahead, so an ETCS train first holds its speed, and then slows.
    """
    brakes = stand_at_m(train, x, v) >= allowed.stand_m - TINY
    powers = not brakes and v < allowed.ceiling_ms - TINY
    if not allowed.supervised:
        return powers, brakes, -inf
    if powers:
        reach = absorbed_by_ebd(train, segment, x, v, powering_ms2(train, segment, x, v))
        if reach < allowed.powering_ebd - ON_EBD:
            return True, False, reach
    return False, brakes, absorbed_by_ebd(train, segment, x, v, 0.0)


@equation
def _meet(
    train: Driven,
    restrictions: Records,
    work: Floats,
    first: int,
    end: int,
    own_stand_m: float,
    reach_ebd: float,
    t: float,
    x: float,
    v: float,
) -> tuple[bool, float, float]:
    """Whether it now meets a restriction that holds; and the curves of the nearest still unmet."""
    holds, watch_m, watch_ebd, reach_m = False, inf, inf, stand_at_m(train, x, v)
    for n in range(first, end):
        if work[MET, n] < inf:
            continue
        r = restrictions[n]
        stand_m = stand_at_m(train, r.at_m, r.speed_ms * train.share)
        if stand_m >= own_stand_m - TINY:
            stand_m = inf
        if x >= r.seen_m or reach_m >= stand_m - TINY or reach_ebd >= r.absorbed - ON_EBD:
            work[MET, n] = t
            holds |= work[LIFTED, n] > t + TINY
        else:
            watch_m, watch_ebd = min(watch_m, stand_m), min(watch_ebd, r.absorbed)
    return holds, watch_m, watch_ebd


@equation
def _note(trace: Floats, outcome: Records, t: float, x: float, v: float, permitted: float) -> None:
    if outcome.traced < len(trace):
        row = trace[outcome.traced]
        row[0], row[1], row[2], row[3] = t, x, v, permitted
        outcome.traced += 1


@equation
def drive(
    train: Driven,
    segments: Records,
    restrictions: Records,
    t: float,
    step_s: float,
    stops: Floats,
    work: Floats,
    outcome: Records,
    trace: Floats,
) -> float:
    """Moves the train from its start at `t` to its terminus, and returns when the run ended."""
    course, k, x, v, entry_ms = train.course, 0, segments[0].at_m, 0.0, inf
    _plan(train, segments, stops, work)
    if not course.starts_at_rest:
        v = entry_ms = _entry_ms(train, segments, work)
        t += x / v
    known_s, nearest, arriving, stood_m, tracing = t, 0, True, nan, len(trace) > 0
    lookahead_m = course.lookahead_m * max(course.braking_ms2 / train.braking, 1.0)
    while True:
        segment = segments[k]
        if x == segment.at_m:
            if v == 0 and _calls(course, segments, k, stops):
                t = _dwell(course, segment, t, k == 0, stops) if arriving else t
                if segment.stop >= 0:
                    stops[DEPARTED, segment.stop] = t
            work[PASSED, k], arriving = t, False
        if k == course.terminus:
            _note(trace, outcome, t, x, v, v)
            return t
        if segment.informed or v == 0:
            known_s = t
        while nearest < len(restrictions) and restrictions[nearest].until_m < x:
            nearest += 1

        end_m, own_m = segments[k + 1].at_m, work[STAND, k]
        horizon_m = min(work[HORIZON, k], end_m + lookahead_m)
        limit_ms = min(segment.limit_ms * train.share, entry_ms if x < 0 else inf)
        allowed = _allowed(
            train, restrictions, work, nearest, horizon_m, limit_ms, own_m, known_s, t, x, v
        )
        v = min(v, allowed.ceiling_ms)
        powers, brakes, reach = _intent(train, segment, allowed, x, v)
        hindered, watch_m, watch_ebd = _meet(
            train, restrictions, work, nearest, allowed.end, own_m, reach, t, x, v
        )
        if hindered:
            continue
        follows = not powers and reach >= allowed.ebd - ON_EBD
        if tracing:
            curve_ms = v if follows else sqrt(2 * train.braking * max(allowed.stand_m - x, 0.0))
            _note(trace, outcome, t, x, v, min(allowed.ceiling_ms, curve_ms))

        if v == 0 and not (powers and powering_ms2(train, segment, x, v) > 0):
            if powers or allowed.lifting_s == inf:
                outcome.status, outcome.failed_m = STALLED if powers else STUCK, x
                return t
            if isnan(stood_m):
                stood_m, outcome.stood_from_s = x, t
            t = allowed.lifting_s
            if x == stood_m:
                outcome.stood_until_s = t
            continue
        aim = Aim(
            powers,
            brakes,
            allowed.ebd if follows else inf,
            min(allowed.ceiling_ms, allowed.next_ms),
            allowed.floor_ms,
            end_m,
            allowed.lifting_s,
            min(watch_m, allowed.stand_m),
            min(watch_ebd, allowed.powering_ebd if powers else inf if follows else allowed.ebd),
        )
        t, x, v, energy = move(train, segment, aim, t, x, v, step_s, tracing)
        outcome.energy_j += energy * course.inertia_kg
        if segment.informed:
            known_s = t
        if x >= end_m - ON_JOINT_M:
            k, x, arriving = k + 1, end_m, True
            if allowed.stand_m < end_m + TINY:
                v = 0.0
