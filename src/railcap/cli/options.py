"""The arguments that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

ATTENTION = 3  # the exit code when railcap worked, and what it found needs looking at

ProjectArgument = Annotated[Path, typer.Argument(help="The folder that holds railcap.yaml.")]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", metavar="DIR", help="The results' folder, if not PROJECT/output."),
]


def day_option(flag: str, meaning: str) -> object:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=meaning)


FromOption = Annotated[datetime | None, day_option("--from", "The first service day.")]
ToOption = Annotated[datetime | None, day_option("--to", "The last service day.")]
