"""Writes the player's data. A day's files are written again only when its tables have changed.

player/track.js           the diagram, the routes and the signalling
player/DAY/index.js       the day's trains and incidents, and the reels that hold them
player/DAY/N.js           a reel
"""

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from railcap.report.player.plans import plan_of
from railcap.report.player.reels import as_script, cut
from railcap.report.player.scenes import Scene, logged_scene
from railcap.report.results import Results
from railcap.warehouse.disk import digest, read_json, replace_file, write_json

FOLDER, TRACK = "player", "track"


def write_player(results: Results, code: str) -> None:
    """`code` is a digest of what draws the pages."""
    project, root = results.project, results.folder.reports / FOLDER
    record = results.folder.state / "player.json"
    common = digest(repr((code, project.railway, project.clock)))
    tables = dict(results["provenance"].group_by("service_date").agg("digest").iter_rows())
    days = results.days if project.track.routes else []
    marks = {str(day): digest(repr((common, tables.get(day)))) for day in days}
    if project.track.routes:
        marks[TRACK] = common
    before = read_json(record) or {}
    there = {TRACK: root / f"{TRACK}.js"} | {str(day): root / f"{day}/index.js" for day in days}
    kept = {key: mark for key, mark in marks.items() if before.get(key) == mark}
    kept = {key: mark for key, mark in kept.items() if there[key].exists()}
    write_json(record, kept)  # should this run be killed, no half-written day passes for done
    if TRACK in marks and TRACK not in kept:
        replace_file(there[TRACK], as_script(TRACK, plan_of(project.railway)).encode())
    elif TRACK not in marks:
        there[TRACK].unlink(missing_ok=True)
    for day in days:
        if str(day) not in kept:
            scripts = dict(scripts_of(logged_scene(results, day), str(day), project.clock.timezone))
            _replace_folder(root, str(day), scripts)
    for folder in root.glob("????-??-??"):
        if folder.name not in marks:
            shutil.rmtree(folder)
    write_json(record, marks)


def scripts_of(scene: Scene, key: str, timezone: str) -> Iterator[tuple[str, str]]:
    index, reels = cut(scene, timezone)
    for name, content in (*enumerate(reels), ("index", index)):
        yield f"{key}/{name}", as_script(f"{key}/{name}", content)


def _replace_folder(root: Path, name: str, scripts: Mapping[str, str]) -> None:
    for key, script in scripts.items():
        replace_file(root / f"{key}.js", script.encode())
    for file in (root / name).glob("*.js"):
        if f"{name}/{file.stem}" not in scripts:
            file.unlink()
