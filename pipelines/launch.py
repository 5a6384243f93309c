"""One pass over a project, as `railcap run` makes it. Dagster starts only if there is work."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import date

from railcap.assets.expectations import day_expectations
from railcap.errors import InputError, RunFailed
from railcap.logs.expectations import ruled_tables
from railcap.logs.ingest import is_in_step, unread
from railcap.pipelines import graph, jobs
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.alerts import (
    clear_failure,
    last_failure,
    report_failure,
    report_killed,
    send_alerts,
)
from railcap.pipelines.engine import Engine, Site, Span, log_source
from railcap.pipelines.instance import (
    close_abandoned_runs,
    held_by_this_process,
    open_instance,
    sole_run,
)
from railcap.pipelines.publishing import is_published, reports_are_current, unexplained
from railcap.pipelines.steps import failing_as, read_logs
from railcap.project.project import PROJECT_FILE
from railcap.warehouse import catalogue
from railcap.warehouse.validator import VALIDATOR

log = logging.getLogger(__name__)
SPAN_FLAGS = "--from and --to"


@dataclass(frozen=True)
class Outcome:
    days: list[date]  # those looked at again
    changed: bool
    problems: list[InputError]  # log files that could not be read


def run(site: Site, span: Span, *, reports: bool) -> Outcome:
    """Brings the output up to date for the days in the span. A failure is sent as an alert."""
    project, folder = site.project, site.folder
    with _alerting(site):
        _require_logs(site)
    with sole_run(folder):
        try:
            with _alerting(site), failing_as(site, None):
                folder.write_stamp(project.clock.timezone)
                outcome = _bring_up_to_date(site, span, reports)
        finally:
            VALIDATOR.stop()
        clear_failure(folder)
        return outcome


@contextmanager
def _alerting(site: Site) -> Iterator[None]:
    try:
        yield
    except (RunFailed, InputError) as error:
        # Somebody who has just mistyped a date needs no alert.
        if getattr(error, "place", None) != SPAN_FLAGS:
            report_failure(site.project, site.folder, getattr(error, "step", None) or "run", error)
        raise


def _bring_up_to_date(site: Site, span: Span, reports: bool) -> Outcome:
    project, folder = site.project, site.folder
    in_process = not project.settings.operations.celery
    engine, source = site.engine(), log_source(project)
    read = not is_in_step(engine.archive, source)
    if read:
        files = unread(engine.archive, source)
        if files and in_process:
            VALIDATOR.start()
        # Before Dagster starts, as it must be told which days there are.
        site.watcher.expect(len(files))
        site.watcher.begin(jobs.ARCHIVE)
        with failing_as(site, jobs.ARCHIVE):
            read_logs(site)
        engine = site.engine()
    _require_days(site, span)
    days = engine.stale_days(span)
    to_report = reports and not reports_are_current(project, folder)
    # After a failure Dagster runs in any case, to take back the days that it shows as failed.
    due = read or days or to_report or last_failure(folder)
    if due or not (engine.rolling_is_current() and is_published(engine)):
        if in_process and _may_validate(engine, days):
            VALIDATOR.start()
        pieces = sum(len(days) if stage.daily else 1 for stage in graph.stages())
        site.watcher.expect(pieces + 1 + reports)
        first = read or not all(engine.is_current(s, None) for s in graph.before_the_days())
        _compute(site, span, days, {} if reports else {jobs.SKIP_REPORTS: "true"}, first)
        return Outcome(days, True, engine.archive.problems)
    catalogue.refresh(folder)
    send_alerts(project, folder)
    return Outcome(days, False, engine.archive.problems)


def _may_validate(engine: Engine, days: list[date]) -> bool:
    """Whether Great Expectations is worth loading ahead. If not, it still loads when needed."""
    writers = {
        graph.writers()[name].name: graph.writers()[name] for name in ruled_tables(daily=True)
    }
    stages = (day_expectations, *writers.values())
    return bool(engine.project.settings.expectations) or any(
        not engine.is_current(stage, day) for day in days for stage in stages
    )


def _compute(site: Site, span: Span, days: list[date], tags: dict[str, str], first: bool) -> None:
    """`first` says whether there is work before the days."""

    def covering(days: list[date]) -> dict[str, str]:
        return jobs.reach_tags(Span(days[0], days[-1]), days[-1])

    celery = site.project.settings.operations.celery
    with _dagster(site, days) as execute:
        if days and not celery:  # each run has a fixed cost, so a night is just one
            execute(jobs.NIGHTLY, [covering(days) | tags])
            return
        if first:
            execute(jobs.READ_LOGS, [{}])
        if celery and len(days) >= 2 * celery.parallel_runs > 2:
            spans = jobs.equal_spans(days, celery.parallel_runs)
            execute(jobs.BACKFILL, [jobs.reach_tags(each, each.last) for each in spans])
            # Where two spans meet, a day may have been computed before its neighbour was ready.
            days = site.engine().stale_days(span)
        if days:
            execute(jobs.BACKFILL, [covering(days)])
        execute(jobs.SUMMARISE, [tags])


@contextmanager
def _dagster(site: Site, days: list[date]) -> Iterator[Callable[[str, list[dict[str, str]]], None]]:
    """Gives a function that executes a job, once for each set of tags."""
    project, folder = site.project, site.folder
    always = held_by_this_process(folder) | {jobs.CHANGES_ONLY: "true"}
    with ExitStack() as stack:
        celery, ahead = project.settings.operations.celery, None
        if not celery:  # before Dagster is imported
            ahead = stack.enter_context(closing(Ahead(site, days)))
        instance = stack.enter_context(open_instance(folder))
        report_killed(project, folder, close_abandoned_runs(instance, folder, holds_lock=True))
        if celery:
            from railcap.pipelines.workers import execute_on_workers, require_workers

            require_workers(celery)
        else:
            from railcap.pipelines.definitions import definitions
            from railcap.pipelines.event_log import kept_open

            stack.enter_context(kept_open(instance))
            partition = days[-1] if days else date.today()
            defined = definitions(site, holds_lock=True, ahead=ahead, only_day=partition)

        def execute(job: str, runs: list[dict[str, str]]) -> None:
            if celery:
                site.watcher.begin(f"{job}, on the workers")
                execute_on_workers(project.folder, folder, job, [tags | always for tags in runs])
            else:
                [tags] = runs
                definition = defined.resolve_job_def(jobs.named(project, job))
                definition.execute_in_process(jobs.QUIET, instance, tags=tags | always)

        yield execute


def _require_logs(site: Site) -> None:
    logs = site.project.settings.logs
    if logs is None or log_source(site.project).files():
        return
    error = InputError(
        f"{PROJECT_FILE}, logs.files",
        f"no log file matches {', '.join(logs.files)} in {site.project.folder}",
        "Put the recorder's exports there, or correct the pattern.",
    )
    engine = site.engine()
    archive = engine.archive
    if not (engine.days or archive.lost or archive.damaged or any(unexplained(engine))):
        raise error
    log.warning("%s", error)


def _require_days(site: Site, span: Span) -> None:
    engine = site.engine()
    if site.project.settings.logs is None or any(day in span for day in engine.days):
        return
    if engine.days:
        have = f"The logs run from {min(engine.days)} to {max(engine.days)}."
        raise InputError(SPAN_FLAGS, "no service day in this span has a log", have)
    if any(unexplained(engine)):  # the last log was forgotten, and the tables must follow
        return
    if engine.archive.problems:
        raise engine.archive.problems[0]
    raise InputError(
        f"{PROJECT_FILE}, logs.files",
        "the log files hold no events",
        "See how they are read with `railcap check`.",
    )
