"""A stopping pattern, and how its stairway moves with its dwells."""

from dataclasses import dataclass, replace

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.railway.timetable import Trip
from railcap.railway.track import Route
from railcap.simulator.course import Course
from railcap.simulator.traffic import Line


@dataclass(frozen=True)
class Service:
    """Trains that run alike."""

    route: str
    first_step: int
    last_step: int
    calls: tuple[int, ...]  # the steps of its platforms
    train: str | None = None
    dwells_s: tuple[float, ...] | None = None  # by call, where a timetable gives them

    @classmethod
    def planned(cls, trip: Trip) -> "Service":
        calls = tuple(call.step for call in trip.calls)
        dwells_s = tuple(call.dwell_s for call in trip.calls)
        return cls(trip.route, trip.first_step, trip.last_step, calls, trip.train, dwells_s)

    @classmethod
    def observed(cls, route: Route, skips: str) -> "Service":
        calls = tuple(step for step in route.platforms if str(step) not in skips.split())
        return cls(route.name, 0, len(route.circuits) - 1, calls)


@dataclass(frozen=True)
class MovingStairway:
    """A dwell delays whatever follows it second for second, so one simulation serves for all.

    Each blocking time begins at `from_s + from_by_call @ dwells_s`, and ends likewise.
    """

    cells: tuple[str, ...]
    circuits: tuple[str, ...]
    ways: Integers
    from_s: Floats
    until_s: Floats
    from_by_call: Floats
    until_by_call: Floats

    def at(self, dwells_s: Floats) -> "MovingStairway":
        """With every dwell fixed."""
        none = np.empty((len(self.cells), 0))
        from_s = self.from_s + self.from_by_call @ dwells_s
        until_s = self.until_s + self.until_by_call @ dwells_s
        return replace(self, from_s=from_s, until_s=until_s, from_by_call=none, until_by_call=none)


def moving_stairway(laid_out: Course, service: Service, inside: frozenset[str]) -> MovingStairway:
    """The service's blocking times on the circuits `inside`."""
    route, calls = laid_out.route, len(service.calls)
    dwells_s = np.full((1 + calls, 1, len(route.platforms)), np.nan)
    columns = [route.platforms.index(step) for step in service.calls]
    dwells_s[:, 0, columns] = np.eye(1 + calls, calls, -1)
    runs = Line([laid_out]).run(np.zeros((1 + calls, 1)), dwells_s, blocking=True)
    steps = laid_out.cells["step"]
    wanted = np.array([circuit.name in inside for circuit in route.circuits])[steps]
    wanted &= (service.first_step <= steps) & (steps <= service.last_step)
    rows = np.flatnonzero(wanted & ~np.isnan(runs.needed_s[0, 0]))
    from_s, until_s = runs.needed_s[:, 0, rows], runs.released_s[:, 0, rows]
    from_by_call, until_by_call = ((s[1:] - s[0]).T.round() for s in (from_s, until_s))
    return MovingStairway(
        tuple(laid_out.cell_labels[row] for row in rows),
        tuple(route.circuits[step].name for step in steps[rows]),
        laid_out.cells["way"][rows],
        from_s[0],
        until_s[0],
        from_by_call,
        until_by_call,
    )
