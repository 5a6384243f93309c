"""The `terminals` key, and the stand-alone study that adds trains to one terminal."""

from collections.abc import Mapping
from dataclasses import replace
from math import lcm
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from railcap.errors import InputError
from railcap.files.documents import Settings
from railcap.files.names import listed, loose, require_known, shown
from railcap.project.signalling import SignallingSettings
from railcap.project.terminal_files import LONGEST_S, read_intervals, read_layout
from railcap.project.train import TrainSettings
from railcap.railway.calendar import ALL, Periods
from railcap.railway.railway import Railway
from railcap.railway.terminal import Observation, Search, Service, Terminal, TerminalStudy
from railcap.railway.track import Track
from railcap.railway.train import Train

MOST_TRAINS, MOST_PLATFORMS = 60, 20
_MOST_PARTS = 2520  # the least common multiple of 1 to 10

Seconds = Annotated[float, Field(ge=0, le=LONGEST_S)]
Necessity = Annotated[float, Field(ge=0, le=1)]


class ServiceSettings(Settings):
    name: str = Field(min_length=1)
    """What it is called in the plan."""
    trains: int = Field(ge=1, le=MOST_TRAINS)
    """Its arrivals in a period, which are as many as its departures."""
    turnaround_s: Seconds
    """The least time from a train's arrival to its departure as this service."""
    early_s: Seconds = 0
    """How early its trains can be."""
    late_s: Seconds = 0
    """How late its trains can be."""
    train: str | None = None
    """Its type of train, from `trains`; by default the usual one."""
    platforms: tuple[str, ...] = ()
    """The platforms that its trains may use; by default all."""


class LayoutSignallingSettings(SignallingSettings):
    kind: Literal["lineside", "atp", "etcs", "moving_block"] = "etcs"
    """Colour-light signals, speed codes, or ETCS braking curves over fixed or moving blocks."""
    driving: Literal["manual", "ato"] = "ato"
    """For `etcs` and `moving_block`: sets the defaults of the next two keys."""


class ObservedSettings(Settings):
    station: str
    """The terminal as the track file names it or, for delays alone, a station near it."""
    routes: dict[str, tuple[str, ...]]
    """For each service to be observed, its routes into and out of the station."""
    period: str = ALL
    """The peak whose trains count, or `off_peak`, or `all`."""
    share: float = Field(0.95, ge=0.5, le=1)
    """The share of trains that are no later, no earlier, and no quicker to turn than the result."""
    delays: bool = True
    """Whether the observed early_s and late_s replace the typed ones."""
    turnarounds: bool = True
    """Whether the observed turnaround_s replaces the typed one."""


