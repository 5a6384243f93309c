"""A run's progress, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from railcap.pipelines.engine import Watcher


class Bar(Watcher):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("starting", total=None)

    def expect(self, pieces: int) -> None:
        self._progress.update(self._task, total=max(pieces, 1), completed=0)

    def begin(self, step: str) -> None:
        self._progress.update(self._task, description=step.replace("_", " "))

    def advance(self) -> None:
        self._progress.advance(self._task)


@contextmanager
def progress_bar() -> Iterator[Watcher]:
    """Shown on a terminal alone, so that cron mails nothing but the summary."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description:<24}"), BarColumn(), TaskProgressColumn())
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        yield Bar(progress)
