"""UIC 406: the occupancy of the logged days and of the timetable, and what more would fit."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.uic406.busiest import rolling_hours, study_busiest_hours, worst_sections
from railcap.capacity.uic406.conflicts import conflicts
from railcap.capacity.uic406.observed import blind_spells, observed_day
from railcap.capacity.uic406.occupancy import planned_rows
from railcap.capacity.uic406.planned import account_for_trips, run_timetable
from railcap.capacity.uic406.traffic import Traffic
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.timetable import Timetable
from railcap.railway.track import Track
from railcap.warehouse.tables import occupancy as tables

HIGHEST = {"highest occupancy, %": pl.col("occupancy_rate_pct").max()}
PLANNED = (
    tables.PLANNED_OCCUPANCY,
    tables.PLANNED_RUNS,
    tables.PLANNED_BLOCKING_TIMES,
    tables.TIMETABLE_CONFLICTS,
    tables.TIMETABLE_TRIPS,
)


@stage(
    tables.OBSERVED_OCCUPANCY,
    tables.SECTION_TRAINS,
    around=("blocking_times", "stops"),
    headline=HIGHEST,
)
def observed_occupancy(
    blocking_times: pl.DataFrame,
    stops: pl.LazyFrame,
    outages: pl.DataFrame,
    day_rows: pl.DataFrame,
    sections: tuple[Section, ...],
    track: Track,
    periods: Periods,
    service_date: date,
) -> tuple[pl.DataFrame, ...]:
    """The day's stairways compressed, for each section by hour, peak and day."""
    calls = stops.select("run_id", "step").collect()
    blind = blind_spells(outages, day_rows, periods, service_date)
    return observed_day(blocking_times, calls, blind, sections, track, periods, service_date)


@stage(*PLANNED, headline=HIGHEST)
def planned_occupancy(
    timetable: Timetable | None, sections: tuple[Section, ...], railway: Railway, periods: Periods
) -> tuple[pl.DataFrame, ...]:
    """The timetable's unhindered stairways, their conflicts, and their compression."""
    if timetable is None:
        return tuple(table.empty() for table in PLANNED)
    start = periods.clock.day(timetable.date).start
    runs, blocking = run_timetable(timetable, railway, start)
    traffic = Traffic(blocking, start)
    rows = [
        row
        for section in (sections if runs.height else ())
        for row in planned_rows(traffic.through(section), timetable, periods)
    ]
    occupancy = pl.DataFrame(rows, schema=tables.PLANNED_OCCUPANCY.schema)
    return occupancy, runs, blocking, conflicts(traffic), account_for_trips(timetable, runs)


@stage(
    tables.SECTION_CAPACITY,
    tables.COMPRESSED_STAIRWAYS,
    tables.LINE_CAPACITY,
    every_day=("observed_occupancy", "blocking_times"),
    headline={"least available, trains/h": pl.col("available_tph").min()},
)
def section_capacity(
    observed_occupancy: pl.LazyFrame,
    blocking_times: pl.LazyFrame,
    day_quality: pl.DataFrame,
    planned_occupancy: pl.DataFrame,
    planned_blocking_times: pl.LazyFrame,
    sections: tuple[Section, ...],
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """How many more trains fit into each section's busiest hour."""
    hours = rolling_hours(observed_occupancy, day_quality, statistics.window_days)
    observed = study_busiest_hours(hours, blocking_times, sections)
    planned = study_busiest_hours(planned_occupancy, planned_blocking_times, sections)
    capacity, stairways = (pl.concat(both) for both in zip(observed, planned, strict=True))
    return capacity, stairways, worst_sections(capacity, sections)
