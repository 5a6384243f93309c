"""The `code_check` key."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from railcap.files.documents import Settings
from railcap.railway.braking import BrakingRules
from railcap.railway.signalling import Signalling, SpeedCodes

Speed = Annotated[float, Field(gt=0, le=500)]
Gradient = Annotated[float, Field(ge=-150, le=150)]
Overspeed = Annotated[float, Field(ge=0, le=30)]


class CodeCheckSettings(Settings):
    braking_distances_m: dict[Gradient, dict[Speed, PositiveFloat]] = Field(default_factory=dict)
    """The operator's table, by gradient in ‰ and then by km/h; without it, the train's physics."""
    overspeed_kmh: Overspeed | Annotated[dict[Speed, Overspeed], Field(min_length=1)] = 2.0
    """How far above a code's ceiling a train may be: one figure, or one for each of some codes."""
    speeds_kmh: tuple[Speed, ...] = Field((), max_length=200)
    """The speeds that generated codes may use; by default those of today's code table."""

    @model_validator(mode="after")
    def _distances_make_sense(self) -> Self:
        rows = sorted(self.braking_distances_m.items())
        for gradient, row in rows:
            if len(row) < 3:
                cause = f"the braking distances at {gradient:g}‰ have fewer than three speeds"
                raise ValueError(f"{cause}. Give at least three, like {{31: 95, 46: 158, 62: 244}}")
            for (_, near_m), (speed_kmh, far_m) in pairwise(sorted(row.items())):
                if far_m <= near_m:
                    cause = f"at {gradient:g}‰ the braking distance falls at {speed_kmh:g} km/h"
                    raise ValueError(f"{cause}. Write each as `km/h: metres`")
        for (lower, steeper), (higher, row) in pairwise(rows):
            if any(row[speed] > steeper[speed] for speed in row.keys() & steeper.keys()):
                cause = f"a braking distance is longer at {higher:g}‰ than at {lower:g}‰"
                raise ValueError(f"{cause}. Give descents a minus sign")
        return self

    def build(self, signalling: Signalling) -> BrakingRules:
        rows = sorted(self.braking_distances_m.items())
        given = self.overspeed_kmh
        return BrakingRules(
            tuple((gradient, tuple(sorted(row.items()))) for gradient, row in rows),
            tuple(sorted(given.items())) if isinstance(given, dict) else ((0.0, given),),
            tuple(sorted(set(self.speeds_kmh) or _speeds_in_use_kmh(signalling))),
        )


def _speeds_in_use_kmh(signalling: Signalling) -> set[float]:
    if not isinstance(signalling, SpeedCodes):
        return set()
    rows = signalling.table.clear, *signalling.table.behind.values()
    return {code.ceiling_kmh for row in rows for code in row.values()} - {0}
