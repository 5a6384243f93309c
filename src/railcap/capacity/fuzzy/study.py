"""A stand-alone fuzzy study: its file, and its answers."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from railcap.capacity.fuzzy.questions import ALPHAS, Cut, Degrees, FuzzyCapacity, cut_at
from railcap.capacity.fuzzy.sensitivity import Variant, vary_dwells
from railcap.capacity.fuzzy.tabulated import TabulatedCycle
from railcap.files.documents import Settings
from railcap.project.capacity import SensitivitySettings, TargetSettings, TypedDwell
from railcap.railway.dwell import FuzzyDwell


class CycleTimeSettings(Settings):
    dwell_s: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    """The dwells at which the cycle time is known, from short to long."""
    cycle_s: tuple[PositiveFloat, ...] = Field(min_length=1)
    """The compressed cycle time at each of them. It is linear in between, and need not rise."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.dwell_s) != len(self.cycle_s):
            raise ValueError(
                f"dwell_s has {len(self.dwell_s)} values and cycle_s has {len(self.cycle_s)}. "
                "Give one cycle time for each dwell"
            )
        for before, after in pairwise(self.dwell_s):
            if after <= before:
                raise ValueError(
                    f"the dwells are out of order: {after:g} s follows {before:g} s. "
                    "List each once, from short to long"
                )
        return self


class FuzzyStudy(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    trains_per_cycle: PositiveInt
    """How many trains the repeating pattern has."""
    cycle_time: CycleTimeSettings
    """The pattern's compressed time against the dwell, from any simulator."""
    dwell_s: TypedDwell
    """The dwell at every station: three values for a triangle, four for a trapezoid, or one."""
    operative_tph: PositiveFloat
    """The trains an hour that the timetable asks for."""
    uic_rate_pct: float = Field(85, gt=1, le=100)
    """The highest occupancy rate that leaves enough margin, in per cent."""
    targets: tuple[TargetSettings, ...] = ()
    """The levels at which to find the most trains an hour that keep within that rate."""
    sensitivity: SensitivitySettings = SensitivitySettings()
    """Other dwells to try for each target. Those that reach beyond the table are left out."""

    @model_validator(mode="after")
    def _table_covers_the_dwell(self) -> Self:
        if not self.covers(FuzzyDwell.of(self.dwell_s)):
            known_s = self.cycle_time.dwell_s
            raise ValueError(
                f"dwell_s runs from {self.dwell_s[0]:g} to {self.dwell_s[-1]:g} s, but cycle_time "
                f"is known only from {known_s[0]:g} to {known_s[-1]:g} s. "
                "Add points to cycle_time until it covers the dwell"
            )
        return self

    def covers(self, dwell: FuzzyDwell) -> bool:
        known_s = self.cycle_time.dwell_s
        return known_s[0] <= dwell.low_s and dwell.high_s <= known_s[-1]


@dataclass(frozen=True)
class Answers:
    """Its fields are the keys of `railcap fuzzy --json`."""

    achievable: Degrees
    within_uic: Degrees
    highest_operative_tph: list[float]
    crisp_tph: float
    cuts: list[Cut]
    sensitivity: list[Variant]


def answer(study: FuzzyStudy) -> Answers:
    table, operative_tph, limit_pct = study.cycle_time, study.operative_tph, study.uic_rate_pct
    cycle = TabulatedCycle(study.trains_per_cycle, table.dwell_s, table.cycle_s)
    capacity = FuzzyCapacity(cycle, [FuzzyDwell.of(study.dwell_s)])
    targets = [target.build() for target in study.targets]
    shapes_s = [s for s in study.sensitivity.shapes_s if study.covers(FuzzyDwell.around(*s))]
    return Answers(
        achievable=capacity.achievable(operative_tph),
        within_uic=capacity.within(operative_tph, limit_pct),
        highest_operative_tph=[capacity.highest_operative_tph(*t, limit_pct) for t in targets],
        crisp_tph=capacity.crisp_tph(),
        cuts=[cut_at(capacity, alpha, operative_tph) for alpha in ALPHAS],
        sensitivity=list(vary_dwells(cycle, 1, shapes_s, targets, limit_pct)),
    )
