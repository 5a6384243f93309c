"""What a scenario does to a day's trains."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers, distinct_rows
from railcap.errors import InputError
from railcap.project.scenario import PickSettings, Scenario
from railcap.railway.calendar import Clock
from railcap.replaying.days import Day
from railcap.replaying.dwells import places
from railcap.replaying.incidents import find_incidents
from railcap.replaying.network import Journeys, Rule
from railcap.replaying.relaying import with_trains
from railcap.replaying.trains import Trains

_NEAR_S = 1800.0  # a time picks no train that is further from it
_NAMING_TRAINS = ("add", "cancel", "hold", "skip_stops", "add_stops")
_EVENED_OVER = 4  # trains on either side
_BREAK = 4.0  # times the median headway: a gap so long is a break in the service, and stays
_LONGEST_GAP_S, _LEAST_STOPS, _SURE_ERRORS, _STEEPEST = 600.0, 30, 2.0, 0.5


class Changes:
    """Changes day after day, and notes which of the trains that the scenario names it has met."""

    def __init__(self, scenario: Scenario, clock: Clock, place: str) -> None:
        self.scenario, self._clock, self._place = scenario, clock, place
        named = scenario.without_incidents if scenario.without_incidents != "all" else ()
        self._unmet = {
            **{f"{key}[{n}]": "no such train ran" for key in _NAMING_TRAINS
               for n, _ in enumerate(getattr(scenario, key), 1)},
            **{f"without_incidents, {run}": "no such run had an incident" for run in named},
        }  # fmt: skip

    def apply(self, day: Day) -> Day:
        """Trains are picked by the times at which they ran, before any headway is changed."""
        for change in (self._without_incidents, self._held, self._cancelled, self._added):
            day = with_trains(day, change(day))
        trains = day.trains
        if not len(trains):
            raise InputError(
                self._place, f"no train is left on {day.service_date}", "Cancel fewer."
            )
        more_s = by_station(day, self.scenario.dwell_change_s)
        trains = replace(trains, dwells_s=(self._calling_s(day) + more_s).clip(0))
        due_s = _evened_s(day) if self.scenario.even_headways else trains.due_s
        first_s = due_s.min()
        due_s = first_s + self.scenario.headways * (due_s - first_s)
        if self.scenario.flights:
            trains = _in_flights(trains, self.scenario.flights)
            due_s = np.sort(due_s)
        return with_trains(day, trains.due_at(due_s))

    def require_all_met(self) -> None:
        for key, cause in self._unmet.items():
            remedy = "Look its run_id, time and stops up in the tables `delays` and `incidents`."
            raise InputError(f"{self._place}, {key}", f"{cause} on the days replayed", remedy)

    def _without_incidents(self, day: Day) -> Trains:
        trains, named = day.trains, self.scenario.without_incidents
        for incident in find_incidents(day.network, trains) if named else ():
            if named == "all" or trains.run_id[incident.row] in named:
                self._unmet.pop(f"without_incidents, {trains.run_id[incident.row]}", None)
                trains = incident.removed_from(trains)
        return trains

    def _held(self, day: Day) -> Trains:
        dwells_s = day.trains.dwells_s.copy()
        for n, hold in enumerate(self.scenario.hold, 1):
            there = at_station(day, hold.station)
            serve = np.count_nonzero(there, axis=1) > 0
            if (row := self._pick(day, hold, f"hold[{n}]", serve)) is not None:
                step = there[row].argmax()
                dwells_s[row, step] = np.nan_to_num(dwells_s[row, step]) + hold.for_s
        return replace(day.trains, dwells_s=dwells_s)

    def _cancelled(self, day: Day) -> Trains:
        runs = np.ones(len(day.trains), bool)
        for n, pick in enumerate(self.scenario.cancel, 1):
            if (row := self._pick(day, pick, f"cancel[{n}]", runs)) is not None:
                runs[row] = False
        return day.trains.only(runs)

    def _added(self, day: Day) -> Trains:
        trains = day.trains
        for n, added in enumerate(self.scenario.add, 1):
            own = day.trains.route == added.route
            if not own.any():
                continue
            self._unmet.pop(f"add[{n}]", None)
            at_s = (self._clock.instant(day.service_date, added.at) - day.zero).total_seconds()
            own &= day.trains.last_step == day.trains.last_step[own].max()
            like = int(np.argmin(np.where(own, abs(day.trains.due_s - at_s), np.inf)))
            trains = trains.only(np.append(np.arange(len(trains)), like))
            trains.run_id[-1], trains.due_s[-1] = f"added {n}", at_s
            trains.lost_s[-1], trains.order_s[-1], trains.gaps_s[-1] = 0.0, np.nan, np.nan
            place = places(day.network, day.trains)
            for step in np.flatnonzero(~np.isnan(trains.dwells_s[-1])):
                alike_s = day.trains.dwells_s[place == place[like, step]]
                trains.dwells_s[-1, step] = np.nanmedian(alike_s)
        return trains

    def _calling_s(self, day: Day) -> Floats:
        """The dwells under the new stopping pattern. No train skips a place where it turns."""
        trains, dwells_s = day.trains, day.trains.dwells_s.copy()
        for key, stopping in (("skip_stops", True), ("add_stops", False)):
            for n, pattern in enumerate(getattr(self.scenario, key), 1):
                there = at_station(day, pattern.station)
                usual_s = trains.dwells_s[there & ~np.isnan(trains.dwells_s)]
                there &= (np.isnan(trains.dwells_s) != stopping) & ~trains.turning(
                    day.railway.track
                )
                if pattern.route is not None:
                    there[trains.route != pattern.route] = False
                rows = np.flatnonzero(there.any(axis=1))
                there[np.setdiff1d(rows, rows[pattern.every - 1 :: pattern.every])] = False
                if there.any() and usual_s.size:
                    self._unmet.pop(f"{key}[{n}]", None)
                    dwells_s[there] = np.nan if stopping else np.median(usual_s)
        return dwells_s

    def _pick(self, day: Day, pick: PickSettings, key: str, among: Flags) -> int | None:
        trains = day.trains
        if pick.at is None:
            away_s = np.where(trains.run_id == pick.run, 0.0, np.inf)
        else:
            at_s = (self._clock.instant(day.service_date, pick.at) - day.zero).total_seconds()
            own = trains.of_path(lambda path: pick.route in (None, path.route)).astype(bool)
            away_s = np.where(own, abs(trains.due_s - at_s), np.inf)
        row = int(np.argmin(np.where(among, away_s, np.inf)))
        if not among[row] or away_s[row] > _NEAR_S:
            return None
        self._unmet.pop(key, None)
        return row


def by_station(day: Day, values: Mapping[str, float]) -> Floats:
    """By train and step: its station's value, or 0."""
    by_path = np.zeros((len(day.trains.paths), day.trains.dwells_s.shape[1]))
    for n, path in enumerate(day.trains.paths if values else ()):
        own = [values.get(c.station or "", 0.0) for c in path.circuits(day.railway.track)]
        by_path[n, : len(own)] = own
    return by_path[day.trains.path]


