"""A proposed timetable, run with the dwells and the driving of an observed day.

Each trip is driven like the observed train of its route that ran nearest in time, and needs that
train's dwells, less its incidents. It reaches its first call on time unless another is in its way,
and never leaves before a published departure.
"""

import logging
from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import Path as File
from typing import Literal

import numpy as np
import polars as pl

from railcap.capacity.uic406.planned import run_timetable, simulate
from railcap.errors import InputError
from railcap.files.names import shown
from railcap.project.project import Project, code_page_of
from railcap.project.timetable.settings import TimetableSettings
from railcap.railway.timetable import Trip
from railcap.railway.track import Track
from railcap.replaying.days import Day
from railcap.replaying.incidents import find_incidents
from railcap.replaying.network import Network
from railcap.replaying.results import Played
from railcap.replaying.trains import Path, Trains

logger = logging.getLogger(__name__)

MOST_WARNINGS = 8
_CALLS = {"run_id": str, "station": str, "departs_s": float, "dwell_s": float, "arrival": bool}


class Proposal:
    """The same trips run on every day that is replayed. On a ring, each ends with its first lap."""

    def __init__(
        self, given: TimetableSettings | Literal["project"], project: Project, file: File
    ) -> None:
        railway, place = project.railway, f"{file.name}, timetable"
        with code_page_of(project.settings):
            timetable = (
                project.timetable
                if given == "project"
                else given.build(file, railway, project.clock)
            )
        if timetable is None:
            raise InputError(place, "the project has none", "Give its patterns, file or gtfs here.")
        runs, _ = run_timetable(timetable, railway, project.clock.day(timetable.date).start)
        routes = dict(runs.select("run_id", "route").iter_rows())
        if lacking := [trip.route for trip in timetable.trips if trip.name not in routes]:
            cause = (
                f"route {lacking[0]} has circuits of unknown length, so its trains cannot be run"
            )
            raise InputError(place, cause, "Give every length_m in the track file.")
        for reason, trips in Counter(
            n.reason for n in timetable.notes if n.outcome != "taken"
        ).most_common(MOST_WARNINGS):
            logger.warning(
                "%s: %d of its trips are mended or left out: %s.", place, trips, shown(reason, 300)
            )
        self._trips = sorted(
            (t.over(routes[t.name]) for t in timetable.trips), key=lambda t: t.starts_s
        )
        self._follows = _vehicles(self._trips, railway.track)
        # Where a call has no time, that of the train as built stands in.
        self._simulated_s = {
            self._trips[n].name: departed_s
            for group, _, timed in simulate(self._trips, railway)
            for n, departed_s in zip(group, timed.departed_s.tolist(), strict=True)
        }
        self._planned: dict[date, pl.DataFrame] = {}

    def apply(self, day: Day) -> Day:
        """The day with the timetable's trains in place of its own."""
        trips, track = self._trips, day.railway.track
        followed = set(self._follows)
        own = [_path(t, track, self._follows[n] >= 0, n in followed) for n, t in enumerate(trips)]
        paths = {path: n for n, path in enumerate(dict.fromkeys(own))}
        names, path = [trip.name for trip in trips], np.array([paths[each] for each in own])
        trains = Trains.plain(list(paths), path, names, np.zeros(len(trips)))
        _Observed(day).lend(trains, trips)
        arrived_s = Network(day.railway, trains.paths).alone(trains).arrived_s
        rows = []
        for n, (trip, way) in enumerate(zip(trips, own, strict=True)):
            calls = {
                call: simulated_s if call.departs_s is None else call.departs_s
                for call, simulated_s in zip(trip.calls, self._simulated_s[trip.name], strict=False)
                if way.first <= call.step <= way.last
            }
            due_s, first = trip.starts_s, next(iter(calls), None)
            if first and trip.enters_s is None:
                due_s = calls[first] - first.dwell_s - arrived_s[n, first.step - way.first]
            trains.due_s[n] = due_s
            for call, time_s in calls.items():
                arrival, circuit = (
                    call.given == "arrival",
                    track.route(trip.route).circuits[call.step],
                )
                if call.departs_s is not None and not arrival and (trip.waits or call is first):
                    trains.earliest_s[n, call.step - way.first] = time_s - due_s
                rows.append((trip.name, circuit.station, time_s - due_s, call.dwell_s, arrival))
        self._planned[day.service_date] = pl.DataFrame(rows, _CALLS, orient="row")
        turns_s = day.trains.turn_s[day.trains.follows >= 0]
        trains.follows[:], trains.turn_s[:] = (
            self._follows,
            np.median(turns_s) if turns_s.size else 0,
        )
        return replace(day, trains=trains.due_at(trains.due_s))

    def lateness(self, played: Played) -> pl.DataFrame:
        """service_date, trip, station and late_s of each call. A moved train's times move too."""
        day, journeys = played.day, played.journeys
        there = np.nonzero(~np.isnan(journeys.arrived_s) & ~np.isnan(day.trains.dwells_s))
        due_s, arrived_s = day.trains.due_s[there[0]], journeys.arrived_s[there]
        left_s = np.fmax(journeys.departed_s[there], arrived_s)
        made = day.places(*there).select(
            "run_id", "station", came_s=arrived_s - due_s, left_s=left_s - due_s
        )
        visit = pl.int_range(pl.len()).over("run_id", "station").alias("visit")
        planned = self._planned[day.service_date].with_columns(visit)
        event_s = pl.when("arrival").then(pl.col("came_s") + pl.col("dwell_s")).otherwise("left_s")
        return (
            made.with_columns(visit)
            .join(planned, ["run_id", "station", "visit"], maintain_order="left")
            .select(
                pl.lit(day.service_date).alias("service_date"),
                trip="run_id",
                station="station",
                late_s=(event_s - pl.col("departs_s")).round(2),
            )
        )


