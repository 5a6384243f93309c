"""The lines of a GTFS feed: their stations, and the stopping patterns of one day."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import product
from math import cos, dist, radians, sin
from operator import attrgetter
from statistics import median_low
from typing import NamedTuple

import polars as pl

from railcap.errors import InputError, choose_from
from railcap.files.gtfs import Feed
from railcap.files.names import fold, listed, shown, tidy

EARTH_M = 6_371_000
SAME_STATION_M = 300  # between stops of one name that have no parent station
SAME_PLATFORM_M = 50
DAYS_SEARCHED = 370

Point = tuple[float, float, float]  # metres from the Earth's centre, so that no map distorts it


def point_at(latitude: float, longitude: float) -> Point:
    north, east = radians(latitude), radians(longitude)
    return EARTH_M * cos(north) * cos(east), EARTH_M * cos(north) * sin(east), EARTH_M * sin(north)


class Mode(NamedTuple):
    """What is assumed of a kind of railway."""

    name: str
    train_m: int
    acceleration_ms2: float
    braking_ms2: float
    least_kmh: int
    most_kmh: int
    dwell_s: int
    sighting_s: int


TRAM = Mode("tram", 35, 1.2, 1.2, 30, 80, 20, 3)
METRO = Mode("metro", 100, 1.1, 1.0, 60, 120, 30, 3)
RAIL = Mode("rail", 150, 0.9, 0.8, 60, 200, 30, 8)


def _mode(route_type: str | None) -> Mode:
    code = int(route_type or 2)
    if code in (1, 12) or code // 100 in (4, 5, 6):
        return METRO
    return RAIL if code == 2 or code // 100 in (1, 3) else TRAM


class Line(NamedTuple):
    """A row of routes.txt."""

    key: str
    name: str  # as `timetable.gtfs.lines` knows it
    title: str
    mode: Mode


class Station(NamedTuple):
    key: str
    name: str


class Stop(NamedTuple):
    key: str
    name: str
    station: Station
    point: Point | None
    is_platform: bool  # of a parent station
    code: str

    def may_be(self, other: "Stop") -> bool:
        """Some feeds give each line stop ids of its own at one platform."""
        if self.key == other.key or self.station != other.station:
            return self.key == other.key
        if self.code and other.code:
            return self.code == other.code
        if self.is_platform or other.is_platform or not (self.point and other.point):
            return False
        return dist(self.point, other.point) <= SAME_PLATFORM_M


@dataclass(frozen=True, eq=False)
class Pattern:
    line: Line
    stops: tuple[Stop, ...]
    trains: int
    running_s: tuple[Counter[float], ...]  # from each stop to the next: the trains with each time
    shape: str | None
    trip: str  # one of its trips

    @property
    def stations(self) -> tuple[Station, ...]:
        return tuple(stop.station for stop in self.stops)


@dataclass(frozen=True)
class Services:
    feed: Feed

    @cached_property
    def lines(self) -> dict[str, Line]:
        """Those on rails that have trips, by route_id."""
        names = dict(self.feed.trips.select("route_id", "line").unique().iter_rows())
        routes = self.feed.table("routes", ["route_id"], ["route_long_name", "route_type"])
        return {
            key: Line(key, names[key], tidy(title or ""), _mode(route_type))
            for _, key, title, route_type in routes.iter_rows()
            if key in names
        }

    def lines_called(self, given: str) -> list[Line]:
        """By short name, id or long name."""
        for spelling in (str, fold):
            for name_of in map(attrgetter, ("name", "key", "title")):
                called = [n for n in self.lines.values() if spelling(name_of(n)) == spelling(given)]
                if called:
                    return called
        cause = f"{self.feed.path.name} has no line on rails called {shown(given)}"
        choice = choose_from(given, (shown(line.name) for line in self.lines.values()))
        raise InputError("--route", cause, f"{choice} Leave --route out to list them.")

    def usual_day(self, lines: Collection[Line]) -> date:
        """A Tuesday, Wednesday or Thursday with these lines' commonest number of trips."""
        own = pl.col("route_id").is_in([line.key for line in lines])
        services = self.feed.trips.filter(own)["service_id"].implode()
        stamps: list[date] = []
        for table, column in (("calendar", "start_date"), ("calendar_dates", "date")):
            rows = self.feed.table(table, ["service_id", column], needed=False)
            days = pl.col(column).str.to_date("%Y%m%d", strict=False).drop_nulls()
            stamps.extend(rows.filter(pl.col("service_id").is_in(services)).select(days)[column])
        for first in sorted(set(stamps))[:: max(len(set(stamps)) - 1, 1)]:  # the first, or the last
            first = min(first, date.max - timedelta(DAYS_SEARCHED))
            year = [first + timedelta(days) for days in range(DAYS_SEARCHED)]
            for weekdays in ((1, 2, 3), (0, 4), (5, 6)):
                trips = {
                    day: count
                    for day in year
                    if day.weekday() in weekdays
                    and (count := self.feed.trips_on(day).filter(own).height)
                }
                if how_often := Counter(trips.values()):
                    usual = max(how_often, key=lambda count: (how_often[count], count))
                    return median_low(day for day in trips if trips[day] == usual)
        cause = f"no day was found on which {listed(line.name for line in lines)} runs"
        raise InputError(self.feed.path.name, cause, "Name one with --date.")

    @cached_property
    def stops(self) -> dict[str, Stop]:
        optional = ["stop_name", "stop_lat", "stop_lon", "parent_station", "platform_code"]
        table = self.feed.table("stops", ["stop_id"], optional)
        table = table.with_columns(pl.col("stop_lat", "stop_lon").cast(pl.Float64, strict=False))
        rows = {row["stop_id"]: row for row in table.iter_rows(named=True)}
        points = {
            key: point_at(north, east)
            for key, north, east in table.select("stop_id", "stop_lat", "stop_lon").iter_rows()
            if None not in (north, east) and abs(north) <= 90 and 0 < abs(north) + abs(east) <= 270
        }
        namesakes: dict[str, list[str]] = defaultdict(list)
        stops = {}
        for key, row in rows.items():
            has_parent = row["parent_station"] in rows
            head = row["parent_station"] if has_parent else key
            point = points.get(key) or points.get(head)
            if not has_parent and point:
                alike = namesakes[fold(row["stop_name"] or key)]
                near = (k for k in alike[-50:] if dist(points[k], point) < SAME_STATION_M)
                head = next(near, key)
                alike += [key] if head == key else []
            station = Station(head, tidy(rows[head]["stop_name"] or head))
            name, code = (tidy(row[column] or "") for column in ("stop_name", "platform_code"))
            stops[key] = Stop(key, name, station, point, has_parent, code)
        return stops

    def patterns(self, day: date, chosen: Collection[Line]) -> list[Pattern]:
        """Of every line, the busiest first. A faulty trip elsewhere does not stop the chosen."""
        shapes = self.feed.table("trips", ["trip_id"], ["shape_id"]).select("trip_id", "shape_id")
        trips = self.feed.trips_on(day).select("trip_id", "route_id").join(shapes, on="trip_id")
        others = trips.filter(~pl.col("route_id").is_in([line.key for line in chosen]))
        calls = self.feed.calls(trips["trip_id"], spare=others["trip_id"].to_list())
        calls = calls.filter(pl.col("stop_id").is_in(list(self.stops)))
        by_trip = calls.group_by("trip_id").agg("stop_id", "arrives_s", "departs_s")
        alike: dict[tuple[str, str | None, tuple[str, ...]], list[_Trip]] = defaultdict(list)
        rows = by_trip.join(trips, on="trip_id").sort("trip_id")
        for trip, stop_keys, arrive_s, depart_s, line, shape in rows.iter_rows():
            trains = len(self.feed.frequencies.get(trip, [0]))
            alike[line, shape, tuple(stop_keys)].append(_Trip(trip, trains, arrive_s, depart_s))
        patterns = (self._pattern(*key, each) for key, each in alike.items())
        running = (pattern for pattern in patterns if pattern.trains and len(pattern.stops) > 1)
        return sorted(running, key=lambda pattern: -pattern.trains)

    def _pattern(
        self, key: str, shape: str | None, stop_keys: tuple[str, ...], trips: list["_Trip"]
    ) -> Pattern:
        line, stops = self.lines[key], [self.stops[stop] for stop in stop_keys]
        # A train may be listed at two platforms of one station in turn.
        moves = [n for n in range(1, len(stops)) if stops[n].station != stops[n - 1].station]
        running_s = [Counter[float]() for _ in moves]
        for (n, times_s), trip in product(zip(moves, running_s, strict=True), trips):
            if trip.trains and (time_s := trip.running_s(n, line.mode)) is not None:
                times_s[time_s] += trip.trains
        kept = tuple(stops[n] for n in (0, *moves))
        trains = sum(trip.trains for trip in trips)
        return Pattern(line, kept, trains, tuple(running_s), shape, trips[0].key)


class _Trip(NamedTuple):
    key: str
    trains: int
    arrive_s: list[float | None]
    depart_s: list[float | None]

    def running_s(self, n: int, mode: Mode) -> float | None:
        """To its nth stop. Where that has one time for arrival and departure, less a dwell."""
        left_s, arrives_s, departs_s = self.depart_s[n - 1], self.arrive_s[n], self.depart_s[n]
        if left_s is None or arrives_s is None:
            return None
        dwell_is_hidden = arrives_s == departs_s and n + 1 < len(self.arrive_s)
        return arrives_s - left_s - mode.dwell_s * dwell_is_hidden
