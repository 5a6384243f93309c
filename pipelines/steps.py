"""What a run does beside its stages: it reads the logs, validates ahead, and names a failure."""

from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager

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


class Refresher:
    """Computes each stage when its step comes."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def refresh(self, stage: Stage, span: Span) -> dict[Unit, Figures]:
        return self.site.engine().refresh(stage, span, self.site.watcher.advance)


class RefresherAhead(Refresher):
    """Starts on the days' rows as soon as their tables are there, beside the steps that follow.

    For runs whose steps all come in one process, one after another.
    """

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._pool = ThreadPoolExecutor(1)
        self._made: set[str] = set()
        self._ahead: Future[dict[Unit, Figures]] | None = None
        self._closed = False

    def refresh(self, stage: Stage, span: Span) -> dict[Unit, Figures]:
        if stage is day_expectations and self._ahead:
            ahead, self._ahead, self._made = self._ahead, None, set()
            return ahead.result()
        done = super().refresh(stage, span)
        self._made.update(table.name for table in stage.writes)
        needed = tables_needed(day_expectations, self.site.project)
        if stage.daily and not self._ahead and self._made.issuperset(needed):
            refresh = self.site.engine().refresh
            self._ahead = self._pool.submit(refresh, day_expectations, span, self._advance)
        return done

    def _advance(self) -> None:
        if self._closed:
            raise CancelledError
        self.site.watcher.advance()

    def close(self) -> None:
        """Nothing may write to the output once its lock is free."""
        self._closed = True
        self._pool.shutdown()
