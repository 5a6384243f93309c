"""Tells Dagster what the engine knows: each day's materialisation, its versions and its checks.

Of a run over a span of days, Dagster itself would record every day alike: with one data version,
and whether it has a log or not. So the steps turn that off, and log these events instead. The
private names that this takes are safe under the exact pin on Dagster.
"""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg
import polars as pl
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)
from dagster._core.definitions.source_asset import SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION
from dagster._core.execution.plan.execute_step import (
    _build_data_version_tags,
    _get_input_provenance_data,
)

from railcap.assets.stage import Stage
from railcap.logs.expectations import checked_parts, ruled_tables
from railcap.logs.quality import LIMITS
from railcap.pipelines import graph
from railcap.pipelines.engine import Engine, log_source
from railcap.pipelines.jobs import key_path, named
from railcap.pipelines.pruning import withdraw
from railcap.pipelines.steps import tables_needed
from railcap.project.project import Project
from railcap.warehouse.disk import digest
from railcap.warehouse.store import Unit
from railcap.warehouse.tables import quality as tables

ROWS_CHECK = "rows_are_sound"
MATERIALISED = dg.DagsterEventType.ASSET_MATERIALIZATION


def asset_key(project: Project, name: str) -> dg.AssetKey:
    return dg.AssetKey(key_path(project, name))


def done_unrecorded(key: dg.AssetKey) -> dg.MaterializeResult[Any]:
    """Lets the steps downstream run, but makes Dagster log no materialisation of its own."""
    return dg.MaterializeResult(
        asset_key=key, metadata={SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION: True}
    )


def code_versions(engine: Engine) -> dict[str, str]:
    """Of each stage: a digest of railcap's code and of the stage's settings.

    Dagster does not pass staleness from the days on to a table over all of them, so a rolling
    stage's version takes in those of all the stages before it.
    """
    own: dict[str, str] = {}
    behind: dict[str, set[str]] = {}
    for stage in graph.stages():
        own[stage.name] = engine.definition_digest(stage)
        before = (graph.writers()[name].name for name in tables_needed(stage, engine.project))
        behind[stage.name] = {own[stage.name]}.union(*(behind[name] for name in before))
    return {
        stage.name: own[stage.name] if stage.daily else digest(repr(sorted(behind[stage.name])))
        for stage in graph.stages()
    }


def archive_code_version(project: Project) -> str:
    return digest(repr((log_source(project).method, project.settings.logs)))


class Ledger:
    """What an instance has been told of each day. It is kept there, as instances come and go."""

    def __init__(self, instance: dg.DagsterInstance, project: Project, name: str) -> None:
        self._storage, self._key = instance.daemon_cursor_storage, f"railcap/{named(project, name)}"
        stored = self._storage.get_cursor_values({self._key}).get(self._key)
        self.is_new = stored is None
        self.told = {date.fromisoformat(d): mark for d, mark in json.loads(stored or "{}").items()}

    def save(self, told: Mapping[date, str]) -> None:
        if self.is_new or told != self.told:
            text = json.dumps({day.isoformat(): mark for day, mark in told.items()})
            self._storage.set_cursor_values({self._key: text})


@dataclass(frozen=True)
class Made:
    """One asset's result, for one day or for all."""

    name: str
    data_version: str
    metadata: Mapping[str, Any]


class Recorder:
    def __init__(
        self, context: dg.AssetExecutionContext, project: Project, code_version: str
    ) -> None:
        self._context, self._project, self._code_version = context, project, code_version
        # A step's assets all have the same inputs.
        step = context.get_step_execution_context()
        self._inputs = _get_input_provenance_data(min(context.selected_asset_keys), step)

    def event(self, made: Made, day: date | None) -> dg.AssetMaterialization:
        version = dg.DataVersion(made.data_version)
        return dg.AssetMaterialization(
            asset_key(self._project, made.name),
            partition=day.isoformat() if day else None,
            metadata=made.metadata,
            tags=_build_data_version_tags(version, self._code_version, self._inputs, True),
        )

    def days(
        self,
        ledger: Ledger,
        names: Collection[str],
        have: Collection[date],
        results: Mapping[date, tuple[str, list[Made]]],
        again: Collection[date],
    ) -> Iterator[dg.AssetMaterialization]:
        """Of each day whose mark is new to the ledger, or that is asked for `again`.

        A day that is not among those that we `have` goes back to missing.
        """
        told = {day: mark for day, mark in ledger.told.items() if day in have}
        if ledger.is_new or told != ledger.told:
            withdraw(self._context.instance, [asset_key(self._project, n) for n in names], have)
        for day, (mark, made) in sorted(results.items()):
            mark = digest(mark + self._code_version)[:12]
            if day in again or told.get(day) != mark:
                yield from (self.event(each, day) for each in made)
                told[day] = mark
        ledger.save(told)


def stage_result(
    engine: Engine, stage: Stage, day: date | None, figures: Mapping[str, object] | None
) -> tuple[str, list[Made]]:
    """A mark of the receipt, and its tables. `figures` is None unless it was computed just now."""
    receipt = engine.store.receipt(Unit(stage.name, day))
    assert receipt is not None
    about = {"recomputed": figures is not None, **(figures or {})}
    return repr((sorted(receipt.inputs.items()), sorted(receipt.tables.items()))), [
        Made(name, written.digest, {"dagster/row_count": written.rows, **about})
        for name, written in receipt.tables.items()
    ]


