"""ETCS braking curves: the gamma model of Subset-026, baseline 3.

As set out by Fernández-Rodríguez et al. (2025), section VI.B. A train on the permitted curve (P)
reaches the service intervention curve (SBI) after the driver's reaction, the emergency
intervention curve (EBI) after the service brake's build-up, and the emergency deceleration curve
(EBD) after traction is cut off and the emergency brake has built up.
"""

from dataclasses import dataclass, replace

import numpy as np

from railcap.railway.signalling import BrakingCurves, Etcs, MovingBlock
from railcap.railway.train import KMH, Train

COASTING_ACCELERATION_MS2 = 0.4  # the bound on A_est2


@dataclass(frozen=True)
class Distances:
    """How far before a stop each curve has the train's present speed."""

    permitted_m: float
    service_intervention_m: float
    emergency_intervention_m: float
    emergency_deceleration_m: float


def followed_curves(signalling: Etcs | MovingBlock) -> BrakingCurves:
    """A driver who acts on the indication curve has a permitted curve T_indication earlier."""
    curves = signalling.curves
    if signalling.hindered_from == "permitted":
        return curves
    indication_s = max(0.8 * curves.service_build_up_s, 5.0) + curves.driver_s
    return replace(curves, driver_s=curves.driver_s + indication_s)


def coasting_s(curves: BrakingCurves) -> float:
    """T_berem: what is left of the emergency brake's build-up once traction is cut off."""
    return max(curves.emergency_build_up_s - curves.traction_cut_off_s, 0.0)


def intervention_margin_ms(speed_ms: float) -> float:
    """dV_ebi: the EBD of a speed limit passes this far above it."""
    return float(np.interp(speed_ms / KMH, (110, 210), (7.5, 15))) * KMH


def braking_distances(
    train: Train,
    curves: BrakingCurves,
    speed_ms: float,
    acceleration_ms2: float = 0.0,
    gradient_permille: float = 0.0,
) -> Distances:
    """On a uniform gradient. The kernel does the same over the gradients of the line."""
    safe_ms2 = train.emergency_braking_ms2 + train.pull_ms2(gradient_permille)
    if safe_ms2 <= 0:
        return Distances(np.inf, np.inf, np.inf, np.inf)
    powering_ms2 = max(acceleration_ms2, 0.0)
    measured_ms = speed_ms + curves.speed_error_ms
    cut_off_ms = measured_ms + powering_ms2 * curves.traction_cut_off_s
    braked_ms = cut_off_ms + min(powering_ms2, COASTING_ACCELERATION_MS2) * coasting_s(curves)
    build_up_m = (measured_ms + cut_off_ms) / 2 * curves.traction_cut_off_s
    build_up_m += (cut_off_ms + braked_ms) / 2 * coasting_s(curves)
    ebi_m = build_up_m + braked_ms**2 / (2 * safe_ms2)
    sbi_m = ebi_m + speed_ms * curves.service_build_up_s
    return Distances(sbi_m + speed_ms * curves.driver_s, sbi_m, ebi_m, speed_ms**2 / (2 * safe_ms2))
