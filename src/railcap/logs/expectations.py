"""Great Expectations suites over a table's rows: from its declaration, and from the project."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from math import floor
from typing import get_args

import polars as pl

from railcap.logs.quality import FINDING, SLIVER
from railcap.project.expectations import ExpectationSettings
from railcap.project.statistics import Weekday
from railcap.warehouse.registry import offered, parts, stored
from railcap.warehouse.schema import Rules, Table
from railcap.warehouse.tables.quality import ROLLING_EXPECTATIONS, UNEXPECTED_ROLLING_ROWS
from railcap.warehouse.validator import VALIDATOR, Expectation, Outcome

Expectations = Mapping[str, ExpectationSettings]
Frames = Mapping[str, pl.LazyFrame]


@dataclass(frozen=True)
class Check:
    name: str
    measure: str
    expectation: Expectation
    columns: tuple[str, ...]  # those that it looks at
    lowest: float | None = None
    highest: float | None = 0


def _of_rows(about: tuple[str, str], kind: str, *columns: str, **arguments: object) -> Check:
    """No row may differ. `about` is its name and its measure."""
    return Check(*about, Expectation(f"expect_{kind}", {"mostly": 1, **arguments}), columns)


def _outside(column: str, lowest: float | None, highest: float | None) -> str:
    sides = (("below", lowest), ("above", highest))
    return f"{column} " + " or ".join(f"{side} {at:g}" for side, at in sides if at is not None)


def declared_suite(rules: Rules) -> Iterator[Check]:
    if key := rules.key:
        about = ("key_is_unique", f"rows that share their {' and '.join(key)}")
        if len(key) == 1:
            yield _of_rows(about, "column_values_to_be_unique", *key, column=key[0])
        else:
            options = {"column_list": list(key), "ignore_row_if": "any_value_is_missing"}
            yield _of_rows(about, "compound_columns_to_be_unique", *key, **options)
    for name in rules.required:
        about = (f"{name}_is_present", f"rows without {name}")
        yield _of_rows(about, "column_values_to_not_be_null", name, column=name)
    for name, (low, high) in rules.ranges.items():
        about = (f"{name}_is_in_range", f"rows with {_outside(name, low, high)}")
        bounds = {"min_value": low, "max_value": high}
        yield _of_rows(about, "column_values_to_be_between", name, column=name, **bounds)
    for first, second in rules.in_order:
        yield _of_rows(
            (f"{first}_precedes_{second}", f"rows with {second} before {first}"),
            "column_pair_values_a_to_be_greater_than_b",
            first,
            second,
            column_A=second,
            column_B=first,
            or_equal=True,
            ignore_row_if="either_value_is_missing",
        )


def _project_check(name: str, wanted: ExpectationSettings, rows: pl.DataFrame) -> Check:
    column = wanted.column or ""
    bounds: dict[str, object] = {"min_value": wanted.min, "max_value": wanted.max}
    if not column:
        # Great Expectations takes whole numbers here.
        whole = {
            "min_value": None if wanted.min is None else -floor(-wanted.min),
            "max_value": None if wanted.max is None else floor(wanted.max),
        }
        count = Expectation("expect_table_row_count_to_be_between", whole)
        return Check(name, "rows", count, tuple(rows.columns[:1]), wanted.min, wanted.max)
    if statistic := wanted.statistic:
        of = Expectation(f"expect_column_{statistic}_to_be_between", {"column": column, **bounds})
        return Check(name, f"{statistic} of {column}", of, (column,), wanted.min, wanted.max)
    measure, kind, arguments = {
        None: (f"with {_outside(column, wanted.min, wanted.max)}", "be_between", bounds),
        "present": (f"without {column}", "not_be_null", {}),
        "absent": (f"with {column}", "be_null", {}),
        "unique": (f"that share their {column}", "be_unique", {}),
    }[wanted.values]
    if wanted.one_of:
        measure, kind = f"with another {column}", "be_in_set"
        arguments = {"value_set": list(wanted.one_of)}
    # Only the expectations about nulls look at them.
    judged = rows.height if kind.endswith("null") else rows[column].count()
    allowed = floor(judged * (100 - wanted.mostly_pct) / 100 + 1e-9)
    # Half a row of slack, so that rounding cannot part its verdict from the count shown.
    mostly = max(1 - (allowed + 0.5) / judged, 0) if allowed else 1
    of = Expectation(
        f"expect_column_values_to_{kind}", {"column": column, "mostly": mostly, **arguments}
    )
    return Check(name, f"rows {measure}", of, (column,), None, allowed)


def checked_parts(wanted: ExpectationSettings, *, daily: bool) -> list[Table]:
    """Where a table has parts of both kinds, a count or a statistic is of the day's rows."""
    every = parts(offered()[wanted.table])
    if not daily and not wanted.by_row and any(part.daily for part in every):
        return []
    return [part for part in every if part.daily == daily]


