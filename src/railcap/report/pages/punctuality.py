"""The page on how the trains kept to the timetable."""

from datetime import date

import polars as pl

from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Link,
    Page,
    Part,
    Source,
    Text,
    Verdict,
    bar,
    day_link,
    grid,
    period_order,
    station_link,
)
from railcap.report.charts.section import line_chart
from railcap.report.pages.delays import moment_cell
from railcap.report.results import Results

PUNCTUALITY = Link("Punctuality", "punctuality.html")
LATE_S = 180
MOST_ROWS = 400
PLACE: dict[str, Source] = {
    "Station": station_link,
    "Towards": lambda row: row["towards"] or "the end",
}


def _counts(matches: pl.DataFrame) -> dict[str, int]:
    trains = matches.select("service_date", "status", pl.coalesce("trip", "run_id")).unique()
    return dict(trains["status"].value_counts().iter_rows())


def in_brief(results: Results, days: list[date]) -> tuple[str, str] | None:
    """How punctual the calls were, and what became of the trips. None with no timetable."""
    matches, late_s = results.on("trip_matches", days), results.on("punctuality", days)["late_s"]
    if matches.is_empty():
        return None
    kept, counts = "No run matches a trip", _counts(matches)
    if (late_s := late_s.drop_nulls()).len():
        kept = (
            f"{100 * (late_s <= LATE_S).sum() / len(late_s):.1f}% of calls within 3 minutes, "
            f"median lateness {late_s.to_frame().median().item():z.0f} s"
        )
    return kept, f"{counts.get('cancelled', 0):,} cancelled, {counts.get('extra', 0):,} extra"


def _odd_trains(results: Results, days: list[date]) -> Block | None:
    rows = results.on("trip_matches", days).filter(~pl.col("status").is_in(["ran", "unseen"]))
    figure = Figure(
        "Trains that were cancelled, cut short or added",
        "A time opens that moment in the player.",
        f"observed in {results.log}",
        words.count(rows.height, "train"),
    )
    columns: dict[str, Source] = {
        "Day": lambda row: day_link(row["service_date"]),
        "At": moment_cell("first_at"),
        "Trip": "trip",
        "Route": lambda row: results.route(row["route"]),
        "It was": lambda row: row["status"].replace("ran", "run").replace("extra", "added"),
        "Calls missed": "missed_calls",
    }
    return grid(figure, rows.sort("service_date", descending=True, maintain_order=True), columns)


def day_punctuality_part(results: Results, day: date) -> Part:
    brief = in_brief(results, [day])
    if brief is None:
        return Part("", [])
    text = Text(f"{'; '.join(brief)}.")
    return Part("Punctuality", [text, Fold("Those trains", [_odd_trains(results, [day])])])


def _by_hour(results: Results, calls: pl.DataFrame, sample: str) -> Block | None:
    local = pl.col("planned_at").dt.replace_time_zone(None) - pl.col("service_date")
    late_s, least = pl.col("late_s"), results.project.settings.statistics.min_samples
    hours = (
        calls.group_by(x=local.dt.total_minutes() // 30 / 2 + 0.25)
        .agg(pl.len(), median=late_s.median(), **{"nine in ten": late_s.quantile(0.9)})
        .filter(pl.col("len") >= least)
        .sort("x")
    )
    rows = hours.unpivot(["median", "nine in ten"], index="x", variable_name="name", value_name="y")
    reading = "By the half hour in which a call was planned, over all stations."
    figure = Figure("Lateness through the day", reading, results.stop_origin, sample)
    if hours.height < 2:
        return None
    return line_chart(figure, rows, "Planned time", "Late by, s", zero=True, clock=True)


def _station_blocks(results: Results, sample: str) -> list[Block | None]:
    rows, origin = results["station_punctuality"], results.stop_origin
    whole = rows.filter(period="all").sort("p90_late_s", descending=True, nulls_last=True)
    lateness: dict[str, Source] = {
        "Calls": "trains",
        "Nine in ten within, s": bar("p90_late_s", rows["p90_late_s"]),
        "Median, s": ("median_late_s", 0),
        "Within 1 min, %": "within_1_min_pct",
        "3 min, %": "within_3_min_pct",
        "5 min, %": "within_5_min_pct",
        "Early, %": "early_pct",
    }
    regularity: dict[str, Source] = {
        "Planned headway, s": ("planned_headway_s", 0),
        "Observed, s": ("headway_s", 0),
        "Unevenness": ("headway_cv", 2),
        "Planned wait, s": ("planned_wait_s", 0),
        "Observed wait, s": ("wait_s", 0),
        "Excess wait, s": "excess_wait_s",
    }
    waits = Figure(
        "Regularity, and what passengers wait",
        "Unevenness is 0 for equal headways, and 1 for trains that come at random. "
        "A wait is the mean for passengers who do not look at the timetable.",
        origin,
        sample,
    )
    periods = period_order(rows.filter(pl.col("period") != "all"), results.periods, "station")
    by_period = PLACE | {"Period": "period"} | lateness | {"Excess wait, s": "excess_wait_s"}
    latest = Figure("By station, the latest first", "", origin, sample)
    return [
        grid(latest, whole, PLACE | lateness, MOST_ROWS),
        Fold("Regularity", [grid(waits, whole, PLACE | regularity, MOST_ROWS)]),
        Fold(
            "Each period",
            [grid(Figure("By station", "", origin, sample), periods, by_period, MOST_ROWS)],
        ),
    ]


def _allowances_part(results: Results, sample: str) -> Part:
    judged = results["time_allowances"].filter(period="all").drop_nulls("finding")
    wrong = judged.filter(pl.col("finding") != "about right")
    figure = Figure(
        "Planned times that do not fit, the furthest off first",
        "One is too short if half the trains need more, and too long if nine in ten need less.",
        results.stop_origin,
        sample,
    )
    columns: dict[str, Source] = {
        "Time": "kind",
        "From": "from_station",
        **PLACE,
        "Is": "finding",
        "Planned, s": ("planned_s", 0),
        "Observed, s": ("observed_s", 0),
        "Trains": "trains",
    }
    table = grid(figure, wrong.sort(pl.col("over_s").abs(), descending=True), columns)
    right = Text(f"All {judged.height} planned dwells and running times are about right.", "good")
    return Part("The timetable's allowances", [table or right] if judged.height else [])


def punctuality_page(results: Results) -> Page:
    calls = results.on("punctuality", results.window).drop_nulls("late_s")
    kept, odd = in_brief(results, results.window) or ("", "")
    days = words.count(results.on("trip_matches", results.window)["service_date"].n_unique(), "day")
    sample = f"{words.count(calls.height, 'call')} in {days}"
    detail = f"Trains in {days}: {odd}."
    whole = results["station_punctuality"].filter(period="all").drop_nulls("p90_late_s")
    for row in whole.sort("p90_late_s").tail(1).to_dicts():
        detail += (
            f" Trains are latest at {row['station']}, where nine in ten keep within "
            f"{words.duration(max(row['p90_late_s'], 0))}."
        )
    parts = [
        Part("", [_by_hour(results, calls, sample), *_station_blocks(results, sample)]),
        _allowances_part(results, sample),
        Part("Cancelled and extra trains", [_odd_trains(results, results.window)]),
    ]
    return Page(PUNCTUALITY.path, PUNCTUALITY.text, parts, Verdict(kept, "plain", detail))
