"""The time and energy of a run between two stations, by Eqs. 5 to 12."""

from math import sqrt

import numpy as np

from railcap.capacity.analytic import energy
from railcap.capacity.analytic.lines import Link
from railcap.railway.train import Train

_STEPS = 400


def run_between_stops(link: Link, speed_ms: float, train: Train) -> tuple[float, float] | None:
    """Seconds, and joules at the wheel, at full effort up to the speed. None if it stalls."""
    # The steps are shortest at the two stops, where the speed changes fastest with distance.
    places_m = link.length_m * (1 - np.cos(np.linspace(0, np.pi, _STEPS + 1))) / 2
    steps_m: list[float] = np.diff(places_m).tolist()
    speeds_ms, forces_n = [0.0], []
    for step_m, left_m in zip(steps_m, link.length_m - places_m[1:], strict=True):
        now_ms = speeds_ms[-1]
        resistance_n = _resistance_n(link, now_ms, train)
        most_ms2 = (_effort_n(now_ms, train) - resistance_n) / train.inertia_kg
        if (powered := now_ms**2 + 2 * most_ms2 * step_m) <= 0:
            return None
        speeds_ms.append(min(sqrt(powered), speed_ms, sqrt(2 * train.braking_ms2 * left_m)))
        rate_ms2 = (speeds_ms[-1] ** 2 - now_ms**2) / (2 * step_m)
        forces_n.append(
            energy.tractive_force_n(
                train.inertia_kg, acceleration_ms2=rate_ms2, resistance_n=resistance_n
            )
        )
    return (
        energy.journey_time_s(steps_m, speeds_ms=speeds_ms),
        energy.wheel_energy_j(steps_m, forces_n=forces_n),
    )


def _effort_n(speed_ms: float, train: Train) -> float:
    if train.effort_n:
        speeds_ms, forces_n = zip(*train.effort_n, strict=True)
        return float(np.interp(speed_ms, speeds_ms, forces_n))
    return train.inertia_kg * train.acceleration_ms2 / max(speed_ms / train.full_power_ms, 1)


def _resistance_n(link: Link, speed_ms: float, train: Train) -> float:
    mass_kg, radius_m = train.loaded_mass_kg, link.curve_radius_m
    return (
        energy.running_resistance_n(speed_ms, **vars(train.resistance))
        + energy.gradient_resistance_n(mass_kg, gradient_permille=link.gradient_permille)
        + (energy.curve_resistance_n(mass_kg, radius_m=radius_m) if radius_m else 0)
    )
