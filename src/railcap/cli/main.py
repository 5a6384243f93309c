"""The `railcap` command."""

import sys

import typer

from railcap.errors import InputError

app = typer.Typer(
    help="From an interlocking's event log to the capacity of an urban railway.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
