"""The `train` and `trains` keys."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, model_validator

from railcap.files.documents import Settings
from railcap.project.railtoolkit import MAX_EFFORT_PAIRS, Kmh, check_traction, read_rolling_stock
from railcap.railway.train import KMH, Davis, Train

IN_PART = "in part"  # the context in which a block holds only the keys that a design changes
TWO_PART_CURVE = {"acceleration_ms2", "full_power_kmh"}
_USUAL = Train(length_m=80)

Newtons = Annotated[float, Field(ge=0, le=2_000_000)]
NewtonsPerKmh = Annotated[float, Field(ge=0, le=20_000)]
NewtonsPerKmh2 = Annotated[float, Field(ge=0, le=1000)]
Kilonewtons = Annotated[float, Field(ge=0, le=10_000)]


class TrainSettings(Settings):
    length_m: float = Field(_USUAL.length_m, ge=1, le=5000)
    """From head to tail."""
    max_speed_kmh: float = Field(160, ge=5, le=600)
    """Its top speed, which is also the limit wherever the track gives none."""
    acceleration_ms2: float = Field(_USUAL.acceleration_ms2, ge=0.01, le=3)
    """Starting effort over inertia: its acceleration before resistance and gradient."""
    full_power_kmh: float = Field(40, ge=1, le=600)
    """Effort is constant up to this speed, and power is constant above it."""
    braking_ms2: float = Field(_USUAL.braking_ms2, ge=0.05, le=3)
    """Service braking rate, held on any gradient."""
    emergency_braking_ms2: float = Field(_USUAL.emergency_braking_ms2, ge=0.05, le=4)
    """Guaranteed emergency braking rate on the level, on which ETCS curves rest."""
    cruising_share: float = Field(1, ge=0.3, le=1)
    """The share of each limit and code at which it is driven."""
    mass_t: float | None = Field(None, ge=1, le=50_000)
    """Loaded mass; by default 2 t for each metre of length."""
    rotating_mass_factor: float = Field(_USUAL.rotating_mass_factor, ge=1, le=2)
    """Inertia over mass."""
    resistance_n: tuple[Newtons, NewtonsPerKmh, NewtonsPerKmh2] | None = None
    """Davis's A, B and C, for A + B v + C v² newtons with v in km/h; by default from the mass."""
    effort_kn: tuple[tuple[Kmh, Kilonewtons], ...] = Field((), max_length=MAX_EFFORT_PAIRS)
    """Pairs of km/h and tractive effort, in place of `acceleration_ms2` and `full_power_kmh`."""
    reversal_s: float = Field(_USUAL.reversal_s, ge=0, le=86_400)
    """Time to change ends, where no dwell is given."""
    reaction_s: float = Field(_USUAL.reaction_s, ge=0, le=30)
    """From a restrictive signal or code clearing until the driver acts on it."""
    file: str | None = None
    """A railtoolkit file, whose first train or only powered vehicle this is; keys override it."""

    @model_validator(mode="after")
    def _one_traction_curve(self, info: ValidationInfo) -> Self:
        table = "effort_kn" if self.effort_kn else "file" if self.file else None
        for key in sorted(TWO_PART_CURVE & self.model_fields_set):
            if table and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} and {table} both give the traction. Keep one of them")
        if any(low >= high for (low, _), (high, _) in pairwise(self.effort_kn)):
            raise ValueError("the speeds in effort_kn do not rise. List them from low to high")
        if self.effort_kn and self.mass_t is None and self.file is None and info.context != IN_PART:
            raise ValueError("effort_kn means nothing without a mass. Add mass_t")
        return self

    def build(self, folder: Path) -> Train:
        a_n, b_n, c_n = self.resistance_n or (0, 0, 0)
        values: dict[str, tuple[str, Any]] = {
            "max_speed_kmh": ("max_speed_ms", self.max_speed_kmh * KMH),
            "full_power_kmh": ("full_power_ms", self.full_power_kmh * KMH),
            "mass_t": ("mass_kg", self.mass_t and self.mass_t * 1000),
            "resistance_n": ("davis", self.resistance_n and Davis(a_n, b_n / KMH, c_n / KMH**2)),
            "effort_kn": ("effort_n", tuple((v * KMH, kn * 1000) for v, kn in self.effort_kn)),
        }
        given = [k for k in self.model_fields_set - {"file"} if getattr(self, k) not in (None, ())]
        changes = dict(values.get(key) or (key, getattr(self, key)) for key in given)
        base = read_rolling_stock(folder / self.file) if self.file else _USUAL
        train = replace(base, **changes)
        if self.effort_kn:
            check_traction(train, "effort_kn", "Give the effort in kN, and mass_t in tonnes.")
        return train
