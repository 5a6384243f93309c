"""`railcap status`."""

import json
from dataclasses import asdict, astuple, fields
from typing import Annotated

import typer

from railcap.cli.options import ATTENTION, OutputOption, ProjectArgument
from railcap.cli.sql import print_table


def status(
    project: ProjectArgument,
    output: OutputOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show each day's state. Exits with 3 if a run is due, or a log is missing or bad."""
    from railcap.pipelines.alerts import open_alerts
    from railcap.pipelines.engine import Site
    from railcap.pipelines.status import DayState, day_states, due

    site = Site.open(project, output)
    days, reason = day_states(site), due(site)
    alerts = open_alerts(site.project, site.folder)
    if as_json:
        report = {"days": [*map(asdict, days)], "due": reason, "alerts": [*map(asdict, alerts)]}
        typer.echo(json.dumps(report, default=str, indent=1))
    else:
        print_table([field.name for field in fields(DayState)], map(astuple, days))
        for line in filter(None, (reason, *(alert.text for alert in alerts))):
            typer.echo(line)
    if reason or any(alert.kind != "high_occupancy" for alert in alerts):
        raise typer.Exit(ATTENTION)
