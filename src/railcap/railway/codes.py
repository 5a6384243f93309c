"""ATP speed codes, and the table that says which circuit gets which."""

from collections.abc import Iterable, Mapping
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

    def code(self, circuit: str, occupied: Iterable[str] = ()) -> SpeedCode | None:
        """What a circuit sends while those others are occupied; None where the table is silent."""
        rows = (self.clear, *(self.behind.get(name, {}) for name in occupied))
        codes = [row[circuit] for row in rows if circuit in row]
        if not codes:
            return None
        return SpeedCode(min(c.ceiling_kmh for c in codes), min(c.target_kmh for c in codes))
