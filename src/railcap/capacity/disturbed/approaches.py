"""Each way to a platform, with its simulated curves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.railway.train import KMH
from railcap.simulator.disturbance import (
    DisturbanceCurve,
    codes_met,
    disturbance_curve,
    meeting,
    station_before,
    stop_share,
)
from railcap.warehouse.tables.disturbed import (
    APPROACH_PROFILES,
    APPROACHES,
    SIMULATED_CURVES,
    THROUGH_APPROACHES,
)

BASE = "base"
SAME_CURVE_S = 0.05
PROFILE_POINTS = 120
_WAY = ["platform", "approach"]


@dataclass(frozen=True)
class Approach:
    """One route's way to the platform at `step`, named after the first route with its curves."""

    name: str
    route: Route
    step: int
    from_step: int
    curve: DisturbanceCurve | None

    @property
    def key(self) -> dict[str, str | None]:
        platform = self.route.circuits[self.step]
        return {"station": platform.station, "platform": platform.name, "approach": self.name}

    @property
    def from_station(self) -> str | None:
        return self.route.circuits[self.from_step].station


def find_approaches(railway: Railway) -> list[Approach]:
    found: list[Approach] = []
    by_platform: dict[str, list[Approach]] = {}
    for route in railway.track.routes:
        for step in route.platforms:
            if (from_step := station_before(route, step)) is None:
                continue
            own = Approach(
                route.name, route, step, from_step, disturbance_curve(railway, route, step)
            )
            others = by_platform.setdefault(route.circuits[step].name, [])
            twin = next((other for other in others if _alike(own, other)), None)
            if twin is None and any(other.key == own.key for other in others):
                own = replace(own, name=f"{route.name}, returning")
            found.append(replace(own, name=twin.name, curve=twin.curve) if twin else own)
            others.append(found[-1])
    return found


def _alike(one: Approach, other: Approach) -> bool:
    if one.from_station != other.from_station:
        return False
    if one.curve is None or other.curve is None:
        return one.curve is other.curve
    apart_s = np.abs(other.curve.t_r_at(one.curve.gap_s) - one.curve.t_r_s).max()
    return bool(max(apart_s, abs(one.curve.t_btp_s - other.curve.t_btp_s)) < SAME_CURVE_S)


def _simulated(approaches: list[Approach]) -> Iterator[tuple[Approach, DisturbanceCurve]]:
    first = {tuple(each.key.values()): each for each in reversed(approaches)}
    return ((each, each.curve) for each in reversed(first.values()) if each.curve)


def approach_rows(approaches: list[Approach]) -> pl.DataFrame:
    rows = [
        {
            **each.key,
            "route": each.route.name,
            "step": each.step,
            "from_station": each.from_station,
            "from_step": each.from_step,
            "t_btp_s": each.curve and each.curve.t_btp_s,
            "critical_circuit": each.curve and each.curve.critical_circuit,
        }
        for each in approaches
    ]
    return pl.DataFrame(rows, APPROACHES.schema)


def through_rows(railway: Railway, approaches: list[Approach]) -> pl.DataFrame:
    """The same ways, for a follower that does not stop at the station before."""
    rows: list[dict[str, Any]] = []
    named: dict[tuple[str, str], list[tuple[float, str]]] = {}  # the T_BTp of each name
    for each, way in zip(approaches, approach_rows(approaches).iter_rows(named=True), strict=True):
        route, from_rest = each.route, each.curve and each.curve.meeting
        if route.circuits[each.from_step].reverses:
            continue
        same = from_rest and (from_rest.follower.route, from_rest.step) == (route, each.step)
        leader = from_rest.leader if from_rest and same else None
        met = meeting(railway, route, each.step, through=True, leader=leader)
        t_btp_s = met.t_btp_s if met else 0.0
        kin = named.setdefault((way["platform"], way["approach"]), [])
        name = next((name for s, name in kin if abs(s - t_btp_s) < SAME_CURVE_S), None)
        if name is None:
            name = f"{route.name if kin else way['approach']}, through"
            kin.append((t_btp_s, name))
        own = {
            "approach": name,
            "t_btp_s": met and next(s for s, other in kin if other == name),
            "critical_circuit": met and met.critical_circuit,
            "stop_share": stop_share(route, way["from_step"], railway.train),
        }
        rows.append(way | own)
    return pl.DataFrame(rows, THROUGH_APPROACHES.schema)


