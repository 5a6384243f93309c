"""Infrastructure as railML and RailJSON both describe it: tracks, and what stands along them.

    begin   detector   signal     switch               end
      o--------|---------S----------o-------------------o     a Segment, with five Marks
                                     \\
                                      o-----------------o     a Join leads onto another

`up` is the direction in which a segment's positions rise.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from math import inf
from typing import NamedTuple

from railcap.errors import InputError
from railcap.files.names import shown

MAX_FILE_MB = 100
MAX_SEGMENTS = 20_000
MAX_MARKS = 100_000
MAX_NETWORK_KM = 20_000
MAX_SEGMENT_M = 2_000_000
BEYOND_THE_END_M = 1.0  # by which rounding may put a thing outside its segment


class Span(NamedTuple):
    """A limit in m/s, a gradient in ‰ going up, or a curve's radius."""

    from_m: float
    until_m: float
    value: float
    up: bool | None = None  # the one direction in which it holds


class Exactness(IntEnum):
    """How well a file says where trains stop at a station."""

    AREA = 0
    POINT = 1
    PLATFORM = 2
    STOP_POST = 3


class Platform(NamedTuple):
    """The head of a train stops at its far end."""

    from_m: float
    until_m: float
    station: str
    exactness: Exactness
    up: bool | None = None


@dataclass(eq=False)
class Mark:
    segment: "Segment" = field(repr=False)
    at_m: float
    name: str = ""
    detects: bool = False  # a joint between two circuits
    blocks: bool = False  # a buffer stop
    signal: "Signal | None" = None


class Signal(NamedTuple):
    up: bool
    main: bool | None = True  # False for a distant, and None where the file does not say which


class Port(NamedTuple):
    """The track on one side of a mark."""

    mark: Mark
    above: bool


@dataclass(eq=False)
class Segment:
    name: str
    length_m: float
    only_up: bool | None = None  # the direction in which it is normally worked
    siding: bool = False
    marks: list[Mark] = field(default_factory=list)  # between its two ends, in any order
    limits: list[Span] = field(default_factory=list)  # the lowest holds where they overlap
    gradients: list[Span] = field(default_factory=list)
    curves: list[Span] = field(default_factory=list)
    platforms: list[Platform] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.begin, self.end = Mark(self, 0.0), Mark(self, self.length_m)

    def port(self, at_end: bool) -> Port:
        return Port(self.end, False) if at_end else Port(self.begin, True)

    def within(self, at_m: float) -> float:
        return min(max(at_m, 0.0), self.length_m)

    def mark(self, at_m: float, name: str = "", place: str = "") -> Mark:
        if not -BEYOND_THE_END_M <= at_m <= self.length_m + BEYOND_THE_END_M:
            cause = (
                f"{shown(name)} lies at {at_m:g} m of track {shown(self.name)}, "
                f"which is {self.length_m:g} m long"
            )
            raise InputError(place, cause, "Measure its position from the track's beginning.")
        self.marks.append(Mark(self, self.within(at_m), name))
        return self.marks[-1]


@dataclass(eq=False)
class Join:
    """A train that comes to the mark on side `one` may leave on side `other`."""

    one: Port
    other: Port
    both_ways: bool = True
    diverges: bool = False
    limit_ms: float = inf


class Switch(NamedTuple):
    """A switch or a crossing. All the track at its marks lies in one circuit."""

    name: str
    marks: list[Mark]
    kind: str = "switch"


class NamedCircuit(NamedTuple):
    """A circuit that the file names, known by the marks that bound it or lie in it."""

    names: tuple[str, ...]  # the first is the one to use
    marks: list[Mark]


class SetRoute(NamedTuple):
    """A route of the interlocking, from one signal or end to the next."""

    name: str
    entry: Mark
    up: bool | None
    exit: Mark
    barred: frozenset[Join]  # the branches for which its switches are not set


@dataclass
class Network:
    file: str
    form: str
    segments: dict[str, Segment] = field(default_factory=dict)
    joins: list[Join] = field(default_factory=list)
    touching: list[tuple[Mark, Mark]] = field(default_factory=list)  # with no way between them
    switches: list[Switch] = field(default_factory=list)
    named: list[NamedCircuit] = field(default_factory=list)
    routes: list[SetRoute] = field(default_factory=list)
    limits_carry_on: bool = False  # onto a segment that gives none
    left_out: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, key: str, name: str, length_m: float, place: str) -> Segment:
        if key in self.segments:
            raise InputError(place, f"two tracks have the id {shown(key)}", "Give each its own.")
        if not 0 <= length_m <= MAX_SEGMENT_M:
            cause = f"track {shown(name)} is {length_m:g} m long"
            raise InputError(place, cause, f"Give from 0 up to the limit of {MAX_SEGMENT_M:,} m.")
        if len(self.segments) >= MAX_SEGMENTS:
            cause = f"there are more tracks than the limit of {MAX_SEGMENTS:,}"
            raise InputError(self.file, cause, "Export only the line to be studied.")
        self.segments[key] = Segment(name, length_m)
        return self.segments[key]

    def name_unplaced(self, stations: Iterable[str]) -> None:
        placed = {"", *(p.station for each in self.segments.values() for p in each.platforms)}
        self.left_out["stations that lie on no track"] += [s for s in stations if s not in placed]

    def segment(self, key: str, place: str) -> Segment:
        if key not in self.segments:
            raise InputError(place, f"there is no track {shown(key)}", "Export the file again.")
        return self.segments[key]
