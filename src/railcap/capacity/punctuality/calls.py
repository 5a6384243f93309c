"""The planned calls and the observed stops of one day, in one form. Times are seconds of that day.

A train that never stops is known by its entry into its route, as if that were a station.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from railcap.capacity.uic406.planned import simulate
from railcap.files.names import loose
from railcap.railway.railway import Railway
from railcap.railway.timetable import Timetable, Trip
from railcap.railway.track import Track
from railcap.warehouse.instants import seconds

ENTRY = "\0"  # before the route's name

_NAMES = pl.List(pl.String)
_CALL: dict[str, type[pl.DataType] | pl.DataType] = {
    "trip": pl.Int64,
    "call": pl.Int64,
    "station": pl.String,
    "platforms": _NAMES,
    "towards": pl.String,
    "next_call": pl.String,
    "arrives_s": pl.Float64,
    "departs_s": pl.Float64,
    "given": pl.String,
    "basis": pl.String,
}


@dataclass(frozen=True)
class Trains:
    """Trains are numbered from 0 in `trip` or `run`, and their calls in `call` or `stop`."""

    trains: pl.DataFrame
    calls: pl.DataFrame


def planned_trains(timetable: Timetable, railway: Railway) -> Trains:
    trips = timetable.trips
    untimed = [n for n, t in enumerate(trips) if any(c.departs_s is None for c in t.every_call)]
    simulated_s = {
        untimed[n]: departed_s
        for group, _, timed in simulate([trips[n] for n in untimed], railway)
        for n, departed_s in zip(group, timed.departed_s.tolist(), strict=True)
    }
    rows = [_calls(n, trip, simulated_s.get(n), railway.track) for n, trip in enumerate(trips)]
    calls = pl.DataFrame([row for own in rows for row in own], _CALL, orient="row")
    trains = pl.DataFrame(
        {
            "trip": range(len(trips)),
            "name": [trip.name for trip in trips],
            "route": [trip.route for trip in trips],
            "routes": [[t.route for t in (trip, *trip.otherwise)] for trip in trips],
            "numbers": pl.Series(
                [[loose(n) for n in trip.numbers] for trip in trips], dtype=_NAMES
            ),
            "calls": [len(own) for own in rows],
            "pattern": [repr((t.route, [c.step for c in t.every_call])) for t in trips],
            "starts_s": pl.Series([trip.starts_s for trip in trips], dtype=pl.Float64),
        }
    )
    due_s = pl.when(given="arrival").then("arrives_s").otherwise("departs_s")
    return Trains(trains, calls.with_columns(due_s=due_s))


def _calls(
    number: int, trip: Trip, simulated_s: list[float] | None, track: Track
) -> list[tuple[Any, ...]]:
    if not trip.every_call:
        times = trip.enters_s, trip.enters_s, "departure", "timetable"
        return [(number, 0, ENTRY + trip.route, [ENTRY], None, None, *times)]
    ways = [(option.way(track), option.every_call) for option in (trip, *trip.otherwise)]
    way, calls = ways[0]
    rows: list[tuple[Any, ...]] = []
    for n, call in enumerate(calls):
        departs_s = simulated_s[n] if simulated_s and call.departs_s is None else call.departs_s
        # Where a journey goes on from one route to the next, one of its pieces has the platform.
        if departs_s is None or not (trip.onward or trip.first_step <= call.step <= trip.last_step):
            continue
        final = n == len(calls) - 1
        # A train that goes no further is due at the one time that it is given.
        stands = not (final and call.given == "departure" and call.departs_s is not None)
        rows.append((
            number,
            len(rows),
            way.circuits[call.step].station,
            [route.circuits[own[n].step].name for route, own in ways],
            next((way.circuits[step].station for step in way.platforms if step > call.step), None),
            None if final else way.circuits[calls[n + 1].step].station,
            departs_s - call.dwell_s * stands,
            departs_s,
            "both" if call.departs_s is None else call.given,
            "simulated" if call.departs_s is None else "timetable",
        ))  # fmt: skip
    return rows


def observed_trains(runs: pl.DataFrame, stops: pl.DataFrame, day_start: datetime) -> Trains:
    runs = runs.sort("started_at", "run_id").with_row_index("run").cast({"run": pl.Int64})
    timed = stops.filter(pl.coalesce("departed_at", "arrived_at").is_not_null())
    entries = runs.join(timed, on="run_id", how="anti").select(
        "run_id", station=ENTRY + pl.col("route"), platform=pl.lit(ENTRY), departed_at="started_at"
    )
    calls = (
        pl.concat([timed.drop("route"), entries], how="diagonal")
        .join(runs.select("run_id", "run", "route"), on="run_id")
        .with_columns(
            arrived_s=seconds("arrived_at", day_start), departed_s=seconds("departed_at", day_start)
        )
        .with_columns(seen_s=pl.coalesce("departed_s", "arrived_s"))
        .drop_nulls(["seen_s", "station"])
        .pipe(_with_queues)
        .sort("run", "step", "seen_s")
        .with_columns(
            stop=pl.int_range(pl.len()).over("run"),
            next_call=pl.col("station").shift(-1).over("run"),
        )
    )
    extent = calls.group_by("run").agg(
        pl.col("queued", "queue", "station", "platform").first(),
        stops=pl.len().cast(pl.Int64),
        first_s=pl.col("seen_s").min(),
    )
    ahead = pl.col("run").shift().over("station", "platform")
    extent = extent.sort("first_s", "run").select(
        pl.exclude("station", "platform"), behind=pl.when("queued").then(ahead)
    )
    number = pl.Series([n and loose(n) for n in runs["train_number"]], dtype=pl.String)
    trains = runs.select("run", "run_id", "route", number=number)
    return Trains(trains.join(extent, on="run", maintain_order="left"), calls)


def _with_queues(stops: pl.DataFrame) -> pl.DataFrame:
    """`queued`: about as close behind another as trains ever come there. `queue`: how many are."""
    gap_s = pl.col("seen_s").diff()
    close_s = pl.min_horizontal(1.25 * gap_s.quantile(0.03), 0.9 * gap_s.median())
    place = "station", "platform"
    return (
        stops.sort("seen_s")
        .with_columns(queued=(gap_s < close_s).fill_null(False).over(place))
        .with_columns(queue=(~pl.col("queued")).cum_sum().over(place))
        .with_columns(queue=pl.len().over(*place, "queue"))
    )
