"""A stub terminal: its services, the intervals between its routes, and a periodic plan for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from railcap.railway.railway import Railway

Kind = Literal["arrival", "departure"]
KINDS: tuple[Kind, Kind] = ("arrival", "departure")


@dataclass(frozen=True)
class Service:
    """A line that turns at the terminal, always departing from one platform of its own."""

    name: str
    trains: int  # arrivals in a period, and as many departures
    turnaround_s: float
    early_s: float = 0.0  # the support of its fuzzy times, on either side of the timetabled one
    late_s: float = 0.0
    train: str | None = None  # None: the usual type
    platforms: tuple[str, ...] = ()  # those that its trains may use; empty: all


@dataclass(frozen=True)
class Move:
    """An arrival or departure route, written A1 or D1."""

    kind: Kind
    platform: str
    train: str | None = None  # None: every type that has no interval of its own

    def __str__(self) -> str:
        return f"{self.kind[0].upper()}{self.platform}"


@dataclass(frozen=True)
class Interval:
    """The least time from one event to the next, so that the second train is not hindered."""

    first: Move
    second: Move
    interval_s: float
    circuit: str | None = None  # where they conflict
    route_setting_s: float | None = None  # the part of the interval in which switches move


@dataclass(frozen=True)
class Terminal:
    platforms: tuple[str, ...]
    services: tuple[Service, ...]
    intervals: tuple[Interval, ...]  # a pair that is not here is free
    flexible: bool = False  # whether a train may arrive at another service's platform
    regular: bool = True
    necessity: float = 0.0

    @property
    def trains(self) -> int:
        return sum(service.trains for service in self.services)


@dataclass(frozen=True)
class Search:
    """How a terminal's plan is looked for."""

    method: Literal["exact", "genetic"] = "exact"
    time_limit_s: float = 60.0
    seed: int = 1
    generations: int = 75
    sweep: tuple[float, ...] = ()  # other necessities to solve for


@dataclass(frozen=True)
class Observation:
    """Which of a project's stops stand for a terminal's services."""

    station: str
    routes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by service
    period: str = "all"
    share: float = 0.95
    delays: bool = True
    turnarounds: bool = True


@dataclass(frozen=True)
class TerminalStudy:
    terminal: Terminal  # with no intervals yet, where there is a layout
    search: Search
    layout: Railway | None = None  # its routes are named as `Move` writes them
    observation: Observation | None = None


@dataclass(frozen=True)
class Event:
    time_s: float
    service: str
    kind: Kind
    platform: str

    def __str__(self) -> str:
        return (
            f"the {self.kind} of service {self.service}"
            f" at platform {self.platform} at {self.time_s:.2f} s"
        )


@dataclass(frozen=True)
class Plan:
    """Events that repeat every period, in order of time."""

    period_s: float
    events: tuple[Event, ...]

    @property
    def trains_per_hour(self) -> float:
        return 3600 * sum(event.kind == "departure" for event in self.events) / self.period_s

    def stay_s(self, event: Event) -> tuple[float, float]:
        """When the event's train came to its platform and left it, maybe in another period."""
        others = [
            other.time_s
            for other in self.events
            if other.platform == event.platform and other.kind != event.kind
        ]
        now = event.time_s
        if event.kind == "arrival":
            return now, now + min((time_s - now) % self.period_s for time_s in others)
        return now - min((now - time_s) % self.period_s for time_s in others), now
