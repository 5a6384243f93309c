"""The gradients, curves and limits that lie under a train, which has a length."""

from math import inf, isfinite

import numpy as np

from railcap.arrays import Floats
from railcap.railway.train import Train
from railcap.simulator import records
from railcap.simulator.geometry import Leg
from railcap.simulator.records import Records

CURVE_RESISTANCE_M = 700.0  # a curve of this radius resists like a climb of 1‰


def changes_of_ground_m(leg: Leg, train: Train) -> list[float]:
    """Where the head is when it, or the tail, passes from one stretch to the next."""
    if leg.ground is leg:
        return []
    heads_m = (m + back_m for m in leg.ground.joints_m for back_m in (0, train.length_m))
    return [m for m in heads_m if leg.from_m < m < leg.until_m]


def least_under(leg: Leg, values: Floats, heads_m: Floats, length_m: float) -> Floats:
    """The least of a value by circuit, under a train. The end circuits go on beyond the leg."""
    inner_m = np.array(leg.joints_m[1:-1])
    head, tail = (np.searchsorted(inner_m, heads_m - back_m) for back_m in (0, length_m))
    least = values[head]
    for ahead in range(int((head - tail).max(initial=0))):
        least = np.minimum(least, values[np.minimum(tail + ahead, head)])
    return least


def mean_pull_ms2(leg: Leg, heads_m: Floats, train: Train) -> Floats:
    """Gradient and curve resistance, averaged over the train's length."""
    permille = [
        c.gradient_permille + CURVE_RESISTANCE_M / abs(c.curve_radius_m or inf)
        for c in leg.circuits
    ]
    joints_m = np.array(leg.joints_m)
    joints_m[0] -= train.length_m
    joints_m[-1] += train.length_m + 1
    rise = np.concatenate(([0], np.cumsum(np.diff(joints_m) * permille)))
    across = np.interp(heads_m, joints_m, rise) - np.interp(
        heads_m - train.length_m, joints_m, rise
    )
    return np.asarray(across / train.length_m * train.pull_ms2(1.0))


def slopes_of(legs: list[Leg], train: Train) -> Records:
    """ETCS takes the lowest gradient under the train."""
    starts, gradients = [], []
    for leg in legs:
        joints_m = np.array(leg.joints_m)
        from_m = leg.from_m if isfinite(leg.from_m) else 0.0
        at_m = np.unique(np.concatenate((joints_m, joints_m + train.length_m)).clip(from_m))
        at_m = at_m[at_m < leg.until_m]
        permille = np.array([circuit.gradient_permille for circuit in leg.circuits])
        starts.append(at_m)
        gradients.append(least_under(leg, permille, at_m + 1e-6, train.length_m))
    slopes = np.zeros(sum(map(len, starts)), records.SLOPE)
    slopes["at_m"] = np.concatenate(starts)
    pulls_ms2 = np.concatenate(gradients) * train.pull_ms2(1.0)
    slopes["safe_ms2"] = train.emergency_braking_ms2 + pulls_ms2
    slopes["absorbed"][1:] = np.cumsum(np.diff(slopes["at_m"]) * slopes["safe_ms2"][:-1])
    return slopes
