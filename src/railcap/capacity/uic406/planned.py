"""A timetable's trains, each simulated as if it were alone, on tracks chosen to keep them apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime

import numpy as np
import polars as pl

from railcap.arrays import Integers
from railcap.capacity.uic406.compression import circuit_order, link
from railcap.capacity.uic406.conflicts import LEAST_OVERLAP_S, overlapping
from railcap.capacity.uic406.to_time import Timed, run_to_time
from railcap.capacity.uic406.track_choice import CONFLICT, choose
from railcap.railway.railway import Railway
from railcap.railway.timetable import Note, Timetable, Trip
from railcap.railway.track import Route
from railcap.simulator.course import Course, course
from railcap.warehouse.numbering import numbered
from railcap.warehouse.schema import INSTANT
from railcap.warehouse.tables.occupancy import (
    PLANNED_BLOCKING_TIMES,
    PLANNED_RUNS,
    TIMETABLE_TRIPS,
)

# What it counts, in seconds of lateness, to leave the usual route or to change platforms unseen.
UNUSUAL_ROUTE_S = 1.0
SHUNT_S = CONFLICT / 2


def course_of(
    railway: Railway, route: Route | str, train: str | None, steps: Sequence[int]
) -> Course:
    """For a train that calls at those steps. At a route's very end, it starts or ends at rest."""
    route = railway.track.route(route) if isinstance(route, str) else route
    last = len(route.circuits) - 1
    return course(
        railway,
        route,
        train=train,
        origin=0 if 0 in steps and last > 0 else None,
        terminus=last if last in steps and last > 0 else None,
    )


def simulate(trips: Sequence[Trip], railway: Railway) -> Iterator[tuple[list[int], Course, Timed]]:
    """For each group of trips that stop alike: their positions, their course and their times."""
    alike: dict[tuple[str, str | None, tuple[int, ...]], list[int]] = defaultdict(list)
    for n, trip in enumerate(trips):
        alike[trip.route, trip.train, tuple(call.step for call in trip.every_call)].append(n)
    for (_, train, steps), group in alike.items():
        if (way := trips[group[0]].way(railway.track)).measured:
            laid_out = course_of(railway, way, train, steps)
            yield group, laid_out, run_to_time(laid_out, [trips[n] for n in group])


