"""One service day's planned trains. Times are seconds from the start of that day."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Call:
    step: int  # the platform's position along the route
    dwell_s: float  # the least that the train stands
    departs_s: float | None = None  # None: as soon as the dwell is over


@dataclass(frozen=True)
class Trip:
    """It is fixed in time by `enters_s`, or else by the first of its calls that has a departure."""

    name: str
    route: str
    first_step: int
    last_step: int
    calls: tuple[Call, ...]
    train: str | None = None  # the type's name; None: the usual train
    enters_s: float | None = None
    waits: bool = True  # for each departure time, when it is early


@dataclass(frozen=True)
class Timetable:
    date: date
    trips: tuple[Trip, ...]
