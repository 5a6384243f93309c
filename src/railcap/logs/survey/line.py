"""A line's routes and platforms, as its log shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from railcap.logs.reading import read_log
from railcap.logs.survey.handovers import link_holds
from railcap.logs.survey.holds import find_holds
from railcap.logs.survey.routes import Way, find_routes
from railcap.logs.survey.stations import likely_platforms
from railcap.project.logs import LogSettings
from railcap.warehouse.tables.logs import EVENTS

SURVEYED_ROWS = 300_000  # a day of a large network, or weeks of one line


@dataclass(frozen=True)
class Survey:
    routes: list[Way]
    platforms: set[str]
    unplaced: list[str]  # circuits that no train was seen to pass, in order of first occupation


def first_states(paths: Sequence[Path], settings: LogSettings, timezone: str) -> pl.DataFrame:
    """As many of the logs' circuit events as a survey needs."""
    parts = [EVENTS.empty().select("logged_at", "element", "kind", "value")]
    for path in paths:
        for batch in read_log(path, settings, timezone, paths):
            parts.append(batch.events.filter(kind="circuit").select(parts[0].columns))
            if sum(part.height for part in parts) >= SURVEYED_ROWS:
                return pl.concat(parts).head(SURVEYED_ROWS)
    return pl.concat(parts)


def survey_line(events: pl.DataFrame) -> Survey:
    holds = find_holds(events)
    circuits = events.filter(kind="circuit").sort("logged_at", maintain_order=True)["element"]
    routes: list[Way] = []
    platforms: set[str] = set()
    if holds.height:
        following = link_holds(holds)
        routes = find_routes(holds, following)
        platforms = likely_platforms(holds, following, routes)
    placed = {name for route in routes for name in route}
    unplaced = [name for name in circuits.unique(maintain_order=True) if name not in placed]
    return Survey(routes, platforms, unplaced)
