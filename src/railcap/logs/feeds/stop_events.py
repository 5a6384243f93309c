"""One service day of stop events, as runs and stops; and with lengths, as occupations too."""

from datetime import date, timedelta

import polars as pl

from railcap.logs.feeds.between import Planner, estimate_occupations
from railcap.logs.feeds.calls import find_calls
from railcap.logs.feeds.trips import known_stations, place_calls
from railcap.logs.following.day import Day
from railcap.logs.following.health import coverage
from railcap.logs.run_ids import run_ids
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock, Window
from railcap.railway.railway import Railway
from railcap.railway.track import Track, stopping_point_m
from railcap.warehouse.schema import Table
from railcap.warehouse.tables import runs as tables

_LONGEST_DWELL = timedelta(hours=1)
_SHORTEST_OUTAGE = timedelta(minutes=5)
_FEWEST_CUT = 2  # runs that lose calls in one silence, for it to be the feed's
_USUAL_HOP_SHARE, _FEWEST_HOPS = 0.05, 3  # of a platform's trains, for a skip to be an express's

_FIRST = pl.col("run").ne_missing(pl.col("run").shift())
_LAST = pl.col("run").ne_missing(pl.col("run").shift(-1))


def stop_event_day(
    events: pl.DataFrame,
    service_date: date,
    clock: Clock,
    railway: Railway,
    planner: Planner,
    following: FollowingSettings,
) -> Day:
    """The runs that began on a service day. `events` reach beyond it."""
    track, day = railway.track, clock.day(service_date)
    own_events = events.filter(_within(pl.col("logged_at"), day))
    known = events.with_columns(element=known_stations(events["element"], track))
    calls = place_calls(find_calls(known.drop_nulls("element")), track)
    calls = _with_departures(
        calls.join(_platforms(railway), ["route", "step"], maintain_order="left")
    )
    outages = _outages(calls, events)
    calls = _judged(calls, outages, following.shortest_dwell_s)
    occupations = estimate_occupations(calls.filter("stood"), track, planner, railway.detection)
    runs = _runs(calls, occupations, service_date, clock)

    named = runs.select("run", "run_id")
    stops = calls.filter("stood").join(named, "run", maintain_order="right_left")
    occupations = occupations.join(
        named.with_columns(runs["route"]), "run", maintain_order="right_left"
    )
    health = _health(own_events, stops, track)
    outages = outages.filter(pl.col("silent_until") > day.start, pl.col("silent_from") < day.end)
    outages = outages.with_columns(pl.col("silent_from", "silent_until").clip(day.start, day.end))
    runs = _as(tables.RUNS, runs)
    stops = _as(tables.STOPS, stops, basis="logged")
    occupations = _as(
        tables.OCCUPATIONS, occupations, inferred=True, repair="estimated", shunting=False
    )
    summary = coverage(own_events.height, runs, 0, occupations, stops, outages, health)
    return Day(runs, occupations, stops, outages, health, summary)


def _within(at: pl.Expr, day: Window) -> pl.Expr:
    return at.is_between(day.start, day.end, closed="left")


def _as(table: Table, rows: pl.DataFrame, **constants: object) -> pl.DataFrame:
    """The table's columns. What stop events cannot tell is null."""
    return rows.with_columns(
        pl.lit(constants.get(name), kind).alias(name)
        for name, kind in table.schema.items()
        if name not in rows
    ).select(table.schema.names()[1:])


def _platforms(railway: Railway) -> pl.DataFrame:
    """`place` counts a route's platforms from its start, and `to_go` those still to come."""
    length_m = railway.train.length_m
    rows = [
        (route.name, step, place, len(route.platforms) - 1 - place, circuit.name, circuit.station)
        + ((stopping_point_m(circuit, length_m), length_m) if route.measured else (None, None))
        for route in railway.track.routes
        for place, step in enumerate(route.platforms)
        for circuit in [route.circuits[step]]
    ]
    schema = {
        "route": pl.String,
        **dict.fromkeys(("step", "place", "to_go"), pl.Int64),
        **dict.fromkeys(("platform", "its_station"), pl.String),
        **dict.fromkeys(("stop_m", "train_length_m"), pl.Float64),
    }
    return pl.DataFrame(rows, schema, orient="row")


def _with_departures(calls: pl.DataFrame) -> pl.DataFrame:
    """The next row's setting off is this call's departure, unless a call between them was lost."""
    calls = calls.with_columns(
        station="its_station", onward=pl.when(~_LAST).then(pl.col("platform").shift(-1))
    )
    hops = pl.len().over("platform", "onward")
    express = (hops >= _FEWEST_HOPS) & (hops >= _USUAL_HOP_SHARE * pl.len().over("platform"))
    skips = ~_LAST & (pl.col("place").shift(-1) > pl.col("place") + 1)
    calls = calls.with_columns(loses=skips & ~express)
    set_off = pl.when(~_LAST & ~pl.col("loses")).then(pl.col("set_off_at").shift(-1))
    return calls.with_columns(departed_at=pl.col("departed_at").fill_null(set_off))


