"""A scenario file: what `railcap replay` is to change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from railcap.errors import InputError
from railcap.files.documents import Settings, explain, read_document
from railcap.project.designs import DesignSettings
from railcap.project.statistics import TimeOfDay
from railcap.project.timetable.settings import TimetableSettings

MOST_TRAINS = 1000
Change = Annotated[float, Field(ge=-3600, le=3600)]
Slope = Annotated[float, Field(ge=0, le=0.5)]


class PickSettings(Settings):
    run: str | None = None
    """The train's `run_id`."""
    at: TimeOfDay | None = None
    """Instead: the train that was due nearest to this local time, on each day that is replayed."""
    route: str | None = None
    """With `at`: only a train of this route."""

    @model_validator(mode="after")
    def _names_one_train(self) -> Self:
        if (self.run is None) == (self.at is None) or (self.run and self.route):
            raise ValueError("this names no one train. Give run alone, or at and perhaps route")
        return self


class HoldSettings(PickSettings):
    station: str
    """Where it is held."""
    for_s: float = Field(gt=0, le=86_400)
    """How much longer it stands there."""


class AddedSettings(Settings):
    route: str
    """Its route. It stops and is driven like the nearest train there, with the median dwells."""
    at: TimeOfDay
    """The local time at which it is due in its first circuit."""


class PatternSettings(Settings):
    station: str
    """Where the stopping pattern changes."""
    route: str | None = None
    """Only for the trains of this route."""
    every: int = Field(1, ge=1, le=100)
    """Only for every second, third or later one of those trains."""


class RestrictionSettings(Settings):
    circuits: tuple[str, ...] = Field(min_length=1)
    """The circuits that it covers."""
    limit_kmh: float = Field(ge=5, le=600)
    """Their speed limit, unless it is lower already."""


class Scenario(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    description: str | None = None
    """What the output calls it."""
    section: str | None = None
    """Replays only this section, without the bottlenecks before and after it."""
    timetable: Literal["project"] | TimetableSettings | None = None
    """A timetable to run in place of the observed trains, with their dwells and driving."""
    headways: float = Field(1, ge=0, le=10)
    """Multiplies every interval between entries, from the day's first. 0 is saturation."""
    even_headways: bool = False
    """Spaces the trains at each entry as evenly as their number at that time of day allows."""
    dwell_change_s: dict[str, Change] = Field(default_factory=dict)
    """By station: seconds more, or less, for every train that stops there."""
    dwell_slope: Literal["fitted"] | Slope = 0
    """Seconds of dwell for each second more of gap to the train ahead; `fitted` from the log."""
    skip_stops: tuple[PatternSettings, ...] = Field((), max_length=MOST_TRAINS)
    """Stations that trains run through, where they stopped."""
    add_stops: tuple[PatternSettings, ...] = Field((), max_length=MOST_TRAINS)
    """Stations at which trains that ran through stop, for the median dwell there."""
    flights: int | None = Field(None, ge=1, le=20)
    """Another order: so many trains of one route and stopping pattern follow each other."""
    track: str | None = None
    """Another track file, beside this one, with the same routes and stations."""
    design: str | DesignSettings | None = None
    """The name of one of the project's designs, or the keys of a design."""
    speed_restrictions: tuple[RestrictionSettings, ...] = ()
    """Lower speed limits, all day."""
    dispatching: Literal["observed", "as_they_come", "timetable", "priority"] | None = None
    """Who goes first at a junction. By default: as observed if nothing changes, else as they come.
    `timetable` is the order in which they would come if none hindered another."""
    priority: tuple[str, ...] = ()
    """Routes whose trains go first, the most important first. It implies that `dispatching`."""
    add: tuple[AddedSettings, ...] = Field((), max_length=MOST_TRAINS)
    """More trains."""
    cancel: tuple[PickSettings, ...] = Field((), max_length=MOST_TRAINS)
    """Trains that do not run."""
    hold: tuple[HoldSettings, ...] = Field((), max_length=MOST_TRAINS)
    """Trains that stand longer at a station."""
    without_incidents: Literal["all"] | tuple[str, ...] = ()
    """The `run_id`s whose incidents do not happen, or `all`."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.dispatching == "priority" and not self.priority:
            raise ValueError("nothing says who has priority. List routes, as `priority: [express]`")
        if self.priority and self.dispatching not in (None, "priority"):
            raise ValueError(f"priority has no effect on {self.dispatching}. Remove one of them")
        if self.flights and (self.priority or self.dispatching):
            raise ValueError("flights set the order at junctions. Remove priority and dispatching")
        if self.section and self.timetable:
            raise ValueError("a timetable runs on whole routes. Keep section or timetable")
        if self.track and isinstance(self.design, str):
            raise ValueError("a named design lies on the project's track. Keep track or design")
        return self

    @property
    def changes_anything(self) -> bool:
        """Other than the rule of dispatching."""
        ignored = {"version", "description", "section", "dispatching", "priority"}
        return bool(self.model_dump(exclude_defaults=True, exclude=ignored))


def read_scenario(
    given: str | Path | Mapping[str, object] | None, project: Path
) -> tuple[Scenario, Path]:
    """With the file that its own files lie beside. For keys, that is in the project's folder."""
    if isinstance(given, str | Path):
        return read_document(Path(given), Scenario), Path(given)
    try:
        return Scenario.model_validate(given or {}), project / "scenario"
    except ValidationError as invalid:
        error = invalid.errors(include_url=False)[0]
        place = ", ".join(("scenario", *map(str, error["loc"][:1])))
        raise InputError(place, *explain(error, error["loc"][:1], Scenario)) from None
