"""From events to trains."""

from datetime import date

import polars as pl

from railcap.assets.stage import MARGIN, stage
from railcap.logs.feeds.berths import name_berths
from railcap.logs.feeds.intervals import unfold_intervals
from railcap.logs.feeds.stop_events import stop_event_day
from railcap.logs.following.day import follow_day
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.railway.track import Detection, Track
from railcap.simulator.course import course
from railcap.simulator.running import run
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
    railway_between_stops: Railway | None,
) -> tuple[pl.DataFrame, ...]:
    """Follows each train, repairs what the recorder got wrong, and times the stops."""
    if railway := railway_between_stops:
        return stop_event_day(
            events,
            service_date,
            clock,
            railway,
            lambda route, dwells_s: run(course(railway, route), dwells_s),
            following,
        )
    events = unfold_intervals(name_berths(events, track), clock.day(service_date).end + MARGIN)
    return follow_day(events, service_date, clock, track, train_length_m, detection, following)
