"""railtoolkit's running-path and rolling-stock files, schema 2022.05.

Vehicles resist as in Wende, Fahrdynamik des Schienenverkehrs (2003): coefficients in ‰ of weight,
speeds in km/h, and a head wind of 15 km/h for all but wagons. The train runs fully loaded.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self, TypeVar

from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings, read_document
from railcap.files.names import shown
from railcap.railway.track import Circuit, Route
from railcap.railway.train import GRAVITY_MS2, KMH, Davis, Train

HEAD_WIND_KMH = 15.0
PASSENGER_BRAKING_MS2 = 0.375
FREIGHT_BRAKING_MS2 = 0.225


class _Block(Settings):
    """The schema is another project's, and has keys that play no part here."""

    model_config = ConfigDict(extra="ignore")


class _Named(_Block):
    id: str = ""


class _Path(_Named):
    characteristic_sections: list[tuple[float, NonNegativeFloat, float]] = Field(min_length=2)

    @model_validator(mode="after")
    def _runs_one_way(self) -> Self:
        rows = self.characteristic_sections
        way = rows[-1][0] - rows[0][0]
        for (from_m, limit_kmh, _), (until_m, _, _) in pairwise(rows):
            if (until_m - from_m) * way <= 0:
                cause = f"the section from {from_m:g} m to {until_m:g} m has no length"
                raise ValueError(f"{cause}. List each position once, in running order")
            if limit_kmh == 0:
                raise ValueError(f"the limit at {from_m:g} m is 0 km/h. Give one that can be run")
        return self


class _Paths(_Block):
    paths: list[_Path] = Field(min_length=1)


class _Vehicle(_Named):
    vehicle_type: Literal["freight", "passenger", "traction unit", "multiple unit"]
    length: PositiveFloat
    mass: PositiveFloat
    load_limit: NonNegativeFloat = 0
    mass_traction: NonNegativeFloat | None = None
    speed_limit: float | None = Field(None, gt=0, le=600)
    a_braking: float | None = None
    rotation_mass: float | None = Field(None, ge=1)
    base_resistance: NonNegativeFloat = 0
    rolling_resistance: NonNegativeFloat = 0
    air_resistance: NonNegativeFloat = 0
    tractive_effort: list[tuple[NonNegativeFloat, NonNegativeFloat]] = Field(default_factory=list)

    @property
    def powered(self) -> bool:
        return self.vehicle_type.endswith("unit")

    @model_validator(mode="after")
    def _has_its_effort(self) -> Self:
        if self.powered and not self.tractive_effort:
            raise ValueError("it has no tractive_effort. List pairs of km/h and newtons")
        if any(low >= high for (low, _), (high, _) in pairwise(self.tractive_effort)):
            raise ValueError(
                "the speeds of tractive_effort do not rise. List them from low to high"
            )
        return self

    def resistance_kg(self) -> tuple[float, float, float]:
        """Terms in 1, v / 100 and (v / 100)², as the mass whose weight they equal."""
        loaded_t, wind = self.mass + self.load_limit, HEAD_WIND_KMH / 100
        if self.vehicle_type == "freight":
            return self.base_resistance * loaded_t, 0.0, self.air_resistance * loaded_t
        if self.powered:
            driven_t = self.mass if self.mass_traction is None else self.mass_traction
            still = self.base_resistance * driven_t + self.rolling_resistance * (
                self.mass - driven_t
            )
            rolling, air = 0.0, self.air_resistance * self.mass
        else:
            still, rolling = self.base_resistance * loaded_t, self.rolling_resistance * loaded_t
            air = self.air_resistance * loaded_t
        return still + air * wind**2, rolling + 2 * air * wind, air


class _Formation(_Named):
    formation: list[str] = Field(min_length=1)


class _RollingStock(_Block):
    trains: list[_Formation] = Field(min_length=1)
    vehicles: list[_Vehicle] = Field(min_length=1)


Named = TypeVar("Named", bound=_Named)


def _pick(path: Path, what: str, entries: Sequence[Named], wanted: str | None) -> Named:
    for entry in entries:
        if wanted in (None, entry.id):
            return entry
    remedy = choose_from(wanted or "", (shown(entry.id) for entry in entries))
    raise InputError(path.name, f"there is no {what} with the id `{shown(wanted)}`", remedy)


def read_path(path: Path, path_id: str | None = None) -> Route:
    """Each section becomes a circuit, named by where it begins. Without an id: the first path."""
    chosen = _pick(path, "path", read_document(path, _Paths).paths, path_id)
    circuits = (
        Circuit(f"at {from_m:.10g} m", abs(until_m - from_m), limit_kmh * KMH, permille)
        for (from_m, limit_kmh, permille), (until_m, *_) in pairwise(chosen.characteristic_sections)
    )
    return Route(shown(chosen.id or path.stem), tuple(circuits))


def read_rolling_stock(path: Path, train_id: str | None = None) -> Train:
    """Without an id: the first train."""
    stock = read_document(path, _RollingStock)
    formation = _pick(path, "train", stock.trains, train_id).formation
    vehicles = [_pick(path, "vehicle", stock.vehicles, name) for name in formation]
    units = [vehicle for vehicle in vehicles if vehicle.powered]
    if not units:
        remedy = "Put a `traction unit` or a `multiple unit` in its formation."
        raise InputError(path.name, "nothing in the train can pull", remedy)
    still, rolling, air = (
        GRAVITY_MS2 * sum(terms)
        for terms in zip(*(v.resistance_kg() for v in vehicles), strict=True)
    )
    inertia_t = sum(v.mass * (v.rotation_mass or (1.09 if v.powered else 1.06)) for v in vehicles)
    freight = any(vehicle.vehicle_type == "freight" for vehicle in vehicles)
    usual_ms2 = FREIGHT_BRAKING_MS2 if freight else PASSENGER_BRAKING_MS2
    limits_kmh = [vehicle.speed_limit for vehicle in vehicles if vehicle.speed_limit]
    tabled_kmh = min(unit.tractive_effort[-1][0] for unit in units)
    return Train(
        length_m=sum(vehicle.length for vehicle in vehicles),
        max_speed_ms=min(limits_kmh, default=min(tabled_kmh, 600) or 160) * KMH,
        braking_ms2=min((abs(v.a_braking) for v in vehicles if v.a_braking), default=usual_ms2),
        mass_kg=1000 * sum(vehicle.mass + vehicle.load_limit for vehicle in vehicles),
        rotating_mass_factor=inertia_t / sum(vehicle.mass for vehicle in vehicles),
        davis=Davis(still, rolling / (100 * KMH), air / (100 * KMH) ** 2),
        effort_n=_joint_effort_n(units),
    )


def _joint_effort_n(units: list[_Vehicle]) -> tuple[tuple[float, float], ...]:
    import numpy as np  # only a project with such a train pays for it

    speeds_kmh = sorted({speed for unit in units for speed, _ in unit.tractive_effort})
    efforts_n = [np.interp(speeds_kmh, *np.array(unit.tractive_effort).T) for unit in units]
    totals_n = np.sum(efforts_n, axis=0).tolist()
    return tuple((speed * KMH, total) for speed, total in zip(speeds_kmh, totals_n, strict=True))
