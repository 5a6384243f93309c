"""The `capacity` key."""

from itertools import pairwise, product
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    model_validator,
)

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings
from railcap.files.names import require_known
from railcap.railway.sections import LineType, Section
from railcap.railway.track import Route, Track

MOST_CASES, MOST_SHAPES, MOST_TARGETS, MOST_HOURS = 201, 2500, 50, 600_000


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _is_fuzzy_number(values_s: tuple[float, ...]) -> tuple[float, ...]:
    if len(values_s) not in (1, 3, 4):
        raise ValueError(
            f"a dwell has {len(values_s)} values here. Give three for a triangle (low, core, "
            "high), four for a trapezoid, or one for a dwell that never varies"
        )
    for before, after in pairwise(values_s):
        if after < before:
            raise ValueError(
                f"the dwells are out of order: {after:g} s follows {before:g} s. "
                "List them from short to long"
            )
    return values_s


Dwell = Annotated[float, Field(ge=0, le=86_400)]
TypedDwell = Annotated[
    tuple[Dwell, ...],
    BeforeValidator(
        _listed, json_schema_input_type=Dwell | Annotated[list[Dwell], Field(max_length=4)]
    ),
    AfterValidator(_is_fuzzy_number),
]


class TargetSettings(Settings):
    possibility: float | None = Field(None, ge=0, le=1)
    """The limit may be kept, to this degree: the hopeful reading."""
    necessity: float | None = Field(None, ge=0, le=1)
    """The limit must be kept, to this degree: the careful reading."""

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.possibility is None) == (self.necessity is None):
            raise ValueError(
                "a target has one level. Write {possibility: 0.5} or {necessity: 0.5}, not both"
            )
        return self

    def build(self) -> tuple[Literal["possibility", "necessity"], float]:
        if self.possibility is not None:
            return "possibility", self.possibility
        return "necessity", self.necessity or 0.0


class SensitivitySettings(Settings):
    core_s: tuple[Annotated[float, Field(gt=0, le=86_400)], ...] = Field(
        (20, 25, 30, 35, 40), max_length=MOST_CASES
    )
    """The cores of the triangular dwells to try."""
    support_s: tuple[Dwell, ...] = Field((15, 20, 25), max_length=MOST_CASES)
    """Their whole widths. Each is tried with each core, and there may be 2,500 such pairs."""

    @model_validator(mode="after")
    def _is_of_a_size_to_try(self) -> Self:
        if (pairs := len(self.core_s) * len(self.support_s)) > MOST_SHAPES:
            cause = f"core_s and support_s make {pairs:,} pairs, and the limit is {MOST_SHAPES:,}"
            raise ValueError(f"{cause}. Take longer steps")
        return self

    @property
    def shapes_s(self) -> list[tuple[float, float]]:
        """Every core with every support, unless the dwell would then begin below zero."""
        shapes_s = dict.fromkeys(product(self.core_s, self.support_s))
        return [(core_s, support_s) for core_s, support_s in shapes_s if support_s <= 2 * core_s]


class MonteCarloSettings(Settings):
    hours: int = Field(30, ge=0, le=100_000)
    """Peak hours to simulate for each section at each load: 600,000 in all; 0 for none."""
    loads_pct: tuple[Annotated[float, Field(ge=10, le=200)], ...] = Field(
        (60, 75, 85, 92, 100, 110), max_length=MOST_CASES
    )
    """The traffic to try, in per cent of the capacity at the core dwells. Today's is added."""

    @model_validator(mode="after")
    def _is_of_a_size_to_try(self) -> Self:
        if (hours := self.hours * len(self.loads_pct)) > MOST_HOURS:
            cause = f"hours times loads_pct make {hours:,}, and the limit is {MOST_HOURS:,}"
            raise ValueError(f"{cause}. Take fewer")
        return self


class SectionSettings(Settings):
    route: str | None = None
    """The route along which the section lies."""
    start: str | None = None
    """Its first circuit, or the station whose platform that is. By default the route's first."""
    end: str | None = None
    """Its last circuit or station. By default the route's last."""
    circuits: tuple[str, ...] = ()
    """Instead of a route: the section's circuits, as for a junction."""
    line_type: LineType | None = None
    """The section's type of line, where it differs from `capacity.line_type`."""

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if (self.route is None) == (not self.circuits):
            raise ValueError("a section lies along a route or is a list. Give route or circuits")
        if self.circuits and (self.start or self.end):
            raise ValueError("start and end lie on a route. Give route, or else circuits alone")
        return self

    def find_circuits(self, place: str, track: Track) -> tuple[str, ...]:
        if self.route is None:
            require_known(f"{place}.circuits", "circuit", self.circuits, track.circuit_names)
            return tuple(dict.fromkeys(self.circuits))
        require_known(f"{place}.route", "route", [self.route], [r.name for r in track.routes])
        route = track.route(self.route)
        first = _steps(f"{place}.start", route, self.start)[0]
        later = [step for step in _steps(f"{place}.end", route, self.end) if step >= first]
        if not later:
            cause = f"route {route.name} reaches {self.end} before {self.start}"
            raise InputError(place, cause, "Give start and end in running order.")
        last = later[0] if self.end else later[-1]
        return tuple(dict.fromkeys(circuit.name for circuit in route.circuits[first : last + 1]))


