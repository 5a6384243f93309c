"""What the player costs on a day of 3,220 circuits: to write, and to play in Chromium.

python -m benchmarks.player [FOLDER]      A folder that is given is kept, and used again.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path
from uuid import uuid4

import polars as pl
from playwright.sync_api import sync_playwright

from benchmarks import network
from railcap.logs.ingest import ingest
from railcap.pipelines import graph
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.publishing import publish
from railcap.project.project import load_project
from railcap.project.synth import SynthSettings
from railcap.report.html import Renderer, write_static_files
from railcap.report.player.files import write_player
from railcap.report.player.page import player_page
from railcap.report.results import Results
from railcap.simulator.synthetic import synthesise
from railcap.warehouse.folder import OutputFolder

COPIES = 10  # of the benchmarks' network
TRAINS_PER_HOUR = {"05:00": 5, "07:00": 28, "09:00": 5, "17:00": 24, "19:00": 5, "01:00": 0}
# Each frame moves on by five seconds, as at 300 times real speed.
FRAMES = 400
PLAY = """async (frames) => {
    for (let n = 0; n < frames; n++) {
        Player.current.seek(Player.current.t + 5);
        await new Promise(requestAnimationFrame);
    }
    return Player.current.stages[0].state.trains.length;
}"""


def write_day(folder: Path) -> None:
    network.write_project(folder)
    project, track = load_project(folder), pl.read_csv(folder / "track.csv")
    flows = [
        {"cycle": [{"route": route.name}], "trains_per_hour": TRAINS_PER_HOUR}
        for route in project.track.routes
    ]
    settings = SynthSettings(first_day=network.FIRST_DAY, seed=1, flows=flows)
    events = synthesise(project.railway, project.periods, settings).events
    log = events.select(timestamp="logged_at", circuit="element", state="value")
    names = pl.selectors.by_name("route", "circuit", "station", require_all=False)
    track, log = (
        pl.concat(frame.with_columns(names + f"/{n}") for n in range(COPIES))
        for frame in (track, log)
    )
    track.write_csv(folder / "track.csv")
    log.sort("timestamp").write_csv(folder / "logs/day.csv")


def compute_day(folder: Path) -> None:
    """The daily tables and the day's checks. The player reads no others."""
    site, needed = Site.open(folder, None), {"day_quality"}
    stages = []
    for stage in reversed(graph.stages()):
        if stage.daily or needed & {table.name for table in stage.writes}:
            needed |= set(graph.upstream(stage))
            stages.insert(0, stage)
    ingest(site.engine().archive, log_source(site.project), lambda: None)
    for stage in stages:
        site.engine().refresh(stage, Span(), lambda: None)
    publish(site.engine())


def play(page_file: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy_ms() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(1000 * each["value"] for each in metrics if each["name"] == "TaskDuration")

        page.goto(f"{page_file.as_uri()}#at=07:45")
        page.wait_for_selector(".player[data-ready]")
        print(f"opening the page: {(opened_ms := busy_ms()):.0f} ms of its thread's CPU")
        trains = page.evaluate(PLAY, FRAMES)
        frame_ms = (busy_ms() - opened_ms) / FRAMES
        print(f"a frame with {trains} trains: {frame_ms:.1f} ms, where 60 a second allow 16.7 ms")


def main(folder: Path) -> None:
    if not (folder / "output").exists():
        write_day(folder)
        began_s = time.process_time()
        compute_day(folder)
        print(f"the day's tables: {time.process_time() - began_s:.1f} s of CPU")
    results, code = Results(load_project(folder), OutputFolder.of(folder)), uuid4().hex
    circuits, events = len(results.project.track.circuit_names), results["coverage"]["events"].sum()
    print(f"{circuits:,} circuits, {events:,} events")
    for what, mark in (("first", uuid4().hex), ("again", code), ("unchanged", code)):
        began_s = time.process_time()
        write_player(results, mark)
        print(f"the player's files, {what}: {time.process_time() - began_s:.2f} s of CPU")
    reports = results.folder.reports
    sizes = [file.stat().st_size / 1e6 for file in (reports / "player").rglob("*.js")]
    print(f"{len(sizes)} files of {sum(sizes):.1f} MB, the largest {max(sizes):.2f} MB")
    write_static_files(reports, again=False)
    (reports / "player.html").write_text(Renderer("", True, []).html(player_page(results)), "utf-8")
    play(reports / "player.html")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
