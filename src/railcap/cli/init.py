"""`railcap init`."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railcap.cli import planner_files
from railcap.errors import InputError, choose_from
from railcap.files.names import listed, shown

if TYPE_CHECKING:
    from railcap.logs.survey.line import Survey
    from railcap.project.logs import LogSettings

_KEYS_WITH_OPTIONS = (
    "kind|occupied|clear|date_order|time_format|circuit_pattern|encoding|table|query|sheet"
)


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="Where the log cannot tell")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new project's folder.")],
    from_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A log, or a folder of logs, to learn the line from."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as Europe/Madrid. By default UTC.")
    ] = None,
    occupied: Annotated[list[str] | None, _option("VALUE", "A value that means occupied.")] = None,
    clear: Annotated[list[str] | None, _option("VALUE", "A value that means clear.")] = None,
    column: Annotated[
        list[str] | None,
        _option("ROLE=HEADING", "The column that has a role, such as time, element or train."),
    ] = None,
    circuit_pattern: Annotated[
        str | None, _option("REGEX", "The elements that are track circuits, like '(.+) TR'.")
    ] = None,
    date_order: Annotated[str | None, _option("ORDER", "day_first or month_first.")] = None,
    time_format: Annotated[str | None, _option("FORMAT", "The stamps' strftime format.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The worksheet.")] = None,
    table: Annotated[str | None, _option("NAME", "The SQLite table or view.")] = None,
    query: Annotated[str | None, _option("SQL", "A SELECT for an SQLite log.")] = None,
    kind: Annotated[str | None, _option("KIND", "states, intervals, steps or stop_events.")] = None,
    from_gtfs: planner_files.Gtfs = None,
    route: planner_files.Routes = None,
    date: planner_files.Day = None,
    from_railml: planner_files.Railml = None,
    from_railjson: planner_files.Railjson = None,
) -> None:
    """Start a project, from your own log, a planner's files or a template."""
    from railcap.project.project import PROJECT_FILE
    from railcap.project.template import EXAMPLE_TRACK, project_text, track_text

    if (folder / PROJECT_FILE).exists() or folder.is_file():
        cause = "this is a file" if folder.is_file() else "there is a project here already"
        raise InputError(str(folder), cause, "Choose another folder.")
    options = {
        "kind": kind and kind.replace("-", "_"),
        "timezone": timezone,
        "occupied": occupied,
        "clear": clear,
        "columns": _columns(column or []),
        "circuit_pattern": circuit_pattern,
        "date_order": date_order and date_order.replace("-", "_"),
        "time_format": time_format,
        "encoding": encoding,
        "sheet": sheet,
        "table": table,
        "query": query,
    }
    given = _settings({key: value for key, value in options.items() if value})
    layout = planner_files.read(folder, from_gtfs, route, date, from_railml, from_railjson)
    zone = given.timezone or (layout and layout.timezone) or "UTC"
    logs: LogSettings | None = None
    survey: Survey | None = None
    track: str | None = EXAMPLE_TRACK
    if from_log:
        logs, survey = _learn(from_log, folder, given, zone)
        if timezone is None and zone == "UTC":
            _warn("stamps without an offset are read as UTC. For local time, set timezone.")
    if layout:
        planner_files.write(folder, layout, zone, logs, survey)
        return
    if logs and survey:
        _describe(survey, logs)
        track = track_text(survey.routes or [survey.unplaced], survey.platforms)
        track = None if logs.kind == "stop_events" else track
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "track.csv").exists():
        _warn(f"{folder / 'track.csv'} was there already, and is kept as it is.")
    elif track:
        # With the mark, Excel shows accents rightly.
        (folder / "track.csv").write_text(track, "utf-8" if track.isascii() else "utf-8-sig")
    with (folder / PROJECT_FILE).open("x", encoding="utf-8") as file:
        file.write(project_text(folder.resolve().name or "Railway", zone, logs))
    typer.echo(f"Wrote {folder / PROJECT_FILE}. Next: railcap run {shlex.quote(str(folder))}")
    if track is None:
        typer.echo("Stop events need no track file. Add one for occupations and simulation.")
    elif from_log:
        typer.echo(
            "For the simulated results, fill in length_m in track.csv; name its stations too."
        )
    else:
        typer.echo("track.csv holds an example line: put your own in its place.")


