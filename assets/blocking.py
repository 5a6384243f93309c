"""Observed blocking times."""

import polars as pl

from railcap.assets.stage import stage
from railcap.railway.railway import Railway
from railcap.simulator.observed_blocking import observed_blocking_times
from railcap.warehouse.tables.blocking import BLOCKING_TIMES


@stage(BLOCKING_TIMES, headline={"trains": pl.col("run_id").n_unique()})
def blocking_times(
    occupations: pl.DataFrame, stops: pl.DataFrame, railway: Railway, runs: pl.DataFrame
) -> pl.DataFrame:
    """Each train's blocking-time stairway, from its passings and the signalling."""
    return observed_blocking_times(occupations, stops, railway, runs)
