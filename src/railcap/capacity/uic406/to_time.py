"""Trains that run to their times: where the timetable allows more than they need, they go slower.

    flat out   |A|------ 640 s ------|B|........|
    to time    |A|--------- 720 s ---------|B|..|

A leg from rest to rest does not depend on the others. So a stopping pattern is simulated once at
each of a few cruising speeds, and each leg of each trip is taken from the slowest run that is in
time, stretched by the few per cent that remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.railway.timetable import Trip
from railcap.simulator.course import Course
from railcap.simulator.traffic import Driving, Line

# Of the permitted speed.
CRUISING = np.append(0.97 ** np.arange(17), [0.55, 0.5, 0.45, 0.4, 0.3, 0.2, 0.1])
# With no published arrival, time beyond this multiple of the quickest run is spent standing.
LONGEST_STRETCH = 2.0
# The trial dwell is long, so that it is plain whether an event goes with arrival or departure.
TRIAL_DWELL_S = 2000.0
_EVENTS = ("occupied_s", "cleared_s", "needed_s", "released_s")


@dataclass(frozen=True)
class Timed:
    """By trip; NaN where it does not go."""

    arrived_s: Floats  # and then by call
    departed_s: Floats
    occupied_s: Floats  # by step
    cleared_s: Floats
    needed_s: Floats  # by cell
    released_s: Floats
    late_s: Floats


@dataclass(frozen=True)
class _Trials:
    """By cruising speed. Leg 0 leads from the entry to the first call, and the last leads away."""

    starts_s: Floats  # by leg
    lasts_s: Floats  # by leg, but for the last
    events_s: Floats
    sizes: list[int]  # of the kinds of event

    @property
    def legs(self) -> Integers:
        edges_s = self.starts_s[:, 1:] - TRIAL_DWELL_S / 2
        return np.array([np.searchsorted(*row) for row in zip(edges_s, self.events_s, strict=True)])


def run_to_time(laid_out: Course, trips: Sequence[Trip]) -> Timed:
    """Each as if it were alone. All call at the same platforms."""
    steps = [call.step for call in trips[0].every_call]
    trials = _try(laid_out, steps, CRUISING[:1])
    plans = [_plan(trip, trials.lasts_s[0].tolist()) for trip in trips]
    starts_s, lasts_s = (
        np.array(part).reshape(len(trips), -1) for part in zip(*plans, strict=True)
    )
    if (lasts_s > trials.lasts_s[0] + 0.5).any():
        trials = _try(laid_out, steps, CRUISING)
    events_s = _events(trials, starts_s, lasts_s)
    due_s = np.array([[call.departs_s for call in trip.every_call] for trip in trips], dtype=float)
    late_s = np.nan_to_num(starts_s[:, 1:] - due_s).max(axis=1, initial=0.0).round(3)
    occupied_s, cleared_s, needed_s, released_s = np.split(
        events_s, np.cumsum(trials.sizes)[:-1], axis=1
    )
    arrived_s, departed_s = starts_s[:, :-1] + lasts_s, starts_s[:, 1:]
    return Timed(arrived_s, departed_s, occupied_s, cleared_s, needed_s, released_s, late_s)


def _try(laid_out: Course, steps: list[int], cruising: Floats) -> _Trials:
    columns = [laid_out.route.platforms.index(step) for step in steps]
    dwells_s = np.full(len(laid_out.route.platforms), np.nan)
    dwells_s[columns] = TRIAL_DWELL_S
    start_s, driving = np.zeros((len(cruising), 1)), Driving(cruising=cruising[:, None])
    runs = Line([laid_out]).run(start_s, dwells_s, driving=driving, blocking=True)
    arrived_s = runs.arrived_s[:, 0, columns]
    starts_s = np.hstack((start_s, arrived_s + TRIAL_DWELL_S))
    events_s = [getattr(runs, kind)[:, 0] for kind in _EVENTS]
    sizes = [kind.shape[1] for kind in events_s]
    return _Trials(starts_s, arrived_s - starts_s[:, :-1], np.hstack(events_s), sizes)


def _plan(trip: Trip, quickest_s: list[float]) -> tuple[list[float], list[float]]:
    """When each leg starts, and how long it lasts. Legs between two timed calls share alike."""
    calls, lasts_s = trip.every_call, list(quickest_s)
    starts_s, first = [trip.enters_s or 0.0], 0
    for n, call in enumerate(calls):
        starts_s.append(starts_s[n] + lasts_s[n] + call.dwell_s)
        if call.departs_s is None:
            continue
        spare_s, running_s = call.departs_s - starts_s[-1], sum(lasts_s[first : n + 1])
        if first == 0 and trip.enters_s is None:
            starts_s = [start_s + spare_s for start_s in starts_s]
        elif spare_s > 0 and trip.waits:
            stretch = 1 + spare_s / running_s if running_s else 1
            stretch = min(stretch, LONGEST_STRETCH) if call.given == "departure" else stretch
            for leg in range(first, n + 1):
                lasts_s[leg] *= stretch
                starts_s[leg + 1] = starts_s[leg] + lasts_s[leg] + calls[leg].dwell_s
            starts_s[-1] = call.departs_s
        first = n + 1
    return starts_s, lasts_s


def _events(trials: _Trials, starts_s: Floats, lasts_s: Floats) -> Floats:
    """A slower train may need a block only in a later leg. The first leg that has it counts."""
    events_s = np.full((len(starts_s), trials.events_s.shape[1]), np.nan)
    legs, last = trials.legs, starts_s.shape[1] - 1
    for leg in range(last, -1, -1):
        near = np.flatnonzero((legs.min(axis=0) <= leg) & (leg <= legs.max(axis=0)))
        since_s = trials.events_s[:, near] - trials.starts_s[:, [leg]]
        since_s[legs[:, near] < leg] = 0
        trial = np.zeros(len(starts_s), dtype=np.int64)
        own_s = since_s[trial]
        if leg < last:
            slowest_s = np.maximum.accumulate(trials.lasts_s[:, leg])
            trial = (np.searchsorted(slowest_s, lasts_s[:, leg] - 1e-6) - 1).clip(0)
            own_s, took_s = since_s[trial], trials.lasts_s[trial, leg][:, None]
            done = own_s.clip(0, took_s) / took_s.clip(1e-9)
            own_s = own_s + done * (lasts_s[:, [leg]] - took_s)
        within = legs[:, near][trial] <= leg
        events_s[:, near] = np.where(within, starts_s[:, [leg]] + own_s, events_s[:, near])
    return events_s
