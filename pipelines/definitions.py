"""Everything that Dagster is given: assets, checks, jobs, the schedule and the sensor."""

import os
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from railcap import sample_data
from railcap.assets.stage import Stage
from railcap.errors import InputError, choose_from
from railcap.pipelines import graph, jobs
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.automation import new_logs_sensor, nightly_schedule
from railcap.pipelines.dagster_assets import LOCK, Assets, service_days
from railcap.pipelines.engine import Site
from railcap.pipelines.instance import run_by_dagster
from railcap.pipelines.jobs import ARCHIVE, BACKFILL, NIGHTLY, READ_LOGS, SUMMARISE, named
from railcap.pipelines.records import asset_key
from railcap.project.project import PROJECT_FILE
from railcap.warehouse.registry import stored


def _executor(site: Site, *, holds_lock: bool) -> dg.ExecutorDefinition:
    if celery := site.project.settings.operations.celery:
        from railcap.pipelines.workers import celery_executor_for  # an optional extra

        return celery_executor_for(celery, None if holds_lock else site.folder)
    return dg.in_process_executor


def _jobs(site: Site, assets: Assets, executor: dg.ExecutorDefinition) -> dict[str, Any]:
    """Each names its assets, so that none takes in those of a team that loads them too."""

    def tables(stages: Iterable[Stage]) -> set[dg.AssetKey]:
        return {assets.key(table.name) for stage in stages for table in stage.writes}

    first = {assets.key(ARCHIVE), *tables(graph.before_the_days())}
    daily, every = tables(stage for stage in graph.stages() if stage.daily), set(assets.keys())
    selections = {
        READ_LOGS: (first, "Reads new logs, and computes what needs no day's results."),
        BACKFILL: (daily, "Computes the daily tables for a span of days. Publishes nothing."),
        SUMMARISE: (every - first - daily, "Computes the rolling figures, publishes and reports."),
        NIGHTLY: (every, "All of the above. It skips what is up to date."),
    }
    on_workers = site.project.settings.operations.celery
    return {
        name: dg.define_asset_job(
            named(site.project, name),
            dg.AssetSelection.assets(*sorted(keys)).without_checks(),
            description=description,
            executor_def=executor,
            run_tags={jobs.LAUNCHED_FOR: str(site.folder.root)},
            op_retry_policy=dg.RetryPolicy(max_retries=2) if on_workers else None,
        )
        for name, (keys, description) in selections.items()
    }


def definitions(
    site: Site,
    *,
    holds_lock: bool,
    ahead: Ahead | None = None,
    alone: bool = True,
    only_day: date | None = None,
) -> dg.Definitions:
    """Unless the caller holds the output's lock, each run takes it, and reports its own failure.

    Where they are not `alone`, the executor for assets picked by hand is the team's to choose.
    `only_day` narrows the partitions for one launch: many steps list them all, which takes long.
    """
    days = service_days(site, only_day)
    assets = Assets(site, days, ahead, on_its_own=not holds_lock)
    executor = _executor(site, holds_lock=holds_lock)

    @dg.resource
    def output_lock(context: dg.InitResourceContext) -> Iterator[None]:
        # On Celery, the process that hands the steps out has taken it for them all.
        run = context.run
        if holds_lock or not (run and context.instance) or jobs.ON_WORKERS in run.tags:
            yield
        else:
            with run_by_dagster(site.folder, context.instance, run.run_id):
                yield

    made = _jobs(site, assets, executor)
    return dg.Definitions(
        assets=assets.all(),
        asset_checks=[*assets.checks(daily=True), *assets.checks(daily=False)],
        jobs=made.values(),
        schedules=[nightly_schedule(site, days)],
        sensors=[new_logs_sensor(site, days, [made[READ_LOGS], made[NIGHTLY]])],
        executor=executor if alone else None,
        resources={named(site.project, LOCK): output_lock},
    )


class Line:
    """A railcap project, for a team that loads it into Dagster beside its own definitions."""

    def __init__(self, project: str | Path, output: str | Path | None = None) -> None:
        self._site = Site.open(Path(project), Path(output) if output else None)

    @cached_property
    def definitions(self) -> dg.Definitions:
        """railcap's assets, checks, jobs, schedule and sensor, for `Definitions.merge`."""
        return definitions(self._site, holds_lock=False, alone=False)

    @cached_property
    def days(self) -> dg.DailyPartitionsDefinition:
        """The service days, by which the daily tables are partitioned."""
        return service_days(self._site)

    def key(self, name: str) -> dg.AssetKey:
        """The asset of a table, or `log_archive`, `warehouse`, `reports` or `alerts`."""
        self._require(name, [ARCHIVE, *graph.writers(), jobs.WAREHOUSE, jobs.REPORTS, jobs.ALERTS])
        return asset_key(self._site.project, name)

    def read(
        self, name: str, days: Iterable[str | date] | str | date | None = None
    ) -> pl.DataFrame:
        """A table as its asset was last materialised, even if that is not yet published.

        `days` are partition keys or dates. Instants are in the line's time zone.
        """
        self._require(name, list(graph.writers()))
        engine, table = self._site.engine(), stored()[name]
        given = [days] if isinstance(days, str | date) else engine.days if days is None else days
        wanted = sorted({date.fromisoformat(d) if isinstance(d, str) else d for d in given})
        rows = engine.read(table, [day for day in wanted if day in engine.days])
        if days is not None and "service_date" in table.schema:
            rows = rows.filter(pl.col("service_date").is_in(wanted))
        zone = engine.project.clock.timezone
        return rows.with_columns(pl.selectors.datetime().dt.convert_time_zone(zone)).collect()

    def _require(self, name: str, known: list[str]) -> None:
        if name not in known:
            place = str(self._site.project.folder)
            raise InputError(
                place, f"railcap has no such asset as {name}", choose_from(name, known)
            )


@dg.definitions
def from_environment() -> dg.Definitions:
    """What workspace.yaml loads."""
    project, output = os.environ.get("RAILCAP_PROJECT"), os.environ.get("RAILCAP_OUTPUT")
    if not project and not Path(PROJECT_FILE).exists():
        project, output = str(sample_data.VALLES), output or "output"
    site = Site.open(Path(project or "."), Path(output) if output else None)
    return definitions(site, holds_lock=False)


def job_for_workers(project: str, output: str, name: str) -> dg.JobDefinition:
    """How a Celery worker rebuilds the job from the paths that come with each step."""
    site = Site.open(Path(project), Path(output))
    return definitions(site, holds_lock=True).resolve_job_def(named(site.project, name))
