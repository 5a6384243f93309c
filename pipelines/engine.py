"""Works out which results are out of date, and computes those. It knows nothing of Dagster."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path

import polars as pl

from railcap import version
from railcap.assets.stage import MARGIN, Stage
from railcap.errors import InputError
from railcap.logs.feeds.line import with_learnt_line
from railcap.logs.ingest import LogSource, unread
from railcap.pipelines import graph
from railcap.pipelines.recent import Recent
from railcap.project.project import Project, load_project
from railcap.release import release_digest
from railcap.warehouse.archive import Archive, DayRows
from railcap.warehouse.disk import digest, parquet_bytes
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan_files
from railcap.warehouse.schema import Table
from railcap.warehouse.store import Receipt, Store, Unit, Written
from railcap.warehouse.tables.quality import DAY_QUALITY
from railcap.warehouse.validator import VALIDATOR

DAY = timedelta(days=1)
Figures = dict[str, object]


def log_source(project: Project) -> LogSource:
    logs, code = project.settings.logs, release_digest()
    return LogSource(project.folder, logs, project.clock, project.tables, code)


@dataclass(frozen=True)
class Span:
    """The service days that a run is held to."""

    first: date = date.min
    last: date = date.max

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last


@dataclass(frozen=True)
class Made:
    """A stage's result, by table."""

    contents: dict[str, bytes]
    tables: dict[str, Written]
    figures: Figures  # its headline


