"""The nightly schedule, and the sensor for new logs and edits."""

import json
from datetime import UTC, date, datetime
from time import time
from typing import Any

import dagster as dg

from railcap.errors import InputError
from railcap.logs.ingest import file_stamp, is_in_step, unread
from railcap.pipelines import alerts, jobs
from railcap.pipelines.engine import DAY, Engine, Site, Span, log_source
from railcap.pipelines.instance import close_abandoned_runs, is_running
from railcap.pipelines.jobs import NIGHTLY, READ_LOGS, named
from railcap.pipelines.publishing import is_published, reports_are_current
from railcap.project.project import load_project
from railcap.release import release_digest
from railcap.warehouse.disk import digest, read_json, write_json

SETTLED = "settled.json"  # in state/: the stamps of the logs that have stopped growing


def _as_it_is_now(site: Site) -> Site:
    """Dagster keeps the definitions for weeks, during which the project may be edited."""
    return Site(load_project(site.project.folder), site.folder, site.watcher)


def _catching_up(day: date, days: dg.DailyPartitionsDefinition) -> dict[str, str]:
    """The tags of a run that leaves no day stale, even one that the partitions do not reach."""
    ends = (days.get_first_partition_key(), days.get_last_partition_key())
    first, last = (date.fromisoformat(str(key)) for key in ends)
    return jobs.reach_tags(Span(), min(max(day, first), last)) | {jobs.CHANGES_ONLY: "true"}


def nightly_schedule(site: Site, days: dg.DailyPartitionsDefinition) -> dg.ScheduleDefinition:
    at, clock = site.project.settings.operations.nightly_at, site.project.clock

    @dg.schedule(
        name=named(site.project, "every_night"),
        job_name=named(site.project, NIGHTLY),
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        """Computes all that is new or stale, so missed nights are caught up."""
        today = clock.service_date(context.scheduled_execution_time or datetime.now(UTC))
        return dg.RunRequest(tags=_catching_up(today - DAY, days))

    return every_night


def _unread_stamps(engine: Engine) -> dict[str, str]:
    stamps = {}
    for name, path in unread(engine.archive, log_source(engine.project)).items():
        try:
            stamps[name] = file_stamp(path)
        except FileNotFoundError:  # a copy's temporary file, renamed since it was listed
            continue
    return stamps


def still_growing(site: Site) -> list[str]:
    """The new or changed logs, but for those that are as the sensor saw them come to rest."""
    settled = read_json(site.folder.state / SETTLED)
    stamps = _unread_stamps(site.engine()).items()
    return [name for name, stamp in stamps if [name, stamp] not in (settled or ())]


def new_logs_sensor(
    site: Site, days: dg.DailyPartitionsDefinition, targets: list[Any]
) -> dg.SensorDefinition:
    @dg.sensor(
        name=named(site.project, "new_logs"),
        jobs=targets,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_logs(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Reads logs that have stopped growing, and computes what they or an edit made stale."""
        killed = close_abandoned_runs(context.instance, site.folder, holds_lock=False)
        alerts.report_killed(site.project, site.folder, killed)
        waiting = dg.RunsFilter(
            statuses=[dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING],
            tags={jobs.LAUNCHED_FOR: str(site.folder.root)},
        )
        if context.instance.get_runs_count(waiting) or is_running(site.folder):
            return dg.SkipReason("A run is under way.")
        try:
            memory = json.loads(context.cursor or "{}")
            answer = _look(_as_it_is_now(site), days, memory)
        except InputError as error:
            alerts.report_failure(site.project, site.folder, "project", error)
            return dg.SkipReason(str(error))
        context.update_cursor(json.dumps(memory))
        return answer

    return new_logs


def _look(
    site: Site, days: dg.DailyPartitionsDefinition, memory: dict[str, Any]
) -> dg.RunRequest | dg.SkipReason:
    """`memory` lasts from tick to tick: since when each file has stood, and what was asked for."""
    project, engine = site.project, site.engine()
    stamps, seen, asked = _unread_stamps(engine), memory.get("since", {}), memory.get("asked", [])
    # Timed from when a stamp was first seen: a copy in progress may carry an old file time.
    since = {key: seen.get(key, time()) for key in map(json.dumps, stamps.items())}
    settle_s = project.settings.operations.settle_s
    settled = [json.loads(key) for key, first in since.items() if time() - first >= settle_s]
    write_json(site.folder.state / SETTLED, settled)

    tags = {jobs.SETTLED_ONLY: "true", jobs.CHANGES_ONLY: "true"}
    due: dict[str, dict[str, str]] = {}
    if settled or not (stamps or is_in_step(engine.archive, log_source(project))):
        due[READ_LOGS] = tags
    stale, failure = engine.stale_days(Span()), alerts.last_failure(site.folder)
    begun = engine.days or project.settings.logs is None
    if begun and (stale or failure or not _summarised(site, engine)):
        today = project.clock.service_date(datetime.now(UTC))
        due[NIGHTLY] = _catching_up(stale[-1] if stale else today, days) | tags

    # Each is asked for once, or a run that fails would start again every minute. As a failure is
    # part of the state, it earns one more try, and one on each later day.
    state = (release_digest(), project, engine.archive, settled, stale, failure and failure.key)
    marks = {job: digest(repr((job, state))) for job in due}
    memory.clear()
    memory.update(since=since, asked=[mark for mark in marks.values() if mark in asked])
    for job in (job for job in due if marks[job] not in asked):
        memory["asked"].append(marks[job])
        return dg.RunRequest(job_name=named(project, job), tags=due[job])
    if due:
        return dg.SkipReason("The last run did not mend what is due. The schedule tries again.")
    return dg.SkipReason("Waiting for logs to stop growing." if stamps else "No new logs.")


def _summarised(site: Site, engine: Engine) -> bool:
    return (
        engine.rolling_is_current()
        and is_published(engine)
        and reports_are_current(site.project, site.folder)
    )
