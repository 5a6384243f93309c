"""The answers of a stand-alone fuzzy study."""

from dataclasses import dataclass
from pathlib import Path

from railcap.capacity.fuzzy.questions import ALPHAS, Cut, Degrees, FuzzyCapacity, cut_at
from railcap.capacity.fuzzy.sensitivity import Variant, vary_dwells
from railcap.capacity.fuzzy.tabulated import TabulatedCycle
from railcap.project.fuzzy import FuzzyStudy
from railcap.railway.dwell import FuzzyDwell


@dataclass(frozen=True)
class Answers:
    """Its fields are the keys of `railcap fuzzy --json`."""

    achievable: Degrees
    within_uic: Degrees
    highest_operative_tph: list[float]
    crisp_tph: float
    cuts: list[Cut]
    sensitivity: list[Variant]


def answer(study: FuzzyStudy, file: Path) -> Answers:
    capacity = _capacity(study, file)
    operative_tph, limit_pct = study.operative_tph, study.uic_rate_pct
    targets = [target.build() for target in study.targets]
    shapes_s = [s for s in study.sensitivity.shapes_s if study.covers(FuzzyDwell.around(*s))]
    return Answers(
        achievable=capacity.achievable(operative_tph),
        within_uic=capacity.within(operative_tph, limit_pct),
        highest_operative_tph=[capacity.highest_operative_tph(*t, limit_pct) for t in targets],
        crisp_tph=capacity.crisp_tph(),
        cuts=[cut_at(capacity, alpha, operative_tph) for alpha in ALPHAS],
        sensitivity=list(vary_dwells(capacity, shapes_s, targets, limit_pct)),
    )


def _capacity(study: FuzzyStudy, file: Path) -> FuzzyCapacity:
    if study.pattern:
        # A study with a table starts without Polars and Numba.
        from railcap.capacity.fuzzy.simulated import simulated_capacity

        return simulated_capacity(study.pattern, study.dwell_s, file)
    table = study.cycle_time
    assert table is not None
    assert study.trains_per_cycle is not None
    cycle = TabulatedCycle(study.trains_per_cycle, table.dwell_s, table.cycle_s)
    return FuzzyCapacity(cycle, [FuzzyDwell.of(study.dwell_s)])
