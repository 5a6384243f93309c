"""`railcap export`."""

import logging
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from railcap.cli.options import OutputOption, ProjectArgument
from railcap.errors import InputError, choose_from

log = logging.getLogger(__name__)


class Format(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"
    PARQUET = "parquet"
    DUCKDB = "duckdb"


def export(
    project: ProjectArgument,
    destination: Annotated[
        Path,
        typer.Argument(help="A new .xlsx or .duckdb file, or a new folder for CSV or Parquet."),
    ],
    form: Annotated[
        Format | None, typer.Option("--format", help="By default, the destination's ending.")
    ] = None,
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this table. May be repeated.")
    ] = None,
    output: OutputOption = None,
) -> None:
    """Write the results as a workbook, CSV, Parquet or one self-contained DuckDB file."""
    from railcap.warehouse import export as writers
    from railcap.warehouse.disk import writing_to
    from railcap.warehouse.folder import OutputFolder
    from railcap.warehouse.ledger import require_sound
    from railcap.warehouse.registry import offered

    folder = OutputFolder.of(project, output)
    folder.require_results()
    form = form or _format_of(destination)
    if destination.exists() and not (destination.is_dir() and not any(destination.iterdir())):
        raise InputError(str(destination), "this exists already", "Delete it, or give a new name.")
    names = list(dict.fromkeys(table or offered()))
    for name in names:
        if name not in offered():
            raise InputError("--table", f"there is no table {name}", choose_from(name, offered()))
    require_sound(folder, names, thorough=True)
    if form is Format.XLSX and not table:
        large = [n for n in names if writers.row_count(folder, n) > writers.LARGE_TABLE_ROWS]
        names = [name for name in names if name not in large]
        if large:
            log.warning("Left out for their size: %s. Ask for them with --table.", ", ".join(large))
    write = {
        Format.XLSX: writers.to_workbook,
        Format.CSV: writers.to_csv,
        Format.PARQUET: writers.to_parquet,
        Format.DUCKDB: writers.to_duckdb,
    }[form]
    destination.parent.mkdir(parents=True, exist_ok=True)
    with (
        writing_to(destination),
        TemporaryDirectory(dir=destination.parent, prefix=".railcap-") as scratch,
    ):
        draft = Path(scratch, "export")
        write(folder, names, draft)
        if destination.is_dir():
            destination.rmdir()
        draft.rename(destination)
    typer.echo(f"{len(names)} tables in {destination}")


def _format_of(destination: Path) -> Format:
    ending = destination.suffix.lower().lstrip(".")
    if ending not in (Format.XLSX, Format.DUCKDB):
        remedy = "End it in .xlsx or .duckdb, or name a folder and add --format csv or parquet."
        raise InputError(str(destination), "the name does not tell the format", remedy)
    return Format(ending)
