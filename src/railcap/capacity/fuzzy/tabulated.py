"""A cycle time that another simulator has tabulated against one dwell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class TabulatedCycle:
    """Linear between its points. It need not rise, so an extreme may lie at any of them."""

    trains: int
    dwell_s: tuple[float, ...]
    cycle_s: tuple[float, ...]

    def shortest_s(self, low_s: NDArray[np.float64], high_s: NDArray[np.float64]) -> float:
        return float(self._corners_s(low_s[0], high_s[0]).min())

    def longest_s(self, low_s: NDArray[np.float64], high_s: NDArray[np.float64]) -> float:
        return float(self._corners_s(low_s[0], high_s[0]).max())

    def _corners_s(self, low_s: float, high_s: float) -> NDArray[np.float64]:
        inside_s = [dwell_s for dwell_s in self.dwell_s if low_s < dwell_s < high_s]
        return np.interp([low_s, *inside_s, high_s], self.dwell_s, self.cycle_s)
