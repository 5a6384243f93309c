"""A GTFS schedule feed, zipped or as a folder: which trains call where on a date."""

import csv
import io
import logging
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.errors import InputError
from railcap.files.names import shown
from railcap.files.text import MEGABYTE, decode, read_bytes

MAX_TABLE_MB = 1024
MAX_REPEATS = 2_000_000
EARTH_RADIUS_M = 6_371_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_AGAIN = "Get the feed again from its publisher."

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Feed:
    path: Path

    @cached_property
    def timezone(self) -> ZoneInfo:
        name = self.table("agency", ["agency_timezone"])["agency_timezone"].first()
        try:
            return ZoneInfo(str(name))
        except (ZoneInfoNotFoundError, ValueError, OSError):
            cause = f"there is no time zone {shown(name)}"
            raise InputError(self._place("agency"), cause, "Write it like Europe/Madrid.") from None

    def origin(self, day: date) -> datetime:
        """What a day's times count from: noon less twelve hours, so a clock change is no jump."""
        return datetime.combine(day, time(12), self.timezone).astimezone(UTC) - timedelta(hours=12)

    @cached_property
    def stops(self) -> pl.DataFrame:
        """stop_id and stop_name, with the parent_station and parent_name of a platform."""
        stops = self.table("stops", ["stop_id", "stop_name"], ["parent_station"])
        parents = stops.select(parent_station="stop_id", parent_name="stop_name")
        return stops.join(parents, on="parent_station", how="left", maintain_order="left")

    @cached_property
    def trips(self) -> pl.DataFrame:
        """Those on rails, with their ids, short name, `line` (its short name) and `mode`."""
        routes = self.table("routes", ["route_id"], ["route_short_name", "route_type"])
        typed = routes.drop_nulls("route_type")
        self._require(typed, "routes", "route_type", r"\d{1,4}", "a whole number, like 2")
        mode = pl.col("route_type").cast(pl.Int64).fill_null(2)
        # Tram, metro, rail, cable tram, funicular and monorail, and their extended codes.
        extended = {1: 2, 3: 2, 4: 1, 5: 1, 6: 1, 9: 0, 14: 7}
        mode = (mode // 100).replace_strict(extended, default=mode)
        lines = routes.filter(mode.is_in([0, 1, 2, 5, 7, 12])).select(
            "route_id", line=pl.coalesce("route_short_name", "route_id"), mode=mode
        )
        optional = ["trip_short_name", "block_id", "shape_id"]
        trips = self.table("trips", ["trip_id", "route_id", "service_id"], optional)
        services = pl.concat([self._calendar["service_id"], self._exceptions["service_id"]])
        self._warn_of_unknown(trips, "trips", "service_id", services)
        self._warn_of_unknown(trips, "trips", "route_id", routes["route_id"])
        trips = trips.drop("row").join(lines, on="route_id", maintain_order="left")
        return trips.unique(maintain_order=True)

    @cached_property
    def modes(self) -> dict[str, int]:
        """Each line's basic route_type."""
        return dict(self.trips.select("line", "mode").unique(maintain_order=True).iter_rows())

    def places(self, stop_ids: Sequence[str | None]) -> NDArray[np.float64]:
        """Metres from the earth's centre, in three directions; NaN for a stop with no position."""
        return np.array([self._places.get(stop_id, [np.nan] * 3) for stop_id in stop_ids])

    def shape(self, shape_id: str | None) -> NDArray[np.float64]:
        """Its points in order, like `places`; none if the feed lacks it."""
        points = self._shapes.filter(pl.col("shape_id").eq_missing(shape_id))
        order = pl.col("shape_pt_sequence").cast(pl.Float64, strict=False)
        points_m = _in_space(points.sort(order).select("shape_pt_lat", "shape_pt_lon"))
        return np.asarray(points_m[~np.isnan(points_m).any(axis=1)])

    @cached_property
    def _places(self) -> dict[str | None, NDArray[np.float64]]:
        stops = self.table("stops", ["stop_id"], ["stop_lat", "stop_lon"])
        points_m = _in_space(stops.select("stop_lat", "stop_lon"))
        return dict(zip(stops["stop_id"], points_m, strict=True))

    @cached_property
    def _shapes(self) -> pl.DataFrame:
        columns = ["shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
        return self.table("shapes", [], columns, needed=False)

    def checksum(self) -> int:
        """Changes with the feed's contents, and not with its place."""
        total = 0
        for file in sorted(self.path.glob("*.txt")) if self.path.is_dir() else [self.path]:
            with file.open("rb") as stream:
                while block := stream.read(MEGABYTE):
                    total = zlib.crc32(block, total)
        return total

    def trips_on(self, day: date) -> pl.DataFrame:
        stamp = f"{day:%Y%m%d}"
        regular = self._calendar.filter(
            pl.col(WEEKDAYS[day.weekday()]) == "1",
            pl.col("start_date") <= stamp,
            pl.col("end_date") >= stamp,
        )
        changes = self._exceptions.filter(date=stamp)
        services = set(regular["service_id"]) - set(changes["service_id"])
        services |= set(changes.filter(exception_type="1")["service_id"])
        return self.trips.filter(pl.col("service_id").is_in(list(services)))

    def dates_covered(self) -> str:
        added = self._exceptions.filter(exception_type="1")["date"]
        stamps = [*self._calendar["start_date"], *self._calendar["end_date"], *added]
        days = sorted(f"{s[:4]}-{s[4:6]}-{s[6:]}" for s in stamps)
        return f"{days[0]} to {days[-1]}" if days else "no day at all"

    @cached_property
    def _stop_times(self) -> pl.DataFrame:
        """Those of trains, where they stop. One that takes no passengers may still stand."""
        required = ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"]
        rows = self.table("stop_times", required, ["pickup_type", "drop_off_type"])
        closed = pl.col("pickup_type").eq_missing("1") & pl.col("drop_off_type").eq_missing("1")
        arrival, departure = (pl.col(time).str.zfill(8) for time in required[3:])
        passes = closed & (arrival == departure).fill_null(True)
        return rows.filter(pl.col("trip_id").is_in(self.trips["trip_id"].implode()), ~passes)

    def calls(
        self, trip_ids: pl.Series, at: Sequence[str] | None = None, spare: Sequence[str] = ()
    ) -> pl.DataFrame:
        """trip_id, stop_id, arrives_s and departs_s in running order, wherever a train stops.

        With `at`, only of the trips that call at one of those stops. A trip whose times run
        backwards is refused, or left out if it is `spare`.
        """
        rows = self._stop_times.filter(pl.col("trip_id").is_in(trip_ids.implode()))
        if at is not None:
            rows = rows.filter(pl.col("stop_id").is_in(at).any().over("trip_id"))
        self._warn_of_unknown(rows, "stop_times", "stop_id", self.stops["stop_id"])
        self._require(rows, "stop_times", "stop_sequence", r"\d{1,9}", "a whole number, like 3")
        rows = rows.with_columns(
            arrives_s=self._seconds(rows, "stop_times", "arrival_time", may_be_empty=True),
            departs_s=self._seconds(rows, "stop_times", "departure_time", may_be_empty=True),
        ).sort("trip_id", pl.col("stop_sequence").cast(pl.Int64))
        latest_s = pl.max_horizontal("arrives_s", "departs_s").forward_fill().shift()
        backwards = rows.filter(
            (pl.col("departs_s") < pl.col("arrives_s"))
            | (pl.min_horizontal("arrives_s", "departs_s") < latest_s.over("trip_id"))
        )
        rows = rows.join(backwards, on="trip_id", how="anti", maintain_order="left")
        if not (backwards := backwards.filter(~pl.col("trip_id").is_in(spare))).is_empty():
            cause = f"the times of trip {shown(backwards['trip_id'][0])} run backwards"
            remedy = "Write a time after midnight like 24:05:00."
            raise InputError(self._place("stop_times", backwards), cause, remedy)
        return rows.select("trip_id", "stop_id", "arrives_s", "departs_s")

    @cached_property
    def frequencies(self) -> dict[str, list[int]]:
        """For each trip that stands for many: when each of them leaves its first stop."""
        columns = ["trip_id", "start_time", "end_time", "headway_secs"]
        rows = self.table("frequencies", columns, needed=False)
        self._require(rows, "frequencies", "headway_secs", r"[1-9]\d{1,5}", "10 or more, like 300")
        rows = rows.filter(pl.col("trip_id").is_in(self.trips["trip_id"].implode())).select(
            "trip_id",
            self._seconds(rows, "frequencies", "start_time"),
            self._seconds(rows, "frequencies", "end_time"),
            pl.col("headway_secs").cast(pl.Int64),
        )
        each = (pl.col("end_time") - pl.col("start_time")).clip(0) // pl.col("headway_secs")
        if (repeats := rows.select(each.sum()).item()) > MAX_REPEATS:
            cause = f"it stands for {repeats:,} trains, and the limit is {MAX_REPEATS:,}"
            raise InputError(self._place("frequencies"), cause, "Cut the feed down to your lines.")
        starts: dict[str, list[int]] = {}
        for trip_id, start_s, end_s, headway_s in rows.iter_rows():
            starts.setdefault(trip_id, []).extend(range(start_s, end_s, headway_s))
        return starts

    @cached_property
    def _calendar(self) -> pl.DataFrame:
        columns = ["service_id", *WEEKDAYS, "start_date", "end_date"]
        rows = self.table("calendar", columns, needed=False)
        for column in ("start_date", "end_date"):
            self._require(rows, "calendar", column, r"\d{8}", "a date, like 20260303")
        for column in WEEKDAYS:
            self._require(rows, "calendar", column, "[01]", "0 or 1")
        return rows

    @cached_property
    def _exceptions(self) -> pl.DataFrame:
        rows = self.table("calendar_dates", ["service_id", "date", "exception_type"], needed=False)
        self._require(rows, "calendar_dates", "date", r"\d{8}", "a date, like 20260303")
        self._require(rows, "calendar_dates", "exception_type", "[12]", "1 or 2")
        return rows

    def _seconds(
        self, rows: pl.DataFrame, table: str, column: str, may_be_empty: bool = False
    ) -> pl.Expr:
        given = rows.drop_nulls(column) if may_be_empty else rows
        self._require(given, table, column, r"\d{1,2}:[0-5]\d:[0-5]\d", "a time, like 07:30:00")
        parts = pl.col(column).str.split(":").cast(pl.List(pl.Int64)).list
        return (3600 * parts.get(0) + 60 * parts.get(1) + parts.get(2)).alias(column)

    def _require(self, rows: pl.DataFrame, table: str, column: str, form: str, kind: str) -> None:
        wrong = rows.filter(~pl.col(column).fill_null("").str.contains(f"(?-u)^(?:{form})$"))
        if not wrong.is_empty():
            cause = f"{column} is '{shown(wrong[column][0] or '')}'"
            raise InputError(self._place(table, wrong), cause, f"It must be {kind}.")

    def _warn_of_unknown(self, rows: pl.DataFrame, table: str, key: str, known: pl.Series) -> None:
        """Published feeds do hold such rows, mostly for other lines, so they are no error."""
        unknown = rows.filter(~pl.col(key).is_in(known.implode()).fill_null(False))
        if not unknown.is_empty():
            logger.warning(
                f"{self._place(table, unknown)}: the feed does not define {key} "
                f"'{shown(unknown[key][0] or '')}'. Such rows are left out ({unknown.height})."
            )

    def _place(self, table: str, rows: pl.DataFrame | None = None) -> str:
        return f"{self.path.name}, {table}.txt" + (
            "" if rows is None else f", line {rows['row'][0]}"
        )

    def table(
        self, table: str, required: Sequence[str], optional: Sequence[str] = (), needed: bool = True
    ) -> pl.DataFrame:
        """The columns as trimmed text, with each line's number in `row`."""
        place, columns = self._place(table), [*required, *optional]
        text = decode(self._bytes(f"{table}.txt"), place).rstrip()
        if not text and needed:
            raise InputError(place, "the file is missing or empty", _AGAIN)
        try:
            rows = _read_csv(text or ",".join(columns)).rename(lambda name: name.strip().lower())
        except (pl.exceptions.PolarsError, csv.Error) as error:
            cause = f"it is not a table ({shown(str(error).partition(chr(10))[0])})"
            raise InputError(place, cause, _AGAIN) from None
        if missing := [column for column in required if column not in rows.columns]:
            raise InputError(place, f"there is no column {missing[0]}", _AGAIN)
        rows = rows.with_columns(pl.lit("").alias(c) for c in optional if c not in rows.columns)
        rows = rows.select(pl.col(columns).str.strip_chars().replace("", None))
        filled = pl.any_horizontal(pl.col(columns).is_not_null())
        return rows.with_row_index("row", 2).filter(filled)

    def _bytes(self, name: str) -> bytes:
        """Empty where the feed has no such file."""
        if self.path.is_dir():
            return (
                read_bytes(self.path / name, MAX_TABLE_MB) if (self.path / name).exists() else b""
            )
        try:
            with zipfile.ZipFile(self.path) as packed:
                parts = [p for p in packed.infolist() if PurePosixPath(p.filename).name == name]
                if parts and parts[0].file_size > MAX_TABLE_MB * MEGABYTE:
                    cause = f"{name} unpacks to more than the limit of {MAX_TABLE_MB} MB"
                    raise InputError(self.path.name, cause, "Cut the feed down to your lines.")
                return packed.read(parts[0]) if parts else b""
        except FileNotFoundError:
            remedy = "Give the feed's zip file or folder, relative to the project."
            raise InputError(str(self.path), "there is no such file", remedy) from None
        except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError) as error:
            cause = f"it cannot be read as a zip file ({shown(error)})"
            raise InputError(self.path.name, cause, _AGAIN) from None


def _read_csv(text: str) -> pl.DataFrame:
    """Published feeds have spaces before quotes, quotes within names, and commas to spare."""
    if ", " not in text[: text.find("\n")]:
        with suppress(pl.exceptions.PolarsError):
            return pl.read_csv(text.encode() + b"\n", infer_schema=False)
    lines = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True, strict=True)
    sound = csv.writer(written := io.StringIO())
    sound.writerow(header := next(lines))
    for row in lines:
        if any(row[len(header) :]):
            raise csv.Error(f"line {lines.line_num} has more cells than the header")
        sound.writerow(row[: len(header)])
    return pl.read_csv(written.getvalue().encode(), infer_schema=False)


def _in_space(degrees: pl.DataFrame) -> NDArray[np.float64]:
    """From latitudes and longitudes as text."""
    north, east = np.radians(degrees.cast(pl.Float64, strict=False).to_numpy()).T
    across = np.cos(north)
    directions = across * np.cos(east), across * np.sin(east), np.sin(north)
    return EARTH_RADIUS_M * np.column_stack(directions)
