"""One observed day beside its timetable."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.capacity.punctuality import pooled
from railcap.capacity.punctuality.calls import ENTRY, Trains, observed_trains, planned_trains
from railcap.capacity.punctuality.matching import match
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.railway.timetable import Span, Timetable
from railcap.warehouse.instants import instant, seconds
from railcap.warehouse.periods import period_of

# A log that begins or ends within this of the timetable's trains has seen the whole service.
LULL_S = 1800
# Where fewer of the runs lie outside the timetable's hours and routes, it is the whole service.
STRAYS = 0.1
LONGEST_HEADWAY_S = 3600
ON_THE_DOT_S = 15


def compare_day(
    timetable: Timetable,
    runs: pl.DataFrame,
    stops: pl.DataFrame,
    outages: pl.DataFrame,
    day_rows: pl.DataFrame,
    railway: Railway,
    periods: Periods,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The rows of `punctuality`, `trip_matches` and `regularity`."""
    start = periods.clock.day(timetable.date).start
    planned, observed = planned_trains(timetable, railway), observed_trains(runs, stops, start)
    expected = _expected(observed.trains, planned.trains, timetable.spans_s)
    made = match(planned, observed, expected)
    extras = observed.trains.filter(pl.col("run").is_in(expected.implode())).join(
        made, on="run", how="anti"
    )
    blind_s = _blind_s(planned.calls, outages, day_rows, start)

    def period(column: str) -> pl.Expr:
        return period_of(instant(pl.col(column), start), periods, [timetable.date])

    calls = (
        planned.calls.with_columns(
            period("due_s"), from_station=pl.col("station").shift().over("trip")
        )
        .join(made, on=["trip", "call"], how="left")
        .join(observed.calls.drop("station", "next_call"), on=["run", "stop"], how="left")
        .join(planned.trains.select("trip", "name"), on="trip")
        .sort("trip", "call")
    )
    at_stations = calls.filter(~pl.col("station").str.starts_with(ENTRY))
    others = _directed(observed.calls.join(extras, on="run", how="semi"), at_stations)
    seen = pl.concat(
        [
            at_stations.drop_nulls("run").select(
                "station", "towards", at_s=pl.col("due_s") + pl.col("late_s")
            ),
            others.select("station", "towards", at_s="seen_s"),
        ]
    )
    due = at_stations.select("station", "towards", at_s="due_s")
    gaps_s = [*blind_s, *_between(timetable.spans_s or ())]
    headways = (_headways(each, gaps_s).with_columns(period("at_s")) for each in (due, seen))
    return (
        _punctuality(at_stations, start),
        _trip_matches(calls, planned, extras, blind_s, start),
        pooled.regularity(*headways),
    )


def _touches(from_s: pl.Expr, until_s: pl.Expr, spans_s: Sequence[Span]) -> pl.Expr:
    if not spans_s:
        return pl.lit(False)
    firsts, lasts = np.array(sorted(spans_s)).T
    reached_s = pl.Series(np.append(-np.inf, np.maximum.accumulate(lasts)))
    return (
        pl.lit(reached_s).gather(pl.lit(pl.Series(firsts)).search_sorted(until_s, "right")) > from_s
    )


def _between(spans_s: Sequence[Span]) -> list[Span]:
    """The middles of the gaps between the spans that a timetable covers."""
    gaps_s = ((one[1], other[0]) for one, other in pairwise(spans_s))
    middles_s = [(from_s + until_s) / 2 for from_s, until_s in gaps_s if until_s - from_s > LULL_S]
    return [(middle_s, middle_s) for middle_s in middles_s]


def _expected(runs: pl.DataFrame, trips: pl.DataFrame, spans_s: Sequence[Span] | None) -> pl.Series:
    """The runs that the timetable should have: a sheet of one peak says nothing of the others."""
    first_s = pl.col("first_s")
    in_hours = _touches(first_s, first_s, spans_s) if spans_s else first_s.is_not_null()
    on_routes = pl.col("route").is_in(trips["routes"].explode().implode())
    for within in (in_hours, on_routes) if spans_s else ():
        if len(inside := runs.filter(within)) < (1 - STRAYS) * len(runs):
            runs = inside
    return runs["run"]


