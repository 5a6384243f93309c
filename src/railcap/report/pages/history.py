"""The list of days and logs, and the trends."""

from datetime import date, timedelta

import polars as pl

from railcap.report import words
from railcap.report.blocks import Block, Figure, Page, Part, Source, Text, day_link, grid
from railcap.report.changes import disturbed_pct
from railcap.report.charts.traffic import trend_chart
from railcap.report.pages.log import check_blocks
from railcap.report.results import Results

TREND_DAYS = 182
TREND_LINES = 6
LONGEST_GAP = 14


def calendar(results: Results) -> list[date]:
    """The days that get a page: those with a log, and those in short gaps between them."""
    days = results.days[:1]
    for day in results.days[1:]:
        gap = (day - days[-1]).days
        days += [day - timedelta(days=n) for n in reversed(range(gap if gap <= LONGEST_GAP else 1))]
    return days


def days_page(results: Results) -> Page:
    if not results.days:
        return Page("days.html", "Days", [Part("", [Text("The project has no logs.")])])
    rows = (
        pl.DataFrame({"service_date": calendar(results)})
        .join(results["day_quality"], "service_date", "left")
        .join(results["coverage"], "service_date", "left")
        .sort("service_date", descending=True)
    )
    origin, files = f"observed in {results.log}", results["log_files"]
    states = {True: "✓ passed", False: "! failed", None: "no log"}
    columns: dict[str, Source] = {
        "Day": lambda row: day_link(row["service_date"]),
        "Checks": lambda row: states[row["passed"]],
        "In the rolling figures": "in_rolling_figures",
        "Events": "events",
        "Trains": "trains",
        "Stops": "stops",
        "Doubtful stops": "doubtful_stops",
        "Suspect circuits": "suspect_circuits",
        "Failures": "failures",
    }
    days = Figure("Service days", "", origin, words.count(len(results.days), "day"))
    sample = words.count(files["rows_read"].sum(), "row")
    sources = grid(
        Figure("Log files", "Unreadable ones first, then the newest.", origin, sample),
        files.sort("last_at", descending=True, nulls_last=False),
        {
            "File": "source_file",
            "State": "state",
            "Rows": "rows_read",
            "Unreadable rows": "unreadable_rows",
            "Superseded events": lambda row: row["superseded_events"] or None,
            "Problem": "problem",
            "Warning": "warning",
        },
    )
    rejects = grid(
        Figure("Unreadable rows", "All are in the table `rejects`.", origin, sample),
        results.scan("rejects", []).head(20).with_columns(pl.col("text").str.head(120)).collect(),
        {"File": "source_file", "Line": "source_line", "Reason": "reason", "Text": "text"},
    )
    stray = [words.short_day(day) for day in results["day_quality"].filter("stray")["service_date"]]
    misdated = Text(f"A few rows are dated {words.listed(stray[:10])}, far from any full day.")
    parts = [
        Part("", [grid(days, rows, columns, rows.height), misdated if stray else None]),
        Part("Files", [sources, rejects]),
        Part("Checks on the rolling figures", check_blocks(results, None, days.sample)),
    ]
    return Page("days.html", "Days", parts)


def _trend(
    results: Results, title: str, unit: str, rows: pl.LazyFrame, limits: tuple[float, ...] = ()
) -> Block | None:
    """Of `value` by `service_date` and `name`, for the names with the highest means."""
    points = (
        rows.select("service_date", "name", pl.col("value").cast(pl.Float64)).drop_nulls().collect()
    )
    if points.is_empty():
        return None
    ranked = points.with_columns(mean=pl.col("value").mean().over("name")).sort(
        "mean", "name", "service_date", descending=[True, False, False]
    )
    names = ranked["name"].unique(maintain_order=True)
    figure = Figure(
        title,
        f"The {TREND_LINES} highest of {len(names)}." if len(names) > TREND_LINES else "",
        f"estimated from {results.log}",
        words.count(points["service_date"].n_unique(), "day"),
    )
    shown = ranked.filter(pl.col("name").is_in(names.head(TREND_LINES).implode()))
    return trend_chart(figure, shown, unit, list(limits))


def trends_page(results: Results) -> Page:
    days = [day for day in results.passed if 0 <= (results.latest - day).days < TREND_DAYS]
    if len(days) < 2:
        text = Text("Trends need at least two days that passed their checks.")
        return Page("trends.html", "Trends", [Part("", [text])])
    platform = pl.format("{} ({})", "station", "platform").alias("name")
    hours = (
        results.scan("occupancy", days)
        .filter(basis="observed", window_kind="hour")
        .group_by("service_date", name=pl.col("section").replace(results.routes))
        .agg(value=pl.col("occupancy_rate_pct").max())
    )
    limits = tuple({section.limit_pct(peak=True) for section in results.project.sections})
    trains = results.scan("coverage", days).with_columns(name=pl.lit("all routes"), value="trains")
    dwells = results.scan("daily_dwell_statistics", days).filter(period="all")
    pairs = results.scan("daily_t_bt_distribution", days).filter(period="all")
    disturbed = pairs.group_by("service_date", platform).agg(value=disturbed_pct())
    errors = (
        results.scan("daily_running_times", days)
        .group_by("service_date", name=pl.col("route").replace(results.routes))
        .agg(value=(pl.col("error_pct") * pl.col("runs")).sum() / pl.col("runs").sum())
    )
    delays = (
        results.scan("delays", days)
        .group_by("service_date", name=pl.col("route").replace(results.routes))
        .agg(value=pl.col("knock_on_s").mean())
    )
    blocks = [
        Text(
            "Up to the last 26 weeks. A break is a day with no log, or one that failed its checks."
        ),
        _trend(results, "Each day's highest hourly occupancy", "Occupancy, %", hours, limits),
        _trend(results, "Delay behind other trains", "Mean for a train, s", delays),
        _trend(results, "Trains", "Trains a day", trains),
        _trend(
            results, "Median dwell", "Dwell, s", dwells.with_columns(platform, value="median_s")
        ),
        _trend(results, "Simulated against observed running time", "Simulator's error, %", errors),
        _trend(results, "Trains with T_BT above 0", "Disturbed, %", disturbed),
    ]
    return Page("trends.html", "Trends", [Part("", blocks)])
