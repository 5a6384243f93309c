"""Whether each day's log can be trusted."""

import polars as pl

from railcap.assets.stage import stage
from railcap.logs import quality as checks
from railcap.project.operations import QualitySettings
from railcap.project.statistics import StatisticsSettings
from railcap.railway.track import Track
from railcap.warehouse.tables.quality import DAY_QUALITY, QUALITY_RESULTS, STATION_COVERAGE


@stage(STATION_COVERAGE, headline={"stations without a stop": (pl.col("stops") == 0).sum()})
def station_coverage(runs: pl.LazyFrame, stops: pl.LazyFrame, track: Track) -> pl.DataFrame:
    """Counts the trains that came by each station, and those that stopped."""
    return checks.station_coverage(
        runs.select("route", "whole").collect(), stops.select("station").collect(), track
    )


@stage(
    DAY_QUALITY,
    QUALITY_RESULTS,
    every_day=("day_rows", "coverage", "station_coverage"),
    headline={"days failed": (~pl.col("passed")).sum()},
)
def day_quality(
    day_rows: pl.DataFrame,
    coverage: pl.DataFrame,
    station_coverage: pl.DataFrame,
    quality: QualitySettings,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Holds every day against the limits under `quality`. One that fails is left out later."""
    days = day_rows.join(coverage, "service_date")
    results = checks.validate_days(days, station_coverage, quality)
    return checks.judge_days(results, statistics.window_days), results
