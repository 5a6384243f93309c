"""The plan beside the day."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.punctuality import pooled
from railcap.capacity.punctuality.day import compare_day
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.railway.timetable import Timetable
from railcap.warehouse.tables import punctuality as tables

DAILY = tables.PUNCTUALITY, tables.TRIP_MATCHES, tables.REGULARITY


@stage(*DAILY, headline={"median lateness, s": pl.col("late_s").median()})
def punctuality(
    runs: pl.LazyFrame,
    stops: pl.LazyFrame,
    outages: pl.DataFrame,
    day_rows: pl.DataFrame,
    timetable: Timetable | None,
    railway: Railway,
    periods: Periods,
    service_date: date,
) -> tuple[pl.DataFrame, ...]:
    """The day's runs matched to the timetable's trips, and how late and how regular they were."""
    planned = timetable.on(service_date) if timetable else None
    if planned is None:
        return tuple(table.empty() for table in DAILY)
    log = runs.collect(), stops.collect(), outages, day_rows
    return compare_day(planned, *log, railway, periods)


@stage(
    tables.STATION_PUNCTUALITY,
    tables.TIME_ALLOWANCES,
    headline={"longest excess wait, s": pl.col("excess_wait_s").max()},
)
def station_punctuality(
    punctuality: pl.DataFrame, regularity: pl.DataFrame, statistics: StatisticsSettings
) -> tuple[pl.DataFrame, ...]:
    """Lateness and waits by station and period, and the planned times that do not fit."""
    fewest = statistics.min_samples
    stations = pooled.by_station(punctuality, regularity, fewest)
    return stations, pooled.allowances(punctuality, fewest)
