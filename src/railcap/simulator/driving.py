"""The driver, compiled: what one train may do at each moment, and what it does.

    restrictions that it has met  ->  what is allowed  ->  power, hold or brake  ->  `motion.move`

A run is driven in parts. A part ends where the train needs track of which nothing is known yet, and
the dispatcher takes it up again once there is news.

Invariants:

- A restriction has no effect until the train meets it, and that moment is recorded. So a train is
  unhindered exactly if each restriction was lifted by then, which is what a stairway says.
- A train meets a restriction no later than its braking curve does, so it can always obey it.
- What a train does up to some moment depends on no release after that moment.
- A head or tail that stands on a joint has not crossed it.
"""

from functools import partial
from math import inf, isnan, nan, sqrt
from typing import NamedTuple

from railcap.arrays import Floats
from railcap.simulator.cruising import cruise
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
    ASKS,
    CLEARS,
    DEPARTED,
    DWELL,
    EARLIEST,
    FREE,
    GROWTH,
    HORIZON,
    LIFTED,
    LONGEST_GAP_S,
    MET,
    MET_IN,
    NO_STOP,
    PASSED,
    RAN,
    STALLED,
    STAND,
    STUCK,
    USUAL_GAP,
    WAITS,
    Records,
)
from railcap.simulator.way import Leave, Way, all_free_s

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
    supervised: bool  # whether any ETCS curve lies ahead, met or not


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
        speed = min(segment.limit_ms, segment.target_ms) * train.share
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
def _dwell(course: Records, way: Way, k: int, arrival_s: float) -> float:
    """When the train is ready to leave. Passengers gather for as long as the platform is empty."""
    segment, stops, first = way.segments[k], way.stops, k == 0
    dwell_s: float = course.reversal_s if segment.reverses and not first else 0.0
    if segment.stop < 0:
        return arrival_s + dwell_s
    stops[ARRIVED, segment.stop] = arrival_s
    if not isnan(stops[DWELL, segment.stop]):
        dwell_s = stops[DWELL, segment.stop]
    if stops[GROWTH, segment.stop] != 0:
        gap_s = min(arrival_s - way.work[FREE, segment.cell], LONGEST_GAP_S)
        more_s = stops[GROWTH, segment.stop] * (gap_s - stops[USUAL_GAP, segment.stop])
        dwell_s += max(more_s, -dwell_s / 2)
    earliest_s: float = stops[EARLIEST, segment.stop]
    return earliest_s if earliest_s > arrival_s + dwell_s else arrival_s + dwell_s


@equation
def _allowed(
    train: Driven,
    restrictions: Records,
    work: Floats,
    now: Records,
    horizon_m: float,
    ceiling_ms: float,
    stand_m: float,
    t: float,
    x: float,
    v: float,
) -> _Allowed:
    lifting_s, ebd, floor_ms, powering_ebd, next_ms = inf, inf, 0.0, inf, inf
    n, known_s = now.nearest, now.known_s
    supervised = n < len(restrictions) and restrictions[n].least_absorbed < inf
    while n < len(restrictions) and restrictions[n].at_m < horizon_m:
        r, lifted_s, met = restrictions[n], work[LIFTED, n], work[MET, n] < inf
        n = n + 1 if n + 1 < now.seen else r.next_permanent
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
        ceiling_ms, stand_m, lifting_s, ebd, floor_ms, powering_ebd, next_ms, supervised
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
def _lifted_s(train: Driven, way: Way, n: int, known: int) -> float:
    """When the driver acts on the lifting of a restriction that it has met; never, if unknown."""
    if way.restrictions[n].end_cell > known:
        return inf
    lifted_s = all_free_s(way, way.restrictions[n])
    met_s: float = way.work[MET, n]
    return max(lifted_s + train.reaction_s, met_s) if lifted_s > met_s + TINY else lifted_s


@equation
def _meet(
    train: Driven,
    way: Way,
    now: Records,
    leave: Leave,
    horizon_m: float,
    own_stand_m: float,
    reach_ebd: float,
    t: float,
    x: float,
    v: float,
) -> tuple[bool, float, float]:
    """Whether it now meets a restriction that holds; and the curves of the nearest still unmet."""
    holds, watch_m, watch_ebd, reach_m, work = False, inf, inf, stand_at_m(train, x, v), way.work
    for n in range(now.nearest, len(way.restrictions)):
        r = way.restrictions[n]
        served = r.at_m >= own_stand_m - TINY or (r.at_m >= watch_m and reach_m < r.at_m - TINY)
        watched = r.least_absorbed >= watch_ebd and reach_ebd < r.least_absorbed - ON_EBD
        if r.at_m >= horizon_m or (served and watched and x < r.least_seen_m):
            break  # none from here on is met, or nearer than those found
        if work[MET, n] < inf:
            continue
        stand_m = stand_at_m(train, r.at_m, r.speed_ms * train.share)
        if stand_m >= own_stand_m - TINY:
            stand_m = inf
        if x >= r.seen_m or reach_m >= stand_m - TINY or reach_ebd >= r.absorbed - ON_EBD:
            work[MET, n], work[MET_IN, n] = t, leave.number
            work[LIFTED, n] = _lifted_s(train, way, n, leave.known)
            holds |= work[LIFTED, n] > t + TINY
            if now.needs <= leave.claimed < r.end_cell:
                now.asked_s = t
            now.seen, now.needs = max(now.seen, n + 1), max(now.needs, r.end_cell)
        else:
            watch_m, watch_ebd = min(watch_m, stand_m), min(watch_ebd, r.absorbed)
    return holds, watch_m, watch_ebd


@equation
def _is_over(way: Way, now: Records, x: float) -> bool:
    """Whether the nearest restriction is passed, or known to be lifted."""
    n = now.nearest
    lifted = way.work[MET, n] < inf and way.work[LIFTED, n] <= now.known_s
    return bool(lifted or way.restrictions[n].until_m < x)