@dataclass(frozen=True)
class Check:
    table: str  # as it is stored, and as Dagster has it
    name: str
    daily: bool
    description: str
    results: pl.Expr  # picks its rows of `quality_results`


def checks(project: Project) -> list[Check]:
    def of(suite: str, **columns: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(c) == v for c, v in {"suite": suite, **columns}.items())

    found = []
    for each in LIMITS:
        against = f", against `quality.{each.limit}`" if each.limit else ""
        about = f"{each.measure.capitalize()}{against}."
        found.append(Check(each.table, each.name, True, about, of("day", expectation=each.name)))
    for daily in (True, False):
        about = "Great Expectations on its keys, nulls, ranges and order of times."
        for table in ruled_tables(daily=daily):
            found.append(Check(table, ROWS_CHECK, daily, about, of("rows", table_name=table)))
        for name, wanted in project.settings.expectations.items():
            about = f"Great Expectations on the project's `expectations.{name}`."
            for part in checked_parts(wanted, daily=daily)[:1]:
                taken = any((check.table, check.name) == (part.name, name) for check in found)
                own = f"project_{name}" if taken else name
                found.append(Check(part.name, own, daily, about, of("project", expectation=name)))
    return found


class CheckResults:
    """The results of the stages that check, as Dagster's evaluations."""

    def __init__(self, instance: dg.DagsterInstance, engine: Engine) -> None:
        self._instance, self._engine = instance, engine
        self._checks = checks(engine.project)
        self._limits = engine.read(tables.QUALITY_RESULTS).collect()
        latest = instance.event_log_storage.get_latest_storage_id_by_partition
        self._targets = {
            table: latest(asset_key(engine.project, table), MATERIALISED)
            for table in sorted({check.table for check in self._checks if check.daily})
        }

    def marks(self) -> dict[date, str]:
        """One for each day. It changes with the day's results, and with what they are about."""
        limits = self._limits.group_by("service_date").agg(
            pl.format("{} {}", "passed", pl.col("finding").fill_null("")).str.join(),
            pl.col("observed", "lowest", "highest").cast(pl.String).str.join(" "),
        )
        stage = graph.writers()[tables.DAY_EXPECTATIONS.name].name
        marks = {}
        for day, *figures in limits.iter_rows():
            receipt = self._engine.store.receipt(Unit(stage, day))
            targets = [ids.get(day.isoformat()) for ids in self._targets.values()]
            marks[day] = digest(repr((figures, receipt and receipt.tables, targets)))[:12]
        return marks

    def evaluations(
        self, days: Iterable[date | None], wanted: Callable[[dg.AssetCheckKey], bool]
    ) -> Iterator[dg.AssetCheckEvaluation]:
        """Of those days, and for None of the tables that are not stored by day."""
        read = self._engine.read
        for day in days:
            if day:
                parts = [self._limits.lazy().filter(service_date=day)]
                parts.append(read(tables.DAY_EXPECTATIONS, [day]))
                offenders = read(tables.UNEXPECTED_DAY_ROWS, [day])
            else:
                parts = [read(tables.ROLLING_EXPECTATIONS)]
                offenders = read(tables.UNEXPECTED_ROLLING_ROWS)
            results, targets = pl.concat(parts).collect(), dict[dg.AssetKey, Target | None]()
            for check in (each for each in self._checks if each.daily == bool(day)):
                key = asset_key(self._engine.project, check.table)
                rows = results.filter(check.results)
                if rows.height and wanted(dg.AssetCheckKey(key, check.name)):
                    if key not in targets:
                        targets[key] = self._target(key, day)
                    yield _evaluation(key, check.name, day, rows, offenders, targets[key])

    def _target(self, key: dg.AssetKey, day: date | None) -> Target | None:
        wanted = dg.AssetRecordsFilter(key, asset_partitions=[day.isoformat()] if day else None)
        for record in self._instance.fetch_materializations(wanted, limit=1).records:
            return Target(
                storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
            )
        return None


def _evaluation(
    key: dg.AssetKey,
    name: str,
    day: date | None,
    results: pl.DataFrame,
    offenders: pl.LazyFrame,
    target: Target | None,
) -> dg.AssetCheckEvaluation:
    rows = results.rows(named=True)
    failed = [row for row in rows if not row["passed"]]
    metadata = {row["measure"]: row["observed"] for row in rows}
    if failed:
        which = offenders.join(results.lazy(), ["table_name", "expectation"], "semi")
        if texts := which.select("row").collect().to_series().to_list():
            metadata["unexpected rows"] = dg.MetadataValue.json([*map(json.loads, texts)])
    excludes = any(row["excludes_day"] for row in failed or rows)
    return dg.AssetCheckEvaluation(
        key,
        name,
        passed=not failed,
        metadata=metadata,
        target_materialization_data=target,
        severity=dg.AssetCheckSeverity.ERROR if excludes else dg.AssetCheckSeverity.WARN,
        description="; ".join(row["finding"] for row in failed) or None,
        partition=day.isoformat() if day else None,
    )
