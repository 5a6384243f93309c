"""Finding what last happened on a circuit."""

import numpy as np

from railcap.arrays import Floats, Integers


class Timeline:
    """An index of rows that are sorted by circuit, then time. It resolves milliseconds."""

    def __init__(self, circuit: Integers, at: Floats) -> None:
        self._circuit = np.append(circuit, -1)
        self._keys = _key(circuit, at)

    def latest(self, circuit: Integers, at: Floats) -> Integers:
        """Each circuit's last row by then; -1 where there is none, or no circuit or time."""
        known = (circuit >= 0) & ~np.isnan(at)
        found = np.searchsorted(self._keys, _key(circuit, np.where(known, at, 0)), "right") - 1
        return np.where(known & (self._circuit[found] == circuit), found, -1)


def by_circuit(circuit: Integers) -> Integers:
    """The rows that have a circuit, by circuit and else in their order."""
    rows = np.flatnonzero(circuit >= 0)
    narrow = np.min_scalar_type(circuit.max(initial=0))  # which NumPy sorts by radix
    return rows[np.argsort(circuit[rows].astype(narrow), kind="stable")]


def _key(circuit: Integers, at: Floats) -> Integers:
    return (circuit << 44) + np.rint(at * 1000).astype(np.int64)
