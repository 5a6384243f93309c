"""UIC 406 line sections, and the occupancy that the code recommends for them."""

from dataclasses import dataclass
from typing import Literal

LineType = Literal["suburban", "high_speed", "mixed"]

# UIC Code 406 (2013): the highest occupancy rates, in the peak hour and over the day.
LIMITS_PCT: dict[LineType, tuple[float, float]] = {
    "suburban": (85, 70),
    "high_speed": (75, 60),
    "mixed": (75, 60),
}


@dataclass(frozen=True)
class Section:
    """Circuits whose traffic is compressed together, whatever its route."""

    name: str
    circuits: tuple[str, ...]
    routes: tuple[str, ...]  # those of which it is a part
    single_track: bool  # whether trains run through it in both directions
    line_type: LineType = "suburban"
    buffer_s: float | None = None  # for each train; None: the recommended share of occupancy time
    single_track_supplement_s: float = 0.0  # for each train
    maintenance_s: float = 0.0  # for each day

    def limit_pct(self, peak: bool) -> float:
        return LIMITS_PCT[self.line_type][not peak]
