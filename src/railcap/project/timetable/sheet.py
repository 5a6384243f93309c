"""A timetable as a CSV or Excel sheet, with one row for each call."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from railcap.errors import InputError
from railcap.files.mistakes import Mistakes
from railcap.files.names import require_known, respell, shown
from railcap.files.sheets import Row, read_sheet
from railcap.project.timetable.trips import (
    DAY_S,
    Match,
    Planning,
    Stop,
    clock_seconds,
    find_rings,
    match_route,
    platforms_in_order,
    require_few_enough,
)
from railcap.railway.timetable import Trip
from railcap.railway.track import Track

# What a workbook's cell holds for a time from 24:00 on.
_EXCEL_NEXT_DAY = "1900-01-01 "


def read_trips(path: Path, planning: Planning) -> list[Trip]:
    columns = ["train", "station", "departure"], ["arrival", "route", "train_type"]
    with Mistakes() as mistakes:
        sheet = read_sheet(path, *columns, mistakes=mistakes)
        if not sheet.rows:
            raise InputError(sheet.place, "there are no trains", "Add a row for each call.")
        trains: dict[str, list[Row]] = {}
        for row in sheet.rows:
            if row.text("train"):
                trains.setdefault(row.text("train"), []).append(row)
            else:
                mistakes.add(row.place, "the train has no name", "Name it on each of its rows.")
        require_few_enough(sheet.place, len(trains))
        stops = {
            name: mistakes.attempt(list, _stops(rows, planning)) for name, rows in trains.items()
        }
        rings = find_rings(filter(None, stops.values()), planning)
        trips = [
            mistakes.attempt(_trip, name, trains[name], own, rings, planning)
            for name, own in stops.items()
            if own
        ]
    return list(filter(None, trips))


def _trip(
    name: str, rows: list[Row], stops: list[Stop], rings: set[str], planning: Planning
) -> Trip:
    track = planning.railway.track
    route = _named_once(rows, "route", [route.name for route in track.routes])
    train = _named_once(rows, "train_type", list(planning.railway.trains))
    enters_s = None
    if route is not None and stops[0].station is None:
        enters_s = max(time_s for time_s in stops[0].times_s if time_s is not None)
        rows, stops = rows[1:], stops[1:]
    for row, stop in zip(rows, stops, strict=True):
        if stop.station is None:
            remedy = "Name it. Only a train's first row, with a route, may time its entry instead."
            raise InputError(row.place, "there is no station", remedy)
    match = _match(name, rows, [stop.station for stop in stops], route, rings, track)
    like = Trip(name, "", 0, 0, (), train, enters_s, numbers=(name,))
    trip = match.trip(like, stops, planning.dwell_s)
    if enters_s is None and all(call.departs_s is None for call in trip.every_call):
        raise _has_no_time(rows[0])
    return trip


def _match(
    name: str,
    rows: list[Row],
    stations: list[str | None],
    route_name: str | None,
    rings: set[str],
    track: Track,
) -> Match:
    if route_name is None:
        match = match_route(track.routes, stations, rings)
        if match is None or len(match.steps) < len(stations):
            calls = ", ".join(map(shown, stations))
            cause = f"the calls of train {shown(name)} ({calls}) do not lead along one route"
            remedy = "List them in running order, or name the route in a column `route`."
            raise InputError(rows[0].place, cause, remedy)
        return match
    route = track.route(route_name)
    steps = platforms_in_order(route, stations, route.name in rings)
    if len(steps) < len(stations):
        after = f" after {stations[len(steps) - 1]}" if steps else ""
        cause = f"route {route.name} does not reach {stations[len(steps)]}{after}"
        raise InputError(rows[len(steps)].place, cause, "List the calls in running order.")
    return Match(route, 0, len(route.circuits) - 1, 0, steps)


def _named_once(rows: list[Row], column: str, known: Sequence[str]) -> str | None:
    """What a train's rows say in a column that only one of them need fill."""
    chosen = None
    for row in rows:
        if (name := _name(row, column, known)) is not None:
            if chosen not in (None, name):
                cause = f"the train's {column} is {name} here, but {chosen} above"
                raise InputError(row.place, cause, "Give each run a train name of its own.")
            chosen = name
    return chosen


def _name(row: Row, column: str, known: Sequence[str]) -> str | None:
    if not (given := row.text(column)):
        return None
    name = given if given in known else respell([given], known).get(given, given)
    require_known(row.place, column.replace("_", " "), [name], known)
    return name


def _stops(rows: list[Row], planning: Planning) -> Iterator[Stop]:
    """The train's first time is read on the day's clocks, and the others as time since then."""
    origin_s, latest_s = 0.0, None
    for row in rows:
        times_s: list[float | None] = []
        for column in ("arrival", "departure"):
            time_s = _time_s(row, column)
            if time_s is not None and latest_s is None:
                at = (datetime.min + timedelta(seconds=time_s)).time()
                origin_s, latest_s = planning.seconds_at(at) - time_s, time_s
            elif time_s is not None and latest_s is not None:
                latest_s = time_s = _after(latest_s, time_s, row, column)
            times_s.append(None if time_s is None else origin_s + time_s)
        station = _name(row, "station", planning.railway.track.stations)
        if station is None and times_s == [None, None]:
            raise _has_no_time(row)
        yield Stop(station, times_s[0], times_s[1])


def _after(latest_s: float, time_s: float, row: Row, column: str) -> float:
    later_s = (time_s - latest_s) % DAY_S
    if later_s > DAY_S / 2:
        cause = f"the {column}, {shown(row.text(column))}, is before the train's previous time"
        raise InputError(row.place, cause, "List a train's calls in running order.")
    return latest_s + later_s


def _time_s(row: Row, column: str) -> float | None:
    if not (text := row.text(column)):
        return None
    time_s = clock_seconds(text.removeprefix(_EXCEL_NEXT_DAY))
    if time_s is None:
        cause = f"{column} is '{shown(text)}', which is not a time of day"
        raise InputError(row.place, cause, "Write it like 07:30 or 07:30:15, and below 48:00.")
    return time_s


def _has_no_time(row: Row) -> InputError:
    cause = f"train {shown(row.text('train'))} has no time"
    return InputError(row.place, cause, "Give at least its first departure.")
