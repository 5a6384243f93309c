"""The file of a stand-alone fuzzy study."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from railcap.files.documents import Settings
from railcap.project.capacity import MOST_TARGETS, SensitivitySettings, TargetSettings, TypedDwell
from railcap.project.timetable.pattern import StoppingPatternSettings
from railcap.railway.dwell import FuzzyDwell


class CycleTimeSettings(Settings):
    dwell_s: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    """The dwells at which the cycle time is known, from short to long."""
    cycle_s: tuple[Annotated[float, Field(ge=0.001)], ...] = Field(min_length=1)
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


class SimulatedPatternSettings(Settings):
    project: str
    """The folder of the project whose track, trains and signalling are used. It needs no logs."""
    section: str
    """The project's section to compress: one of `capacity.sections`, or else a route."""
    trains: tuple[StoppingPatternSettings, ...] = Field(min_length=1, max_length=200)
    """The trains of one cycle, in order."""
    station_dwell_s: dict[str, TypedDwell] = Field(default_factory=dict)
    """Fuzzy dwells by station, where they differ from `dwell_s`."""


class FuzzyStudy(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    trains_per_cycle: int | None = Field(None, ge=1, le=10_000)
    """How many trains the repeating pattern has."""
    cycle_time: CycleTimeSettings | None = None
    """The pattern's compressed time against the dwell, from any simulator."""
    pattern: SimulatedPatternSettings | None = None
    """Instead of those two: trains for railcap to simulate and compress."""
    dwell_s: TypedDwell
    """The dwell at every station: three values for a triangle, four for a trapezoid, or one."""
    operative_tph: float = Field(ge=0.001)
    """The trains an hour that the timetable asks for."""
    uic_rate_pct: float = Field(85, gt=1, le=100)
    """The highest occupancy rate that leaves enough margin, in per cent."""
    targets: tuple[TargetSettings, ...] = Field((), max_length=MOST_TARGETS)
    """The levels at which to find the most trains an hour that keep within that rate."""
    sensitivity: SensitivitySettings = SensitivitySettings()
    """Other dwells to try for each target. Those that reach beyond the table are left out."""

    @model_validator(mode="after")
    def _has_one_source_of_cycle_times(self) -> Self:
        if (self.cycle_time is None) == (self.pattern is None):
            raise ValueError("the cycle time needs one source. Give either cycle_time or pattern")
        if self.cycle_time and not self.trains_per_cycle:
            raise ValueError("trains_per_cycle is missing. Say how many trains cycle_time is for")
        if self.pattern and self.trains_per_cycle:
            raise ValueError("a pattern lists its trains. Remove trains_per_cycle")
        return self

    @model_validator(mode="after")
    def _table_covers_the_dwell(self) -> Self:
        if self.cycle_time and not self.covers(FuzzyDwell.of(self.dwell_s)):
            known_s = self.cycle_time.dwell_s
            raise ValueError(
                f"dwell_s runs from {self.dwell_s[0]:g} to {self.dwell_s[-1]:g} s, but cycle_time "
                f"is known only from {known_s[0]:g} to {known_s[-1]:g} s. "
                "Add points to cycle_time until it covers the dwell"
            )
        return self

    def covers(self, dwell: FuzzyDwell) -> bool:
        if self.cycle_time is None:
            return True
        known_s = self.cycle_time.dwell_s
        return known_s[0] <= dwell.low_s and dwell.high_s <= known_s[-1]
