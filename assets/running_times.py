"""Whether the simulator still runs as the trains do."""

import polars as pl

from railcap.assets.stage import stage
from railcap.project.calibration import CalibrationSettings
from railcap.railway.railway import Railway
from railcap.replaying.calibration import running_times as times
from railcap.replaying.calibration.patterns import observed_patterns
from railcap.warehouse.tables.running_times import DAILY_RUNNING_TIMES, RUNNING_TIMES

_HEADLINE = {"drifted": pl.col("drifted").sum(), "worst error, %": pl.col("error_pct").abs().max()}


@stage(DAILY_RUNNING_TIMES, headline=_HEADLINE)
def daily_running_times(
    runs: pl.LazyFrame,
    occupations: pl.LazyFrame,
    stops: pl.LazyFrame,
    railway: Railway,
    calibration: CalibrationSettings,
    min_samples: int,
) -> pl.DataFrame:
    """The day's unhindered times from station to station, beside the simulator's."""
    found = times.running_times(railway, observed_patterns(runs, occupations, stops, railway.track))
    return times.with_drift(found, calibration.drift_limit_pct, min_samples)


@stage(RUNNING_TIMES, headline=_HEADLINE)
def running_times(
    daily_running_times: pl.DataFrame,
    calibration: CalibrationSettings,
    min_samples: int,
) -> pl.DataFrame:
    """The same over the rolling window."""
    found = times.over_the_days(daily_running_times)
    return times.with_drift(found, calibration.drift_limit_pct, min_samples)
