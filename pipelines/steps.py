"""What a run does beside Dagster: it reads the logs, works ahead, and names a failure."""

import sys
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from filelock import FileLock
from polars.exceptions import PanicException

from railcap.assets.expectations import day_expectations
from railcap.assets.stage import Stage
from railcap.errors import InputError, RunFailed
from railcap.logs.ingest import ingest
from railcap.pipelines import graph
from railcap.pipelines.alerts import TRACEBACK
from railcap.pipelines.engine import Figures, Site, Span, log_source
from railcap.project.project import Project
from railcap.warehouse.archive import Archive
from railcap.warehouse.store import Unit


@contextmanager
def failing_as(site: Site, step: str | None) -> Iterator[None]:
    """Whatever goes wrong, and is no mistake of the user's, becomes a `RunFailed`."""
    try:
        yield
    except (InputError, RunFailed):
        raise
    except (Exception, PanicException) as error:
        cause = f"{type(error).__name__}: {error}".strip().removesuffix(".")
        raise RunFailed(
            f"The run failed{f' in its step {step}' if step else ''}, with {cause}. The last "
            f"results stand, and the details are in {site.folder.state / TRACEBACK}.",
            step,
        ) from error


def read_logs(site: Site, leave: Collection[str] = ()) -> Archive:
    site.folder.state.mkdir(parents=True, exist_ok=True)
    with FileLock(site.folder.state / "archive.lock"):
        archive = Archive.open(site.folder.archive)
        return ingest(archive, log_source(site.project), site.watcher.advance, leave)


def tables_needed(stage: Stage, project: Project) -> list[str]:
    """Those that must be ready before a stage runs for this project."""
    needed = graph.upstream(stage)
    return [name for name in needed if not stage.only or name in stage.only(project)]


def in_order() -> list[Stage]:
    """The validation comes last, so that Great Expectations has the longest to load and work."""
    return sorted(graph.stages(), key=lambda stage: stage.only is not None)


class Ahead:
    """Computes the stages in threads, while Dagster loads and records each step that is done.

    The days' rows are validated in a lane of their own, as another process does that work.
    """

    def __init__(self, site: Site, reach: Span | None) -> None:
        """With no `reach`, only the rolling stages are computed."""
        self._site, self._reach, self._closed = site, reach or Span(), False
        self._lanes = computing, validating = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._work: dict[str, Future[dict[Unit, Figures]]] = {}
        # Each call into Polars must win the interpreter back from Dagster, by default after 5 ms.
        self._switch_s = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        last: list[Future[Any]] = []
        for stage in (each for each in in_order() if reach or not each.daily):
            if stage is day_expectations:
                needed = tables_needed(stage, site.project)
                before = [self._work[graph.writers()[name].name] for name in needed]
                self._work[stage.name] = validating.submit(self._refresh, stage, before)
            else:
                self._work[stage.name] = computing.submit(self._refresh, stage, last)
                last = [self._work[stage.name]]

    def result(self, stage: Stage) -> dict[Unit, Figures]:
        """Waits for what `Engine.refresh` returns, or raises."""
        return self._work[stage.name].result()

    def _refresh(self, stage: Stage, before: list[Future[Any]]) -> dict[Unit, Figures]:
        for each in before:
            each.result()  # a failure ends all that follows it
        self._go_on()
        with failing_as(self._site, stage.name):
            return self._site.engine().refresh(stage, self._reach, self._advance)

    def _go_on(self) -> None:
        if self._closed:
            raise CancelledError

    def _advance(self) -> None:
        self._go_on()
        self._site.watcher.advance()

    def close(self) -> None:
        """Nothing may write to the output once its lock is free."""
        self._closed = True
        for lane in self._lanes:
            lane.shutdown()
        sys.setswitchinterval(self._switch_s)
