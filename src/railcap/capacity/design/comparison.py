"""Designs beside `base`, on the same observed gaps."""

from collections.abc import Sequence

import polars as pl

from railcap.capacity.disturbed import indicators
from railcap.capacity.disturbed.approaches import BASE
from railcap.capacity.disturbed.sampling import Sample
from railcap.warehouse.tables.designs import DESIGN_COMPARISON
from railcap.warehouse.tables.disturbed import DESIGN_CAPACITY

_KEY = ["station", "platform", "period"]


def capacity_rows(
    designs: pl.DataFrame,
    design_approaches: pl.DataFrame,
    design_curves: pl.DataFrame,
    observed: Sequence[Sample],
) -> pl.DataFrame:
    """The log's own I_DAP and T_RD belong to `base`, so they are left null."""
    frames = (
        indicators.disturbed_capacity(
            design_approaches.filter(design=name), design_curves.filter(design=name), name, observed
        ).with_columns(code_check=pl.lit(check), observed_i_dap_s=None, observed_t_rd_s=None)
        for name, check in designs.select("design", "code_check").iter_rows()
        if name != BASE
    )
    return pl.concat([DESIGN_CAPACITY.empty(), *map(DESIGN_CAPACITY.conform, frames)])


def comparison_rows(
    designs: pl.DataFrame,
    capacity: pl.DataFrame,
    base_capacity: pl.DataFrame,
    curves: pl.DataFrame,
    observed: Sequence[Sample],
) -> pl.DataFrame:
    """`curves` has those of `base` and of the designs."""
    both = (
        capacity.drop_nulls("c_d_tph")
        .join(base_capacity, _KEY, suffix="_base", maintain_order="left")
        .join(designs.select("design", "cost"), "design", maintain_order="left")
    )
    if both.is_empty():
        return DESIGN_COMPARISON.empty()
    samples = {sample.period: sample for sample in observed}
    by_platform = curves.partition_by("design", "platform", as_dict=True)
    intervals = [
        indicators.gain_interval_tph(
            platform, by_platform[BASE, platform], by_platform[design, platform], samples[period]
        )
        for design, platform, period in both.select("design", "platform", "period").iter_rows()
    ]
    bounds = dict.fromkeys(("gain_low_tph", "gain_high_tph"), pl.Float64)

    def change(column: str) -> pl.Expr:
        return (pl.col(column) - pl.col(f"{column}_base")).round(6) + 0.0

    return both.hstack(pl.DataFrame(intervals, bounds, orient="row")).with_columns(
        base_c_d_tph="c_d_tph_base",
        gain_tph=change("c_d_tph"),
        gain_pct=100 * change("c_d_tph") / pl.col("c_d_tph_base"),
        t_rd_change_s=change("t_rd_s"),
        t_r_free_change_s=change("t_r_free_s"),
        t_btp_change_s=change("t_btp_s"),
        gain_tph_per_cost=change("c_d_tph") / pl.col("cost"),
    )
