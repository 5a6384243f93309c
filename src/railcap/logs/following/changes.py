"""The track circuits' changes of state, circuit by circuit, without repeats."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.series import closes, opens
from railcap.logs.following.timeline import by_circuit
from railcap.warehouse.instants import seconds_of


@dataclass(frozen=True)
class Changes:
    """Sorted by circuit, then time."""

    circuit: Integers
    logged_s: Floats
    occupied: Flags
    row: Integers  # in the events

    def only(self, kept: Flags | Integers) -> "Changes":
        return Changes(self.circuit[kept], self.logged_s[kept], self.occupied[kept], self.row[kept])

    @property
    def restates(self) -> Flags:
        """Whether a row gives the state that its circuit was in. All begin clear."""
        return np.equal(self.occupied, np.roll(self.occupied, 1) & ~opens(self.circuit))


def read_changes(events: pl.DataFrame, circuit: Integers) -> tuple[Changes, Changes]:
    """The changes of the track's circuits, and the rows that only repeat one of them.

    `circuit` numbers the events that are states of those circuits, and is -1 for the rest.
    """
    row = by_circuit(circuit)
    circuit, logged_s = circuit[row], seconds_of(events["logged_at"])[row]
    occupied = (events["value"] == "occupied").fill_null(False).to_numpy()[row]
    occupied = _order_ties(circuit, logged_s, occupied)
    changes, fresh = Changes(circuit, logged_s, occupied, row), opens(circuit, logged_s, occupied)
    return changes.only(fresh), changes.only(~fresh)


def _order_ties(circuit: Integers, logged_s: Floats, occupied: Flags) -> Flags:
    """Where a circuit has both states at one stamp, puts them in the order that alternates."""
    first = opens(circuit, logged_s)
    mixed = ~first & opens(occupied)
    if not mixed.any():
        return occupied
    tie = np.cumsum(first) - 1
    rows = np.flatnonzero(np.isin(tie, tie[mixed]))
    before = (np.roll(occupied, 1) & ~opens(circuit))[first]
    after = (np.roll(occupied, -1) | closes(circuit))[np.roll(first, -1)]
    ordered = occupied.copy()
    ordered[rows] = np.where(first[rows], ~before[tie[rows]], ~after[tie[rows]])
    return ordered