def _outages(calls: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """A silence is the feed's, and no lull, if runs break off or lose calls in it."""
    times = pl.concat([events["logged_at"], events["ended_at"]]).drop_nulls().sort()
    silences = pl.DataFrame({"silent_from": times.shift(), "silent_until": times}).filter(
        pl.col("silent_until") - pl.col("silent_from") >= _SHORTEST_OUTAGE
    )
    last_seen = pl.max_horizontal("seen_at", "departed_at")
    broken = calls.filter(pl.col("loses") | (_LAST & ~_FIRST & (pl.col("to_go") > 0)))
    cut = (
        broken.select(at=last_seen)
        .sort("at")
        .join_asof(
            silences,
            left_on="at",
            right_on="silent_from",
            strategy="forward",
            tolerance=_SHORTEST_OUTAGE,
        )
    )
    return (
        cut.drop_nulls()
        .group_by("silent_from", "silent_until", maintain_order=True)
        .len()
        .filter(pl.col("len") >= _FEWEST_CUT)
        .select("silent_from", "silent_until", evidence=pl.format("{} trains lost calls", "len"))
    )


def _judged(calls: pl.DataFrame, outages: pl.DataFrame, shortest_dwell_s: float) -> pl.DataFrame:
    """Adds each call's dwell and doubt, and whether the train stood there at all."""
    arrived, departed = pl.col("arrived_at"), pl.col("departed_at")
    stand = departed - arrived
    turns_back = pl.col("call") == pl.col("call").shift(-1)
    # A feed of approaches has a train arrive at its origin when it is given the trip.
    assigned = _FIRST & pl.col("set_off_at").is_not_null()
    assigned &= pl.col("call").ne_missing(pl.col("call").shift())
    brief = (stand >= timedelta(0)) & (stand < timedelta(seconds=shortest_dwell_s))
    calls = calls.with_columns(
        first=_FIRST,
        last=_LAST,
        stood=_FIRST | _LAST | ~brief.fill_null(False),
        has_dwell=~(turns_back | assigned | brief).fill_null(False),
    )
    dwelt = pl.col("has_dwell")
    ahead = pl.when(dwelt & (stand < _LONGEST_DWELL)).then(departed).shift()
    cut = [
        (pl.col("seen_at") <= since) & (pl.col("seen_at") > since - _SHORTEST_OUTAGE)
        for since in outages["silent_from"]
    ]
    doubts = (
        (pl.any_horizontal(False, *cut) & (pl.col("loses") | departed.is_null()), "outage"),
        (
            (arrived.is_null() & ~pl.col("first")) | (departed.is_null() & ~pl.col("last")),
            "a time was not logged",
        ),
        (stand < timedelta(0), "left before it arrived"),
        (dwelt & (stand > _LONGEST_DWELL), "stabled"),
        (
            dwelt & ~pl.col("first") & (arrived < ahead.over("platform", order_by="seen_at")),
            "arrived before the last train left",
        ),
    )
    doubt = pl.coalesce(pl.when(case).then(pl.lit(text)) for case, text in doubts)
    seconds = stand.dt.total_microseconds() / 1e6
    return calls.with_columns(
        doubt=doubt,
        well_timed=doubt.is_null(),
        dwell_s=pl.when(dwelt & (seconds >= 0)).then(seconds.round(3)),
    )


def _runs(
    calls: pl.DataFrame, occupations: pl.DataFrame, service_date: date, clock: Clock
) -> pl.DataFrame:
    extents = occupations.group_by("run").agg(
        entered_at=pl.col("occupied_at").min(), left_at=pl.col("cleared_at").max()
    )
    runs = (
        calls.group_by("run")
        .agg(
            pl.col("route", "train_number", "seen_at").first(),
            last_seen_at=pl.max_horizontal("seen_at", "departed_at").max(),
            whole=(pl.col("place").first() == 0) & (pl.col("to_go").last() == 0),
            doubt=pl.when((pl.col("doubt") == "outage").any()).then(pl.lit("outage")),
        )
        .filter(_within(pl.col("seen_at"), clock.day(service_date)))
        .join(extents, "run", how="left")
        .sort("seen_at", "run")
    )
    return runs.with_columns(
        run_ids(runs, service_date, clock),
        started_at=pl.coalesce("entered_at", "seen_at"),
        ended_at=pl.coalesce("left_at", "last_seen_at"),
    )


def _health(events: pl.DataFrame, stops: pl.DataFrame, track: Track) -> pl.DataFrame:
    """Only platforms report. A station that the track lacks is listed, so that it is not lost."""
    names = dict.fromkeys(r.circuits[n].name for r in track.routes for n in r.platforms)
    counts = stops.group_by(circuit="platform").agg(
        events=pl.col("rows").sum(),
        trains=pl.len(),
        repeated_rows=pl.col("repeats").sum(),
        missed=(pl.col("doubt") == "a time was not logged").sum(),
    )
    platforms = (
        pl.DataFrame({"circuit": list(names)}, {"circuit": pl.String})
        .join(counts, "circuit", how="left", maintain_order="left")
        .fill_null(0)
        .with_columns(
            in_track=True,
            finding=pl.when(pl.col("events") == 0).then(pl.lit("no train called here")),
        )
    )
    stations = events.filter(kind="stop")["element"]
    foreign = stations.filter(known_stations(stations, track).is_null()).alias("circuit")
    unknown = (
        foreign.value_counts(name="events")
        .sort("circuit")
        .with_columns(
            in_track=False, finding=pl.lit("is in the log, but no station of the track file")
        )
    )
    rows = pl.concat([platforms, unknown], how="diagonal_relaxed")
    return _as(tables.CIRCUIT_HEALTH, rows, suspect=False)
