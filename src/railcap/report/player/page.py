"""The player on a page: the report's own, or that of a replayed scenario."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from railcap.project.project import Project
from railcap.replaying.results import Played, Replay
from railcap.report import words
from railcap.report.blocks import Drawing, Figure, Page, Part, day_link
from railcap.report.player.files import FOLDER, TRACK, scripts_of
from railcap.report.player.links import PAGE
from railcap.report.player.plans import plan_of
from railcap.report.player.reels import as_script
from railcap.report.player.scenes import Scene, replayed_scene
from railcap.report.results import Results

STATIC = Path(__file__).parents[1] / "static"
STYLE = "player.css"
# Each needs only those before it.
_PARTS = "base track motion day signals address markers diagram graph speed train stage controls"
SCRIPTS = (*(f"player-{part}.js" for part in _PARTS.split()), "player.js")
MOST_INLINE = 3_000_000  # bytes of data in a page that is sent on its own
_READING = (
    "The track is not to scale, and a train's place between two joints or stops is estimated. "
    "Over the slider, the bars show the time lost to other trains, and ◆ marks an incident."
)
_TWO_STAGES = (
    " The left bar of each pair is the day as run. A train is named by its start on that day."
)


@dataclass(frozen=True)
class Player:
    """What `templates/player.html` shows. With `inline` scripts it needs no other file."""

    settings: dict[str, Any]
    inline: tuple[str, ...] = ()
    scripts: tuple[str, ...] = SCRIPTS
    style: str = STYLE

    def source(self, name: str) -> str:
        return (STATIC / name).read_text(encoding="utf-8")


def player_page(results: Results) -> Page:
    """Without a log it shows the track alone."""
    days = [
        {"day": str(day), "title": words.short_day(day), "page": day_link(day).path}
        for day in results.days
    ]
    settings = {
        "folder": f"{FOLDER}/",
        "days": days,
        "latest": str(results.latest) if days else None,
        "stages": [{"title": None, "track": TRACK, "prefix": ""}],
    }
    figure = Figure(
        "",
        _READING if days else "The track is not to scale.",
        f"observed in {results.log}; stops estimated; time lost fitted" if days else "the track",
        words.count(len(days), "day") if days else "no log yet",
    )
    player = Drawing(figure, "player.html", Player(settings))
    return Page(PAGE, "Watch", [Part("", [player])])


def replay_player(replay: Replay, project: Project) -> Drawing | None:
    """The day that the scenario changes most, beside itself as run. None if no day was played."""
    if not replay.days:
        return None
    as_run, changed = max(replay.played(), key=lambda pair: _change_s(*pair))
    played = {"As run": as_run, "Under the scenario": changed}
    if changed.day.railway == as_run.day.railway and not _change_s(as_run, changed):
        played = {"As run": as_run}
    stages = [
        {"title": title, "track": f"{n}/{TRACK}", "prefix": f"{n}/"}
        for n, title in enumerate(played)
    ]
    scripts, shown = _inline(list(played.values()), project.clock.timezone)
    day, every = as_run.day.service_date, len(as_run.day.trains)
    figure = Figure(
        f"Watch {words.day(day)}, {words.listed(title.lower() for title in played)}",
        _READING
        + _TWO_STAGES * (len(played) > 1)
        + " Only the trains around the day's longest wait fit on this page." * (shown < every),
        "simulated, with each train fitted to the log",
        f"{shown:,} of " * (shown < every) + words.count(every, "train"),
    )
    days = [{"day": str(day), "title": words.short_day(day), "page": None}]
    settings = {"folder": None, "days": days, "latest": str(day), "stages": stages}
    return Drawing(figure, "player.html", Player(settings, scripts))


def _change_s(as_run: Played, changed: Played) -> float:
    """In all journeys together, and in the time at which the average one ends."""
    before, after = as_run.journeys, changed.journeys
    journeys_s = after.journey_s.sum() - before.journey_s.sum()
    return float(abs(journeys_s) + abs(after.ended_s.mean() - before.ended_s.mean()))


def _inline(played: list[Played], timezone: str) -> tuple[tuple[str, ...], int]:
    """The scripts of as many trains as fit on a page, and how many of the first day's those are."""
    plans = [as_script(f"{n}/{TRACK}", plan_of(each.day.railway)) for n, each in enumerate(played)]
    scenes = whole = [replayed_scene(each) for each in played]
    while True:
        scripts = plans + [
            script
            for n, scene in enumerate(scenes)
            for _, script in scripts_of(scene, f"{n}/{scene.day}", timezone)
        ]
        share = MOST_INLINE / sum(len(script.encode()) for script in scripts)
        if share >= 1 or (trains := scenes[0].runs.height) <= 1:
            return tuple(scripts), scenes[0].runs.height
        scenes = _fewer(whole, max(int(0.9 * share * trains), 1))


def _fewer(scenes: list[Scene], count: int) -> list[Scene]:
    """So many of each one's trains: those that begin nearest to the longest wait of either."""
    waits = pl.concat(scene.waits for scene in scenes).sort("lost_s")
    worst_s = waits["since"][-1] if waits.height else 0.0

    def around(scene: Scene) -> Scene:
        starts = scene.moved.passes.group_by("run_id").agg(pl.col("on").min())
        near = starts.sort((pl.col("on") - worst_s).abs(), "run_id")["run_id"].head(count)
        own = pl.col("run_id").is_in(near.implode())
        kept = {name: getattr(scene, name).filter(own) for name in ("runs", "waits", "incidents")}
        return replace(scene, **kept)

    return [around(scene) for scene in scenes]
