"""One train: its times, its trajectory and its stairway, alone or behind another's stairway."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from railcap.arrays import Floats
from railcap.simulator.course import Course
from railcap.simulator.stairway import Stairway
from railcap.simulator.traffic import AS_BUILT, STEP_S, Driving, Line, Traffic

# Seconds by step of the route, or by station; a platform left out is passed. A number: everywhere.
Dwells = float | Mapping[int, float] | Mapping[str, float]


@dataclass(frozen=True)
class Trajectory:
    """Acceleration is constant between two rows, which lie at most a step apart when it moves."""

    time_s: Floats
    position_m: Floats  # of the head, run from the route's first joint
    speed_ms: Floats
    permitted_ms: Floats  # by limits, codes, and the service braking curves to stops and signals


@dataclass(frozen=True)
class Run:
    """Times are true ones, with no detection delay, and NaN where the train did not go."""

    course: Course
    occupied_s: Floats  # by step
    cleared_s: Floats
    arrived_s: dict[int, float]  # by step, for the platforms at which it stopped
    departed_s: dict[int, float]
    energy_kwh: float
    stairway: Stairway
    hindered_by: str | None  # the circuit whose release it lacked for longest
    trajectory: Trajectory | None


def dwell_row(course: Course, dwells_s: Dwells) -> Floats:
    """As `Line.run` wants them: by platform, with NaN for a pass."""
    route = course.route
    if not isinstance(dwells_s, Mapping):
        return np.full(len(route.platforms), float(dwells_s))
    given: dict[object, float] = dict(dwells_s.items())
    stations = [route.circuits[step].station for step in route.platforms]
    if unknown := given.keys() - {*route.platforms, *stations}:
        raise ValueError(f"route {route.name} has no platform at {sorted(map(str, unknown))}")
    pairs = zip(route.platforms, stations, strict=True)
    return np.array([given.get(step, given.get(station, nan)) for step, station in pairs])


def run(
    course: Course,
    dwells_s: Dwells,
    *,
    start_s: float = 0.0,
    behind: Stairway | None = None,
    driving: Driving = AS_BUILT,
    trajectory: bool = False,
    step_s: float = STEP_S,
) -> Run:
    """At `start_s` it passes the route's first joint, or appears at its origin and dwells there."""
    line = Line([course])
    released = None if behind is None else behind.releases(line)
    rows = 4096 * trajectory
    while True:
        trace = np.empty((rows, 4))
        traffic = line.run(
            [start_s],
            dwell_row(course, dwells_s),
            driving=driving,
            step_s=step_s,
            blocking=True,
            released=released,
            trace=trace,
        )
        if (traced := traffic.outcomes["traced"][0]) < rows or not trajectory:
            break
        rows *= 8
    platforms = course.route.platforms
    arrived, departed = (
        {step: float(t) for step, t in zip(platforms, times[0], strict=True) if not np.isnan(t)}
        for times in (traffic.arrived_s, traffic.departed_s)
    )
    return Run(
        course,
        traffic.occupied_s[0],
        traffic.cleared_s[0],
        arrived,
        departed,
        float(traffic.energy_kwh[0]),
        Stairway.of(course, traffic.needed_s[0], traffic.released_s[0]),
        _hindered_by(course, traffic),
        _trajectory(trace[:traced], course, arrived) if trajectory else None,
    )


def stairway(course: Course, dwells_s: Dwells) -> Stairway:
    """The planned blocking times of an unhindered run that starts at 0 s."""
    return run(course, dwells_s).stairway


def _hindered_by(course: Course, traffic: Traffic) -> str | None:
    cell = traffic.outcomes["critical"][0]
    return None if cell < 0 else course.route.circuits[course.cells["step"][cell]].name


def _trajectory(trace: Floats, course: Course, arrived_s: dict[int, float]) -> Trajectory:
    """The kernel writes a row where each step begins, so arrivals are added here."""
    arrivals = [(t, course.stops_m[step], 0.0, 0.0) for step, t in arrived_s.items()]
    rows = np.vstack((trace[trace[:, 1] >= 0], np.reshape(arrivals, (-1, 4))))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return Trajectory(*rows[np.diff(rows[:, 0], prepend=-inf) > 0].T)
