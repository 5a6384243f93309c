"""The player on a page: the report's own, or that of a replayed scenario."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from railcap.project.project import Project
from railcap.replaying.results import Replay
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
_PARTS = "base track motion day signals address diagram graph speed train stage controls"
SCRIPTS = (*(f"player-{part}.js" for part in _PARTS.split()), "player.js")
MOST_INLINE = 3_000_000  # bytes of data in a page that is sent on its own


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
        "The diagram is not to scale."
        + " Between two joints or stops, a train's place is estimated." * bool(days),
        f"observed in {results.log}; stops estimated; time lost fitted" if days else "the track",
        words.count(len(days), "day") if days else "no log yet",
    )
    player = Drawing(figure, "player.html", Player(settings))
    return Page(PAGE, "Watch", [Part("", [player])])


def replay_player(replay: Replay, project: Project) -> Drawing | None:
    """The day that the scenario changes most, beside itself as run. None if no day was played."""
    if not replay.days:
        return None

    def change_s(pair: tuple[Any, Any]) -> float:
        before, after = (each.journeys.journey_s.sum() for each in pair)
        return float(abs(after - before))

    pair = max(replay.played(), key=change_s)
    day, whole = pair[0].day.service_date, [replayed_scene(played) for played in pair]
    stages = [
        {"title": "As run", "track": "as-run/track", "prefix": "as-run/"},
        {"title": "Under the scenario", "track": "scenario/track", "prefix": "scenario/"},
    ]
    plans = [
        as_script(stage["track"], plan_of(played.day.railway))
        for stage, played in zip(stages, pair, strict=True)
    ]
    scenes, timezone = whole, project.clock.timezone
    while True:
        data = [
            script
            for stage, scene in zip(stages, scenes, strict=True)
            for _, script in scripts_of(scene, f"{stage['prefix']}{day}", timezone)
        ]
        share = MOST_INLINE / sum(len(script.encode()) for script in (*plans, *data))
        if share >= 1 or scenes[0].runs.height <= 1:
            break
        scenes = _fewer(whole, int(0.9 * share * scenes[0].runs.height) or 1)
    shown, every = scenes[0].runs.height, whole[0].runs.height
    figure = Figure(
        f"Watch {words.day(day)}, as run and under the scenario",
        "The diagrams are not to scale."
        + (" Only the trains around the day's worst wait fit on this page." * (shown < every)),
        "simulated, with each train fitted to the log",
        f"{shown:,} of " * (shown < every) + words.count(every, "train"),
    )
    days = [{"day": str(day), "title": words.short_day(day), "page": None}]
    settings = {"folder": None, "days": days, "latest": str(day), "stages": stages}
    return Drawing(figure, "player.html", Player(settings, (*plans, *data)))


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
