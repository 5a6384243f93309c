"""The stages as Dagster assets: one for each table, and four for the steps around them."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Any

import dagster as dg
import polars as pl
from filelock import FileLock

from railcap.assets.stage import Stage
from railcap.logs.ingest import ingest
from railcap.logs.quality import EXPECTATIONS
from railcap.pipelines import graph
from railcap.pipelines.alerts import send_alerts
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.jobs import CATCH_UP, SKIP_REPORTS
from railcap.pipelines.publishing import publish, write_reports
from railcap.warehouse.archive import Archive
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.schema import Table
from railcap.warehouse.store import Unit
from railcap.warehouse.tables.quality import DAY_QUALITY, QUALITY_RESULTS

ARCHIVE, WAREHOUSE, REPORTS, ALERTS = "log_archive", "warehouse", "reports", "alerts"
Results = Iterator[dg.MaterializeResult[Any]]


def service_days(site: Site) -> dg.DailyPartitionsDefinition:
    """From the first day with a log up to today, or to the last if a log lies in the future."""
    clock = site.project.clock
    today = clock.service_date(datetime.now(UTC))
    days = [*site.engine().days, today]
    return dg.DailyPartitionsDefinition(
        start_date=min(days).isoformat(),
        timezone=clock.timezone,
        hour_offset=clock.turnover.hour,
        minute_offset=clock.turnover.minute,
        end_offset=(max(days) - today).days + 1,
    )


def _spec(stage: Stage, table: Table, days: dg.DailyPartitionsDefinition) -> dg.AssetSpec:
    beside = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=1)
    deps = [
        dg.AssetDep(name, partition_mapping=beside if name in stage.around else None)
        for name in (*graph.upstream(stage), *[ARCHIVE] * ("archive" in stage.parameters))
    ]
    columns = [dg.TableColumn(c.name, sql_type(c), description=c.meaning) for c in table.columns]
    return dg.AssetSpec(
        table.name,
        deps=deps,
        description=table.meaning,
        group_name=stage.group,
        kinds={"parquet"},
        partitions_def=days if stage.daily else None,
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
    )


def stage_assets(
    site: Site, stage: Stage, days: dg.DailyPartitionsDefinition
) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=stage.name,
        description=stage.compute.__doc__,
        specs=[_spec(stage, table, days) for table in stage.writes],
        backfill_policy=dg.BackfillPolicy.single_run() if stage.daily else None,
    )
    def compute(context: dg.AssetExecutionContext) -> Results:
        site.watcher.begin(stage.name)
        engine, span = site.engine(), Span()
        if stage.daily:
            span = Span(*map(date.fromisoformat, context.partition_key_range))
        reach = Span() if CATCH_UP in context.run.tags else span
        headlines = engine.refresh(stage, reach, site.watcher.advance)
        for day in [day for day in engine.days if day in span] if stage.daily else [None]:
            unit = Unit(stage.name, day)
            receipt = engine.store.receipt(unit)
            for name, written in receipt.tables.items() if receipt else ():
                figures = headlines.get(unit, {})
                context.add_asset_metadata(
                    {"dagster/row_count": written.rows, "recomputed": unit in headlines, **figures},
                    asset_key=name,
                    partition_key=day.isoformat() if day else None,
                )
        for table in stage.writes:
            yield dg.MaterializeResult(asset_key=table.name)

    return compute


def quality_checks(site: Site) -> dg.AssetChecksDefinition:
    specs = [
        dg.AssetCheckSpec(
            each.name,
            asset=each.table,
            additional_deps=[QUALITY_RESULTS.name],
            description=f"{each.measure.capitalize()}, against `quality.{each.limit}`.",
        )
        for each in EXPECTATIONS
    ]

    @dg.multi_asset_check(specs=specs)
    def great_expectations_suites() -> Iterator[dg.AssetCheckResult]:
        """Fails while a day of the rolling window does, and stops nothing: that day is left out."""
        window = pl.duration(days=site.project.settings.statistics.window_days)
        recent = pl.col("service_date") > pl.col("service_date").max() - window
        failed = site.engine().read(QUALITY_RESULTS).filter(recent & ~pl.col("passed")).collect()
        for each in EXPECTATIONS:
            days = failed.filter(expectation=each.name)["service_date"].cast(pl.String).to_list()
            yield dg.AssetCheckResult(
                asset_key=each.table,
                check_name=each.name,
                passed=not days,
                metadata={"days failed": ", ".join(days) or "none"},
            )

    return great_expectations_suites


def outer_assets(site: Site) -> list[dg.AssetsDefinition]:
    project, folder = site.project, site.folder

    @dg.asset(name=ARCHIVE, group_name="logs", kinds={"polars"})
    def log_archive() -> dg.MaterializeResult[Any]:
        """The rows of every log file, kept by service day also after the file is rotated away."""
        site.watcher.begin(ARCHIVE)
        with FileLock(folder.state / "archive.lock"):
            source = log_source(project)
            archive = ingest(Archive.open(folder.archive), source, site.watcher.advance)
        rows = sum(reading.events + reading.rejects for reading in archive.readings)
        return dg.MaterializeResult(
            metadata={"dagster/row_count": rows, "unreadable files": len(archive.problems)}
        )

    @dg.asset(name=WAREHOUSE, group_name="publishing", kinds={"duckdb"}, deps=list(graph.writers()))
    def warehouse() -> dg.MaterializeResult[Any]:
        """Puts the new results in place of the last, behind the DuckDB file's views."""
        site.watcher.begin(WAREHOUSE)
        days = publish(site.engine())
        site.watcher.advance()
        return dg.MaterializeResult(
            metadata={"days replaced": len(days), "path": dg.MetadataValue.path(folder.catalogue)}
        )

    @dg.asset(name=REPORTS, group_name="publishing", deps=[WAREHOUSE], output_required=False)
    def reports(context: dg.AssetExecutionContext) -> Results:
        """The HTML pages."""
        if SKIP_REPORTS not in context.run.tags:
            site.watcher.begin(REPORTS)
            write_reports(project, folder)
            site.watcher.advance()
            index = dg.MetadataValue.path(folder.reports / "index.html")
            pages = len(list(folder.reports.rglob("*.html")))
            yield dg.MaterializeResult(metadata={"path": index, "pages": pages})

    @dg.asset(name=ALERTS, group_name="publishing", deps=[WAREHOUSE, DAY_QUALITY.name])
    def alerts() -> dg.MaterializeResult[Any]:
        """Tells the webhook of missing logs, failed checks and high occupancy, once each."""
        return dg.MaterializeResult(metadata={"sent": send_alerts(project, folder)})

    return [log_archive, warehouse, reports, alerts]
