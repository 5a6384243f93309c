"""`railcap terminal`."""

import time
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.options import JsonOption
from railcap.cli.studies import StudyArgument
from railcap.errors import InputError


class Method(StrEnum):
    EXACT = "exact"
    GENETIC = "genetic"


def terminal(
    study: StudyArgument,
    as_json: JsonOption = False,
    method: Annotated[Method | None, typer.Option(help="In place of the study's.")] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(max=86_400, metavar="SECONDS", help="In place of the study's, or 60."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Evaluate this plan (JSON, CSV or Excel); do not search."
        ),
    ] = None,
    period: Annotated[
        float | None,
        typer.Option(max=86_400, metavar="SECONDS", help="The period of the plan to evaluate."),
    ] = None,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Print the intervals as CSV; do not search.")
    ] = False,
    convergence: Annotated[
        bool,
        typer.Option("--convergence", help="Print each genetic generation and the exact bound."),
    ] = False,
) -> None:
    """Find a terminal's shortest repeating timetable and its platforms, with proof."""
    began = time.monotonic()
    from railcap.cli import terminal_output as output
    from railcap.files.documents import read_document
    from railcap.project.terminal import TerminalStudySettings
    from railcap.project.terminal_files import read_plan

    for flag, seconds in (("--time-limit", time_limit), ("--period", period)):
        if seconds is not None and not 0 < seconds <= 86_400:
            raise InputError(flag, f"it is {seconds:g} s", "Give more than 0 s, and a day at most.")
    if period and not plan:
        raise InputError("--period", "it belongs to a plan", "Add --plan, or use max_period_s.")
    modes = {"--plan": plan, "--intervals": intervals, "--convergence": convergence}
    if len(given := [flag for flag, wanted in modes.items() if wanted]) > 1:
        raise InputError(given[1], f"it cannot go with {given[0]}", "Give one of the two.")

    settings = read_document(study, TerminalStudySettings)
    loaded = settings.build(study)
    station, search = loaded.terminal, loaded.search
    if loaded.layout:
        from railcap.capacity.terminal.simulated import simulate_intervals

        station = replace(station, intervals=simulate_intervals(station, loaded.layout))
    if intervals:
        output.print_intervals(station, as_json)
    elif plan:
        output.print_evaluation(station, read_plan(plan, station, period), as_json)
    else:
        search = replace(search, time_limit_s=time_limit or search.time_limit_s)
        if method:
            search = replace(search, method="genetic" if method is Method.GENETIC else "exact")
        if convergence:
            output.print_convergence(station, search, began, as_json)
        else:
            output.print_best_plan(study.name, settings, station, search, began, as_json)