def _blind_s(
    calls: pl.DataFrame, outages: pl.DataFrame, day_rows: pl.DataFrame, start: datetime
) -> list[Span]:
    """When the log could not have shown a train."""
    ends = seconds("silent_from", start), seconds("silent_until", start)
    blind_s: list[Span] = outages.select(ends).drop_nulls().rows()
    logged = day_rows.select(seconds("first_at", start), seconds("last_at", start)).drop_nulls()
    due_s = calls["due_s"].to_numpy()
    for first_s, last_s in logged.iter_rows():
        if first_s > due_s.min(initial=np.inf) + LULL_S:
            blind_s.append((-np.inf, first_s))
        if last_s < due_s.max(initial=-np.inf) - LULL_S:
            blind_s.append((last_s, np.inf))
    return blind_s


def _punctuality(calls: pl.DataFrame, start: datetime) -> pl.DataFrame:
    arrived_s, departed_s = pl.col("arrived_s"), pl.col("departed_s")
    arrives_s, departs_s = pl.col("arrives_s"), pl.col("departs_s")
    arrival = arrived_s.is_not_null() & ((pl.col("given") == "arrival") | departed_s.is_null())
    timed_in = arrival | (pl.col("given") != "departure")
    sound = pl.col("well_timed").fill_null(True)
    follows = (pl.col("run") == pl.col("run").shift()) & (pl.col("stop").diff() == 1)
    waited = (arrived_s < arrives_s) & ((departed_s - departs_s).abs() <= ON_THE_DOT_S)
    first = pl.col("from_station").is_null()
    rows = calls.with_columns(
        trip="name",
        event=pl.when(arrival).then(pl.lit("arrival")).otherwise(pl.lit("departure")),
        planned_at=instant(pl.when(arrival).then(arrives_s).otherwise(departs_s), start),
        planned_dwell_s=pl.when(given="both").then(departs_s - arrives_s),
        dwell_s=pl.when(pl.col("doubt").is_null() & ~waited.fill_null(False)).then("dwell_s"),
        planned_running_s=pl.when(~first).then(
            pl.when(timed_in).then(arrives_s).otherwise(departs_s) - departs_s.shift()
        ),
        running_s=pl.when(~first & follows & sound & sound.shift()).then(
            pl.when(timed_in).then(arrived_s).otherwise(departed_s) - departed_s.shift()
        ),
    )
    return rows.drop_nulls("run")


def _trip_matches(
    calls: pl.DataFrame, planned: Trains, extras: pl.DataFrame, blind_s: list[Span], start: datetime
) -> pl.DataFrame:
    missed, due_s = pl.col("run").is_null(), pl.col("due_s")
    trips = calls.group_by("trip").agg(
        missed_calls=missed.sum(),
        ran=~missed.all(),
        first_s=due_s.min(),
        from_s=due_s.filter(missed).min(),
        until_s=due_s.filter(missed).max(),
    )
    unseen = _touches(pl.col("from_s").fill_null(0), pl.col("until_s").fill_null(0), blind_s)
    status = (
        pl.when(pl.col("ran") & ((pl.col("missed_calls") == 0) | unseen))
        .then(pl.lit("ran"))
        .when("ran")
        .then(pl.lit("ran in part"))
        .when(unseen)
        .then(pl.lit("unseen"))
        .otherwise(pl.lit("cancelled"))
    )
    runs = (
        calls.filter(~missed).group_by("trip", "run_id").agg(pl.col("matched_by", "late_s").last())
    )
    rows = (
        trips.join(planned.trains.select("trip", "name", "route"), on="trip")
        .join(runs, on="trip", how="left")
        .with_columns(trip="name", status=status)
    )
    extra = extras.select("run_id", "route", "first_s", status=pl.lit("extra"))
    both = pl.concat([rows, extra], how="diagonal")
    return both.with_columns(first_at=instant(pl.col("first_s"), start))


def _directed(stops: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    """An extra train's stops, each in the direction of the planned trains that go on like it."""
    alike = calls.select("station", "next_call", "towards", platform="platforms").explode(
        "platform"
    )
    # One that ends its run there is no train for those who wait, unless all do.
    keys = [pl.col("station"), pl.coalesce("next_call", ENTRY + pl.col("platform")).alias("on")]
    ways = alike.group_by(keys).agg(pl.col("towards").mode().sort().first())
    return stops.with_columns(keys).join(ways, on=["station", "on"])


def _headways(departures: pl.DataFrame, gaps_s: list[Span]) -> pl.DataFrame:
    """Each train's interval to the one before it."""
    at_s, headway_s = pl.col("at_s"), pl.col("headway_s")
    return (
        departures.sort("at_s")
        .with_columns(headway_s=at_s.diff().over("station", "towards"))
        .drop_nulls("headway_s")
        .filter(headway_s <= LONGEST_HEADWAY_S, ~_touches(at_s - headway_s, at_s, gaps_s))
    )