def in_use(
    approaches: pl.DataFrame, through_approaches: pl.DataFrame, seen: pl.DataFrame
) -> pl.DataFrame:
    """Every way from rest, and those `through` whose platform and approach are among `seen`."""
    through = through_approaches.join(seen, _WAY, "semi", maintain_order="left")
    return pl.concat(
        [
            approaches.with_columns(through=False),
            through.drop("stop_share").with_columns(through=True),
        ]
    )


def curve_rows(approaches: list[Approach]) -> pl.DataFrame:
    frames = (_points(each.key, curve) for each, curve in _simulated(approaches))
    return pl.concat([SIMULATED_CURVES.empty(), *frames])


def through_curve_rows(railway: Railway, ways: pl.DataFrame) -> pl.DataFrame:
    """`ways` are those `in_use`. On most lines no train runs through, and none is simulated."""
    frames = [SIMULATED_CURVES.empty()]
    first = ways.filter("through").unique(_WAY, keep="first", maintain_order=True)
    for way in first.iter_rows(named=True):
        if curve := disturbance_curve(railway, way["route"], way["step"], through=True):
            frames.append(_points({name: way[name] for name in ("station", *_WAY)}, curve))
    return pl.concat(frames)


def _points(key: dict[str, str | None], curve: DisturbanceCurve) -> pl.DataFrame:
    points = {
        "t_bt_s": curve.t_bt_s.round(9) + 0.0,
        "gap_s": curve.gap_s,
        "i_da_s": curve.i_da_s,
        "t_r_s": curve.t_r_s,
    }
    return pl.DataFrame({**key, "design": BASE, "source": "simulated", **points})


def profile_rows(railway: Railway, approaches: list[Approach]) -> pl.DataFrame:
    """Undisturbed, a third and two thirds of the way along the curve, and brought to a stand."""
    frames = [APPROACH_PROFILES.empty()]
    for each, curve in _simulated(approaches):
        t_bt_s = np.unique(np.linspace(0, curve.t_bt_s[-1], 4).round()).tolist()
        profiles = [_profile(railway, curve, own_s) for own_s in t_bt_s]
        points = {name: [value for own in profiles for value in own[name]] for name in profiles[0]}
        about = {name: [value] * len(points["code"]) for name, value in each.key.items()}
        frames.append(pl.DataFrame(about | points, APPROACH_PROFILES.schema))
    return pl.concat(frames)


def _profile(railway: Railway, curve: DisturbanceCurve, t_bt_s: float) -> dict[str, list[Any]]:
    """Evenly spread points, and those on either side of each joint and each change of code."""
    gap_s = curve.t_btp_s - t_bt_s
    run = curve.follower_run(gap_s)
    assert run.trajectory is not None
    path, names = run.trajectory, run.course.route.circuit_names
    steps = (np.searchsorted(run.course.entries_m, path.position_m) - 1).clip(0, len(names) - 1)
    codes = np.array([code and str(code) for code in codes_met(railway, run, curve.leader)], object)
    changes = (np.diff(steps) != 0) | (codes[1:] != codes[:-1])
    kept = np.append(True, changes) | np.append(changes, True)
    kept[:: max(len(steps) // PROFILE_POINTS, 1)] = True
    return {
        "t_bt_s": [t_bt_s] * int(kept.sum()),
        "time_s": (path.time_s - gap_s)[kept].tolist(),
        "distance_m": (path.position_m - path.position_m[0])[kept].tolist(),
        "circuit": [names[step] for step in steps[kept]],
        "speed_kmh": (path.speed_ms / KMH)[kept].tolist(),
        "code": codes[kept].tolist(),
    }
