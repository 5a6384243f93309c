"""A small project for tests of the pipeline, and ways to run it.

T0   T1   [A]   T3   T4   T5   [B]   T7   T8   T9   [C]   T11   T12
"""

import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from railcap.logs.ingest import ingest
from railcap.pipelines import graph
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.publishing import publish, write_reports
from railcap.project.project import load_project
from railcap.project.synth import SynthSettings
from railcap.simulator.synthetic import synthesise
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan
from railcap.warehouse.registry import offered

RAILCAP = str(Path(sys.executable).with_name("railcap"))
MONDAY = date(2026, 3, 2)
PROJECT = """\
version: 1
name: Small line
timezone: Europe/Madrid
signalling: {kind: lineside, aspects: 2}
logs: {files: logs/*.csv}
"""
TRAFFIC = {"07:30": 36, "08:30": 6, "10:00": 0}


def day(n):
    return MONDAY + timedelta(days=n)


def make_project(folder, days=(0, 1, 2), *, settings="", stations="ABC", traffic=TRAFFIC):
    (folder / "logs").mkdir(parents=True)
    platforms = dict(zip((2, 6, 10), stations, strict=True))
    track = pl.DataFrame(
        {
            "route": "up",
            "circuit": [f"T{n}" for n in range(13)],
            "length_m": [120 if n in platforms else 150 for n in range(13)],
            "speed_limit_kmh": 60,
            "station": [platforms.get(n) for n in range(13)],
            "stop_m": [108 if n in platforms else None for n in range(13)],
        }
    )
    track.write_csv(folder / "track.csv")
    (folder / "railcap.yaml").write_text(PROJECT + settings, encoding="utf-8")
    for n in days:
        write_log(folder, f"day{n}.csv", log_rows(folder, n, traffic=traffic))
    return folder


def truth(folder, n, *, days=1, seed=1, traffic=TRAFFIC):
    project = load_project(folder)
    flows = [{"cycle": [{"route": project.track.routes[0].name}], "trains_per_hour": traffic}]
    settings = SynthSettings(first_day=day(n), days=days, seed=seed, flows=flows)
    return synthesise(project.railway, project.periods, settings)


def log_rows(folder, n, **options):
    local = pl.col("logged_at").dt.convert_time_zone("Europe/Madrid").dt.replace_time_zone(None)
    events = truth(folder, n, **options).events
    return events.select(timestamp=local, circuit="element", state="value")


def write_log(folder, name, rows):
    rows.write_csv(folder / "logs" / name, datetime_format="%Y-%m-%d %H:%M:%S%.3f")


def refresh(folder, span=None):
    """What a run does, without Dagster. Returns the stages that computed, with their days."""
    site = Site.open(folder, None)
    ingest(site.engine().archive, log_source(site.project), lambda: None)
    done = {}
    for stage in graph.stages():
        if units := site.engine().refresh(stage, span or Span(), lambda: None):
            done[stage.name] = [unit.day for unit in units]
    publish(site.engine())
    return done


def report(folder):
    write_reports(load_project(folder), OutputFolder.of(folder))
    return folder / "output/reports"


def table(folder, name):
    return scan(OutputFolder.of(folder), name).collect()


def all_tables(folder, but=()):
    return {name: table(folder, name).rows() for name in offered() if name not in but}


def railcap(*arguments, **options):
    command = [RAILCAP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
