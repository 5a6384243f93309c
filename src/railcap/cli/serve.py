"""`railcap ui` and `railcap worker`: the commands that keep running."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.options import OutputOption, ProjectArgument


def ui(
    project: ProjectArgument,
    output: OutputOption = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
) -> None:
    """Open Dagster on this machine alone, with the nightly schedule and the log sensor running."""
    from railcap import pipelines
    from railcap.cli.progress import progress_bar
    from railcap.pipelines.engine import Site
    from railcap.pipelines.instance import dagster_home, sole_run
    from railcap.pipelines.launch import read_logs

    with progress_bar() as watcher:
        site = Site.open(project, output, watcher)
        with sole_run(site.folder):
            home = dagster_home(site.folder)
            read_logs(site)  # they say on which day the partitions begin
    environment = {
        **os.environ,
        "DAGSTER_HOME": str(home),
        "RAILCAP_PROJECT": str(site.project.folder),
        "RAILCAP_OUTPUT": str(site.folder.root),
    }
    workspace = Path(pipelines.__path__[0], "workspace.yaml")
    options = ["--workspace", str(workspace), "--host", "127.0.0.1", "--port", str(port)]
    typer.echo(f"Dagster is starting at http://127.0.0.1:{port}. Ctrl+C stops it.")
    sys.stdout.flush()
    # A shell starts background jobs deaf to this signal, and Dagster then ignores SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, [sys.executable, "-m", "dagster", "dev", *options], environment)


def worker(
    project: ProjectArgument,
    concurrency: Annotated[int, typer.Option(min=1, help="Steps at a time.")] = 1,
) -> None:
    """Serve as a Celery worker, for projects with `operations.celery`."""
    from railcap.pipelines.workers import serve
    from railcap.project.operations import CelerySettings
    from railcap.project.project import load_project

    serve(load_project(project).settings.operations.celery or CelerySettings(), concurrency)
