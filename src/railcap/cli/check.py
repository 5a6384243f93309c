"""`railcap check`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from railcap.cli.options import ProjectArgument
from railcap.errors import InputError
from railcap.files.names import listed, respell, shown

if TYPE_CHECKING:
    import polars as pl

    from railcap.logs.survey.preview import Preview
    from railcap.project.project import Project

NEWEST_LOGS = 31


def check(
    project: ProjectArgument,
    every: Annotated[
        bool, typer.Option("--all", help=f"Read every log, not only the newest {NEWEST_LOGS}.")
    ] = False,
) -> None:
    """Validate a project, and show how its logs are read. Writes nothing."""
    from railcap.project.project import load_project

    loaded = load_project(project)
    _describe_track(loaded)
    _describe_timetable(loaded)
    errors = _check_logs(loaded, every)
    for error in errors:
        typer.echo(str(error), err=True)
    if errors:
        raise typer.Exit(2)
    typer.echo("\nThe project is ready to run.")


def _warn(text: str) -> None:
    typer.echo(f"Warning: {text}", err=True)


def _describe_track(project: "Project") -> None:
    settings = project.settings
    typer.echo(
        f"{shown(settings.name)}: {settings.signalling.kind} signalling, {settings.timezone}"
    )
    if not project.has_track_file:
        typer.echo("  There is no track file, so the routes are learnt from the stop events.")
    for route in project.track.routes:
        length = f"{route.joints_m[-1]:,.0f} m" if route.measured else "length unknown"
        stations = listed((route.circuits[i].station for i in route.platforms), 30) or "none"
        typer.echo(
            f"  route {shown(route.name)}: {len(route.circuits)} circuits, {length}; "
            f"stations: {stations}"
        )
    circuits = (circuit for route in project.track.routes for circuit in route.circuits)
    if unmeasured := dict.fromkeys(c.name for c in circuits if not c.length_m > 0):
        _warn(f"length_m is empty for {listed(unmeasured)}, so their routes are not simulated.")


def _describe_timetable(project: "Project") -> None:
    if not (timetable := project.timetable):
        return
    typer.echo(f"  timetable: {len(timetable.trips):,} trips on {timetable.date}")
    for outcome in ("left out", "mended"):
        if notes := [note for note in timetable.notes if note.outcome == outcome]:
            first = "; ".join(f"{shown(n.trip)}: {shown(n.reason, 200)}" for n in notes[:3])
            _warn(f"timetable trips {outcome}: {len(notes):,}, such as {first.rstrip('.')}.")


def _check_logs(project: "Project", every: bool) -> list[InputError]:
    import polars as pl

    from railcap.logs.feeds.blind_spots import cannot_tell
    from railcap.logs.reading import find_logs
    from railcap.logs.survey.line import SURVEYED_ROWS
    from railcap.logs.survey.preview import looks_inverted, preview_log

    settings, timezone = project.settings.logs, project.settings.timezone
    if settings is None:
        typer.echo("There is no `logs` key, so all results are simulated.")
        return []
    paths = among = find_logs(project.folder, settings, project.tables)
    if not paths:
        cause = f"no log file matches {listed(settings.files)}"
        return [InputError("railcap.yaml, logs.files", cause, "Put the logs there, or correct it.")]
    if not every and len(paths) > NEWEST_LOGS:
        typer.echo(
            f"Reading the newest {NEWEST_LOGS} of {len(paths):,} logs; --all reads them all."
        )
        paths = sorted(sorted(paths, key=lambda path: path.stat().st_mtime)[-NEWEST_LOGS:])
    errors, logged = [], set[str]()
    sound: list[pl.DataFrame] = []
    for path in paths:
        try:
            preview = preview_log(path, settings, timezone, among)
        except InputError as error:
            errors.append(error)
            continue
        _describe_log(_name(path, project.folder), preview, ZoneInfo(timezone))
        logged |= preview.circuits
        if (
            settings.kind == "states"
            and preview.kinds["circuit"]
            and looks_inverted(pl.concat(preview.states))
        ):
            cause = "occupied and clear look inverted: circuits are occupied most of the time"
            errors.append(InputError(shown(path.name), cause, "Swap logs.occupied and logs.clear."))
        elif sum(part.height for part in sound) < SURVEYED_ROWS:
            sound += preview.states
    events = pl.concat(sound, how="diagonal") if sound else None
    if logged or not errors:
        compare = _compare_stations if settings.kind == "stop_events" else _compare
        errors += compare(project, logged, events)
    for sentence in cannot_tell(project):
        typer.echo(f"Note: {sentence}")
    return errors


def _name(path: Path, folder: Path) -> str:
    return shown(os.path.relpath(path, folder) if path.is_relative_to(folder) else path, 200)


def _describe_log(name: str, preview: "Preview", zone: ZoneInfo) -> None:
    events, rejects = preview.kinds.total(), preview.reasons.total()
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in sorted(preview.kinds.items()))
    lines = [
        ", ".join(f"{role} from {shown(heading)}" for role, heading in preview.columns.items()),
        f"{events + rejects:,} rows = {events:,} events ({kinds or 'none'}) + {rejects:,} rejects",
    ]
    if preview.span:
        first, last = (f"{at.astimezone(zone):%d %b %Y %H:%M:%S %Z}" for at in preview.span)
        lines.append(f"from {first} to {last}")
    for event in preview.first_events:
        at = event["logged_at"].astimezone(zone).isoformat(" ", "milliseconds")
        said = "  ".join(
            shown(event[key] or "") for key in ("kind", "element", "value", "train_number")
        )
        lines.append(f"line {event['source_line']}: {at}  {said}".rstrip())
    for reason, count in preview.reasons.most_common():
        line, text = preview.first_rejects[reason]
        lines.append(f"{count:,} rejected, {reason}; first line {line}: {shown(text, 80)}")
    typer.echo("\n  ".join([f"\n{name}: {preview.form}", *filter(None, lines)]))
    for warning in preview.warnings:
        _warn(warning)


def _compare_stations(
    project: "Project", logged: set[str], events: "pl.DataFrame | None"
) -> list[InputError]:
    import polars as pl

    from railcap.logs.feeds.line import learn_line
    from railcap.logs.feeds.trips import known_stations

    if events is None or not logged:
        remedy = "Check logs.files, logs.columns and logs.circuit_pattern."
        return [InputError("railcap.yaml, logs", "the logs hold no stop event", remedy)]
    if not project.has_track_file:
        for route in project.along(learn_line(events)).track.routes:
            stations = listed((circuit.station for circuit in route.circuits), 30)
            typer.echo(f"Route {shown(route.name)}: {stations}")
        return []
    names = pl.Series(sorted(logged))
    unknown = names.filter(known_stations(names, project.track).is_null())
    if len(unknown) == len(names):
        cause = f"none of the track's stations is in the logs, which have {listed(names)}"
        remedy = "Check logs.columns.station, and the track's column station."
        return [InputError("railcap.yaml, logs", cause, remedy)]
    if len(unknown):
        _warn(f"in the logs but no station of the track: {listed(unknown, 50)}.")
    return []


def _compare(
    project: "Project", logged: set[str], states: "pl.DataFrame | None"
) -> list[InputError]:
    from railcap.logs.feeds.berths import berth_names, name_berths
    from railcap.logs.survey.line import SURVEYED_ROWS
    from railcap.logs.survey.preview import joints_not_in, relays_in

    track = project.track
    if states is not None and "from_element" in states:
        berths = berth_names(states, track)
        logged, states = {berths.get(name, name) for name in logged}, name_berths(states, track)
    if spelling := respell(logged, track.circuit_names):
        pairs = listed(f"{given} as {known}" for given, known in spelling.items())
        _warn(f"names differ in letter case or leading zeros. The logs' are read so: {pairs}.")
    names = {spelling.get(name, name) for name in logged}
    if not names.intersection(track.circuit_names):
        found = listed(sorted(names)) or "none"
        cause = f"none of the track's circuits is in the logs, which have {found}"
        remedy = "Check logs.columns.element and logs.circuit_pattern, and the track's names."
        return [InputError("railcap.yaml, logs", cause, remedy)]
    if unknown := sorted(names.difference(track.circuit_names)):
        _warn(f"in the logs but not in the track: {listed(unknown, 50)}.")
    if silent := [name for name in track.circuit_names if name not in names]:
        _warn(f"in the track but not in the logs: {listed(silent, 50)}.")
    if states is not None and (joints := joints_not_in(track, states.head(SURVEYED_ROWS))):
        passes = listed(f"{rear} to {ahead}" for rear, ahead in joints)
        _warn(f"trains seem to pass from {passes}, but no route does. Check the circuits' order.")
    if states is not None and (relays := relays_in(track, states)):
        _warn(f"{listed(relays)} look like relays of points or signals, not track circuits.")
    return []
