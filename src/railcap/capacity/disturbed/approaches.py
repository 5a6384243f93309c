"""Each way to a platform, with its simulated curves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.railway.train import KMH
from railcap.simulator.disturbance import (
    DisturbanceCurve,
    codes_met,
    disturbance_curve,
    station_before,
)
from railcap.warehouse.tables.disturbed import APPROACH_PROFILES, APPROACHES, SIMULATED_CURVES

BASE = "base"
SAME_CURVE_S = 0.05
PROFILE_POINTS = 120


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
    for route in railway.track.routes:
        for step in route.platforms:
            if (from_step := station_before(route, step)) is None:
                continue
            own = Approach(
                route.name, route, step, from_step, disturbance_curve(railway, route, step)
            )
            twin = next((other for other in found if _alike(own, other)), None)
            if twin is None and any(other.key == own.key for other in found):
                own = replace(own, name=f"{route.name}, returning")
            found.append(replace(own, name=twin.name, curve=twin.curve) if twin else own)
    return found


def _alike(one: Approach, other: Approach) -> bool:
    if (one.key["platform"], one.from_station) != (other.key["platform"], other.from_station):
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


def curve_rows(approaches: list[Approach], design: str) -> pl.DataFrame:
    frames = (
        pl.DataFrame(
            {
                **each.key,
                "design": design,
                "source": "simulated",
                "t_bt_s": curve.t_bt_s.round(9) + 0.0,
                "gap_s": curve.gap_s,
                "i_da_s": curve.i_da_s,
                "t_r_s": curve.t_r_s,
            }
        )
        for each, curve in _simulated(approaches)
    )
    return pl.concat([SIMULATED_CURVES.empty(), *frames])


def profile_rows(railway: Railway, approaches: list[Approach]) -> pl.DataFrame:
    """Undisturbed, a third and two thirds of the way along the curve, and brought to a stand."""
    frames = (
        _profile(railway, each, curve, float(t_bt_s))
        for each, curve in _simulated(approaches)
        for t_bt_s in np.unique(np.linspace(0, curve.t_bt_s[-1], 4).round())
    )
    return pl.concat([APPROACH_PROFILES.empty(), *frames])


def _profile(
    railway: Railway, approach: Approach, curve: DisturbanceCurve, t_bt_s: float
) -> pl.DataFrame:
    gap_s = curve.t_btp_s - t_bt_s
    run = curve.follower_run(gap_s)
    assert run.trajectory is not None
    path, names = run.trajectory, pl.Series([circuit.name for circuit in approach.route.circuits])
    steps = (np.searchsorted(run.course.entries_m, path.position_m) - 1).clip(0, len(names) - 1)
    points = pl.DataFrame(
        {
            **approach.key,
            "t_bt_s": t_bt_s,
            "time_s": path.time_s - gap_s,
            "distance_m": path.position_m - path.position_m[0],
            "circuit": names.gather(steps),
            "speed_kmh": path.speed_ms / KMH,
        }
    )
    codes = [code and str(code) for code in codes_met(railway, run, curve.leader)]
    points = points.with_columns(code=pl.Series(codes, dtype=pl.String))
    spell = pl.struct("circuit", "code").rle_id()
    regular = pl.int_range(pl.len()) % max(points.height // PROFILE_POINTS, 1) == 0
    return points.filter(regular | spell.is_first_distinct() | spell.is_last_distinct())
