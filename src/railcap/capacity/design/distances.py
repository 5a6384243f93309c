"""How far a train runs after an emergency brake command at a code's ceiling."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from railcap.arrays import Floats
from railcap.railway.braking import BrakingRules, Points
from railcap.railway.signalling import BrakingCurves
from railcap.railway.train import KMH, Train
from railcap.simulator.course import effort_ms2
from railcap.simulator.etcs import braking_distances

NEVER_M = 1e6  # stands for a train that its brakes cannot hold
_GRADIENTS_PERMILLE = np.arange(-150.0, 151.0)


class BrakingDistances:
    """Linear between gradients, which errs on the long side, as the distance is convex."""

    def __init__(self, rules: BrakingRules, train: Train) -> None:
        self._rules, self._train = rules, train
        self._curves: dict[float, tuple[Floats, Floats]] = {}

    def required_m(self, ceiling_kmh: float, gradient_permille: ArrayLike) -> Floats:
        if ceiling_kmh not in self._curves:
            self._curves[ceiling_kmh] = self._by_gradient(self._speed_kmh(ceiling_kmh))
        gradients = np.asarray(gradient_permille, dtype=np.float64)
        return np.asarray(np.interp(gradients, *self._curves[ceiling_kmh]))

    def basis(self, ceiling_kmh: float, gradient_permille: float) -> str:
        if not (rows := self._rules.distances_m):
            return "train"
        speed_kmh = self._speed_kmh(ceiling_kmh)
        within = all(row[0][0] <= speed_kmh <= row[-1][0] for _, row in rows)
        return "table" if within and gradient_permille >= rows[0][0] - 1e-6 else "beyond the table"

    def _speed_kmh(self, ceiling_kmh: float) -> float:
        return ceiling_kmh + float(np.interp(ceiling_kmh, *np.array(self._rules.overspeed_kmh).T))

    def _by_gradient(self, speed_kmh: float) -> tuple[Floats, Floats]:
        """Climbs beyond the table get its last row; descents its first, grown as physics grows."""
        if not (rows := self._rules.distances_m):
            return _GRADIENTS_PERMILLE, self._physical_m(speed_kmh, _GRADIENTS_PERMILLE)
        gradients = np.array([gradient for gradient, _ in rows])
        tabled_m = np.array([_between_speeds_m(row, speed_kmh) for _, row in rows])
        steeper = _GRADIENTS_PERMILLE[gradients[0] > _GRADIENTS_PERMILLE]
        physical_m = self._physical_m(speed_kmh, np.append(steeper, gradients[0]))
        grown_m = np.where(physical_m < NEVER_M, physical_m / physical_m[-1] * tabled_m[0], NEVER_M)
        return np.append(steeper, gradients), np.append(grown_m[:-1], tabled_m)

    def _physical_m(self, speed_kmh: float, gradients_permille: Floats) -> Floats:
        """Under full power until traction is cut off, with the default delays of ETCS's EBI."""
        train, speed_ms, delays = self._train, speed_kmh * KMH, BrakingCurves(speed_error_ms=0)
        full_ms2 = float(effort_ms2(train, np.array(speed_ms)))
        distances_m = [
            braking_distances(train, delays, speed_ms, full_ms2 - train.pull_ms2(each), each)
            for each in gradients_permille.tolist()
        ]
        return np.minimum([each.emergency_intervention_m for each in distances_m], NEVER_M)


@lru_cache(maxsize=16)
def braking_distances_of(rules: BrakingRules, train: Train) -> BrakingDistances:
    """Kept, as a search checks hundreds of layouts with one train."""
    return BrakingDistances(rules, train)


def _between_speeds_m(row: Points, speed_kmh: float) -> float:
    """The row's least-squares parabola, bent to pass through its entries."""
    speeds_kmh, distances_m = np.array(row).T
    parabola = np.polyfit(speeds_kmh, distances_m, 2)
    misfits_m = distances_m - np.polyval(parabola, speeds_kmh)
    found_m = float(np.polyval(parabola, speed_kmh) + np.interp(speed_kmh, speeds_kmh, misfits_m))
    # However a parabola runs on outside the row, no distance may fall below a straight proportion.
    nearest = 0 if speed_kmh < speeds_kmh[0] else -1 if speed_kmh > speeds_kmh[-1] else None
    if nearest is None:
        return found_m
    return max(found_m, float(distances_m[nearest] * speed_kmh / speeds_kmh[nearest]))
