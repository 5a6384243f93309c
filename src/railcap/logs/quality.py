"""What must be true of a day's log before its figures count, as Great Expectations suites.

Each suite runs once over a frame with a row for each day, since a validation has a fixed cost that
a year of days would multiply.
"""

import os
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from railcap.project.operations import QualitySettings
from railcap.warehouse.tables.quality import QUALITY_RESULTS


@dataclass(frozen=True)
class Expectation:
    table: str
    name: str
    measure: str
    value: pl.Expr  # over the day's `day_rows` and `coverage`
    limit: str  # the key under `quality`, which begins with min_ or max_

    def bounds(self, limits: QualitySettings) -> tuple[float | None, float | None]:
        limit = float(getattr(limits, self.limit))
        return (limit, None) if self.limit.startswith("min_") else (None, limit)


def _percent(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(100 * part / whole)


# A log that ends just after the turnover, or begins just before it, leaves a day with a few
# minutes of another day's trains. Nothing is wrong with that day for having none of its own.
_SLIVER = (pl.col("last_at") - pl.col("first_at") < timedelta(minutes=30)) & (
    pl.col("silent_circuits") < pl.col("circuits")
)

EXPECTATIONS = (
    Expectation(
        "events",
        "rows_are_readable",
        "unreadable rows, %",
        _percent(pl.col("unreadable_rows"), pl.col("events") + pl.col("unreadable_rows")),
        "max_unreadable_pct",
    ),
    Expectation(
        "events",
        "recorder_kept_recording",
        "outage, min",
        pl.col("outage_s") / 60,
        "max_outage_min",
    ),
    Expectation("runs", "trains_ran", "runs", pl.when(~_SLIVER).then("runs"), "min_runs"),
    Expectation(
        "runs",
        "trains_are_followed_throughout",
        "whole runs, %",
        _percent(pl.col("whole_runs"), pl.col("runs")),
        "min_whole_runs_pct",
    ),
    Expectation(
        "occupations",
        "trains_explain_the_occupations",
        "unexplained occupations, %",
        _percent(pl.col("unexplained_occupations"), pl.col("occupations")),
        "max_unexplained_pct",
    ),
    Expectation(
        "occupations",
        "occupations_need_little_repair",
        "repaired occupations, %",
        _percent(pl.col("inferred_occupations"), pl.col("occupations")),
        "max_inferred_pct",
    ),
    Expectation(
        "occupations",
        "circuits_report",
        "silent circuits, %",
        pl.when(~_SLIVER).then(_percent(pl.col("silent_circuits"), pl.col("circuits"))),
        "max_silent_circuits_pct",
    ),
    Expectation(
        "stops",
        "stops_can_be_timed",
        "badly timed stops, %",
        _percent(pl.col("doubtful_stops") - pl.col("held_stops"), pl.col("stops")),
        "max_doubtful_stops_pct",
    ),
)


def validate_days(days: pl.DataFrame, limits: QualitySettings) -> pl.DataFrame:
    """A row for each day and expectation. A measure that is null, as of no stops, passes."""
    if days.is_empty():
        return QUALITY_RESULTS.empty()
    measures = days.select(each.value.cast(pl.Float64).alias(each.name) for each in EXPECTATIONS)
    failing = _failing_rows(measures, limits)
    return pl.concat(
        days.select(
            "service_date",
            table_name=pl.lit(each.table),
            expectation=pl.lit(each.name),
            measure=pl.lit(each.measure),
            observed=measures[each.name],
            lowest=pl.lit(each.bounds(limits)[0], pl.Float64),
            highest=pl.lit(each.bounds(limits)[1], pl.Float64),
            passed=~pl.int_range(pl.len()).is_in(failing[each.name]),
        )
        for each in EXPECTATIONS
    )


def _failing_rows(measures: pl.DataFrame, limits: QualitySettings) -> dict[str, list[int]]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.expectations.core.expect_column_values_to_be_between import (
        ExpectColumnValuesToBeBetween,
    )

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("railcap").add_dataframe_asset("days")
    batch = asset.add_batch_definition_whole_dataframe("days").get_batch(
        {"dataframe": measures.to_pandas()}
    )
    suites: dict[str, gx.ExpectationSuite] = {}
    for each in EXPECTATIONS:
        lowest, highest = each.bounds(limits)
        suites.setdefault(each.table, gx.ExpectationSuite(each.table)).add_expectation(
            ExpectColumnValuesToBeBetween(column=each.name, min_value=lowest, max_value=highest)
        )
    failing = {}
    for suite in suites.values():
        for result in batch.validate(suite, result_format="COMPLETE").results:
            # Its own errors come back as failed expectations, and must not pass for bad data.
            if "unexpected_count" not in result.result or result.expectation_config is None:
                raise RuntimeError(f"Great Expectations failed: {result.exception_info}")
            column = result.expectation_config.kwargs["column"]
            failing[column] = result.result.get("unexpected_index_list") or []
    return failing


def judge_days(results: pl.DataFrame, window_days: int) -> pl.DataFrame:
    """Each day's verdict. The rolling window ends on the latest day, passed or not."""
    bound = (
        pl.when(pl.col("lowest").is_null())
        .then(pl.format("at most {}", _plain("highest")))
        .otherwise(pl.format("at least {}", _plain("lowest")))
    )
    failure = pl.format("{}: {} ({} allowed)", "measure", _plain("observed"), bound)
    days = results.group_by("service_date").agg(
        pl.col("passed").all(), failures=failure.filter(~pl.col("passed")).str.join("; ")
    )
    recent = pl.col("service_date") > pl.col("service_date").max() - timedelta(days=window_days)
    return days.with_columns(
        failures=pl.when(~pl.col("passed")).then("failures"),
        in_rolling_figures=pl.col("passed") & recent,
    )


def _plain(column: str) -> pl.Expr:
    return pl.col(column).round(1).cast(pl.String).str.strip_suffix(".0")
