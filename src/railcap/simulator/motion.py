r"""Motion: the equations that move one train, compiled. They know nothing of other trains.

    speed      ______________
             /                \          power, hold the limit, brake as late as it can
           /                    \
         o------------------------o  distance

Invariants:

- Acceleration is constant within a step.
- A step ends exactly where anything changes: at a segment's end, a limit, a braking point, or the
  lifting of a restriction.
- Holding a speed and service braking take one step each, so the step length bears only on
  powering and on ETCS curves.
"""

from math import inf, nan, sqrt
from typing import Any, NamedTuple, cast

from numba import njit

from railcap.arrays import Floats
from railcap.compiled import Function
from railcap.simulator.etcs import COASTING_ACCELERATION_MS2
from railcap.simulator.records import Records

TINY = 1e-7  # of a metre, a second or a m/s
ON_JOINT_M = 5e-7
ON_EBD = 1e-5  # m²/s²
_AT_ROOT = 5e-9  # m²/s²: a search aims this far to the wanted side of a curve, and is this exact

# Each end of a search for a root with its miss, and the sign of the last miss.
Bracket = tuple[float, float, float, float, float]


def equation(function: Function, *, apart: bool = False) -> Function:
    """Compiles a part of the kernel that allocates nothing, and that Python never calls.

    It is merged into its callers unless it stays `apart`: passing its arrays would cost a quarter.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    options["forceinline"] = not apart
    return cast(Function, njit(nogil=True, error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """The same, written into its callers. Numba optimises a function anew in each that calls it."""
    return cast(Function, njit(inline="always")(function))


class Driven(NamedTuple):
    """One train on its course, as its driver handles it."""

    course: Records  # a row of COURSE
    slopes: Records
    effort: Floats
    traction: float
    braking: float  # m/s²
    share: float  # of each permitted speed
    entries_per_ms: float  # of the table of effort: fewer where full power comes at a higher speed
    reaction_s: float
    start_up_s: float


class Aim(NamedTuple):
    """What the train does next, and what ends that."""

    powers: bool
    brakes: bool
    follows_ebd: float  # the ETCS curve that it slows along; infinite if none
    top_ms: float
    floor_ms: float
    end_m: float
    until_s: float
    watch_m: float  # it stops short of where service braking would end here
    watch_ebd: float  # and of where its limit brake curve would


@equation
def resistance_ms2(train: Driven, segment: Records, x: float, v: float) -> float:
    """Davis resistance, gradient and curves (Fernández-Rodríguez et al. 2025, eqs. 34 and 35)."""
    drag: float = train.course.drag0 + v * (train.course.drag1 + v * train.course.drag2)
    pull: float = segment.pull_ms2 + segment.pull_rise * (x - segment.at_m)
    return drag + pull


@equation
def powering_ms2(train: Driven, segment: Records, x: float, v: float) -> float:
    """The acceleration under full power."""
    effort, place = train.effort, max(v, 0.0) * train.entries_per_ms
    place = min(place, len(effort) - 1.0)
    n = min(int(place), len(effort) - 2)
    full: float = effort[n] + (place - n) * (effort[n + 1] - effort[n])
    return train.traction * full - resistance_ms2(train, segment, x, v)


@equation
def stand_at_m(train: Driven, x: float, v: float) -> float:
    """Where service braking would bring it to a stand."""
    return x + v * v / (2 * train.braking)


@equation
def absorbed_by_ebd(train: Driven, segment: Records, x: float, v: float, a: float) -> float:
    """Where the limit brake curve ends, as the integral of the safe deceleration up to there.

    This is `etcs.braking_distances` on any gradients.
    """
    course, slopes, n = train.course, train.slopes, segment.slope
    a = max(a, 0.0)
    measured = v + course.speed_error_ms
    cut_off = measured + a * course.cut_off_s
    braked = cut_off + min(a, COASTING_ACCELERATION_MS2) * course.coasting_s
    x += v * course.warning_s + 0.5 * (measured + cut_off) * course.cut_off_s
    x += 0.5 * (cut_off + braked) * course.coasting_s
    while n + 1 < len(slopes) and slopes[n + 1].at_m <= x:
        n += 1
    absorbed: float = slopes[n].absorbed + (x - slopes[n].at_m) * slopes[n].safe_ms2
    return float(absorbed + 0.5 * braked * braked)


@equation
def holds_until_m(
    train: Driven, segment: Records, x: float, most_m: float, v: float, ebd: float
) -> float:
    """Where, up to `most_m`, a held speed touches an ETCS curve; NaN where gradients change."""
    last = absorbed_by_ebd(train, segment, most_m, v, 0.0)
    if last < ebd - ON_EBD or most_m <= x:
        return most_m
    first = absorbed_by_ebd(train, segment, x, v, 0.0)
    if first >= ebd - ON_EBD:
        return x
    at_m = min(x + (most_m - x) * (ebd - first) / (last - first), most_m)
    return at_m if abs(absorbed_by_ebd(train, segment, at_m, v, 0.0) - ebd) <= ON_EBD else nan


@equation
def _advance(
    v: float, a: float, most_s: float, most_m: float, bound_ms: float
) -> tuple[float, float, float]:
    """Time, distance and final speed at constant acceleration, up to the first of three bounds."""
    seconds, metres, speed = most_s, most_s * (v + 0.5 * a * most_s), v + a * most_s
    if a != 0 and (speed - bound_ms) * a > 0:
        seconds, speed = (bound_ms - v) / a, bound_ms
        metres = 0.5 * (v + speed) * seconds
    if not metres <= most_m:  # it is NaN when a speed is held with no bound in time
        metres, speed = most_m, sqrt(max(v * v + 2 * a * most_m, 0.0))
        seconds = 2 * metres / (v + speed)
    return seconds, metres, speed


@equation
def _narrowed(bracket: Bracket, trial: float, miss: float) -> tuple[Bracket, float]:
    """A step of the Illinois method, and its next trial. It halves while a miss is unknown."""
    low, below, high, above, side = bracket
    if miss > 0:
        high, above, below, side = trial, miss, below / 2 if side > 0 else below, 1.0
    else:
        low, below, above, side = trial, miss, above / 2 if side < 0 else above, -1.0
    share = below / (below - above) if below < 0 else 0.5
    return (low, below, high, above, side), low + share * (high - low)


@equation
def _following_ms2(
    train: Driven, segment: Records, aim: Aim, x: float, v: float, a: float, most_s: float
) -> float:
    """The gentlest braking, and at least `a`, that ends the step within the permitted curve."""
    bracket, trial = (-10.0, 0.0, a, 0.0, 0.0), a
    for _ in range(36):
        _, metres, speed = _advance(v, trial, most_s, aim.end_m - x, aim.floor_ms)
        miss = absorbed_by_ebd(train, segment, x + metres, speed, 0.0) - aim.follows_ebd
        if miss <= 0 and (trial == a or miss >= -2 * _AT_ROOT):
            return trial
        bracket, trial = _narrowed(bracket, trial, miss + _AT_ROOT)
    return bracket[0]


@equation
def _until_ebd_touches_s(
    train: Driven, segment: Records, aim: Aim, x: float, v: float, a: float, seconds: float
) -> float:
    bracket, trial = (0.0, 0.0, seconds, 0.0, 0.0), seconds
    for _ in range(32):
        there, then = x + trial * (v + 0.5 * a * trial), v + a * trial
        powering = powering_ms2(train, segment, there, then) if aim.powers else 0.0
        miss = absorbed_by_ebd(train, segment, there, then, powering) - aim.watch_ebd
        if miss <= 2 * _AT_ROOT and (trial == seconds or miss >= 0):
            return trial
        bracket, trial = _narrowed(bracket, trial, miss - _AT_ROOT)
    return bracket[2]


@equation
def move(
    train: Driven,
    segment: Records,
    aim: Aim,
    t: float,
    x: float,
    v: float,
    step_s: float,
    once: bool,
) -> tuple[float, float, float, float]:
    """The time, place and speed at which an aim ends, and the work of traction per unit inertia."""
    a, work = powering_ms2(train, segment, x, v), 0.0
    # On a climb, even full power may not hold the speed, or slow the train as gently as it brakes.
    wanted = -train.braking if aim.brakes else 0.0
    weakest = min(a, powering_ms2(train, segment, aim.end_m, v))
    fades = not aim.powers and x >= 0 and weakest < wanted
    follows, watches = aim.follows_ebd < inf, aim.watch_ebd < inf
    stepwise = aim.powers or fades or follows or once or (watches and aim.brakes)
    while True:
        most_s = min(aim.until_s - t, step_s if stepwise else inf)
        if aim.powers or fades:
            midway = powering_ms2(train, segment, x + v * most_s / 2, v + a * most_s / 2)
            a = min(midway, wanted) if fades else max(midway, a / 2) if v == 0 else midway
        else:
            a = wanted
        if follows:
            a = _following_ms2(train, segment, aim, x, v, a, most_s)
        most_m, gain = aim.end_m - x, train.braking + a
        if gain > 1e-12:
            most_m = min(most_m, (aim.watch_m - stand_at_m(train, x, v)) * train.braking / gain)
        bound_ms = aim.top_ms if a > 0 else aim.floor_ms if follows else 0.0
        seconds, metres, speed = _advance(v, a, most_s, most_m, bound_ms)
        if watches:
            touch_s = _until_ebd_touches_s(train, segment, aim, x, v, a, seconds)
            if touch_s < seconds:
                seconds, metres, speed = touch_s, touch_s * (v + a * touch_s / 2), v + a * touch_s
        if x >= 0:
            against = resistance_ms2(train, segment, x + metres / 2, (v + speed) / 2)
            work += max(a + against, 0.0) * metres
        t, x, v = t + seconds, x + metres, speed
        # Nothing changes while the train powers through whole steps, so it goes straight on.
        goes_on = aim.powers and seconds == step_s and not once and t < aim.until_s - TINY
        goes_on &= 0 < v < aim.top_ms - TINY and x < aim.end_m - ON_JOINT_M
        if not (goes_on and stand_at_m(train, x, v) < aim.watch_m - TINY):
            return t, x, v, work
