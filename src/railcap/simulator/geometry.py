"""A route as one train meets it: legs between reversals, stopping points, cells and switches."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from math import ceil, inf

from railcap.errors import InputError
from railcap.railway.track import Circuit, Route, Track, stopping_point_m, turned

# Moving block follows the tail ahead to this distance, as position reports would.
SLICE_M = 5.0

Neighbours = tuple[str | None, str, str | None]


@dataclass(frozen=True)
class Leg:
    """The circuits between two reversals. The one in which the train reverses is in both legs."""

    first_step: int
    circuits: tuple[Circuit, ...]
    joints_m: tuple[float, ...]
    from_m: float  # where the head is when the leg begins, and ends; infinite at the route's ends
    until_m: float

    @cached_property
    def ground(self) -> "Leg":
        """The same track, cut also where gradient, curve or limit changes within a circuit."""
        if not any(circuit.stretches for circuit in self.circuits):
            return self
        parts = tuple(part for circuit in self.circuits for part in circuit.stretches or (circuit,))
        joints_m = tuple(accumulate((part.length_m for part in parts), initial=self.joints_m[0]))
        return replace(self, circuits=parts, joints_m=joints_m)


@dataclass(frozen=True, slots=True)
class Cell:
    label: str
    step: int
    way: int
    from_m: float  # its ends, as its leg has them
    until_m: float
    begins_block: bool
    signal_m: float  # where its signal or marker stands, if it begins a block


@dataclass(frozen=True)
class Junctions:
    ways: dict[Neighbours, int]
    whole: frozenset[str]  # circuits with a switch or run both ways, which go to one train at once


def check_lengths(route: Route) -> None:
    for circuit in route.circuits:
        place = f"route {route.name}, circuit {circuit.name}"
        if not 0 < circuit.length_m < inf:
            cause = "no length" if circuit.length_m != 0 else "length 0 m"
            remedy = "Give its length between the joints in the track file."
            raise InputError(place, f"it has {cause}, so no train can be simulated", remedy)
        if circuit.stop_m is not None and not 0 <= circuit.stop_m <= circuit.length_m:
            cause = f"stop_m {circuit.stop_m:g} lies outside its {circuit.length_m:g} m"
            raise InputError(place, cause, "Measure stop_m from the circuit's entry.")


def legs_of(route: Route, train_length_m: float) -> list[Leg]:
    """At a reversal the tail becomes the head, so the way out is a train's length shorter."""
    legs, first, start_m, from_m = [], 0, 0.0, -inf
    circuits: list[Circuit] = []
    for step, circuit in enumerate(route.circuits):
        circuits.append(circuit)
        if circuit.reverses and step + 1 < len(route.circuits):
            joints = tuple(accumulate((c.length_m for c in circuits), initial=start_m))
            inside_m = stopping_point_m(circuit, train_length_m)
            until_m = joints[-2] + inside_m
            legs.append(Leg(first, tuple(circuits), joints, from_m, until_m))
            _check_way_back(route, step, train_length_m - inside_m)
            start_m = until_m + inside_m - train_length_m - circuit.length_m
            first, from_m = step, until_m
            circuits = [turned(circuit)]
    joints = tuple(accumulate((c.length_m for c in circuits), initial=start_m))
    return [*legs, Leg(first, tuple(circuits), joints, from_m, inf)]


def _check_way_back(route: Route, step: int, overhang_m: float) -> None:
    """A train that sticks out of its reversing circuit must leave over what it stands on."""
    behind, ahead = route.circuits[:step][::-1], route.circuits[step + 1 :]
    for came, goes in zip(behind, ahead, strict=False):
        if overhang_m <= 0 or came.name != goes.name:
            break
        overhang_m -= came.length_m
    if overhang_m > 0 and behind:
        raise InputError(
            f"route {route.name}, circuit {route.circuits[step].name}",
            f"the train stops {overhang_m:g} m short of clearing the way by which it should leave",
            "Move stop_m further in, or reverse in a longer circuit.",
        )


def junctions_of(track: Track) -> Junctions:
    return _junctions(tuple(route.circuit_names for route in track.routes))


@lru_cache(maxsize=16)
def _junctions(routes: tuple[tuple[str, ...], ...]) -> Junctions:
    """A circuit has a switch if routes pass through it between different neighbours."""
    passages: dict[str, dict[Neighbours, frozenset[str]]] = defaultdict(dict)
    for names in routes:
        for passage in zip((None, *names), names, (*names[1:], None), strict=False):
            passages[passage[1]][passage] = frozenset(n for n in passage[::2] if n is not None)
    ways, whole = {}, set()
    for name, sides in passages.items():
        before, after = ({p[end] for p in sides} - {None} for end in (0, 2))
        if before & after:
            whole.add(name)
        distinct = dict.fromkeys(sides.values())
        full = [way for way in distinct if not any(way < other for other in distinct)]
        if len(full) > 1 and max(len(before), len(after)) > 1:
            whole.add(name)
            for passage, way in sides.items():
                fitting = [n for n, other in enumerate(full, 1) if way <= other]
                ways[passage] = fitting[0] if len(fitting) == 1 else 0
    return Junctions(ways, frozenset(whole))


def ways_of(route: Route, junctions: Junctions) -> list[int]:
    names = route.circuit_names
    passages = zip((None, *names), names, (*names[1:], None), strict=False)
    return [junctions.ways.get(passage, 0) for passage in passages]


def cells_of(leg: Leg, ways: list[int], junctions: Junctions, sliced: bool) -> list[Cell]:
    cells = []
    for n, circuit in enumerate(leg.circuits):
        step, start_m, end_m = leg.first_step + n, leg.joints_m[n], leg.joints_m[n + 1]
        if not sliced or circuit.name in junctions.whole or circuit.reverses:
            begins = sliced or n == 0 or circuit.signal is not None
            signal_m = start_m - circuit.signal_setback_m * (not sliced)
            cells.append(Cell(circuit.name, step, ways[step], start_m, end_m, begins, signal_m))
            continue
        for offset_m in (SLICE_M * part for part in range(ceil(circuit.length_m / SLICE_M))):
            from_m = start_m + offset_m
            label = f"{circuit.name} +{offset_m:g} m"
            cells.append(Cell(label, step, 0, from_m, min(from_m + SLICE_M, end_m), True, from_m))
    return cells
