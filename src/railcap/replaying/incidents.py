"""Dwells and stretches of running far beyond the usual, and what each cost the other trains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from railcap.replaying.dwells import places
from railcap.replaying.network import Network
from railcap.replaying.trains import Flags, Trains
from railcap.simulator.records import Integers

LEAST_DWELL_S, LEAST_SLOW_S = 30.0, 20.0  # over the median
_LEAST_STOPS = 8  # with fewer at a platform, nobody can say what is usual there
_BEYOND_S, _BEYOND_SPREADS = 20.0, 2.5  # past the 90th percentile: both must hold
# So many dwells within a tenth of each other are the timetable's, such as a wait to be overtaken.
_ROUTINE_STOPS, _ROUTINE_SHARE = 4, 0.05
DELAYED_S = 1.0


@dataclass(frozen=True)
class Incident:
    row: int
    steps: tuple[int, ...]
    excess_s: tuple[float, ...]  # at each, over the median
    is_dwell: bool

    def removed_from(self, trains: Trains, row: int | None = None) -> Trains:
        name = "dwells_s" if self.is_dwell else "lost_s"
        times_s = getattr(trains, name).copy()
        times_s[self.row if row is None else row, list(self.steps)] -= self.excess_s
        return replace(trains, **{name: times_s})


def find_incidents(network: Network, trains: Trains) -> list[Incident]:
    place = places(network, trains)
    return [*_long_dwells(network, trains, place), *_slow_stretches(trains, place)]


def _long_dwells(network: Network, trains: Trains, place: Integers) -> Iterator[Incident]:
    """A train that turns, or stands at an end of its run, may only be waiting for its time."""
    dwells_s = trains.dwells_s.copy()
    dwells_s[:, 0] = dwells_s[np.arange(len(trains)), trains.last_step] = np.nan
    for n, laid in enumerate(network.line.courses):
        reversals = [step for step, c in enumerate(laid.route.circuits) if c.reverses]
        dwells_s[np.ix_(trains.path == n, reversals)] = np.nan
    rows, steps = np.nonzero(~np.isnan(dwells_s))
    order = np.lexsort((dwells_s[rows, steps], place[rows, steps]))
    for own in np.split(order, np.flatnonzero(np.diff(place[rows, steps][order])) + 1):
        if len(own) < _LEAST_STOPS:
            continue
        own_s = dwells_s[rows[own], steps[own]]
        low_s, median_s, high_s = own_s[(np.array([0.1, 0.5, 0.9]) * (len(own) - 1)).astype(int)]
        beyond_s = high_s + max(_BEYOND_S, _BEYOND_SPREADS * (median_s - low_s))
        for n in np.flatnonzero(own_s >= max(median_s + LEAST_DWELL_S, beyond_s)).tolist():
            alike = np.count_nonzero(abs(own_s / own_s[n] - 1) < 0.1)
            if alike < max(_ROUTINE_STOPS, _ROUTINE_SHARE * len(own)):
                yield Incident(rows[own[n]], (steps[own[n]],), (own_s[n] - median_s,), True)


def _slow_stretches(trains: Trains, place: Integers) -> Iterator[Incident]:
    """What most trains lose in a circuit is the track's doing, not an incident."""
    slow = trains.lost_s > 0
    excess_s = np.zeros(slow.shape)
    for each in np.unique(place[slow]):
        here = place == each
        excess_s[here] = (trains.lost_s[here] - np.median(trains.lost_s[here])).clip(0)
    legs = np.cumsum(~np.isnan(trains.dwells_s), axis=1)
    for row in np.flatnonzero(excess_s.sum(axis=1) >= LEAST_SLOW_S).tolist():
        for leg in np.unique(legs[row, excess_s[row] > 0]):
            steps = np.flatnonzero((legs[row] == leg) & (excess_s[row] > 0))
            if excess_s[row, steps].sum() >= LEAST_SLOW_S:
                yield Incident(row, tuple(steps), tuple(excess_s[row, steps]), False)


def cost(network: Network, trains: Trains, incident: Incident, touched: Flags) -> tuple[int, float]:
    """How many other trains it delayed, and by how much in all.

    `touched` are its train and all that waited behind it, at any remove. Without the incident they
    come at other times, so they are served as they come, and the rest in their observed order.
    Only the trains that run at the same time as they do are replayed.
    """
    if np.count_nonzero(touched) < 2:
        return 0, 0.0
    ended_s = np.fmax.reduce(trains.order_s, axis=1)
    near = (ended_s >= trains.due_s[touched].min()) & (trains.due_s <= ended_s[touched].max())
    near |= (trains.due_s <= ended_s[touched].max()) & (ended_s >= trains.due_s[near].min())
    rows = np.flatnonzero(near)
    own, part = int(np.searchsorted(rows, incident.row)), trains.only(rows)
    free = replace(part, order_s=np.where(touched[rows, None], np.nan, part.order_s))
    as_run, without = (
        network.together(each, "observed").journey_s
        for each in (part, incident.removed_from(free, own))
    )
    lost_s = np.delete(as_run - without, own)
    return int(np.count_nonzero(lost_s >= DELAYED_S)), max(float(lost_s.sum()), 0.0)
