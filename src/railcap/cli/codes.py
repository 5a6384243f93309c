"""`railcap codes`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import ATTENTION, OutputOption, ProjectArgument
from railcap.cli.sql import print_table
from railcap.errors import InputError, choose_from

if TYPE_CHECKING:
    import polars as pl

    from railcap.project.project import Project
    from railcap.railway.design import Design

_SHOWN = (
    *("design", "occupied_circuit", "circuit", "code"),
    *("required_m", "available_m", "shortfall_m", "against_base", "basis"),
)


def codes(
    project: ProjectArgument,
    design: Annotated[
        str | None, typer.Option("--design", metavar="NAME", help="Only this design.")
    ] = None,
    generate: Annotated[
        Path | None,
        typer.Option(
            "--generate",
            metavar="FILE",
            help="Instead, write the least restrictive code table that passes, as a new CSV file.",
        ),
    ] = None,
    output: OutputOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the check as JSON.")] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if there is any finding.")
    ] = False,
) -> None:
    """Check the braking distances of the speed codes. A planning aid, not a safety approval."""
    from railcap.capacity.design import rows
    from railcap.capacity.design.code_check import check_codes
    from railcap.project.project import load_project

    loaded = load_project(project)
    designs = _designs(loaded, output)
    if design is not None and design not in designs:
        remedy = choose_from(design, designs)
        if design == "best" and loaded.joint_search:
            remedy = "Search for it with `railcap run`, or name its results with --output."
        raise InputError("--design", f"there is no design {design}", remedy)
    if generate:
        _generate(loaded, designs[design or "base"], generate)
        return
    chosen = [each for name, each in designs.items() if design in (None, name)]
    findings = {
        each.name: check_codes(each.railway, loaded.braking_rules)
        for each in (designs["base"], *chosen)
    }
    verdicts = rows.design_rows(chosen, findings).select(
        "design", "code_check", "findings", "worst_finding"
    )
    found = rows.finding_rows(findings).join(verdicts, "design", how="semi", maintain_order="left")
    if as_json:
        typer.echo(
            json.dumps({"designs": verdicts.to_dicts(), "findings": found.to_dicts()}, indent=1)
        )
    else:
        _print(verdicts, found, repeats=design is not None)
    if strict and found.height:
        raise typer.Exit(ATTENTION)


def _designs(project: "Project", output: Path | None) -> dict[str, "Design"]:
    from railcap.capacity.design.best import every_design
    from railcap.capacity.design.safe_codes import with_its_codes
    from railcap.warehouse.folder import OutputFolder

    designs = every_design(project, OutputFolder.of(project.folder, output))
    return {name: with_its_codes(each, project.braking_rules) for name, each in designs.items()}


def _generate(project: "Project", design: "Design", path: Path) -> None:
    from railcap.capacity.design.safe_codes import code_table_csv, generate_codes
    from railcap.simulator.geometry import check_lengths
    from railcap.warehouse.disk import replace_file

    if path.exists():
        raise InputError(str(path), "this exists already", "Give a new file, or remove that one.")
    if path.suffix.lower() != ".csv":
        raise InputError(str(path), "the table is written as CSV", "End the name with .csv.")
    for route in design.railway.track.routes:
        check_lengths(route)
    table = generate_codes(design.railway, project.braking_rules)
    replace_file(path, code_table_csv(table, design.railway.track).encode())
    typer.echo(
        f"Wrote the codes for {design.name} to {path}. A planning aid, not a safety approval."
    )


def _print(verdicts: "pl.DataFrame", found: "pl.DataFrame", *, repeats: bool) -> None:
    """Unless `repeats`, a finding that a design only inherits is shown once, under `base`."""
    import polars as pl

    unchecked = "not checked: it has no speed codes, or the track no lengths"
    summary = verdicts.with_columns(
        pl.col("worst_finding").fill_null(
            pl.when(pl.col("code_check").is_null()).then(pl.lit(unchecked))
        )
    )
    print_table(summary.columns, summary.iter_rows())
    shown = found.filter(pl.col("against_base").ne_missing("no worse") | repeats).select(_SHOWN)
    if shown.height:
        typer.echo()
        print_table(_SHOWN, shown.with_columns(pl.selectors.float().round(1)).iter_rows())
    typer.echo("\nThis is a planning aid, not a safety approval.")
