"""One day's truth, written as each kind of log; and the tables that come of a log."""

import json
from datetime import date

import polars as pl

from railcap.assets.following import followed_trains
from railcap.logs.feeds.line import learn_line
from railcap.logs.reading import find_logs, read_log
from railcap.project.project import load_project
from railcap.warehouse.tables.logs import EVENTS


def as_intervals(occupations):
    return occupations.select("circuit", "occupied_at", "cleared_at")


def as_steps(occupations):
    """In whole seconds. A number appears in the first berth, and goes as the last one clears."""
    ordered = occupations.sort("train", "occupied_at")
    steps = ordered.select(
        timestamp="occupied_at",
        train="train",
        **{"from": pl.col("circuit").shift().over("train"), "to": "circuit"},
    )
    last = ordered.group_by("train").last()
    cancels = last.select(timestamp="cleared_at", train="train", **{"from": "circuit"})
    rows = pl.concat([steps, cancels], how="diagonal").sort("timestamp")
    return rows.with_columns(pl.col("timestamp").dt.truncate("1s"))


def as_messages(steps, area="SK"):
    """Network Rail's messages, with a heartbeat and a signalling message now and then."""
    messages = []
    for n, (at, train, rear, ahead) in enumerate(
        steps.with_columns(pl.col("timestamp").dt.epoch("ms")).rows()
    ):
        kind = "CC" if rear is None else "CB" if ahead is None else "CA"
        common = {"time": str(at), "area_id": area}
        body = {**common, "msg_type": kind, "from": rear, "to": ahead, "descr": train}
        messages.append({f"{kind}_MSG": {key: v for key, v in body.items() if v is not None}})
        if n % 10 == 0:
            messages.append({"CT_MSG": {**common, "msg_type": "CT", "report_time": "0630"}})
            messages.append({"SF_MSG": {**common, "msg_type": "SF", "address": "1A", "data": "F0"}})
    return messages


def in_arrays(messages, size=7):
    return "".join(json.dumps(messages[n : n + size]) + "\n" for n in range(0, len(messages), size))


def day_of(folder, service_date=date(2026, 3, 3)):
    """What the stage that follows trains makes of a project's logs."""
    project = load_project(folder)
    settings = project.settings
    batches = [
        batch.events
        for path in find_logs(project.folder, settings.logs)
        for batch in read_log(path, settings.logs, settings.timezone)
    ]
    events = pl.concat([EVENTS.empty(), *batches], how="diagonal")
    events = events.sort("logged_at", maintain_order=True)
    if not project.has_track_file:
        project = project.along(learn_line(events))
    return computed(followed_trains, project, events=events, service_date=service_date)


def computed(stage, project, **given):
    def setting(name):
        return getattr(project if hasattr(project, name) else project.settings, name)

    return stage.compute(**{n: given[n] if n in given else setting(n) for n in stage.parameters})
