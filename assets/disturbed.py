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
    in_use,
    profile_rows,
    through_curve_rows,
    through_rows,
)
from railcap.capacity.disturbed.fitting import estimated_curves
from railcap.capacity.disturbed.sampling import samples
from railcap.logs.platforms import sound_dwells
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.warehouse.tables import disturbed as tables


@stage(
    tables.APPROACHES,
    tables.SIMULATED_CURVES,
    tables.APPROACH_PROFILES,
    tables.THROUGH_APPROACHES,
    headline={"highest T_BTp, s": pl.col("t_btp_s").max()},
)
def simulated_approaches(railway: Railway) -> tuple[pl.DataFrame, ...]:
    """Sends a follower ever closer behind a leader to each platform: T_BTp, I_DA and T_R."""
    found = find_approaches(railway)
    profiles, through = profile_rows(railway, found), through_rows(railway, found)
    return approach_rows(found), curve_rows(found), profiles, through


@stage(
    tables.BASE_CAPACITY,
    tables.OBSERVED_CURVES,
    tables.THROUGH_CURVES,
    headline={"lowest C_D, trains/h": pl.col("c_d_tph").min()},
)
def disturbed_capacity(
    approaches: pl.DataFrame,
    through_approaches: pl.DataFrame,
    simulated_curves: pl.DataFrame,
    train_pairs: pl.LazyFrame,
    stops: pl.LazyFrame,
    day_rows: pl.DataFrame,
    railway: Railway,
    periods: Periods,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Weighs the curves by the observed gaps, and bins the log's own curves."""
    timed = train_pairs.select(
        pl.exclude("^.*run_id$", "route", "service_date", "t_bt_s")
    ).collect()
    pairs = timed["station", "platform", "approach", "gap_s", "t_r_s"]
    seen = pairs.filter(pl.col("approach").is_in(through_approaches["approach"].implode()))
    ways = in_use(approaches, through_approaches, seen)
    through = through_curve_rows(railway, ways)
    unsimulated = pairs.join(simulated_curves, "platform", "anti", maintain_order="left")
    estimated = estimated_curves(unsimulated, statistics.min_samples)
    curves = pl.concat([simulated_curves, through, estimated])
    dwells = sound_dwells(stops, periods, day_rows["service_date"])
    observed = samples(timed.lazy(), dwells, curves, periods.names, statistics)
    binned = sql.query(
        "observed_curves", {"pairs": pairs, "curves": curves}, min_samples=statistics.min_samples
    ).with_columns(design=pl.lit(BASE), source=pl.lit("observed"))
    return (
        indicators.disturbed_capacity(ways, curves, BASE, observed),
        pl.concat([binned, estimated], how="diagonal_relaxed"),
        through,
    )