def _warn(text: str) -> None:
    typer.echo(f"Warning: {text}", err=True)


def _columns(options: list[str]) -> dict[str, str]:
    from railcap.project.logs import ROLES

    columns = {role: heading for role, _, heading in (text.partition("=") for text in options)}
    for role, heading in columns.items():
        if role not in ROLES or not heading:
            remedy = f"Write it like time=Stamp. {choose_from(role, ROLES)}"
            raise InputError("--column", f"{shown(role)} is not a role with a heading", remedy)
    return columns


def _settings(options: dict[str, Any]) -> "LogSettings":
    from pydantic import ValidationError

    from railcap.files.documents import explain
    from railcap.project.logs import LogSettings

    try:
        return LogSettings.model_validate(options)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        option = str(error["loc"][0]).replace("_", "-") if error["loc"] else None
        place = f"--{option}" if option else "The options"
        raise InputError(place, *explain(error, (), LogSettings)) from None


def _learn(
    log: Path, folder: Path, given: "LogSettings", zone: str
) -> "tuple[LogSettings, Survey]":
    from railcap.logs.reading import find_logs
    from railcap.logs.survey.layout import detect_layout
    from railcap.logs.survey.line import first_states, survey_line

    source, home = log.resolve(), folder.resolve()
    files = (source.relative_to(home) if source.is_relative_to(home) else source).as_posix()
    paths = find_logs(home, given.model_copy(update={"files": (str(source),)}))
    if not paths:
        raise InputError(str(log), "there is no log here", "Give a log file, or a folder of them.")
    try:
        largest = max(paths, key=lambda path: path.stat().st_size)
        settings = detect_layout(largest, given.model_copy(update={"timezone": zone}))
        survey = survey_line(first_states(paths, settings, zone, _warn))
    except InputError as error:
        raise InputError(error.place, error.cause, _with_options(error.remedy)) from None
    if not survey.routes and not survey.unplaced:
        remedy = "Check --kind, --circuit-pattern, --occupied and --column."
        raise InputError(str(log), "no row says that a circuit is occupied or clear", remedy)
    return settings.model_copy(update={"files": (files,), "timezone": None}), survey


def _with_options(remedy: str) -> str:
    """There is no project file yet, so each key that a remedy names is offered as an option."""
    if "--" in remedy:
        return remedy
    keys = dict.fromkeys(re.findall(rf"logs\.({_KEYS_WITH_OPTIONS}|columns\.\w+)", remedy))
    options = [
        f"column {key.removeprefix('columns.')}=..." if "." in key else key.replace("_", "-")
        for key in keys
    ]
    return f"{remedy} With init, pass --{', --'.join(options)}." if options else remedy


def _describe(survey: "Survey", logs: "LogSettings") -> None:
    from railcap.project.template import route_names

    if logs.kind != "states":
        typer.echo(f"This is a log of {logs.kind.replace('_', ' ')}.")
    if logs.circuit_pattern:
        typer.echo(f"Only elements that fit {shown(logs.circuit_pattern)} are track circuits.")
    if logs.kind == "stop_events":
        for route in survey.routes:
            typer.echo(f"Trains call at {listed(route, 30)}")
        return
    for name, route in zip(route_names(survey.routes), survey.routes, strict=True):
        platforms = listed((c for c in route if c in survey.platforms), 30) or "none"
        typer.echo(
            f"Route {shown(name)}: {len(route)} circuits from {shown(route[0])} to "
            f"{shown(route[-1])}; likely platforms: {platforms}"
        )
    if not survey.routes:
        _warn("no train could be followed. track.csv lists the circuits: put them in order.")
    elif survey.unplaced:
        _warn(f"no train was seen to pass {listed(survey.unplaced)}; no route has them.")
