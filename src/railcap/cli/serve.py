"""`railcap ui` and `railcap worker`: the commands that keep running."""

from typing import Annotated

import typer

from railcap.cli.options import OutputOption, ProjectArgument


def ui(
    project: ProjectArgument,
    output: OutputOption = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
) -> None:
    """Open Dagster on this machine alone, with the nightly schedule and the log sensor running."""
    from railcap.cli.progress import progress_bar
    from railcap.pipelines.engine import Site
    from railcap.pipelines.instance import open_instance, sole_run
    from railcap.pipelines.serving import require_free_port, serve
    from railcap.pipelines.steps import read_logs

    require_free_port(port)
    with progress_bar() as watcher:
        site = Site.open(project, output, watcher)
        with sole_run(site.folder):
            instance = open_instance(site.folder)
            if not site.engine().days:
                read_logs(site)  # they say on which day the partitions begin
    typer.echo(f"Dagster is starting at http://127.0.0.1:{port}. Ctrl+C stops it.")
    with instance:
        serve(site, instance, port)


def worker(
    project: ProjectArgument,
    concurrency: Annotated[int, typer.Option(min=1, max=256, help="Steps at a time.")] = 1,
    output: OutputOption = None,
) -> None:
    """Serve as a Celery worker, for projects with `operations.celery`."""
    from railcap.pipelines.engine import Site
    from railcap.pipelines.workers import serve

    serve(Site.open(project, output), concurrency)
