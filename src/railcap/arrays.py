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


def matches(wanted: Integers, keys: Integers) -> tuple[Integers, Integers]:
    """Every row of the one with every row of the other that is equal, in the order of the first."""
    order = np.argsort(keys, kind="stable")
    ordered = np.append(keys[order], np.iinfo(np.int64).max)
    first = np.searchsorted(ordered, wanted)
    end = np.where(
        ordered[first] == wanted, np.searchsorted(ordered, ordered, "right")[first], first
    )
    rows = np.repeat(np.arange(len(wanted)), end - first)
    return rows, order[np.arange(len(rows)) + (end - np.cumsum(end - first))[rows]]


def distinct_rows(table: Integers | Flags) -> tuple[Integers, Integers]:
    """The first row of each kind, and each row's kind. `np.unique` by axis takes far longer."""
    padded_table = np.column_stack((table, np.zeros(len(table), table.dtype)))
    whole = np.ascontiguousarray(padded_table).view(f"V{padded_table[:1].nbytes or 1}").ravel()
    _, firsts, kind = np.unique(whole, return_index=True, return_inverse=True)
    return firsts, kind


def rows_before(group: Integers, times_s: Floats) -> Integers:
    """By row: the last of its group before it in time, or -1."""
    order = by_group_and_time(group, times_s)
    before = np.full(len(order), -1)
    before[order[1:]] = np.where(np.diff(group[order]) == 0, order[:-1], -1)
    return before


def by_group_and_time(group: Integers, times_s: Floats | Integers) -> Integers:
    """The stable order by both. Quick where each group's rows are nearly in order already."""
    if not len(group):
        return np.zeros(0, np.int64)
    order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")
    since_s = times_s[order] - times_s.min()
    key = group[order] * (since_s.max() + 1) + since_s
    return order if (key[1:] >= key[:-1]).all() else order[np.argsort(key, kind="stable")]
