"""Which dwell each platform is given, and where it comes from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.project.capacity import CapacitySettings
from railcap.railway.calendar import ALL
from railcap.railway.dwell import FuzzyDwell

# The case study's of Navarro et al. (2018).
ASSUMED = FuzzyDwell.around(30, 25)

Source = Literal["typed", "observed", "timetable", "assumed"]


@dataclass(frozen=True)
class PlatformDwell:
    station: str
    platform: str
    fuzzy: FuzzyDwell
    source: Source
    period: str | None = None  # in which it was observed


class Dwells:
    """`fuzzy_dwell` and `distribution` are the tables of the observed dwells."""

    def __init__(
        self, capacity: CapacitySettings, fuzzy_dwell: pl.DataFrame, distribution: pl.DataFrame
    ) -> None:
        self._capacity, self._distribution = capacity, distribution
        known = fuzzy_dwell.select("platform", "period", "low_s", "core_s", "high_s").drop_nulls()
        self._observed = {row[:2]: FuzzyDwell.of(row[2:]) for row in known.iter_rows()}

    def at(
        self, station: str, platform: str, period: str, timetabled_s: Sequence[float]
    ) -> PlatformDwell:
        """What was typed, or observed in the period, or at any time, or timetabled, or assumed."""
        if typed_s := self._capacity.station_dwell_s.get(station, self._capacity.dwell_s):
            return PlatformDwell(station, platform, FuzzyDwell.of(typed_s), "typed")
        for when in (period, ALL):
            if observed := self._observed.get((platform, when)):
                return PlatformDwell(station, platform, observed, "observed", when)
        if timetabled_s:
            return PlatformDwell(station, platform, FuzzyDwell.of([min(timetabled_s)]), "timetable")
        return PlatformDwell(station, platform, ASSUMED, "assumed")

    def quantiles_s(self, dwell: PlatformDwell, shares: Floats) -> Floats:
        """Of the observed dwells, or else of a density with the fuzzy number's shape."""
        seen = self._distribution.filter(
            pl.col("platform") == dwell.platform, pl.col("period") == (dwell.period or "")
        ).sort("dwell_s")
        values_s, weights = seen["dwell_s"].to_numpy(), seen["stops"].to_numpy()
        if seen.is_empty():
            fuzzy = dwell.fuzzy
            values_s = np.linspace(fuzzy.low_s, fuzzy.high_s, 2001)[1::2]
            corners_s = fuzzy.low_s, fuzzy.core_from_s, fuzzy.core_to_s, fuzzy.high_s
            weights = np.interp(values_s, corners_s, (0, 1, 1, 0)) + 1e-12
        cumulative = weights.cumsum()
        return np.asarray(values_s[np.searchsorted(cumulative, shares * cumulative[-1])])