@equation
def unmeet(way: Way, now: Records, ahead: Records, number: int) -> None:
    """Takes back what the train met in the drive that led from `now` to `ahead`."""
    for n in range(now.nearest, ahead.seen):
        if way.work[MET_IN, n] == number:
            way.work[MET, n], way.work[MET_IN, n] = inf, 0


@equation
def _note(trace: Floats, now: Records, t: float, x: float, v: float, permitted: float) -> None:
    if now.traced < len(trace):
        row = trace[now.traced]
        row[0], row[1], row[2], row[3] = t, x, v, permitted
        now.traced += 1


@equation
def set_out(train: Driven, way: Way, now: Records, start_s: float, entry_share: float) -> None:
    """Puts the train at its origin, or on the run-in that takes it to its route at `start_s`."""
    _plan(train, way.segments, way.stops, way.work)
    for n in range(len(way.restrictions)):
        permanent = way.restrictions[n].end_cell <= way.restrictions[n].first_cell
        way.work[LIFTED, n], way.work[MET_IN, n] = inf, 0
        way.work[MET, n] = -inf if permanent else inf
    now.t, now.x, now.v, now.entry_ms = start_s, way.segments[0].at_m, 0.0, inf
    if not train.course.starts_at_rest:
        full_ms = _entry_ms(train, way.segments, way.work)
        now.v = now.entry_ms = max(full_ms * entry_share, _LEAST_ENTRY_MS)
        now.t += now.x / now.v
    now.known_s, now.asked_s, now.energy_j = now.t, start_s, 0.0
    now.stood_m, now.stood_from_s, now.stood_until_s = nan, nan, nan
    now.segment, now.nearest, now.seen, now.needs = 0, 0, 0, train.course.under
    now.arriving, now.waited, now.traced, now.status = 1, 0, 0, ASKS


@partial(equation, apart=True)
def drive(
    train: Driven, way: Way, now: Records, leave: Leave, step_s: float, trace: Floats
) -> None:
    """Moves the train on from `now`, and leaves there where it got to and why it went no further.

    One that has met nothing unknown goes until it does (ASKS). One that has takes that to hold for
    ever, and goes until its tail leaves the next cell (CLEARS) or it has to stand (WAITS).
    """
    course, segments, restrictions, work = train.course, way.segments, way.restrictions, way.work
    t, x, v, k, tracing = now.t, now.x, now.v, now.segment, len(trace) > 0
    for n in range(now.nearest, now.seen):
        if work[LIFTED, n] == inf and work[MET_IN, n] > 0:
            work[LIFTED, n] = _lifted_s(train, way, n, leave.known)
    certain = now.needs <= leave.known
    may_cruise = certain and not tracing
    gentler = max(course.braking_ms2 / train.braking, 1.0)
    lookahead_m = course.lookahead_m * gentler * max(train.share, 1.0) ** 2
    while True:
        segment = segments[k]
        if x == segment.at_m:
            calls = v == 0 and _calls(course, segments, k, way.stops)
            if now.arriving and 0 <= segment.leaves < len(way.lost_s):
                t += way.lost_s[segment.leaves]
            if now.arriving and calls:
                t = _dwell(course, way, k, t)
            if calls and segment.stop >= 0:
                way.stops[DEPARTED, segment.stop] = t
            work[PASSED, k], now.arriving = t, 0
        if k == course.terminus:
            _note(trace, now, t, x, v, v)
            now.status = RAN
            break
        if segment.informed or v == 0:
            now.known_s = t
        while now.nearest < len(restrictions) and _is_over(way, now, x):
            now.nearest += 1

        end_m, own_m = segments[k + 1].at_m, work[STAND, k]
        horizon_m = min(work[HORIZON, k], end_m + lookahead_m)
        limit_ms = min(segment.limit_ms * train.share, now.entry_ms if x < 0 else inf)
        allowed = _allowed(train, restrictions, work, now, horizon_m, limit_ms, own_m, t, x, v)
        v = min(v, allowed.ceiling_ms)
        powers, brakes, reach = _intent(train, segment, allowed, x, v)
        hindered, watch_m, watch_ebd = _meet(
            train, way, now, leave, horizon_m, own_m, reach, t, x, v
        )
        if certain and now.needs > leave.known:
            now.status = ASKS
            break
        if hindered:
            continue
        follows = not powers and reach >= allowed.ebd - ON_EBD
        if tracing:
            curve_ms = v if follows else sqrt(2 * train.braking * max(allowed.stand_m - x, 0.0))
            _note(trace, now, t, x, v, min(allowed.ceiling_ms, curve_ms))

        if v == 0 and not (powers and powering_ms2(train, segment, x, v) > 0):
            if powers or allowed.lifting_s == inf:
                now.status = STALLED if powers else STUCK if certain else WAITS
                break
            if isnan(now.stood_m):
                now.stood_m, now.stood_from_s = x, t
            t, now.waited = allowed.lifting_s, 1
            if x == now.stood_m:
                now.stood_until_s = t
            continue
        if now.waited:
            t, now.waited = t + train.start_up_s, 0
            continue
        if k == leave.clears:
            now.status = CLEARS
            break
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
        now.energy_j += energy * course.inertia_kg
        if segment.informed:
            now.known_s = t
        if x >= end_m - ON_JOINT_M:
            k, x, now.arriving = k + 1, end_m, 1
            if allowed.stand_m < end_m + TINY:
                v = 0.0
            elif may_cruise and v == limit_ms and x >= 0:
                k, t, x = cruise(train, way, now, leave, k, t, v)
    now.t, now.x, now.v, now.segment = t, x, v, k
