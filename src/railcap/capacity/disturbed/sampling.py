"""What the log shows of each period, made ready for weighing curves and for resampling.

The simulator is never quite right, so the disturbed pairs are read in several ways, and an
interval spans them all:

- `AS_MODELLED`, the paper's way: the pairs with T_BT > 0, at the curve's times;
- the same pairs, at the log's own times;
- the log's own times, with T_BTp moved to where the log has it, less and plus a margin.

The log's times are kept as errors of today's curve, so that they can be added to a design's too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.capacity.disturbed.fitting import ESTIMATED, running_times_s, shift_s, t_btp_of
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import ALL

# A late train disturbs those behind it too, so pairs are resampled in blocks of time, not singly.
BLOCK = "15m"
AS_MODELLED, READINGS = 0, 4
# Resamples times blocks. It bounds time and memory, and leaves a year's window its 1,000 resamples.
MOST_DRAWS = 40_000_000

# No log shows for how long a follower is restricted before it loses time. These are assumed: a
# simulated T_BTp has that lead in it, to within this much, and an estimated one lacks it.
SIMULATED_MARGINS_S = (-3.0, 3.0)
ESTIMATED_MARGINS_S = (-3.0, 12.0)


@dataclass(frozen=True)
class Sample:
    """One period. Every design is weighed on the same one."""

    period: str
    pairs: pl.DataFrame  # platform, approach, pairs
    disturbed: pl.DataFrame  # platform, approach, block, and the columns of `_readings`
    dwells: pl.DataFrame  # platform, block, stops, and the sum of their dwell_s
    draws: Floats  # how often each resample takes each block
    min_samples: int

    def at(self, platform: str) -> tuple[pl.DataFrame, ...]:
        """That platform's pairs, disturbed pairs and dwells."""
        return tuple(parts.get((platform,), none) for parts, none in self._by_platform)

    @cached_property
    def _by_platform(self) -> list[tuple[dict[tuple[object, ...], pl.DataFrame], pl.DataFrame]]:
        frames = self.pairs, self.disturbed, self.dwells
        return [(frame.partition_by("platform", as_dict=True), frame.clear()) for frame in frames]


def samples(
    train_pairs: pl.LazyFrame,
    dwells: pl.LazyFrame,
    curves: pl.DataFrame,
    periods: Sequence[str],
    statistics: StatisticsSettings,
) -> list[Sample]:
    """`dwells` has platform, period, arrived_at and dwell_s. `curves` are today's."""
    pairs, sums = pl.collect_all(
        [
            train_pairs.select(
                *("platform", "approach", "period", "gap_s", "i_da_s", "t_r_s"),
                start=pl.col("leader_departed_at").dt.truncate(BLOCK),
            ),
            # Whole microseconds add up to the same in any order.
            dwells.group_by("platform", "period", start=pl.col("arrived_at").dt.truncate(BLOCK))
            .agg(stops=pl.len(), dwell_s=(pl.col("dwell_s") * 1e6).cast(pl.Int64).sum() / 1e6)
            .sort("platform", "start", "period"),
        ]
    )
    counts = pairs.group_by("platform", "approach", "period").agg(pairs=pl.len())
    by_approach = curves.partition_by("platform", "approach", as_dict=True)
    read = [
        reading
        for key, own in pairs.group_by("platform", "approach", maintain_order=True)
        if key in by_approach
        for reading in _readings(own, by_approach[key])
    ]
    none = pairs.clear().with_columns(reading=0, i_da_error_s=0.0, t_r_error_s=0.0)
    disturbed = pl.concat([none, *read])
    found = []
    for period in periods:
        within = pl.lit(period == ALL) | (pl.col("period") == period)
        close, stood = disturbed.filter(within), sums.filter(within)
        starts = pl.concat([close["start"], stood["start"]]).unique().sort()
        close, stood = (
            f.with_columns(block=starts.search_sorted(f["start"])) for f in (close, stood)
        )
        draws = _draws(len(starts) if close.height else 0, statistics)
        found.append(
            Sample(period, counts.filter(within), close, stood, draws, statistics.min_samples)
        )
    return found


def _readings(pairs: pl.DataFrame, curve: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """One approach's disturbed pairs under each reading, with the gap at which to read a curve."""
    t_btp_s, estimated = t_btp_of(curve), curve["source"][0] == ESTIMATED
    if pairs["gap_s"].to_numpy().min() >= t_btp_s:
        return
    moved_s = 0.0 if estimated else shift_s(curve, pairs)
    margins_s = ESTIMATED_MARGINS_S if estimated else SIMULATED_MARGINS_S
    ways = [(0.0, 0.0), (0.0, 0.0), *((moved_s, margin_s) for margin_s in margins_s)]
    for reading, (by_s, margin_s) in enumerate(ways):
        gaps_s = pairs["gap_s"].to_numpy() - by_s
        close = gaps_s < t_btp_s + margin_s
        own, gaps_s = pairs[np.flatnonzero(close)], gaps_s[close]
        t_r_s = running_times_s(curve, gaps_s)
        logged = float(reading != AS_MODELLED or estimated)
        yield own.with_columns(
            gap_s=gaps_s,
            reading=reading,
            i_da_error_s=logged * (own["i_da_s"].to_numpy() - gaps_s - t_r_s),
            t_r_error_s=logged * (own["t_r_s"].to_numpy() - t_r_s),
        )


def _draws(blocks: int, statistics: StatisticsSettings) -> Floats:
    rng = np.random.default_rng(statistics.seed)
    draws = np.empty((min(statistics.bootstrap_samples, MOST_DRAWS // max(blocks, 1)), blocks))
    for part in np.array_split(draws, 1 + draws.size // 2**20):
        picks = rng.integers(0, max(blocks, 1), part.shape) + blocks * np.arange(len(part))[:, None]
        part[:] = np.bincount(picks.ravel(), minlength=part.size).reshape(part.shape)
    return draws
