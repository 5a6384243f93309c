"""A timetable's trains, each simulated as if it were alone, and the conflicts between them."""

from collections.abc import Sequence
from datetime import datetime
from itertools import count

import numpy as np
import polars as pl

from railcap.capacity.uic406.compression import circuit_order, link
from railcap.capacity.uic406.cycle_time import Floats
from railcap.capacity.uic406.traffic import Traffic, codes
from railcap.railway.railway import Railway
from railcap.railway.timetable import Timetable, Trip
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import Line
from railcap.simulator.traffic import Traffic as Simulated
from railcap.warehouse.schema import INSTANT
from railcap.warehouse.tables.occupancy import TIMETABLE_CONFLICTS

# Shorter overlaps lie within the simulator's own error.
LEAST_OVERLAP_S = 0.05


def course_of(railway: Railway, route_name: str, train: str | None, steps: Sequence[int]) -> Course:
    """For a train that calls at those steps. At a route's very end, it starts or ends at rest."""
    route = railway.track.route(route_name)
    last = len(route.circuits) - 1
    return course(
        railway,
        route,
        train=train,
        origin=0 if 0 in steps and last > 0 else None,
        terminus=last if last in steps and last > 0 else None,
    )


def run_timetable(
    timetable: Timetable, railway: Railway, day_start: datetime
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `planned_runs` and of `planned_blocking_times`."""
    alike: dict[tuple[str, str | None, tuple[int, ...]], list[Trip]] = {}
    for trip in timetable.trips:
        steps = tuple(call.step for call in trip.calls)
        alike.setdefault((trip.route, trip.train, steps), []).append(trip)
    runs, stairways = [], []
    for key, trips in alike.items():
        laid_out = course_of(railway, *key)
        simulated, late_s = _run_alone(laid_out, trips)
        runs.append(_runs(trips, simulated, late_s))
        stairways.append(_stairways(laid_out, trips, simulated))
    blocking = _with_route_setting(pl.concat(stairways), railway.signalling.route_setting_s)
    origin_us = round(day_start.timestamp() * 1e6)

    def instants(*columns: str) -> pl.Expr:
        return ((pl.col(columns) * 1e6).round().cast(pl.Int64) + origin_us).cast(INSTANT)

    return (
        pl.concat(runs).with_columns(instants("started_at", "ended_at")),
        blocking.with_columns(instants("occupied_at", "blocked_from", "blocked_until")),
    )


def _run_alone(laid_out: Course, trips: list[Trip]) -> tuple[Simulated, Floats]:
    """Each trip as a scenario of its own, and how late it gets."""
    platforms = laid_out.route.platforms
    dwells_s, departs_s = np.full((2, len(trips), 1, len(platforms)), np.nan)
    for n, trip in enumerate(trips):
        for call in trip.calls:
            at = n, 0, platforms.index(call.step)
            dwells_s[at], departs_s[at] = call.dwell_s, call.departs_s
    line = Line([laid_out])
    trial = line.run(np.zeros((len(trips), 1)), dwells_s, occupations=False)
    start_s = [
        [next(s for s in offsets_s[0] if not np.isnan(s)) if t.enters_s is None else t.enters_s]
        for t, offsets_s in zip(trips, departs_s - trial.departed_s, strict=True)
    ]
    waits = np.array([trip.waits for trip in trips])[:, None, None]
    earliest_s = np.where(waits & ~np.isnan(departs_s), departs_s, -np.inf)
    simulated = line.run(start_s, dwells_s, earliest_s=earliest_s, blocking=True)
    late_s = np.nan_to_num(simulated.departed_s - departs_s).max(axis=(1, 2), initial=0.0)
    return simulated, late_s.round(3)


def _runs(trips: list[Trip], simulated: Simulated, late_s: Floats) -> pl.DataFrame:
    each = np.arange(len(trips))
    return pl.DataFrame(
        {
            "run_id": [trip.name for trip in trips],
            "route": trips[0].route,
            "train_type": pl.Series([trip.train for trip in trips], dtype=pl.String),
            "started_at": simulated.occupied_s[each, 0, [trip.first_step for trip in trips]],
            "ended_at": simulated.cleared_s[each, 0, [trip.last_step for trip in trips]],
            "stops": len(trips[0].calls),
            "late_s": late_s,
        },
        nan_to_null=True,
    )


def _stairways(laid_out: Course, trips: list[Trip], simulated: Simulated) -> pl.DataFrame:
    steps = laid_out.cells["step"]
    first, last = np.array([(trip.first_step, trip.last_step) for trip in trips]).T[..., None]
    needed_s, released_s = simulated.needed_s[:, 0], simulated.released_s[:, 0]
    trip, cell = np.nonzero(~np.isnan(needed_s) & (first <= steps) & (steps <= last))
    occupied_s = simulated.occupied_s[trip, 0, steps[cell]]
    return pl.DataFrame(
        {
            "run_id": pl.Series([t.name for t in trips])[trip],
            "route": laid_out.route.name,
            "step": steps[cell],
            "circuit": pl.Series([c.name for c in laid_out.route.circuits])[steps[cell]],
            "cell": pl.Series(laid_out.cell_labels)[cell],
            "way": laid_out.cells["way"][cell],
            "occupied_at": np.where(np.isnan(occupied_s), needed_s[trip, cell], occupied_s),
            "blocked_from": needed_s[trip, cell],
            "blocked_until": released_s[trip, cell],
        }
    )


def _with_route_setting(blocking: pl.DataFrame, route_setting_s: float) -> pl.DataFrame:
    """Where the train before left a switch lying the other way. The day is taken to repeat."""
    way = blocking["way"].to_numpy()
    rows = np.flatnonzero(way)
    moves = np.zeros(len(way))
    if len(rows):
        run, cell = (codes(blocking[column][rows])[0] for column in ("run_id", "cell"))
        order = circuit_order(cell, np.argsort(blocking["blocked_until"].to_numpy()[rows]))
        ahead, _ = link(run, cell, order)
        moves[rows] = (way[rows] != way[rows[ahead]]) & (run != run[ahead])
    return blocking.with_columns(pl.col("blocked_from") - pl.Series(route_setting_s * moves))


def conflicts(traffic: Traffic) -> pl.DataFrame:
    """The rows of `timetable_conflicts`."""
    order = np.lexsort((traffic.from_s, traffic.cell))
    found, places = [], np.arange(len(order))
    for lag in count(1):
        places = places[places + lag < len(order)]
        first, second = order[places], order[places + lag]
        overlap = traffic.until_s[first] - traffic.from_s[second] > LEAST_OVERLAP_S
        overlap &= traffic.cell[first] == traffic.cell[second]
        if not overlap.any():
            break
        found.append(np.stack((first[overlap], second[overlap])))
        places = places[overlap]
    if not found:
        return TIMETABLE_CONFLICTS.empty()
    pairs = np.concatenate(found, axis=1)
    leader, follower = np.take_along_axis(pairs, traffic.until_s[pairs].argsort(axis=0), axis=0)
    runs = pl.col("leader_run_id"), pl.col("follower_run_id")
    return (
        traffic.blocking(follower)
        .select(
            "circuit",
            leader_run_id=traffic.blocking(leader)["run_id"],
            follower_run_id="run_id",
            conflict_at="blocked_from",
            overlap_s=traffic.until_s[leader] - traffic.from_s[follower],
        )
        .filter(runs[0] != runs[1])
        .sort("overlap_s", descending=True, maintain_order=True)
        .group_by(one=pl.min_horizontal(runs), other=pl.max_horizontal(runs))
        .agg(pl.all().first(), circuits=pl.col("circuit").n_unique())
    )
