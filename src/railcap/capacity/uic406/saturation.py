"""Inserting paths until none fits, which tells usable from lost capacity (UIC Code 406, 2013)."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from railcap.arrays import Floats
from railcap.capacity.uic406.compression import Stairways, compress

# Keeps an inserted path clear of its neighbours whatever the rounding.
CLEARANCE_S = 1e-5


@dataclass(frozen=True)
class Saturated:
    stairways: Stairways  # with the inserted trains
    inserted: int
    occupancy_time_s: float


def saturate(
    stairways: Stairways,
    window_s: tuple[float, float],
    paths: Sequence[Stairways],
    most_s: float,
    as_run: bool = False,
) -> Saturated:
    """Adds copies of the one-train `paths` in turn, each in the earliest gap that takes it.

    No train is moved, and the window's occupancy time stays within `most_s`. `stairways` should
    include the trains just outside the window, which a new path must not meet either.
    """

    def occupancy_time_s(traffic: Stairways) -> float:
        inside = traffic.part(*traffic.entering(*window_s))
        return compress(inside, as_run).occupancy_time_s if inside.trains else 0.0

    best = Saturated(stairways, 0, occupancy_time_s(stairways))
    # A path that blocks nothing for any time would fit without end.
    waiting = deque(path for path in paths if (path.until_s - path.from_s).max() >= 1)
    while waiting and best.occupancy_time_s < most_s:
        path = waiting.popleft()
        for entry_s in _gaps_s(best.stairways, path, window_s):
            fuller = _with(best.stairways, path, entry_s)
            if (time_s := occupancy_time_s(fuller)) <= most_s + CLEARANCE_S:
                best = Saturated(fuller, best.inserted + 1, time_s)
                waiting.append(path)
                break
    return best


def _gaps_s(stairways: Stairways, path: Stairways, window_s: tuple[float, float]) -> Floats:
    """The start of each spell in which the path could enter without a conflict."""
    circuits = max(stairways.circuit.max(initial=0), path.circuit.max()) + 1
    needed_s, released_s = np.full(circuits, np.inf), np.full(circuits, -np.inf)
    np.minimum.at(needed_s, path.circuit, path.from_s - path.entry_s[0])
    np.maximum.at(released_s, path.circuit, path.until_s - path.entry_s[0])
    barred_from_s = stairways.from_s - released_s[stairways.circuit]
    barred_until_s = stairways.until_s - needed_s[stairways.circuit] + CLEARANCE_S
    near = np.flatnonzero((barred_from_s < window_s[1]) & (barred_until_s > window_s[0]))
    near = near[np.argsort(barred_from_s[near])]
    free_s = np.maximum.accumulate(np.append(window_s[0], barred_until_s[near]))
    return np.asarray(free_s[free_s < np.append(barred_from_s[near], window_s[1])])


def _with(stairways: Stairways, path: Stairways, entry_s: float) -> Stairways:
    train = int(np.searchsorted(stairways.entry_s, entry_s))
    row, shift_s = int(np.searchsorted(stairways.train, train)), entry_s - path.entry_s[0]
    return Stairways(
        np.insert(stairways.entry_s, train, entry_s),
        np.insert(stairways.train + (stairways.train >= train), row, path.train + train),
        np.insert(stairways.circuit, row, path.circuit),
        np.insert(stairways.from_s, row, path.from_s + shift_s),
        np.insert(stairways.until_s, row, path.until_s + shift_s),
    )
