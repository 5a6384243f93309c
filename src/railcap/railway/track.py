"""Routes and their track circuits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import fsum, isfinite
from typing import NamedTuple

# What a circuit of 0 m is taken to measure, so that its two joints keep their order.
SHORTEST_M = 0.001


@dataclass(frozen=True)
class Circuit:
    """A track circuit as one route meets it: gradient, signal and stop hold for that direction."""

    name: str
    length_m: float  # NaN where nobody has measured it yet
    speed_limit_ms: float  # infinite where the track sets none
    gradient_permille: float = 0.0  # positive uphill
    signal: str | None = None  # at the circuit's entry
    station: str | None = None
    stop_m: float | None = None  # the head's stopping point from the entry; None: to be estimated
    curve_radius_m: float | None = None
    reverses: bool = False  # the train changes ends here, and leaves by the joint it came in by
    # Its parts in running order, where limit, gradient or curve changes inside it. It then has
    # their lowest limit, their mean gradient and the curve of the longest.
    stretches: tuple["Circuit", ...] = ()
    distant_m: float | None = None  # a distant signal stands this far in rear of its main signal
    signal_setback_m: float = 0.0  # its signal stands this far short of its entry

    @property
    def ground(self) -> tuple["Circuit", ...]:
        """Its stretches, or itself where nothing changes inside it."""
        return self.stretches or (self,)


def on_ground(circuit: Circuit, ground: Iterable[tuple[float, Circuit]]) -> Circuit:
    """The circuit over these lengths, each with the limit, gradient and curve of its pair."""
    parts: list[Circuit] = []
    for length_m, like in ground:
        values = like.speed_limit_ms, like.gradient_permille
        part = Circuit(circuit.name, length_m, *values, curve_radius_m=like.curve_radius_m)
        if parts and replace(parts[-1], length_m=length_m) == part:
            part = replace(part, length_m=round(parts.pop().length_m + length_m, 6))
        parts.append(part)
    gradient = parts[0].gradient_permille
    if len(parts) > 1:
        rise = fsum(part.length_m * part.gradient_permille for part in parts)
        gradient = round(rise / circuit.length_m, 6)
    return replace(
        circuit,
        speed_limit_ms=min(part.speed_limit_ms for part in parts),
        gradient_permille=gradient,
        curve_radius_m=max(parts, key=lambda part: part.length_m).curve_radius_m,
        stretches=tuple(parts) if len(parts) > 1 else (),
    )


def turned(circuit: Circuit) -> Circuit:
    """As a train meets it after reversing there: climbs are descents, and no signal faces it."""
    return replace(
        circuit,
        gradient_permille=-circuit.gradient_permille,
        stretches=tuple(map(turned, reversed(circuit.stretches))),
        signal=None,
        distant_m=None,
        signal_setback_m=0.0,
    )


def stopping_point_m(circuit: Circuit, train_length_m: float) -> float:
    """Unless given: the train stands mid-circuit, or with its head at the end of a short one."""
    if circuit.stop_m is not None:
        return circuit.stop_m
    return min(circuit.length_m, (circuit.length_m + train_length_m) / 2)


class Passage(NamedTuple):
    """A way through a circuit, in either direction. One with switches has several."""

    circuit: str
    neighbours: frozenset[str]


def passages(names: Sequence[str]) -> Iterator[Passage]:
    """Those of a route over the circuits of these names."""
    for step, name in enumerate(names):
        yield Passage(name, frozenset(names[max(step - 1, 0) : step + 2]) - {name})


@dataclass(frozen=True)
class Route:
    """Circuits in running order. One may come twice, on either side of a reversal."""

    name: str
    circuits: tuple[Circuit, ...]

    @cached_property
    def circuit_names(self) -> tuple[str, ...]:
        return tuple(circuit.name for circuit in self.circuits)

    @cached_property
    def joints_m(self) -> tuple[float, ...]:
        """Where each circuit begins, and lastly where the route ends."""
        return tuple(accumulate((circuit.length_m for circuit in self.circuits), initial=0.0))

    @cached_property
    def platforms(self) -> tuple[int, ...]:
        """The positions in `circuits` of those at a station."""
        return tuple(i for i, circuit in enumerate(self.circuits) if circuit.station is not None)

    @property
    def measured(self) -> bool:
        """Whether every length is known, as simulation needs."""
        return isfinite(self.joints_m[-1])


@dataclass(frozen=True)
class Track:
    """All routes. Those that share circuits make junctions, or a single track."""

    routes: tuple[Route, ...]

    def route(self, name: str) -> Route:
        return {route.name: route for route in self.routes}[name]

    @property
    def most_steps(self) -> int:
        return max((len(route.circuits) for route in self.routes), default=1)

    @cached_property
    def circuit_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(c.name for route in self.routes for c in route.circuits))

    @cached_property
    def stations(self) -> tuple[str, ...]:
        names = (c.station for route in self.routes for c in route.circuits)
        return tuple(dict.fromkeys(name for name in names if name is not None))


@dataclass(frozen=True)
class Detection:
    """How late the track circuits report."""

    occupy_delay_s: float = 0.0
    clear_delay_s: float = 0.0
