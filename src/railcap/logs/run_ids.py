"""A run's name, which is the same whichever kind of log shows it."""

from datetime import date

import polars as pl

from railcap.railway.calendar import Clock


def run_ids(runs: pl.DataFrame, service_date: date, clock: Clock, *apart: str) -> pl.Series:
    """From `seen_at` and `route`. Namesakes are numbered, unless a column `apart` differs."""
    time = pl.col("seen_at").dt.convert_time_zone(clock.timezone).dt.strftime("%H%M%S")
    namesakes = pl.int_range(1, pl.len() + 1).over("time", "route", *apart)
    suffix = pl.when(namesakes > 1).then(pl.format(".{}", namesakes)).otherwise(pl.lit(""))
    run_id = pl.format("{}-{}{}-{}", pl.lit(f"{service_date:%Y%m%d}"), "time", suffix, "route")
    return runs.with_columns(time=time).select(run_id=run_id).to_series()