class _Terminal(Settings):
    intervals: str | None = None
    """A table of minimum intervals, as CSV or Excel."""
    layout: str | None = None
    """Instead: a track file with routes A1, D1 and so on, to simulate the intervals on."""
    signalling: LayoutSignallingSettings = LayoutSignallingSettings()
    """The layout's signalling; by default ETCS with ATO."""
    platforms: tuple[str, ...] = ()
    """The platforms of a table of intervals; by default those that its events name."""
    services: tuple[ServiceSettings, ...] = Field(min_length=1, max_length=MOST_TRAINS)
    """The lines that turn here."""
    arrivals: Literal["fixed", "flexible"] = "fixed"
    """Whether a train arrives at its own service's platform, or at any with its type of train."""
    regular: bool = True
    """Whether each service's arrivals, and its departures, are evenly spaced."""
    necessity: Necessity = 0
    """How much of the delays the plan must absorb, from 0 for none to 1 for all."""
    sweep: tuple[Necessity, ...] = Field((), max_length=101)
    """Other necessities to solve for, to show what robustness costs."""
    method: Literal["exact", "genetic"] = "exact"
    """The optimiser with proof, or the paper's genetic algorithm."""
    time_limit_s: float = Field(60, gt=0, le=86_400)
    """The longest that solving may take, the sweep included."""
    seed: int = Field(1, ge=0)
    """Seeds the search, so that a rerun gives the same plan."""
    generations: int = Field(75, ge=1, le=1_000_000)
    """For `genetic`: how many generations to breed."""

    @model_validator(mode="after")
    def _has_one_source_of_intervals(self) -> Self:
        if (self.intervals is None) == (self.layout is None):
            raise ValueError("the intervals need one source. Give either intervals or layout")
        if self.layout and self.platforms:
            raise ValueError("a layout's routes name its platforms. Remove platforms")
        if self.intervals and self.signalling != LayoutSignallingSettings():
            raise ValueError("signalling has no effect on a table of intervals. Remove it")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        services = [service.name for service in self.services]
        for what, names in (
            ("services", services),
            ("platforms", list(map(loose, self.platforms))),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two {what} are called {shown(twice[0])}. Name them apart")
        return self

    @model_validator(mode="after")
    def _is_of_a_size_to_solve(self) -> Self:
        trains = [service.trains for service in self.services]
        if sum(trains) > MOST_TRAINS:
            cause = f"a period has {sum(trains)} trains, and the limit is {MOST_TRAINS}"
            raise ValueError(f"{cause}. Give the trains of the shortest pattern that repeats")
        if self.regular and lcm(*trains) > _MOST_PARTS:
            cause = f"even headways for {listed(trains)} trains meet in too many ways"
            raise ValueError(
                f"{cause}. Choose numbers with common factors, or set regular to false"
            )
        return self

    def _build(
        self, place: str, folder: Path, train: Train, trains: Mapping[str, Train]
    ) -> TerminalStudy:
        services = tuple(Service(**service.model_dump()) for service in self.services)
        types = [service.train for service in services if service.train]
        layout = None
        if self.layout:
            require_known(f"{place}, services", "type of train", types, trains)
            platforms, track = read_layout(folder / self.layout)
            used = {name: trains[name] for name in types}
            layout = Railway(track, train, self.signalling.build(folder, track), trains=used)
            terminal = Terminal(platforms, services, ())
        else:
            file = folder / str(self.intervals)
            platforms, intervals = read_intervals(
                file, self.platforms, [*types, *trains], len(services)
            )
            terminal = Terminal(platforms, services, intervals)
        for service in services:
            where = f"{place}, service {shown(service.name)}"
            require_known(where, "platform", service.platforms, platforms)
        if layout:
            services = tuple(_where_it_fits(place, s, platforms, layout) for s in services)
        _check_platforms_suffice(place, services, platforms)
        flexible = self.arrivals == "flexible"
        terminal = replace(terminal, services=services, flexible=flexible, regular=self.regular)
        search = Search(self.method, self.time_limit_s, self.seed, self.generations, self.sweep)
        return TerminalStudy(replace(terminal, necessity=self.necessity), search, layout)


class TerminalSettings(_Terminal):
    sweep: tuple[Necessity, ...] = Field((0, 0.25, 0.5, 0.75, 1), max_length=101)
    """Other necessities to solve for, to show what robustness costs."""
    observed: ObservedSettings | None = None
    """Takes delays and turnarounds from the logs, wherever they hold enough trains."""

    def build(self, file: Path, name: str, railway: Railway, periods: Periods) -> TerminalStudy:
        place = f"{file.name}, terminals.{shown(name)}"
        study = self._build(place, file.resolve().parent, railway.train, railway.trains)
        if self.observed is None:
            return study
        self._check_observed(f"{place}.observed", self.observed, railway.track, periods)
        return replace(study, observation=Observation(**self.observed.model_dump()))

    def _check_observed(
        self, place: str, observed: ObservedSettings, track: Track, periods: Periods
    ) -> None:
        station = observed.station
        calling = [r.name for r in track.routes if any(c.station == station for c in r.circuits)]
        require_known(place, "station", [station], track.stations)
        require_known(place, "period", [observed.period], periods.names)
        require_known(place, "service", observed.routes, [s.name for s in self.services])
        for routes in observed.routes.values():
            require_known(place, "route", routes, calling, f"that calls at {station}")


class TerminalStudySettings(_Terminal):
    version: Literal[1] = 1
    """The format of this file."""
    name: str = "Terminal"
    """The terminal's name in the results."""
    train: TrainSettings = TrainSettings()
    """The usual train, for a layout."""
    trains: dict[str, TrainSettings] = Field(default_factory=dict)
    """Other train types, by name."""
    max_period_s: float | None = Field(None, gt=0)
    """The period in which the services must fit; the study fails, saying why, if they cannot."""

    def build(self, file: Path) -> TerminalStudy:
        folder = file.resolve().parent
        trains = {name: train.build(folder) for name, train in self.trains.items()}
        return self._build(file.name, folder, self.train.build(folder), trains)


def _where_it_fits(
    place: str, service: Service, platforms: tuple[str, ...], layout: Railway
) -> Service:
    length_m = (layout.trains[service.train] if service.train else layout.train).length_m
    ends = {p: layout.track.route(f"A{p}").circuits[-1] for p in service.platforms or platforms}
    room_m = {p: end.length_m if end.stop_m is None else end.stop_m for p, end in ends.items()}
    if max(room_m.values()) < length_m:
        cause = f"its {length_m:g} m train fits no platform: the most is {max(room_m.values()):g} m"
        remedy = "Check the train's length_m, and the platforms' length_m and stop_m."
        raise InputError(f"{place}, service {shown(service.name)}", cause, remedy)
    return replace(service, platforms=tuple(p for p in room_m if room_m[p] >= length_m))


def _check_platforms_suffice(
    place: str, services: tuple[Service, ...], platforms: tuple[str, ...]
) -> None:
    """Eq. 11, and the same for any services that are confined to the same few platforms."""
    if len(platforms) > MOST_PLATFORMS:
        cause = f"there are {len(platforms)} platforms, and the limit is {MOST_PLATFORMS}"
        raise InputError(
            place, cause, "Study the parts of the station that conflict one at a time."
        )
    remedy = "Each service departs from a platform of its own: merge services, or add platforms."
    if len(services) > len(platforms):
        cause = f"there are {len(services)} services but only {len(platforms)} platforms"
        raise InputError(place, f"{cause} ({listed(platforms)})", remedy)
    owners: dict[str, Service] = {}

    def house(service: Service, tried: set[str]) -> bool:
        for platform in service.platforms or platforms:
            if platform not in tried:
                tried.add(platform)
                if platform not in owners or house(owners[platform], tried):
                    owners[platform] = service
                    return True
        return False

    for service in services:
        if not house(service, tried := set[str]()):
            rivals = listed(sorted([service.name, *(owners[platform].name for platform in tried)]))
            cause = f"services {rivals} may use only these platforms: {listed(sorted(tried))}"
            raise InputError(place, cause, remedy)
