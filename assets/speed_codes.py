"""Speed codes at work."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.logs.codes.contradictions import find_contradictions
from railcap.logs.codes.hindrances import find_hindrances
from railcap.logs.codes.timelines import logged_codes
from railcap.railway.calendar import Clock
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Detection, Track
from railcap.warehouse.tables.speed_codes import CODE_CONTRADICTIONS, HINDRANCES


@stage(
    HINDRANCES,
    CODE_CONTRADICTIONS,
    around=("events", "occupations", "outages"),
    headline={"hindered_runs": pl.col("run_id").n_unique(), "lost_s": pl.col("lost_s").sum()},
)
def codes_at_work(
    events: pl.LazyFrame,
    occupations: pl.LazyFrame,
    stops: pl.LazyFrame,
    outages: pl.LazyFrame,
    service_date: date,
    clock: Clock,
    track: Track,
    speed_codes: SpeedCodes | None,
    detection: Detection,
) -> tuple[pl.DataFrame, ...]:
    """The runs that logged codes hindered, and the codes that contradict the code table."""
    codes = logged_codes(events).collect()
    if codes.is_empty():
        return HINDRANCES.empty(), CODE_CONTRADICTIONS.empty()
    held = occupations.collect()
    hindrances = find_hindrances(
        codes, held, stops.collect(), service_date, track, speed_codes, detection
    )
    if speed_codes is None:
        return hindrances, CODE_CONTRADICTIONS.empty()
    day = clock.day(service_date)
    return hindrances, find_contradictions(
        codes, held, outages.collect(), day, track, speed_codes, detection
    )
