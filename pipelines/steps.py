"""What a run does beside Dagster: it reads the logs, orders the steps, and names a failure."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from filelock import FileLock
from polars.exceptions import PanicException

from railcap.assets.stage import Stage
from railcap.errors import InputError, RunFailed
from railcap.logs.ingest import ingest
from railcap.pipelines import graph
from railcap.pipelines.alerts import TRACEBACK
from railcap.pipelines.engine import Site, log_source
from railcap.project.project import Project
from railcap.warehouse.archive import Archive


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
