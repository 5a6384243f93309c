"""`railcap sql`."""

import csv
import io
import json
import logging
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from enum import StrEnum
from itertools import chain, islice
from typing import Annotated

import typer

from railcap.cli.options import OutputOption, ProjectArgument
from railcap.errors import InputError
from railcap.files.formulas import FORMULA

log = logging.getLogger(__name__)

TABLE_ROWS = 1000
Rows = Iterable[Sequence[object]]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    SPREADSHEET = "spreadsheet"


def sql(
    project: ProjectArgument,
    query: Annotated[str, typer.Argument(help="DuckDB SQL, or - to read it from standard input.")],
    output: OutputOption = None,
    form: Annotated[
        Format,
        typer.Option(
            "--format", help="How to print the rows. `spreadsheet` is CSV that is safe to open."
        ),
    ] = Format.TABLE,
) -> None:
    """Query the warehouse."""
    from railcap.warehouse.catalogue import querying
    from railcap.warehouse.folder import OutputFolder

    text = sys.stdin.read() if query == "-" else query
    if not text.strip():
        raise InputError("the query", "it is empty", "Try `SHOW TABLES`.")
    with querying(OutputFolder.of(project, output), text) as connection:
        result = connection.execute(text)
        columns = _distinct([column[0] for column in result.description or ()])
        rows = chain.from_iterable(iter(lambda: result.fetchmany(10_000), []))
        printers = {
            Format.TABLE: print_table,
            Format.CSV: _print_csv,
            Format.JSON: _print_json,
            Format.SPREADSHEET: _print_for_spreadsheet,
        }
        printers[form](columns, ([_plain(value) for value in row] for row in rows))


def _distinct(names: list[str]) -> list[str]:
    """A row object cannot hold two columns of one name."""
    found: list[str] = []
    for name in names:
        candidates = chain([name], (f"{name}_{n}" for n in range(1, len(names) + 1)))
        found.append(next(candidate for candidate in candidates if candidate not in found))
    return found


def _plain(value: object) -> object:
    """What JSON can hold. An interval becomes seconds."""
    match value:
        case float() if not math.isfinite(value):
            return None
        case None | int() | float() | str():
            return value
        case Decimal():
            return float(value)
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case list() | tuple():
            return [_plain(item) for item in value]
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
    return str(value)


def _print_json(columns: Sequence[str], rows: Rows) -> None:
    sys.stdout.write("[")
    for index, row in enumerate(rows):
        sys.stdout.write(",\n " * bool(index) + json.dumps(dict(zip(columns, row, strict=True))))
    sys.stdout.write("]\n")


def _print_csv(columns: Sequence[str], rows: Rows) -> None:
    """Each value as it is, since scripts read this."""
    writer, formula = csv.writer(sys.stdout, lineterminator="\n"), None
    for row in chain([columns], rows):
        formula = formula or next(filter(_is_formula, row), None)
        writer.writerow(row)
    if formula:
        log.warning(
            "A spreadsheet would take %r for a formula. For one, use --format spreadsheet.",
            str(formula)[:40],
        )


def _print_for_spreadsheet(columns: Sequence[str], rows: Rows) -> None:
    """As `export --format csv` writes it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write("\ufeff")
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        [f"'{cell}" if _is_formula(cell) else cell for cell in row]
        for row in chain([columns], rows)
    )


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and FORMULA.match(cell) is not None


def print_table(columns: Sequence[str], rows: Rows) -> None:
    """Aligned, and never cut to the terminal's width: a clipped number reads as another."""
    shown = list(islice(rows, TABLE_ROWS + 1))
    lines = [list(columns), *([_cell(value) for value in row] for row in shown[:TABLE_ROWS])]
    widths = [max(len(line[i]) for line in lines) for i in range(len(columns))]
    numeric = [any(type(row[i]) in (int, float) for row in shown) for i in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())
    if len(shown) > TABLE_ROWS:
        print(f"The first {TABLE_ROWS} rows. Use --format csv for all.", file=sys.stderr)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return str(round(value, 3)) if abs(value) >= 0.1 else f"{value:.3g}"
    text = "" if value is None else str(value)
    return text if text.isprintable() else repr(text)[1:-1]
