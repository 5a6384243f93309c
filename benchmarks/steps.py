"""Where the CPU time goes: `python -m benchmarks.steps [metro]`.

The stages run one after another, without Dagster, so that each can be timed. Great Expectations
works in another process, and is not counted. The month is followed by one more night.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.nightly import MONTH, generate
from railcap.processes import keep_memory, tune


def _steps(folder: Path, *, reports: bool) -> Iterator[str]:
    """Names each step once it is done."""
    from railcap.pipelines import graph, publishing, steps
    from railcap.pipelines.engine import Site, Span

    site = Site.open(folder, None)
    stages = graph.stages()
    yield "imports"
    steps.read_logs(site)
    yield "reading the logs"
    engine = site.engine()
    for stage in stages:
        engine.refresh(stage, Span(), lambda: None)
        yield stage.name
    publishing.publish(site.engine())
    yield "publishing"
    if reports:
        publishing.write_reports(site.project, site.folder)
        yield "reports"


def _cpu_s(steps: Iterator[str]) -> dict[str, float]:
    found, before_s = {}, time.process_time()
    for step in steps:
        found[step], before_s = time.process_time() - before_s, time.process_time()
    return found | {"in all": sum(found.values())}


def main(folder: Path) -> None:
    tune()
    keep_memory()
    generate(folder, 0, MONTH)
    columns = {folder.name: _cpu_s(_steps(folder, reports=folder.name == "metro"))}
    if folder.name == "month":
        generate(folder, MONTH, MONTH + 1)
        columns["night"] = _cpu_s(_steps(folder, reports=False))
    print(f"{'CPU, s':<24}", *(f"{name:>7}" for name in columns))
    for step in columns[folder.name]:
        print(f"{step:<24}", *(f"{column[step]:7.1f}" for column in columns.values()))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch, "metro" if "metro" in sys.argv else "month"))
