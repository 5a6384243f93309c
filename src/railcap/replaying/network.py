"""Lays a day's paths out on a railway, and runs its trains there: together, or each alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from railcap.arrays import Floats, Integers, padded
from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.replaying.trains import Path, Trains
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import (
    PRECEDENCE_S,
    Circumstances,
    Dispatching,
    Driving,
    Line,
    Traffic,
)

Rule = Literal["observed", "as_they_come", "timetable", "priority"]

STEP_S = 2.0  # trains are fitted at the step at which they are replayed, so its error drops out


@dataclass(frozen=True)
class Journeys:
    """How a set of trains fared, by train and step."""

    network: "Network"
    trains: Trains
    traffic: Traffic

    @property
    def occupied_s(self) -> Floats:
        return self.traffic.occupied_s

    @property
    def cleared_s(self) -> Floats:
        return self.traffic.cleared_s

    @cached_property
    def arrived_s(self) -> Floats:
        return self.network.by_step(self.trains, self.traffic.arrived_s)

    @cached_property
    def departed_s(self) -> Floats:
        return self.network.by_step(self.trains, self.traffic.departed_s)

    @cached_property
    def ended_s(self) -> Floats:
        """When each entered its last circuit."""
        return self.occupied_s[np.arange(len(self.trains)), self.trains.last_step]

    @property
    def journey_s(self) -> Floats:
        return self.ended_s - self.trains.due_s

    @property
    def trains_per_hour(self) -> float | None:
        span_s = float(np.ptp(self.ended_s)) if len(self.trains) else 0.0
        return 3600 * (len(self.trains) - 1) / span_s if span_s else None


class Network:
    def __init__(self, railway: Railway, paths: Sequence[Path], step_s: float = STEP_S) -> None:
        self.railway, self.paths, self._step_s = railway, tuple(paths), step_s
        self.line = Line([_course(railway, path) for path in paths])
        courses = self.line.courses
        self.steps = max(len(laid.route.circuits) for laid in courses)
        # By path: the step of each place where a train may stand, and of each cell; else -1.
        self.stands = padded([laid.route.platforms for laid in courses])
        self.cell_steps = padded([laid.cells["step"] for laid in courses])

    @cached_property
    def lines(self) -> Integers:
        """By path: the same number for all whose trains can delay each other, at any remove."""
        lines, first_on = np.arange(len(self.paths)), dict[str, int]()
        for n, laid in enumerate(self.line.courses):
            for other in {first_on.setdefault(c.name, n) for c in laid.route.circuits}:
                lines[lines == lines[other]] = lines[n]
        return lines

    def by_stand(self, trains: Trains, by_step: Floats) -> Floats:
        steps = self.stands[trains.path]
        cells = steps + by_step.shape[1] * np.arange(len(trains))[:, None]
        return np.where(steps >= 0, by_step.take(cells), np.nan)

    def by_step(self, trains: Trains, by_stand: Floats) -> Floats:
        values = np.full((len(trains), self.steps + 1), np.nan)
        np.put_along_axis(values, self.stands[trains.path], by_stand, 1)
        return values[:, :-1]

    def together(
        self,
        trains: Trains,
        rule: Rule = "as_they_come",
        *,
        rank: ArrayLike = 0,
        slope: ArrayLike = 0.0,
        blocking: bool = False,
    ) -> Journeys:
        """`rank` is each train's priority, and `slope` the growth of its dwells, by step."""
        order_s = None
        if rule in ("observed", "timetable"):
            order_s = trains.order_s if rule == "observed" else self.alone(trains).occupied_s
        precedence_s = PRECEDENCE_S * np.asarray(rank) * (rule == "priority")
        dispatching = Dispatching(order_s, precedence_s, trains.follows, trains.turn_s)
        circumstances = Circumstances(trains.lost_s)
        if np.any(slope):
            growth = np.where(np.isnan(trains.gaps_s), 0.0, slope)
            circumstances = Circumstances(
                trains.lost_s,
                growth=np.nan_to_num(self.by_stand(trains, growth)),
                usual_gap_s=np.nan_to_num(self.by_stand(trains, trains.gaps_s)),
            )
        dwells_s, earliest_s = self._times(trains)
        traffic = self.line.run(
            trains.due_s,
            dwells_s,
            course=trains.path,
            earliest_s=earliest_s,
            driving=Driving(*trains.driving.T),
            dispatching=dispatching,
            circumstances=circumstances,
            step_s=self._step_s,
            blocking=blocking,
        )
        return Journeys(self, trains, traffic)

    def alone(
        self, trains: Trains, free_s: Floats | None = None, blocking: bool = False
    ) -> Journeys:
        """Each with the line to itself, or behind the releases that `free_s` gives by cell."""
        dwells_s, earliest_s = self._times(trains)
        traffic = self.line.run(
            trains.due_s[:, None],
            dwells_s[:, None],
            course=trains.path[:, None],
            earliest_s=earliest_s[:, None],
            driving=Driving(*trains.driving.T[..., None]),
            circumstances=Circumstances(
                trains.lost_s[:, None], None if free_s is None else free_s[:, None]
            ),
            step_s=self._step_s,
            blocking=blocking,
        )
        return Journeys(self, trains, Traffic(*(each[:, 0] for each in vars(traffic).values())))

    def _times(self, trains: Trains) -> tuple[Floats, Floats]:
        """By stand: the dwells, and the earliest departures.

        Where a vehicle turns, the first dwell is a wait for its time, which lateness uses up.
        """
        dwells_s = self.by_stand(trains, trains.dwells_s)
        earliest_s = self.by_stand(trains, trains.earliest_s) + trains.due_s[:, None]
        if (turns := trains.follows >= 0).any() and dwells_s.shape[1]:
            turns &= trains.from_rest
            leaves_s = trains.due_s[turns] + dwells_s[turns, 0]
            earliest_s[turns, 0], dwells_s[turns, 0] = np.fmax(earliest_s[turns, 0], leaves_s), 0
        return dwells_s, np.fmax(earliest_s, -np.inf)


def _course(railway: Railway, path: Path) -> Course:
    """A place where trains reverse or turn counts as a platform, so that each has its own time."""
    circuits = list(path.circuits(railway.track))
    for step, turns in enumerate(path.turns(railway.track)):
        if turns and circuits[step].station is None:
            circuits[step] = replace(circuits[step], station="")
    train = railway.trains[path.train] if path.train else railway.train
    return course(
        railway,
        Route(path.route, tuple(circuits)),
        train=replace(train, length_m=path.length_m or train.length_m),
        origin=0 if path.from_rest else None,
        terminus=len(circuits) - 1 if path.to_rest else None,
    )
