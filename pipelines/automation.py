"""The nightly schedule, and the sensor for new logs."""

import json
from datetime import UTC, date, datetime
from time import time
from typing import Any

import dagster as dg

from railcap.logs.ingest import file_stamp, unread
from railcap.pipelines.engine import DAY, Engine, Site, Span, log_source
from railcap.pipelines.instance import is_running
from railcap.pipelines.jobs import CATCH_UP, NIGHTLY, READ_LOGS, span_tags
from railcap.project.project import load_project
from railcap.warehouse.disk import digest


def _engine(site: Site) -> Engine:
    """Dagster keeps the definitions for weeks, during which the project may be edited."""
    return Engine(load_project(site.project.folder), site.folder)


def _catching_up(span: Span, days: dg.DailyPartitionsDefinition) -> dict[str, str]:
    """The tags of a run that leaves no day stale, even one that the partitions do not reach."""
    ends = (days.get_first_partition_key(), days.get_last_partition_key())
    first, last = (date.fromisoformat(str(key)) for key in ends)
    known = Span(*(min(max(day, first), last) for day in (span.first, span.last)))
    return span_tags(known) | {CATCH_UP: "true"}


def nightly_schedule(site: Site, days: dg.DailyPartitionsDefinition) -> dg.ScheduleDefinition:
    at, clock = site.project.settings.operations.nightly_at, site.project.clock

    @dg.schedule(
        job_name=NIGHTLY,
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def every_night(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        """Runs from the last day that has a log up to today, so missed nights are caught up."""
        engine = _engine(site)
        today = clock.service_date(context.scheduled_execution_time or datetime.now(UTC))
        # New events change the runs of the day before, and those the pairs of the day before that.
        resume = max(engine.days, default=today) - 2 * DAY
        first = min([resume, today, *engine.stale_days(Span())])
        return dg.RunRequest(tags=_catching_up(Span(first, today), days))

    return every_night


def new_logs_sensor(
    site: Site, days: dg.DailyPartitionsDefinition, jobs: list[Any]
) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=jobs, minimum_interval_seconds=60, default_status=dg.DefaultSensorStatus.RUNNING
    )
    def new_logs(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Reads log files once they have stopped growing, then computes the days they touch."""
        busy = dg.RunsFilter(statuses=[dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING])
        if context.instance.get_runs_count(busy) or is_running(site.folder):
            return dg.SkipReason("A run is under way.")
        engine = _engine(site)
        files = unread(engine.archive, log_source(engine.project))
        stamps = {name: file_stamp(path) for name, path in files.items()}
        settle_s = engine.project.settings.operations.settle_s
        # Timed from when a stamp was first seen: a copy in progress may carry an old file time.
        seen = json.loads(context.cursor or "{}")
        since = {key: seen.get(key, time()) for key in map(json.dumps, stamps.items())}
        context.update_cursor(json.dumps(since))
        if any(time() - first_seen >= settle_s for first_seen in since.values()):
            return dg.RunRequest(digest(repr(stamps)), job_name=READ_LOGS)
        if stale := engine.stale_days(Span()):
            key = digest(repr((engine.archive, engine.project, stale)))
            return dg.RunRequest(
                key, job_name=NIGHTLY, tags=_catching_up(Span(stale[0], stale[-1]), days)
            )
        return dg.SkipReason("Waiting for logs to stop growing." if files else "No new logs.")

    return new_logs
