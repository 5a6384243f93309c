"""A table's names as numbers, which are many times quicker to match and to group by."""

import numpy as np
import polars as pl

from railcap.arrays import Integers

_SAMPLE = 200


def positions(names: pl.Series, among: pl.Series) -> Integers:
    """Where each name stands in a series of distinct names; -1 if it does not, or is null."""
    names, repeats = _without_repeats(names)
    numbers = names.cast(pl.Enum(among), strict=False).to_physical().cast(pl.Int64)
    found = numbers.fill_null(-1).to_numpy() if numbers.has_nulls() else numbers.to_numpy()
    return found if repeats is None else np.repeat(found, repeats)


def numbered(names: pl.Series) -> tuple[Integers, pl.Series]:
    """A number for each name, by first appearance and -1 for null; and the names in that order."""
    names, repeats = _without_repeats(names)
    distinct = names.unique(maintain_order=True).drop_nulls()
    found = positions(names, distinct)
    return found if repeats is None else np.repeat(found, repeats), distinct


def _without_repeats(names: pl.Series) -> tuple[pl.Series, Integers | None]:
    """Where a name fills many rows in turn, as a run's does: each stretch once, and its length."""
    sample = names[len(names) // 2 :][:_SAMPLE]
    if len(names) < 10 * _SAMPLE or (sample[1:] != sample[:-1]).sum() > _SAMPLE / 4:
        return names, None
    stretches = names.rle().struct
    return stretches.field("value").alias(names.name), stretches.field("len").to_numpy()
