"""SSHR, SAHR and homogeneity (Eqs. 2 to 4) of the trains that ran."""

from collections.abc import Iterable, Sequence
from datetime import date

import polars as pl

from railcap.railway.calendar import ALL, Periods
from railcap.railway.sections import Section
from railcap.railway.track import Track
from railcap.warehouse.periods import period_of

# A longer wait is a break in the service, and says nothing of how its trains are spread.
LONGEST_HEADWAY_S = 3600

_STREAM = ("section", "direction")
_POINTS = pl.Schema(
    {"section": pl.String, "direction": pl.String, "route": pl.String}
    | {"step": pl.Int64, "point": pl.Int64, "points": pl.Int64}
)


def observed_heterogeneity(
    occupations: pl.LazyFrame,
    outages: pl.DataFrame,
    track: Track,
    sections: Sequence[Section],
    periods: Periods,
    service_date: date,
) -> pl.DataFrame:
    pairs = _pairs(occupations, _timing_points(track, sections))
    for silent_from, silent_until in outages.select("silent_from", "silent_until").iter_rows():
        unbroken = (pl.col("left_at") < silent_from) | (pl.col("leader_at") > silent_until)
        pairs = pairs.filter(unbroken)
    pairs = pairs.with_columns(period_of(pl.col("entered_at"), periods, [service_date]))
    per_hour = 3600 / pl.col("entry_s").sum()
    return (
        pl.concat([pairs, pairs.with_columns(period=pl.lit(ALL))])
        .group_by(*_STREAM, "period")
        .agg(
            pairs=pl.len(),
            trains_per_hour=pl.len() * per_hour,
            sshr_per_min=(60 / pl.col("shortest_s")).sum() * per_hour,
            sahr_per_min=(60 / pl.col("arrival_s")).sum() * per_hour,
            shortest_headway_s=pl.col("shortest_s").min(),
        )
        .with_columns(homogeneity=pl.col("sahr_per_min") / pl.col("sshr_per_min"))
        .with_columns(pl.selectors.float().round(6))  # sums differ in their last digit by thread
    )


def _timing_points(track: Track, sections: Sequence[Section]) -> pl.DataFrame:
    """The circuits of each section in running order, for every route that takes them all.

    A section with a junction, or run both ways, has one such way through it for each direction.
    """
    rows = []
    for section in sections:
        own = set(section.circuits)
        passed = {
            route.name: {n: c.name for n, c in enumerate(route.circuits) if c.name in own}
            for route in track.routes
        }
        ways = dict.fromkeys(tuple(passed[route].values()) for route in section.routes)
        for direction, way in _named(way for way in ways if len(way) > 1).items():
            for route, circuits in passed.items():
                steps = _steps_along(way, circuits)
                rows += [
                    (section.name, direction, route, s, n, len(way)) for n, s in enumerate(steps)
                ]
    return pl.DataFrame(rows, schema=_POINTS, orient="row")


def _named(ways: Iterable[tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    named: dict[str, tuple[str, ...]] = {}
    for way in ways:
        name = f"{way[0]} to {way[-1]}"
        while name in named:
            name += f" via {next((c for c in way if c not in named[name]), way[1])}"
        named[name] = way
    return named


def _steps_along(way: tuple[str, ...], circuits: dict[int, str]) -> list[int]:
    """The steps at which a route first takes these circuits in a row; none if it never does."""
    steps, names = list(circuits), tuple(circuits.values())
    firsts = (n for n in range(len(names)) if names[n : n + len(way)] == way)
    return next((steps[n : n + len(way)] for n in firsts), [])


def _pairs(occupations: pl.LazyFrame, points: pl.DataFrame) -> pl.DataFrame:
    """Each train with the one that entered before it, if both were seen all the way, in order."""
    at, point = pl.col("occupied_at"), pl.col("point")
    same_point = pl.all_horizontal(pl.col(c) == pl.col(c).shift() for c in ("stream", "point"))
    streams = points.select(_STREAM).unique(maintain_order=True).with_row_index("stream")
    return (
        occupations.select(pl.col("run_id").hash(), "route", "step", "occupied_at")
        .join(points.join(streams, on=_STREAM).drop(_STREAM).lazy(), on=("route", "step"))
        .select("stream", "point", "points", "run_id", "occupied_at")
        .sort(pl.col("stream").cast(pl.Int64) * 2**32 + point, "occupied_at")
        .with_columns(
            leader=pl.when(same_point).then(pl.col("run_id").shift()),
            leader_at=pl.when(same_point).then(at.shift()),
        )
        .with_columns(gap_s=(at - pl.col("leader_at")).dt.total_microseconds() / 1e6)
        .group_by("stream", "run_id", "leader")
        .agg(
            whole=pl.len() == pl.col("points").first(),
            entered_at=at.min(),
            left_at=at.max(),
            leader_at=pl.col("leader_at").min(),
            shortest_s=pl.col("gap_s").min(),
            entry_s=pl.col("gap_s").get(point.arg_min()),
            arrival_s=pl.col("gap_s").get(point.arg_max()),
        )
        .filter("whole", pl.col("shortest_s") > 0, pl.col("entry_s") <= LONGEST_HEADWAY_S)
        .join(streams.lazy(), on="stream")
        .collect()
    )
