"""`railcap analytic`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railcap.cli.sql import print_table
from railcap.errors import InputError

if TYPE_CHECKING:
    from railcap.capacity.analytic.study import Results
    from railcap.project.analytic import CycleSettings

_SECTION_COLUMNS = (
    *("section", "scenario", "speed_kmh", "braking_distance_m", "travel_s", "braking_s"),
    *("release_s", "headway_s", "capacity_tph", "energy_kwh"),
)


def analytic(
    study: Annotated[Path, typer.Argument(help="The study's YAML file.", metavar="STUDY.yaml")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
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
    spread = _heterogeneity(study.name, settings.timetable) if settings.timetable else None
    if as_json:
        print(json.dumps(asdict(results) | {"heterogeneity": spread}, indent=2))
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
    figures = [name for name in cases[0] if name not in ("route", "scenario")]
    print_table(
        [
            cases[0]["route"] if cases[0]["route"].isprintable() else "",
            *(c["scenario"] for c in cases),
        ],
        (
            [name, *(_tenths(case[name]) for case in cases)]
            for name in figures
            if any(case[name] is not None for case in cases)
        ),
    )
    _table(_SECTION_COLUMNS, results.sections)
    _table(
        ("section", "scenario", "occupation_s", "headway_s", "capacity_tph"), results.single_track
    )
    best = [
        row | {"best_kmh": row["speed_kmh"]} for row in results.headway_against_speed if row["best"]
    ]
    _table(("atc", "block_m", "best_kmh", "headway_s", "buffer_s"), best)
    if spread:
        print()
        print_table(list(spread), [list(spread.values())])


def _table(columns: tuple[str, ...], rows: list[dict[str, Any]]) -> None:
    if rows:
        print()
        print_table(columns, ([_tenths(row[column]) for column in columns] for row in rows))


def _tenths(value: object) -> object:
    return round(value, 1) if isinstance(value, float) else value
