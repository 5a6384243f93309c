"""The Python API for analysts. Import its names from `railcap`."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, cast

import polars as pl

from railcap.warehouse import catalogue, reading
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.registry import offered

if TYPE_CHECKING:
    from railcap.replaying.results import Replay


class Warehouse:
    """A project's results. It keeps no file open, so it sees each new run and blocks none."""

    def __init__(self, project: str | Path, output: str | Path | None = None) -> None:
        self._folder = OutputFolder.of(Path(project), Path(output) if output else None)
        self._folder.require_results()

    def tables(self) -> list[str]:
        """The names of all tables."""
        return sorted(offered())

    def table(self, name: str) -> pl.DataFrame:
        """A whole table, with its instants in the line's time zone."""
        return self.scan(name).collect()

    def scan(self, name: str) -> pl.LazyFrame:
        """The same, read only as far as a later `filter` or `select` needs."""
        instants = pl.selectors.datetime().dt.convert_time_zone(self._folder.timezone)
        return reading.checked_scan(self._folder, name).with_columns(instants)

    def sql(
        self, query: str, parameters: Sequence[object] | Mapping[str, object] | None = None
    ) -> pl.DataFrame:
        """The result of a DuckDB query, whose `?` or `$name` marks take the parameters."""
        with catalogue.querying(self._folder, query) as connection:
            return cast(pl.DataFrame, connection.sql(query, params=parameters).pl())


def run(
    project: str | Path,
    output: str | Path | None = None,
    *,
    first_day: date | None = None,
    last_day: date | None = None,
    reports: bool = True,
) -> Warehouse:
    """Does what `railcap run` does, silently. An unreadable log raises after the rest is done."""
    from railcap.pipelines import launch
    from railcap.pipelines.engine import Site, Span

    site = Site.open(Path(project), Path(output) if output else None)
    span = Span(first_day or date.min, last_day or date.max)
    for problem in launch.run(site, span, reports=reports).problems:
        raise problem
    return Warehouse(project, output)


def replay(
    project: str | Path,
    scenario: str | Path | Mapping[str, object] | None = None,
    *,
    day: date | None = None,
    output: str | Path | None = None,
) -> "Replay":
    """Does what `railcap replay` does. `scenario` is a file, or the keys that one would hold."""
    from railcap.capacity.what_if import what_if
    from railcap.project.project import load_project
    from railcap.project.scenario import read_scenario

    loaded = load_project(Path(project))
    folder = OutputFolder.of(Path(project), Path(output) if output else None)
    return what_if(loaded, folder, *read_scenario(scenario, loaded.folder), day)
