"""Pushing stairways together until they touch (UIC Code 406, 2013).

No running or dwell time changes, and each circuit keeps its order of trains, so overtakings and
crossings stay where they are. The occupancy time is how far behind the first train its copy can
follow the last. Where the first train does not use every circuit, the other trains must find room
behind that copy too: the occupancy time is always the shortest in which the window could repeat.
"""

from dataclasses import dataclass
from math import isnan

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.capacity.uic406.cycle_time import Links, shortest_cycle


@dataclass(frozen=True)
class Stairways:
    """Blocking times, one train after another, the trains numbered from 0 in order of entry."""

    entry_s: Floats  # of each train: when its head enters the section
    train: Integers  # this and the rest: one value for each blocking time
    circuit: Integers
    from_s: Floats
    until_s: Floats

    @property
    def trains(self) -> int:
        return len(self.entry_s)

    def rows(self, first: int, end: int) -> slice:
        """Where the blocking times of the trains from `first` up to `end` lie."""
        return slice(*np.searchsorted(self.train, (first, end)))

    def entering(self, start_s: float, end_s: float) -> tuple[int, int]:
        """The first train that enters in a window, and the first that enters after it."""
        first, end = np.searchsorted(self.entry_s, (start_s, end_s))
        return int(first), int(end)

    def part(self, first: int, end: int) -> "Stairways":
        rows = self.rows(first, end)
        return Stairways(
            self.entry_s[first:end],
            self.train[rows] - first,
            self.circuit[rows],
            self.from_s[rows],
            self.until_s[rows],
        )


@dataclass(frozen=True)
class Compressed:
    occupancy_time_s: float
    shift_s: Floats  # of each train; none is moved to before the first one's entry
    chain: Integers  # the blocking times at which a train of the critical chain is held
    chain_ahead: Integers  # and those that hold it
    reordered: int  # trains whose overtaking or crossing cannot work, and so was given up


def compress(stairways: Stairways, as_run: bool = False) -> Compressed:
    """With `as_run`, stairways that overlap are not pulled apart: the trains did run so close."""
    train, entry_s = stairways.train, stairways.entry_s
    order = _in_order_of_release(stairways)
    from_s = _first_needed_s(stairways, order) if as_run else stairways.from_s
    groups = np.arange(stairways.trains)
    while True:
        ahead, links = link(train, stairways.circuit, order)
        need_s = stairways.until_s[ahead] - from_s
        # A train that reverses meets its own blocking time, which does not hold it.
        tolerated = ~links.wraps & (as_run | (links.leader == train))
        need_s[tolerated & (need_s > 0)] = 0.0
        cycle = shortest_cycle(links, need_s, entry_s[0] - entry_s)
        if not isnan(cycle.time_s):
            reordered = int((np.bincount(groups)[groups] > 1).sum())
            return Compressed(
                cycle.time_s, cycle.shift_s, cycle.chain, ahead[cycle.chain], reordered
            )
        for knot in np.unique(cycle.knots[cycle.knots >= 0]):
            groups[np.isin(groups, groups[cycle.knots == knot])] = groups[knot]
        order = _in_order_of_entry(order, stairways, groups)


def _in_order_of_release(stairways: Stairways) -> Integers:
    """By circuit. Where no train overtakes or crosses, that is the order of the rows."""
    circuit, until_s = stairways.circuit, stairways.until_s
    order = circuit_order(circuit, np.arange(len(circuit)))
    if ((np.diff(until_s[order]) < 0) & (np.diff(circuit[order]) == 0)).any():
        return circuit_order(circuit, np.argsort(until_s, kind="stable"))
    return order


def _first_needed_s(stairways: Stairways, order: Integers) -> Floats:
    """A blocking time that lies inside a longer one must not hide that one's beginning."""
    from_s, circuit = stairways.from_s[order], stairways.circuit[order]
    later = np.flatnonzero((from_s[1:] < from_s[:-1]) & (circuit[1:] == circuit[:-1]))
    if not len(later):
        return stairways.from_s
    for each in np.unique(circuit[later]):
        rows = slice(*np.searchsorted(circuit, (each, each + 1)))
        from_s[rows] = np.minimum.accumulate(from_s[rows][::-1])[::-1]
    needed_s = np.empty_like(from_s)
    needed_s[order] = from_s
    return needed_s


def critical_circuits(stairways: Stairways, compressed: Compressed) -> list[int]:
    """Those on which most trains of the critical chain touch."""
    touches = np.bincount(stairways.circuit[compressed.chain])
    return list(np.flatnonzero(touches == touches.max(initial=1)).tolist())


def circuit_order(circuit: Integers, rows: Integers) -> Integers:
    """The rows gathered by circuit, each circuit's in the order given."""
    narrow = circuit[rows].astype(np.min_scalar_type(circuit.max()))  # so that it is a radix sort
    return rows[np.argsort(narrow, kind="stable")]


def link(train: Integers, circuit: Integers, order: Integers) -> tuple[Integers, Links]:
    """The row ahead of each on its circuit; ahead of the first is the previous cycle's last."""
    users = np.bincount(circuit)
    users = users[users > 0]
    ends = users.cumsum()
    firsts, lasts = order[ends - users], order[ends - 1]
    ahead = np.empty_like(order)
    ahead[order[1:]], ahead[firsts] = order[:-1], lasts
    wraps = np.zeros(len(order), dtype=np.bool_)
    wraps[firsts] = True
    return ahead, Links(train[ahead], train, wraps)


def _in_order_of_entry(order: Integers, stairways: Stairways, groups: Integers) -> Integers:
    """Lets the trains of each group swap places on every circuit, into the order they entered."""
    group, circuit = groups[stairways.train[order]], stairways.circuit[order]
    mended = np.empty_like(order)
    mended[np.lexsort((group, circuit))] = order[np.lexsort((order, group, circuit))]
    return mended
