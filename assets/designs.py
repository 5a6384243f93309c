"""Signalling designs, and the search for a better one."""

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.design import comparison, rows
from railcap.capacity.design.best import best_design, layout_rows, searched_design
from railcap.capacity.design.code_check import check_codes
from railcap.capacity.design.curves import simulate_design
from railcap.capacity.design.safe_codes import with_its_codes
from railcap.capacity.design.search import search_joints
from railcap.capacity.disturbed.approaches import BASE, in_use
from railcap.capacity.disturbed.sampling import samples
from railcap.logs.platforms import sound_dwells
from railcap.project.signalling import SignallingSettings
from railcap.project.statistics import StatisticsSettings
from railcap.project.train import TrainSettings
from railcap.railway.braking import BrakingRules
from railcap.railway.calendar import ALL, Periods
from railcap.railway.design import SEARCHED, Design, JointSearch
from railcap.railway.railway import Railway
from railcap.warehouse.tables import designs as tables
from railcap.warehouse.tables.disturbed import DESIGN_CAPACITY, DESIGN_CURVES


@stage(
    tables.SEARCHED_LAYOUTS,
    tables.SEARCHED_JOINTS,
    headline={"best gain, trains/h": pl.col("gain_tph").max()},
)
def searched_layouts(
    approaches: pl.DataFrame,
    through_approaches: pl.DataFrame,
    train_pairs: pl.LazyFrame,
    base_capacity: pl.DataFrame,
    railway: Railway,
    braking_rules: BrakingRules,
    joint_search: JointSearch | None,
) -> tuple[pl.DataFrame, ...]:
    """Moves the free joints to raise C_D, within the code check and the least lengths."""
    if joint_search is None:
        return tables.SEARCHED_LAYOUTS.empty(), tables.SEARCHED_JOINTS.empty()
    period = joint_search.period
    pairs = train_pairs.filter(pl.lit(period == ALL) | (pl.col("period") == period))
    gaps = pairs.select("platform", "approach", "route", "gap_s", "t_bt_s").collect()
    ways = in_use(approaches, through_approaches, gaps)
    layouts = search_joints(railway, braking_rules, joint_search, ways, gaps)
    return layout_rows(layouts, joint_search, base_capacity)


@stage(
    tables.DESIGNS,
    tables.DESIGN_CHANGES,
    tables.DESIGN_CIRCUITS,
    tables.CODE_FINDINGS,
    tables.DESIGN_APPROACHES,
    DESIGN_CURVES,
    headline={"designs": pl.len(), "code findings": pl.col("findings").sum()},
)
def simulated_designs(
    approaches: pl.DataFrame,
    through_approaches: pl.DataFrame,
    simulated_curves: pl.DataFrame,
    through_curves: pl.DataFrame,
    searched_joints: pl.DataFrame,
    remedies: pl.DataFrame,
    railway: Railway,
    designs: tuple[Design, ...],
    braking_rules: BrakingRules,
    joint_search: JointSearch | None,
    train: TrainSettings,
    signalling: SignallingSettings,
) -> tuple[pl.DataFrame, ...]:
    """Checks the braking distances of each design's codes, and simulates its curves."""
    others = [with_its_codes(design, braking_rules) for design in designs]
    if joint_search and searched_joints.height:
        others.append(best_design(railway, joint_search, searched_joints))
    if joint_search and all(design.name != SEARCHED for design in designs):
        found = searched_design(railway, joint_search, remedies, (train, signalling))
        others += [with_its_codes(found, braking_rules)] if found else []
    every = [Design(BASE, railway, description="Today's signalling."), *others]
    findings = {each.name: check_codes(each.railway, braking_rules) for each in every}
    ways = in_use(approaches, through_approaches, through_curves)
    today = pl.concat([simulated_curves, through_curves])
    simulated = [simulate_design(each.name, each.railway, railway, ways, today) for each in others]
    return (
        rows.design_rows(every, findings),
        rows.change_rows(every),
        rows.circuit_rows(every, railway.track),
        rows.finding_rows(findings),
        pl.concat([tables.DESIGN_APPROACHES.empty(), *(ways for ways, _ in simulated)]),
        pl.concat([DESIGN_CURVES.empty(), *(curves for _, curves in simulated)]),
    )


@stage(
    tables.DESIGN_COMPARISON,
    DESIGN_CAPACITY,
    headline={"designs compared": pl.col("design").n_unique()},
)
def compared_designs(
    designs: pl.DataFrame,
    design_approaches: pl.DataFrame,
    design_curves: pl.DataFrame,
    simulated_curves: pl.DataFrame,
    through_curves: pl.DataFrame,
    base_capacity: pl.DataFrame,
    train_pairs: pl.LazyFrame,
    stops: pl.LazyFrame,
    day_rows: pl.DataFrame,
    periods: Periods,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Weighs each design's curves by the gaps that were disturbed under `base`."""
    if design_approaches.is_empty():
        return tables.DESIGN_COMPARISON.empty(), DESIGN_CAPACITY.empty()
    dwells = sound_dwells(stops, periods, day_rows["service_date"])
    today = pl.concat([simulated_curves, through_curves])
    observed = samples(train_pairs, dwells, today, periods.names, statistics)
    capacity = comparison.capacity_rows(designs, design_approaches, design_curves, observed)
    curves = pl.concat([today, design_curves])
    return comparison.comparison_rows(designs, capacity, base_capacity, curves, observed), capacity
