"""The equations of one step, compiled. `course` is a row of `records.COURSE`."""

from math import inf, sqrt

from numba import njit

from railcap.simulator.etcs import COASTING_ACCELERATION_MS2
from railcap.simulator.records import EFFORT_STEP_MS, Floats, Records

# A caller's cache does not notice a change here: after one, delete the kernel's *.nbi files.
equation = njit(nogil=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)


@equation
def resistance_ms2(course: Records, segment: Records, x: float, v: float) -> float:
    """Davis resistance, gradient and curves (Fernández-Rodríguez et al. 2025, eqs. 34 and 35)."""
    drag: float = course.drag0 + v * (course.drag1 + v * course.drag2)
    pull: float = segment.pull_ms2 + segment.pull_rise * (x - segment.at_m)
    return drag + pull


@equation
def powering_ms2(
    course: Records, effort: Floats, traction: float, segment: Records, x: float, v: float
) -> float:
    """The acceleration under full power."""
    place = max(v, 0.0) * (1 / EFFORT_STEP_MS)
    n = min(int(place), len(effort) - 2)
    full: float = effort[n] + (place - n) * (effort[n + 1] - effort[n])
    return traction * full - resistance_ms2(course, segment, x, v)


@equation
def advance(
    v: float, a: float, most_s: float, most_m: float, bound_ms: float
) -> tuple[float, float, float]:
    """Time, distance and final speed at constant acceleration, up to the first of three bounds."""
    seconds, metres, speed = most_s, most_s * (v + 0.5 * a * most_s), v + a * most_s
    if a != 0 and (speed - bound_ms) * a > 0:
        seconds, speed = (bound_ms - v) / a, bound_ms
        metres = 0.5 * (v + speed) * seconds
    if not metres <= most_m:
        metres, speed = most_m, sqrt(max(v * v + 2 * a * most_m, 0.0))
        seconds = 2 * metres / (v + speed)
    return seconds, metres, speed


@equation
def to_braking_point_m(x: float, v: float, a: float, braking: float, stand_m: float) -> float:
    """How far the train runs before service braking would bring it to a stand at `stand_m`."""
    gain = braking + a
    return (stand_m - x - v * v / (2 * braking)) * braking / gain if gain > 1e-12 else inf


@equation
def absorbed_by_ebd(
    course: Records, slopes: Records, n: int, x: float, v: float, a: float
) -> float:
    """Where the limit brake curve ends, as the integral of the safe deceleration up to there.

    This is `etcs.braking_distances` on any gradients; `n` is a row of `slopes` not beyond x.
    """
    a = max(a, 0.0)
    measured = v + course.speed_error_ms
    cut_off = measured + a * course.cut_off_s
    braked = cut_off + min(a, COASTING_ACCELERATION_MS2) * course.coasting_s
    x += v * course.reaction_s + 0.5 * (measured + cut_off) * course.cut_off_s
    x += 0.5 * (cut_off + braked) * course.coasting_s
    while n + 1 < len(slopes) and slopes[n + 1].at_m <= x:
        n += 1
    absorbed: float = slopes[n].absorbed + (x - slopes[n].at_m) * slopes[n].safe_ms2
    return absorbed + 0.5 * braked * braked


@equation
def following_ebd_ms2(
    course: Records,
    slopes: Records,
    n: int,
    x: float,
    v: float,
    a: float,
    most_s: float,
    most_m: float,
    floor_ms: float,
    target: float,
) -> float:
    """The gentlest braking, and at least `a`, that ends the step within the permitted curve."""
    safe, unsafe, trial = -10.0, a, a
    for _ in range(36):
        _, metres, speed = advance(v, trial, most_s, most_m, floor_ms)
        if absorbed_by_ebd(course, slopes, n, x + metres, speed, 0.0) > target:
            unsafe = trial
        elif trial == a:
            return a
        else:
            safe = trial
        trial = 0.5 * (safe + unsafe)
    return safe
