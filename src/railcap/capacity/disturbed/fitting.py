"""Lays a T_R curve over the observed pairs, to find where on the gap's axis the log has it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.simulator.disturbance import t_r_from_sweep
from railcap.warehouse.tables.disturbed import SIMULATED_CURVES

ESTIMATED = "estimated"
_SHIFTS_S = np.array(sorted(np.arange(-60, 60.5, 0.5), key=abs))  # of equals, the least is taken
_EASINGS_S = (4.0, 10.0, 20.0)
_CLOSE, _WIDE = 200, 100  # pairs enough for a fit
_LEAST_Z = 3.5  # more than for a single test, since the best of many onsets is taken
_LEAST_LOSS_S = 2.0


def running_times_s(curve: pl.DataFrame, gaps_s: Floats) -> Floats:
    """T_R at any gaps, from a curve's rows."""
    return t_r_from_sweep(curve["gap_s"].to_numpy(), curve["t_r_s"].to_numpy(), gaps_s)


def t_btp_of(curve: pl.DataFrame) -> float:
    return float(curve["t_bt_s"][0] + curve["gap_s"][0])


def shift_s(curve: pl.DataFrame, pairs: pl.DataFrame) -> float:
    """How much wider the gap is at which the log's trains begin to lose time; 0 if they don't."""
    gaps_s, t_r_s = _thinned(pairs, t_btp_of(curve) + 10)
    by_s = _best_fit(partial(running_times_s, curve), gaps_s, t_r_s, _SHIFTS_S)[1]
    return by_s if _plainly_slower(pairs, t_btp_of(curve) + by_s) else 0.0


def estimated_curves(pairs: pl.DataFrame, min_samples: int) -> pl.DataFrame:
    """From the pairs alone, for each approach on which enough close ones are plainly slower."""
    ways = pairs.partition_by("platform", "approach")
    curves = (_estimated_curve(own, min_samples) for own in ways)
    return pl.concat([SIMULATED_CURVES.empty(), *(c for c in curves if c is not None)])


def _estimated_curve(pairs: pl.DataFrame, min_samples: int) -> pl.DataFrame | None:
    """T_R is level down to some gap, which stands for T_BTp. Below that the loss eases in."""
    if pairs.height < 2 * min_samples:
        return None
    all_gaps_s = np.sort(pairs["gap_s"].to_numpy())
    lowest_s, highest_s = all_gaps_s[[min_samples - 1, -min_samples]]
    onsets_s = np.floor(lowest_s) + np.arange(1, min(highest_s - lowest_s, 300) + 1)
    if not len(onsets_s):
        return None
    gaps_s, t_r_s = _thinned(pairs, float(np.quantile(all_gaps_s, 0.25)))
    _, onset_s, free_s, easing_s = min(
        (*_best_fit(partial(_loss_s, easing_s=easing_s), gaps_s, t_r_s, onsets_s), easing_s)
        for easing_s in _EASINGS_S
    )
    if not _plainly_slower(pairs, onset_s):
        return None
    t_bt_s = np.arange(-8, easing_s + 1)
    t_r_s = free_s + _loss_s(-t_bt_s, easing_s)
    points = {"t_bt_s": t_bt_s, "gap_s": onset_s - t_bt_s, "t_r_s": t_r_s}
    key = pairs.select("station", "platform", "approach").row(0, named=True)
    curve = pl.DataFrame(key | points | {"design": "base", "source": ESTIMATED})
    return SIMULATED_CURVES.conform(curve.with_columns(i_da_s=pl.col("gap_s") + pl.col("t_r_s")))


def _loss_s(gaps_s: Floats, easing_s: float) -> Floats:
    """Nothing down to a gap of 0. The slope then rises evenly to 1, over `easing_s`."""
    within_s = np.clip(-gaps_s, 0, easing_s)
    return np.asarray(within_s**2 / (2 * easing_s) + np.maximum(-gaps_s - easing_s, 0))


def _thinned(pairs: pl.DataFrame, close_below_s: float) -> tuple[Floats, Floats]:
    """Gaps and running times, evenly picked from the close pairs and from the others."""
    rows = pairs.select("gap_s", "t_r_s").sort("gap_s", "t_r_s").to_numpy()
    parts = np.split(rows, [np.searchsorted(rows[:, 0], close_below_s)])
    picked = (p[:: len(p) // most + 1] for p, most in zip(parts, (_CLOSE, _WIDE), strict=True))
    gaps_s, t_r_s = np.concatenate(list(picked)).T
    return gaps_s, t_r_s


def _best_fit(
    shape: Callable[[Floats], Floats], gaps_s: Floats, t_r_s: Floats, shifts_s: Floats
) -> tuple[float, float, float]:
    """The mean absolute error, and the shift and the lift of `shape` that make it least.

    Absolute, because some trains lose time for reasons of their own.
    """
    errors_s = t_r_s - shape(gaps_s - shifts_s[:, None])
    middle = (len(t_r_s) - 1) // 2, len(t_r_s) // 2
    lifts_s = np.sort(errors_s)[:, middle].mean(axis=1)  # the median, in a third of its time
    misfits_s = np.abs(errors_s - lifts_s[:, None]).mean(axis=1).round(6)
    best = misfits_s.argmin()
    return float(misfits_s[best]), float(shifts_s[best]), float(lifts_s[best])


def _plainly_slower(pairs: pl.DataFrame, onset_s: float) -> bool:
    """By Mann and Whitney's test, and by enough to matter."""
    close = (pairs["gap_s"] < onset_s).to_numpy()
    close_s, wide_s = (np.sort(pairs["t_r_s"].to_numpy()[rows]) for rows in (close, ~close))
    n, m = len(close_s), len(wide_s)
    if not n or not m:
        return False
    slower = sum(np.searchsorted(wide_s, close_s, side).sum() for side in ("left", "right")) / 2
    z = (slower - n * m / 2) / np.sqrt(n * m * (n + m + 1) / 12)
    loss_s = np.quantile(close_s, 0.75) - np.quantile(wide_s, 0.75)
    return bool(z >= _LEAST_Z and loss_s >= _LEAST_LOSS_S)
