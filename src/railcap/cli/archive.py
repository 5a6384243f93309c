"""`railcap forget` and `railcap restore`: the user's say in what the archive holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railcap.cli.options import OutputOption, ProjectArgument
from railcap.errors import InputError, choose_from

if TYPE_CHECKING:
    from railcap.warehouse.archive import Archive
    from railcap.warehouse.versions import Reading

NameArgument = Annotated[str, typer.Argument(help="The file, as `log_files.source_file` names it.")]
VersionOption = Annotated[
    str | None, typer.Option("--version", help="Only this one, as `log_files.version` names it.")
]
NEXT_RUN = "The next run updates the tables."


def forget(
    project: ProjectArgument,
    name: NameArgument,
    output: OutputOption = None,
    version: VersionOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be dropped, and drop nothing.")
    ] = False,
) -> None:
    """Drop for good the rows kept from a log that was removed, overwritten or left out."""
    from railcap.logs.archiving.notices import during

    with _sole_use(project, output) as (archive, timezone):
        if (content := Path(name).stem) in archive.damaged:
            owners = (r for r in archive.readings if content in r.everything.contents)
            dropped = [reading.keeping(content.__eq__) for reading in owners]
            kept = [reading.keeping(content.__ne__) for reading in archive.readings]
        else:
            past = [reading for reading in archive.readings if reading.is_past]
            dropped = _chosen(past, name, version, "no removed, overwritten or unmatched log")
            kept = [reading for reading in archive.readings if reading not in dropped]
        for reading in dropped:
            rows = reading.everything
            typer.echo(
                f"{reading.name}, version {reading.version} ({reading.state}): {rows.events:,} "
                f"events {during(rows.span, timezone)}, of which {reading.events:,} count, and "
                f"{rows.rejects:,} unreadable rows."
            )
        total = sum(r.everything.events + r.everything.rejects for r in dropped)
        if dry_run:
            typer.echo(f"Would drop {total:,} rows of {name}.")
            return
        archive.save(kept, archive.damaged)
    typer.echo(f"Dropped {total:,} rows of {name}. {NEXT_RUN}")


def restore(
    project: ProjectArgument,
    name: NameArgument,
    output: OutputOption = None,
    version: VersionOption = None,
) -> None:
    """Undo a correction: have the superseded rows of a log count again."""
    from railcap.logs.archiving import notices, succession

    with _sole_use(project, output) as (archive, timezone):
        superseded = [reading for reading in archive.readings if reading.superseded]
        chosen, *others = _chosen(superseded, name, version, "no log with superseded rows")
        if others:
            spans = (
                f"{r.version}, {notices.during(r.everything.span, timezone)}"
                for r in (chosen, *others)
            )
            remedy = f"Choose with --version: {'; '.join(spans)}."
            raise InputError(name, "several of its versions have superseded rows", remedy)
        saved = archive.save(succession.restore(archive, archive.readings, chosen), archive.damaged)
    events = sum(part.events for part in chosen.superseded)
    typer.echo(f"{events:,} events of {name}, version {chosen.version}, count again. {NEXT_RUN}")
    for line in notices.changes(archive.readings, saved.readings, timezone):
        typer.echo(line)


@contextmanager
def _sole_use(project: Path, output: Path | None) -> Iterator[tuple["Archive", str]]:
    """The archive, and the line's time zone."""
    from filelock import FileLock

    from railcap.pipelines.instance import sole_run
    from railcap.warehouse.archive import Archive
    from railcap.warehouse.folder import OutputFolder

    folder = OutputFolder.of(project, output)
    if not folder.archive.is_dir():
        folder.require_results()
    with sole_run(folder), FileLock(folder.state / "archive.lock"):
        archive = Archive.open(folder.archive)
        archive.require_index()
        yield archive, folder.timezone


def _chosen(
    readings: list["Reading"], name: str, version: str | None, none: str
) -> list["Reading"]:
    named = [reading for reading in readings if reading.name == name]
    if not named:
        remedy = choose_from(name, (reading.name for reading in readings))
        remedy = remedy if readings else "The table log_files shows what the last run found."
        raise InputError(name, f"{none} has this name", remedy)
    if version is not None and version not in (versions := [r.version for r in named]):
        raise InputError("--version", f"{name} has no such version", choose_from(version, versions))
    return [reading for reading in named if version in (None, reading.version)]
