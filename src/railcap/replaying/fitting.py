"""Fits trains to their passings, each against the observed releases of the track ahead of it.

    passings     |  |   |    |      |    |   |  |   |     |        heads and tails at the joints
    legs         ------------o      o--------------------o         from each departure to a stand

A hindered run then says as much as a free one, and no train's fit needs another's. Each leg has a
departure of its own, so dwells drop out. What is left is the driving: first that of the day's mean
train, and then each train's departure from it. Both are Gauss-Newton steps on a Cauchy loss.

Invariant: the misses of a train depend on its own values alone, so all are fitted at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from railcap.arrays import Flags, Floats, Integers, distinct_rows
from railcap.replaying.network import Journeys, Network
from railcap.replaying.normal_equations import legs_of, normal_equations, sums_by_leg
from railcap.replaying.observed import Observed
from railcap.replaying.trains import DRIVING, Trains

# For each of DRIVING, and lastly for how much later than the project says the circuits clear:
# its bounds, its nudge, and how far the line's mean and one train are expected to stray.
_VALUES = {
    "traction": (0.25, 3.0, -0.01, 0.4, 0.12),
    "braking": (0.27, 3.0, -0.01, 0.4, 0.12),
    "cruising": (0.2, 1.25, -0.005, 0.3, 0.06),
    "power": (0.3, 3.0, -0.01, 0.4, 0.0),
    "entry": (0.1, 1.0, -0.02, 0.2, 0.1),
    "reaction_s": (-10.0, 15.0, 0.5, 1.0, 0.0),
    "start_up_s": (0.0, 20.0, 0.5, 3.0, 0.8),
    "clear_delay_s": (0.0, 30.0, 1.0, 2.0, 0.0),
}
_LOWEST, _HIGHEST, _NUDGE, _LINE_SPREAD, _TRAIN_SPREAD = np.array(
    [_VALUES[name] for name in (*DRIVING, "clear_delay_s")]
).T
_LONGEST_STEP = 2.0 * np.where(_HIGHEST > 5, 1.0, 0.15)
_DEPARTURE_NUDGE_S = 0.5
_SAMPLE = 60  # trains, for the mean train
_CLOSE_S = 10.0
_MEAN_ROUNDS, _ROUNDS = 6, 5
_SETTLED = 0.04  # of the line's spread: a step of the mean train that is not worth another
_BIAS_S = 0.2, 1.0  # worth another step: for a hindered train, and for any other

SLOW_S = 15.0  # a leg that takes so much longer than the fitted train's has a slow stretch
_SLOW_CIRCUIT_S = 3.0


@dataclass(frozen=True)
class Misses:
    """Observed less simulated, by train and passing: all entries, and then all clearings."""

    journeys: Journeys
    miss_s: Floats  # 0 where there is none
    counts: Flags
    leg: Integers  # 0 from the entry, and else 1 more than the stand that it last left

    @property
    def legs(self) -> int:
        return int(self.journeys.traffic.departed_s.shape[1]) + 1

    def by_leg(self, values: Floats | Flags) -> Floats:
        return sums_by_leg(values.astype(np.float64, copy=False), self.leg, self.legs)


@dataclass(frozen=True)
class Fit:
    trains: Trains  # pinned to their fitted departures, as `Observed.trains` are
    hindered: Flags
    arrived_s: Floats  # by step
    departed_s: Floats
    clear_delay_s: float


def misses(network: Network, seen: Observed, trains: Trains, clear_delay_s: float) -> Misses:
    """A head that stood at its signal does not count: nobody knows how far short it stood."""
    ran = network.alone(trains, seen.free_s)
    simulated_s = passings_s(ran)
    miss_s = np.hstack((seen.entered_s, seen.cleared_s - clear_delay_s))
    miss_s -= simulated_s
    counts = ~np.isnan(miss_s)
    counts[:, 0] &= ~trains.from_rest
    if (held := np.flatnonzero(ran.traffic.hindered)).size:
        starts_s = trains.starting_s(network.railway.train)[held] + 0.05
        steps = network.cell_steps[trains.path[held]]
        entered_s = np.take_along_axis(ran.occupied_s[held], steps, 1)
        rows, cells = np.nonzero((entered_s - seen.free_s[held] < starts_s[:, None]) & (steps >= 0))
        counts[held[rows], steps[rows, cells]] = False
    leg = legs_of(simulated_s, np.ascontiguousarray(ran.traffic.departed_s))
    miss_s[~counts] = 0.0
    return Misses(ran, miss_s, counts, leg)


def passings_s(ran: Journeys) -> Floats:
    return np.hstack((ran.occupied_s, ran.cleared_s))


def departure_slopes(network: Network, seen: Observed, at: Misses) -> Floats:
    """How far each passing moves with its leg's departure: 1 before any hindrance, 0 behind it."""
    trains = at.journeys.trains
    later = network.alone(replace(trains, due_s=trains.due_s + _DEPARTURE_NUDGE_S), seen.free_s)
    return np.nan_to_num(passings_s(later) - passings_s(at.journeys)) / _DEPARTURE_NUDGE_S