@cache
def ruled_tables(*, daily: bool) -> dict[str, Rules]:
    return {name: t.rules for name, t in stored().items() if t.rules and t.daily == daily}


def tables_checked(expectations: Expectations, *, daily: bool) -> set[str]:
    named = (part for each in expectations.values() for part in checked_parts(each, daily=daily))
    return {*ruled_tables(daily=daily), *(part.name for part in named)}


def _selected(wanted: ExpectationSettings, tables: list[Table], frames: Frames) -> pl.DataFrame:
    schema = {column.name: column.type for column in offered()[wanted.table].columns}
    rows = pl.concat(
        [pl.LazyFrame(schema=schema), *(frames[t.name] for t in tables)], how="diagonal"
    )
    for name, values in wanted.selection().items():
        column = pl.col(name).cast(pl.Float64) if schema[name].is_numeric() else pl.col(name)
        rows = rows.filter(column.is_in(values))
    return rows.collect()


def _applies(wanted: ExpectationSettings, day: date | None, frames: Frames) -> bool:
    if day is None:
        return True
    if get_args(Weekday)[day.weekday()] not in wanted.days:
        return False
    counts = frames["day_rows"].join(frames["coverage"], "service_date")
    return wanted.by_row or not counts.select(SLIVER.any()).collect().item()


def _suites(
    frames: Frames, expectations: Expectations, day: date | None
) -> Iterator[tuple[str, str, pl.LazyFrame, list[Check]]]:
    for name, rules in ruled_tables(daily=day is not None).items():
        yield "rows", name, frames[name], list(declared_suite(rules))
    for name, wanted in expectations.items():
        tables = checked_parts(wanted, daily=day is not None)
        if tables and _applies(wanted, day, frames):
            rows = _selected(wanted, tables, frames)
            yield "project", wanted.table, rows.lazy(), [_project_check(name, wanted, rows)]


def _outcomes(rows: pl.LazyFrame, checks: list[Check]) -> list[Outcome]:
    needed = rows.select(*dict.fromkeys(c for check in checks for c in check.columns)).collect()
    # Great Expectations passes a range over no values, and fails their mean: neither tells.
    asked = [
        check
        for check in checks
        if check.measure == "rows"
        or (needed.height and check.expectation.kind.endswith("null"))
        or needed[check.columns[0]].count()
    ]
    found = VALIDATOR.validate(needed, [check.expectation for check in asked]) if asked else []
    outcomes = {check.name: outcome for check, outcome in zip(asked, found, strict=True)}
    return [outcomes.get(check.name, Outcome(True, None, [])) for check in checks]


def validate_rows(
    frames: Frames, expectations: Expectations, day: date | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The results and the offending rows: of a day's tables, or with no day of the others."""
    results, offenders = [], []
    for suite, table, rows, checks in _suites(frames, expectations, day):
        for check, outcome in zip(checks, _outcomes(rows, checks), strict=True):
            figures = (outcome.observed, check.lowest, check.highest, outcome.passed)
            results.append((table, check.name, check.measure, *figures, suite, False, None))
            if not outcome.passed and outcome.rows:
                texts = rows.collect()[outcome.rows].select(
                    pl.struct(pl.all()).struct.json_encode()
                )
                offenders += [(table, check.name, text) for text in texts.to_series()]
    finding = pl.format("{} did not meet {}; {}", "table_name", "expectation", FINDING)
    return (
        pl.DataFrame(results, ROLLING_EXPECTATIONS.schema, orient="row").with_columns(
            finding=finding
        ),
        pl.DataFrame(offenders, UNEXPECTED_ROLLING_ROWS.schema, orient="row"),
    )
