"""The trips of a GTFS feed that run over the track in one service day."""

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

from pydantic import Field

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings
from railcap.files.names import fold, require_known
from railcap.project.timetable import journeys
from railcap.project.timetable.journeys import Journey, Router
from railcap.project.timetable.trips import Planning, Stop, require_few_enough
from railcap.railway.timetable import Trip
from railcap.railway.track import Track

if TYPE_CHECKING:
    from railcap.files.gtfs import Feed


class GtfsSettings(Settings):
    feed: str
    """The feed's zip file or folder."""
    stations: dict[str, str | tuple[str, ...] | None] = Field(default_factory=dict)
    """The feed's name, id or ids of each station that it calls otherwise; null if it lacks one."""
    lines: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For a line of the feed (its short name), the only routes that it may take; [] for none."""

    def build(self, place: str, feed: "Feed", planning: Planning) -> list[Trip]:
        """Those of the project's own day, which must have some."""
        track = planning.railway.track
        if feed.trips_on(planning.date).is_empty():
            cause = f"{feed.path.name} has no train service on {planning.date}"
            remedy = f"Choose a day with service: the feed covers {feed.dates_covered()}."
            raise InputError(f"{place}.date", cause, remedy)
        require_known(f"{place}.gtfs.lines", "line", self.lines, feed.trips["line"].unique().sort())
        for line, routes in self.lines.items():
            known = [route.name for route in track.routes]
            require_known(f"{place}.gtfs.lines.{line}", "route", routes, known)
        if not (trips := self.trips(place, feed, planning)):
            cause = f"no train of {feed.path.name} calls at two stations of a route on that day"
            remedy = "Choose another day, or check gtfs.stations and gtfs.lines."
            raise InputError(f"{place}.date", cause, remedy)
        return trips

    def trips(self, place: str, feed: "Feed", planning: Planning) -> list[Trip]:
        from railcap.project.timetable import alignment  # a project with no feed needs no Polars

        stations = self._stations_by_stop(f"{place}.gtfs.stations", feed, planning.railway.track)
        found = list(_journeys(f"{place}.gtfs", feed, stations, planning))
        for journey in found:
            journeys.merge_repeats(journey)
        router = Router(found, planning, self.lines)
        alignment.bridge_unknown_stops(found, router, feed)
        for journey in found:
            journeys.unscramble(journey, router)
        alignment.cut_other_alignments(found, router, feed)
        taken = [journey for journey in found if router.pieces(journey.line, journey.stations)]
        journeys.couple(taken)
        journeys.link_blocks(taken, router)
        return journeys.trips_of(found, router)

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
            given = self.stations.get(station, station)
            for name in [given] if isinstance(given, str) else given or ():
                if fold(name) not in stops:
                    guess = choose_from(name, names["stop_name"].drop_nulls())
                    remedy = f"Give its name or id here, as `{station}: NAME`, or null if none."
                    raise InputError(place, f"the feed has no station {name}", f"{guess} {remedy}")
                stations |= dict.fromkeys(stops[fold(name)], station)
        return stations


def _journeys(
    place: str, feed: "Feed", stations: dict[str, str], planning: Planning
) -> Iterator[Journey]:
    """Those that reach the track in the project's day, which turns over apart from the feed's."""
    import polars as pl

    days = [planning.date + timedelta(days=offset) for offset in (-1, 0, 1)]
    running = {day: feed.trips_on(day) for day in days}
    calls = feed.calls(pl.concat(running.values())["trip_id"], at=list(stations))
    # A feed need time only a trip's ends; the stops between are spread evenly.
    given_s = pl.coalesce("departs_s", "arrives_s")
    calls = calls.with_columns(
        departs_s=given_s.interpolate().over("trip_id"), no=given_s.is_null()
    )
    stops: dict[str, list[Stop]] = {}
    for trip_id, stop_id, arrives_s, departs_s, guessed in calls.drop_nulls(
        "departs_s"
    ).iter_rows():
        stop = Stop(stations.get(stop_id), arrives_s, departs_s, stop_id, guessed)
        stops.setdefault(trip_id, []).append(stop)

    day_s, count = planning.day_s, 0
    for day, trips in running.items():
        origin_s = (feed.origin(day) - planning.clock.day(planning.date).start).total_seconds()
        columns = trips.select("trip_id", "line", "trip_short_name", "block_id", "shape_id")
        for trip_id, line, number, block, shape in columns.iter_rows():
            own = stops.get(trip_id, [])
            reaches_s = next((stop.departs_s for stop in own if stop.station), None)
            if reaches_s is None:
                continue
            first_s, repeats = own[0].departs_s or 0, feed.frequencies.get(trip_id)
            for start_s in map(float, repeats) if repeats else [first_s]:
                if 0 <= reaches_s + (by_s := origin_s + start_s - first_s) < day_s:
                    require_few_enough(place, count := count + 1)
                    yield Journey(
                        f"{line} {start_s // 3600:02.0f}:{start_s // 60 % 60:02.0f} {trip_id}",
                        line,
                        [stop.later(by_s) for stop in own],
                        numbers=tuple(filter(None, (trip_id, number))),
                        block=f"{day} {block}" if block and not repeats else None,
                        shape=shape,
                    )
