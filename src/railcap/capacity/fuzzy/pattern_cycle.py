"""The compressed cycle time of a sequence of trains, as a function of their dwells.

Every chain of links is linear in the dwells, and the cycle time is that of the longest chain. So
it is convex: over a range of dwells it is longest at a corner, and may be shortest anywhere. It
usually rises with every dwell, and then the first trial of either search below proves as much.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.capacity.fuzzy.crossings import Legs, whole_runs
from railcap.capacity.fuzzy.services import MovingStairway
from railcap.capacity.uic406.compression import circuit_order, link
from railcap.capacity.uic406.cycle_time import Cycle, Links, shortest_cycle

# A search that is cut short returns its bound, so a cut is then too wide, and never too narrow.
MOST_TRIALS = 200
CLOSE_ENOUGH_S = 1e-6
_UNBOUNDED_S = 1e6


class Deadlock(Exception):
    """The trains would wait for each other for ever, in the order that they were given."""


@dataclass(frozen=True)
class PatternCycle:
    """Links between the same two blocking times are of one kind, and are worked out once."""

    trains: int
    legs: int  # more than the trains, where they cross in loops
    links: Links  # between legs
    kind: Integers  # of each link
    need_s: Floats  # of each kind, with no dwell
    need_by_dwell: Floats  # (kind, dwell)
    circuits: tuple[str, ...]  # of each kind but the last, which joins the legs of one train
    _bounds_s: dict[tuple[bytes, bytes, bool], float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        stairways: Sequence[MovingStairway],
        sequence: Integers,
        route_setting_s: float,
        legs: Legs | None = None,
    ) -> "PatternCycle":
        """The stairways' calls must be the same dwells. Raises Deadlock, only if given `legs`."""
        legs = legs or whole_runs(stairways, sequence)
        sizes = np.array([len(stairway.cells) for stairway in stairways])
        _, cell = np.unique([cell for s in stairways for cell in s.cells], return_inverse=True)
        firsts = sizes.cumsum() - sizes
        block = np.concatenate([firsts[n] + np.arange(sizes[n]) for n in sequence])
        ahead, behind, links = _links(cell[block], legs, len(sequence))
        pairs, kind = np.unique(block[ahead] * len(cell) + block[behind], return_inverse=True)
        holds, held = np.divmod(pairs, len(cell))

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(stairway, name) for stairway in stairways])

        ways = joined("ways")
        moves = (ways[holds] != ways[held]) & (ways[holds] != 0) & (ways[held] != 0)
        need_s = joined("until_s")[holds] - joined("from_s")[held] + route_setting_s * moves
        need_by_dwell = joined("until_by_call")[holds] - joined("from_by_call")[held]
        circuits = [circuit for stairway in stairways for circuit in stairway.circuits]
        return cls(
            len(sequence),
            len(legs.place),
            links,
            np.append(kind, np.full(len(legs.after_loop), len(pairs))),
            np.append(need_s, 0.0),
            np.pad(need_by_dwell, ((0, 1), (0, 0))),
            tuple(circuits[block] for block in held),
        )

    @property
    def crosses(self) -> bool:
        return self.legs > self.trains

    def at(self, dwells_s: Floats) -> Cycle:
        """The first train starts at 0, and each of the others as early as it can."""
        return self._solve(self.need_s + self.need_by_dwell @ dwells_s)

    def critical_circuit(self, dwells_s: Floats) -> str:
        kinds = self.kind[self.at(dwells_s).chain]
        circuits: list[str] = [self.circuits[kind] for kind in kinds if kind < len(self.circuits)]
        return max(dict.fromkeys(circuits), key=circuits.count)

    def shortest_s(self, low_s: Floats, high_s: Floats) -> float:
        key = low_s.tobytes(), high_s.tobytes(), False
        if key not in self._bounds_s:
            self._bounds_s[key] = self._cutting_planes_s(low_s, high_s)
        return self._bounds_s[key]

    def longest_s(self, low_s: Floats, high_s: Floats) -> float:
        key = low_s.tobytes(), high_s.tobytes(), True
        if key not in self._bounds_s:
            self._bounds_s[key] = self._branch_and_bound_s(low_s, high_s)
        return self._bounds_s[key]

    def _branch_and_bound_s(self, low_s: Floats, high_s: Floats) -> float:
        """Lets each link have its own worst dwells, and fixes any on which the chain disagrees."""
        rising, falling = self.need_by_dwell.clip(min=0), self.need_by_dwell.clip(max=0)
        ranges: list[tuple[float, int, Floats, Floats, Integers]] = []
        halves, trials = [(low_s, high_s)], 0
        while True:
            for low_s, high_s in halves:
                cycle = self._solve(self.need_s + rising @ high_s + falling @ low_s)
                trials += 1
                heappush(ranges, (-cycle.time_s, -trials, low_s, high_s, self.kind[cycle.chain]))
            bound_s, _, low_s, high_s, chain = heappop(ranges)
            disputed = np.minimum(rising[chain].sum(axis=0), -falling[chain].sum(axis=0))
            excess_s = disputed * (high_s - low_s)
            if excess_s.sum() <= CLOSE_ENOUGH_S or trials >= MOST_TRIALS:
                return -bound_s
            fixed = np.arange(len(low_s)) == excess_s.argmax()
            halves = [
                (low_s, np.where(fixed, low_s, high_s)),
                (np.where(fixed, high_s, low_s), high_s),
            ]

    def _cutting_planes_s(self, low_s: Floats, high_s: Floats) -> float:
        """Kelley's method: each critical chain met so far is a plane under the cycle time."""
        planes: list[tuple[Floats, float]] = []
        dwells_s, bound_s = low_s, 0.0
        for _ in range(MOST_TRIALS):
            cycle = self.at(dwells_s)
            laps = self.links.wraps[cycle.chain].sum()
            slopes = self.need_by_dwell[self.kind[cycle.chain]].sum(axis=0) / laps
            planes.append((slopes, cycle.time_s - slopes @ dwells_s))
            corner_s = np.where(slopes < 0, high_s, low_s)
            bound_s = max(bound_s, cycle.time_s + slopes @ (corner_s - dwells_s))
            if cycle.time_s <= bound_s + CLOSE_ENOUGH_S:
                break
            if len(planes) == 1:
                dwells_s = corner_s
            else:
                dwells_s, bound_s = _lowest_point(planes, low_s, high_s)
        return float(bound_s)

    def _solve(self, need_s: Floats) -> Cycle:
        floor_s = np.full(self.legs, -_UNBOUNDED_S)
        floor_s[0] = 0.0
        return shortest_cycle(self.links, need_s[self.kind], floor_s)