def _slopes(
    network: Network, seen: Observed, at: Misses, free: Flags
) -> tuple[Floats, Floats, Integers]:
    """By kind of train, passing and free value; those of the departures; and each train's kind.

    Trains that met nothing, and that call alike on one path, share those of the first of them.
    """
    trains, hindered = at.journeys.trains, at.journeys.traffic.hindered
    own = np.where(hindered, np.arange(len(trains)), -1)
    kinds = np.column_stack((own, trains.path, np.isnan(at.journeys.traffic.departed_s)))
    rows, twin = distinct_rows(kinds)
    values = np.flatnonzero(free[:-1])
    every = np.tile(rows, len(values) + 1)
    nudged = trains.only(every)
    for n, value in enumerate(values):
        nudged.driving[n * len(rows) : (n + 1) * len(rows), value] += _NUDGE[value]
    nudged.due_s[-len(rows) :] += _DEPARTURE_NUDGE_S
    free_s = np.where(hindered[every, None], seen.free_s[every], -np.inf)
    moved_s = passings_s(network.alone(nudged, free_s)).reshape(len(values) + 1, len(rows), -1)
    nudges = np.append(_NUDGE[values], _DEPARTURE_NUDGE_S)[:, None, None]
    slopes = np.nan_to_num((moved_s - passings_s(at.journeys)[rows]) / nudges)
    follows = slopes[-1].clip(0, 1)
    if free[-1]:
        slopes[-1] = np.arange(slopes.shape[2]) >= network.steps
    return np.ascontiguousarray(np.moveaxis(slopes[: free.sum()], 0, 2)), follows, twin


class _Linear:
    """The fit near its present values, with the departures eliminated."""

    def __init__(self, network: Network, seen: Observed, at: Misses, free: Flags) -> None:
        found = normal_equations(
            at.miss_s, at.counts, at.leg, at.legs, *_slopes(network, seen, at, free)
        )
        self.normal, self.gradient, self._push, self._coupling = found

    def departure_shifts_s(self, step: Floats) -> Floats:
        return np.asarray(self._push - (self._coupling @ step[..., None])[..., 0])


def _step(
    normal: Floats, gradient: Floats, values: Floats, prior: Floats, spread: Floats, free: Flags
) -> Floats:
    """By row: the change of the free values. One that would leave its bounds stops at them."""
    values, stiffness = values[:, free], np.tile(spread[free] ** -2, (len(values), 1))
    lowest, highest = (
        (bound[free] - values).clip(-_LONGEST_STEP[free], _LONGEST_STEP[free])
        for bound in (_LOWEST, _HIGHEST)
    )
    wanted = prior[free] - values
    for _ in range(2):
        matrix = normal + stiffness[:, None] * np.eye(free.sum())
        step = np.linalg.solve(matrix, (gradient + stiffness * wanted)[..., None])[..., 0]
        bounded = step.clip(lowest, highest)
        wanted = np.where(bounded != step, bounded, wanted)
        stiffness = np.where(bounded != step, 1e9, stiffness)
    return np.asarray(bounded)


def _shifted(network: Network, at: Misses, shifts_s: Floats) -> Trains:
    """With each departure moved, from when the train really left if that was later than pinned."""
    trains = at.journeys.trains
    due_s = trains.due_s + shifts_s[:, 0] * ~trains.from_rest
    pinned_s = np.maximum(trains.earliest_s + trains.due_s[:, None], at.journeys.arrived_s)
    earliest_s = pinned_s + network.by_step(trains, shifts_s[:, 1:]) - due_s[:, None]
    return replace(trains, due_s=due_s, earliest_s=earliest_s, driving=trains.driving.copy())


