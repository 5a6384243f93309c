"""Synthetic networks: seven routes with a third of a million events a day, and a whole metro."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from railcap.project.project import load_project
from railcap.project.synth import SynthSettings
from railcap.simulator.synthetic import synthesise

ROUTES, CIRCUITS, FIRST_DAY = 7, 46, date(2024, 1, 1)
TRAINS_PER_HOUR = {"05:00": 24, "07:00": 32, "10:00": 26, "17:00": 32, "20:00": 22, "01:00": 0}
METRO_TRAINS_PER_HOUR = {"05:00": 6, "07:00": 24, "09:00": 6, "17:00": 24, "19:00": 5, "01:00": 0}
PROJECT = """version: 1
name: Benchmark network
synthetic: true
train: {length_m: 80}
signalling: {kind: lineside, aspects: 2}
logs: {files: logs/*.csv}
"""


def write_project(folder: Path) -> None:
    stations = {
        route: {step: f"{route} station {step // 5 + 1}" for step in range(2, 40, 5)}
        for route in "ABCDEFGHIJ"[:ROUTES]
    }
    _write_project(folder, stations, CIRCUITS)


def write_metro(folder: Path) -> int:
    """A day of five double-track lines: 3,200 circuits and 90 stations. Returns its events."""
    stations = {
        f"{line}{way}": {
            10 + 17 * n: f"{line} station {number}" for n, number in enumerate(numbers)
        }
        for line in "ABCDE"
        for way, numbers in (("u", range(1, 19)), ("d", range(18, 0, -1)))
    }
    _write_project(folder, stations, 320)
    return _append(folder / "logs/day.csv", _simulated(folder, 0, METRO_TRAINS_PER_HOUR), 0)


def _write_project(folder: Path, stations: dict[str, dict[int, str]], circuits: int) -> None:
    """`stations` are by route and step."""
    rng = np.random.default_rng(1)
    rows = ["route,circuit,length_m,speed_limit_kmh,station,stop_m"]
    for route, platforms in stations.items():
        for step in range(circuits):
            length_m = 120 if step in platforms else rng.integers(60, 220)
            stop = f"{platforms[step]},108" if step in platforms else ","
            rows.append(f"{route},{route}{step:02},{length_m},60,{stop}")
    (folder / "logs").mkdir(parents=True)
    (folder / "track.csv").write_text("\n".join(rows) + "\n")
    (folder / "railcap.yaml").write_text(PROJECT)


def _simulated(folder: Path, seed: int, trains_per_hour: dict[str, int]) -> pl.DataFrame:
    project = load_project(folder)
    flows = [
        {"cycle": [{"route": route.name}], "trains_per_hour": trains_per_hour}
        for route in project.track.routes
    ]
    settings = SynthSettings(first_day=FIRST_DAY, seed=seed, flows=flows)
    return synthesise(project.railway, project.periods, settings).events


def write_logs(folder: Path, days: Iterable[int], *, one_file: bool = False) -> int:
    """Seven different days, over and over. Returns the number of events."""
    simulated, events = cache(lambda seed: _simulated(folder, seed, TRAINS_PER_HOUR)), 0
    for day in days:
        path = folder / "logs" / ("all.csv" if one_file else f"{FIRST_DAY + timedelta(day)}.csv")
        events += _append(path, simulated(day % 7), day)
    return events


def _append(path: Path, events: pl.DataFrame, days_later: int) -> int:
    rows = events.select(
        timestamp=pl.col("logged_at") + timedelta(days_later), circuit="element", state="value"
    )
    header = not path.exists()
    with path.open("ab") as file:
        rows.write_csv(file, include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.3f")
    return rows.height
