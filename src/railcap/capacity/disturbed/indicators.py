"""Theoretical and disturbed capacity: simulated curves, weighed by the observed gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import ALL
from railcap.simulator.disturbance import t_r_from_sweep
from railcap.warehouse.tables.disturbed import BASE_CAPACITY

Floats = NDArray[np.float64]

# A late train disturbs those behind it too, so pairs are resampled in blocks of time, not singly.
BLOCK = "15m"
INDICATORS = (("i_dap", "s"), ("t_rd", "s"), ("c_d", "tph"))


def capacity_tph(interval_s: Floats, dwell_s: Floats) -> Floats:
    """Navarro et al. (2021), eq. 1 with I_DA(0) for the interval, and eq. 3 with I_DAP."""
    return 3600 / (interval_s + dwell_s)


def running_times_s(curve: pl.DataFrame, gaps_s: Floats) -> Floats:
    """T_R at any gaps, from a curve's rows."""
    return t_r_from_sweep(curve["gap_s"].to_numpy(), curve["t_r_s"].to_numpy(), gaps_s)


@dataclass(frozen=True)
class Sample:
    """What the log shows of one period. Every design is weighed on the same one."""

    period: str
    pairs: pl.DataFrame  # platform, approach, pairs
    disturbed: pl.DataFrame  # platform, approach, block, gap_s, i_da_s, t_r_s
    dwells: pl.DataFrame  # platform, block, stops, and the sum of their dwell_s
    draws: Floats  # how often each resample takes each block
    min_blocks: int


def samples(
    train_pairs: pl.LazyFrame,
    dwells: pl.LazyFrame,
    periods: Sequence[str],
    statistics: StatisticsSettings,
) -> list[Sample]:
    """`dwells` has platform, period, arrived_at and dwell_s."""
    counts, disturbed, sums = pl.collect_all(
        [
            train_pairs.group_by("platform", "approach", "period").agg(pairs=pl.len()),
            train_pairs.filter(pl.col("t_bt_s") > 0).select(
                *("platform", "approach", "period", "gap_s", "i_da_s", "t_r_s"),
                start=pl.col("leader_departed_at").dt.truncate(BLOCK),
            ),
            # Whole microseconds add up to the same in any order.
            dwells.group_by("platform", "period", start=pl.col("arrived_at").dt.truncate(BLOCK))
            .agg(stops=pl.len(), dwell_s=(pl.col("dwell_s") * 1e6).cast(pl.Int64).sum() / 1e6)
            .sort("platform", "start", "period"),
        ]
    )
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


def _draws(blocks: int, statistics: StatisticsSettings) -> Floats:
    rng, count = np.random.default_rng(statistics.seed), statistics.bootstrap_samples
    picks = rng.integers(0, max(blocks, 1), (count, blocks)) + blocks * np.arange(count)[:, None]
    times = np.bincount(picks.ravel(), minlength=count * blocks)
    return times.reshape(count, blocks).astype(np.float64)


def disturbed_capacity(
    approaches: pl.DataFrame, curves: pl.DataFrame, design: str, observed: Sequence[Sample]
) -> pl.DataFrame:
    """A row for each platform of `approaches` and each sample, from one design's curves."""
    by_approach = curves.partition_by("platform", "approach", as_dict=True)
    ways = approaches.unique(["platform", "approach"], keep="first", maintain_order=True)
    rows = []
    for (station, platform), own in ways.group_by("station", "platform", maintain_order=True):
        names = own["approach"].to_list()
        known = {n: by_approach[platform, n] for n in names if (platform, n) in by_approach}
        circuits = dict(own.select("approach", "critical_circuit").iter_rows())
        for sample in observed:
            key = {"station": station, "platform": platform, "design": design}
            rows.append(key | dict(_figures(platform, known, circuits, sample)))
    return pl.DataFrame(rows, BASE_CAPACITY.schema).fill_nan(None)


