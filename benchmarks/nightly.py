"""The pipeline against its floor: DuckDB reading, sorting and writing the same files to Parquet.

python -m benchmarks.nightly [PART ...]

month    a month from nothing, one more night, and that night's reports
celery   that month on two workers, over a Redis server that it starts on loopback
demo     a changed design, a changed setting and a replay in the sample project
metro    one day of a whole metro, with reports
archive  ten months, as many files and as one, and a year: half an hour, and 12 GB of disk

Without a part it runs all but the last. The kernels are compiled beforehand.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.costs import RAILCAP, Cost, measure, show

MONTH, YEAR = 30, 365
PARTS = ("month", "celery", "demo", "metro", "archive")

BARE_IMPORT = "import dagster, great_expectations"

FLOOR = """
import duckdb, os, sys
os.chdir(sys.argv[1])
duckdb.execute('''
    SET enable_progress_bar = false;
    COPY (FROM read_csv('logs/*.csv') ORDER BY timestamp) TO 'floor.parquet'
''')
"""

# Reading the logs, and then only the stages that are named, as a run computes them.
STAGES = """
import sys
from railcap.processes import keep_memory, tune
tune()
keep_memory()
from contextlib import closing
from pathlib import Path
from railcap.pipelines import graph
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.engine import Site
from railcap.pipelines.steps import read_logs
site = Site.open(Path(sys.argv[1]), Path(sys.argv[1], "some-stages"))
read_logs(site)
stages = [stage for stage in graph.stages() if stage.name in sys.argv[2:]]
graph.stages = lambda: stages
with closing(Ahead(site, list(site.engine().days))) as ahead:
    for stage in stages:
        ahead.result(stage)
"""

# In a process of its own, since a child's peak memory counts its parent's at the fork.
GENERATE = """
import sys
from pathlib import Path
from benchmarks import network
folder, first, end = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
if folder.name == "metro":
    print(network.write_metro(folder))
else:
    if not folder.exists():
        network.write_project(folder)
    print(network.write_logs(folder, range(first, end), one_file=folder.name == "one-file"))
"""


def generate(folder: Path, first: int, end: int) -> int:
    command = [sys.executable, "-c", GENERATE, str(folder), str(first), str(end)]
    return int(subprocess.check_output(command))


def run(folder: Path) -> Cost:
    return measure(RAILCAP, "run", folder, "--skip-reports")


def median_of_three(*command: object) -> Cost:
    return sorted((measure(*command) for _ in range(3)), key=lambda cost: cost.seconds)[1]


def month(folder: Path, floor: Cost) -> Cost:
    to_stops = sys.executable, "-c", STAGES, folder, "events", "followed_trains"
    show("files to stops", measure(*to_stops), floor, "the floor")
    replay_s = measure(*to_stops, "replayed_day").cpu_s - measure(*to_stops).cpu_s
    whole = show("a month from nothing", run(folder), floor, "the floor")
    share = replay_s / (whole.cpu_s - replay_s)
    print(f"{'of which the replay':<46}{replay_s:6.1f} s CPU, which adds {share:.2f} to the rest")
    return whole


def nights(folder: Path, bare: Cost) -> Cost:
    show("the month's reports", measure(RAILCAP, "run", folder))
    generate(folder, MONTH, MONTH + 1)
    night = show("one more night", run(folder), bare, "the import")
    generate(folder, MONTH + 1, MONTH + 2)
    show("a night with its reports", measure(RAILCAP, "run", folder), night, "one without")
    largest = max(page.stat().st_size for page in (folder / "output/reports").rglob("*.html"))
    print(f"{'the largest page':<36}{largest / 1e6:7.2f} MB")
    return night


def celery(done: Path, folder: Path, whole: Cost) -> None:
    """The workers are ready before the clock starts. Their CPU and memory are not counted."""
    shutil.copytree(done, folder, ignore=shutil.ignore_patterns("output", "some-stages"))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    os.environ["RAILCAP_REDIS_URL"] = f"redis://127.0.0.1:{port}/0"
    with (folder / "railcap.yaml").open("a") as file:
        file.write("operations: {celery: {parallel_runs: 2}}\n")
    with ExitStack() as stack:

        def start(name: str, ready: str, *command: object) -> None:
            log = folder.with_name(f"{name}.log")
            output = stack.enter_context(log.open("w"))
            process = subprocess.Popen([*map(str, command)], stdout=output, stderr=output)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            deadline = time.monotonic() + 120
            while ready not in log.read_text():
                if process.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"{name} did not start:\n{log.read_text()}")
                time.sleep(0.1)

        start("redis", "Ready", "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "")
        for name in ("worker-1", "worker-2"):
            start(name, " ready", RAILCAP, "worker", folder)
        show("the month on two Celery workers", run(folder), whole, "one process")
    ours, theirs = (sorted(each.glob("output/tables/*/*")) for each in (done, folder))
    differ = [a for a, b in zip(ours, theirs, strict=True) if a.read_bytes() != b.read_bytes()]
    if differ:
        sys.exit(f"{len(differ)} files differ on Celery, such as {differ[0]}")
    print(f"all {len(ours):,} files of the tables are the same")


def demo(folder: Path, bare: Cost) -> None:
    show("the demo from nothing", measure(RAILCAP, "demo", folder), bare, "the import")
    file = folder / "railcap.yaml"
    for what, old, new in (
        ("a changed design", "GR4: 167.3, GR2: 186.6", "GR4: 163.9, GR2: 190"),
        ("a changed setting, of capacity", "capacity:\n", "capacity:\n  accepted_delay_s: 10\n"),
        ("a changed setting, of the train", "braking_ms2: 1.10", "braking_ms2: 1.15"),
    ):
        if old not in (text := file.read_text("utf-8")):
            sys.exit(f"the sample project no longer has {old!r}")
        file.write_text(text.replace(old, new, 1), "utf-8")
        show(what, measure(RAILCAP, "run", folder), bare, "the import")
    for scenario in sorted(folder.glob("scenarios/*.yaml")):
        cost = measure(RAILCAP, "replay", folder, scenario, "--day", "2026-03-03")
        show(f"replaying a day: {scenario.stem}", cost, bare, "the import")


def metro(folder: Path, bare: Cost) -> None:
    print(f"{generate(folder, 0, 1):,} events in a day of 3,200 circuits and 90 stations")
    show("the metro's day, with reports", measure(RAILCAP, "run", folder), bare, "the import")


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


def main(scratch: Path, parts: list[str]) -> None:
    generate(scratch / "warm-up", 0, 1)
    measure(RAILCAP, "run", scratch / "warm-up")
    bare = show("importing Dagster and GX", median_of_three(sys.executable, "-c", BARE_IMPORT))
    if {"month", "celery", "archive"} & set(parts):
        folder = scratch / "month"
        print(f"{generate(folder, 0, MONTH):,} events in {MONTH} days, on {os.cpu_count()} cores")
        floor = show("the floor", median_of_three(sys.executable, "-c", FLOOR, folder))
        whole = month(folder, floor)
        if "celery" in parts and shutil.which("redis-server"):
            celery(folder, scratch / "workers", whole)
        elif "celery" in parts:
            print("Redis is not installed, so Celery is left out")
        night = nights(folder, bare)
        if "archive" in parts:
            archive(scratch, whole, night)
    if "demo" in parts:
        demo(scratch / "demo", bare)
    if "metro" in parts:
        metro(scratch / "metro", bare)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(PARTS[:-1])
    if set(chosen) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with TemporaryDirectory() as name:
        main(Path(name), chosen)
