"""From events to trains."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.logs.following.day import follow_day
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock
from railcap.railway.track import Detection, Track
from railcap.warehouse.tables import runs as tables


@stage(
    tables.RUNS,
    tables.OCCUPATIONS,
    tables.STOPS,
    tables.OUTAGES,
    tables.CIRCUIT_HEALTH,
    tables.COVERAGE,
    around=("events",),
    headline={"runs": pl.len(), "whole_runs": pl.col("whole").sum()},
)
def followed_trains(
    events: pl.DataFrame,
    service_date: date,
    clock: Clock,
    track: Track,
    train_length_m: float,
    detection: Detection,
    following: FollowingSettings,
) -> tuple[pl.DataFrame, ...]:
    """Follows each train, repairs what the recorder got wrong, and times the stops."""
    return follow_day(events, service_date, clock, track, train_length_m, detection, following)
