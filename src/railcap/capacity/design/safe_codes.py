"""The least restrictive code table that passes the braking-distance check."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np

from railcap.capacity.design.code_check import TOLERANCE_M, Profile, steps_in_rear
from railcap.capacity.design.distances import BrakingDistances, braking_distances_of
from railcap.errors import InputError
from railcap.railway.braking import BrakingRules
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.design import Design
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route, Track
from railcap.railway.train import KMH


def with_its_codes(design: Design, rules: BrakingRules) -> Design:
    """The design as it is, or with the table that it asks to have generated."""
    railway = design.railway
    if not design.generates_codes or not isinstance(railway.signalling, SpeedCodes):
        return design
    signalling = replace(railway.signalling, table=generate_codes(railway, rules))
    return replace(design, railway=replace(railway, signalling=signalling), generates_codes=False)


def generate_codes(railway: Railway, rules: BrakingRules) -> CodeTable:
    """Codes with nothing ahead stay as they are, and follow the speed limit where there are none.

    Each ceiling is the highest speed from which a train stops within the overrun, on every route.
    Each target is the next circuit's ceiling, so that no train enters a circuit above its code.
    A route without lengths gets no rows.
    """
    if not rules.speeds_kmh:
        cause = "there is no code table from which to take the speeds that codes may have"
        remedy = "List them, like `code_check: {speeds_kmh: [30, 45, 60]}`."
        raise InputError("code_check.speeds_kmh", cause, remedy)
    distances = braking_distances_of(rules, railway.train)
    clear = _clear_codes(railway, rules.speeds_kmh)
    ceilings: dict[str, dict[str, float]] = {}
    routes = [route for route in railway.track.routes if route.measured]
    for route in routes:
        for occupied, circuit, kmh in _ceilings(route, clear, rules.speeds_kmh, distances):
            row = ceilings.setdefault(occupied, {})
            row[circuit] = min(row.get(circuit, inf), kmh)
    targets = {occupied: dict(row) for occupied, row in ceilings.items()}
    for route in routes:
        for step, rear in steps_in_rear(route):
            occupied, circuit, then = (route.circuits[n].name for n in (step, rear, rear + 1))
            row = targets[occupied]
            row[circuit] = min(row[circuit], ceilings[occupied].get(then, 0.0))
    behind = {
        occupied: {
            circuit: code
            for circuit, kmh in row.items()
            if (code := SpeedCode(kmh, min(targets[occupied][circuit], clear[circuit].target_kmh)))
            != clear[circuit]
        }
        for occupied, row in ceilings.items()
    }
    return CodeTable(clear, behind)


def _clear_codes(railway: Railway, speeds_kmh: Sequence[float]) -> dict[str, SpeedCode]:
    signalling = railway.signalling
    given = signalling.table.clear if isinstance(signalling, SpeedCodes) else {}
    ceilings = {name: code.ceiling_kmh for name, code in given.items()}
    for circuit in (c for route in railway.track.routes for c in route.circuits):
        if circuit.name not in given:
            limit_kmh = min(circuit.speed_limit_ms, railway.train.max_speed_ms) / KMH + 1e-6
            kmh = max((kmh for kmh in speeds_kmh if kmh <= limit_kmh), default=speeds_kmh[0])
            ceilings[circuit.name] = min(ceilings.get(circuit.name, inf), kmh)
    targets = dict(ceilings)
    for route in railway.track.routes:
        for circuit, then in pairwise(route.circuits):
            targets[circuit.name] = min(targets[circuit.name], ceilings[then.name])
    return {
        name: given.get(name) or SpeedCode(ceilings[name], targets[name])
        for name in railway.track.circuit_names
    }


def _ceilings(
    route: Route,
    clear: dict[str, SpeedCode],
    speeds_kmh: Sequence[float],
    distances: BrakingDistances,
) -> Iterator[tuple[str, str, float]]:
    steps, rears = np.array(list(steps_in_rear(route)), dtype=np.int64).reshape(-1, 2).T
    names, joints_m = [circuit.name for circuit in route.circuits], np.array(route.joints_m)
    from_m, until_m = joints_m[rears + 1], joints_m[steps]
    gradients = Profile(route).mean_gradient_permille(from_m, until_m)
    most_kmh = np.array([clear[name].ceiling_kmh for name in names])[rears]
    safe_kmh = np.zeros(len(steps))
    for kmh in sorted({*speeds_kmh, *most_kmh.tolist()}):
        stops = distances.required_m(kmh, gradients) <= until_m - from_m + TOLERANCE_M
        allowed = (most_kmh == kmh) | ((kmh in speeds_kmh) & (kmh < most_kmh))
        safe_kmh[stops & allowed] = kmh
    for step, rear, kmh in zip(steps, rears, safe_kmh.tolist(), strict=True):
        yield names[step], names[rear], kmh


def code_table_csv(table: CodeTable, track: Track) -> str:
    """As the project's code table is read."""
    text, names = io.StringIO(), track.circuit_names
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["occupied", *names])
    for occupied, row in {"-": table.clear, **table.behind}.items():
        writer.writerow([occupied, *(row.get(name, "") for name in names)])
    return text.getvalue()
