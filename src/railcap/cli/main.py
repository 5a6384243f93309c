"""The `railcap` command."""

import errno
import io
import logging
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from railcap.cli import (
    analytic,
    archive,
    calibrate,
    check,
    codes,
    export,
    fuzzy,
    init,
    remedies,
    replay,
    run,
    runtime,
    schema,
    serve,
    sql,
    status,
    synth,
    terminal,
)
from railcap.errors import InputError, RunFailed
from railcap.processes import tune
from railcap.version import VERSION

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

NO_SPACE = (1, "Free some space and run again. The last results are intact.")
NO_ACCESS = (2, "Check the path and its permissions; --output puts the results elsewhere.")
SYSTEM_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), NO_SPACE),
    **dict.fromkeys((errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST), NO_ACCESS),
}

PANELS: dict[str, list[Callable[..., None]]] = {
    "Get started": [run.demo, init.init, check.check, schema.schema],
    "Every night": [
        run.run,
        status.status,
        serve.ui,
        serve.worker,
        archive.forget,
        archive.restore,
    ],
    "Results": [sql.sql, export.export],
    "What if": [replay.replay, remedies.remedies, calibrate.calibrate, codes.codes],
    "Studies": [fuzzy.fuzzy, terminal.terminal, analytic.analytic, runtime.runtime, synth.synth],
}
for panel, commands in PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"railcap {VERSION}")
        raise typer.Exit


@app.callback()
def railcap(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """From an interlocking's event log to the capacity of an urban railway."""


class _Warnings(logging.Handler):
    """Looks standard error up each time, as a progress bar puts its own in place."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"Warning: {record.getMessage()}", file=sys.stderr)


def main() -> None:
    tune()
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's encoding may lack a station's accents
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.getLogger("railcap").addHandler(_Warnings(logging.WARNING))
    logging.getLogger("railcap").propagate = False
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except RunFailed as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if error.errno not in SYSTEM_REMEDIES:
            raise
        code, remedy = SYSTEM_REMEDIES[error.errno]
        print(f"{error.filename or 'The disk'}: {error.strerror}. {remedy}", file=sys.stderr)
        sys.exit(code)
