"""The pipeline against its floor: DuckDB reading, sorting and writing the same files to Parquet.

python -m benchmarks.nightly            a month, one more night, and that night's reports
python -m benchmarks.nightly --archive  also ten months, as many files and as one, and a year

Every figure is the wall time and peak memory of a whole process, its imports included. The
memory leaves out the process of Great Expectations, which takes up to 0.4 GB beside it. The
kernels are compiled beforehand. --archive takes about twenty minutes and 12 GB of disk.
"""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

MONTH, YEAR = 30, 365
RAILCAP = str(Path(sys.executable).with_name("railcap"))

BARE_IMPORT = "import dagster, great_expectations"

FLOOR = """
import duckdb, os, sys
os.chdir(sys.argv[1])
duckdb.execute('''
    SET enable_progress_bar = false;
    COPY (FROM read_csv('logs/*.csv') ORDER BY timestamp) TO 'floor.parquet'
''')
"""

LOG_STAGES = """
import sys
from pathlib import Path
from railcap.assets import following, logs
from railcap.logs.ingest import ingest
from railcap.pipelines.engine import Site, Span, log_source
site = Site.open(Path(sys.argv[1]), Path(sys.argv[1], "log-stages"))
ingest(site.engine().archive, log_source(site.project), lambda: None)
for stage in (logs.events, following.followed_trains):
    site.engine().refresh(stage, Span(), lambda: None)
"""

# In a process of its own, since a child's peak memory counts its parent's at the fork.
GENERATE = """
import sys
from pathlib import Path
from benchmarks import network
folder, first, end = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
if not folder.exists():
    network.write_project(folder)
print(network.write_logs(folder, range(first, end), one_file=folder.name == "one-file"))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def measure(*command: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)


def generate(folder: Path, first: int, end: int) -> int:
    command = [sys.executable, "-c", GENERATE, str(folder), str(first), str(end)]
    return int(subprocess.check_output(command))


def run(folder: Path) -> Cost:
    return measure(RAILCAP, "run", folder, "--skip-reports")


def show(what: str, cost: Cost, against: Cost | None = None, name: str = "") -> Cost:
    line = f"{what:<36}{cost.seconds:7.1f} s {cost.megabytes:6.0f} MB"
    if against:
        line += f"   time x{cost.seconds / against.seconds:.2f}"
        line += f", memory x{cost.megabytes / against.megabytes:.2f} of {name}"
    print(line, flush=True)
    return cost


def month(folder: Path) -> tuple[Cost, Cost]:
    """Returns the costs of the month, and of one more night."""
    print(f"{generate(folder, 0, MONTH):,} events in {MONTH} days, on {os.cpu_count()} cores")
    floors = [measure(sys.executable, "-c", FLOOR, folder) for _ in range(3)]
    floor = show("floor (median of three)", sorted(floors, key=lambda cost: cost.seconds)[1])
    show("files to stops", measure(sys.executable, "-c", LOG_STAGES, folder), floor, "the floor")
    whole = show("a month from nothing", run(folder), floor, "the floor")
    show("its reports", measure(RAILCAP, "run", folder))
    generate(folder, MONTH, MONTH + 1)
    bare = show("importing Dagster and GX", measure(sys.executable, "-c", BARE_IMPORT))
    night = show("one more night", run(folder), bare, "that import")
    generate(folder, MONTH + 1, MONTH + 2)
    both = measure(RAILCAP, "run", folder)
    reports = Cost(both.seconds - night.seconds, both.megabytes)
    show("what reports add to a night", reports, night, "the night")
    largest = max(page.stat().st_size for page in (folder / "output/reports").rglob("*.html"))
    print(f"{'the largest page':<36}{largest / 1e6:7.2f} MB")
    return whole, night


def archive(scratch: Path, whole: Cost, night: Cost) -> None:
    generate(scratch / "one-file", 0, 10 * MONTH)
    show("ten months in one file", run(scratch / "one-file"), whole, "the month")
    shutil.rmtree(scratch / "one-file")
    generate(scratch / "year", 0, 10 * MONTH)
    show("ten months, a file a day", run(scratch / "year"), whole, "the month")
    generate(scratch / "year", 10 * MONTH, YEAR)
    run(scratch / "year")
    generate(scratch / "year", YEAR, YEAR + 1)
    show("one more night after a year", run(scratch / "year"), night, "that after a month")


def main() -> None:
    with TemporaryDirectory() as name:
        scratch = Path(name)
        generate(scratch / "warm-up", 0, 1)
        measure(RAILCAP, "run", scratch / "warm-up")
        costs = month(scratch / "month")
        if "--archive" in sys.argv:
            archive(scratch, *costs)


if __name__ == "__main__":
    main()
