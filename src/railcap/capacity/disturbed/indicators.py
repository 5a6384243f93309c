"""Theoretical and disturbed capacity: the curves, weighed by the observed gaps."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from railcap.arrays import Floats, Integers
from railcap.capacity.disturbed.fitting import running_times_s, t_btp_of
from railcap.capacity.disturbed.sampling import AS_MODELLED, READINGS, Sample
from railcap.warehouse.tables.disturbed import BASE_CAPACITY

INDICATORS = (("i_dap", "s"), ("t_rd", "s"), ("c_d", "tph"))
_AT_ONCE = 12  # platforms share a pass over the draws, which are large

Row = dict[str, Any]
Curves = dict[str, pl.DataFrame]  # by approach
Interval = tuple[float, float] | tuple[None, None]


def capacity_tph(interval_s: Floats, dwell_s: Floats) -> Floats:
    """Navarro et al. (2021), eq. 1 with I_DA(0) for the interval, and eq. 3 with I_DAP."""
    return 3600 / (interval_s + dwell_s)


def disturbed_capacity(
    approaches: pl.DataFrame, curves: pl.DataFrame, design: str, observed: Sequence[Sample]
) -> pl.DataFrame:
    """A row for each platform of `approaches` and each sample, from one design's curves."""
    by_approach = curves.partition_by("platform", "approach", as_dict=True)
    ways = approaches.unique(["platform", "approach"], keep="first", maintain_order=True)
    rows, to_resample = [], {sample.period: list[tuple[Row, Curves]]() for sample in observed}
    for (station, platform), own in ways.group_by("station", "platform", maintain_order=True):
        names = own["approach"].to_list()
        known = {n: by_approach[platform, n] for n in names if (platform, n) in by_approach}
        circuits = dict(own.select("approach", "critical_circuit").iter_rows())
        for sample in observed:
            row: Row = {"station": station, "platform": platform, "design": design}
            row.update(_figures(platform, known, circuits, sample))
            rows.append(row)
            if row.get("disturbed_pairs", -1) >= sample.min_samples:
                to_resample[sample.period].append((row, known))
    for sample in observed:
        wanted = to_resample[sample.period]
        weighed = _weighed([(row["platform"], known) for row, known in wanted], sample)
        for (row, _), (estimates, resampled, blocks) in zip(wanted, weighed, strict=True):
            intervals = _intervals(estimates, resampled, blocks, sample)
            for (name, unit), values, ends in zip(INDICATORS, estimates, intervals, strict=True):
                row[f"{name}_{unit}"] = values[AS_MODELLED]
                row[f"{name}_low_{unit}"], row[f"{name}_high_{unit}"] = ends
    return pl.DataFrame(rows, BASE_CAPACITY.schema).fill_nan(None)


def _figures(
    platform: str, curves: Curves, circuits: dict[str, str], sample: Sample
) -> Iterator[tuple[str, object]]:
    """Those that have no interval."""
    pairs, stood = sample.pairs.get(platform, {}), sample.dwells.get(platform)
    dwell_s = float(stood.dwell_s.mean()) if stood and len(stood.dwell_s) else np.nan
    yield from {"period": sample.period, "pairs": sum(pairs.values()), "dwell_s": dwell_s}.items()
    if not curves:
        return
    disturbed = sample.disturbed.get(platform, {})
    modelled = {name: own.reading == AS_MODELLED for name, own in disturbed.items()}
    close = {name: int(rows.sum()) for name, rows in modelled.items()}
    # T_RD is read against the free running time of the same trains, so those weigh, if any.
    counted = close if any(close.values()) else pairs
    weights = np.array([counted.get(name, 0) for name in curves], float)
    t_btp_s, free_s, lowest_s = np.average(
        [_landmarks(curve) for curve in curves.values()], 0, weights if weights.any() else None
    )
    commonest = list(curves)[weights.argmax()]
    yield from {
        "disturbed_pairs": sum(close.values()),
        "t_btp_s": t_btp_s,
        "critical_circuit": circuits[commonest],
        "t_r_free_s": free_s,
        "i_da_0_s": t_btp_s + free_s,
        "i_da_lowest_s": lowest_s,
        "c_tph": capacity_tph(t_btp_s + free_s, np.asarray(dwell_s)),
        "basis": curves[commonest]["source"][0],
    }.items()
    if sum(close.values()) >= sample.min_samples:
        for name, field in (("observed_i_dap_s", "i_da_s"), ("observed_t_rd_s", "t_r_s")):
            times_s = [getattr(disturbed[way], field)[rows] for way, rows in modelled.items()]
            yield name, np.concatenate(times_s).mean()


