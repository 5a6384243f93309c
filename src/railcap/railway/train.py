"""Rolling stock."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Train:
    length_m: float