def at_station(day: Day, station: str) -> Flags:
    """By train and step: whether that is one of the station's platforms."""
    return by_station(day, {station: 1.0}) > 0


def kinds_of(trains: Trains) -> Integers:
    """By train: a number that it shares with those of its route and stopping pattern."""
    routes = np.unique(trains.route, return_inverse=True)[1]
    patterns = np.column_stack((routes, np.isnan(trains.dwells_s)))
    return distinct_rows(patterns)[1]


def _in_flights(trains: Trains, size: int) -> Trains:
    """The first train in the queue takes the next of its kind with it. That order then holds."""
    kinds, flight_s = kinds_of(trains), trains.due_s.copy()
    for kind in np.unique(kinds):
        rows = np.flatnonzero(kinds == kind)
        flight_s[rows] = trains.due_s[rows[np.arange(len(rows)) // size * size]]
    trains = trains.only(np.lexsort((kinds, flight_s)))
    trains.order_s[:] = np.arange(len(trains))[:, None]
    return trains


def _evened_s(day: Day) -> Floats:
    """Each train at the mean of its neighbours' times, which keeps the peaks where they are."""
    due_s = day.trains.due_s.copy()
    entries = day.trains.of_path(lambda path: path.circuits(day.railway.track)[0].name)
    for entry in np.unique(entries):
        rows = np.flatnonzero(entries == entry)
        rows = rows[np.argsort(due_s[rows], kind="stable")]
        gaps_s = np.diff(due_s[rows])
        usual_s = np.median(gaps_s) if gaps_s.size else 0.0
        for spell in np.split(rows, np.flatnonzero(gaps_s > _BREAK * usual_s) + 1):
            n, sums_s = np.arange(len(spell)), np.append(0, due_s[spell].cumsum())
            side = np.minimum(np.minimum(n, n[::-1]), _EVENED_OVER)
            due_s[spell] = (sums_s[n + side + 1] - sums_s[n - side]) / (2 * side + 1)
    return due_s


def rule_of(scenario: Scenario) -> Rule:
    if scenario.priority:
        return "priority"
    if scenario.flights:
        return "observed"  # which is the order that the trains carry
    if scenario.timetable:
        return scenario.dispatching or "timetable"
    return scenario.dispatching or ("as_they_come" if scenario.changes_anything else "observed")


def play(day: Day, scenario: Scenario, slopes: Mapping[str, float]) -> Journeys:
    """Runs a day that has been changed already. `slopes` are those of the dwells, by station."""
    ranks = {route: len(scenario.priority) - n for n, route in enumerate(scenario.priority)}
    return day.network.together(
        day.trains,
        rule_of(scenario),
        rank=day.trains.of_path(lambda path: ranks.get(path.route, 0)),
        slope=by_station(day, slopes),
        blocking=True,
    )


def dwell_slopes(fitted_runs: pl.DataFrame, fitted_stops: pl.DataFrame) -> dict[str, float]:
    """By station: seconds of dwell for each second of gap, where the log shows that beyond doubt.

    Only trains of one platform and one hour are compared. The peak has short gaps and long dwells,
    and would otherwise hide the slope.
    """
    hours = fitted_runs.select("run_id", hour=pl.col("due_at").dt.truncate("1h"))
    dwell, alike = pl.col("needed_dwell_s"), ("circuit", "hour")
    x, y = (pl.col(name) - pl.col(name).mean().over(alike) for name in ("gap_s", "needed_dwell_s"))
    slope = (pl.col("x") * pl.col("y")).sum() / (pl.col("x") ** 2).sum()
    spare = pl.len() - pl.struct(alike).n_unique() - 1
    scatter = ((pl.col("y") - slope * pl.col("x")) ** 2).sum() / spare
    slopes = (
        fitted_stops.filter(~pl.col("held"), pl.col("gap_s") < _LONGEST_GAP_S)
        .drop_nulls(("station", "needed_dwell_s"))
        .filter(dwell < 3 * dwell.median().over("circuit"))
        .join(hours, "run_id")
        .with_columns(x=x, y=y)
        .group_by("station")
        .agg(slope=slope, error=(scatter / (pl.col("x") ** 2).sum()).sqrt(), stops=pl.len())
        .filter(pl.col("stops") >= _LEAST_STOPS, pl.col("error").is_finite())
        .filter(pl.col("slope") > _SURE_ERRORS * pl.col("error"))
    )
    return dict(
        slopes.select("station", pl.col("slope").clip(0, _STEEPEST).round(4)).sort("station").rows()
    )
