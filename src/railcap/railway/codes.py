"""ATP speed codes, and the table that says which circuit gets which."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class SpeedCode:
    """Written 60/30: at most 60 km/h on the circuit, and 30 km/h at its end."""

    ceiling_kmh: float
    target_kmh: float

    def __str__(self) -> str:
        return f"{self.ceiling_kmh:g}/{self.target_kmh:g}"


@dataclass(frozen=True)
class CodeTable:
    """With several circuits occupied, the most restrictive of their codes applies."""

    clear: Mapping[str, SpeedCode]  # circuit -> its code with nothing ahead
    behind: Mapping[str, Mapping[str, SpeedCode]]  # occupied circuit -> circuit in rear -> code
