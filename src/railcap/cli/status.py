"""`railcap status`."""

import json
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.options import ATTENTION, JsonOption, OutputOption, ProjectArgument
from railcap.cli.sql import print_table

LINES_SHOWN = 20


def status(
    project: ProjectArgument,
    output: OutputOption = None,
    as_json: JsonOption = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read every stored file, and check its digest.")
    ] = False,
) -> None:
    """Show each day's state. Exits with 3 if a run is due, or a log or result is missing or bad."""
    from polars.exceptions import PolarsError

    try:
        _print_status(project, output, as_json, verify)
    except PolarsError:  # damage that no file's times gave away
        _print_status(project, output, as_json, verify=True)


def _print_status(project: Path, output: Path | None, as_json: bool, verify: bool) -> None:
    from railcap.pipelines.alerts import open_alerts
    from railcap.pipelines.engine import Site
    from railcap.pipelines.status import DayState, archive_notes, damaged_files, day_states, due
    from railcap.report.results import Results
    from railcap.report.verdict import capacity_answer, line_verdict

    site = Site.open(project, output)
    damaged = damaged_files(site.folder, thorough=verify)
    days, notes = day_states(site, damaged), archive_notes(site)
    reason = "A run is due: it mends the damaged files." if damaged else due(site)
    readable = not any(file.is_relative_to(site.folder.tables) for file in damaged)
    alerts = open_alerts(site.project, site.folder) if readable else []
    verdict = capacity = None
    if readable and site.folder.tables.is_dir():
        results = Results(site.engine().project, site.folder)
        found, capacity = line_verdict(results), capacity_answer(results)
        verdict = {"headline": found.headline, "tone": found.tone, "detail": found.detail}
    if as_json:
        report = {
            "days": [*map(asdict, days)],
            "due": reason,
            "alerts": [*map(asdict, alerts)],
            "verdict": verdict,
            "capacity": capacity,
            "damaged": damaged,
            "notes": notes,
        }
        typer.echo(json.dumps(report, default=str, indent=1))
    else:
        print_table([field.name for field in fields(DayState)], map(astuple, days))
        lines = [
            verdict and f"{verdict['headline']}.\n{verdict['detail']}",
            capacity,
            *_first(notes),
            *_first([f"{file} is damaged or missing." for file in damaged]),
            reason,
            *(alert.text for alert in alerts),
        ]
        if verify and not (damaged or reason or site.engine().archive.damaged):
            lines.append("Every stored file was read, and is sound.")
        for line in filter(None, lines):
            typer.echo(line)
    if reason or any(alert.kind != "high_occupancy" for alert in alerts):
        raise typer.Exit(ATTENTION)


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - LINES_SHOWN
    return lines if more <= 0 else [*lines[:LINES_SHOWN], f"And {more:,} more, which --json lists."]
