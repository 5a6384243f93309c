"""A fitted day, and its rows in `fitted_runs` and `fitted_stops`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.replaying.network import Network
from railcap.replaying.observed import trains_of, with_stopping_points
from railcap.replaying.trains import DRIVING, Trains
from railcap.warehouse.by_step import by_step
from railcap.warehouse.instants import instant, seconds, seconds_of


@dataclass(frozen=True)
class Day:
    service_date: date
    zero: datetime  # the start of the service day, from which its times count
    railway: Railway  # with the day's stopping points and clear delay
    trains: Trains

    @cached_property
    def network(self) -> Network:
        return Network(self.railway, self.trains.paths)

    def places(self, rows: Integers, steps: Integers) -> pl.DataFrame:
        """`run_id`, `route`, `step`, `circuit`, `station`, `stop_m` and `next_station` of each."""
        table, starts = self._places
        places = table[starts[self.trains.path[rows]] + steps]
        return places.with_columns(run_id=self.run_ids.gather(rows))

    def origins(self) -> pl.DataFrame:
        """The `places` at which the trains begin."""
        count = len(self.trains)
        return self.places(np.arange(count), np.zeros(count, np.int64))

    def instants(self, times_s: Floats | Sequence[float | None]) -> pl.Expr:
        """Times of this day, to the millisecond."""
        return instant(pl.lit(pl.Series(times_s, dtype=pl.Float64).round(3)), self.zero)

    @cached_property
    def run_ids(self) -> pl.Series:
        return pl.Series("run_id", self.trains.run_id.tolist(), pl.String)

    @cached_property
    def _places(self) -> tuple[pl.DataFrame, Integers]:
        rows = [
            (n, path.route, path.first + step, c.name, c.station, c.stop_m)
            for n, path in enumerate(self.trains.paths)
            for step, c in enumerate(path.circuits(self.railway.track))
        ]
        schema = {"path": int, "route": str, "step": int, "circuit": str, "station": str}
        table = pl.DataFrame(rows, schema | {"stop_m": float}, orient="row")
        table = table.with_columns(next_station=pl.col("station").backward_fill().over("path"))
        return table.drop("path"), np.searchsorted(table["path"], np.arange(len(self.trains.paths)))

    def rows(self, held: Flags) -> tuple[pl.DataFrame, pl.DataFrame]:
        trains = self.trains
        runs = self.origins().select(
            "run_id",
            "route",
            first_step="step",
            last_step=pl.col("step") + trains.last_step,
            due_at=self.instants(trains.due_s),
            length_m=pl.Series([p.length_m for p in trains.paths], dtype=pl.Float64).gather(
                trains.path
            ),
            **dict(zip(DRIVING, trains.driving.round(4).T, strict=True)),
            clear_delay_s=self.railway.detection.clear_delay_s,
            follows_run_id=pl.when(pl.Series(trains.follows) >= 0).then(
                self.run_ids.gather(trains.follows)
            ),
            turn_s=trains.turn_s.round(2),
        )
        there = np.nonzero(~np.isnan(trains.dwells_s) | (trains.lost_s > 0))
        values = {
            "needed_dwell_s": trains.dwells_s,
            "gap_s": trains.gaps_s,
            "lost_s": trains.lost_s,
        }
        stops = self.places(*there).with_columns(
            *(pl.Series(name, s[there].round(2), nan_to_null=True) for name, s in values.items()),
            held=held[there],
        )
        return runs, stops


def as_fitted(railway: Railway, stops: pl.DataFrame, clear_delay_s: float) -> Railway:
    """`stops` has `route`, `circuit` and `stop_m`."""
    detection = replace(railway.detection, clear_delay_s=clear_delay_s)
    return replace(with_stopping_points(railway, stops), detection=detection)


def fitted_days(
    fitted_runs: pl.DataFrame,
    fitted_stops: pl.DataFrame,
    railway: Railway,
    clock: Clock,
    occupations: pl.DataFrame | None = None,
) -> Iterator[Day]:
    """In date order. Only with their `occupations` can they be run in the observed order."""
    for (day,), runs in sorted(fitted_runs.partition_by("service_date", as_dict=True).items()):
        stops, zero = fitted_stops.filter(service_date=day), clock.day(day).start
        runs = runs.with_columns(row=pl.int_range(pl.len()))
        follows = pl.col("follows_run_id").replace_strict(runs["run_id"], runs["row"], default=-1)
        spans = runs.with_columns(
            first="first_step", last="last_step", due_s=seconds("due_at", zero), follows=follows
        )
        trains = trains_of(spans)
        values = (stops[name].to_numpy() for name in ("needed_dwell_s", "gap_s", "lost_s"))
        dwells_s, gaps_s, lost_s = by_step(spans, stops, *values)
        trains = replace(
            trains,
            driving=runs.select(DRIVING).to_numpy(order="c", writable=True),
            dwells_s=dwells_s,
            gaps_s=gaps_s,
            lost_s=np.nan_to_num(lost_s),
            turn_s=runs["turn_s"].to_numpy(writable=True),
        )
        if occupations is not None:
            held = occupations.filter(service_date=day)
            trains.order_s[:] = by_step(spans, held, seconds_of(held["occupied_at"], zero))[0]
        yield Day(day, zero, as_fitted(railway, stops, runs["clear_delay_s"][0]), trains)
