"""`railcap replay`."""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import (
    ATTENTION,
    JsonOption,
    OutputOption,
    ProjectArgument,
    day_option,
    span_in_words,
)
from railcap.cli.sql import print_table
from railcap.errors import InputError

if TYPE_CHECKING:
    from railcap.replaying.results import Replay

_QUEUES = 5


def replay(
    project: ProjectArgument,
    scenario: Annotated[
        Path | None, typer.Argument(help="What to change. Without it, the days as they ran.")
    ] = None,
    day: Annotated[datetime | None, day_option("--day", "One service day, not the window.")] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE_OR_FOLDER", help="Also write one page that can be sent on by itself."
        ),
    ] = None,
) -> None:
    """Run the observed trains again, as they ran or with something changed."""
    from railcap import api

    page = _page_file(report) if report else None
    found = api.replay(project, scenario, day=day.date() if day else None, output=output)
    for left_out, reason in found.left_out.items():
        typer.echo(f"No prediction for {left_out}. {reason}", err=True)
    if as_json:
        typer.echo(json.dumps(found.summary(), indent=1))
    elif found.days:
        _print(found, scenario)
    if page:
        _write_page(page, found, project, scenario)
        typer.echo(f"\nReport: {page}", err=as_json)
    if not found.days:
        raise typer.Exit(ATTENTION)


def _page_file(given: Path) -> Path:
    """A name with no suffix is a folder. Only a page is ever written over."""
    if given.is_dir() or not (given.suffix or given.exists()):
        return given / "replay.html"
    if given.suffix.lower() not in (".html", ".htm"):
        cause = f"{given} is neither a folder nor an .html file"
        raise InputError("--report", cause, "Give a name such as scenario.html.")
    return given


def _write_page(page: Path, found: "Replay", project: Path, scenario: Path | None) -> None:
    from railcap.project.project import load_project
    from railcap.report.pages.replay import replay_html
    from railcap.warehouse.disk import replace_file

    replace_file(page, replay_html(found, load_project(project), scenario).encode())


def _print(found: "Replay", scenario: Path | None) -> None:
    from railcap.report.pages.replay import FIGURES, title_of

    typer.echo(f"{title_of(found, scenario)}: simulated for {span_in_words(found.days)}.\n")
    width = 4 if scenario else 2
    rows = []
    for name, (label, digits) in FIGURES.items():
        before, after = getattr(found.as_run, name), getattr(found, name)
        if before is not None and after is not None:
            values = (round(v, digits or None) + 0 for v in (before, after, after - before))
            rows.append((label, *values)[:width])
    print_table(("", "as run", "scenario", "change")[:width], iter(rows))
    if (punctuality := found.punctuality()).height:
        typer.echo("\nHow punctual the timetable would be, if its trains set out on time:\n")
        print_table(
            ("station", "calls", "within 1 min, %", "within 3 min, %", "mean late, s", "worst, s"),
            (
                (row[0] or "all", row[1], *(round(v, 1) for v in row[2:]))
                for row in punctuality.rows()
            ),
        )
    if (queues := found.queues().head(_QUEUES)).height:
        typer.echo("\nWhere trains lose the most, by the circuit that they wait for:\n")
        shown = queues.select("circuit", "station", "lost_s_as_run", "lost_s")
        print_table(
            ("circuit", "at or before", "as run, s", "scenario, s")[: width + 1],
            ((*row[:2], *map(round, row[2:]))[: width + 1] for row in shown.iter_rows()),
        )
    if found.dwell_slopes:
        slopes = ", ".join(f"{name} {slope:g}" for name, slope in found.dwell_slopes.items())
        typer.echo(f"\nSeconds of dwell for each second more of gap: {slopes}.")
    typer.echo(f"\nReplayed as run, the trains miss the log by {found.error_s} s on average.")
