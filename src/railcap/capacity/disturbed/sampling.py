"""What the log shows of each period, made ready for weighing curves and for resampling.

The simulator is never quite right, so the disturbed pairs are read in several ways, and an
interval spans them all:

- `AS_MODELLED`, the paper's way: the pairs with T_BT > 0, at the curve's times;
- the same pairs, at the log's own times;
- the log's own times, with T_BTp moved to where the log has it, less and plus a margin.

The log's times are kept as errors of today's curve, so that they can be added to a design's too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.capacity.disturbed.fitting import ESTIMATED, running_times_s, shift_s, t_btp_of
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import ALL

# A late train disturbs those behind it too, so pairs are resampled in blocks of time, not singly.
BLOCK_S = 900
AS_MODELLED, READINGS = 0, 4
# Resamples times blocks. It bounds time and memory, and leaves a year's window its 1,000 resamples.
MOST_DRAWS = 40_000_000

# No log shows for how long a follower is restricted before it loses time. These are assumed: a
# simulated T_BTp has that lead in it, to within this much, and an estimated one lacks it.
SIMULATED_MARGINS_S = (-3.0, 3.0)
ESTIMATED_MARGINS_S = (-3.0, 12.0)


class Close(NamedTuple):
    """One approach's disturbed pairs, under each reading in turn."""

    period: Integers
    block: Integers
    reading: Integers
    gap_s: Floats  # at which to read a curve
    i_da_s: Floats
    t_r_s: Floats
    i_da_error_s: Floats
    t_r_error_s: Floats


class Stood(NamedTuple):
    """One platform's sound stops."""

    period: Integers
    block: Integers
    dwell_s: Floats


_Rows = TypeVar("_Rows", Close, Stood)


@dataclass(frozen=True)
class Sample:
    """One period, by platform and then by approach. Every design is weighed on the same one."""

    period: str
    pairs: dict[str, dict[str, int]]
    disturbed: dict[str, dict[str, Close]]
    dwells: dict[str, Stood]
    draws: Floats  # how often each resample takes each block
    min_samples: int


def samples(
    train_pairs: pl.LazyFrame,
    dwells: pl.LazyFrame,
    curves: pl.DataFrame,
    periods: Sequence[str],
    statistics: StatisticsSettings,
) -> list[Sample]:
    """`dwells` has platform, period, arrived_at and dwell_s. `curves` are today's."""

    def when(column: str) -> tuple[pl.Expr, pl.Expr]:
        period = pl.col("period").cast(pl.Enum(periods), strict=False).to_physical()
        block = pl.col(column).dt.epoch("s") // BLOCK_S
        return period.cast(pl.Int64).fill_null(-1), block.alias("block")

    pairs = train_pairs.select(
        "platform", "approach", *when("leader_departed_at"), "gap_s", "i_da_s", "t_r_s"
    ).collect()
    stops = dwells.select("platform", *when("arrived_at"), "dwell_s").collect()
    by_approach = curves.partition_by("platform", "approach", as_dict=True)
    seen: dict[str, dict[str, Integers]] = {}
    disturbed: dict[str, dict[str, Close]] = {}
    for (platform, approach), own in _parts(pairs, "platform", "approach"):
        seen.setdefault(platform, {})[approach] = own["period"].to_numpy()
        curve = by_approach.get((platform, approach))
        if curve is not None and (close := _readings(own, curve)):
            disturbed.setdefault(platform, {})[approach] = close
    stood = {key[0]: Stood(*(c.to_numpy() for c in own)) for key, own in _parts(stops, "platform")}
    return [
        _sample(name, None if name == ALL else n, seen, disturbed, stood, statistics)
        for n, name in enumerate(periods)
    ]


def _parts(rows: pl.DataFrame, *keys: str) -> Iterable[tuple[tuple[Any, ...], pl.DataFrame]]:
    return rows.partition_by(keys, as_dict=True, include_key=False).items()


def _sample(
    name: str,
    period: int | None,
    seen: dict[str, dict[str, Integers]],
    disturbed: dict[str, dict[str, Close]],
    stood: dict[str, Stood],
    statistics: StatisticsSettings,
) -> Sample:
    """Its blocks are numbered from 0."""

    def within(periods: Integers) -> Integers | slice:
        return slice(None) if period is None else np.flatnonzero(periods == period)

    close = [each for ways in disturbed.values() for each in ways.values()]
    blocks = [np.empty(0, np.int64), *(r.block[within(r.period)] for r in close)]
    any_close = any(map(len, blocks))
    every = np.concatenate([*blocks, *(r.block[within(r.period)] for r in stood.values())])
    first = every.min() if len(every) else 0
    taken = np.bincount(every - first) > 0
    numbers = taken.cumsum() - 1

    def part(rows: _Rows) -> _Rows:
        own = within(rows.period)
        rows = type(rows)(*(cast(Any, column)[own] for column in rows))
        return rows._replace(block=numbers[rows.block - first])

    return Sample(
        name,
        {at: {w: len(p[within(p)]) for w, p in ways.items()} for at, ways in seen.items()},
        {at: {w: part(rows) for w, rows in ways.items()} for at, ways in disturbed.items()},
        {at: part(rows) for at, rows in stood.items()},
        _draws(int(taken.sum()) * any_close, statistics),
        statistics.min_samples,
    )


def _readings(pairs: pl.DataFrame, curve: pl.DataFrame) -> Close | None:
    t_btp_s, estimated = t_btp_of(curve), curve["source"][0] == ESTIMATED
    period, block, all_gaps_s, i_da_s, t_r_s = (column.to_numpy() for column in pairs)
    if all_gaps_s.min() >= t_btp_s:
        return None
    moved_s = 0.0 if estimated else shift_s(curve, pairs)
    margins_s = ESTIMATED_MARGINS_S if estimated else SIMULATED_MARGINS_S
    ways = [(0.0, 0.0), (0.0, 0.0), *((moved_s, margin_s) for margin_s in margins_s)]
    close = [np.flatnonzero(all_gaps_s - by_s < t_btp_s + margin_s) for by_s, margin_s in ways]
    rows, reading = np.concatenate(close), np.repeat(np.arange(READINGS), [*map(len, close)])
    gaps_s = all_gaps_s[rows] - np.array(ways)[reading, 0]
    modelled_s, logged = running_times_s(curve, gaps_s), (reading != AS_MODELLED) | estimated
    errors_s = logged * (i_da_s[rows] - gaps_s - modelled_s), logged * (t_r_s[rows] - modelled_s)
    return Close(period[rows], block[rows], reading, gaps_s, i_da_s[rows], t_r_s[rows], *errors_s)


def _draws(blocks: int, statistics: StatisticsSettings) -> Floats:
    rng = np.random.default_rng(statistics.seed)
    draws = np.empty((min(statistics.bootstrap_samples, MOST_DRAWS // max(blocks, 1)), blocks))
    for part in np.array_split(draws, 1 + draws.size // 2**20):
        picks = rng.integers(0, max(blocks, 1), part.shape) + blocks * np.arange(len(part))[:, None]
        part[:] = np.bincount(picks.ravel(), minlength=part.size).reshape(part.shape)
    return draws