def gain_interval_tph(
    platform: str, base: pl.DataFrame, design: pl.DataFrame, sample: Sample
) -> Interval:
    """The 95% interval of one design's C_D less another's. Each resample weighs both curves."""
    both = (rows.partition_by("approach", as_dict=True) for rows in (base, design))
    curves = [(platform, {name: own for (name,), own in each.items()}) for each in both]
    (was, was_resampled, _), (now, resampled, blocks) = _weighed(curves, sample)
    return _intervals(now - was, resampled - was_resampled, blocks, sample)[-1]


def _landmarks(curve: pl.DataFrame) -> tuple[float, float, float]:
    """T_BTp, the undisturbed running time, and the lowest I_DA."""
    return t_btp_of(curve), curve["t_r_s"][0], curve["i_da_s"].to_numpy().min()


def _weighed(
    platforms: Sequence[tuple[str, Curves]], sample: Sample
) -> Iterator[tuple[Floats, Floats, Integers]]:
    """For each: its indicators by reading, those of each resample, and each reading's blocks."""
    for first in range(0, len(platforms), _AT_ONCE):
        totals = np.array([_block_totals(*each, sample) for each in platforms[first:][:_AT_ONCE]])
        resampled = (np.concatenate(totals) @ sample.draws.T).reshape(*totals.shape[:2], -1)
        for own, again in zip(totals, resampled, strict=True):
            blocks = np.count_nonzero(own[:READINGS], axis=1)
            yield _indicators(own.sum(axis=1)), _indicators(again), blocks


def _block_totals(platform: str, curves: Curves, sample: Sample) -> Floats:
    """By block: each reading's disturbed pairs, I_DA and T_R; then the stops, and their dwells."""
    blocks = sample.draws.shape[1]
    totals = np.zeros((3 * READINGS + 2, blocks))
    for name, own in sample.disturbed.get(platform, {}).items():
        if name in curves:
            t_r_s, cells = (
                running_times_s(curves[name], own.gap_s),
                own.reading * blocks + own.block,
            )
            values = None, own.gap_s + t_r_s + own.i_da_error_s, t_r_s + own.t_r_error_s
            sums = [np.bincount(cells, each, READINGS * blocks) for each in values]
            totals[:-2] += np.reshape(sums, (-1, blocks))
    if stood := sample.dwells.get(platform):
        totals[-2:] = [np.bincount(stood.block, each, blocks) for each in (None, stood.dwell_s)]
    return totals


def _indicators(totals: Floats) -> Floats:
    """Eqs. 4, 5 and 3, with the observed pairs for the frequency f(T_BT)."""
    (pairs, i_da_s, t_r_s), (stops, dwell_s) = np.split(totals[:-2], 3), totals[-2:]
    with np.errstate(invalid="ignore"):
        i_dap_s = i_da_s / pairs
        return np.array([i_dap_s, t_r_s / pairs, capacity_tph(i_dap_s, dwell_s / stops)])


def _intervals(values: Floats, draws: Floats, blocks: Integers, sample: Sample) -> list[Interval]:
    """By indicator: from the lowest to the highest end of the readings' 95% intervals."""
    enough = (blocks >= max(sample.min_samples, 2)) & np.isfinite(values)
    ranked = np.sort(np.where(np.isfinite(draws), draws, np.nan))
    last = (np.isfinite(draws).sum(axis=-1, keepdims=True) - 1).clip(0)
    share, place = np.modf(last * np.array([0.025, 0.975]))
    below, above = (
        np.take_along_axis(ranked, np.minimum(place.astype(int) + n, last), -1) for n in (0, 1)
    )
    # Percentiles of few blocks lie too close together, by as much as 1.96 falls short of t.
    n = blocks.clip(2)[:, None]
    widening = np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / 1.96
    ends = values[..., None] + widening * (below + share * (above - below) - values[..., None])
    return [
        (round(float(own[rows].min()), 6) + 0.0, round(float(own[rows].max()), 6) + 0.0)
        if rows[AS_MODELLED]
        else (None, None)
        for own, rows in zip(ends, enough, strict=True)
    ]
