"""The arguments that several commands share, and the days that they name."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from railcap.errors import InputError

ATTENTION = 3  # the exit code when railcap worked, and what it found needs looking at

ProjectArgument = Annotated[Path, typer.Argument(help="The folder that holds railcap.yaml.")]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", metavar="DIR", help="The results' folder, if not PROJECT/output."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]


def day_option(flag: str, meaning: str) -> object:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=meaning)


FromOption = Annotated[datetime | None, day_option("--from", "The first service day.")]
ToOption = Annotated[datetime | None, day_option("--to", "The last service day.")]


def require_in_order(first: datetime | None, last: datetime | None) -> None:
    if first and last and first > last:
        raise InputError("--from and --to", f"{first.date()} is after {last.date()}", "Swap them.")


def span_in_words(days: Sequence[date]) -> str:
    return f"{len(days)} days, {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
