"""Blocking-time stairways, and the minimum headway between two of them."""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.simulator.course import Course
from railcap.simulator.traffic import Line


@dataclass(frozen=True, eq=False)
class Stairway:
    """One row for each cell that a run needs: a circuit, or under moving block a slice of one.

    Two trains conflict on rows with the same `cells`. A circuit run there and back has two.
    """

    cells: tuple[str, ...]
    circuits: tuple[str, ...]
    steps: Integers
    blocked_from_s: Floats  # with no switch to move: see `after`
    blocked_until_s: Floats
    ways: Integers  # through a switch; 0 on plain line
    route_setting_s: float

    @classmethod
    def of(cls, course: Course, needed_s: Floats, released_s: Floats) -> Self:
        rows = np.flatnonzero(~np.isnan(needed_s))
        cells = course.cells[rows]
        return cls(
            tuple(course.cell_labels[row] for row in rows),
            tuple(course.route.circuits[step].name for step in cells["step"]),
            cells["step"],
            needed_s[rows],
            released_s[rows],
            cells["way"],
            float(course.constants["route_setting_s"][0]),
        )

    def shifted(self, by_s: float) -> Self:
        from_s, until_s = self.blocked_from_s + by_s, self.blocked_until_s + by_s
        return replace(self, blocked_from_s=from_s, blocked_until_s=until_s)

    def after(self, *earlier: "Stairway") -> Self:
        """With route setting added wherever those trains, in that order, leave a switch wrong."""
        lies = {
            c: w for other in earlier for c, w in zip(other.cells, other.ways, strict=True) if w
        }
        moves = np.zeros(len(self.cells))
        for row in np.flatnonzero(self.ways):
            moves[row] = lies.pop(self.cells[row], self.ways[row]) != self.ways[row]
        return replace(self, blocked_from_s=self.blocked_from_s - self.route_setting_s * moves)

    def releases(self, line: Line) -> tuple[Floats, Integers]:
        """The state in which this train leaves a line, for `Line.run`."""
        released_s, lies = line.empty()
        for cell, until_s, way in zip(self.cells, self.blocked_until_s, self.ways, strict=True):
            if (n := line.cell_ids.get(cell)) is not None:
                released_s[n], lies[n] = until_s, way or lies[n]
        return released_s, lies


@dataclass(frozen=True)
class Headway:
    seconds: float
    critical_circuit: str


def minimum_headway(leader: Stairway, follower: Stairway) -> Headway | None:
    """How much later than it stands the follower must run; None if the two share no track."""
    released_s = dict(zip(leader.cells, leader.blocked_until_s, strict=True))
    until_s = np.array([released_s.get(cell, -inf) for cell in follower.cells])
    lags_s = until_s - follower.after(leader).blocked_from_s
    if lags_s.max(initial=-inf) == -inf:
        return None
    return Headway(float(lags_s.max()), follower.circuits[int(lags_s.argmax())])
