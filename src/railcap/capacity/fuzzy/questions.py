"""Fuzzy maximum capacity, and the operator's three questions of Navarro et al. (2018)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from railcap.railway.dwell import FuzzyDwell

ALPHAS = tuple(step / 10 for step in range(11))
HALVINGS = 20  # which find a degree to a millionth

Measure = Literal["possibility", "necessity"]


class CycleTime(Protocol):
    """The compressed time of a pattern of trains, as its dwells range between two bounds."""

    @property
    def trains(self) -> int: ...

    def shortest_s(self, low_s: NDArray[np.float64], high_s: NDArray[np.float64]) -> float: ...

    def longest_s(self, low_s: NDArray[np.float64], high_s: NDArray[np.float64]) -> float: ...


@dataclass(frozen=True)
class Degrees:
    possibility: float
    necessity: float


@dataclass(frozen=True)
class Cut:
    alpha: float
    lower_tph: float
    upper_tph: float
    lower_rate_pct: float
    upper_rate_pct: float


def capacity_tph(trains: int, cycle_s: float) -> float:
    """Eq. 1."""
    return 3600 * trains / cycle_s


def occupancy_rate_pct(operative_tph: float, maximum_tph: float) -> float:
    """Eq. 8."""
    return 100 * operative_tph / maximum_tph


@dataclass(frozen=True)
class FuzzyCapacity:
    cycle: CycleTime
    dwells: Sequence[FuzzyDwell]

    def lower_tph(self, alpha: float) -> float:
        return capacity_tph(self.cycle.trains, self.cycle.longest_s(*self._cuts_s(alpha)))

    def upper_tph(self, alpha: float) -> float:
        return capacity_tph(self.cycle.trains, self.cycle.shortest_s(*self._cuts_s(alpha)))

    def crisp_tph(self) -> float:
        """With every dwell at the middle of its core."""
        cores_s = np.array([dwell.core_s for dwell in self.dwells])
        return capacity_tph(self.cycle.trains, self.cycle.longest_s(cores_s, cores_s))

    def achievable(self, operative_tph: float) -> Degrees:
        """Eqs. 10 and 11: how far the capacity is at least `operative_tph`."""
        wanted_tph = operative_tph * (1 - 1e-12)  # so that rounding does not decide a tie
        return Degrees(
            possibility=_highest_level(lambda alpha: self.upper_tph(alpha) >= wanted_tph),
            necessity=1 - _highest_level(lambda alpha: self.lower_tph(alpha) < wanted_tph),
        )

    def within(self, operative_tph: float, limit_pct: float) -> Degrees:
        """Eq. 16: how far the occupancy rate is at most `limit_pct`."""
        return self.achievable(100 * operative_tph / limit_pct)

    def highest_operative_tph(self, measure: Measure, level: float, limit_pct: float) -> float:
        """Eqs. 19 and 20: the most trains an hour that keep within the limit to that degree."""
        tph = self.upper_tph(level) if measure == "possibility" else self.lower_tph(1 - level)
        return tph * limit_pct / 100

    def _cuts_s(self, alpha: float) -> NDArray[np.float64]:
        return np.array([dwell.cut_s(alpha) for dwell in self.dwells]).reshape(-1, 2).T


def cut_at(capacity: FuzzyCapacity, alpha: float, operative_tph: float) -> Cut:
    lower_tph, upper_tph = capacity.lower_tph(alpha), capacity.upper_tph(alpha)
    rates_pct = (occupancy_rate_pct(operative_tph, tph) for tph in (upper_tph, lower_tph))
    return Cut(alpha, lower_tph, upper_tph, *rates_pct)


def _highest_level(holds: Callable[[float], bool]) -> float:
    """Cuts are nested, so what holds at one level holds at all below. 0 where it never holds."""
    if holds(1.0):
        return 1.0
    if not holds(0.0):
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return (low + high) / 2
