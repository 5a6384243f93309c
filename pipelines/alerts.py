"""What needs somebody's attention, and how the webhook is told of it."""

import logging
import os
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, timedelta
from typing import get_args

import polars as pl

from railcap.logs.quality import SURELY_DATED, THIN
from railcap.pipelines.webhook import NotTaken, post
from railcap.project.project import Project
from railcap.project.statistics import Weekday
from railcap.report.results import Results
from railcap.report.verdict import capacity_answer, line_verdict, occupancy_warnings
from railcap.warehouse.archive import Archive
from railcap.warehouse.disk import read_json, replace_file, write_json
from railcap.warehouse.folder import OutputFolder

log = logging.getLogger(__name__)

RECENT = timedelta(days=7)  # so that loading an archive does not replay years of alerts
FAILURE, TRACEBACK, SENT = "failure.json", "failure.txt", "alerts.json"  # in state/


@dataclass(frozen=True)
class Alert:
    kind: str  # failed_run, missing_log, unreadable_log, failed_check or high_occupancy
    service_date: date | None
    subject: str  # the step, the file, the expectation, or the section and period
    text: str

    @property
    def key(self) -> str:
        return f"{self.kind} {self.service_date} {self.subject}"


def _today(project: Project) -> date:
    return project.clock.service_date(datetime.now(UTC))


def missing_days(project: Project, have: set[date]) -> Iterator[date]:
    """The days that should have a log by now, from the first that has one."""
    expected, today = project.settings.operations.expect_logs_on, _today(project)
    first = min(have, default=today - timedelta(days=1))
    for day in (first + timedelta(days=n) for n in range((today - first).days)):
        if get_args(Weekday)[day.weekday()] in expected and day not in have:
            yield day


def open_alerts(project: Project, folder: OutputFolder) -> list[Alert]:
    """Of the last week: up to today for missing logs, and up to the latest log for the rest."""
    archive, results, today = (
        Archive.open(folder.archive),
        Results(project, folder),
        _today(project),
    )
    days = set(archive.by_day(project.clock))
    # Misdated rows must not push the real days out of the week.
    strays = set(results["day_quality"].filter("stray")["service_date"])
    unsure = set(results["day_quality"].filter(~SURELY_DATED)["service_date"])
    latest = max((day for day in days - unsure if day <= today), default=max(days, default=today))
    recent = sorted(day for day in days if day > latest - RECENT)
    return [
        *filter(None, [last_failure(folder)]),
        *(Alert("unreadable_log", None, error.place, str(error)) for error in archive.problems),
        *_missing_logs(results, days, today),
        *_failed_checks(results, recent),
        *(
            Alert("failed_check", day, "date", f"{day} has a log, but has not come yet.")
            for day in recent
            if day > today + timedelta(days=1) and day not in strays
        ),
        *(Alert("high_occupancy", *each) for each in occupancy_warnings(results, recent)),
    ]


def _missing_logs(results: Results, days: set[date], today: date) -> Iterator[Alert]:
    """The last minutes of the night before do not make a day's log."""
    month = [day for day in days if day >= today - 4 * RECENT]
    counts = results.on("day_rows", month).join(results.on("coverage", month), "service_date")
    thin = set(counts.filter(THIN)["service_date"]) - {min(days, default=None)}
    for day in missing_days(results.project, days - thin):
        if day >= today - RECENT:
            has = "only a few rows of log" if day in thin else "no log"
            yield Alert("missing_log", day, "", f"{day} has {has}.")


def _failed_checks(results: Results, days: list[date]) -> Iterator[Alert]:
    day = pl.col("service_date")
    left_out = results["day_quality"].filter(~pl.col("passed"), day.is_in(days))
    for each, why in left_out.select(day, "failures").iter_rows():
        yield Alert("failed_check", each, "", f"{each} failed its checks: {why}.")
    warnings = results.scan("quality_results", days).filter(
        ~pl.col("passed"), ~pl.col("excludes_day"), day.is_in(days) | day.is_null()
    )
    columns = warnings.select(day, "table_name", "expectation", "finding")
    for each, table, name, finding in columns.collect().iter_rows():
        when = f"{each}, " if each else ""
        yield Alert("failed_check", each, f"{table}.{name}", f"{when}{finding}.")


def last_failure(folder: OutputFolder) -> Alert | None:
    record = read_json(folder.state / FAILURE)
    with suppress(TypeError, ValueError):
        day, step, text = record
        return Alert("failed_run", date.fromisoformat(day), step, text)
    return None


def clear_failure(folder: OutputFolder) -> None:
    for name in (FAILURE, TRACEBACK):
        (folder.state / name).unlink(missing_ok=True)


def report_failure(
    project: Project, folder: OutputFolder, step: str, cause: BaseException | str
) -> None:
    """Raises nothing, and reads no table: those, or the disk, may be what failed."""
    alert = Alert("failed_run", _today(project), step, str(cause))
    with suppress(OSError):
        write_json(folder.state / FAILURE, [str(alert.service_date), step, alert.text])
        if isinstance(cause, BaseException):
            lines = "".join(traceback.format_exception(cause))
            replace_file(folder.state / TRACEBACK, lines.encode(errors="backslashreplace"))
    with suppress(OSError):
        if _url(project) and alert.key not in (sent := _sent(folder)) and _send(project, [alert]):
            write_json(folder.state / SENT, sorted({*sent, alert.key}))


def report_killed(project: Project, folder: OutputFolder, run_ids: list[str]) -> None:
    if run_ids:
        text = f"The run {run_ids[0]} was killed before it ended. The last results stand."
        report_failure(project, folder, "killed", text)


def send_alerts(project: Project, folder: OutputFolder) -> int:
    """Each alert is sent once. One that cannot be delivered stops no run, and is tried again."""
    if not _url(project):
        return 0
    alerts, sent = open_alerts(project, folder), _sent(folder)
    new = [alert for alert in alerts if alert.key not in sent]
    if new and not _send(project, new, Results(project, folder)):
        return 0
    write_json(folder.state / SENT, sorted(alert.key for alert in alerts))
    return len(new)


def _url(project: Project) -> str:
    return os.environ.get("RAILCAP_WEBHOOK_URL") or project.settings.operations.webhook_url or ""


def _sent(folder: OutputFolder) -> list[str]:
    record = read_json(folder.state / SENT)
    return [str(key) for key in record] if isinstance(record, list) else []


def _send(project: Project, alerts: list[Alert], results: Results | None = None) -> bool:
    name, lines = project.settings.name, [alert.text for alert in alerts]
    verdict = line_verdict(results).headline if results else None
    capacity = capacity_answer(results) if results else None
    if capacity and any(alert.kind == "high_occupancy" for alert in alerts):
        lines.append(capacity)
    # `text` is the field that chat services show.
    text = "\n".join([f"railcap, {name}:", *lines])
    body = {
        "project": name,
        "text": text,
        "verdict": verdict,
        "capacity": capacity,
        "alerts": [*map(asdict, alerts)],
    }
    try:
        post(_url(project), body)
    except NotTaken as error:
        log.warning("The webhook did not take the alerts (%s). The next run retries.", error)
        return False
    return True
