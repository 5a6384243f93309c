"""Navarro et al. (2021), eq. 2, for each two trains in a row."""

import numpy as np
import polars as pl

from railcap.arrays import Flags, Integers, matches
from railcap.logs.platforms import call_numbers
from railcap.railway.track import Detection
from railcap.warehouse.instants import seconds_between
from railcap.warehouse.numbering import numbered, positions

_LEG = ("stop", "approach", "t_btp_s", "set_off_at")


def find_pairs(
    headways: pl.DataFrame,
    stops: pl.DataFrame,
    occupations: pl.LazyFrame,
    approaches: pl.DataFrame,
    through_approaches: pl.DataFrame,
    detection: Detection,
) -> pl.DataFrame:
    """The rows of `train_pairs`.

    Their stops are well timed: the leader's here, and the follower's here and, unless it ran
    through, at the station before.
    """
    (run, runs), (platform, platforms) = numbered(stops["run_id"]), numbered(stops["platform"])
    timed = stops["well_timed"].fill_null(False).to_numpy()
    through = _with_passing(
        _legs(stops, run, timed, through_approaches, through=True), occupations, detection
    )
    legs = pl.concat(
        [each.select(_LEG) for each in (_legs(stops, run, timed, approaches), through)]
    )
    legs = legs.drop_nulls("set_off_at")

    visit, at = run * len(platforms) + platform, positions(headways["platform"], platforms)
    follower, leader = (
        np.where(at < 0, -1, positions(headways[name], runs) * len(platforms) + at)
        for name in ("follower_run_id", "leader_run_id")
    )
    headway, leg = matches(follower, visit[legs["stop"].to_numpy()])
    pair, led = matches(leader[headway], visit)
    pair, led = pair[timed[led]], led[timed[led]]
    headway, legs = headway[pair], legs[leg[pair]]
    pairs: pl.DataFrame = headways[headway].with_columns(
        *legs,
        *stops["route", "arrived_at"][legs["stop"]],
        headway=headway,
        leader_departed_at=stops["departed_at"].gather(led),
    )
    pairs = pairs.filter(pl.col("leader_departed_at") < pl.col("arrived_at"))
    if (np.diff(headway) == 0).any():
        # A route that reverses may call at a platform twice: take the calls nearest to this entry.
        nearest = seconds_between("entered_at", "arrived_at").abs(), "leader_departed_at"
        pairs = pairs.sort("headway", *nearest, descending=[False, False, True])
        pairs = pairs.filter(pl.col("headway").is_first_distinct())
    return pairs.with_columns(
        gap_s=seconds_between("leader_departed_at", "set_off_at"),
        i_da_s=seconds_between("leader_departed_at", "arrived_at"),
        t_r_s=seconds_between("set_off_at", "arrived_at"),
    ).with_columns(t_bt_s=pl.col("t_btp_s") - pl.col("gap_s"))


def _legs(
    stops: pl.DataFrame, run: Integers, timed: Flags, ways: pl.DataFrame, *, through: bool = False
) -> pl.DataFrame:
    """The `ways` that end in a well-timed `stop`, and begin with another or else `through`."""
    way, step = call_numbers(stops, ways), stops["step"].to_numpy()
    stop, steps = np.flatnonzero((way >= 0) & timed), step.max(initial=0) + 1
    leg, start = matches(
        run[stop] * steps + ways["from_step"].to_numpy()[way[stop]], run * steps + step
    )
    if through:
        stop = np.delete(stop, leg)
        return ways[way[stop]].with_columns(stops["run_id"].gather(stop), stop=stop)
    stop, start = stop[leg[timed[start]]], start[timed[start]]
    return ways[way[stop]].with_columns(stop=stop, set_off_at=stops["departed_at"].gather(start))


def _with_passing(
    legs: pl.DataFrame, occupations: pl.LazyFrame, detection: Detection
) -> pl.DataFrame:
    """Adds when the head passed the stopping point of the station before.

    That lies between the head's times at the two joints of that platform's circuit. Both must
    have been logged: a repaired time could as well belong to a stop that the log lacks.
    """
    logged = ~pl.col("repair").is_in(["entry", "both", "turnround"]).fill_null(False)
    rows = occupations.select("run_id", "step", "occupied_at", "repair")
    held = (rows if legs.height else rows.clear()).collect()
    heads = held.filter(positions(held["run_id"], legs["run_id"].unique()) >= 0).filter(logged)
    entering = heads.select("run_id", from_step="step", entered_at="occupied_at")
    leaving = heads.select("run_id", from_step=pl.col("step") - 1, left_at="occupied_at")
    within_us = (pl.col("left_at") - pl.col("entered_at")).dt.total_microseconds()
    since_us = within_us * pl.col("stop_share") - detection.occupy_delay_s * 1e6
    return (
        legs.join(entering, ["run_id", "from_step"])
        .join(leaving, ["run_id", "from_step"])
        .with_columns(set_off_at=pl.col("entered_at") + since_us.round().cast(pl.Duration("us")))
    )
