"""A design's curves, under the names that `base` gives its platforms and approaches."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.simulator.disturbance import DisturbanceCurve, disturbance_curve
from railcap.warehouse.tables.designs import DESIGN_APPROACHES
from railcap.warehouse.tables.disturbed import DESIGN_CURVES

KEY = ("station", "platform", "approach")


def simulate_design(
    name: str, railway: Railway, base: Railway, approaches: pl.DataFrame, base_curves: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Its rows of `design_approaches` and `design_curves`. `approaches` are those `in_use`."""
    same_rules = (railway.train, railway.signalling) == (base.train, base.signalling)
    today = base_curves.partition_by(KEY, as_dict=True)
    rows, frames = [], [DESIGN_CURVES.empty()]
    for key, ways in approaches.drop_nulls("t_btp_s").group_by(KEY, maintain_order=True):
        named = dict(zip(KEY, key, strict=True), design=name)
        if same_rules and all(railway.track.route(r) == base.track.route(r) for r in ways["route"]):
            rows.append(ways.row(0, named=True) | named)
            frames.append(today[key].with_columns(design=pl.lit(name)))
            continue
        routes = ways["route", "step", "through"].iter_rows()
        simulated = (_curve(name, railway, base, *way) for way in routes)
        if curves := [curve for curve in simulated if curve]:
            first = max(curves, key=lambda curve: round(curve.t_btp_s, 6))
            rows.append(
                named | {"t_btp_s": first.t_btp_s, "critical_circuit": first.critical_circuit}
            )
            frames.append(DESIGN_CURVES.conform(_points(first, curves, named)))
    return pl.DataFrame(rows, DESIGN_APPROACHES.schema), pl.concat(frames)


def _curve(
    name: str, railway: Railway, base: Railway, route: str, step: int, through: bool
) -> DisturbanceCurve | None:
    """`step` is the platform's under `base`; in the design, split circuits may come before it."""
    own_step = railway.track.route(route).platforms[base.track.route(route).platforms.index(step)]
    try:
        return disturbance_curve(railway, route, own_step, through=through)
    except InputError as error:
        raise InputError(f"design {name}, {error.place}", error.cause, error.remedy) from None


def _points(
    first: DisturbanceCurve, curves: Sequence[DisturbanceCurve], named: dict[str, str]
) -> pl.DataFrame:
    """Routes that are alike under `base` may differ under the design: they then count equally."""
    step_s = first.gap_s[0] - first.gap_s[1]
    span_s = first.gap_s[0] - min(curve.gap_s[-1] for curve in curves)
    gaps_s = first.gap_s[0] - step_s * np.arange(np.ceil(span_s / step_s - 1e-6) + 1)
    t_r_s = np.mean([curve.t_r_at(gaps_s) for curve in curves], axis=0)
    t_bt_s = (first.t_btp_s - gaps_s).round(9) + 0.0
    points = {"t_bt_s": t_bt_s, "gap_s": gaps_s, "i_da_s": gaps_s + t_r_s, "t_r_s": t_r_s}
    return pl.DataFrame({**named, "source": "simulated", **points})
