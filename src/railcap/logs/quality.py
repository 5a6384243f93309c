"""What must be true of a day's log before its figures count."""

from dataclasses import dataclass, field
from datetime import timedelta

import polars as pl

from railcap.project.operations import QualitySettings
from railcap.railway.track import Track
from railcap.warehouse.tables.quality import QUALITY_RESULTS

DAY = timedelta(days=1)
THIN_SHARE = 0.02  # of a full day's events: less is a remnant, not a day's traffic
SERVING_RUNS = 3  # fewer may all be empty stock that stops nowhere
STRAY = "log_is_more_than_stray_rows"


@dataclass(frozen=True)
class Limit:
    table: str
    name: str
    measure: str
    value: pl.Expr  # over a row for each day, as `validate_days` puts it together
    limit: str | None  # the key under `quality`, which begins with min_ or max_; None: at most 0
    excludes_day: pl.Expr = field(default_factory=lambda: pl.lit(True))
    detail: pl.Expr = field(default_factory=lambda: pl.lit(""))

    def bounds(self, limits: QualitySettings) -> tuple[float | None, float | None]:
        if self.limit is None:
            return None, 0
        limit = float(getattr(limits, self.limit))
        return (limit, None) if self.limit.startswith("min_") else (None, limit)


def _percent(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(100 * part / whole)


# A log that ends just after the turnover, or begins just before it, leaves a day with a few
# minutes of another day's trains. Nothing is wrong with that day for having none of its own.
_BRIEF = pl.col("last_at") - pl.col("first_at") < timedelta(minutes=30)
SLIVER = _BRIEF & _percent(pl.col("silent_circuits"), pl.col("circuits")).ne_missing(100)

# Over all days' `day_rows` and `coverage`: a day with rows, but nothing like a day's log.
_FULL_DAY = pl.col("events").filter(pl.col("runs") > 0).quantile(0.75, "higher")
THIN = (_BRIEF & (pl.col("runs") == 0)) | (pl.col("events") < THIN_SHARE * _FULL_DAY).fill_null(
    False
)

LIMITS = (
    Limit(
        "events",
        "rows_are_readable",
        "unreadable rows, %",
        _percent(pl.col("unreadable_rows"), pl.col("events") + pl.col("unreadable_rows")),
        "max_unreadable_pct",
    ),
    Limit(
        "events",
        "recorder_kept_recording",
        "outage, min",
        pl.col("outage_s") / 60,
        "max_outage_min",
    ),
    Limit("runs", "trains_ran", "runs", pl.when(~SLIVER).then("runs"), "min_runs"),
    Limit(
        "runs",
        "trains_are_followed_throughout",
        "whole runs, %",
        _percent(pl.col("whole_runs"), pl.col("runs")),
        "min_whole_runs_pct",
    ),
    Limit(
        "occupations",
        "trains_explain_the_occupations",
        "unexplained occupations, %",
        _percent(pl.col("unexplained_occupations"), pl.col("occupations")),
        "max_unexplained_pct",
    ),
    Limit(
        "occupations",
        "occupations_need_little_repair",
        "repaired occupations, %",
        _percent(pl.col("inferred_occupations"), pl.col("occupations")),
        "max_inferred_pct",
    ),
    Limit(
        "occupations",
        "circuits_report",
        "silent circuits, %",
        pl.when(~SLIVER).then(_percent(pl.col("silent_circuits"), pl.col("circuits"))),
        "max_silent_circuits_pct",
    ),
    Limit(
        "stops",
        "stops_can_be_timed",
        "badly timed stops, %",
        _percent(pl.col("doubtful_stops") - pl.col("held_stops"), pl.col("stops")),
        "max_doubtful_stops_pct",
    ),
    Limit(
        "stops",
        "trains_stop_at_the_stations",
        "stations without a stop",
        pl.col("passed_through").list.len().fill_null(0),
        "max_stations_without_stops",
        # A station where trains never stop is a mistake in the track file, not in this day's log.
        excludes_day=pl.col("otherwise_served").fill_null(True) | (pl.col("stops") == 0),
        detail=pl.format(", namely {}", pl.col("passed_through").list.head(10).list.join(", ")),
    ),
    Limit(
        "runs",
        "traffic_is_as_usual",
        "runs, % of the weekday's usual",
        # The latest day may still be being recorded.
        pl.when(pl.col("service_date") < pl.col("last_full_day")).then(
            _percent(pl.col("runs"), pl.col("usual_runs"))
        ),
        "min_usual_runs_pct",
        excludes_day=pl.lit(False),  # a holiday looks the same as a log that broke off
    ),
    Limit(
        "events",
        STRAY,
        "stray rows",
        pl.when("stray").then("events").otherwise(0),
        None,
        detail=pl.lit(", as no full day lies beside them, so that their date is probably wrong"),
    ),
)


def station_coverage(runs: pl.DataFrame, stops: pl.DataFrame, track: Track) -> pl.DataFrame:
    """For each of the track's stations, the trains that came by and those that stopped."""
    on_route = dict(runs.filter("whole")["route"].value_counts().iter_rows())
    stopped = dict(stops["station"].value_counts().iter_rows())
    came_by = dict.fromkeys(track.stations, 0)
    for route in track.routes:
        for station in {circuit.station for circuit in route.circuits if circuit.station}:
            came_by[station] += on_route.get(route.name, 0)
    rows = [(station, count, stopped.get(station, 0)) for station, count in came_by.items()]
    return pl.DataFrame(rows, ["station", "whole_runs", "stops"], orient="row")


def _in_context(days: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """Adds to each day what only the other days can tell of it."""
    day = pl.col("service_date")
    full = day.filter(~THIN)
    beside_a_full_day = pl.any_horizontal((day + n * DAY).is_in(full.implode()) for n in (-1, 0, 1))
    usual = pl.col("full_runs").rolling_median_by(day, "28d", closed="left", min_samples=2)
    passed_through = (
        stations.with_columns(served=(pl.col("stops") > 0).any().over("station"))
        .filter(pl.col("whole_runs") >= SERVING_RUNS, pl.col("stops") == 0)
        .group_by(day)
        .agg(passed_through=pl.col("station").sort(), otherwise_served=pl.col("served").any())
    )
    return (
        days.sort(day)
        .with_columns(
            stray=(full.len() > 0) & ~beside_a_full_day,
            last_full_day=full.max(),
            full_runs=pl.when(~THIN).then("runs"),
        )
        .with_columns(usual_runs=usual.over(day.dt.weekday()))
        .join(passed_through, "service_date", "left", maintain_order="left")
    )


def validate_days(
    days: pl.DataFrame, stations: pl.DataFrame, limits: QualitySettings
) -> pl.DataFrame:
    """A row for each day and limit. A measure that is null, as of no circuits, passes."""
    if days.is_empty():
        return QUALITY_RESULTS.empty()
    days = _in_context(days, stations)
    observed = pl.col("observed")
    within = (observed >= pl.col("lowest")).fill_null(observed <= pl.col("highest"))
    return (
        pl.concat(
            days.select(
                "service_date",
                table_name=pl.lit(each.table),
                expectation=pl.lit(each.name),
                measure=pl.lit(each.measure),
                observed=each.value.cast(pl.Float64),
                lowest=pl.lit(each.bounds(limits)[0], pl.Float64),
                highest=pl.lit(each.bounds(limits)[1], pl.Float64),
                excludes_day=each.excludes_day,
                detail=each.detail,
            )
            for each in LIMITS
        )
        .with_columns(passed=within.fill_null(True), suite=pl.lit("day"))
        .with_columns(finding=FINDING + pl.col("detail"))
    )


# Over `day_quality`. A day that fails, with no log on the day before, may have the wrong date.
_DAY_BEFORE_HAS_A_LOG = (pl.col("service_date") - DAY).is_in(pl.col("service_date").implode())
SURELY_DATED = pl.col("stray").ne_missing(True) & (pl.col("passed") | _DAY_BEFORE_HAS_A_LOG)


def judge_days(results: pl.DataFrame, window_days: int) -> pl.DataFrame:
    """Each day's verdict. The rolling window ends on the latest day that is surely dated."""
    day, fails = pl.col("service_date"), ~pl.col("passed") & pl.col("excludes_day")
    verdicts = results.group_by(day).agg(
        passed=~fails.any(),
        failures=pl.when(fails.any()).then(pl.col("finding").filter(fails).str.join("; ")),
        stray=(fails & (pl.col("expectation") == STRAY)).any(),
    )
    recent = (day > day.filter(SURELY_DATED).max() - window_days * DAY).fill_null(False)
    return verdicts.with_columns(in_rolling_figures=pl.col("passed") & recent)


def _plain(column: str) -> pl.Expr:
    return pl.col(column).round(1).cast(pl.String).str.strip_suffix(".0")


_ALLOWED = pl.coalesce(
    pl.format("{} to {}", _plain("lowest"), _plain("highest")),
    pl.format("at most {}", _plain("highest")),
    pl.format("at least {}", _plain("lowest")),
)
FINDING = pl.when(~pl.col("passed")).then(
    pl.format("{}: {} ({} allowed)", "measure", _plain("observed"), _ALLOWED)
)
