"""The routes and platforms that a describer's steps show."""

from itertools import pairwise

import numpy as np
import polars as pl

from railcap.logs.reading.records import AREA_MARK
from railcap.logs.survey.routes import Way, find_routes

_LONGEST_WAIT_S = 3600  # after this, a number in the same berth is another train's
_SHORTEST_STOP_S = 18  # a short dwell, with its braking
_VARYING_S = 6  # dwells differ by more than the times of trains that run through


def survey_steps(events: pl.DataFrame) -> tuple[list[Way], set[str], list[str]]:
    """The routes, the likely platforms, and every berth in order of its first train."""
    steps = events.filter(kind="step").sort("logged_at", maintain_order=True)
    if steps["element"].str.extract(f"^([^{AREA_MARK}]+){AREA_MARK}").n_unique() == 1:
        area = f"^[^{AREA_MARK}]+{AREA_MARK}"  # which a track in one area can do without
        steps = steps.with_columns(pl.col("element", "from_element").str.replace(area, ""))
    holds, following = _holds(steps)
    berths = holds["circuit"].unique(maintain_order=True).to_list()
    routes = find_routes(holds, following) if (following >= 0).any() else []
    return routes, _platforms(holds.filter(following >= 0), routes), berths


def _holds(steps: pl.DataFrame) -> tuple[pl.DataFrame, np.ndarray]:
    """Each number's stay in a berth, and the stay that it stepped on to."""
    rows = steps.select(
        pl.col("logged_at").dt.epoch("us") / 1e6, "value", "from_element", "element"
    )
    circuits: list[str] = []
    entries_s: list[float] = []
    following: list[int] = []
    standing: dict[str, int] = {}

    def enter(berth: str, at_s: float) -> int:
        circuits.append(berth)
        entries_s.append(at_s)
        following.append(-1)
        return len(circuits) - 1

    for at_s, value, rear, berth in rows.iter_rows():
        if value == "cancel":
            standing.pop(berth, None)
        elif value == "interpose":
            if berth not in standing or at_s - entries_s[standing[berth]] > _LONGEST_WAIT_S:
                standing[berth] = enter(berth, at_s)
        elif rear != berth:
            left = standing.pop(rear, None)
            if left is None or at_s - entries_s[left] > _LONGEST_WAIT_S:
                left = enter(rear, at_s)
            following[left] = standing[berth] = enter(berth, at_s)
    onward, on_s = np.array(following, np.int64), np.array(entries_s, np.float64)
    off_s = np.where(onward >= 0, on_s[onward], on_s)
    return pl.DataFrame(
        {"circuit": pl.Series(circuits, dtype=pl.String), "on_s": on_s, "off_s": off_s}
    ), onward


def _platforms(holds: pl.DataFrame, routes: list[Way]) -> set[str]:
    """Berths that take clearly longer than those around them, and longer for some than others."""
    held_s = pl.col("off_s") - pl.col("on_s")
    rows = (
        holds.filter(held_s > 0)
        .group_by("circuit")
        .agg(usual_s=held_s.median(), spread_s=held_s.quantile(0.75) - held_s.quantile(0.1))
    )
    usual_s = dict(rows.select("circuit", "usual_s").rows())
    varying = set(rows.filter(pl.col("spread_s") > _VARYING_S)["circuit"])
    beside: dict[str, list[float]] = {}
    for route in routes:
        for rear, ahead in pairwise(berth for berth in route if berth in usual_s):
            beside.setdefault(rear, []).append(usual_s[ahead])
            beside.setdefault(ahead, []).append(usual_s[rear])
    return {
        berth
        for berth, others_s in beside.items()
        if usual_s[berth] > max(others_s) + _SHORTEST_STOP_S
        or (berth in varying and usual_s[berth] > max(*others_s, min(others_s) + _SHORTEST_STOP_S))
    }
