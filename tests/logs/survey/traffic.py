"""Logs of made-up traffic, from kinematics alone, so that no part of railcap is taken on trust."""

import numpy as np
import polars as pl

START_S = 1_772_431_200  # 2026-03-02 06:00 UTC


def length_m(circuit):
    """Platforms are named P..., and circuits shorter than a train s..."""
    return {"P": 120, "s": 35}.get(circuit[0], 150 + 13 * (sum(map(ord, circuit)) % 7))


def passings(route, start_s, rng, variation, train_m=80, skips=""):
    """(circuit, occupied, clear) of a train that stops near the end of each platform."""
    joints = np.cumsum([0, *map(length_m, route)])
    at_m = np.arange(0.5, joints[-1] + train_m + 2)
    speed = np.full(len(at_m), 16 * (1 + 0.04 * variation * rng.uniform(-1, 1)))
    waits = np.zeros(len(at_m))
    for circuit, end_m in zip(route, joints[1:], strict=True):
        if circuit[0] == "P" and circuit not in skips:
            speed = np.minimum(speed, np.sqrt(2 * 0.9 * abs(at_m - (end_m - 12))))
            waits[end_m - 12] = 25 + variation * rng.uniform(-8, 12)
    time_s = start_s + np.cumsum(1 / speed + waits)
    return [(c, time_s[joints[i]], time_s[joints[i + 1] + train_m]) for i, c in enumerate(route)]


def traffic(services, trains=40, headway_s=150, variation=1.0, seed=0):
    """Each service is (routes taken in turn, first departure)."""
    rng = np.random.default_rng(seed)
    holds = []
    for routes, first_s in services:
        for n in range(trains):
            start_s = first_s + n * headway_s + variation * rng.uniform(0, 12)
            holds += passings(routes[n % len(routes)].split(), start_s, rng, variation)
    return holds


def as_events(holds, faults=0.0, seed=0, step_s=0.001):
    """With `faults`, that share of rows is lost, and as many repeated, flickering or phantom."""
    rng = np.random.default_rng(seed)
    rows = []
    for circuit, on_s, off_s in holds:
        rows += [(on_s, circuit, "occupied"), (off_s, circuit, "clear")]
        if rng.random() < faults:
            middle_s = (on_s + off_s) / 2
            rows += [(middle_s, circuit, "clear"), (middle_s + 0.6, circuit, "occupied")]
        if rng.random() < faults:
            rows += [(off_s + 20, circuit, "occupied"), (off_s + 22, circuit, "clear")]
    rows = [row for row in rows if rng.random() >= faults]
    rows += [row for row in rows if rng.random() < faults]
    frame = pl.DataFrame(sorted(rows), ["at_s", "element", "value"], orient="row")
    us = (pl.col("at_s") // step_s).cast(pl.Int64) * round(step_s * 1e6) + START_S * 10**6
    return frame.select(
        us.cast(pl.Datetime("us", "UTC")).alias("logged_at"),
        "element",
        pl.lit("circuit").alias("kind"),
        "value",
    )