def run_timetable(
    timetable: Timetable, railway: Railway, day_start: datetime
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `planned_runs` and of `planned_blocking_times`."""
    measured = {route.name for route in railway.track.routes if route.measured}
    trips = sorted((t for t in timetable.trips if t.route in measured), key=lambda t: t.starts_s)
    if not trips:
        return PLANNED_RUNS.empty(), PLANNED_BLOCKING_TIMES.empty()
    options = [option for trip in trips for option in trip.options]
    parts = [
        _tables([options[n] for n in group], np.array(group), laid_out, timed, railway)
        for group, laid_out, timed in simulate(options, railway)
    ]
    runs, blocking = (pl.concat(frames) for frames in zip(*parts, strict=True))
    setting_s = railway.signalling.route_setting_s
    if len(options) > len(trips):
        chosen = pl.col("option").is_in(_choose_tracks(trips, runs, blocking, setting_s))
        runs, blocking = runs.filter(chosen), blocking.filter(chosen)
    blocking = _hand_over(_with_route_setting(blocking, setting_s), trips)
    origin_us = round(day_start.timestamp() * 1e6)

    def instants(*columns: str) -> pl.Expr:
        return ((pl.col(columns) * 1e6).round().cast(pl.Int64) + origin_us).cast(INSTANT)

    return (
        runs.with_columns(instants("started_at", "ended_at")),
        blocking.with_columns(instants("occupied_at", "blocked_from", "blocked_until")),
    )


def account_for_trips(timetable: Timetable, runs: pl.DataFrame) -> pl.DataFrame:
    """The rows of `timetable_trips`."""
    routes, notes = dict(runs.select("run_id", "route").iter_rows()), list(timetable.notes)
    for trip in timetable.trips:
        if trip.name not in routes:
            why = f"route {trip.route} lacks lengths, so it counts for punctuality alone"
            notes.append(Note(trip.name, "taken", why))
        elif trip.otherwise:
            why = (
                "the first that fits" if routes[trip.name] == trip.route else "to avoid a conflict"
            )
            said = f"the timetable does not say which track, so it takes {routes[trip.name]}, {why}"
            notes.append(Note(trip.name, "taken", said))
    noted = {note.trip for note in notes}
    plain = [{"trip": t.name, "outcome": "taken"} for t in timetable.trips if t.name not in noted]
    return pl.DataFrame([*map(asdict, notes), *plain], schema=TIMETABLE_TRIPS.schema)


def _tables(
    trips: list[Trip], options: Integers, laid_out: Course, timed: Timed, railway: Railway
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Runs and blocking times, in seconds. `stands` marks what is held at a first or last call."""
    route, steps, each = laid_out.route, laid_out.cells["step"], np.arange(len(trips))
    names, lap = pl.Series([t.name for t in trips]), len(railway.track.route(route.name).circuits)
    first, last = np.array(
        [(t.first_step, t.onward[-1].step if t.onward else t.last_step) for t in trips]
    ).T
    runs = {
        "option": options,
        "run_id": names,
        "route": route.name,
        "train_type": pl.Series([trip.train for trip in trips], dtype=pl.String),
        "started_at": timed.occupied_s[each, first],
        "ended_at": timed.cleared_s[each, last],
        "stops": len(trips[0].every_call),
        "late_s": timed.late_s,
    }
    used = (first[:, None] <= steps) & (steps <= last[:, None])
    trip, cell = np.nonzero(~np.isnan(timed.needed_s) & used)
    needed_s, released_s = timed.needed_s[trip, cell], timed.released_s[trip, cell]
    occupied_s = timed.occupied_s[trip, steps[cell]]
    stands = np.zeros(len(trip), dtype=np.bool_)
    for n in (0, -1) if trips[0].calls else ():
        there = (needed_s <= timed.arrived_s[trip, n]) & (released_s >= timed.departed_s[trip, n])
        stands |= there & (steps[cell] <= trips[0].every_call[n].step)
    blocking = {
        "option": options[trip],
        "run_id": names[trip],
        "route": route.name,
        "lap": steps[cell] // lap,
        "step": steps[cell] % lap,
        "circuit": pl.Series([c.name for c in route.circuits])[steps[cell]],
        "cell": pl.Series(laid_out.cell_labels)[cell],
        "way": laid_out.cells["way"][cell],
        "stands": stands,
        "occupied_at": np.where(np.isnan(occupied_s), needed_s, occupied_s),
        "blocked_from": needed_s,
        "blocked_until": released_s,
    }
    return pl.DataFrame(runs, nan_to_null=True), pl.DataFrame(blocking)


def _meetings(blocking: pl.DataFrame, trips: Sequence[Trip]) -> pl.DataFrame:
    """Where two trips with the same vehicles hold one cell: the earlier row, and `_next`."""
    joins = [(trip.name, other) for trip in trips for other in trip.joins]
    pairs = pl.DataFrame(joins, {"run_id": pl.String, "run_id_next": pl.String}, orient="row")
    both_ways = pl.concat([pairs, pairs.select(run_id="run_id_next", run_id_next="run_id")])
    rows = blocking.with_row_index("row").filter(
        pl.col("run_id").is_in(both_ways["run_id"].implode())
    )
    others = rows.rename(lambda name: name if name == "cell" else f"{name}_next")
    ends_s = pl.col("blocked_until") - pl.col("blocked_until_next")
    gap_s = pl.col("blocked_from_next") - pl.col("blocked_until")
    return (
        rows.join(both_ways.unique(), on="run_id")
        .join(others, on=["run_id_next", "cell"])
        .filter(
            (ends_s < 0) | ((ends_s == 0) & (pl.col("row") < pl.col("row_next"))),
            (gap_s < 0) | (pl.col("stands") & pl.col("stands_next")),
        )
        .sort(gap_s, "row", "row_next")
        # Trips out and back stand at two platforms in common, and meet at one of them.
        .with_columns(nearest=pl.col("circuit").first().over("option", "option_next"))
        .filter((gap_s < 0) | (pl.col("circuit") == pl.col("nearest")))
        .unique(["option", "option_next", "cell"], keep="first", maintain_order=True)
    )


def _hand_over(blocking: pl.DataFrame, trips: Sequence[Trip]) -> pl.DataFrame:
    """A train holds its platform from one trip to the next, and is not in its own way."""
    met = _meetings(blocking, trips)
    from_s, until_s = (blocking[c].to_numpy().copy() for c in ("blocked_from", "blocked_until"))
    row, following = met["row"].to_numpy(), met["row_next"].to_numpy()
    boundary_s = np.maximum(until_s[row], from_s[following])
    np.maximum.at(until_s, row, boundary_s)
    np.maximum.at(from_s, following, boundary_s)
    return blocking.with_columns(blocked_from=from_s, blocked_until=until_s)


def _choose_tracks(
    trips: list[Trip], runs: pl.DataFrame, blocking: pl.DataFrame, route_setting_s: float
) -> list[int]:
    sizes = [1 + len(trip.otherwise) for trip in trips]
    options = [range(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    train = np.repeat(np.arange(len(trips)), sizes)
    unusual = np.concatenate([np.arange(size) for size in sizes])
    costs = runs.sort("option")["late_s"].to_numpy() + UNUSUAL_ROUTE_S * unusual

    met = _meetings(blocking, trips)
    option, way, from_s, until_s = (
        blocking[column].to_numpy().copy()
        for column in ("option", "way", "blocked_from", "blocked_until")
    )
    np.maximum.at(until_s, met["row"].to_numpy(), met["blocked_from_next"].to_numpy())
    cell = numbered(blocking["cell"])[0]
    first, second = overlapping(cell, from_s, until_s + route_setting_s * (way > 0))
    moves = (way[first] != way[second]) & (way[first] > 0) & (way[second] > 0)
    overlap_s = until_s[first] + route_setting_s * moves - from_s[second]
    pairs = pl.DataFrame({"one": option[first], "other": option[second], "overlap_s": overlap_s})
    pairs = pairs.filter(overlap_s > LEAST_OVERLAP_S, train[option[first]] != train[option[second]])

    clashes: dict[int, dict[int, float]] = defaultdict(dict)
    for one, other, longest_s in pairs.group_by("one", "other").max().sort("overlap_s").iter_rows():
        clashes[one][other] = clashes[other][one] = CONFLICT + longest_s
    together = set(met.select("option", "option_next").iter_rows())
    for earlier, later in {(train[one], train[other]) for one, other in together}:
        for one in options[earlier]:
            for other in options[later]:
                apart = (one, other) not in together
                clashes[one][other] = clashes[other][one] = SHUNT_S * apart
    return choose(options, costs.tolist(), clashes)


def _with_route_setting(blocking: pl.DataFrame, route_setting_s: float) -> pl.DataFrame:
    """Where the train before left a switch lying the other way. The day is taken to repeat.

    It is not worked out afresh for a window's copy of its first train, nor for inserted paths.
    """
    way = blocking["way"].to_numpy()
    rows = np.flatnonzero(way)
    moves = np.zeros(len(way))
    if len(rows):
        run, cell = (numbered(blocking[column][rows])[0] for column in ("run_id", "cell"))
        order = circuit_order(cell, np.argsort(blocking["blocked_until"].to_numpy()[rows]))
        ahead, _ = link(run, cell, order)
        moves[rows] = (way[rows] != way[rows[ahead]]) & (run != run[ahead])
    return blocking.with_columns(pl.col("blocked_from") - pl.Series(route_setting_s * moves))
