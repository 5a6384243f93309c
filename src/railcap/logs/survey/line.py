"""A line's routes and platforms, as its log shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from railcap.logs.feeds.intervals import unfold_intervals
from railcap.logs.feeds.line import learn_line
from railcap.logs.reading import read_log
from railcap.logs.reading.chunks import Warn
from railcap.logs.survey.handovers import link_holds
from railcap.logs.survey.holds import find_holds
from railcap.logs.survey.routes import Way, find_routes
from railcap.logs.survey.stations import likely_platforms
from railcap.logs.survey.steps import survey_steps
from railcap.project.logs import LogSettings
from railcap.warehouse.tables.logs import EVENTS

SURVEYED_ROWS = 300_000  # a day of a large network, or weeks of one line


@dataclass(frozen=True)
class Survey:
    routes: list[Way]
    platforms: set[str]
    unplaced: list[str]  # circuits that no train was seen to pass, in order of first occupation


def first_states(
    paths: Sequence[Path], settings: LogSettings, timezone: str, warn: Warn = lambda _: None
) -> pl.DataFrame:
    """As many of the events that show trains as a survey needs, with intervals unfolded."""
    parts = [EVENTS.empty().drop("service_date", "source_file")]
    batches = (batch for path in paths for batch in read_log(path, settings, timezone, paths))
    for batch in batches:
        parts.append(of_trains(batch.events))
        for warning in batch.warnings:
            warn(warning)
        if sum(part.height for part in parts) >= SURVEYED_ROWS:
            break
    return pl.concat(parts, how="diagonal").head(SURVEYED_ROWS)


def of_trains(events: pl.DataFrame) -> pl.DataFrame:
    return unfold_intervals(events.filter(~pl.col("kind").is_in(["other", "code"])))


def survey_line(events: pl.DataFrame) -> Survey:
    if (events["kind"] == "step").any():
        return _survey(*survey_steps(events))
    if (events["kind"] == "stop").any():  # its circuits are then the stations
        line = learn_line(events)
        calls = [tuple(str(c.station) for c in route.circuits) for route in line.routes]
        return Survey(calls, set(line.stations), [])
    holds = find_holds(events)
    circuits = events.filter(kind="circuit").sort("logged_at", maintain_order=True)["element"]
    routes: list[Way] = []
    platforms: set[str] = set()
    if holds.height:
        following = link_holds(holds)
        routes = find_routes(holds, following)
        platforms = likely_platforms(holds, following, routes)
    return _survey(routes, platforms, circuits.unique(maintain_order=True).to_list())


def _survey(routes: list[Way], platforms: set[str], circuits: list[str]) -> Survey:
    placed = {name for route in routes for name in route}
    return Survey(routes, platforms, [name for name in circuits if name not in placed])
