"""The shortest running time over a path."""

from dataclasses import dataclass, replace

from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Route, Track
from railcap.railway.train import Train
from railcap.simulator.course import course
from railcap.simulator.running import run
from railcap.simulator.traffic import STEP_S


@dataclass(frozen=True)
class ShortestRun:
    running_time_s: float
    distance_m: float
    energy_kwh: float


def shortest_run(path: Route, train: Train, step_s: float = STEP_S) -> ShortestRun:
    """From rest with the head on the first joint, to rest with it on the last."""
    first, *others = path.circuits
    if not others:
        first = replace(first, length_m=first.length_m / 2)
        others = [first]
    *between, last = others
    start = replace(first, station="start", stop_m=0.0)
    route = Route(path.name, (start, *between, replace(last, station="end", stop_m=last.length_m)))
    end = len(route.circuits) - 1
    railway = Railway(Track((route,)), train, Lineside())
    result = run(course(railway, route, origin=0, terminus=end), 0.0, step_s=step_s)
    return ShortestRun(result.arrived_s[end], path.joints_m[-1], result.energy_kwh)
