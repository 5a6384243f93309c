"""The stages as Dagster assets: one for each table, and four for the steps around them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from typing import Any, get_args

import dagster as dg

from railcap.assets.expectations import day_expectations, rolling_expectations
from railcap.assets.quality import day_quality
from railcap.assets.stage import Stage
from railcap.errors import InputError, RunFailed
from railcap.pipelines import alerts, graph, records
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.automation import still_growing
from railcap.pipelines.engine import DAY, Site, Span
from railcap.pipelines.jobs import (
    ALERTS,
    ARCHIVE,
    CHANGES_ONLY,
    REACH,
    REPORTS,
    SETTLED_ONLY,
    SKIP_REPORTS,
    WAREHOUSE,
    named,
)
from railcap.pipelines.pruning import forget_failed_plans, prune
from railcap.pipelines.publishing import publish, write_reports
from railcap.pipelines.records import Ledger, Made, Recorder
from railcap.pipelines.steps import failing_as, in_order, read_logs, tables_needed
from railcap.project.project import Project
from railcap.project.statistics import Weekday
from railcap.release import PACKAGE, code_digest, release_digest
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.disk import digest
from railcap.warehouse.schema import Table
from railcap.warehouse.store import Unit
from railcap.warehouse.tables.quality import DAY_QUALITY, LOG_FILES

LOCK = "railcap_lock"  # the resource that every step needs
LATE_AFTER = timedelta(hours=3)  # from the nightly schedule until its tables are overdue
Events = Iterator[Any]


def service_days(site: Site, only: date | None = None) -> dg.DailyPartitionsDefinition:
    """From the first day with a log up to today, or to the last if a log lies in the future."""
    clock = site.project.clock
    today = clock.service_date(datetime.now(UTC))
    if only:
        days = {only}
    else:  # a row that is stamped 1970 must not add twenty thousand partitions
        engine = site.engine()
        strays = engine.read(DAY_QUALITY).filter("stray").collect()["service_date"]
        days = {*engine.days} - {*strays} | {today}
    return dg.DailyPartitionsDefinition(
        start_date=min(days).isoformat(),
        end_date=(only + 2 * DAY).isoformat() if only else None,
        timezone=clock.timezone,
        hour_offset=clock.turnover.hour,
        minute_offset=clock.turnover.minute,
        end_offset=max((max(days) - today).days + 1, 0),
    )


def nightly_freshness(project: Project) -> dg.FreshnessPolicy | None:
    """Something new is due in the night after each day that should have a log."""
    operations = project.settings.operations
    if project.settings.logs is None:
        return None
    monday = date(2024, 1, 1)
    due = datetime.combine(monday + DAY, operations.nightly_at) + LATE_AFTER
    expected = [get_args(Weekday).index(day) for day in operations.expect_logs_on] or range(7)
    weekdays = sorted({(due + n * DAY).isoweekday() % 7 for n in expected})
    on = "*" if len(weekdays) == 7 else ",".join(map(str, weekdays))
    # Dagster allows no more than the shortest day, that on which the clocks go forward.
    since = timedelta(hours=23)
    return dg.FreshnessPolicy.cron(
        f"{due.minute} {due.hour} * * {on}", since, project.clock.timezone
    )


def _span(context: dg.AssetExecutionContext | dg.AssetCheckExecutionContext) -> Span:
    step = context.get_step_execution_context()
    if not (step.has_partition_key or step.has_partition_key_range):
        return Span()
    return Span(*map(date.fromisoformat, step.partition_key_range))


class Assets:
    def __init__(
        self,
        site: Site,
        days: dg.DailyPartitionsDefinition,
        ahead: Ahead | None,
        *,
        on_its_own: bool,
    ) -> None:
        """Unless a run is `on_its_own`, its launcher has read the logs, and reports a failure."""
        self._site, self._project, self._ahead = site, site.project, ahead
        self._on_its_own = on_its_own
        self._lock = {named(site.project, LOCK)}
        self._freshness = nightly_freshness(site.project)
        self._versions = records.code_versions(site.engine())
        self._days = days

    def key(self, name: str) -> dg.AssetKey:
        return records.asset_key(self._project, name)

    def keys(self) -> list[dg.AssetKey]:
        return [self.key(name) for name in (ARCHIVE, *graph.writers(), WAREHOUSE, REPORTS, ALERTS)]

    def all(self) -> list[dg.AssetsDefinition]:
        outer = (self._archive(), self._warehouse(), self._reports(), self._alerts())
        return [*map(self._stage, graph.stages()), *outer]

    @contextmanager
    def _step(self, context: dg.AssetExecutionContext, name: str) -> Iterator[None]:
        folder = self._site.folder
        self._site.watcher.begin(name)
        try:
            with failing_as(self._site, name):
                yield
        except (RunFailed, InputError) as error:
            retries = context.job_def.op_retry_policy
            if self._on_its_own and not (retries and context.retry_number < retries.max_retries):
                alerts.report_failure(self._project, folder, name, error)
            raise
        # Once the results are published, all that comes before has succeeded.
        if self._on_its_own and (failure := alerts.last_failure(folder)):
            mended_by = failure.subject if failure.subject in (REPORTS, ALERTS) else WAREHOUSE
            if name == mended_by:
                alerts.clear_failure(folder)

    def _spec(self, stage: Stage, table: Table) -> dg.AssetSpec:
        names = tables_needed(stage, self._project)
        if "archive" in stage.parameters:
            names.append(ARCHIVE)
        elif not stage.daily and any(graph.writers()[name].daily for name in names):
            # Dagster does not see a changed day from here. This table changes with any log.
            names.append(LOG_FILES.name)
        beside = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=1)
        columns = [
            dg.TableColumn(c.name, sql_type(c), description=c.meaning) for c in table.columns
        ]
        return dg.AssetSpec(
            self.key(table.name),
            deps=[
                dg.AssetDep(self.key(n), partition_mapping=beside if n in stage.around else None)
                for n in dict.fromkeys(names)
            ],
            description=table.meaning,
            group_name=named(self._project, stage.group),
            kinds={"parquet"},
            code_version=self._versions[stage.name],
            partitions_def=self._days if stage.daily else None,
            freshness_policy=self._freshness if stage.daily else None,
            metadata={"dagster/column_schema": dg.TableSchema(columns)},
        )

    def _asked_again(self, context: dg.AssetExecutionContext, have: Iterable[date]) -> set[date]:
        """Somebody who materialises a day by hand sees it recorded, changed or not."""
        span = _span(context)
        return set() if CHANGES_ONLY in context.run.tags else {day for day in have if day in span}

    def _stage(self, stage: Stage) -> dg.AssetsDefinition:
        @dg.multi_asset(
            name=named(self._project, stage.name),
            description=stage.compute.__doc__,
            specs=[self._spec(stage, table) for table in stage.writes],
            backfill_policy=dg.BackfillPolicy.single_run() if stage.daily else None,
            required_resource_keys=self._lock,
            can_subset=True,  # its other tables are computed and recorded all the same
            op_tags={"dagster/priority": -in_order().index(stage)},
        )
        def compute(context: dg.AssetExecutionContext) -> Events:
            with self._step(context, stage.name):
                yield from self._compute(context, stage)
            yield from map(records.done_unrecorded, sorted(context.selected_asset_keys))

        return compute

    def _compute(self, context: dg.AssetExecutionContext, stage: Stage) -> Events:
        reach = _span(context)
        if REACH in context.run.tags:
            reach = Span(*map(date.fromisoformat, context.run.tags[REACH].split()))
        if self._ahead:
            engine, done = self._ahead.engine, self._ahead.result(stage)
        else:
            engine = self._site.engine()
            done = engine.refresh(stage, reach, self._site.watcher.advance)
        if not self._project.has_track_file:  # the line is learnt from the logs, and may change
            self._versions = records.code_versions(engine)
        recorder = Recorder(context, self._project, self._versions[stage.name])

        def result(day: date | None) -> tuple[str, list[Made]]:
            return records.stage_result(engine, stage, day, done.get(Unit(stage.name, day)))

        if not stage.daily:
            yield from (recorder.event(made, None) for made in result(None)[1])
            return
        ledger = Ledger(context.instance, self._project, stage.name)
        results = {
            day: result(day)
            for day in engine.days
            if day in reach
            or Unit(stage.name, day) in done
            or (day not in ledger.told and engine.is_current(stage, day))
        }
        names, again = [t.name for t in stage.writes], self._asked_again(context, engine.days)
        yield from recorder.days(ledger, names, engine.days, results, again)

    def _outer(
        self, name: str, group: str, compute: Callable[..., Events], **options: Any
    ) -> dg.AssetsDefinition:
        about, group = compute.__doc__, named(self._project, group)
        spec = dg.AssetSpec(self.key(name), description=about, group_name=group, **options)
        return dg.multi_asset(
            name=named(self._project, name),
            specs=[spec],
            backfill_policy=dg.BackfillPolicy.single_run() if spec.partitions_def else None,
            required_resource_keys=self._lock,
        )(compute)

    def _archive(self) -> dg.AssetsDefinition:
        version = records.archive_code_version(self._project)

        def log_archive(context: dg.AssetExecutionContext) -> Events:
            """The rows of every log file, kept by service day also after it is rotated away."""
            with self._step(context, ARCHIVE):
                if self._on_its_own:
                    settled_only = SETTLED_ONLY in context.run.tags
                    read_logs(self._site, still_growing(self._site) if settled_only else ())
                engine = self._site.engine()
                about = {"unreadable files": len(engine.archive.problems)}
                digests = {day: engine.archive_digest(day) for day in engine.days}
                results = {day: (d, [Made(ARCHIVE, d, about)]) for day, d in digests.items()}
                ledger = Ledger(context.instance, self._project, ARCHIVE)
                again = self._asked_again(context, digests)
                recorder = Recorder(context, self._project, version)
                yield from recorder.days(ledger, [ARCHIVE], digests, results, again)
            yield records.done_unrecorded(self.key(ARCHIVE))

        options = {"kinds": {"polars"}, "code_version": version, "partitions_def": self._days}
        return self._outer(ARCHIVE, "logs", log_archive, **options)

    def _warehouse(self) -> dg.AssetsDefinition:
        def warehouse(context: dg.AssetExecutionContext) -> Events:
            """Puts the new results in place of the last, behind the DuckDB file's views."""
            with self._step(context, WAREHOUSE):
                engine = self._site.engine()
                results = records.CheckResults(context.instance, engine)
                ledger, marks = Ledger(context.instance, self._project, "checks"), results.marks()
                changed = sorted(day for day in marks if ledger.told.get(day) != marks[day])
                evaluations = list(results.evaluations([*changed, None], lambda _: True))
                with ThreadPoolExecutor(1) as pool:  # a backfill has hundreds to record meanwhile
                    publishing = pool.submit(publish, engine)
                    yield from evaluations
                ledger.save(marks)
                days = publishing.result()
                self._site.watcher.advance()
                forget_failed_plans(context.instance, engine.folder, self.keys())
                keep_days = self._project.settings.operations.keep_runs_days
                pruned = prune(context.instance, engine.folder, self.keys(), keep_days)
                published = sorted(engine.folder.tables.glob("provenance/*.parquet"))
            yield dg.MaterializeResult(
                data_version=dg.DataVersion(digest(b"".join(f.read_bytes() for f in published))),
                metadata={
                    "days replaced": len(days),
                    "old runs pruned": pruned,
                    "path": dg.MetadataValue.path(engine.folder.catalogue),
                },
            )

        return self._outer(
            WAREHOUSE,
            "publishing",
            warehouse,
            kinds={"duckdb"},
            deps=[*map(self.key, graph.writers())],
            code_version=digest(repr(sorted(self._versions.items()))),
            freshness_policy=self._freshness,
        )

    def _reports(self) -> dg.AssetsDefinition:
        folder = self._site.folder

        def reports(context: dg.AssetExecutionContext) -> Events:
            """The HTML pages."""
            if SKIP_REPORTS not in context.run.tags:
                with self._step(context, REPORTS):
                    second = self._ahead and self._ahead.second
                    write_reports(self._project, folder, second.run if second else None)
                self._site.watcher.advance()
                index = dg.MetadataValue.path(folder.reports / "index.html")
                pages = len(list(folder.reports.rglob("*.html")))
                yield dg.MaterializeResult(metadata={"path": index, "pages": pages})

        return self._outer(
            REPORTS,
            "publishing",
            reports,
            deps=[self.key(WAREHOUSE)],
            code_version=digest(repr((self._project.settings, code_digest(PACKAGE / "report")))),
            skippable=True,
        )

    def _alerts(self) -> dg.AssetsDefinition:
        def send(context: dg.AssetExecutionContext) -> Events:
            """Tells the webhook of missing logs, failed checks and high occupancy, once each."""
            with self._step(context, ALERTS):
                sent = alerts.send_alerts(self._project, self._site.folder)
            yield dg.MaterializeResult(metadata={"sent": sent})

        deps = [self.key(WAREHOUSE), self.key(DAY_QUALITY.name)]
        return self._outer(ALERTS, "publishing", send, deps=deps, code_version=release_digest())

    def checks(self, *, daily: bool) -> list[dg.AssetChecksDefinition]:
        """For checks that are run by hand. In railcap's jobs, `warehouse` records their results."""
        stages = (day_quality, day_expectations) if daily else (rolling_expectations,)
        with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
            specs = [
                dg.AssetCheckSpec(
                    each.name,
                    asset=self.key(each.table),
                    additional_deps=[self.key(stage.writes[-1].name) for stage in stages],
                    description=each.description,
                    partitions_def=self._days if daily else None,
                )
                for each in records.checks(self._project)
                if each.daily == daily
            ]
        if not specs:
            return []

        @dg.multi_asset_check(
            name=named(self._project, "day_checks" if daily else "rolling_checks"),
            specs=specs,
            can_subset=True,
            required_resource_keys=self._lock,
        )
        def evaluate(context: dg.AssetCheckExecutionContext) -> Events:
            """Brings the checks' results up to date, and reports them. A failure stops nothing."""
            span = _span(context)
            for stage in graph.stages():
                # The checks' own stages, and those that only they read.
                if stage.group in {each.group for each in stages} and (daily or not stage.daily):
                    self._site.engine().refresh(stage, span, lambda: None)
            engine = self._site.engine()
            days = [day for day in sorted(engine.days) if day in span] if daily else [None]
            selected = context.selected_asset_check_keys.__contains__
            yield from records.CheckResults(context.instance, engine).evaluations(days, selected)

        return [evaluate]
