"""`railcap run` and `railcap demo`."""

import shutil
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from railcap import sample_data
from railcap.cli.options import (
    ATTENTION,
    FromOption,
    OutputOption,
    ProjectArgument,
    ToOption,
    require_in_order,
)
from railcap.errors import InputError
from railcap.processes import keep_memory


def run(
    project: ProjectArgument,
    output: OutputOption = None,
    first: FromOption = None,
    last: ToOption = None,
    skip_reports: Annotated[
        bool, typer.Option("--skip-reports", help="Update the warehouse alone.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if anything needs attention.")
    ] = False,
) -> None:
    """Compute every service day that is new or changed, and write the report."""
    keep_memory()
    from railcap.cli.progress import progress_bar
    from railcap.pipelines.engine import Site, Span, warm_up

    require_in_order(first, last)
    span = Span(first.date() if first else date.min, last.date() if last else date.max)
    with progress_bar() as watcher:
        site = Site.open(project, output, watcher)
        warm_up(site)
        from railcap.cli.summary import print_summary
        from railcap.pipelines import launch
        from railcap.pipelines.alerts import open_alerts

        outcome = launch.run(site, span, reports=not skip_reports)
    print_summary(site, outcome, reports=not skip_reports)
    for problem in outcome.problems:
        typer.echo(problem, err=True)
    if outcome.problems:
        raise typer.Exit(2)
    if strict and open_alerts(site.project, site.folder):
        raise typer.Exit(ATTENTION)


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to put the sample project.")
    ] = Path("railcap-demo"),
) -> None:
    """Copy the sample project to a folder, and run it."""
    if not (folder / "railcap.yaml").exists():
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(str(folder), "this is not an empty folder", "Give a new or empty one.")
        _copy(sample_data.STUDIES, folder / "studies")
        _copy(sample_data.VALLES, folder)
    run(folder)


def _copy(source: Path, target: Path) -> None:
    """Contents alone, as the installed files may be read-only. The project file comes last."""
    files = (f.relative_to(source) for f in source.rglob("*") if f.is_file())
    for file in sorted(files, key=lambda file: file.name == "railcap.yaml"):
        if file.parts[0] != "output":
            (target / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / file, target / file)
