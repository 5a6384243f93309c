"""What the joint search found, as tables and as the design `best`."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from railcap.capacity.design.search import Layout
from railcap.railway.design import BEST, Change, Design, JointSearch
from railcap.railway.joints import move_joints
from railcap.railway.railway import Railway
from railcap.warehouse.tables.designs import SEARCHED_JOINTS, SEARCHED_LAYOUTS


def layout_rows(
    layouts: Sequence[Layout], search: JointSearch, base_capacity: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `searched_layouts` and `searched_joints`."""
    joints = [
        (layout.most_joints, joint, shift_m, layout.limited_by[joint])
        for layout in layouts
        for joint, shift_m in layout.shifts_m.items()
    ]
    found = pl.DataFrame(
        [(layout.most_joints, len(layout.shifts_m), layout.t_rd_change_s) for layout in layouts],
        {"most_joints": pl.Int64, "moved_joints": pl.Int64, "change_s": pl.Float64},
        orient="row",
    )
    today = base_capacity.filter(platform=search.platform, period=search.period)
    c_d_tph = 3600 / (pl.col("i_dap_s") + pl.col("change_s") + pl.col("dwell_s"))
    gain_tph = (c_d_tph - pl.col("c_d_tph")).round(6) + 0.0
    moved = pl.col("moved_joints")
    cost = pl.when(moved > 0).then(moved * pl.lit(search.cost_per_joint, pl.Float64))
    rows = found.join(today, how="cross").with_columns(
        t_rd_s=pl.col("t_rd_s") + pl.col("change_s"),
        c_d_tph=c_d_tph,
        gain_tph=gain_tph,
        cost=cost,
        gain_tph_per_cost=gain_tph / cost,
    )
    return SEARCHED_LAYOUTS.conform(rows), pl.DataFrame(
        joints, SEARCHED_JOINTS.schema, orient="row"
    )


def best_design(base: Railway, search: JointSearch, searched_joints: pl.DataFrame) -> Design:
    last = searched_joints.filter(pl.col("most_joints") == pl.col("most_joints").max())
    named = {joint.name: joint for joint in search.joints}
    shifts_m = {named[name]: shift_m for name, shift_m in last["joint", "shift_m"].iter_rows()}
    circuits = (circuit for route in base.track.routes for circuit in route.circuits)
    station = next(c.station for c in circuits if c.name == search.platform and c.station)
    return Design(
        BEST,
        replace(base, track=move_joints(base.track, shifts_m, base.train.length_m)),
        tuple(Change.of_joint(joint, shift_m) for joint, shift_m in shifts_m.items()),
        f"The joint search's best layout for {station}.",
        search.cost_per_joint and search.cost_per_joint * len(shifts_m),
    )
