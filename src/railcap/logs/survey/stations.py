"""The circuits where trains stand of their own accord: the likely platforms.

With no lengths to go by, the overlap at a joint is the measure of speed: it is the time that the
train takes to pass one point.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Integers
from railcap.logs.survey.routes import Way

_SHORTEST_STOP_S = 18  # a short dwell, with its braking
_SLOW = 1.25  # an overlap this many times the usual shows braking or starting
_CIRCUITS_AHEAD = 3
_REACTION_S = 20  # a train that leaves this soon after the track ahead clears was waiting for it


@dataclass(frozen=True)
class _Timing:
    passing_s: float  # from the head entering to the head leaving, of the slower trains
    unexplained_s: float  # how much that varies beyond what the trains' speeds explain
    overlap_in_s: float
    overlap_out_s: float


def likely_platforms(holds: pl.DataFrame, following: Integers, routes: list[Way]) -> set[str]:
    timings = _timings(holds, following)
    beside: dict[str, set[str]] = {name: set() for route in routes for name in route}
    cruising_s: dict[str, float] = {}
    for route in routes:
        for rear, ahead in pairwise(route):
            beside[rear].add(ahead)
            beside[ahead].add(rear)
        for i, name in enumerate(route):
            around = route[max(0, i - 3) : i + 4]
            overlaps_s = [timings[c].overlap_in_s for c in around if timings[c].overlap_in_s]
            cruising_s[name] = min(overlaps_s, default=0)
    standing, varying, slowing = set(), set(), set()
    for name, neighbours in beside.items():
        timing = timings[name]
        longest_beside_s = max((timings[other].passing_s for other in neighbours), default=0)
        overlap_s = max(timing.overlap_in_s, timing.overlap_out_s)
        if timing.passing_s < max(overlap_s + _SHORTEST_STOP_S, 0.6 * longest_beside_s):
            continue
        slow = overlap_s > _SLOW * cruising_s[name]
        if timing.unexplained_s > _SHORTEST_STOP_S:
            standing.add(name)
        elif slow and timing.unexplained_s > max(3, 0.08 * timing.passing_s):
            varying.add(name)
        elif slow and timing.passing_s > longest_beside_s:
            slowing.add(name)
    # Where dwells hardly vary, only the slowing shows them; but so does a speed restriction.
    doubtful = varying | slowing if len(standing | varying) < len(slowing) / 2 else varying
    shortest_s = 0.4 * min((timings[name].passing_s for name in standing), default=0)
    return standing | {name for name in doubtful if timings[name].passing_s > shortest_s}


def _timings(holds: pl.DataFrame, following: Integers) -> dict[str, _Timing]:
    on_s, off_s = holds["on_s"].to_numpy(), holds["off_s"].to_numpy()
    linked = following >= 0
    overlap_out_s = np.where(linked, off_s - on_s[following], np.nan)
    overlap_in_s = np.full(holds.height, np.nan)
    overlap_in_s[following[linked]] = overlap_out_s[linked]
    overlap_s = np.maximum(np.fmin(overlap_in_s, overlap_out_s), 0.5)
    frame = holds.with_columns(
        passing_s=off_s - on_s - np.where(linked, overlap_out_s, overlap_in_s),
        overlap_s=overlap_s,
        overlap_in_s=overlap_in_s,
        overlap_out_s=overlap_out_s,
        free=~_waited(holds, following),
    ).fill_nan(None)
    free, passing, overlap = pl.col("free"), pl.col("passing_s"), pl.col("overlap_s")
    too_few_free = (free.sum() < 3) | (free.mean() < 0.1)
    timed = frame.drop_nulls("passing_s").filter(free | too_few_free.over("circuit"))
    beyond_speed = (passing - (passing / overlap).quantile(0.1) * overlap).quantile(0.85)
    spread = passing.quantile(0.9) - passing.quantile(0.1)
    rows = timed.group_by("circuit").agg(
        passing.quantile(0.8),
        pl.min_horizontal(beyond_speed, spread).alias("unexplained_s"),
        pl.col("overlap_in_s", "overlap_out_s").median().fill_null(0),
    )
    return {name: _Timing(*figures) for name, *figures in rows.rows()}


def _waited(holds: pl.DataFrame, following: Integers) -> NDArray[np.bool_]:
    """Whether each train left its circuit only as the train before cleared one ahead."""
    released = holds.select(pl.col("off_s").shift().over("circuit").fill_null(-np.inf))
    released_s, on_s = released.to_series().to_numpy(), holds["on_s"].to_numpy()
    waited, ahead = np.zeros(holds.height, np.bool_), following
    for _ in range(_CIRCUITS_AHEAD):
        since_s = on_s[following] - released_s[ahead]
        waited |= (ahead >= 0) & (since_s >= 0) & (since_s < _REACTION_S)
        ahead = np.where(ahead >= 0, following[ahead], -1)
    return waited
