"""How a stage is declared.

A stage is a function from tables and settings to tables. Its parameters say what it depends on,
so it runs again exactly when one of them changes:

- annotated `pl.DataFrame` or `pl.LazyFrame`: the table of that name. Of a daily table, a daily
  stage gets that day, and a rolling stage the days of the rolling window that passed their checks.
- `service_date`, in a daily stage: the day.
- `archive`: the logs as they were read; in a daily stage, the part that holds the day's rows.
- `memo`: a folder of the stage's own, for dear partial results named by a digest of their inputs.
- any other: the attribute of that name of the `Project`, or else of its settings.

It returns one frame for each table that it writes; `service_date` is filled in for it.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import polars as pl

from railcap.project.project import Project
from railcap.warehouse.schema import Table

Compute = Callable[..., pl.DataFrame | tuple[pl.DataFrame, ...]]

# No run lasts longer, so nothing further from a service day bears on it.
MARGIN = timedelta(hours=4)


@dataclass(frozen=True)
class Stage:
    compute: Compute
    writes: tuple[Table, ...]
    around: tuple[str, ...] = ()
    every_day: tuple[str, ...] = ()
    headline: Mapping[str, pl.Expr] | None = None
    only: Callable[[Project], Collection[str]] | None = None

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def group(self) -> str:
        return self.compute.__module__.rpartition(".")[2]

    @property
    def daily(self) -> bool:
        return self.writes[0].daily

    @cached_property
    def parameters(self) -> dict[str, object]:
        signature = inspect.signature(self.compute)
        return {name: parameter.annotation for name, parameter in signature.parameters.items()}

    @cached_property
    def reads(self) -> tuple[str, ...]:
        frames = (pl.DataFrame, pl.LazyFrame)
        return tuple(name for name, kind in self.parameters.items() if kind in frames)


def stage(
    *writes: Table,
    around: tuple[str, ...] = (),
    every_day: tuple[str, ...] = (),
    headline: Mapping[str, pl.Expr] | None = None,
    only: Callable[[Project], Collection[str]] | None = None,
) -> Callable[[Compute], Stage]:
    """Declares a stage: a daily one if its tables are daily, and a rolling one if none is.

    The tables named in `around` come with the neighbouring days' rows within `MARGIN` of the day.
    Those in `every_day` come to a rolling stage whole, not cut to the rolling window.
    `headline` holds the figures that Dagster shows on its tables, as aggregates of the first.
    `only` picks the tables that a project needs: the others come empty, and never make it stale.
    """
    if len({table.daily for table in writes}) != 1:
        raise TypeError("a stage's tables must be all daily or all rolling")
    return lambda compute: Stage(compute, writes, around, every_day, headline, only)
