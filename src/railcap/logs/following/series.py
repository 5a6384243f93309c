"""Array steps that the following shares. Instants are seconds since 1970 here, NaN if unknown."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl
from numba import njit

from railcap.arrays import Flags, Floats, Integers
from railcap.compiled import cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need not count references to their many arrays.
_COMPILED: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    return cached_kernel(error_model="numpy")(function)


def inner(function: Function) -> Function:
    """A part of a kernel. Python cannot call it, which saves compiling a way in."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_COMPILED}
    return cast(Function, njit(**options)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel's innermost loop, where a call would cost more than the work."""
    return cast(Function, njit(inline="always", **_COMPILED)(function))


def ranks(texts: pl.Series) -> Integers:
    """Equal numbers for equal texts, and -1 for none."""
    if not texts.count():
        return np.full(len(texts), -1)
    return texts.rank("dense").cast(pl.Int64).fill_null(-1).to_numpy(writable=True)


def opens(*keys: Integers | Floats | Flags) -> Flags:
    """Whether each row is the first of a stretch with equal keys."""
    first = np.zeros(len(keys[0]), dtype=np.bool_)
    first[:1] = True
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def closes(*keys: Integers | Floats | Flags) -> Flags:
    return np.roll(opens(*keys), -1)


def previous(values: Floats, first: Flags) -> Floats:
    """The row before, within each stretch."""
    shifted = np.roll(values.astype(np.float64, copy=False), 1)
    shifted[first] = np.nan
    return shifted


def following(values: Floats, last: Flags) -> Floats:
    """The row after, within each stretch."""
    shifted = np.roll(values.astype(np.float64, copy=False), -1)
    shifted[last] = np.nan
    return shifted


def fill_forward(values: Floats, first: Flags) -> Floats:
    """The latest known value, within each stretch."""
    filled, holes = values.copy(), np.flatnonzero(np.isnan(values) & ~first)
    after_known = np.diff(holes, prepend=-1) > 1
    filled[holes] = values[np.maximum.accumulate(np.where(after_known, holes - 1, 0))]
    return filled


def fill_backward(values: Floats, last: Flags) -> Floats:
    return fill_forward(values[::-1], last[::-1])[::-1]


def medians(
    values: Floats, group: Integers, groups: int, least: int = 1, quantile: float = 0.5
) -> Floats:
    """Each group's median or other quantile of the known values; NaN for fewer than `least`."""
    known = np.isfinite(values)
    found = (
        pl.DataFrame({"group": group[known], "value": values[known]})
        .group_by("group")
        .agg(pl.col("value").quantile(quantile, "linear"), pl.len())
        .filter(pl.col("len") >= least)
    )
    result = np.full(groups, np.nan)
    result[found["group"].to_numpy()] = found["value"].to_numpy()
    return result


def either(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def labels(*cases: tuple[Flags, str]) -> pl.Series:
    """For each row, the text of the first case that holds; null where none does."""
    choice = np.full(len(cases[0][0]), len(cases), dtype=np.uint32)
    for n in reversed(range(len(cases))):
        choice[cases[n][0]] = n
    return pl.Series([*(text for _, text in cases), None], dtype=pl.String).gather(choice)