def _links(cell: Integers, legs: Legs, trains: int) -> tuple[Integers, Integers, Links]:
    """The blocking times that follow each other on a cell; their links, and then the loops'."""
    lap, position = np.divmod(legs.place, trains)
    order = circuit_order(cell, np.argsort(position[legs.needs], kind="stable"))
    ahead, on_cells = link(legs.needs, cell, order)
    # A reversing train does not hold itself.
    behind = np.flatnonzero(on_cells.wraps | (on_cells.leader != on_cells.follower))
    ahead = ahead[behind]
    leader, follower = legs.releases[ahead], legs.needs[behind]
    laps = on_cells.wraps[behind] - (lap[leader] - lap[legs.needs[ahead]])
    advance = position[follower] - position[leader] + trains * laps
    laps = np.append(laps, lap[legs.after_loop] - lap[legs.before_loop])
    if (advance <= 0).any() or not np.isin(laps, (0, 1)).all():
        raise Deadlock
    leader, follower = np.append(leader, legs.before_loop), np.append(follower, legs.after_loop)
    return ahead, behind, Links(leader, follower, laps == 1)


def _lowest_point(
    planes: Sequence[tuple[Floats, float]], low_s: Floats, high_s: Floats
) -> tuple[Floats, float]:
    """The dwells at which the highest of the planes is lowest, and its height there."""
    from scipy.optimize import linprog

    best = linprog(
        c=[*np.zeros(len(low_s)), 1.0],
        A_ub=[[*slopes, -1.0] for slopes, _ in planes],
        b_ub=[-height_s for _, height_s in planes],
        bounds=[*zip(low_s, high_s, strict=True), (None, None)],
    )
    point = np.asarray(best.x)
    return point[:-1], float(point[-1])
