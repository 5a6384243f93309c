"""What the joint search found, as tables; and the designs `best` and `searched`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl
import yaml

from railcap.capacity.design.search import Layout
from railcap.errors import InputError
from railcap.project.designs import DesignSettings
from railcap.project.project import PROJECT_FILE, Project
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.design import BEST, SEARCHED, Change, Design, JointSearch
from railcap.railway.joints import move_joints
from railcap.railway.railway import Railway
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan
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
    return Design(
        BEST,
        replace(base, track=move_joints(base.track, shifts_m, base.train.length_m)),
        tuple(Change.of_joint(joint, shift_m) for joint, shift_m in shifts_m.items()),
        f"The joint search's best layout for {_station(base, search)}.",
        search.cost_per_joint and search.cost_per_joint * len(shifts_m),
    )


def searched_design(
    base: Railway,
    search: JointSearch,
    remedies: pl.DataFrame,
    keys: tuple[TrainSettings, SignallingSettings],
) -> Design | None:
    """Of the layouts among the remedies at that platform's station, the one that gains most."""
    layouts = remedies.filter(
        pl.col("kind").is_in(["split", "joints"]), station=_station(base, search)
    )
    for row in layouts.sort("gain_tph", "knock_on_saved_s", descending=True).iter_rows(named=True):
        if isinstance(design := yaml.safe_load(row["scenario"])["design"], dict):
            settings = DesignSettings(**design, description=row["description"], cost=row["cost"])
            return settings.build(Path(PROJECT_FILE), SEARCHED, base, keys)
    return None


def _station(base: Railway, search: JointSearch) -> str:
    circuits = (circuit for route in base.track.routes for circuit in route.circuits)
    return next(c.station for c in circuits if c.name == search.platform and c.station)


def every_design(project: Project, folder: OutputFolder) -> dict[str, Design]:
    """By name: `base`, the project's own, and those that a run has found for it as it now is."""
    base, settings = project.railway, project.settings
    designs: list[Design | None] = [Design("base", base)]
    if search := project.joint_search:
        moved = scan(folder, "searched_joints").collect()
        if moved.height and set(moved["joint"]) <= {joint.name for joint in search.joints}:
            designs.append(best_design(base, search, moved))
        with suppress(InputError):
            remedies, keys = (
                scan(folder, "remedies").collect(),
                (settings.train, settings.signalling),
            )
            designs.append(searched_design(base, search, remedies, keys))
    designs[1:1] = project.designs
    found: dict[str, Design] = {}
    for design in filter(None, designs):
        found.setdefault(design.name, design)
    return found
