"""A railway as `static/player-track.js` reads it: its diagram, its routes and its signalling."""

from math import isfinite
from typing import Any

from railcap.railway.railway import Railway
from railcap.railway.signalling import Etcs, Lineside, SpeedCodes
from railcap.railway.track import Circuit, stopping_point_m
from railcap.report.names import route_names
from railcap.report.player.layout import lay_out
from railcap.simulator.geometry import junctions_of

# What trains are moved over where the track file has no length. No distance is shown for these.
UNMEASURED_M, UNMEASURED_PLATFORM_M = 200.0, 600.0


def plan_of(railway: Railway) -> dict[str, Any]:
    track, train_m = railway.track, railway.train.length_m
    layout, titles = lay_out(track), route_names(track)
    number = {name: n for n, name in enumerate(track.circuit_names)}
    routes = [
        {
            "name": route.name,
            "title": titles[route.name],
            "measured": route.measured,
            "circuits": [number[circuit.name] for circuit in route.circuits],
            "lengths_m": [round(_length_m(circuit), 3) for circuit in route.circuits],
            "stops_m": {
                step: round(_stop_m(circuit, train_m), 1)
                for step, circuit in enumerate(route.circuits)
                if circuit.station or circuit.reverses
            },
            "signals": [step for step, circuit in enumerate(route.circuits) if circuit.signal],
            "reversals": [step for step, circuit in enumerate(route.circuits) if circuit.reverses],
        }
        for route in track.routes
    ]
    return {
        "names": track.circuit_names,
        **vars(layout),
        "routes": routes,
        "train_m": train_m,
        "rates_ms2": (railway.train.acceleration_ms2, railway.train.braking_ms2),
        "interlocked": sorted(number[name] for name in junctions_of(track).whole),
        "signalling": _signalling(railway, number),
    }


def _length_m(circuit: Circuit) -> float:
    if isfinite(circuit.length_m):
        return circuit.length_m
    return UNMEASURED_PLATFORM_M if circuit.station else UNMEASURED_M


def _stop_m(circuit: Circuit, train_m: float) -> float:
    if isfinite(circuit.length_m):
        return stopping_point_m(circuit, train_m)
    return 0.65 * _length_m(circuit)


def _signalling(railway: Railway, number: dict[str, int]) -> dict[str, Any]:
    match railway.signalling:
        case Lineside(aspects=aspects, overlap_m=overlap_m):
            return {"kind": "aspects", "aspects": aspects, "overlap_m": overlap_m}
        case Etcs(overlap_m=overlap_m):
            return {"kind": "aspects", "aspects": 2, "overlap_m": overlap_m}
        case SpeedCodes(table=table):
            behind = {
                number[occupied]: {number[name]: str(code) for name, code in row.items()}
                for occupied, row in table.behind.items()
            }
            clear = {number[name]: str(code) for name, code in table.clear.items()}
            return {"kind": "codes", "clear": clear, "behind": behind}
    return {"kind": "none"}
