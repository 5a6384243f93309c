"""Disturbed capacity under today's signalling."""

import polars as pl

from railcap import sql
from railcap.assets.stage import stage
from railcap.capacity.disturbed import indicators
from railcap.capacity.disturbed.approaches import (
    BASE,
    approach_rows,
    curve_rows,
    find_approaches,
    profile_rows,
)
from railcap.logs.platforms import sound_dwells
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.warehouse.tables import disturbed as tables


@stage(
    tables.APPROACHES,
    tables.SIMULATED_CURVES,
    tables.APPROACH_PROFILES,
    headline={"highest T_BTp, s": pl.col("t_btp_s").max()},
)
def simulated_approaches(railway: Railway) -> tuple[pl.DataFrame, ...]:
    """Sends a follower ever closer behind a leader to each platform: T_BTp, I_DA and T_R."""
    found = find_approaches(railway)
    return approach_rows(found), curve_rows(found, BASE), profile_rows(railway, found)


@stage(
    tables.BASE_CAPACITY,
    tables.OBSERVED_CURVES,
    headline={"lowest C_D, trains/h": pl.col("c_d_tph").min()},
)
def disturbed_capacity(
    approaches: pl.DataFrame,
    simulated_curves: pl.DataFrame,
    train_pairs: pl.LazyFrame,
    stops: pl.LazyFrame,
    day_rows: pl.DataFrame,
    periods: Periods,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Weighs the simulated curves by the observed gaps, and bins the log's own curves."""
    dwells = sound_dwells(stops, periods, day_rows["service_date"])
    observed = indicators.samples(train_pairs, dwells, periods.names, statistics)
    pairs = train_pairs.select("station", "platform", "approach", "gap_s", "t_bt_s", "t_r_s")
    binned = sql.query(
        "observed_curves", {"train_pairs": pairs.collect()}, min_samples=statistics.min_samples
    )
    return (
        indicators.disturbed_capacity(approaches, simulated_curves, BASE, observed),
        binned.with_columns(design=pl.lit(BASE), source=pl.lit("observed")),
    )
