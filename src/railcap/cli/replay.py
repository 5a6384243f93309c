"""`railcap replay`."""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import ATTENTION, OutputOption, ProjectArgument
from railcap.cli.sql import print_table

if TYPE_CHECKING:
    from railcap.replaying.results import Replay

_FIGURES = {
    "trains": ("Trains", 0),
    "mean_journey_s": ("Mean journey, s", 1),
    "knock_on_s": ("Knock-on delay in all, s", 0),
    "trains_per_hour": ("Trains an hour", 2),
    "energy_kwh": ("Traction energy, kWh", 0),
}
_QUEUES = 5


def replay(
    project: ProjectArgument,
    scenario: Annotated[
        Path | None, typer.Argument(help="What to change. Without it, the days as they ran.")
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="One service day, not the window."
        ),
    ] = None,
    output: OutputOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run the observed trains again, as they ran or with something changed."""
    from railcap import api

    found = api.replay(project, scenario, day=day.date() if day else None, output=output)
    for left_out, reason in found.left_out.items():
        typer.echo(f"No prediction for {left_out}. {reason}", err=True)
    if as_json:
        typer.echo(json.dumps(found.summary(), indent=1))
    elif found.days:
        _print(found, scenario)
    if not found.days:
        raise typer.Exit(ATTENTION)


def _print(found: "Replay", scenario: Path | None) -> None:
    days = found.days
    span = f"{len(days)} days, {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    title = found.description or (scenario.name if scenario else "The trains as they ran")
    typer.echo(f"{title.rstrip('.')}: simulated for {span}.\n")
    width = 4 if scenario else 2
    rows = []
    for name, (label, digits) in _FIGURES.items():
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