def _figures(
    platform: str, curves: dict[str, pl.DataFrame], circuits: dict[str, str], sample: Sample
) -> Iterator[tuple[str, object]]:
    pairs, disturbed, dwells = (
        frame.filter(platform=platform) for frame in (sample.pairs, sample.disturbed, sample.dwells)
    )
    dwell_s = float(dwells["dwell_s"].sum()) / (float(dwells["stops"].sum()) or np.nan)
    yield from {"period": sample.period, "pairs": pairs["pairs"].sum(), "dwell_s": dwell_s}.items()
    if not curves:
        return
    weights = np.array([pairs.filter(approach=name)["pairs"].sum() for name in curves], float)
    t_btp_s, free_s, lowest_s = np.average(
        [_landmarks(curve) for curve in curves.values()], 0, weights if weights.any() else None
    )
    yield from {
        "disturbed_pairs": disturbed.height,
        "t_btp_s": t_btp_s,
        "critical_circuit": circuits[list(curves)[weights.argmax()]],
        "t_r_free_s": free_s,
        "i_da_0_s": t_btp_s + free_s,
        "i_da_lowest_s": lowest_s,
        "c_tph": capacity_tph(t_btp_s + free_s, np.asarray(dwell_s)),
    }.items()
    if disturbed.height:
        yield "observed_i_dap_s", disturbed["i_da_s"].to_numpy().mean()
        yield "observed_t_rd_s", disturbed["t_r_s"].to_numpy().mean()
        yield from _disturbed_figures(_block_totals(curves, disturbed, dwells, sample), sample)


def gain_interval_tph(
    platform: str, base: pl.DataFrame, design: pl.DataFrame, sample: Sample
) -> tuple[float, float] | tuple[None, None]:
    """The 95% interval of one design's C_D less another's. Each resample weighs both curves."""
    disturbed, dwells = (f.filter(platform=platform) for f in (sample.disturbed, sample.dwells))
    c_d_tph = []
    for rows in (base, design):
        curves = {name: own for (name,), own in rows.partition_by("approach", as_dict=True).items()}
        totals = _block_totals(curves, disturbed, dwells, sample)
        if np.count_nonzero(totals[:, 0]) < sample.min_blocks:
            return None, None
        c_d_tph.append(_indicators(sample.draws @ totals)[-1])
    low, high = np.nanquantile(c_d_tph[1] - c_d_tph[0], [0.025, 0.975]).round(6) + 0.0
    return float(low), float(high)


def _landmarks(curve: pl.DataFrame) -> tuple[float, float, float]:
    """T_BTp, the undisturbed running time, and the lowest I_DA."""
    first = curve.row(0, named=True)
    return first["t_bt_s"] + first["gap_s"], first["t_r_s"], curve["i_da_s"].to_numpy().min()


def _block_totals(
    curves: dict[str, pl.DataFrame], disturbed: pl.DataFrame, dwells: pl.DataFrame, sample: Sample
) -> Floats:
    """A row for each block: its disturbed pairs, their I_DA and T_R, its stops and their dwells."""
    totals = np.zeros((sample.draws.shape[1], 5))
    for name, curve in curves.items():
        own = disturbed.filter(approach=name)
        gaps_s = own["gap_s"].to_numpy()
        t_r_s = running_times_s(curve, gaps_s)
        values = np.column_stack([np.ones_like(gaps_s), gaps_s + t_r_s, t_r_s])
        np.add.at(totals[:, :3], own["block"].to_numpy(), values)
    np.add.at(totals[:, 3:], dwells["block"].to_numpy(), dwells["stops", "dwell_s"].to_numpy())
    return totals


def _indicators(totals: Floats) -> Floats:
    """Eqs. 4, 5 and 3, with the observed pairs for the frequency f(T_BT)."""
    pairs, i_da_s, t_r_s, stops, dwell_s = totals.T
    with np.errstate(invalid="ignore"):
        i_dap_s = i_da_s / pairs
        return np.array([i_dap_s, t_r_s / pairs, capacity_tph(i_dap_s, dwell_s / stops)])


def _disturbed_figures(totals: Floats, sample: Sample) -> Iterator[tuple[str, float]]:
    enough = np.count_nonzero(totals[:, 0]) >= sample.min_blocks
    estimates, resampled = _indicators(totals.sum(0)), _indicators(sample.draws @ totals)
    for (name, unit), estimate, values in zip(INDICATORS, estimates, resampled, strict=True):
        yield f"{name}_{unit}", estimate
        if enough and np.isfinite(estimate):
            low, high = np.quantile(values[np.isfinite(values)], [0.025, 0.975]).round(6)
            yield from ((f"{name}_low_{unit}", low), (f"{name}_high_{unit}", high))
