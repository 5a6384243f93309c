"""SSHR, SAHR and homogeneity (Eqs. 2 to 4) of the trains that ran."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.railway.calendar import ALL, Periods
from railcap.railway.sections import Section
from railcap.railway.track import Track
from railcap.warehouse.by_step import by_step, runs_in
from railcap.warehouse.periods import period_of
from railcap.warehouse.schema import INSTANT

# A longer wait is a break in the service, and says nothing of how its trains are spread.
LONGEST_HEADWAY_S = 3600

_STREAM = ("section", "direction")
_POINTS = pl.Schema(dict.fromkeys((*_STREAM, "route"), pl.String) | {"steps": pl.List(pl.Int64)})
_PAIRS = pl.Schema(
    [
        *((name, pl.String) for name in _STREAM),
        *((name, INSTANT) for name in ("entered_at", "left_at", "leader_at")),
        *((name, pl.Float64) for name in ("shortest_s", "entry_s", "arrival_s")),
    ]
)


def observed_heterogeneity(
    occupations: pl.LazyFrame,
    outages: pl.DataFrame,
    track: Track,
    sections: Sequence[Section],
    periods: Periods,
    service_date: date,
) -> pl.DataFrame:
    pairs = _pairs(occupations, _timing_points(track, sections), track.most_steps)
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
                if steps := _steps_along(way, circuits):
                    rows.append((section.name, direction, route, steps))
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


def _pairs(occupations: pl.LazyFrame, points: pl.DataFrame, steps: int) -> pl.DataFrame:
    """Each train with the one that entered before it, if both were seen all the way, in order."""
    rows = occupations.select("run_id", "route", "step", "occupied_at").collect()
    spans, _ = runs_in(rows, steps)
    found = [pl.DataFrame(schema=_PAIRS)]
    if spans.is_empty():
        return found[0]
    [times_us] = by_step(spans, rows, rows["occupied_at"].dt.epoch("us").to_numpy())
    for (section, direction), ways in points.group_by(_STREAM, maintain_order=True):
        at_us = np.concatenate(
            [
                times_us[np.ix_(np.flatnonzero(spans["route"] == route), own)]
                for route, own in ways["route", "steps"].iter_rows()
            ]
        )
        at_us = np.ascontiguousarray(at_us[~np.isnan(at_us).all(axis=1)].T)
        about = {"section": section, "direction": direction}
        found.append(pl.DataFrame(about | _in_succession(at_us), _PAIRS))
    return pl.concat(found).filter(pl.col("shortest_s") > 0, pl.col("entry_s") <= LONGEST_HEADWAY_S)


def _in_succession(at_us: NDArray[np.float64]) -> dict[str, NDArray[np.generic]]:
    """From the times by point and train, which are NaN where a train was not seen."""
    order = np.argsort(at_us, axis=1, kind="stable")
    ahead = np.full(order.shape, -1)
    np.put_along_axis(ahead, order[:, 1:], order[:, :-1], axis=1)
    paired = (ahead == ahead[0]).all(axis=0) & (ahead[0] >= 0) & ~np.isnan(at_us).any(axis=0)
    follower_us, leader_us = at_us[:, paired], at_us[:, ahead[0, paired]]
    headways_s = (follower_us - leader_us) / 1e6
    return {
        "entered_at": follower_us.min(axis=0).astype(np.int64),
        "left_at": follower_us.max(axis=0).astype(np.int64),
        "leader_at": leader_us.min(axis=0).astype(np.int64),
        "shortest_s": headways_s.min(axis=0),
        "entry_s": headways_s[0],
        "arrival_s": headways_s[-1],
    }
