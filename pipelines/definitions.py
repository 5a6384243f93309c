"""Everything that Dagster is given: assets, checks, jobs, the schedule and the sensor."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from railcap import sample_data
from railcap.assets.stage import Stage
from railcap.pipelines import graph
from railcap.pipelines.automation import new_logs_sensor, nightly_schedule
from railcap.pipelines.dagster_assets import (
    ARCHIVE,
    outer_assets,
    quality_checks,
    service_days,
    stage_assets,
)
from railcap.pipelines.engine import Site
from railcap.pipelines.instance import sole_run
from railcap.pipelines.jobs import BACKFILL, NIGHTLY, READ_LOGS, SUMMARISE
from railcap.project.project import PROJECT_FILE


def _jobs(retries: dg.RetryPolicy | None) -> dict[str, Any]:
    def tables(stages: Iterable[Stage]) -> dg.AssetSelection:
        return dg.AssetSelection.assets(*(t.name for stage in stages for t in stage.writes))

    first = dg.AssetSelection.assets(ARCHIVE) | tables(graph.before_the_days())
    daily = tables(stage for stage in graph.stages() if stage.daily).without_checks()
    selections = {
        READ_LOGS: (first, "Reads new logs, and computes what needs no day's results."),
        BACKFILL: (daily, "Computes the daily tables for a span of days. Publishes nothing."),
        SUMMARISE: (
            dg.AssetSelection.all() - first - daily,
            "Computes the rolling figures, then publishes and reports.",
        ),
        NIGHTLY: (dg.AssetSelection.all(), "All of the above. It skips what is up to date."),
    }
    return {
        name: dg.define_asset_job(name, selection, description=description, op_retry_policy=retries)
        for name, (selection, description) in selections.items()
    }


def definitions(site: Site, *, holds_lock: bool) -> dg.Definitions:
    """Unless the caller holds the output's lock, each run in process takes it."""
    days = service_days(site)
    executor, retries = dg.in_process_executor, None
    celery = site.project.settings.operations.celery
    if celery:
        from railcap.pipelines.workers import celery_executor_for  # an optional extra

        executor, retries = celery_executor_for(celery), dg.RetryPolicy(max_retries=2)

    @dg.resource
    def output_lock() -> Iterator[None]:
        if holds_lock or celery:
            yield
        else:
            with sole_run(site.folder):
                yield

    jobs = _jobs(retries)
    return dg.Definitions(
        assets=[
            *(stage_assets(site, stage, days) for stage in graph.stages()),
            *outer_assets(site),
        ],
        asset_checks=[quality_checks(site)],
        jobs=jobs.values(),
        schedules=[nightly_schedule(site, days)],
        sensors=[new_logs_sensor(site, days, [jobs[READ_LOGS], jobs[NIGHTLY]])],
        executor=executor,
        resources={"output_lock": output_lock, "io_manager": no_values},
    )


class NoValues(dg.IOManager):
    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """There is none to keep."""

    def load_input(self, context: dg.InputContext) -> None:
        """Nor any to load."""


@dg.io_manager(required_resource_keys={"output_lock"})
def no_values() -> dg.IOManager:
    """Stages pass their tables through the store. Every step needs this, and so the lock."""
    return NoValues()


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
    return definitions(Site.open(Path(project), Path(output)), holds_lock=True).resolve_job_def(
        name
    )
