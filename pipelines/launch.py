"""One pass over a project, as `railcap run` makes it. Dagster starts only if there is work."""

import logging
from dataclasses import dataclass
from datetime import date

from railcap.errors import InputError
from railcap.logs.ingest import is_in_step, unread
from railcap.pipelines import graph, jobs
from railcap.pipelines.alerts import send_alerts
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.instance import close_abandoned_runs, open_instance, sole_run
from railcap.pipelines.publishing import is_published, reports_are_current
from railcap.project.project import PROJECT_FILE
from railcap.warehouse import catalogue

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    days: list[date]  # those looked at again
    changed: bool
    problems: list[InputError]  # log files that could not be read


def run(site: Site, span: Span, *, reports: bool) -> Outcome:
    """Brings the output up to date for the days in the span."""
    _require_logs(site)
    with sole_run(site.folder):
        site.folder.write_stamp(site.project.clock.timezone)
        read = read_logs(site)
        engine = site.engine()
        _require_days(site, span)
        days = engine.stale_days(span)
        to_report = reports and not reports_are_current(site.project, site.folder)
        work = bool(days) or to_report or not (engine.rolling_is_current() and is_published(engine))
        if work:
            pieces = sum(len(days) if stage.daily else 1 for stage in graph.stages())
            site.watcher.expect(pieces + 1 + reports)
            _compute(site, span, days, {} if reports else {jobs.SKIP_REPORTS: "true"})
        else:
            catalogue.refresh(site.folder)
            send_alerts(site.project, site.folder)
        return Outcome(days, read or work, engine.archive.problems)


def read_logs(site: Site) -> bool:
    """Which days there are is known only after this. Returns whether there was anything to do."""
    engine, source = site.engine(), log_source(site.project)
    first = graph.before_the_days()
    if is_in_step(engine.archive, source) and all(engine.is_current(s, None) for s in first):
        return False
    site.watcher.expect(len(unread(engine.archive, source)))
    _execute(site, jobs.READ_LOGS, [{}])
    return True


def _compute(site: Site, span: Span, days: list[date], tags: dict[str, str]) -> None:
    celery = site.project.settings.operations.celery
    if celery and len(days) >= 2 * celery.parallel_runs > 2:
        spans = jobs.equal_spans(days, celery.parallel_runs)
        _execute(site, jobs.BACKFILL, [jobs.span_tags(each) for each in spans])
        # Where two spans meet, a day may have been computed before its neighbour was ready.
        days = site.engine().stale_days(span)
    for each in jobs.spans_of(days):
        _execute(site, jobs.BACKFILL, [jobs.span_tags(each)])
    _execute(site, jobs.SUMMARISE, [tags])


def _execute(site: Site, job: str, runs: list[dict[str, str]]) -> None:
    from railcap.pipelines.definitions import definitions
    from railcap.pipelines.event_log import kept_open

    runs = [tags | {jobs.LAUNCHED_FOR: str(site.folder.root)} for tags in runs]
    with open_instance(site.folder) as instance:
        close_abandoned_runs(instance, site.folder)
        if celery := site.project.settings.operations.celery:
            from railcap.pipelines.workers import execute_on_workers, require_workers

            require_workers(celery)
            site.watcher.begin(f"{job}, on the workers")
            execute_on_workers(site.project.folder, site.folder, job, runs)
            return
        definition = definitions(site, holds_lock=True).resolve_job_def(job)
        with kept_open(instance):
            for tags in runs:
                definition.execute_in_process(run_config=jobs.QUIET, instance=instance, tags=tags)


def _require_logs(site: Site) -> None:
    logs = site.project.settings.logs
    if logs is None or log_source(site.project).files():
        return
    error = InputError(
        f"{PROJECT_FILE}, logs.files",
        f"no log file matches {', '.join(logs.files)} in {site.project.folder}",
        "Put the recorder's exports there, or correct the pattern.",
    )
    if not site.engine().days:
        raise error
    log.warning("%s", error)


def _require_days(site: Site, span: Span) -> None:
    engine = site.engine()
    if site.project.settings.logs is None or any(day in span for day in engine.days):
        return
    if engine.days:
        have = f"The logs run from {min(engine.days)} to {max(engine.days)}."
        raise InputError("--from and --to", "no service day in this span has a log", have)
    if engine.archive.problems:
        raise engine.archive.problems[0]
    raise InputError(
        f"{PROJECT_FILE}, logs.files",
        "the log files hold no events",
        "See how they are read with `railcap check`.",
    )
