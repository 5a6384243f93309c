"""Compression beside DuckDB's reading of the same rows, and Monte Carlo hours beside SUMO's.

    pip install -e '.[sumo]' && python -m benchmarks.line

All times are CPU times. Exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from datetime import time as clock_time
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import duckdb
import numpy as np
import polars as pl

from benchmarks import sumo_line
from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import models_by_section
from railcap.capacity.fuzzy.monte_carlo import knock_on
from railcap.capacity.uic406.compression import compress
from railcap.capacity.uic406.planned import run_timetable
from railcap.capacity.uic406.traffic import Traffic
from railcap.project.capacity import CapacitySettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.sections import Section
from railcap.railway.timetable import Call, Timetable, Trip
from railcap.simulator.traffic import STEP_S
from railcap.warehouse.schema import INSTANT
from railcap.warehouse.tables.occupancy import SECTION_TRAINS
from railcap.warehouse.tables.statistics import DWELL_DISTRIBUTION, FUZZY_DWELL

TRAINS, CIRCUITS = 1000, 200
PEAK_TPH, OUR_HOURS, SUMO_HOURS = 30, 1000, 20
DWELL_S = (15, 30, 60)
MIDNIGHT = datetime(2026, 3, 3, tzinfo=UTC)


def cpu_s(work: Callable[[], object], repeats: int) -> float:
    """The median, after one run that loads or compiles the kernels."""
    times_s = []
    for _ in range(1 + repeats):
        began = time.process_time()
        work()
        times_s.append(time.process_time() - began)
    return float(np.median(times_s[1:]))


def busy_day() -> pl.DataFrame:
    """Blocking times in no order, as a CSV file might have them."""
    random = np.random.default_rng(1)
    train, step = np.divmod(random.permutation(TRAINS * CIRCUITS), CIRCUITS)
    heads_s = 85 * np.arange(TRAINS)[:, None] + random.uniform(11, 12, (TRAINS, CIRCUITS)).cumsum(1)

    def instants(after_s: object) -> pl.Series:
        seconds = MIDNIGHT.timestamp() + heads_s[train, step] + after_s
        return pl.Series((seconds * 1e3).astype(np.int64) * 1000).cast(INSTANT)

    return pl.DataFrame(
        {
            "run_id": "R" + pl.Series(train).cast(pl.String),
            "step": step,
            "circuit": "C" + pl.Series(step).cast(pl.String),
            "occupied_at": instants(0),
            "blocked_from": instants(-random.uniform(15, 25, len(train))),
            "blocked_until": instants(random.uniform(20, 40, len(train))),
        }
    )


def compression(folder: Path) -> bool:
    blocking, file = busy_day(), folder / "blocking_times.csv"
    blocking.select("run_id", "circuit", "blocked_from", "blocked_until").write_csv(file)
    section = Section("line", tuple(blocking["circuit"].unique()), (), single_track=False)
    query = "CREATE OR REPLACE TABLE day AS FROM read_csv(?) ORDER BY circuit, blocked_from"
    with duckdb.connect() as database:
        theirs_s = cpu_s(lambda: database.execute(query, [str(file)]), 5)
    ours_s = cpu_s(lambda: compress(Traffic(blocking, MIDNIGHT).through(section).stairways), 5)
    print(
        f"{TRAINS} trains over {CIRCUITS} circuits: {theirs_s / ours_s:.1f} times less (target 1)"
    )
    print(f"  DuckDB reads and sorts in {1000 * theirs_s:.0f} ms")
    print(f"  railcap sorts the table into stairways and compresses in {1000 * ours_s:.0f} ms")
    return ours_s < theirs_s


def peak_hours() -> float:
    """The mean knock-on delay, from laying out the line onwards."""
    railway, capacity = sumo_line.metro(), CapacitySettings(dwell_s=DWELL_S)
    (route,) = railway.track.routes
    calls = tuple(Call(step, 30) for step in route.platforms)
    trip = Trip("only", route.name, 0, len(route.circuits) - 1, calls, enters_s=0)
    timetable, periods = (
        Timetable(date(2026, 3, 3), (trip,)),
        Periods(Clock("UTC", clock_time()), {}),
    )
    dwells = Dwells(capacity, FUZZY_DWELL.empty(), DWELL_DISTRIBUTION.empty())
    planned = run_timetable(timetable, railway, MIDNIGHT)[1], timetable
    sections = capacity.build("", railway.track)
    (models,) = models_by_section(
        SECTION_TRAINS.empty(), *planned, sections, railway, periods, dwells
    )
    (result,) = knock_on(models[0], railway, dwells, [PEAK_TPH], OUR_HOURS, seed=1)
    return result.mean_delay_s


def monte_carlo(folder: Path) -> bool:
    """SUMO runs at railcap's own step, five times longer than in the comparison of accuracy."""
    ours_s, random = cpu_s(peak_hours, 1), np.random.default_rng(1)
    sumo, start_s = (
        sumo_line.SumoLine(sumo_line.metro(), folder),
        np.arange(0, 3600, 3600 / PEAK_TPH),
    )
    draws_s = random.triangular(*DWELL_S, (SUMO_HOURS, PEAK_TPH, sumo_line.STATIONS))
    with patch.object(sumo_line, "STEP_S", STEP_S):
        theirs_s = sum(sumo.run(start_s, dwells_s).running_cpu_s for dwells_s in draws_s)
    print(f"Peak hours, at a {STEP_S} s step: {theirs_s / ours_s:.1f} times less (target 1)")
    print(f"  SUMO runs {SUMO_HOURS} in {theirs_s:.2f} s, loading left out")
    print(f"  railcap runs {OUR_HOURS} in {ours_s:.2f} s")
    return ours_s < theirs_s


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        compressed = compression(Path(folder))
        if not find_spec("libsumo"):
            sys.exit("SUMO is not installed. Run: pip install -e '.[sumo]'")
        return 0 if monte_carlo(Path(folder)) and compressed else 1


if __name__ == "__main__":
    sys.exit(main())
