"""railtoolkit's running-path and rolling-stock files, schema 2022.05.

Of schema 2024.07, paths and trains with simplified characteristics are read as well.

Vehicles resist as in Wende, Fahrdynamik des Schienenverkehrs (2003): coefficients in ‰ of weight,
speeds in km/h, and a head wind of 15 km/h for all but wagons. The train runs fully loaded.
"""

import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings, read_document
from railcap.files.names import listed, shown
from railcap.project.track_file import MAX_ROUTE_M, MAX_ROWS, STEEPEST_PERMILLE
from railcap.railway.track import Circuit, Route
from railcap.railway.train import GRAVITY_MS2, KMH, Davis, Train

SCHEMA = "2022.05"
HEAD_WIND_KMH = 15.0
PASSENGER_BRAKING_MS2 = 0.375
FREIGHT_BRAKING_MS2 = 0.225
MAX_EFFORT_PAIRS = 2000
MAX_VEHICLES = 1000
LONGEST_TRAIN_M = 10_000
STRONGEST_START_MS2 = 10

Kmh = Annotated[float, Field(ge=0, le=1000)]
_Position = Annotated[float, Field(ge=-100_000_000, le=100_000_000)]
_Length = Annotated[float, Field(ge=1, le=LONGEST_TRAIN_M)]
_TopSpeed = Annotated[float, Field(ge=5, le=600)]
_Tonnes = Annotated[float, Field(ge=0, le=50_000)]
_Newtons = Annotated[float, Field(ge=0, le=10_000_000)]
_Coefficient = Annotated[float, Field(ge=0, le=100)]
_Permille = Annotated[float, Field(ge=-STEEPEST_PERMILLE, le=STEEPEST_PERMILLE)]

logger = logging.getLogger(__name__)


class _Block(Settings):
    """The schema is another project's, and has keys that play no part here."""

    model_config = ConfigDict(extra="ignore")


class _Document(_Block):
    schema_version: str | None = None


class _Named(_Block):
    id: str = ""


class _Path(_Named):
    characteristic_sections: list[tuple[_Position, Kmh, _Permille]] = Field(
        min_length=2, max_length=MAX_ROWS
    )

    @field_validator("characteristic_sections", mode="before")
    @classmethod
    def _named_figures(cls, rows: Any) -> Any:
        """Schema 2024.07 names a section's figures, and may leave out those that do not change."""
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            return rows
        held: dict[str, Any] = {"resistance": 0}
        listed_rows = []
        for number, row in enumerate(rows, 1):
            held |= row
            if "position" not in row or "speed" not in held:
                lacking = "speed" if "position" in row else "position"
                raise ValueError(f"section {number} has no {lacking}. Add it")
            listed_rows.append([held["position"], held["speed"], held["resistance"]])
        return listed_rows

    @model_validator(mode="after")
    def _runs_one_way(self) -> Self:
        rows = self.characteristic_sections
        way = rows[-1][0] - rows[0][0]
        for (from_m, limit_kmh, _), (until_m, _, _) in pairwise(rows):
            if (until_m - from_m) * way <= 0:
                cause = f"the section from {from_m:g} m to {until_m:g} m has no length"
                raise ValueError(f"{cause}. List each position once, in running order")
            if limit_kmh < 1:
                cause = f"the limit at {from_m:g} m is {limit_kmh:g} km/h"
                raise ValueError(f"{cause}. Give one that can be run")
        if abs(way) > MAX_ROUTE_M:
            cause = f"it is longer than the limit of {MAX_ROUTE_M // 1000:,} km"
            raise ValueError(f"{cause}. Give the positions in metres")
        return self


class _Paths(_Document):
    paths: list[_Path] = Field(min_length=1)


def _braking_ms2(given: float) -> float:
    if abs(given) < 0.05:
        raise ValueError(f"no train brakes at {given:g} m/s². Give from 0.05 to 4, of either sign")
    return abs(given)


_Braking = Annotated[float, Field(ge=-4, le=4), AfterValidator(_braking_ms2)]


class _Vehicle(_Named):
    vehicle_type: Literal["freight", "passenger", "traction unit", "multiple unit"]
    length: _Length
    mass: _Tonnes = Field(ge=0.1)
    load_limit: _Tonnes = 0
    mass_traction: _Tonnes | None = None
    speed_limit: _TopSpeed | None = None
    a_braking: _Braking | Literal[0] | None = None
    rotation_mass: float | None = Field(None, ge=1, le=2)
    base_resistance: _Coefficient = 0
    rolling_resistance: _Coefficient = 0
    air_resistance: _Coefficient = 0
    tractive_effort: list[tuple[Kmh, _Newtons]] = Field([], max_length=MAX_EFFORT_PAIRS)

    @model_validator(mode="before")
    @classmethod
    def _is_not_detailed(cls, keys: Any) -> Any:
        """Ignoring these blocks would leave a vehicle with no resistance, or with other brakes."""
        for block in ("resistance", "traction", "brakes"):
            if isinstance(keys, dict) and isinstance(keys.get(block), dict):
                cause = f"its `{block}` block is of the detailed model, which railcap does not read"
                raise ValueError(f"{cause}. Give its train `simplified_characteristics`")
        return keys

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


