"""Theoretical and disturbed capacity: the curves, weighed by the observed gaps."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from scipy.special import stdtrit

from railcap.arrays import Floats
from railcap.capacity.disturbed.fitting import running_times_s, t_btp_of
from railcap.capacity.disturbed.sampling import AS_MODELLED, READINGS, Sample
from railcap.warehouse.tables.disturbed import BASE_CAPACITY

INDICATORS = (("i_dap", "s"), ("t_rd", "s"), ("c_d", "tph"))


def capacity_tph(interval_s: Floats, dwell_s: Floats) -> Floats:
    """Navarro et al. (2021), eq. 1 with I_DA(0) for the interval, and eq. 3 with I_DAP."""
    return 3600 / (interval_s + dwell_s)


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
    pairs, disturbed, dwells = sample.at(platform)
    dwell_s = float(dwells["dwell_s"].sum()) / (float(dwells["stops"].sum()) or np.nan)
    yield from {"period": sample.period, "pairs": pairs["pairs"].sum(), "dwell_s": dwell_s}.items()
    if not curves:
        return
    # T_RD is read against the free running time of the same trains, so those weigh, if any.
    modelled = disturbed.filter(reading=AS_MODELLED)
    counted = modelled.with_columns(pairs=1) if modelled.height else pairs
    weights = np.array([counted.filter(approach=name)["pairs"].sum() for name in curves], float)
    t_btp_s, free_s, lowest_s = np.average(
        [_landmarks(curve) for curve in curves.values()], 0, weights if weights.any() else None
    )
    commonest = list(curves)[weights.argmax()]
    yield from {
        "disturbed_pairs": modelled.height,
        "t_btp_s": t_btp_s,
        "critical_circuit": circuits[commonest],
        "t_r_free_s": free_s,
        "i_da_0_s": t_btp_s + free_s,
        "i_da_lowest_s": lowest_s,
        "c_tph": capacity_tph(t_btp_s + free_s, np.asarray(dwell_s)),
        "basis": curves[commonest]["source"][0],
    }.items()
    if modelled.height < sample.min_samples:
        return
    yield "observed_i_dap_s", modelled["i_da_s"].to_numpy().mean()
    yield "observed_t_rd_s", modelled["t_r_s"].to_numpy().mean()
    totals = _block_totals(curves, disturbed, dwells, sample)
    estimates, resampled = _indicators(totals.sum(1)), _indicators(_resampled(totals, sample))
    for (name, unit), values, draws in zip(INDICATORS, estimates, resampled, strict=True):
        low, high = _interval(values, draws, totals, sample)
        yield f"{name}_{unit}", values[AS_MODELLED]
        yield from ((f"{name}_low_{unit}", low), (f"{name}_high_{unit}", high))


def gain_interval_tph(
    platform: str, base: pl.DataFrame, design: pl.DataFrame, sample: Sample
) -> tuple[float, float] | tuple[None, None]:
    """The 95% interval of one design's C_D less another's. Each resample weighs both curves."""
    _, disturbed, dwells = sample.at(platform)
    values, draws = [], []
    for rows in (base, design):
        curves = {name: own for (name,), own in rows.partition_by("approach", as_dict=True).items()}
        totals = _block_totals(curves, disturbed, dwells, sample)
        values.append(_indicators(totals.sum(1))[-1])
        draws.append(_indicators(_resampled(totals, sample))[-1])
    return _interval(values[1] - values[0], draws[1] - draws[0], totals, sample)


def _landmarks(curve: pl.DataFrame) -> tuple[float, float, float]:
    """T_BTp, the undisturbed running time, and the lowest I_DA."""
    return t_btp_of(curve), curve["t_r_s"][0], curve["i_da_s"].to_numpy().min()


def _block_totals(
    curves: dict[str, pl.DataFrame], disturbed: pl.DataFrame, dwells: pl.DataFrame, sample: Sample
) -> Floats:
    """By reading and block: the disturbed pairs, their I_DA and T_R, the stops and their dwells."""
    totals = np.zeros((READINGS, sample.draws.shape[1], 5))
    for name, curve in curves.items():
        own = disturbed.filter(approach=name)
        gaps_s, i_da_error_s, t_r_error_s = own["gap_s", "i_da_error_s", "t_r_error_s"].to_numpy().T
        t_r_s = running_times_s(curve, gaps_s)
        values = [np.ones_like(gaps_s), gaps_s + t_r_s + i_da_error_s, t_r_s + t_r_error_s]
        cells = own["reading"].to_numpy(), own["block"].to_numpy()
        np.add.at(totals[..., :3], cells, np.column_stack(values))
    np.add.at(totals[0, :, 3:], dwells["block"].to_numpy(), dwells["stops", "dwell_s"].to_numpy())
    totals[..., 3:] = totals[0, :, 3:]
    return totals


def _resampled(totals: Floats, sample: Sample) -> Floats:
    """By reading and resample. All readings share one pass over the draws, which are large."""
    return np.asarray(np.tensordot(sample.draws, totals, (1, 1))).swapaxes(0, 1)


def _indicators(totals: Floats) -> Floats:
    """Eqs. 4, 5 and 3, with the observed pairs for the frequency f(T_BT)."""
    pairs, i_da_s, t_r_s, stops, dwell_s = np.moveaxis(totals, -1, 0)
    with np.errstate(invalid="ignore"):
        i_dap_s = i_da_s / pairs
        return np.array([i_dap_s, t_r_s / pairs, capacity_tph(i_dap_s, dwell_s / stops)])


def _interval(
    values: Floats, draws: Floats, totals: Floats, sample: Sample
) -> tuple[float, float] | tuple[None, None]:
    """From the lowest to the highest end of the readings' 95% intervals."""
    blocks = np.count_nonzero(totals[..., 0], axis=1)
    enough = (blocks >= max(sample.min_samples, 2)) & np.isfinite(values)
    if not enough[AS_MODELLED]:
        return None, None
    ends = []
    for value, own, n in zip(values[enough], draws[enough], blocks[enough], strict=True):
        # Percentiles of few blocks lie too close together, by as much as 1.96 falls short of t.
        widening = np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / 1.96
        ends += list(
            value + widening * (np.quantile(own[np.isfinite(own)], [0.025, 0.975]) - value)
        )
    return round(float(min(ends)), 6) + 0.0, round(float(max(ends)), 6) + 0.0
