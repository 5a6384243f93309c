"""The forces on a train, and the time and energy of a run."""

from collections.abc import Sequence
from itertools import pairwise

from railcap.capacity.analytic.arguments import finite, not_negative, positive, share

_GRAVITY_MS2 = 9.80665


def effective_mass_kg(tare_kg: float, *, rotary_allowance: float, payload_kg: float = 0) -> float:
    """The mass to be accelerated; the allowance for rotating parts is 0.05 to 0.15. Eq. 6."""
    positive(tare_kg=tare_kg)
    not_negative(rotary_allowance=rotary_allowance, payload_kg=payload_kg)
    return tare_kg * (1 + rotary_allowance) + payload_kg


def running_resistance_n(speed_ms: float, *, a_n: float, b_ns_m: float, c_ns2_m2: float) -> float:
    """Davis's A + B v + C v². Eq. 7."""
    not_negative(speed_ms=speed_ms, a_n=a_n, b_ns_m=b_ns_m, c_ns2_m2=c_ns2_m2)
    return a_n + b_ns_m * speed_ms + c_ns2_m2 * speed_ms**2


def gradient_resistance_n(mass_kg: float, *, gradient_permille: float) -> float:
    """Positive uphill. `mass_kg` is tare and payload. Eq. 8."""
    positive(mass_kg=mass_kg)
    finite(gradient_permille=gradient_permille)
    return mass_kg * _GRAVITY_MS2 * gradient_permille / 1000


def curve_resistance_n(mass_kg: float, *, radius_m: float) -> float:
    """A curve of 700 m resists like a rise of 1‰. Eq. 9."""
    positive(radius_m=radius_m)
    return gradient_resistance_n(mass_kg, gradient_permille=700 / radius_m)


def tractive_force_n(effective_kg: float, *, acceleration_ms2: float, resistance_n: float) -> float:
    """The force at the wheel against all resistances; below 0 where the train brakes. Eq. 5."""
    positive(effective_kg=effective_kg)
    finite(acceleration_ms2=acceleration_ms2, resistance_n=resistance_n)
    return effective_kg * acceleration_ms2 + resistance_n


def traction_power_w(force_n: float, *, speed_ms: float) -> float:
    """The power at the wheel. Eq. 10."""
    finite(force_n=force_n)
    not_negative(speed_ms=speed_ms)
    return force_n * speed_ms


def wheel_energy_j(steps_m: Sequence[float], *, forces_n: Sequence[float]) -> float:
    """The work of traction, from the length and mean force of each step. Eq. 11.

    Steps with a force below 0 count for nothing, as no braking energy is recovered.
    """
    if len(steps_m) != len(forces_n):
        raise ValueError("forces_n must hold one force for each of steps_m")
    for step_m, force_n in zip(steps_m, forces_n, strict=True):
        not_negative(steps_m=step_m)
        finite(forces_n=force_n)
    return float(sum(m * max(n, 0) for m, n in zip(steps_m, forces_n, strict=True)))


def journey_time_s(steps_m: Sequence[float], *, speeds_ms: Sequence[float]) -> float:
    """The time of a run, from the speed at its start and after each step. Eq. 12.

    The acceleration is constant within a step.
    """
    if len(speeds_ms) != len(steps_m) + 1:
        raise ValueError("speeds_ms must hold one speed more than steps_m has steps")
    time_s = 0.0
    for step_m, (before_ms, after_ms) in zip(steps_m, pairwise(speeds_ms), strict=True):
        not_negative(steps_m=step_m, speeds_ms=min(before_ms, after_ms))
        positive(**{"the mean of two speeds_ms in a row": (before_ms + after_ms) / 2})
        time_s += 2 * step_m / (before_ms + after_ms)
    return time_s


def train_energy_j(
    wheel_j: float, *, efficiency: float, auxiliary_w: float = 0, time_s: float = 0
) -> float:
    """The energy drawn from the supply. Eqs. 13 and 14.

    The thesis multiplies by the efficiency, which would have losses save energy; this divides.
    """
    not_negative(wheel_j=wheel_j, auxiliary_w=auxiliary_w, time_s=time_s)
    share(efficiency=efficiency)
    return wheel_j / efficiency + auxiliary_w * time_s