def _vehicles(trips: list[Trip], track: Track) -> list[int]:
    """For each trip, the earlier one that brings its train to its first platform; or -1."""

    def platform(trip: Trip, call: int) -> str | None:
        return track.route(trip.route).circuits[trip.calls[call].step].name if trip.calls else None

    free: dict[str, int] = {}
    follows = []
    for n, trip in enumerate(trips):
        brought = (name for name in trip.joins if name in free)
        name = next((b for b in brought if platform(trips[free[b]], -1) == platform(trip, 0)), None)
        follows.append(-1 if name is None else free.pop(name))
        free[trip.name] = n
    return follows


def _path(trip: Trip, track: Track, follows: bool, followed: bool) -> Path:
    steps, end = [call.step for call in trip.calls], len(track.route(trip.route).circuits) - 1
    first = steps[0] if follows else trip.first_step
    last = steps[-1] if followed else trip.last_step
    from_rest = first < last and (follows or (first == 0 and 0 in steps))
    to_rest = first < last and (followed or (last == end and end in steps))
    return Path(trip.route, first, last, from_rest, to_rest, train=trip.train)


class _Observed:
    """A day's trains without their incidents."""

    def __init__(self, day: Day) -> None:
        trains = day.trains
        for incident in find_incidents(day.network, trains):
            trains = incident.removed_from(trains)
        self.trains, self.track = trains, day.railway.track
        self.routes = trains.route
        there = np.nonzero(~np.isnan(trains.dwells_s))
        stops = day.places(*there).with_columns(dwell_s=trains.dwells_s[there])
        self.usual_s = {
            (place, name): dwell_s
            for place in ("circuit", "station")
            for name, dwell_s in stops.group_by(place).agg(pl.col("dwell_s").median()).iter_rows()
        }

    def lend(self, trains: Trains, trips: list[Trip]) -> None:
        """Fills in the trips' driving, dwells and losses."""
        seen = self.trains
        spans = seen.last_step
        for n, trip in enumerate(trips):
            path, alike = trains.paths[trains.path[n]], self.routes == trip.route
            if alike.any():
                alike &= 2 * spans >= spans[alike].max()
            like = int(np.argmin(abs(seen.due_s - trip.starts_s) + 1e6 * ~alike))
            theirs = seen.paths[seen.path[like]]
            if trip.train is None:
                trains.driving[n] = seen.driving[like]
            shared = range(max(path.first, theirs.first), min(path.last, theirs.last) + 1)
            steps = np.array(shared if alike[like] else (), dtype=np.int64)
            own_s = np.full(trains.dwells_s.shape[1], np.nan)
            for mine, other in (
                (own_s, seen.dwells_s),
                (trains.gaps_s[n], seen.gaps_s),
                (trains.lost_s[n], seen.lost_s),
            ):
                mine[steps - path.first] = other[like, steps - theirs.first]
            for call in (call for call in trip.calls if path.first <= call.step <= path.last):
                circuit = self.track.route(trip.route).circuits[call.step]
                known_s = (
                    own_s[call.step - path.first],
                    self.usual_s.get(("circuit", circuit.name), np.nan),
                    self.usual_s.get(("station", circuit.station), call.dwell_s),
                )
                # At either end of a run, what a log shows is a wait for the old timetable.
                turns = call.step in (
                    path.first if path.from_rest else -1,
                    path.last if path.to_rest else -1,
                )
                needed_s = next(s for s in known_s if not np.isnan(s))
                trains.dwells_s[n, call.step - path.first] = call.dwell_s if turns else needed_s
