"""Rows that have a `run_id` and a `step`, as arrays with a row for each run."""

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.warehouse.numbering import numbered, positions


def runs_in(rows: pl.DataFrame, steps: int) -> tuple[pl.DataFrame, Integers]:
    """Each run with its `route`, as spans of so many steps; and each row's run, or -1."""
    run, run_ids = numbered(rows["run_id"])
    row = np.empty(len(run_ids) + 1, np.int64)
    row[run] = np.arange(len(run))
    return rows["run_id", "route"][row[:-1]].with_columns(first=0, last=steps - 1), run


def by_step(spans: pl.DataFrame, rows: pl.DataFrame, *values: Floats) -> Floats:
    """By value, run and step from its `first`; NaN where no row has that `run_id` and `step`."""
    run_ids, firsts, lasts = spans["run_id"], spans["first"].to_numpy(), spans["last"].to_numpy()
    width = np.max(lasts - firsts, initial=0) + 1
    run, step = positions(rows["run_id"], run_ids), rows["step"].fill_null(-1).to_numpy()
    firsts, lasts = np.append(firsts, 0)[run], np.append(lasts, -1)[run]
    cells = np.where((step >= firsts) & (step <= lasts), run * width + step - firsts, -1)
    arrays = np.full((len(values), len(run_ids) * width + 1), np.nan)
    for array, own in zip(arrays, values, strict=True):
        array[cells] = own
    return arrays[:, :-1].reshape(len(values), len(run_ids), width)
