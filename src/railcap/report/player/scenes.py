"""What there is to play of one day, from the warehouse or from a replay, in one shape."""

from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import polars as pl

from railcap.errors import InputError
from railcap.logs.codes.timelines import logged_codes
from railcap.railway.track import Track
from railcap.replaying.days import Day, fitted_days
from railcap.replaying.incidents import find_incidents
from railcap.replaying.network import Journeys
from railcap.replaying.results import Played
from railcap.replaying.waits import find_waits
from railcap.report.results import Results
from railcap.warehouse.instants import seconds
from railcap.warehouse.reading import scan


@dataclass(frozen=True)
class Movements:
    """Steps count along the whole route, and each run's rows are in their order."""

    passes: pl.DataFrame  # run_id, step, on, off, inferred
    stops: pl.DataFrame  # run_id, step, arrived, departed, stop_m, doubt


@dataclass(frozen=True)
class Scene:
    """Times are seconds from `zero`. A frame has at least the columns that are listed."""

    day: date
    zero: datetime
    track: Track
    runs: pl.DataFrame  # run_id, route, number, length_m, knock_on_s
    moved: Movements
    alone: Movements | None
    waits: pl.DataFrame  # run_id, circuit, station, since, until, lost_s, behind, cause
    incidents: pl.DataFrame  # run_id, kind, station, circuit, at, primary_s, knock_on_s
    loose: pl.DataFrame = field(default_factory=pl.DataFrame)  # of no train: circuit, on, off
    codes: pl.DataFrame = field(default_factory=pl.DataFrame)  # as logged: circuit, at, code
    outages: list[tuple[float, float]] = field(default_factory=list)
    doubt: str | None = None  # why nothing is known of delays


def logged_scene(results: Results, day: date) -> Scene:
    zero, track = results.project.clock.day(day).start, results.project.track

    def table(name: str) -> pl.DataFrame:
        return scan(results.folder, name, [day]).filter(service_date=day).collect()

    def times(**columns: str) -> list[pl.Expr]:
        return [seconds(column, zero).alias(name) for name, column in columns.items()]

    # A day outside --from and --to may have been followed on a track that has changed since.
    occupations, stops = table("occupations"), table("stops")
    strays = pl.concat([_strays(occupations, "circuit", track), _strays(stops, "platform", track)])
    followed = pl.col("run_id").is_not_null() & ~pl.col("route").is_in(strays.implode())
    held = times(on="occupied_at", off="cleared_at")
    passes = occupations.filter(followed).select("run_id", "step", *held, "inferred")
    stood = times(arrived="arrived_at", departed="departed_at")
    stops = stops.filter(followed).select("run_id", "step", *stood, "stop_m", "doubt")
    runs = (
        table("runs").filter(followed).select("run_id", "route", "length_m", number="train_number")
    )
    doubt = next(iter(table("replay_checks")["doubt"]), None)
    if strays.len():
        doubt = "The track file has changed since this day was computed. Run `railcap run` again."
    fitted = None if doubt else (table("fitted_runs"), table("fitted_stops"))
    waits = table("waits").rename({"behind_run_id": "behind", "cause_run_id": "cause"})
    codes = logged_codes(scan(results.folder, "events", [day]))
    return Scene(
        day,
        zero,
        track,
        runs.join(table("delays").select("run_id", "knock_on_s"), "run_id", how="left"),
        Movements(passes.sort("step"), stops.sort("step")),
        fitted and _alone(results, *fitted),
        waits.with_columns(times(since="needed_at", until="released_at")),
        table("incidents").with_columns(times(at="started_at")),
        occupations.filter(~followed).select("circuit", *held),
        codes.select(*times(at="logged_at"), circuit="element", code="value").collect(),
        table("outages").select(times(since="silent_from", until="silent_until")).rows(),
        doubt,
    )


def _strays(rows: pl.DataFrame, circuit: str, track: Track) -> pl.Series:
    """The routes on which these rows name another circuit than the track has at that step."""
    known = {(r.name, step, c.name) for r in track.routes for step, c in enumerate(r.circuits)}
    places = rows.select("route", "step", circuit).drop_nulls().unique().iter_rows()
    return pl.Series("route", [place[0] for place in places if place not in known], pl.String)


def _alone(results: Results, runs: pl.DataFrame, stops: pl.DataFrame) -> Movements | None:
    try:
        for day in fitted_days(runs, stops, results.project.railway, results.project.clock):
            return _movements(day, day.network.alone(day.trains))
    except InputError:  # fitted before the project changed, and not since
        pass
    return None


def _movements(day: Day, journeys: Journeys) -> Movements:
    passed = np.nonzero(~np.isnan(journeys.occupied_s))
    stood = np.nonzero(~np.isnan(journeys.arrived_s) | ~np.isnan(journeys.departed_s))
    passes = day.places(*passed).select(
        "run_id",
        "step",
        on=journeys.occupied_s[passed],
        off=journeys.cleared_s[passed],
        inferred=False,
    )
    stops = day.places(*stood).select(
        "run_id",
        "step",
        "stop_m",
        arrived=journeys.arrived_s[stood],
        departed=journeys.departed_s[stood],
        doubt=pl.lit(None, pl.String),
    )
    return Movements(passes.fill_nan(None), stops.fill_nan(None))


def replayed_scene(played: Played) -> Scene:
    day, journeys, trains = played.day, played.journeys, played.day.trains
    lengths_m = pl.Series([path.length_m for path in trains.paths], dtype=pl.Float64)
    runs = played.runs().select(
        "run_id",
        "route",
        "knock_on_s",
        number=pl.lit(None, pl.String),
        length_m=lengths_m.gather(trains.path),
    )
    return Scene(
        day.service_date,
        day.zero,
        day.railway.track,
        runs,
        _movements(day, journeys),
        _movements(day, played.alone),
        _replayed_waits(played),
        _replayed_incidents(day, journeys),
    )


def _replayed_waits(played: Played) -> pl.DataFrame:
    """A train waited for the one that had the circuit before it."""
    day, occupied_s = played.day, played.journeys.occupied_s
    passed = np.nonzero(~np.isnan(occupied_s))
    turns = day.places(*passed).with_columns(on=occupied_s[passed]).sort("on")
    turns = turns.select("run_id", "step", behind=pl.col("run_id").shift().over("circuit"))
    waits = find_waits(day.network, played.journeys, played.alone)
    return (
        day.places(waits.row, waits.step)
        .with_columns(since=waits.needed_s, until=waits.freed_s, lost_s=waits.lost_s)
        .with_columns(station="next_station", cause=pl.lit(None, pl.String))
        .join(turns, ["run_id", "step"], how="left", maintain_order="left")
    )


def _replayed_incidents(day: Day, journeys: Journeys) -> pl.DataFrame:
    found = find_incidents(day.network, day.trains)
    rows, steps = np.array([(i.row, i.steps[0]) for i in found], np.int64).reshape(-1, 2).T
    dwells = np.array([incident.is_dwell for incident in found], bool)
    return day.places(rows, steps).with_columns(
        kind=pl.when(pl.Series(dwells)).then(pl.lit("dwell")).otherwise(pl.lit("slow")),
        station=pl.when(pl.Series(dwells)).then("station"),
        at=np.where(dwells, journeys.arrived_s[rows, steps], journeys.occupied_s[rows, steps]),
        primary_s=np.array([sum(incident.excess_s) for incident in found], float),
        knock_on_s=pl.lit(None, pl.Float64),
    )
