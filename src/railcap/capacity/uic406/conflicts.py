"""Planned trains that need the same track at the same time."""

import logging
from itertools import count

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.capacity.uic406.traffic import Traffic
from railcap.warehouse.tables.occupancy import TIMETABLE_CONFLICTS

log = logging.getLogger(__name__)

# Shorter overlaps lie within the simulator's own error.
LEAST_OVERLAP_S = 0.05
MOST_OVERLAPS = 1_000_000  # trains that are all on one spot overlap by the square of their number


def overlapping(cell: Integers, from_s: Floats, until_s: Floats) -> Integers:
    """Two rows of positions: the blocking times that overlap, the one that begins first above."""
    order = np.lexsort((from_s, cell))
    found, places = [np.empty((2, 0), dtype=np.int64)], np.arange(len(order))
    for lag in count(1):
        places = places[places + lag < len(order)]
        first, second = order[places], order[places + lag]
        overlap = (until_s[first] - from_s[second] > LEAST_OVERLAP_S) & (
            cell[first] == cell[second]
        )
        if not overlap.any():
            break
        if sum(pairs.shape[1] for pairs in found) > MOST_OVERLAPS:
            log.warning("Of so many conflicts, only those with the next %d trains count.", lag - 1)
            break
        found.append(np.stack((first[overlap], second[overlap])))
        places = places[overlap]
    return np.concatenate(found, axis=1)


def conflicts(traffic: Traffic) -> pl.DataFrame:
    """The rows of `timetable_conflicts`."""
    pairs = overlapping(traffic.cell, traffic.from_s, traffic.until_s)
    pairs = pairs[:, traffic.run[pairs[0]] != traffic.run[pairs[1]]]
    if not pairs.size:
        return TIMETABLE_CONFLICTS.empty()
    leader, follower = np.take_along_axis(pairs, traffic.until_s[pairs].argsort(axis=0), axis=0)
    runs = pl.col("leader"), pl.col("follower")
    longest: pl.DataFrame = (
        traffic.blocking[follower]
        .select(
            "circuit",
            leader=traffic.run[leader],
            follower=traffic.run[follower],
            leader_run_id=traffic.blocking[leader]["run_id"],
            follower_run_id="run_id",
            conflict_at="blocked_from",
            overlap_s=traffic.until_s[leader] - traffic.from_s[follower],
        )
        .sort("overlap_s", descending=True, maintain_order=True)
        .group_by(one=pl.min_horizontal(runs), other=pl.max_horizontal(runs))
        .agg(pl.all().first(), circuits=pl.col("circuit").n_unique())
    )
    delays_s = [_clearing_delay_s(traffic, *pair) for pair in longest.select(runs).iter_rows()]
    return longest.with_columns(overlap_s=pl.Series(delays_s))


def _clearing_delay_s(traffic: Traffic, leader: int, follower: int) -> float:
    """The least by which the follower must run later to be clear of the leader everywhere.

    Each cell that they share bars a range of delays. Along a single line those ranges adjoin, so
    opposing trains exclude each other from all of it; a loop leaves a gap between them.
    """
    ahead, behind = (
        np.arange(*np.searchsorted(traffic.run, (n, n + 1))) for n in (leader, follower)
    )
    ahead = ahead[np.argsort(traffic.cell[ahead])]
    low, high = (
        np.searchsorted(traffic.cell[ahead], traffic.cell[behind], side)
        for side in ("left", "right")
    )
    behind, shared = expand(low, high, behind)
    least_s = traffic.from_s[ahead[shared]] - traffic.until_s[behind] + LEAST_OVERLAP_S
    most_s = traffic.until_s[ahead[shared]] - traffic.from_s[behind]
    order = np.argsort(least_s)
    free_s = np.maximum.accumulate(np.append(0, most_s[order]))
    return float(free_s[np.argmax(free_s <= np.append(least_s[order], np.inf))])


def expand(low: Integers, high: Integers, owners: Integers) -> tuple[Integers, Integers]:
    """Every position from each `low` up to its `high`, after the owner of that range."""
    sizes = high - low
    return np.repeat(owners, sizes), np.arange(sizes.sum()) + np.repeat(
        high - sizes.cumsum(), sizes
    )
