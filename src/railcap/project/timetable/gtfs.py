"""The trips of a GTFS feed that run over the track in one service day."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings
from railcap.files.names import fold, require_known
from railcap.project.timetable.trips import Match, Planning, Stop, match_routes
from railcap.railway.timetable import Trip
from railcap.railway.track import Track

if TYPE_CHECKING:
    from railcap.files.gtfs import Feed


class GtfsSettings(Settings):
    feed: str
    """The feed's zip file or folder."""
    stations: dict[str, str | None] = Field(default_factory=dict)
    """The feed's name or id of each station that it calls otherwise; null for one that it lacks."""
    lines: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For a line of the feed (its short name), the only routes that it may take; [] for none."""

    def build(self, place: str, folder: Path, planning: Planning) -> list[Trip]:
        from railcap.files.gtfs import Feed  # a project without a feed loads without Polars

        feed, track = Feed(folder / self.feed), planning.railway.track
        if feed.trips_on(planning.date).is_empty():
            cause = f"{feed.path.name} has no train service on {planning.date}"
            remedy = f"Choose a day with service: the feed covers {feed.dates_covered()}."
            raise InputError(f"{place}.date", cause, remedy)
        require_known(f"{place}.gtfs.lines", "line", self.lines, feed.trips["line"].unique().sort())
        for line, routes in self.lines.items():
            known = [route.name for route in track.routes]
            require_known(f"{place}.gtfs.lines.{line}", "route", routes, known)
        stations = self._stations_by_stop(f"{place}.gtfs.stations", feed, track)
        trips = list(self._trips(feed, stations, planning))
        if not trips:
            cause = f"no train of {feed.path.name} calls at two stations of a route on that day"
            remedy = "Choose another day, or check gtfs.stations and gtfs.lines."
            raise InputError(f"{place}.date", cause, remedy)
        return trips

    def _stations_by_stop(self, place: str, feed: "Feed", track: Track) -> dict[str, str]:
        """A station that the feed lacked would pass for one that every train skips."""
        require_known(place, "station", self.stations, track.stations)
        names = feed.stops.select("stop_id", "stop_name", "parent_station", "parent_name")
        stops: dict[str, set[str]] = {}
        for row in names.iter_rows():
            for name in filter(None, row):
                stops.setdefault(fold(name), set()).add(row[0])
        stations: dict[str, str] = {}
        for station in track.stations:
            if (name := self.stations.get(station, station)) is None:
                continue
            if fold(name) not in stops:
                guess = choose_from(name, names["stop_name"].drop_nulls())
                remedy = f"{guess} Give its name or id here, as `{station}: NAME`, or null if none."
                raise InputError(place, f"the feed has no station {name}", remedy)
            stations |= dict.fromkeys(stops[fold(name)], station)
        return stations

    def _trips(self, feed: "Feed", stations: dict[str, str], planning: Planning) -> Iterator[Trip]:
        @cache
        def match(line: str, called: tuple[str | None, ...]) -> list[Match]:
            allowed = self.lines.get(line)
            routes = planning.railway.track.routes
            return match_routes([r for r in routes if allowed is None or r.name in allowed], called)

        day_s = planning.day_s
        for name, line, stops in _trains_around(feed, stations, planning):
            for found in match(line, tuple(stop.station for stop in stops)):
                trip = found.trip(name, stops, planning.dwell_s, None)
                if 0 <= next(c.departs_s for c in trip.calls if c.departs_s is not None) < day_s:
                    yield replace(trip, waits=False)


def _trains_around(
    feed: "Feed", stations: dict[str, str], planning: Planning
) -> Iterator[tuple[str, str, list[Stop]]]:
    """Name, line and stops. The feed's days turn over at other hours than the project's."""
    import polars as pl

    days = [planning.date + timedelta(days=offset) for offset in (-1, 0, 1)]
    running = {day: feed.trips_on(day) for day in days}
    calls = feed.calls(pl.concat(running.values())["trip_id"])
    calls = calls.filter(pl.col("stop_id").is_in(list(stations)).any().over("trip_id"))
    # A feed need time only a trip's ends; the stops between are spread evenly.
    spread_s = pl.coalesce("departs_s", "arrives_s").interpolate().over("trip_id")
    calls = calls.with_columns(departs_s=spread_s).drop_nulls("departs_s")
    stops: dict[str, list[Stop]] = {}
    for trip_id, stop_id, arrives_s, departs_s in calls.iter_rows():
        stops.setdefault(trip_id, []).append(Stop(stations.get(stop_id), arrives_s, departs_s))

    for day, trips in running.items():
        origin_s = (feed.origin(day) - planning.clock.day(planning.date).start).total_seconds()
        for trip_id, line in trips.select("trip_id", "line").iter_rows():
            if trip_id not in stops:
                continue
            first_s = stops[trip_id][0].departs_s or 0
            for start_s in feed.frequencies.get(trip_id, [first_s]):
                name = f"{line} {start_s // 3600:02.0f}:{start_s // 60 % 60:02.0f} {trip_id}"
                yield name, line, [s.later(origin_s + start_s - first_s) for s in stops[trip_id]]
