"""Train pairs, and the statistics of dwells, headways and T_BT, which DuckDB computes."""

from datetime import date

import polars as pl

from railcap import sql
from railcap.assets.stage import stage
from railcap.capacity.disturbed.pairs import find_pairs
from railcap.logs.headways import find_headways
from railcap.logs.platforms import sound_dwells
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.track import Detection, Track
from railcap.warehouse.periods import period_of
from railcap.warehouse.tables import statistics as tables


@stage(
    tables.HEADWAYS,
    around=("occupations", "stops", "outages"),
    headline={"median headway, s": pl.col("headway_s").median()},
)
def headways(
    occupations: pl.LazyFrame,
    stops: pl.LazyFrame,
    outages: pl.DataFrame,
    track: Track,
    periods: Periods,
    service_date: date,
) -> pl.DataFrame:
    """Which train followed which through each platform, and how closely."""
    found = find_headways(occupations, stops, outages, track, service_date)
    return found.with_columns(period_of(pl.col("entered_at"), periods, [service_date]))


@stage(
    tables.TRAIN_PAIRS,
    around=("stops", "occupations"),
    headline={"disturbed": (pl.col("t_bt_s") > 0).sum()},
)
def train_pairs(
    headways: pl.DataFrame,
    stops: pl.DataFrame,
    occupations: pl.LazyFrame,
    approaches: pl.DataFrame,
    through_approaches: pl.DataFrame,
    detection: Detection,
) -> pl.DataFrame:
    """The gap, T_BT, I_DA and T_R of every two trains in a row."""
    return find_pairs(headways, stops, occupations, approaches, through_approaches, detection)


@stage(
    tables.DAILY_DWELL_STATISTICS,
    tables.DAILY_HEADWAY_STATISTICS,
    tables.DAILY_T_BT_DISTRIBUTION,
    headline={"longest mean dwell, s": pl.col("mean_s").max()},
)
def daily_statistics(
    stops: pl.LazyFrame,
    headways: pl.LazyFrame,
    train_pairs: pl.LazyFrame,
    periods: Periods,
    statistics: StatisticsSettings,
    service_date: date,
) -> tuple[pl.DataFrame, ...]:
    """The day's dwells, headways and T_BT, by platform and period."""
    dwells = _samples(sound_dwells(stops, periods, [service_date]), "dwell_s")
    return (
        _spread(dwells, "stops", statistics),
        _spread(_samples(headways, "headway_s"), "headways", statistics),
        _t_bt_distribution(train_pairs),
    )


@stage(
    tables.DWELL_STATISTICS,
    tables.FUZZY_DWELL,
    tables.DWELL_DISTRIBUTION,
    tables.HEADWAY_STATISTICS,
    tables.T_BT_DISTRIBUTION,
    headline={"longest mean dwell, s": pl.col("mean_s").max()},
)
def rolling_statistics(
    stops: pl.LazyFrame,
    headways: pl.LazyFrame,
    train_pairs: pl.LazyFrame,
    day_rows: pl.DataFrame,
    periods: Periods,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """The rolling window's dwells, fuzzy dwells, headways and T_BT, by platform and period."""
    dwells = _samples(sound_dwells(stops, periods, day_rows["service_date"]), "dwell_s")
    spread = _spread(dwells, "stops", statistics)
    return (
        spread,
        spread,
        sql.query("dwell_distribution", {"samples": dwells}),
        _spread(_samples(headways, "headway_s"), "headways", statistics),
        _t_bt_distribution(train_pairs),
    )


def _samples(rows: pl.LazyFrame, column: str) -> pl.DataFrame:
    return rows.select("station", "platform", "period", value_s=column).drop_nulls().collect()


def _spread(samples: pl.DataFrame, count: str, statistics: StatisticsSettings) -> pl.DataFrame:
    low, core, high = statistics.fuzzy_quantiles
    return sql.query(
        "spread",
        {"samples": samples},
        min_samples=statistics.min_samples,
        low=low,
        core=core,
        high=high,
    ).rename({"samples": count})


def _t_bt_distribution(train_pairs: pl.LazyFrame) -> pl.DataFrame:
    pairs = train_pairs.select("station", "platform", "period", "t_bt_s").collect()
    return sql.query("t_bt_distribution", {"train_pairs": pairs})
