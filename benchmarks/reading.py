"""The log reader against the floor: DuckDB reading, sorting and writing the same file.

    python -m benchmarks.reading [ROWS]

Each is measured in a process of its own, so that the peak memory is its own.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import duckdb

from railcap.logs.reading import read_log
from railcap.project.logs import LogSettings

# Four rows a second from 1 October 2026, so ten million pass the autumn's clock change.
ROWS = """
    SELECT strftime(utc + INTERVAL 1 HOUR * if(utc < '2026-10-25 01:00', 2, 1), $format)
               AS timestamp,
           lpad((hash(i) % 340)::TEXT, 4, '0') AS circuit,
           ['occupied', 'clear', 'occupied', 'clear', '60/30'][i % 5 + 1] AS state
    FROM (SELECT i, epoch_ms(1790812800000 + 251 * i) AS utc FROM range($rows) AS rows(i))
"""
FORMS = {
    "plain CSV": ("log.csv", "%Y-%m-%dT%H:%M:%S.%g", {}),
    "gzip": ("log.csv.gz", "%Y-%m-%dT%H:%M:%S.%g", {}),
    "day first, semicolons": ("eu.csv", "%d/%m/%Y %H:%M:%S,%g", {"sep": ";"}),
    "all quoted": ("quoted.csv", "%Y-%m-%d %H:%M:%S.%g", {"quoting": "all"}),
}


def write(path: Path, rows: int, stamp: str, options: dict[str, str]) -> None:
    duckdb.execute("SET enable_progress_bar = false")
    duckdb.sql(ROWS, params={"format": stamp, "rows": rows}).write_csv(str(path), **options)


def floor(path: Path) -> None:
    duckdb.execute("SET enable_progress_bar = false")
    duckdb.read_csv(path).order("timestamp").write_parquet(str(path.with_suffix(".parquet")))


def read(path: Path) -> None:
    for batch in read_log(path, LogSettings(), "Europe/Madrid"):
        assert batch.rejects.is_empty()


def _timed(work: Callable[[Path], None], path: Path) -> tuple[float, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work(path)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - wall, time.process_time() - cpu, peak_mb


def main(rows: int) -> None:
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        floor_s = floor_cpu_s = 0.0
        for form, (name, stamp, options) in FORMS.items():
            path = Path(folder, name)
            pool.submit(write, path, rows, stamp, options).result()
            if not floor_s:
                floor_s, floor_cpu_s, _ = pool.submit(_timed, floor, path).result()
                print(f"{rows:,} rows; the floor is {floor_s:.1f} s, {floor_cpu_s:.1f} s of CPU")
            wall_s, cpu_s, peak_mb = pool.submit(_timed, read, path).result()
            print(
                f"{form:22} {wall_s / floor_s:.2f} x the floor, "
                f"{cpu_s / floor_cpu_s:.2f} x its CPU, {peak_mb:.0f} MB"
            )
            path.unlink()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)
