"""What both searches are given, and what they give back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from railcap.railway.terminal import Plan

# A plan is optimal when none is shorter by more than this.
TOLERANCE_S = 0.001

# Why a search ended. Only the clock makes two runs differ.
Ending = Literal["proof", "effort", "clock"]

# Told the best period so far and the bound, whenever either may have moved.
Progress = Callable[[float, float], None]


def silent(period_s: float, bound_s: float) -> None:
    """Shows no progress."""


@dataclass(frozen=True)
class Generation:
    """The best that a genetic search has bred so far: Figures 10 and 14 of the paper."""

    fitness_s: float  # the period, and the penalty for uneven headways
    period_s: float | None  # None until some genome has a timetable


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    bound_s: float  # no plan has a shorter period
    ended_by: Ending
    generations: tuple[Generation, ...] = ()  # of a genetic search

    @property
    def optimal(self) -> bool:
        return self.plan.period_s - self.bound_s <= TOLERANCE_S

    @property
    def gap_pct(self) -> float:
        return 100 * (1 - self.bound_s / self.plan.period_s)
