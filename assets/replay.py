"""Each day explained by replaying it."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.project.calibration import CalibrationSettings
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.replaying.nightly import explain_day, rank_causes
from railcap.warehouse.tables import replay as tables


@stage(
    tables.DELAYS,
    tables.WAITS,
    tables.INCIDENTS,
    tables.REPLAY_CHECKS,
    tables.FITTED_RUNS,
    tables.FITTED_STOPS,
    headline={"knock-on delay, s": pl.col("knock_on_s").sum()},
)
def replayed_day(
    runs: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    service_date: date,
    clock: Clock,
    railway: Railway,
    calibration: CalibrationSettings,
) -> tuple[pl.DataFrame, ...]:
    """Fits every train, runs the day again, and finds who delayed whom."""
    zero, limit_s = clock.day(service_date).start, calibration.replay_limit_s
    return explain_day(runs, occupations, stops, railway, service_date, zero, limit_s)


@stage(tables.DELAY_CAUSES, headline={"knock-on delay, s": pl.col("knock_on_s").sum()})
def delay_causes(waits: pl.LazyFrame, replay_checks: pl.DataFrame) -> pl.DataFrame:
    """The places at which the most delay began."""
    return rank_causes(waits, replay_checks.filter("sound").height)
