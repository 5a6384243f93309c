"""Whether each day's log can be trusted."""

import polars as pl

from railcap.assets.stage import stage
from railcap.logs.quality import judge_days, validate_days
from railcap.project.operations import QualitySettings
from railcap.project.statistics import StatisticsSettings
from railcap.warehouse.tables.quality import DAY_QUALITY, QUALITY_RESULTS


@stage(
    DAY_QUALITY,
    QUALITY_RESULTS,
    every_day=("day_rows", "coverage"),
    headline={"days failed": (~pl.col("passed")).sum()},
)
def day_quality(
    day_rows: pl.DataFrame,
    coverage: pl.DataFrame,
    quality: QualitySettings,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Holds every day against the Great Expectations suites. One that fails is left out later."""
    results = validate_days(day_rows.join(coverage, "service_date", maintain_order="left"), quality)
    return judge_days(results, statistics.window_days), results
