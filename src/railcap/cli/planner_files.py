"""`railcap init` from a planner's files: GTFS, railML or RailJSON."""

import shlex
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railcap.errors import InputError

if TYPE_CHECKING:
    from railcap.importers.imported import Layout
    from railcap.logs.survey.line import Survey
    from railcap.project.logs import LogSettings


def _option(metavar: str, meaning: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="A planner's files", **more)


Gtfs = Annotated[Path | None, _option("FEED", "A GTFS feed, zipped or as a folder.")]
Routes = Annotated[
    list[str] | None, _option("LINE", "A line of the feed. Without one, they are listed.")
]
Day = Annotated[
    datetime | None,
    _option("DAY", "The feed's day to study; by default a usual weekday.", formats=["%Y-%m-%d"]),
]
Railml = Annotated[Path | None, _option("FILE", "An infrastructure in railML 2 or 3.")]
Railjson = Annotated[Path | None, _option("FILE", "An infrastructure in OSRD's RailJSON.")]


def read(
    folder: Path, gtfs: Gtfs, routes: Routes, day: Day, railml: Railml, railjson: Railjson
) -> "Layout | None":
    """None where no such file is given."""
    if (routes or day) and not gtfs:
        option = "--route" if routes else "--date"
        raise InputError(
            option, "it chooses from a feed, but none is given", "Add --from-gtfs FEED."
        )
    if not (given := [path for path in (gtfs, railml, railjson) if path]):
        return None
    if len(given) > 1:
        remedy = "Start from the infrastructure, and add the feed under `timetable.gtfs`."
        raise InputError("The options", "two files would each give the track", remedy)
    if gtfs:
        layout = _read_feed(folder, gtfs, routes, day)
    else:
        from railcap.importers.infrastructure import Infrastructure
        from railcap.importers.railjson import read_railjson
        from railcap.importers.railml import read_railml

        layout = Infrastructure((read_railml if railml else read_railjson)(given[0]))
    if (folder / "track.csv").exists():
        raise InputError(str(folder), "there is a track.csv here already", "Choose another folder.")
    return layout


def _read_feed(folder: Path, feed: Path, routes: Routes, day: Day) -> "Layout":
    from railcap.importers.gtfs import FeedLayout, list_lines

    if routes:
        source, home = feed.resolve(), folder.resolve()
        written = (source.relative_to(home) if source.is_relative_to(home) else source).as_posix()
        return FeedLayout(feed, written, routes, day and day.date())
    if not (lines := list_lines(feed)):
        raise InputError(feed.name, "it has no line on rails", "Give a feed with trains or trams.")
    typer.echo("\n".join([*lines, "Choose one of these lines with --route. Nothing was written."]))
    raise typer.Exit


def write(
    folder: Path, layout: "Layout", zone: str, logs: "LogSettings | None", survey: "Survey | None"
) -> None:
    from railcap.importers.imported import Seen
    from railcap.project.project import PROJECT_FILE
    from railcap.project.template import project_text
    from railcap.project.track_text import track_csv

    seen = None
    if logs and survey:
        names = dict.fromkeys(name for way in (*survey.routes, survey.unplaced) for name in way)
        seen = Seen(survey.routes, survey.platforms, list(names), logs.kind == "stop_events")
    imported = layout.imported(seen)
    text = track_csv(imported.track, imported.notes)
    # With the mark, Excel shows accents rightly.
    track = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    _check_track(track, layout.file)
    typer.echo("\n".join(imported.findings))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "track.csv").write_bytes(track)
    name = imported.title or folder.resolve().name or "Railway"
    with (folder / PROJECT_FILE).open("x", encoding="utf-8") as file:
        file.write(project_text(name, zone, logs, imported.keys))
    typer.echo(f"Wrote {folder / PROJECT_FILE}. Next: railcap run {shlex.quote(str(folder))}")


def _check_track(track: bytes, source: str) -> None:
    """The track file's limits hold for an imported figure as for a typed one."""
    from railcap.project.track_file import read_track

    with TemporaryDirectory() as scratch:
        (Path(scratch) / "track.csv").write_bytes(track)
        try:
            read_track(Path(scratch) / "track.csv")
        except InputError as error:
            remedy = "Check the file's figures and their units. Nothing was written."
            raise InputError(source, error.cause, remedy) from None
