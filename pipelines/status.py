"""Where each service day stands, and whether the output is sound."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from railcap.logs.archiving.notices import standing
from railcap.logs.ingest import is_in_step, unread
from railcap.pipelines.alerts import missing_days
from railcap.pipelines.engine import DAY, Site, Span, log_source
from railcap.pipelines.publishing import is_published
from railcap.warehouse import catalogue
from railcap.warehouse.archive import Archive
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import Ledger
from railcap.warehouse.reading import scan
from railcap.warehouse.store import Store


@dataclass(frozen=True)
class DayState:
    service_date: date
    state: str  # ok, failed, stale, missing or no_log
    events: int | None
    runs: int | None
    failures: str | None


def day_states(site: Site, damaged: Collection[Path] = ()) -> list[DayState]:
    """Every day from the first with a log to the last that has one or should."""
    engine = site.engine()
    known = {}
    if {"coverage", "day_quality"}.isdisjoint(file.parent.name for file in damaged):
        counts = scan(site.folder, "coverage").select("service_date", "events", "runs")
        results = scan(site.folder, "day_quality").join(counts, "service_date").collect()
        known = {row["service_date"]: row for row in results.iter_rows(named=True)}
    missing = set(missing_days(site.project, set(engine.days)))
    stale = set(engine.stale_days(Span()))
    days = {*engine.days, *missing}
    if not days:
        return []
    states = []
    for day in (min(days) + n * DAY for n in range((max(days) - min(days)).days + 1)):
        row = known.get(day, {})
        if day not in engine.days:
            state = "missing" if day in missing else "no_log"
        elif day in stale or not row:
            state = "stale"
        else:
            state = "ok" if row["passed"] else "failed"
        states.append(DayState(day, state, row.get("events"), row.get("runs"), row.get("failures")))
    return states


def due(site: Site) -> str | None:
    """Why a run is due, if one is."""
    engine, source = site.engine(), log_source(site.project)
    if files := unread(engine.archive, source):
        return f"A run is due: {len(files)} of the log files are new or changed."
    if site.folder.tables.is_dir() and catalogue.condition(site.folder) != "current":
        return f"A run is due: {site.folder.catalogue} lacks this folder's views."
    current = is_in_step(engine.archive, source) and not engine.stale_days(Span())
    if current and engine.rolling_is_current() and is_published(engine):
        return None
    return "A run is due: the results are older than the project, its logs or railcap."


def damaged_files(folder: OutputFolder, *, thorough: bool = False) -> list[Path]:
    """What the next run will mend. Unless `thorough`, only files touched since are read."""
    archive = Archive.open(folder.archive)
    unsound = archive.unsound(thorough=thorough).difference(archive.damaged)
    if unsound and thorough:
        archive.checker().distrust()  # so that the next run finds them too
    found = [*archive.unsound_indexes(), *map(archive.file, sorted(unsound))]
    for ledger in (Ledger.of_tables(folder), Ledger.of_reports(folder)):
        found += ledger.damaged(thorough=thorough)
    found += Store(folder).damaged_receipts()
    if folder.tables.is_dir() and "timezone" not in folder.stamp:
        found.append(folder.stamp_file)
    if catalogue.condition(folder) == "damaged":
        found.append(folder.catalogue)
    return found


def archive_notes(site: Site) -> list[str]:
    readings = Archive.open(site.folder.archive).readings
    return list(standing(readings, log_source(site.project).form, site.project.clock.timezone))
