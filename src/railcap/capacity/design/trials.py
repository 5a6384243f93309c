"""Simulates layouts, and weighs them on the observed gaps."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.railway.design import JointSearch
from railcap.railway.joints import move_joints
from railcap.railway.railway import Railway
from railcap.simulator.disturbance import disturbance_curve

# Joints further than this from the track between two stations are taken not to bear on it.
REACH_M = 2000.0


@dataclass(frozen=True)
class _Way:
    platform: str
    route: str
    step: int
    through: bool
    gaps_s: Floats
    disturbed: Floats  # 1 for the gaps that are disturbed under `base`, and 0 for the others


class Trials:
    """On the same gaps I_DAP is T_RD plus a constant, so the highest C_D has the lowest T_RD."""

    def __init__(
        self,
        railway: Railway,
        search: JointSearch,
        approaches: pl.DataFrame,
        pairs: pl.DataFrame,
        pool: Executor,
    ) -> None:
        self._railway, self._search, self._pool = railway, search, pool
        self._ways = list(self._ways_near(approaches, pairs))
        self._known: dict[tuple[float, ...], tuple[float, str | None]] = {}
        self._today = self._running_times_s(np.zeros(len(search.joints)))

    def t_rd_s(self, layouts_m: Iterable[Floats], *, regardless: bool = False) -> Floats:
        """Infinite for a layout that slows other trains too much, unless `regardless`."""
        keys = [tuple(layout_m.tolist()) for layout_m in layouts_m]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        self._known.update(zip(new, self._pool.map(self._try, new), strict=True))
        tried = (self._known[key] for key in keys)
        return np.array([inf if slowed and not regardless else t_s for t_s, slowed in tried])

    def slows(self, layout_m: Floats) -> str | None:
        """Whose running time grows past the limit."""
        self.t_rd_s([layout_m])
        return self._known[tuple(layout_m.tolist())][1]

    def _try(self, layout_m: tuple[float, ...]) -> tuple[float, str | None]:
        times_s = self._running_times_s(np.array(layout_m))
        slowed = (
            f"{'T_RD' if disturbed else 'the running time of undisturbed trains'} at {platform}"
            for (platform, disturbed), time_s in times_s.items()
            if time_s > self._today[platform, disturbed] + self._search.max_t_rd_loss_s + 1e-6
        )
        return times_s[self._search.platform, True], next(slowed, None)

    def _running_times_s(self, layout_m: Floats) -> dict[tuple[str, bool], float]:
        """By platform: the mean T_R of the pairs disturbed under `base`, and of the others."""
        base = self._railway
        shifts_m = dict(zip(self._search.joints, layout_m.tolist(), strict=True))
        railway = replace(base, track=move_joints(base.track, shifts_m, base.train.length_m))
        totals: dict[tuple[str, bool], Floats] = {}
        for way in self._ways:
            curve = disturbance_curve(railway, way.route, way.step, through=way.through)
            assert curve is not None
            t_r_s = curve.t_r_at(way.gaps_s)
            for disturbed, counts in ((True, way.disturbed), (False, 1 - way.disturbed)):
                total = totals.setdefault((way.platform, disturbed), np.zeros(2))
                total += (t_r_s * counts).sum(), counts.sum()
        return {key: float(total_s / n) for key, (total_s, n) in totals.items() if n}

    def _ways_near(self, approaches: pl.DataFrame, pairs: pl.DataFrame) -> Iterable[_Way]:
        """Routes of one approach are simulated once, unless different free joints lie on them."""
        by_route = pairs.sort("gap_s").partition_by("platform", "approach", "route", as_dict=True)
        groups: dict[object, tuple[dict[str, str], int, list[pl.DataFrame]]] = {}
        for row in approaches.drop_nulls("t_btp_s").iter_rows(named=True):
            route = self._railway.track.route(row["route"])
            first_m, last_m = route.joints_m[row["from_step"]], route.joints_m[row["step"] + 1]
            near = tuple(
                (joint, index - row["step"], sign)
                for joint in self._search.joints
                for index, sign in joint.places(route)
                if first_m <= route.joints_m[index] < last_m + REACH_M
            )
            own = by_route.get((row["platform"], row["approach"], row["route"]))
            if own is not None and (near or row["platform"] == self._search.platform):
                key = row["platform"], row["approach"], near
                groups.setdefault(key, (row, row["step"], []))[2].append(own)
        for row, step, frames in groups.values():
            gaps = pl.concat(frames)
            disturbed = (gaps["t_bt_s"] > 0).cast(pl.Float64).to_numpy()
            gaps_s, through = gaps["gap_s"].to_numpy(), bool(row.get("through"))
            yield _Way(row["platform"], row["route"], step, through, gaps_s, disturbed)
