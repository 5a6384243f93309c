"""A line as the formulas see it: the stretches between its stations."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from railcap.project.analytic import AnalyticStudy
from railcap.railway.track import Route, stopping_point_m
from railcap.railway.train import KMH, Train


@dataclass(frozen=True)
class Link:
    """The thesis's section: from one station to the next."""

    name: str
    length_m: float
    speed_ms: float
    gradient_permille: float = 0.0
    curve_radius_m: float | None = None
    dwell_s: float | None = None  # None: the usual one


@dataclass(frozen=True)
class Line:
    name: str
    links: tuple[Link, ...]
    block_m: float  # the longest


def line_of_study(study: AnalyticStudy, train: Train) -> Line:
    links = tuple(
        Link(
            link.name,
            link.length_m,
            min(link.speed_kmh * KMH, train.max_speed_ms),
            link.gradient_permille,
            link.curve_radius_m,
            link.dwell_s,
        )
        for link in study.sections
    )
    return Line(study.name, links, max(link.length_m for link in links))


def line_of_route(route: Route, train: Train) -> Line | None:
    """None for a route with unknown lengths, or with no two stations to run between."""
    if not route.measured:
        return None
    pairs = (_link(route, train, *steps) for steps in pairwise(route.platforms))
    links = tuple(link for link in pairs if link)
    signals_m = [at for at, c in zip(route.joints_m, route.circuits, strict=False) if c.signal]
    block_m = float(np.diff([0, *signals_m, route.joints_m[-1]]).max())
    return Line(route.name, links, block_m) if links else None


def _link(route: Route, train: Train, first: int, last: int) -> Link | None:
    """Speed, gradient and curvature are means over the run from one stopping point to the next."""
    circuits = route.circuits[first : last + 1]
    if circuits[0].station == circuits[-1].station:
        return None
    run_m = np.array([circuit.length_m for circuit in circuits])
    for n, circuit in enumerate(circuits):
        stop_m = stopping_point_m(circuit, train.length_m)
        back_m = max(stop_m - train.length_m, 0)  # after a reversal the tail leads
        if n == 0:
            run_m[n] = back_m if circuit.reverses else circuit.length_m - stop_m
        elif n == len(circuits) - 1:
            run_m[n] = stop_m
        elif circuit.reverses:
            run_m[n] = stop_m + back_m
    if run_m.sum() <= 0:
        return None
    stretches = [
        (part, within_m * part.length_m / circuit.length_m)
        for circuit, within_m in zip(circuits, run_m, strict=True)
        for part in circuit.ground
    ]
    pace, gradient_permille, curvature = np.average(
        [
            (
                1 / min(part.speed_limit_ms, train.max_speed_ms),
                part.gradient_permille,
                1 / (part.curve_radius_m or inf),
            )
            for part, _ in stretches
        ],
        axis=0,
        weights=[length_m for _, length_m in stretches],
    ).tolist()
    name = f"{circuits[0].station} to {circuits[-1].station}"
    radius_m = 1 / curvature if curvature else None
    return Link(name, float(run_m.sum()), 1 / pace, gradient_permille, radius_m)