class Engine:
    """Sees the output as it was on first looking: take a new one after others have written."""

    def __init__(self, project: Project, folder: OutputFolder) -> None:
        self._declared = project
        self.folder = folder
        self.store = Store(folder)
        self._settings: dict[str, str] = {}
        self._recent = Recent()

    def __reduce__(self) -> tuple[object, ...]:
        """A copy in another process sees the same line and the same logs."""
        return (
            Engine,
            (self._declared, self.folder),
            {"project": self.project, "archive": self.archive},
        )

    @cached_property
    def project(self) -> Project:
        """On demand, as a line that is learnt from the archive needs that mended first."""
        return with_learnt_line(self._declared, self.folder)

    @cached_property
    def archive(self) -> Archive:
        return Archive.open(self.folder.archive)

    @cached_property
    def days(self) -> dict[date, DayRows]:
        """The service days that have a log."""
        return self.archive.by_day(self._declared.clock)

    def is_current(self, stage: Stage, day: date | None) -> bool:
        inputs = self._made_from(stage, day)
        return inputs is not None and inputs == self._inputs(stage, day)

    def definition_digest(self, stage: Stage) -> str:
        """Of the code and the settings behind a stage, whatever its data."""
        return digest(repr(self._definition(stage)))

    def archive_digest(self, day: date | None) -> str:
        """Of a day's part of the archive, or of the whole."""
        return digest(repr(self._value("archive", day)))

    def stale_days(self, span: Span) -> list[date]:
        """The days that need work now, or may once the stages before have run."""
        changing: dict[str, set[date | None]] = {}
        for stage in (*graph.before_the_days(), *(s for s in graph.stages() if s.daily)):
            days: list[date | None] = [d for d in self.days if d in span] if stage.daily else [None]
            changing[stage.name] = {
                day
                for day in days
                if any(
                    unit.day in changing[unit.stage]
                    for name in stage.reads
                    for unit in self._sources(stage, name, day)
                )
                or not self.is_current(stage, day)
            }
        return sorted({day for days in changing.values() for day in days if day})

    def rolling_is_current(self) -> bool:
        return all(self.is_current(stage, None) for stage in graph.stages() if not stage.daily)

    def days_of(self, stage: Stage, span: Span) -> list[date | None]:
        """Those for which a run that is held to a span computes a stage."""
        if not stage.daily:
            return [None]
        # A day's runs are followed into the events of the days beside it.
        reach = (-DAY, DAY) if "archive" in stage.parameters else ()
        return [d for d in self.days if d in span or any(d + step in span for step in reach)]

    def refresh(self, stage: Stage, span: Span, advance: Callable[[], None]) -> dict[Unit, Figures]:
        """Computes a stage wherever it is stale. Returns the headline figures of what it did."""
        days, done = self.days_of(stage, span), {}
        # Polars, DuckDB and the kernels all release the interpreter's lock.
        with ThreadPoolExecutor(2) as pool:
            results = pool.map(partial(self.refresh_day, stage), days)
            for day, figures in zip(days, results, strict=True):
                if figures is not None:
                    done[Unit(stage.name, day)] = figures
                    advance()
        return done

    def refresh_day(
        self, stage: Stage, day: date | None, elsewhere: Callable[..., Made] | None = None
    ) -> Figures | None:
        """The same for one day. None if it was up to date. `elsewhere` calls a function for it."""
        if self._made_from(stage, day) == (inputs := self._inputs(stage, day)):
            return None
        if elsewhere:
            units = (
                unit for name in graph.upstream(stage) for unit in self._sources(stage, name, day)
            )
            receipts = {unit: self.store.receipt(unit) for unit in units}
            made = elsewhere(self._make_from, stage.name, day, receipts)
        else:
            made = self._make(stage, day)
        receipt = Receipt(inputs, made.tables, version.VERSION)
        self.store.write(Unit(stage.name, day), receipt, made.contents)
        return made.figures

    def _make_from(
        self, name: str, day: date | None, receipts: Mapping[Unit, Receipt | None]
    ) -> Made:
        self.store.learn(receipts)
        return self._make(next(stage for stage in graph.stages() if stage.name == name), day)

    def _make(self, stage: Stage, day: date | None) -> Made:
        if len(self.days) > 1 and graph.windowed(stage):
            self._recent.clear()  # the window's tables need the room
        try:
            result = stage.compute(**{n: self._argument(stage, n, day) for n in stage.parameters})
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            self.store.checker.distrust()  # the cause may be a table that the disk has spoilt
            raise
        made, frames = Made({}, {}, {}), result if isinstance(result, tuple) else (result,)
        for table, frame in zip(stage.writes, frames, strict=True):
            rows = table.conform(
                frame.with_columns(service_date=day) if day and frame.height else frame
            ).rechunk()
            content = made.contents[table.name] = parquet_bytes(rows)
            made.tables[table.name] = Written(digest(content), rows.height, len(content))
            if table.name in graph.read_by_days():
                self._recent.keep(made.tables[table.name].digest, rows)
            if stage.headline and table is stage.writes[0]:
                made.figures.update(rows.select(**stage.headline).row(0, named=True))
        return made

    def read(self, table: Table, days: Iterable[date] = ()) -> pl.LazyFrame:
        """What the run has made of a table so far, published or not."""
        stage = graph.writers()[table.name].name
        units = [Unit(stage, day) for day in days] if table.daily else [Unit(stage, None)]
        return self._scan(table, units)

    @cached_property
    def _window(self) -> list[date]:
        days = self.read(DAY_QUALITY).filter("in_rolling_figures").select("service_date")
        return [day for day in days.collect().to_series() if day in self.days]

    def _made_from(self, stage: Stage, day: date | None) -> Mapping[str, str] | None:
        receipt = self.store.receipt(Unit(stage.name, day))
        if receipt is None or receipt.tables.keys() != {table.name for table in stage.writes}:
            return None
        return receipt.inputs

    def _sources(self, stage: Stage, table: str, day: date | None) -> list[Unit]:
        if stage.only and table not in stage.only(self.project):
            return []
        writer = graph.writers()[table]
        if not writer.daily:
            return [Unit(writer.name, None)]
        if day is None:
            days = list(self.days) if table in stage.every_day else self._window
        else:
            days = [day - DAY, day, day + DAY] if table in stage.around else [day]
        return [Unit(writer.name, each) for each in days if each in self.days]

    def _definition(self, stage: Stage) -> dict[str, str]:
        others = (*stage.reads, "archive", "service_date", "memo")
        names = ("clock", *(name for name in stage.parameters if name not in others))
        return {"code": release_digest()} | {name: self._setting_digest(name) for name in names}

    def _inputs(self, stage: Stage, day: date | None) -> dict[str, str]:
        """Taken before the tables are read, so that a change meanwhile shows as stale."""
        inputs = self._definition(stage)
        for name in stage.parameters:
            if name in stage.reads:
                inputs[name] = digest(" ".join(self._digests(stage, name, day)))
            elif name == "archive":
                inputs[name] = self.archive_digest(day)
            elif name == "service_date":
                inputs[name] = digest(repr(day))
        return inputs

    def _digests(self, stage: Stage, table: str, day: date | None) -> Iterator[str]:
        for unit in self._sources(stage, table, day):
            if (receipt := self.store.receipt(unit)) and table in receipt.tables:
                yield receipt.tables[table].digest

    def _setting_digest(self, name: str) -> str:
        if name not in self._settings:
            self._settings[name] = digest(repr(self._value(name, None)))
        return self._settings[name]

    def _value(self, name: str, day: date | None) -> object:
        if name == "service_date":
            return day
        if name == "archive":
            return self.days[day] if day else self.archive
        return getattr(self.project if hasattr(self.project, name) else self.project.settings, name)

    def _scan(self, table: Table, units: list[Unit]) -> pl.LazyFrame:
        # What an earlier release computed may lack a table that its stage writes now.
        have = {
            unit: receipt.tables[table.name].digest
            for unit in units
            if (receipt := self.store.receipt(unit)) and table.name in receipt.tables
        }
        frames = [f for each in have.values() if (f := self._recent.get(each)) is not None]
        if frames and len(frames) == len(have):
            return pl.concat(frames, rechunk=False).lazy()
        return scan_files(table, [self.store.file(unit, table.name) for unit in have])

    def _argument(self, stage: Stage, name: str, day: date | None) -> object:
        if name == "memo":
            return self.folder.state / "memo" / stage.name / release_digest()
        if name not in stage.reads:
            return self._value(name, day)
        table = next(table for table in graph.writers()[name].writes if table.name == name)
        units = self._sources(stage, name, day)
        if day and name in stage.around and table.time:
            window = self.project.clock.day(day)
            near = pl.col(table.time).is_between(window.start - MARGIN, window.end + MARGIN)
            parts = [(self._scan(table, [unit]), unit.day) for unit in units]
            rows = pl.concat([each if of == day else each.filter(near) for each, of in parts])
        else:
            rows = self._scan(table, units)
        return rows.collect() if stage.parameters[name] is pl.DataFrame else rows


class Watcher:
    """Is told of a run's progress. This one ignores it, as Dagster's interface shows its own."""

    def expect(self, pieces: int) -> None:
        """There are this many more pieces of work."""

    def begin(self, step: str) -> None:
        """The step in hand."""

    def advance(self) -> None:
        """One piece is done."""


@dataclass(frozen=True)
class Site:
    """What a run works on."""

    project: Project
    folder: OutputFolder
    watcher: Watcher

    @classmethod
    def open(cls, project: Path, output: Path | None, watcher: Watcher | None = None) -> "Site":
        return cls(load_project(project), OutputFolder.of(project, output), watcher or Watcher())

    def engine(self) -> Engine:
        return Engine(self.project, self.folder)


def warm_up(site: Site) -> None:
    """If there are new logs, Great Expectations loads on another core while the stages do."""
    with suppress(InputError, OSError):  # which the run itself reports
        if not site.project.settings.operations.celery and unread(
            site.engine().archive, log_source(site.project)
        ):
            VALIDATOR.start()
