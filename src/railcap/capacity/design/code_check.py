"""The braking-distance check of a code table: Navarro et al. (2021), section 4.2.

A train may reach a circuit's end at its code's ceiling, and must then stop short of the occupied
circuit. The track between the two is its overrun:

      GR6      GR4      GR2      PR2
     60/30  |  30/0     0/0   | occupied
            |<--- overrun --->|
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from railcap.arrays import Floats
from railcap.capacity.design.distances import NEVER_M, BrakingDistances, braking_distances_of
from railcap.railway.braking import BrakingRules
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route

TOLERANCE_M = 0.005  # less than any survey can tell
PASSES, AS_BASE, WORSE, FAILS = "passes", "as base", "worse than base", "fails"


@dataclass(frozen=True)
class Finding:
    occupied_circuit: str
    circuit: str
    code: SpeedCode
    route: str
    gradient_permille: float
    required_m: float
    available_m: float
    basis: str

    @property
    def shortfall_m(self) -> float:
        return self.required_m - self.available_m

    def __str__(self) -> str:
        need = f"needs {self.required_m:.1f} m to stop, and has {self.available_m:.1f} m"
        if self.required_m >= NEVER_M / 2:
            need = (
                f"lets a train onto a descent of {-self.gradient_permille:.0f}‰ that it cannot hold"
            )
        return f"With {self.occupied_circuit} occupied, {self.code} on {self.circuit} {need}."


Findings = Mapping[tuple[str, str], Finding]  # by occupied circuit and circuit


class Profile:
    """The heights along a route."""

    def __init__(self, route: Route) -> None:
        parts = [part for circuit in route.circuits for part in circuit.stretches or (circuit,)]
        self._at_m = np.cumsum([0.0, *(part.length_m for part in parts)])
        self._rise = np.cumsum([0.0, *(part.length_m * part.gradient_permille for part in parts)])

    def mean_gradient_permille(self, from_m: Floats, until_m: Floats) -> Floats:
        """Over no distance, that of the last metre."""
        from_m = np.minimum(from_m, until_m - 1)
        start, end = (np.interp(at_m, self._at_m, self._rise) for at_m in (from_m, until_m))
        return np.asarray((end - start) / (until_m - from_m))


def steps_in_rear(route: Route) -> Iterator[tuple[int, int]]:
    """Each step to be occupied with each step before it, nearest first, back to a reversal."""
    first = 0
    for step, circuit in enumerate(route.circuits):
        yield from ((step, rear) for rear in range(step - 1, first - 1, -1))
        first = step if circuit.reverses else first


class Overruns:
    """Those of one route that a code table relies on."""

    def __init__(self, route: Route, table: CodeTable, distances: BrakingDistances) -> None:
        names = [circuit.name for circuit in route.circuits]
        coded = (
            (step, rear, table.code(names[rear], [names[step]]))
            for step, rear in steps_in_rear(route)
        )
        cells = [(step, rear, code) for step, rear, code in coded if code and code.ceiling_kmh]
        self.keys = [(names[step], names[rear]) for step, rear, _ in cells]
        self.codes = [code for *_, code in cells]
        self.first_joints = np.array([rear + 1 for _, rear, _ in cells], dtype=np.int64)
        self.last_joints = np.array([step for step, *_ in cells], dtype=np.int64)
        self._ceilings_kmh = np.array([code.ceiling_kmh for code in self.codes])
        self._profile, self._distances = Profile(route), distances

    def measure(
        self, joints_m: Floats, cells: Sequence[int] | slice = slice(None)
    ) -> tuple[Floats, Floats, Floats]:
        """Gradients, and required and available metres. Leading axes are different layouts."""
        from_m = joints_m[..., self.first_joints[cells]]
        until_m = joints_m[..., self.last_joints[cells]]
        gradients = self._profile.mean_gradient_permille(from_m, until_m)
        required_m, ceilings_kmh = np.empty_like(gradients), self._ceilings_kmh[cells]
        for ceiling_kmh in set(ceilings_kmh.tolist()):
            own = ceilings_kmh == ceiling_kmh
            required_m[..., own] = self._distances.required_m(ceiling_kmh, gradients[..., own])
        return gradients, required_m, until_m - from_m


def check_codes(railway: Railway, rules: BrakingRules) -> Findings | None:
    """None where nothing can be checked: there are no codes, or no route has its lengths."""
    routes = [route for route in railway.track.routes if route.measured]
    if not isinstance(railway.signalling, SpeedCodes) or not routes:
        return None
    distances = braking_distances_of(rules, railway.train)
    worst: dict[tuple[str, str], Finding] = {}
    for route in routes:
        overruns = Overruns(route, railway.signalling.table, distances)
        measures = np.array(overruns.measure(np.array(route.joints_m))).round(6)
        for n in np.flatnonzero(measures[1] - measures[2] > TOLERANCE_M):
            key, code = overruns.keys[n], overruns.codes[n]
            gradient, required_m, available_m = measures[:, n].tolist()
            basis = distances.basis(code.ceiling_kmh, gradient)
            found = Finding(*key, code, route.name, gradient, required_m, available_m, basis)
            if key not in worst or found.shortfall_m > worst[key].shortfall_m:
                worst[key] = found
    return worst


def against_base(key: tuple[str, str], findings: Findings, base: Findings | None) -> str:
    if key not in (base := base or {}):
        return "new"
    worse = findings[key].shortfall_m > base[key].shortfall_m + TOLERANCE_M
    return "worse" if worse else "no worse"


def verdict(findings: Findings | None, base: Findings | None) -> str | None:
    if findings is None:
        return None
    kinds = {against_base(key, findings, base) for key in findings}
    return FAILS if "new" in kinds else WORSE if "worse" in kinds else AS_BASE if kinds else PASSES


def worst_in_words(findings: Findings | None, base: Findings | None) -> str | None:
    """The finding that adds most to those of `base`, a new one before any other."""
    today = base or {}
    added_m = {
        key: (key not in today, found.shortfall_m - (today[key].shortfall_m if key in today else 0))
        for key, found in (findings or {}).items()
        if against_base(key, findings or {}, today) != "no worse"
    }
    if not findings or not added_m:
        return None
    key = max(added_m, key=added_m.__getitem__)
    new, more_m = added_m[key]
    return f"{findings[key]}" + ("" if new else f" That is {more_m:.1f} m worse than under base.")
