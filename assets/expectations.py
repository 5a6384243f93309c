"""Great Expectations on the rows of the other stages' tables."""

import importlib
import pkgutil
from collections.abc import Callable
from datetime import date
from inspect import Parameter, signature

import polars as pl

from railcap import assets
from railcap.assets.stage import Compute, Stage, stage
from railcap.logs.expectations import Expectations, tables_checked, validate_rows
from railcap.warehouse.tables import quality as tables

HEADLINE = {"failed": (~pl.col("passed")).sum()}


def _reading_every_table(*, daily: bool) -> Callable[[Compute], Compute]:
    """Spells `**frames` out, since a project may expect something of any table."""
    names = (f"{assets.__name__}.{module.name}" for module in pkgutil.iter_modules(assets.__path__))
    modules = (importlib.import_module(name) for name in names if name != __name__)
    others = (item for m in modules for item in vars(m).values() if isinstance(item, Stage))
    written = sorted({t.name for each in others for t in each.writes if t.daily == daily})

    def spell_out(compute: Compute) -> Compute:
        *named, _ = signature(compute).parameters.values()
        frames = [Parameter(n, Parameter.KEYWORD_ONLY, annotation=pl.LazyFrame) for n in written]
        vars(compute)["__signature__"] = signature(compute).replace(parameters=[*named, *frames])
        return compute

    return spell_out


@stage(
    tables.DAY_EXPECTATIONS,
    tables.UNEXPECTED_DAY_ROWS,
    only=lambda project: {
        "day_rows",
        "coverage",
        *tables_checked(project.settings.expectations, daily=True),
    },
    headline=HEADLINE,
)
@_reading_every_table(daily=True)
def day_expectations(
    service_date: date, expectations: Expectations, **frames: pl.LazyFrame
) -> tuple[pl.DataFrame, ...]:
    """Validates the day's rows against the tables' declarations and the project's expectations."""
    return validate_rows(frames, expectations, service_date)


@stage(
    tables.ROLLING_EXPECTATIONS,
    tables.UNEXPECTED_ROLLING_ROWS,
    only=lambda project: tables_checked(project.settings.expectations, daily=False),
    headline=HEADLINE,
)
@_reading_every_table(daily=False)
def rolling_expectations(
    expectations: Expectations, **frames: pl.LazyFrame
) -> tuple[pl.DataFrame, ...]:
    """Validates the tables that are not stored by day in the same way."""
    return validate_rows(frames, expectations, None)
