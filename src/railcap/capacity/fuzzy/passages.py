"""The trains through a section, logged or timetabled, as services in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.capacity.fuzzy.services import Service
from railcap.capacity.uic406.traffic import Traffic
from railcap.railway.calendar import Periods
from railcap.railway.sections import Section
from railcap.railway.timetable import Timetable
from railcap.railway.track import Track
from railcap.warehouse.numbering import numbered
from railcap.warehouse.periods import period_of


@dataclass(frozen=True)
class Passages:
    basis: str
    services: Sequence[Service]
    service: Integers
    passed_s: Floats
    period: pl.Series
    trains_a_day: float

    def periods(self, min_samples: int) -> set[str]:
        """Those with enough trains to show a mix, unlike a stray one just outside its peak."""
        least = min(min_samples, len(self.period) / 2)
        return {name for name, trains in self.period.value_counts().iter_rows() if trains >= least}


def observed_passages(trains: pl.DataFrame, track: Track, periods: Periods) -> Passages | None:
    """From one section's rows of `section_trains`."""
    trains = trains.drop_nulls("passed_at")
    if trains.is_empty():
        return None
    service, names = numbered(trains["skips"] + ":" + trains["route"])
    parts = (name.partition(":") for name in names)
    services = [Service.observed(track.route(route), skips) for skips, _, route in parts]
    days = trains["service_date"].value_counts()
    trains_a_day = float(np.median(days["count"].to_numpy()))
    trains = trains.with_columns(service=service)
    return _passages("observed", trains, services, periods, days["service_date"], trains_a_day)


def planned_passages(
    traffic: Traffic, section: Section, timetable: Timetable, track: Track, periods: Periods
) -> Passages | None:
    trains = traffic.through(section).passages(track)
    if trains.is_empty():
        return None
    trips = {trip.name: trip for trip in timetable.trips}
    numbers: dict[Service, int] = {}
    service = [
        numbers.setdefault(Service.planned(trips[name].over(route)), len(numbers))
        for name, route in trains.select("run_id", "route").iter_rows()
    ]
    trains = trains.with_columns(
        service=pl.Series(service), passed_at=pl.coalesce("passed_at", "entered_at")
    )
    return _passages("planned", trains, list(numbers), periods, [timetable.date], len(trains))


def _passages(
    basis: str,
    trains: pl.DataFrame,
    services: Sequence[Service],
    periods: Periods,
    days: Sequence[date] | pl.Series,
    trains_a_day: float,
) -> Passages:
    trains = trains.sort("passed_at", maintain_order=True)
    return Passages(
        basis,
        services,
        trains["service"].to_numpy(),
        trains["passed_at"].dt.epoch("us").to_numpy() / 1e6,
        trains.select(period_of(pl.col("entered_at"), periods, days)).to_series(),
        trains_a_day,
    )
