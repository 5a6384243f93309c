"""Each train through a platform, with the one before it."""

from datetime import date

import numpy as np
import polars as pl

from railcap.arrays import by_group_and_time
from railcap.logs.platforms import call_numbers, platform_calls
from railcap.railway.track import Track
from railcap.warehouse.numbering import numbered, positions

_VISIT = ("service_date", "run_id", "route", "step")


def find_headways(
    occupations: pl.LazyFrame,
    stops: pl.LazyFrame,
    outages: pl.DataFrame,
    track: Track,
    service_date: date,
) -> pl.DataFrame:
    """The rows of `headways`, but for the period. The tables reach beyond the day."""
    platforms = platform_calls(track).sort("platform")
    held = _at(platforms, occupations.select(*_VISIT, "occupied_at", "repair").collect())
    unseen = stops.filter(~pl.col("run_id").is_in(numbered(held["run_id"])[1].implode()))
    visits = pl.concat([held, _at(platforms, _calls_as_visits(unseen).collect())]).filter(
        pl.col("occupied_at").is_not_null(),
        # A train that turns back as a new run has entered the platform once, not twice.
        (pl.col("step") > 0) | pl.col("repair").ne_missing("turnround"),
    )
    call, at_us = visits["call"].to_numpy(), visits["occupied_at"].to_physical().to_numpy()
    platform = numbered(platforms["platform"])[0][call]
    order = by_group_and_time(platform, at_us)
    if ((np.diff(at_us[order]) == 0) & (np.diff(platform[order]) == 0)).any():
        order = np.lexsort((visits["run_id"].rank("dense"), at_us, platform))
    leader, follower = order[:-1], order[1:]
    follows = (platform[leader] == platform[follower]) & (at_us[leader] < at_us[follower])
    follows &= (visits["service_date"] == service_date).to_numpy()[follower]
    # A train does not follow one that ran the other way.
    ahead, circuits = numbered(platforms["circuit_ahead"])
    before = positions(platforms["circuit_before"], circuits)[call[follower]]
    follows &= (before < 0) | (before != ahead[call[leader]])
    # An outage may hide trains in between.
    silences = outages.select(pl.col("silent_from", "silent_until").dt.epoch("us")).drop_nulls()
    for start_us, end_us in silences.iter_rows():
        follows &= (at_us[follower] <= start_us) | (at_us[leader] >= end_us)
    pairs = np.flatnonzero(follows)
    pairs = pairs[np.argsort(at_us[follower[pairs]], kind="stable")]
    leader, follower = leader[pairs], follower[pairs]
    return platforms["station", "platform"][call[follower]].with_columns(
        leader_run_id=visits["run_id"].gather(leader),
        follower_run_id=visits["run_id"].gather(follower),
        entered_at=visits["occupied_at"].gather(follower),
        headway_s=(at_us[follower] - at_us[leader]) / 1e6,
    )


def _at(platforms: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    call = call_numbers(rows, platforms)
    return rows.with_columns(call=call).filter(call >= 0)


def _calls_as_visits(stops: pl.LazyFrame) -> pl.LazyFrame:
    """Stop events on a line without lengths give no occupations, so arrivals stand in."""
    shared = pl.col("arrived_at").is_not_null() & (pl.len().over("platform", "arrived_at") > 1)
    return stops.select(
        *_VISIT,
        occupied_at=pl.coalesce("arrived_at", "departed_at"),
        repair=pl.when(shared).then(pl.lit("turnround")),
    )
