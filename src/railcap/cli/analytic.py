"""`railcap analytic`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import JsonOption
from railcap.cli.sql import print_table
from railcap.cli.studies import StudyArgument, print_json, print_rows, rounded
from railcap.errors import InputError
from railcap.files.names import shown

if TYPE_CHECKING:
    from railcap.capacity.analytic.study import Results
    from railcap.project.analytic import CycleSettings

_SECTION_COLUMNS = (
    *("section", "scenario", "speed_kmh", "braking_distance_m", "travel_s", "braking_s"),
    *("release_s", "headway_s", "capacity_tph", "energy_kwh"),
)
_SINGLE_TRACK_COLUMNS = ("section", "scenario", "occupation_s", "headway_s", "capacity_tph")


def analytic(
    study: StudyArgument,
    as_json: JsonOption = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Check the formulas by running trains on the line.")
    ] = False,
) -> None:
    """Work out a line's headways, capacity and energy by formula."""
    from railcap.capacity.analytic.lines import line_of_study
    from railcap.capacity.analytic.study import analyse
    from railcap.files.documents import read_document
    from railcap.project.analytic import AnalyticStudy

    settings = read_document(study, AnalyticStudy)
    settings.check_routes(study.name, [settings.name])
    train = settings.train.build(study.resolve().parent)
    results = analyse([line_of_study(settings, train)], train, settings)
    if simulate:
        from railcap.capacity.analytic.simulated import with_simulation

        if settings.single_track:
            remedy = "Leave out --simulate, or the study's single_track."
            raise InputError("--simulate", "a single track cannot be simulated here", remedy)
        results = with_simulation(results, train, settings.reaction_s)
    spread = _heterogeneity(study.name, settings.timetable) if settings.timetable else None
    if as_json:
        print_json(asdict(results) | {"heterogeneity": spread})
    else:
        _print(results, spread)


def _heterogeneity(file: str, timetable: "CycleSettings") -> dict[str, float]:
    from railcap.capacity.analytic import cycle_headways_s, homogeneity, sahr_per_min, sshr_per_min

    try:
        shortest_s, arrival_s = cycle_headways_s(timetable.passings_s, cycle_s=timetable.cycle_s)
    except ValueError as error:
        raise InputError(f"{file}, timetable", str(error), "Correct the times.") from None
    sshr, sahr = sshr_per_min(shortest_s), sahr_per_min(arrival_s)
    return {
        "sshr_per_min": sshr,
        "sahr_per_min": sahr,
        "homogeneity": homogeneity(sahr=sahr, sshr=sshr),
    }


def _print(results: "Results", spread: dict[str, float] | None) -> None:
    cases = results.capacity
    figures = (
        [name, *(rounded(case[name], 1) for case in cases)]
        for name in cases[0]
        if name not in ("route", "scenario") and any(case[name] is not None for case in cases)
    )
    print_table([shown(cases[0]["route"]), *(case["scenario"] for case in cases)], figures)
    print_rows(_SECTION_COLUMNS, results.sections, digits=1)
    print_rows(_SINGLE_TRACK_COLUMNS, results.single_track, digits=1)
    best = (r | {"best_kmh": r["speed_kmh"]} for r in results.headway_against_speed if r["best"])
    print_rows(("atc", "block_m", "best_kmh", "headway_s", "buffer_s"), best, digits=1)
    if spread:
        print_rows(list(spread), [spread], digits=3)
