"""The track as arrays.

A *place* is one circuit as one route meets it. Places are numbered route after route, so the next
place of a route is the next number. A train's *state* is the set of places at which its head may
be, given the circuits that it has passed: routes that share circuits stay open until they part.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers, padded
from railcap.files.names import respell
from railcap.railway.track import Circuit, Track

# A train is followed across this many circuits in a row that did not report it.
LONGEST_SKIP = 3
POINT_M = 0.5  # a shorter circuit has no length to speak of: its two joints are one


@dataclass(frozen=True)
class Layout:
    track: Track
    places: tuple[Circuit, ...]
    # By place:
    circuit: Integers
    route: Integers
    step: Integers
    steps_left: Integers
    length_m: Floats  # NaN where it is not known
    platform: Flags
    point: Flags  # it has no length to speak of
    # By circuit, in rows padded with -1:
    neighbours: Integers
    rear: Integers  # the circuits from which a train may next be seen here, nearest first
    begins_route: Flags
    ends_route: Flags
    turns: tuple[tuple[int, int], ...]  # trains run from the first circuit to the second, and back
    # By state; the first ones are those of a train first seen on each circuit:
    states: tuple[frozenset[int], ...]
    moves: Integers  # [state, n] = circuit, next state, circuits skipped; padded with -1
    may_end: Flags

    @property
    def circuit_names(self) -> pl.Series:
        return pl.Series(self.track.circuit_names, dtype=pl.String)

    @property
    def route_names(self) -> pl.Series:
        return pl.Series([route.name for route in self.track.routes], dtype=pl.String)

    def numbers(self, names: pl.Series, chosen: pl.Series) -> Integers:
        """The number of each chosen name's circuit; -1 where the track has no such circuit."""
        circuits = pl.Enum(self.track.circuit_names)
        known = names.cast(circuits, strict=False)
        if (chosen & known.is_null()).any():
            spellings = respell(
                names.filter(chosen).unique().drop_nulls(), self.track.circuit_names
            )
            if spellings:
                known = names.replace(spellings).cast(circuits, strict=False)
        numbers = known.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return np.where(chosen.to_numpy(), numbers, -1)

    def move(self, state: int, circuit: int) -> tuple[int, int] | None:
        """The state of a train that is next seen on a circuit, and how many it skipped."""
        found = (move for move in self.moves[state].tolist() if move[0] == circuit)
        return next(((after, skipped) for _, after, skipped in found), None)

    def ways_to(self, state: int, circuit: int) -> dict[tuple[int, ...], int]:
        """Each way to a circuit, however far ahead: the circuits between, and the state there."""
        ways: dict[tuple[int, ...], int] = {}
        for place in sorted(self.states[state]):
            ahead = self.circuit[place + 1 : place + 1 + self.steps_left[place]].tolist()
            if circuit in ahead and (between := tuple(ahead[: ahead.index(circuit)])) not in ways:
                ways[between] = state
                for passed in (*between, circuit):
                    ways[between] = (self.move(ways[between], passed) or (state, 0))[0]
        return ways

    def likeliest_place(self, state: int, steps: int) -> int:
        """Where a run of so many steps ended: on the route that it covers most completely."""

        def misfit(place: int) -> tuple[int, int, int, int]:
            before, after = self.step[place] - steps + 1, self.steps_left[place]
            platforms = len(self.track.routes[self.route[place]].platforms)
            return int(before > 0) + int(after > 0), before + after, -platforms, place

        return min(self.states[state], key=misfit)


@lru_cache(maxsize=4)
def lay_out(track: Track) -> Layout:
    number = {name: n for n, name in enumerate(track.circuit_names)}
    places = tuple(circuit for route in track.routes for circuit in route.circuits)
    sizes = np.array([len(route.circuits) for route in track.routes], dtype=np.int64)
    circuit = np.array([number[place.name] for place in places], dtype=np.int64)
    route = np.repeat(np.arange(len(sizes)), sizes)
    step = np.arange(len(places)) - (np.cumsum(sizes) - sizes)[route]
    steps_left = sizes[route] - step - 1
    states, moves = _states(circuit.tolist(), steps_left.tolist(), len(number))

    neighbours: list[set[int]] = [set() for _ in number]
    rear: list[dict[int, None]] = [{} for _ in number]
    for back in range(1, LONGEST_SKIP + 2):
        for place in np.flatnonzero(step >= back):
            here, there = circuit[place], circuit[place - back]
            rear[here][there] = None
            if back == 1:
                neighbours[here].add(there)
                neighbours[there].add(here)

    return Layout(
        track=track,
        places=places,
        circuit=circuit,
        route=route,
        step=step,
        steps_left=steps_left,
        length_m=np.array([place.length_m for place in places], dtype=np.float64),
        platform=np.array([place.station is not None for place in places]),
        point=np.array([place.length_m < POINT_M for place in places]),
        neighbours=padded((sorted(row) for row in neighbours), least_width=1),
        rear=padded(rear, least_width=1),
        begins_route=np.isin(np.arange(len(number)), circuit[step == 0]),
        ends_route=np.isin(np.arange(len(number)), circuit[steps_left == 0]),
        turns=_turns(circuit, step, steps_left),
        states=states,
        moves=padded(moves, least_width=3).reshape(len(states), -1, 3),
        may_end=np.array([any(steps_left[place] == 0 for place in state) for state in states]),
    )


def _turns(circuit: Integers, step: Integers, steps_left: Integers) -> tuple[tuple[int, int], ...]:
    """Reversals within a route, and those where one route ends and another begins."""
    before, after = np.roll(circuit, 1), np.roll(circuit, -1)

    def pairs(other: Integers, chosen: Flags) -> set[tuple[int, int]]:
        return set(zip(other[chosen].tolist(), circuit[chosen].tolist(), strict=True))

    within = pairs(before, (step > 0) & (steps_left > 0) & (before == after))
    arriving = pairs(before, (step > 0) & (steps_left == 0))
    leaving = pairs(after, (step == 0) & (steps_left > 0))
    return tuple(sorted(within | (arriving & leaving)))


def _states(
    circuit: list[int], steps_left: list[int], circuits: int
) -> tuple[tuple[frozenset[int], ...], list[list[int]]]:
    """Every state that a train can reach, and the moves from each: the subset construction."""
    on_circuit: list[set[int]] = [set() for _ in range(circuits)]
    for place, here in enumerate(circuit):
        on_circuit[here].add(place)
    states = [frozenset(places) for places in on_circuit]
    numbers = {state: n for n, state in enumerate(states)}
    moves: list[list[int]] = []
    for state in states:  # grows as new ones are found
        row: dict[int, tuple[int, int, int]] = {}
        for skipped in range(LONGEST_SKIP + 1):
            reached = defaultdict(set)
            for place in sorted(state):
                if steps_left[place] > skipped:
                    reached[circuit[place + skipped + 1]].add(place + skipped + 1)
            for there, places in reached.items():
                if there not in row:
                    after = frozenset(places)
                    if numbers.setdefault(after, len(states)) == len(states):
                        states.append(after)
                    row[there] = there, numbers[after], skipped
        moves.append([value for move in row.values() for value in move])
    return tuple(states), moves
