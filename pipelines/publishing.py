"""The end of a run: its results replace the last ones, and the reports follow."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from railcap.logs.feeds.line import with_learnt_line
from railcap.pipelines import graph
from railcap.pipelines.engine import Engine
from railcap.project.project import Project
from railcap.release import PACKAGE, code_digest
from railcap.report.site import write_site
from railcap.version import WAREHOUSE_FORMAT
from railcap.warehouse import catalogue
from railcap.warehouse.disk import digest, parquet_bytes, read_json, replace_file, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.registry import stored
from railcap.warehouse.store import WHOLE, Store, Unit
from railcap.warehouse.tables.quality import PROVENANCE


def _ready(engine: Engine) -> list[Unit]:
    """A day is published with all its tables or none, as when --from left it half done."""
    known = {stage.name for stage in graph.stages()}
    pending = [unit for unit in engine.store.pending() if unit.stage in known]
    daily = [stage for stage in graph.stages() if stage.daily]
    complete = {
        day
        for day in {unit.day for unit in pending}
        if day is None or (day in engine.days and all(engine.is_current(s, day) for s in daily))
    }
    return [unit for unit in pending if unit.day in complete]


def _gone(engine: Engine) -> set[Unit]:
    """Units of days that have lost their log to a correction."""
    units = (*engine.store.published(), *engine.store.pending())
    return {unit for unit in units if unit.day and unit.day not in engine.days}


def is_published(engine: Engine) -> bool:
    finished = engine.folder.tables.is_dir() and not (engine.folder.state / "publishing").exists()
    return finished and not _ready(engine) and not _gone(engine)


def publish(engine: Engine) -> set[date]:
    """Returns the days whose tables were replaced."""
    store, folder = engine.store, engine.folder
    ready, gone = _ready(engine), _gone(engine)
    unfinished = folder.state / "publishing"
    replace_file(unfinished, b"")
    folder.write_stamp(engine.project.clock.timezone)
    for table in stored().values():
        store.prepare(table)
    for unit in ready:
        store.publish(unit)
    writes = {stage.name: tuple(t.name for t in stage.writes) for stage in graph.stages()}
    for unit in gone:
        store.withdraw(unit, writes.get(unit.stage, ()))
    provenance = PROVENANCE.conform(
        pl.DataFrame(_provenance(store), PROVENANCE.schema, orient="row")
    )
    replace_file(_provenance_file(folder), parquet_bytes(provenance))
    catalogue.refresh(folder)
    unfinished.unlink()
    return {unit.day for unit in ready if unit.day}


def _provenance_file(folder: OutputFolder) -> Path:
    return folder.tables / PROVENANCE.name / f"{WHOLE}.parquet"


def _provenance(store: Store) -> Iterator[tuple[object, ...]]:
    for unit in store.published():
        if receipt := store.published_receipt(unit):
            inputs = json.dumps(receipt.inputs)
            for name, file in receipt.tables.items():
                yield (
                    name,
                    unit.day,
                    file.rows,
                    file.digest,
                    inputs,
                    receipt.version,
                    WAREHOUSE_FORMAT,
                )


def _report_inputs(project: Project, folder: OutputFolder) -> list[str]:
    return [
        digest(_provenance_file(folder).read_bytes()),
        digest(repr(project.settings)),
        code_digest(PACKAGE / "report"),
    ]


def reports_are_current(project: Project, folder: OutputFolder) -> bool:
    return (
        (folder.reports / "index.html").is_file()
        and _provenance_file(folder).is_file()
        and read_json(folder.state / "reports.json") == _report_inputs(project, folder)
    )


def write_reports(project: Project, folder: OutputFolder) -> None:
    if not reports_are_current(project, folder):
        (folder.state / "reports.json").unlink(missing_ok=True)
        write_site(with_learnt_line(project, folder), folder, code_digest(PACKAGE / "report"))
        write_json(folder.state / "reports.json", _report_inputs(project, folder))
