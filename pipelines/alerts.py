"""What needs somebody's attention, and the webhook that is told of it."""

import json
import logging
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from http.client import HTTPException
from typing import get_args
from urllib.request import Request, urlopen

import polars as pl

from railcap.project.project import Project
from railcap.project.statistics import Weekday
from railcap.warehouse.archive import Archive
from railcap.warehouse.disk import read_json, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan

log = logging.getLogger(__name__)

RECENT = timedelta(days=7)  # so that loading an archive does not replay years of alerts


@dataclass(frozen=True)
class Alert:
    kind: str  # missing_log, unreadable_log, failed_check or high_occupancy
    service_date: date | None
    subject: str  # the file, or the section and period
    text: str

    @property
    def key(self) -> str:
        return f"{self.kind} {self.service_date} {self.subject}"


def missing_days(project: Project, have: set[date]) -> Iterator[date]:
    """The days that should have a log by now, from the first that has one."""
    expected = project.settings.operations.expect_logs_on
    today = project.clock.service_date(datetime.now(UTC))
    first = min(have, default=today - timedelta(days=1))
    for day in (first + timedelta(days=n) for n in range((today - first).days)):
        if get_args(Weekday)[day.weekday()] in expected and day not in have:
            yield day


def open_alerts(project: Project, folder: OutputFolder) -> list[Alert]:
    """Of the last week: up to today for missing logs, and up to the latest log for the rest."""
    archive = Archive.open(folder.archive)
    days = set(archive.by_day(project.clock))
    today = project.clock.service_date(datetime.now(UTC))
    recent = sorted(day for day in days if day > max(days) - RECENT)
    failed = scan(folder, "day_quality").filter(
        ~pl.col("passed"), pl.col("service_date").is_in(recent)
    )
    failures = dict(failed.select("service_date", "failures").collect().iter_rows())
    return [
        *(Alert("unreadable_log", None, error.place, str(error)) for error in archive.problems),
        *(
            Alert("missing_log", day, "", f"{day} has no log.")
            for day in missing_days(project, days)
            if day >= today - RECENT
        ),
        *(
            Alert("failed_check", day, "", f"{day} failed its checks: {why}.")
            for day, why in failures.items()
        ),
        *_high_occupancy(project, folder, [day for day in recent if day not in failures]),
    ]


def _high_occupancy(project: Project, folder: OutputFolder, days: list[date]) -> Iterator[Alert]:
    limit = project.settings.operations.alert_occupancy_pct
    windows = (
        scan(folder, "occupancy", days)
        .filter(pl.col("basis") == "observed", pl.col("window_kind") != "hour")
        .with_columns(limit=pl.lit(limit) if limit else pl.col("limit_pct"))
        .filter(pl.col("occupancy_rate_pct") > pl.col("limit"))
        .select("service_date", "section", "period", "occupancy_rate_pct", "limit")
    )
    for day, section, period, rate, highest in windows.collect().iter_rows():
        text = f"{day}, {period}: {section} was {rate:.1f}% occupied, against {highest:g}%."
        yield Alert("high_occupancy", day, f"{section}, {period}", text)


def send_alerts(project: Project, folder: OutputFolder) -> int:
    """Each alert is sent once. One that cannot be delivered stops no run, and is tried again."""
    url = os.environ.get("RAILCAP_WEBHOOK_URL") or project.settings.operations.webhook_url
    if not url:
        return 0
    record = folder.state / "alerts.json"
    alerts = open_alerts(project, folder)
    sent = set(read_json(record) or ()) & {alert.key for alert in alerts}
    new = [alert for alert in alerts if alert.key not in sent]
    if new:
        name = project.settings.name
        # `text` is the field that chat services show.
        text = "\n".join([f"railcap, {name}:", *(alert.text for alert in new)])
        body = {"project": name, "text": text, "alerts": [asdict(alert) for alert in new]}
        try:
            _post(url, json.dumps(body, default=str).encode())
        except (OSError, HTTPException, ValueError) as error:
            log.warning("The webhook did not take the alerts (%s). The next run retries.", error)
            return 0
    write_json(record, sorted(alert.key for alert in alerts))
    return len(new)


def _post(url: str, body: bytes) -> None:
    if not url.startswith(("http://", "https://")):
        raise ValueError("its address must begin with http:// or https://")
    urlopen(Request(url, body, {"Content-Type": "application/json"}), timeout=10).close()
