"""Which days of the rolling window are replayed. Every choice follows from the window alone."""

from datetime import date

import numpy as np
import polars as pl

from railcap.arrays import Flags
from railcap.capacity.remedies.curve import LEAST_TRAINS, Service
from railcap.capacity.remedies.sections import within
from railcap.railway.calendar import ALL, Periods
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.replaying.days import Day, fitted_days
from railcap.warehouse.periods import period_of

_BUSY_SHARE = 0.85  # of the busiest day's trains
_RECENT_DAYS = 7
_USUAL_S, _USUAL_SHARE = 3.0, 0.1  # a mean dwell within either is as usual


class Window:
    """The days whose replay is sound."""

    def __init__(
        self,
        fitted_runs: pl.LazyFrame,
        fitted_stops: pl.LazyFrame,
        replay_checks: pl.DataFrame,
        railway: Railway,
        periods: Periods,
    ) -> None:
        self.checks = replay_checks
        self.dates: list[date] = replay_checks.filter("sound")["service_date"].sort().to_list()
        sound = pl.col("service_date").is_in(self.dates)
        self._runs, self._stops = fitted_runs.filter(sound).collect(), fitted_stops.filter(sound)
        self.railway, self._periods = railway, periods
        self._days: dict[date, Day] = {}
        self._parts: dict[tuple[date, str], Day] = {}
        self._counts = (
            self._runs.with_columns(period_of(pl.col("due_at"), periods, self.dates))
            .group_by("service_date", "route", "period")
            .len()
        )

    def rows(self, service_date: date) -> tuple[pl.DataFrame, pl.DataFrame]:
        stops = self._stops.filter(service_date=service_date).collect()
        return self._runs.filter(service_date=service_date), stops

    def day(self, service_date: date, section: Section | None = None) -> Day:
        if service_date not in self._days:
            days = fitted_days(*self.rows(service_date), self.railway, self._periods.clock)
            self._days[service_date] = next(days)
        if section is None:
            return self._days[service_date]
        if (key := (service_date, section.name)) not in self._parts:
            self._parts[key] = within(self._days[service_date], section)
        return self._parts[key]

    def _trains(self, section: Section, period: str) -> dict[date, int]:
        names = set(section.circuits)
        routes = self.railway.track.routes
        own = [route.name for route in routes if any(c.name in names for c in route.circuits)]
        counts = self._counts.filter(
            pl.col("route").is_in(own), pl.lit(period == ALL) | (pl.col("period") == period)
        )
        return dict(counts.group_by("service_date").agg(pl.sum("len")).sort("service_date").rows())

    def services(self, section: Section, period: str, budget: int) -> list[Service]:
        """Of two to five busy days, spread over the window: a Sunday says little of a full line.

        With one more in another order, they have about `budget` trains.
        """
        trains = self._trains(section, period)
        whole = self._trains(section, ALL)
        least = _BUSY_SHARE * max(whole.values(), default=0)
        served = [day for day, count in trains.items() if count >= LEAST_TRAINS]
        busy = [day for day in served if whole[day] >= least] or served
        wanted = np.clip(budget // max(trains.values(), default=1) - 1, 2, 5)
        spread = np.round(np.array([1, 0, 0.5, 0.75, 0.25])[:wanted] * (len(busy) - 1)).astype(int)
        days = (self.day(busy[n], section) for n in dict.fromkeys(spread if busy else ()))
        found = (
            Service.of(day.network, day.trains, self._among(day, period), budget // 3)
            for day in days
            if len(day.trains)
        )
        return [service for service in found if service]

    def _among(self, day: Day, period: str) -> Flags:
        if period == ALL:
            return np.ones(len(day.trains), bool)
        due_at = day.instants(day.trains.due_s)
        periods = pl.select(period_of(due_at, self._periods, [day.service_date])).to_series()
        return (periods == period).to_numpy()

    def typical_day(self, section: Section) -> date | None:
        """A day as busy as the last week's busiest, with the dwells that were usual in that week.

        Of those it takes the one whose number has most factors of two. That choice lasts for weeks,
        so the search for remedies runs again only when the service or the dwells have moved.
        """
        trains = self._trains(section, ALL)
        if (most := max(list(trains.values())[-_RECENT_DAYS:], default=0)) < LEAST_TRAINS:
            return None
        busy = [day for day, count in trains.items() if abs(count / most - 1) <= 1 - _BUSY_SHARE]
        recent = pl.col("service_date").is_in(list(trains)[-_RECENT_DAYS:])
        dwell_s = pl.col("needed_dwell_s")
        usual_s = dwell_s.filter(recent).median().over("station")
        apart = (
            self._stops.filter(
                pl.col("service_date").is_in(busy), pl.col("circuit").is_in(section.circuits)
            )
            .drop_nulls(("station", "needed_dwell_s"))
            .group_by("service_date", "station")
            .agg(dwell_s.mean().round(2))
            .with_columns(apart=(dwell_s - usual_s).abs() / (_USUAL_SHARE * usual_s).clip(_USUAL_S))
            .group_by("service_date")
            .agg(pl.max("apart").fill_null(0).clip(1))
        )
        unusual = dict(apart.collect().rows())

        def fitness(day: date) -> tuple[float, int, date]:
            return -unusual.get(day, 1.0), day.toordinal() & -day.toordinal(), day

        return max(busy, key=fitness)
