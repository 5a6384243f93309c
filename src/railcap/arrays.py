"""The kinds of NumPy array that the project works on."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def padded(rows: Iterable[Iterable[int]], least_width: int = 0) -> Integers:
    """Rows of any lengths as one table, filled up with -1."""
    lists = [list(row) for row in rows]
    table = np.full((len(lists), max([least_width, *map(len, lists)])), -1, dtype=np.int64)
    for n, row in enumerate(lists):
        table[n, : len(row)] = row
    return table


def median(values: Floats, otherwise: float = np.nan) -> float:
    """Of the finite values."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else otherwise


def by_group_and_time(group: Integers, times_s: Floats) -> Integers:
    """The stable order by both. Quick where each group's rows are nearly in order already."""
    if not len(group):
        return np.zeros(0, np.int64)
    order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")
    since_s = times_s[order] - times_s.min()
    return order[np.argsort(group[order] * (since_s.max() + 1) + since_s, kind="stable")]
