"""The inner loops of the fit, compiled."""

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.compiled import cached_kernel

_DEPARTURE_SPREAD_S = 20.0  # holds a departure that the passings say nothing of
_LEAST_SCATTER_S = 0.15
_SCATTER_TRAINS = 60


@cached_kernel()
def _number_legs(passed_s: Floats, departed_s: Floats, leg: Integers) -> None:
    for train in range(leg.shape[0]):
        for stand in range(departed_s.shape[1]):
            for passing in range(leg.shape[1]):
                if passed_s[train, passing] >= departed_s[train, stand]:
                    leg[train, passing] = stand + 1


def legs_of(passed_s: Floats, departed_s: Floats) -> Integers:
    """By train and passing: 0 before its first departure, else 1 more than the stand last left."""
    leg = np.zeros(passed_s.shape, np.int64)
    _number_legs(passed_s, departed_s, leg)
    return leg


@cached_kernel()
def _add_by_leg(values: Floats, leg: Integers, sums: Floats) -> None:
    for train in range(leg.shape[0]):
        for passing in range(leg.shape[1]):
            sums[train, leg[train, passing]] += values[train, passing]


def sums_by_leg(values: Floats, leg: Integers, legs: int) -> Floats:
    sums = np.zeros((len(leg), legs))
    _add_by_leg(values, leg, sums)
    return sums


@cached_kernel(error_model="numpy")
def _sum_up(
    miss_s: Floats,
    weights: Floats,
    leg: Integers,
    slopes: Floats,
    follows: Floats,
    kind: Integers,
    by_leg: Floats,
    by_value: Floats,
) -> None:
    """Sums of weighted products. The last two columns are the departure's slope and the miss."""
    values = slopes.shape[2]
    for train in range(leg.shape[0]):
        for passing in range(leg.shape[1]):
            weight, miss = weights[train, passing], miss_s[train, passing]
            if weight == 0:
                continue
            own, moves = slopes[kind[train], passing], follows[kind[train], passing]
            sums = by_leg[train, leg[train, passing]]
            sums[values] += weight * moves * moves
            sums[values + 1] += weight * moves * miss
            for one in range(values):
                sums[one] += weight * moves * own[one]
                by_value[train, one, values] += weight * own[one] * miss
                for other in range(values):
                    by_value[train, one, other] += weight * own[one] * own[other]


def normal_equations(
    miss_s: Floats,
    counts: Flags,
    leg: Integers,
    legs: int,
    slopes: Floats,
    follows: Floats,
    kind: Integers,
) -> tuple[Floats, Floats, Floats, Floats]:
    """By train: the matrix and gradient of its values, with its departures eliminated; and by leg,
    the departure's best shift, and how much less that is for each unit by which a value moves.

    A passing weighs less the further it misses once its leg's departure is at its best.
    """

    def summed(weights: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        values = slopes.shape[2]
        sums = np.zeros((len(leg), legs, values + 2)), np.zeros((len(leg), values, values + 1))
        _sum_up(miss_s, weights, leg, slopes, follows, kind, *sums)
        return sums

    plain, _ = summed(counts.astype(np.float64), np.empty((*follows.shape, 0)))
    shift_s = plain[..., 1] / (plain[..., 0] + 1e-3)
    centred_s = miss_s - follows[kind] * np.take_along_axis(shift_s, leg, 1)
    sample_s = abs(centred_s[:_SCATTER_TRAINS][counts[:_SCATTER_TRAINS]])
    scatter_s = max(2 * float(np.median(sample_s)) if sample_s.size else 0.0, _LEAST_SCATTER_S)
    by_leg, by_value = summed(counts / (scatter_s**2 + centred_s**2), slopes)
    coupling = by_leg[..., :-2]
    shares = np.delete(by_leg, -2, axis=2) / (by_leg[..., -2:-1] + _DEPARTURE_SPREAD_S**-2)
    left = by_value - coupling.swapaxes(1, 2) @ shares
    return left[..., :-1], left[..., -1], shares[..., -1], shares[..., :-1]
