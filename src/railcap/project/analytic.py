"""The `analytic` key, and the stand-alone study that adds a train and sections to it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from railcap.errors import choose_from
from railcap.files.documents import Settings
from railcap.files.names import require_known, shown
from railcap.project.train import TrainSettings

Seconds = Annotated[float, Field(ge=0, le=86_400)]
Headway = Annotated[float, Field(ge=1, le=86_400)]
Metres = Annotated[float, Field(ge=0, le=1e6)]
Length = Annotated[float, Field(ge=1, le=1e6)]
Speed = Annotated[float, Field(ge=1, le=600)]
Share = Annotated[float, Field(ge=0.01, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e7)]


class ProposalSettings(Settings):
    extra_block_m: Metres = 0
    """Added to each section's braking distance, so that trains may run faster."""
    dwell_s: Seconds | None = None
    """The dwell at every station; by default as today."""
    headway_s: Headway | None = None
    """The minimum headway that UIC 405 starts from; by default the weakest link's."""


class MixedTrainSettings(Settings):
    trains: Amount
    """How many of this type run, in any unit that the types share."""
    headway_s: dict[str, Headway]
    """For each type, this one too, its minimum headway behind this one."""


class Uic405Settings(Settings):
    utilisation: Share = 0.75
    """The share of the time to be used: the leaflet has 0.75 for the peak and 0.6 for the day."""
    maintenance_s: float = Field(0, ge=0, lt=86_400)
    """For how long the line is closed each day. Scott's formula takes it too."""
    mix: dict[str, MixedTrainSettings] = Field(default_factory=dict, max_length=100)
    """Today's types of train; their mean headway then stands in for the weakest link's."""

    @model_validator(mode="after")
    def _mix_is_complete(self) -> Self:
        for leader, row in self.mix.items():
            for name in sorted(row.headway_s.keys() - self.mix.keys()):
                raise ValueError(
                    f"the mix has no type {shown(name)}. {choose_from(name, self.mix)}"
                )
            for name in sorted(self.mix.keys() - row.headway_s.keys()):
                raise ValueError(f"the mix has no headway of {name} behind {leader}. Add it")
        if self.mix and not any(row.trains for row in self.mix.values()):
            raise ValueError("the mix has no trains. Give a type more than 0")
        return self


class AtcSettings(Settings):
    block_m: Length | None = None
    """The length of a block; by default the longest on the route."""
    safety_m: Metres = 0
    """The distance kept free beyond a signal at danger."""
    blocks_ahead: int | None = Field(None, ge=1, le=100)
    """Over how many blocks discrete ATC can announce a stop; by default any number."""
    planned_headway_s: Headway | None = None
    """The timetable's headway, to show the buffer time at each speed."""


class SingleTrackSettings(Settings):
    name: str
    """What it is called in the results."""
    length_m: Length
    """From one passing place to the next."""
    speed_kmh: Speed
    """The highest speed reached on it."""
    stations: int = Field(0, ge=0, le=1000)
    """How many stations lie on it."""
    speed_margin: float = Field(1.1, ge=1, le=3)
    """Stretches the running time, for drivers who keep below the limit."""
    jerk_s: Seconds = 0.5
    """The time lost to the jerk limit at each stop."""
    switch_s: Seconds = 6
    """To throw and lock the switches for each train; 0 for spring switches."""
    routes: tuple[str, ...] = ()
    """The routes that it limits; by default all."""


class PassengerSettings(Settings):
    per_train: float = Field(ge=1, le=100_000)
    """Places in a train, seated and standing."""
    peak_hour_factor: Share = 0.7
    """The share of the places that uneven demand fills over the peak hour."""
    operated_tph: Amount | None = None
    """The trains that run today, in place of those that UIC 405 would allow today."""
    used_pph: Amount | None = None
    """Passengers an hour in one direction, to set against the achievable capacity."""


class AnalyticSettings(Settings):
    dwell_s: Seconds = 30
    """The dwell at each station."""
    reaction_s: Seconds = 7
    """The driver's and the brakes' reaction time together."""
    operating_margin_s: Seconds = 7
    """Added to each headway, for small delays."""
    proposal: ProposalSettings | None = None
    """A second case to set beside today's."""
    uic405: Uic405Settings = Uic405Settings()
    """The practical headway."""
    scott_efficiency: Share = 0.7
    """K in Scott's formula."""
    atc: AtcSettings = AtcSettings()
    """Headway against speed."""
    single_track: tuple[SingleTrackSettings, ...] = Field((), max_length=1000)
    """Stretches that both directions share."""
    passengers: PassengerSettings | None = None
    """Design and achievable passenger capacity."""
    traction_efficiency: Share = 0.85
    """Energy at the wheel over energy drawn for traction."""
    auxiliary_kw: Amount = 0
    """The power that a train draws for everything but traction."""

    def check_routes(self, place: str, routes: list[str]) -> None:
        for track in self.single_track:
            require_known(f"{place}, single_track", "route", track.routes, routes)


class LinkSettings(Settings):
    name: str
    """What it is called in the results, such as its two stations."""
    length_m: Length
    """From one station to the next."""
    speed_kmh: Speed
    """The speed at which trains run today."""
    gradient_permille: float = Field(0, ge=-150, le=150)
    """The mean gradient, positive uphill; it bears on energy alone."""
    curve_radius_m: Length | None = None
    """The radius of a curve as long as the section; it bears on energy alone."""
    dwell_s: Seconds | None = None
    """The dwell at its end, where that differs from the other stations'."""


class CycleSettings(Settings):
    cycle_s: Headway
    """After how long the timetable repeats."""
    passings_s: tuple[tuple[Seconds, ...], ...]
    """For each train, when it passes the same points along the line."""


class AnalyticStudy(AnalyticSettings):
    version: Literal[1] = 1
    """The format of this file."""
    name: str = "Line"
    """The line's name in the results."""
    train: TrainSettings = TrainSettings()
    """The train."""
    sections: tuple[LinkSettings, ...] = Field(min_length=1, max_length=1000)
    """The stretches between stations."""
    timetable: CycleSettings | None = None
    """A repeating timetable, for SSHR, SAHR and homogeneity."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [link.name for link in self.sections] + [link.name for link in self.single_track]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two sections are called {shown(name)}. Name them apart")
        return self
