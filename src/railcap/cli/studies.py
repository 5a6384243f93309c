"""What the commands for stand-alone studies share."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.sql import print_table

StudyArgument = Annotated[Path, typer.Argument(help="The study's YAML file.", metavar="STUDY.yaml")]


def print_json(results: object) -> None:
    print(json.dumps(results, indent=2, allow_nan=False))


def print_rows(columns: Sequence[str], rows: Iterable[Mapping[str, object]], digits: int) -> None:
    """Those columns as a table after an empty line; nothing where there are no rows."""
    if cells := [[rounded(row[column], digits) for column in columns] for row in rows]:
        print()
        print_table(columns, iter(cells))


def rounded(value: object, digits: int) -> object:
    return round(value, digits) if isinstance(value, float) else value
