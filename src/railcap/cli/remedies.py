"""`railcap remedies`."""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import JsonOption, OutputOption, ProjectArgument, day_option

if TYPE_CHECKING:
    import polars as pl

_SHOWN = ("kind", "gain_tph", "saved_per_train_s", "cost", "description")


def remedies(
    project: ProjectArgument,
    section: Annotated[
        str | None, typer.Option(help="The section to search. By default the fullest.")
    ] = None,
    day: Annotated[
        datetime | None, day_option("--day", "The day to judge on, if not a typical one.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(help="A folder in which to write each remedy's scenario file.")
    ] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search now for what would help a section. It changes nothing in the warehouse."""
    import polars as pl

    from railcap.capacity.remedies.command import search_now
    from railcap.project.project import load_project
    from railcap.warehouse.folder import OutputFolder

    loaded = load_project(project)
    folder = OutputFolder.of(loaded.folder, output)
    answer, singles, combinations = search_now(loaded, folder, section, day.date() if day else None)
    rows = pl.concat([singles, combinations.rename({"kinds": "kind"})], how="diagonal")
    if write:
        _write(rows, write)
    if as_json:
        found = {"remedies": singles.to_dicts(), "combinations": combinations.to_dicts()}
        typer.echo(json.dumps({"answer": answer, **found}, default=str, indent=1))
        return
    typer.echo(answer)
    if rows.is_empty():
        typer.echo("Nothing that was tried gains a train or saves delay.")
        return
    typer.echo(f"Simulated on the trains of {rows['judged_on'][0]}.")
    for n, row in enumerate(rows.select(_SHOWN).rows(), 1):
        kind, gain_tph, saved_s, cost, words = row
        delay = f"{abs(saved_s):.1f} s {'less' if saved_s >= 0 else 'more'} delay a train"
        price = f", at a cost of {cost:g}" if cost else ""
        typer.echo(f"{n:>2}. {kind}: {gain_tph:+z.1f} trains an hour, {delay}{price}\n    {words}")


def _write(rows: "pl.DataFrame", folder: Path) -> None:
    from railcap.errors import InputError
    from railcap.warehouse.disk import replace_file, writing_to

    files = {folder / f"remedy-{n}.yaml": text for n, text in enumerate(rows["scenario"], 1)}
    for file, text in files.items():
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(str(file), "another file has this name", "Name another folder.")
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            replace_file(file, text.encode())