class CapacitySettings(Settings):
    """UIC 406 and the fuzzy questions."""

    line_type: LineType = "suburban"
    """Sets the recommended occupancy: 85% at the peak and 70% a day if suburban, or 75 and 60%."""
    sections: dict[str, SectionSettings] = Field(default_factory=dict, max_length=1000)
    """The line sections, by name. Without any, each route is a section of the same name."""
    accepted_delay_s: float | None = Field(None, gt=0, le=3600)
    """The knock-on delay for each train that you accept. The answer says how many keep to it."""
    buffer_s: NonNegativeFloat | None = None
    """The 2004 form's B, for each train. By default the recommended share of occupancy time."""
    single_track_supplement_s: NonNegativeFloat = 0
    """The 2004 form's C, for each train in a section that is worked in both directions."""
    maintenance_s: float = Field(0, ge=0, lt=86_400)
    """The 2004 form's D, for each day."""
    dwell_s: TypedDwell | None = None
    """A fuzzy dwell for every station, in place of the observed: three values, four, or one."""
    station_dwell_s: dict[str, TypedDwell] = Field(default_factory=dict)
    """Fuzzy dwells by station, which come before all others."""
    targets: tuple[TargetSettings, ...] = Field(
        (TargetSettings(possibility=0.5), TargetSettings(necessity=0.5)), max_length=MOST_TARGETS
    )
    """The levels at which to find the most trains an hour that keep within the limit."""
    sensitivity: SensitivitySettings = SensitivitySettings()
    """Other dwells to try for each target."""
    monte_carlo: MonteCarloSettings = MonteCarloSettings()
    """The check of the fuzzy answer by trains that hinder each other."""

    def build(self, file: str, track: Track) -> tuple[Section, ...]:
        """The sections, once every name in these settings is found on the track."""
        place = f"{file}, capacity"
        require_known(f"{place}.station_dwell_s", "station", self.station_dwell_s, track.stations)
        given = self.sections or {r.name: SectionSettings(route=r.name) for r in track.routes}
        sections = []
        for name, section in given.items():
            circuits = section.find_circuits(f"{place}.sections.{name}", track)
            sections.append(
                Section(
                    name=name,
                    circuits=circuits,
                    routes=_routes_along(track, set(circuits), wholly=section.route is not None),
                    single_track=_worked_both_ways(track, set(circuits)),
                    line_type=section.line_type or self.line_type,
                    buffer_s=self.buffer_s,
                    single_track_supplement_s=self.single_track_supplement_s,
                    maintenance_s=self.maintenance_s,
                )
            )
        return tuple(sections)


def _steps(place: str, route: Route, name: str | None) -> list[int]:
    """Where a route meets a circuit or station of that name; without a name, everywhere."""
    steps = [i for i, c in enumerate(route.circuits) if name is None or name in (c.name, c.station)]
    if name is not None and not steps:
        known = [n for c in route.circuits for n in (c.station, c.name) if n is not None]
        cause = f"route {route.name} has no station or circuit {name}"
        raise InputError(place, cause, choose_from(name, known))
    return steps


def _routes_along(track: Track, circuits: set[str], wholly: bool) -> tuple[str, ...]:
    shared = {r.name: len(circuits & {c.name for c in r.circuits}) for r in track.routes}
    return tuple(
        name for name, count in shared.items() if count >= (len(circuits) if wholly else 1)
    )


def _worked_both_ways(track: Track, circuits: set[str]) -> bool:
    """Whether two routes cross some joint of the section in opposite directions."""
    joints: dict[tuple[str, str], set[str]] = {}
    for route in track.routes:
        for before, after in pairwise(route.circuits):
            if (before.name in circuits or after.name in circuits) and before.name != after.name:
                joints.setdefault((before.name, after.name), set()).add(route.name)
    return any(routes - joints[b, a] for (a, b), routes in joints.items() if (b, a) in joints)
