"""Where the time of a month from nothing goes: `python -m benchmarks.steps`.

A step's time includes Dagster's bookkeeping up to the start of the next.
"""

import gc
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.nightly import MONTH, generate


def main(folder: Path) -> None:
    generate(folder, 0, MONTH)
    gc.set_threshold(200_000, 50)  # as the command does
    marks = [("imports, and Dagster's instance", time.perf_counter(), time.process_time())]

    from railcap.pipelines import launch
    from railcap.pipelines.engine import Site, Span, Watcher

    class Stopwatch(Watcher):
        def begin(self, step: str) -> None:
            marks.append((step, time.perf_counter(), time.process_time()))

    watch = Stopwatch()
    launch.run(Site.open(folder, None, watch), Span(), reports=False)
    watch.begin("end")
    spans = [*pairwise(marks), (("in all", *marks[0][1:]), marks[-1])]
    for (step, wall, cpu), (_, wall_end, cpu_end) in spans:
        print(f"{step:<34}{wall_end - wall:6.1f} s wall {cpu_end - cpu:6.1f} s CPU")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch, "month"))
