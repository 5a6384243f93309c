"""The formulas' line, run in the simulator: chapter 5 of Kidist Melaku Mengistu (2018).

    [start]|---- section ----[stop]|---- section ----[stop]|-- beyond

As the formulas assume, the line is level and each section is one block, entered past a signal at
the station before. Unlike them, trains take time to start and to stop.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from math import ceil

import numpy as np

from railcap.arrays import Floats
from railcap.capacity.analytic.study import Results, Row
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import KMH, Train
from railcap.simulator.course import course
from railcap.simulator.traffic import Line

_QUEUE = 12  # trains enough for a steady state
_MOST_TRAINS = 240


@dataclass(frozen=True)
class Simulated:
    offered_tph: float
    delivered_tph: float
    knock_on_s: float
    saturation_tph: float


def simulate(
    sections: Sequence[Row], train: Train, reaction_s: float, offered_tph: float
) -> Simulated:
    """`sections` have length_m, speed_kmh and dwell_s. Trains come evenly, for an hour."""
    stretches = [(s["length_m"], s["speed_kmh"] * KMH) for s in sections]
    stretches = [(train.length_m, stretches[0][1]), *stretches]
    circuits = [
        Circuit(f"{n}", length_m, speed_ms, signal=f"{n}", station=f"{n}", stop_m=length_m)
        for n, (length_m, speed_ms) in enumerate(stretches)
    ]
    beyond = Circuit("beyond", train.length_m, stretches[-1][1], signal="beyond")
    route = Route("line", (*circuits, beyond))
    railway = Railway(Track((route,)), train, Lineside(aspects=2, release_s=reaction_s))
    line = Line([course(railway, route, origin=0)])
    dwells_s = [0.0, *(section["dwell_s"] for section in sections)]

    def arrivals_s(starts_s: Sequence[float]) -> Floats:
        return line.run(starts_s, dwells_s, occupations=False).arrived_s[:, -1]

    trains = min(max(ceil(offered_tph), 2), _MOST_TRAINS)
    starts_s = [n * 3600 / offered_tph for n in range(trains)]
    arrived_s, queued_s = arrivals_s(starts_s), arrivals_s([0.0] * _QUEUE)
    figures = (
        3600 / np.diff(arrived_s).mean(),
        np.mean(arrived_s - starts_s) - arrived_s[0],
        3600 / np.diff(queued_s)[-1],
    )
    return Simulated(offered_tph, *(round(float(figure), 3) + 0.0 for figure in figures))


def with_simulation(results: Results, train: Train, reaction_s: float) -> Results:
    """Each case at the trains that it counts on. A single track is beyond this model."""
    shared = {row["route"] for row in results.single_track}
    rows = []
    for case in results.capacity:
        key = case["route"], case["scenario"]
        own = [s for s in results.sections if (s["route"], s["scenario"]) == key]
        offered_tph = case.get("loaded_tph") or case["uic405_tph"]
        simulated = case["route"] not in shared and simulate(own, train, reaction_s, offered_tph)
        rows.append(case | asdict(simulated) if simulated else case)
    return replace(results, capacity=rows)
