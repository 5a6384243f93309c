"""A railway as `static/player-track.js` reads it: its diagram, its routes and its signalling."""

from math import isfinite
from typing import Any

from railcap.railway.railway import Railway
from railcap.railway.signalling import Etcs, Lineside, SpeedCodes
from railcap.railway.track import Route, stopping_point_m
from railcap.report.names import route_names
from railcap.report.player.layout import lay_out
from railcap.simulator.geometry import junctions_of

# What trains are moved over where the track file has no length. No distance is shown for these.
UNMEASURED_M, BETWEEN_STATIONS_M = 200.0, 600.0


def plan_of(railway: Railway) -> dict[str, Any]:
    track, train_m = railway.track, railway.train.length_m
    layout, titles = lay_out(track), route_names(track)
    number = {name: n for n, name in enumerate(track.circuit_names)}
    return {
        "names": track.circuit_names,
        **vars(layout),
        "routes": [_route(route, titles[route.name], number, train_m) for route in track.routes],
        "train_m": train_m,
        "rates_ms2": (railway.train.acceleration_ms2, railway.train.braking_ms2),
        "interlocked": sorted(number[name] for name in junctions_of(track).whole),
        "signalling": _signalling(railway, number),
    }


def _route(route: Route, title: str, number: dict[str, int], train_m: float) -> dict[str, Any]:
    only_stations = len(route.platforms) == len(route.circuits)
    assumed_m = BETWEEN_STATIONS_M if only_stations else UNMEASURED_M
    steps = list(enumerate(route.circuits))
    return {
        "name": route.name,
        "title": title,
        "measured": route.measured,
        "circuits": [number[c.name] for _, c in steps],
        "lengths_m": [c.length_m if isfinite(c.length_m) else assumed_m for _, c in steps],
        "stops_m": {
            step: stopping_point_m(c, train_m) if isfinite(c.length_m) else 0.65 * assumed_m
            for step, c in steps
            if c.station or c.reverses
        },
        "signals": [step for step, c in steps if c.signal],
        "reversals": [step for step, c in steps if c.reverses],
    }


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
