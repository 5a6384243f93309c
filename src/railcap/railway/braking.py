"""What the braking-distance check of speed codes rests on."""

from dataclasses import dataclass

Points = tuple[tuple[float, float], ...]  # in rising order


@dataclass(frozen=True)
class BrakingRules:
    distances_m: tuple[tuple[float, Points], ...]  # by gradient in ‰, then by km/h; or empty
    overspeed_kmh: Points  # by the code's ceiling: how far above it a train may be
    speeds_kmh: tuple[float, ...] = ()  # that generated codes may use