class _Simplified(_Block):
    """Constant rates on level track, with the resistance taken off already."""

    length: _Length
    speed_limit: _TopSpeed
    acceleration: float = Field(ge=0.01, le=3)
    deceleration: _Braking
    emergency_deceleration: _Braking | None = None

    def build(self) -> Train:
        return Train(
            length_m=self.length,
            max_speed_ms=self.speed_limit * KMH,
            acceleration_ms2=self.acceleration,
            full_power_ms=self.speed_limit * KMH,
            braking_ms2=self.deceleration,
            emergency_braking_ms2=self.emergency_deceleration or self.deceleration,
            davis=Davis(0, 0, 0),
        )


class _Train(_Named):
    formation: list[str] = Field([], max_length=MAX_VEHICLES)
    simplified_characteristics: _Simplified | None = None

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if not self.formation and not self.simplified_characteristics:
            raise ValueError("it has no formation. List the ids of its vehicles")
        return self


class _RollingStock(_Document):
    trains: list[_Train] = Field([], max_length=MAX_VEHICLES)
    vehicles: list[_Vehicle] = Field([], max_length=MAX_VEHICLES)

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not self.trains and not self.vehicles:
            raise ValueError("it has neither trains nor vehicles. Give a rolling-stock file")
        return self


Named = TypeVar("Named", bound=_Named)
Document = TypeVar("Document", bound=_Document)


def _read(path: Path, model: type[Document]) -> Document:
    """Another version of the schema is read as far as it agrees, and named where it does not."""
    try:
        return read_document(path, model)
    except InputError as error:
        version = read_document(path, _Document).schema_version
        if version in (None, SCHEMA):
            raise
        note = f"The file has schema {shown(version)}; railcap reads all of {SCHEMA}."
        raise InputError(error.place, error.cause, f"{error.remedy} {note}") from None


def _pick(path: Path, what: str, entries: Sequence[Named], wanted: str | None) -> Named:
    for entry in entries:
        if wanted in (None, entry.id):
            return entry
    remedy = choose_from(wanted or "", (shown(entry.id) for entry in entries))
    raise InputError(path.name, f"there is no {what} with the id `{shown(wanted)}`", remedy)


def read_path(path: Path, path_id: str | None = None) -> Route:
    """Each section becomes a circuit, named by where it begins. Without an id: the first path."""
    chosen = _pick(path, "path", _read(path, _Paths).paths, path_id)
    circuits = (
        Circuit(f"at {from_m:.10g} m", abs(until_m - from_m), limit_kmh * KMH, permille)
        for (from_m, limit_kmh, permille), (until_m, *_) in pairwise(chosen.characteristic_sections)
    )
    return Route(shown(chosen.id or path.stem), tuple(circuits))


def read_rolling_stock(path: Path, train_id: str | None = None) -> Train:
    """Without an id: the first train, or in a file of vehicles alone the one that has power."""
    stock = _read(path, _RollingStock)
    if stock.trains:
        chosen = _pick(path, "train", stock.trains, train_id)
        if chosen.simplified_characteristics and not (chosen.formation and stock.vehicles):
            return chosen.simplified_characteristics.build()
        vehicles = [_pick(path, "vehicle", stock.vehicles, name) for name in chosen.formation]
    elif train_id:
        vehicles = [_pick(path, "vehicle", stock.vehicles, train_id)]
    else:
        vehicles = _lone_unit(path, stock.vehicles)
    train = _coupled(path, vehicles)
    if train.length_m > LONGEST_TRAIN_M:
        cause = f"the train is longer than the limit of {LONGEST_TRAIN_M:,} m"
        raise InputError(path.name, cause, "Check its formation, and give lengths in metres.")
    check_traction(train, path.name, "Give tractive_effort in newtons, and masses in tonnes.")
    return train


def check_traction(train: Train, place: str, remedy: str) -> None:
    """A slip of unit in a table of effort gives a train that leaps away, or cannot start."""
    most_n, resistance_n = max(effort_n for _, effort_n in train.effort_n), train.resistance.a_n
    if most_n <= resistance_n:
        cause = f"its effort of {most_n:g} N cannot move it against {resistance_n:.0f} N"
        raise InputError(place, cause, remedy)
    if (start_ms2 := most_n / train.inertia_kg) > STRONGEST_START_MS2:
        cause = f"it would gain {start_ms2:.0f} m/s², above the limit of {STRONGEST_START_MS2}"
        raise InputError(place, cause, remedy)


def _lone_unit(path: Path, vehicles: list[_Vehicle]) -> list[_Vehicle]:
    units = [vehicle for vehicle in vehicles if vehicle.powered]
    remedy = "Say what runs together, like `trains: [{id: one, formation: [ID, ID]}]`."
    if len(units) > 1:
        cause = f"there is no train, and {listed(unit.id for unit in units)} could each be one"
        raise InputError(path.name, cause, remedy)
    if units and len(vehicles) > 1:
        logger.warning(f"{path.name}: {shown(units[0].id)} runs alone. {remedy}")
    return units


def _coupled(path: Path, vehicles: list[_Vehicle]) -> Train:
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
        max_speed_ms=min(limits_kmh, default=min(max(tabled_kmh, 5), 600) if tabled_kmh else 160)
        * KMH,
        braking_ms2=min((v.a_braking for v in vehicles if v.a_braking), default=usual_ms2),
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
