"""A synthetic network for the benchmarks: seven routes, and a third of a million events a day."""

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
PROJECT = """version: 1
name: Benchmark network
synthetic: true
train: {length_m: 80}
signalling: {kind: lineside, aspects: 2}
logs: {files: logs/*.csv}
"""


def write_project(folder: Path) -> None:
    rng = np.random.default_rng(1)
    rows = ["route,circuit,length_m,speed_limit_kmh,station,stop_m"]
    for route in "ABCDEFGHIJ"[:ROUTES]:
        for step in range(CIRCUITS):
            platform = step % 5 == 2 and step < 40
            length_m = 120 if platform else rng.integers(60, 220)
            stop = f"{route} station {step // 5 + 1},108" if platform else ","
            rows.append(f"{route},{route}{step:02},{length_m},60,{stop}")
    (folder / "logs").mkdir(parents=True)
    (folder / "track.csv").write_text("\n".join(rows) + "\n")
    (folder / "railcap.yaml").write_text(PROJECT)


@cache
def _simulated_day(folder: Path, seed: int) -> pl.DataFrame:
    project = load_project(folder)
    flows = [
        {"cycle": [{"route": route.name}], "trains_per_hour": TRAINS_PER_HOUR}
        for route in project.track.routes
    ]
    settings = SynthSettings(first_day=FIRST_DAY, seed=seed, flows=flows)
    return synthesise(project.railway, project.periods, settings).events


def write_logs(folder: Path, days: Iterable[int], *, one_file: bool = False) -> int:
    """Seven different days, over and over. Returns the number of events."""
    events = 0
    for day in days:
        path = folder / "logs" / ("all.csv" if one_file else f"{FIRST_DAY + timedelta(day)}.csv")
        rows = _simulated_day(folder, day % 7).select(
            timestamp=pl.col("logged_at") + timedelta(day), circuit="element", state="value"
        )
        header = not path.exists()
        with path.open("ab") as file:
            rows.write_csv(file, include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.3f")
        events += rows.height
    return events
