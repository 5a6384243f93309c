"""The end of a run: its results replace the last ones, and the reports follow."""

import json
import logging
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from uuid import uuid4

import polars as pl

from railcap.assets.stage import Stage
from railcap.logs.feeds.line import with_learnt_line
from railcap.pipelines import graph
from railcap.pipelines.engine import Engine
from railcap.project.project import Project
from railcap.release import PACKAGE, code_digest
from railcap.report.site import Elsewhere, write_site
from railcap.version import WAREHOUSE_FORMAT
from railcap.warehouse import catalogue
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import Ledger
from railcap.warehouse.registry import stored
from railcap.warehouse.store import COLUMNS, WHOLE, Store, Unit
from railcap.warehouse.tables.quality import PROVENANCE

log = logging.getLogger(__name__)


def _is_wanted(engine: Engine, stage: Stage | None, day: date | None) -> bool:
    """Not once its day has left the archive, or an upgrade has done away with its stage."""
    return stage is not None and (day in engine.days if stage.daily else day is None)


def _gone(engine: Engine) -> set[Unit]:
    stages = {stage.name: stage for stage in graph.stages()}
    units = (*engine.store.published(), *engine.store.pending())
    return {unit for unit in units if not _is_wanted(engine, stages.get(unit.stage), unit.day)}


def _ready(engine: Engine) -> list[Unit]:
    """A day is published with all its tables or none, as when --from left it half done."""
    gone = _gone(engine)
    pending = [u for u in engine.store.pending() if u not in gone and engine.store.receipt(u)]
    daily = [stage for stage in graph.stages() if stage.daily]
    complete = {
        day
        for day in {unit.day for unit in pending}
        if day is None or all(engine.is_current(stage, day) for stage in daily)
    }
    return [unit for unit in pending if unit.day in complete]


def unexplained(engine: Engine) -> Iterator[Path]:
    """The files that would put rows in a table which no log explains, with a receipt or without."""
    for table in stored().values():
        keys = {COLUMNS, *(map(str, engine.days) if table.daily else [WHOLE])}
        files = sorted((engine.folder.tables / table.name).glob("*.parquet"))
        yield from (file for file in files if file.stem not in keys)


def is_published(engine: Engine) -> bool:
    ledger = Ledger.of_tables(engine.folder)
    if not ledger.read() or ledger.damaged() or "timezone" not in engine.folder.stamp:
        return False
    return not (_ready(engine) or _gone(engine) or any(unexplained(engine)))


def publish(engine: Engine) -> set[date]:
    """Returns the days whose tables were replaced."""
    store, folder, ledger = engine.store, engine.folder, Ledger.of_tables(engine.folder)
    engine.archive.require_index()  # or else the tables may be the last copy of the history
    ready, gone, damaged = _ready(engine), _gone(engine), ledger.damaged()
    ledger.drop()
    folder.write_stamp(engine.project.clock.timezone, engine.archive.serial)
    digests: dict[str, str] = {}
    for table in stored().values():
        digests |= store.put_beside(table, COLUMNS, table.empty())
    for unit in ready:
        store.publish(unit)
    for unit in gone:
        store.withdraw(unit)
    for file in list(unexplained(engine)):
        _remove(file)
    provenance = PROVENANCE.conform(
        pl.DataFrame(_provenance(store), PROVENANCE.schema, orient="row")
    )
    digests |= store.put_beside(PROVENANCE, WHOLE, provenance)
    for name, day, content in provenance.select("table_name", "service_date", "digest").rows():
        digests[f"{name}/{day or WHOLE}.parquet"] = content
    catalogue.refresh(folder)
    ledger.write(digests)
    if mended := sorted(set(damaged).difference(ledger.damaged())) if damaged else ():
        more = f" (and {len(mended) - 1} more)" if mended[1:] else ""
        log.warning("%s%s was damaged or missing, and was made again.", mended[0], more)
    return {unit.day for unit in ready if unit.day}


def _remove(file: Path) -> None:
    if Unit.named("", file.stem):
        file.unlink()
    else:
        aside = file.replace(file.with_name(f"{file.name}.foreign"))
        log.warning("%s is not railcap's, and would add rows. It is now %s.", file, aside.name)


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
    ledger = Ledger.of_reports(folder)
    return (
        bool(ledger.read())
        and not ledger.damaged()
        and _provenance_file(folder).is_file()
        and read_json(folder.state / "reports.json") == _report_inputs(project, folder)
    )


def write_reports(
    project: Project, folder: OutputFolder, elsewhere: Elsewhere | None = None
) -> None:
    if not reports_are_current(project, folder):
        (folder.state / "reports.json").unlink(missing_ok=True)
        ledger = Ledger.of_reports(folder)
        before, damaged = ledger.read(), ledger.damaged()
        # Under another digest, no page that is there passes for done.
        code = code_digest(PACKAGE / "report") + (uuid4().hex if damaged else "")
        write_site(with_learnt_line(project, folder), folder, code, elsewhere)
        ledger.write(ledger.take_stock(before))
        write_json(folder.state / "reports.json", _report_inputs(project, folder))
