"""A run's name, which is the same whichever kind of log shows it."""

from datetime import date

import polars as pl

from railcap.railway.calendar import Clock


def run_ids(runs: pl.DataFrame, service_date: date, clock: Clock, *apart: str) -> pl.Series:
    """From `seen_at` and `route`. Namesakes are numbered, unless a column `apart` differs."""
    local = pl.col("seen_at").dt.convert_time_zone(clock.timezone)
    second = local.dt.time().cast(pl.Int64) // 10**9
    hhmmss = second // 3600 * 10_000 + second // 60 % 60 * 100 + second % 60
    time = hhmmss.cast(pl.String).str.zfill(6)  # quicker than `strftime`
    namesakes = pl.col("namesakes")
    suffix = pl.when(namesakes > 1).then(pl.format(".{}", namesakes)).otherwise(pl.lit(""))
    run_id = pl.format("{}-{}{}-{}", pl.lit(f"{service_date:%Y%m%d}"), "time", suffix, "route")
    turn = pl.col("time").cum_count().over("time", "route", *apart)
    return (
        runs.with_columns(time=time).with_columns(namesakes=turn).select(run_id=run_id).to_series()
    )