def sample_of(network: Network, seen: Observed, size: int) -> Integers:
    """Half from all through the day, and half of the closest followers, who show the reaction."""
    entered_s = np.take_along_axis(seen.trains.order_s, network.cell_steps[seen.trains.path], 1)
    closest = np.argsort(-np.count_nonzero(entered_s - seen.free_s < _CLOSE_S, axis=1), stable=True)
    spread = np.linspace(0, len(closest) - 1, size // 2).astype(np.int64)
    return np.union1d(spread, closest[: size // 2])


def mean_train(network: Network, seen: Observed) -> Floats:
    """The mean driving of a sample of the day's trains, and the circuits' clear delay.

    Each train has values of its own about that mean, or its quirks would pass for the line's.
    """
    sample = seen.only(sample_of(network, seen, _SAMPLE))
    given = np.append(sample.trains.driving[0], network.railway.detection.clear_delay_s)
    trains, mean, every = sample.trains, given.copy(), _LINE_SPREAD > 0
    values, spread = np.tile(given, (len(trains), 1)), np.maximum(_TRAIN_SPREAD, 1e-4)
    ties = np.diag(spread**-2)
    for _ in range(_MEAN_ROUNDS):
        at = misses(network, sample, trains, mean[-1])
        linear = _Linear(network, sample, at, every)
        # What each train's passings say of the mean, once its own values are eliminated.
        passed_on = ties @ np.linalg.inv(linear.normal + ties)
        pull = linear.gradient[..., None] + linear.normal @ (values - mean)[..., None]
        normal, gradient = ((passed_on @ each).sum(axis=0) for each in (linear.normal, pull))
        change = _step(normal[None], gradient.T, mean[None], given, _LINE_SPREAD, every)[0]
        mean += change
        step = _step(linear.normal, linear.gradient, values, mean, spread, every)
        trains = _shifted(network, at, linear.departure_shifts_s(step))
        values += step
        trains.driving[:] = values[:, :-1]
        if (abs(change) < _SETTLED * _LINE_SPREAD).all():
            break
    return mean


def fit_trains(network: Network, seen: Observed) -> Fit:
    """One step does for most trains. The hindered, the slow and the unusual take more."""
    seen = replace(seen, trains=replace(seen.trains, follows=np.full(len(seen.trains), -1)))
    mean, free = mean_train(network, seen), _TRAIN_SPREAD > 0
    fitted = seen.trains.copy()
    fitted.driving[:] = mean[:-1]
    arrived_s, departed_s = np.full((2, *fitted.dwells_s.shape), np.nan)
    hindered, rows = np.zeros(len(fitted), bool), np.arange(len(fitted))
    for done in range(_ROUNDS + 1):
        every = len(rows) == len(fitted)
        own, trains = (seen, fitted) if every else (seen.only(rows), fitted.only(rows))
        at = misses(network, own, trains, mean[-1])
        hindered[rows] = at.journeys.traffic.hindered
        arrived_s[rows], departed_s[rows] = at.journeys.arrived_s, at.journeys.departed_s
        if done:
            slow_s = _slow_stretches_s(at, network.steps) * (done < _ROUNDS - 1)
            fitted.lost_s[rows] += slow_s
            unsettled = slow_s.any(axis=1) | (_bias_s(at) > np.where(hindered[rows], *_BIAS_S))
            if done == _ROUNDS or not (rows := rows[unsettled]).size:
                break
            own = own.only(unsettled)
            at = misses(network, own, fitted.only(rows), mean[-1])
        linear = _Linear(network, own, at, free)
        values = np.column_stack((fitted.driving[rows], np.zeros(len(rows))))
        step = _step(linear.normal, linear.gradient, values, mean, _TRAIN_SPREAD, free)
        moved = _shifted(network, at, linear.departure_shifts_s(step))
        fitted.due_s[rows], fitted.earliest_s[rows] = moved.due_s, moved.earliest_s
        fitted.driving[np.ix_(rows, free[:-1])] += step
    return Fit(fitted, hindered, arrived_s, departed_s, float(mean[-1]))


def _bias_s(at: Misses) -> Floats:
    """By train: how far its worst leg still misses to one side."""
    mean_s = at.by_leg(at.miss_s) / at.by_leg(at.counts).clip(1)
    return np.asarray(np.abs(mean_s).max(axis=1))


def _slow_stretches_s(at: Misses, steps: int) -> Floats:
    """By step: time lost between two entries of a leg, where the leg's losses add up to enough."""
    counts, leg = at.counts[:, :steps], at.leg[:, :steps]
    last = np.maximum.accumulate(np.where(counts, np.arange(steps), 0), axis=1)[:, :-1]
    known = counts[:, 1:] & np.take_along_axis(counts, last, 1)
    known &= leg[:, 1:] == np.take_along_axis(leg, last, 1)
    lost_s = np.zeros(at.miss_s.shape)
    lost_s[:, : steps - 1] = known * (
        at.miss_s[:, 1:steps] - np.take_along_axis(at.miss_s, last, 1)
    )
    if not (slow := at.by_leg(lost_s) >= SLOW_S).any():
        return np.zeros((len(lost_s), steps))
    slow = np.take_along_axis(slow, at.leg, 1)
    return np.where(slow & (lost_s >= _SLOW_CIRCUIT_S), lost_s, 0.0)[:, :steps]
