"""How a log is read, and where it disagrees with the track."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from railcap.files.names import respell
from railcap.logs.reading import Batch, read_log
from railcap.logs.reading.columns import log_tables, positions
from railcap.logs.reading.words import CLEAR, briefer_value
from railcap.logs.survey.line import SURVEYED_ROWS, of_trains, survey_line
from railcap.logs.survey.relays import other_relays
from railcap.project.logs import LogSettings
from railcap.railway.track import Track

_ROWS_SHOWN = 3


@dataclass
class Preview:
    form: str = "empty"
    columns: dict[str, str] = field(default_factory=dict)  # role -> heading
    kinds: Counter[str] = field(default_factory=Counter)
    reasons: Counter[str] = field(default_factory=Counter)
    first_rejects: dict[str, tuple[int, str]] = field(default_factory=dict)  # by reason
    first_events: list[dict[str, Any]] = field(default_factory=list)
    span: tuple[datetime, datetime] | None = None
    warnings: list[str] = field(default_factory=list)
    circuits: set[str] = field(default_factory=set)
    states: list[pl.DataFrame] = field(default_factory=list)  # the first events that show trains

    def add(self, batch: Batch) -> None:
        events = batch.events
        self.warnings += batch.warnings
        self.kinds.update(dict(events["kind"].value_counts().rows()))
        self.reasons.update(dict(batch.rejects["reason"].value_counts().rows()))
        for line, reason, text in batch.rejects.unique("reason", keep="first").rows():
            self.first_rejects.setdefault(reason, (line, text))
        self.first_events += events.head(_ROWS_SHOWN - len(self.first_events)).rows(named=True)
        self.circuits.update(events.filter(pl.col("kind") != "other")["element"].unique())
        if "from_element" in events:
            self.circuits.update(events["from_element"].drop_nulls().unique())
        if (room := SURVEYED_ROWS - sum(part.height for part in self.states)) and events.height:
            self.states.append(of_trains(events).head(room))
        if events.height:
            at = pl.col("logged_at")
            ends = (*events.select(first=at.min(), last=at.max()).row(0), *(self.span or ()))
            self.span = min(ends), max(ends)


def preview_log(path: Path, settings: LogSettings, timezone: str, among: list[Path]) -> Preview:
    preview = Preview()
    for table, _ in log_tables(path, settings):
        preview.form = table.form
        preview.columns = {
            r: table.columns[n] for r, n in positions(table.columns, settings)[0].items()
        }
        break
    for batch in read_log(path, settings, timezone, among):
        preview.add(batch)
    return preview


def looks_inverted(states: pl.DataFrame) -> bool:
    """Whether most circuits are occupied for most of the time, and through their longest pause."""
    rows = states.select("element", "value", us=pl.col("logged_at").dt.epoch("us")).sort("us")
    held = rows.with_columns(held_us=pl.col("us").diff().shift(-1).over("element")).drop_nulls()
    longest = held.group_by("element").agg(pl.col("value").sort_by("held_us").last())["value"]
    return briefer_value(rows) == CLEAR and (longest != CLEAR).sum() > len(longest) / 2


def joints_not_in(track: Track, states: pl.DataFrame) -> list[tuple[str, str]]:
    """Where trains pass straight from one of the track's circuits to another, and no route does."""
    spelling = respell(states["element"].unique(), track.circuit_names)
    survey = survey_line(states.with_columns(pl.col("^(from_)?element$").replace(spelling)))
    logged = set(states["element"].replace(spelling).unique())
    known = {
        joint
        for route in track.routes
        for joint in pairwise(c.name for c in route.circuits if c.name in logged)
    }
    seen = dict.fromkeys(joint for route in survey.routes for joint in pairwise(route))
    return [
        joint for joint in seen if joint not in known and set(joint) <= set(track.circuit_names)
    ]


def relays_in(track: Track, states: pl.DataFrame) -> list[str]:
    """The track's circuits that seem to be relays of points or signals."""
    rows = states.filter(kind="circuit").select(
        "element", us=pl.col("logged_at").dt.epoch("us"), occupied=pl.col("value") != CLEAR
    )
    return sorted(other_relays(rows).intersection(track.circuit_names))
