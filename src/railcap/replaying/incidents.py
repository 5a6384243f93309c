"""Dwells and stretches of running far beyond the usual, and what each cost the other trains."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from railcap.arrays import Flags, Integers
from railcap.replaying.dwells import places
from railcap.replaying.network import Network
from railcap.replaying.trains import Trains

LEAST_DWELL_S, LEAST_SLOW_S = 30.0, 20.0  # over the median
_LEAST_STOPS = 8  # with fewer at a platform, nobody can say what is usual there
# It must pass the 90th percentile by this, and by so many times the spread to that from the median.
_BEYOND_S, _BEYOND_SPREADS = 20.0, 3.0
# So many dwells within a tenth of each other are the timetable's, such as a wait to be overtaken.
_ROUTINE_STOPS, _ROUTINE_SHARE = 4, 0.05
DELAYED_S = 1.0
_APART_S = 3600.0


@dataclass(frozen=True)
class Incident:
    row: int
    steps: tuple[int, ...]
    excess_s: tuple[float, ...]  # at each, over the median
    is_dwell: bool

    def take_out(self, trains: Trains, row: int) -> None:
        """Sets its times to the median, in that row of these trains."""
        times_s = trains.dwells_s if self.is_dwell else trains.lost_s
        times_s[row, list(self.steps)] -= self.excess_s

    def removed_from(self, trains: Trains) -> Trains:
        trains = trains.copy()
        self.take_out(trains, self.row)
        return trains


def find_incidents(network: Network, trains: Trains) -> list[Incident]:
    place = places(network, trains)
    return [*_long_dwells(network, trains, place), *_slow_stretches(trains, place)]


def _long_dwells(network: Network, trains: Trains, place: Integers) -> Iterator[Incident]:
    """A train that turns, or stands at an end of its run, may only be waiting for its time."""
    dwells_s = trains.dwells_s.copy()
    dwells_s[:, 0] = dwells_s[np.arange(len(trains)), trains.last_step] = np.nan
    dwells_s[trains.turning(network.railway.track)] = np.nan
    rows, steps = np.nonzero(~np.isnan(dwells_s))
    order = np.argsort(place[rows, steps], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(place[rows, steps][order])) + 1):
        if len(own) < _LEAST_STOPS:
            continue
        own_s = dwells_s[rows[own], steps[own]]
        ranked_s, last = np.sort(own_s), len(own) - 1
        median_s, high_s = ranked_s[last // 2 : (last + 3) // 2].mean(), ranked_s[int(0.9 * last)]
        beyond_s = high_s + max(_BEYOND_S, _BEYOND_SPREADS * min(high_s - median_s, median_s / 2))
        long = np.flatnonzero(own_s >= max(median_s + LEAST_DWELL_S, beyond_s))
        for n in long[np.argsort(own_s[long], kind="stable")].tolist():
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


def costs(
    network: Network, trains: Trains, incidents: Sequence[Incident], touched: Sequence[Flags]
) -> list[tuple[int, float]]:
    """By incident: how many other trains it delayed, and by how much in all.

    `touched` are its train and all that waited behind it, at any remove. Without the incident they
    come at other times, so they are served as they come, and the rest in their observed order.
    Only the trains near them are replayed: all such spells in one run, an hour apart.
    """
    ended_s, line = np.fmax.reduce(trains.order_s, axis=1), network.lines[trains.path]
    spells = {}
    for n, (incident, own) in enumerate(zip(incidents, touched, strict=True)):
        if np.count_nonzero(own) > 1:
            near = (line == line[incident.row]) & (trains.due_s <= ended_s[own].max())
            first_s = trains.due_s[near & (ended_s >= trains.due_s[own].min())].min()
            spells[n] = np.flatnonzero(near & (ended_s >= first_s))
    found = [(0, 0.0)] * len(incidents)
    if not spells:
        return found
    parts = [trains.only(rows) for rows in spells.values()]
    starts = np.cumsum([0, *map(len, parts)])
    lasts_s = [
        ended_s[rows].max() - trains.due_s[rows].min() + _APART_S for rows in spells.values()
    ]
    later_s = np.repeat(
        np.cumsum(lasts_s) - [ended_s[rows].max() for rows in spells.values()], np.diff(starts)
    )
    follows = [
        np.where(p.follows < 0, -1, p.follows + at) for p, at in zip(parts, starts, strict=False)
    ]
    every = trains.only(np.concatenate([*spells.values()]))
    every.due_s[:] += later_s
    every.order_s[:] += later_s[:, None]
    every.follows[:] = np.concatenate(follows)
    as_run_s = network.together(every, "observed").journey_s
    for (n, rows), start in zip(spells.items(), starts, strict=False):
        every.order_s[start + np.flatnonzero(touched[n][rows])] = np.nan
        incidents[n].take_out(every, start + np.searchsorted(rows, incidents[n].row))
    losses_s = np.split(as_run_s - network.together(every, "observed").journey_s, starts[1:-1])
    for (n, rows), own_s in zip(spells.items(), losses_s, strict=True):
        lost_s = own_s[rows != incidents[n].row]
        found[n] = int(np.count_nonzero(lost_s >= DELAYED_S)), max(float(lost_s.sum()), 0.0)
    return found
