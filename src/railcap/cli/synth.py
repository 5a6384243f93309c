"""`railcap synth`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from railcap.cli.options import FromOption, ProjectArgument
from railcap.errors import InputError
from railcap.files.limits import LARGEST_SEED
from railcap.files.names import counted


def synth(
    project: ProjectArgument,
    days: Annotated[
        int | None, typer.Option(min=1, max=366, metavar="N", help="How many service days.")
    ] = None,
    first_day: FromOption = None,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0, max=LARGEST_SEED, metavar="S", help="The same seed gives the same logs."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The logs' folder; PROJECT/logs in a synthetic project."),
    ] = None,
) -> None:
    """Simulate the traffic of PROJECT/synth.yaml, and write what a recorder would have logged."""
    from railcap.project.project import PROJECT_FILE, load_project
    from railcap.project.synth import SYNTH_FILE, read_synth
    from railcap.simulator.synthetic import synthesise, write_logs

    loaded = load_project(project)
    if output is None and not loaded.settings.synthetic:
        cause = "the project is not marked synthetic, and made-up logs must not join real ones"
        raise InputError(PROJECT_FILE, cause, "Give --output DIR, or set `synthetic: true`.")
    if first_day is not None and not 1970 < first_day.year < 2200:
        raise InputError(
            "--from", f"{first_day.date()} is out of range", "Write it like 2026-03-02."
        )
    settings = read_synth(loaded.folder, loaded.railway)
    if not settings.flows:
        print(f"No flows in a {SYNTH_FILE}: running 12 trains an hour.", file=sys.stderr)
    given = {"days": days, "first_day": first_day and first_day.date(), "seed": seed}
    settings = settings.model_copy(update={k: v for k, v in given.items() if v is not None})
    log = synthesise(loaded.railway, loaded.periods, settings)
    if log.events.is_empty():
        raise InputError(SYNTH_FILE, "no train runs on those days", "Raise a trains_per_hour.")
    folder = output or loaded.folder / "logs"
    try:
        files = write_logs(log.events, loaded.clock, folder)
    except OSError as error:
        cause = f"the logs cannot be written here ({error.strerror})"
        raise InputError(str(folder), cause, "Choose another folder with --output.") from error
    trains = log.occupations["run_id"].n_unique()
    span = f"{counted(len(files), 'service day')} from {settings.first_day}"
    print(f"Wrote {len(log.events):,} synthetic events of {trains:,} trains, {span}, to {folder}")
