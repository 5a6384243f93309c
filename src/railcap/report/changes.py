"""The latest day against earlier ones, how far its log can be trusted, and what would help."""

from datetime import date, timedelta

import polars as pl

from railcap.report import words
from railcap.report.blocks import Answer, Link, Tone
from railcap.report.results import Results
from railcap.report.verdict import (
    UNBUILDABLE,
    busiest_hours,
    busiest_period,
    station_ahead,
    tightest_platform,
)

WEEKS = 4
# Each figure of a day, its unit, and the least change that is worth a reader's notice.
FIGURES = {
    "trains": ("trains", "", 0, 1.0),
    "rate_pct": ("highest hourly occupancy", "%", 0, 3.0),
    "dwell_s": ("mean dwell", "s", 1, 1.0),
    "disturbed_pct": ("share of trains disturbed", "%", 1, 2.0),
}


def daily_figures(results: Results, days: list[date]) -> pl.DataFrame:
    """A row for each day, with the columns of `FIGURES`."""
    hours = results.scan("occupancy", days).filter(window_kind="hour")
    dwells = results.scan("daily_dwell_statistics", days).filter(period="all")
    pairs = results.scan("daily_t_bt_distribution", days).filter(period="all")
    mean_s = (pl.col("mean_s") * pl.col("stops")).sum() / pl.col("stops").sum()
    figures = results.scan("coverage", days).select("service_date", "trains")
    for more in (
        hours.group_by("service_date").agg(rate_pct=pl.col("occupancy_rate_pct").max()),
        dwells.group_by("service_date").agg(dwell_s=mean_s),
        pairs.group_by("service_date").agg(disturbed_pct=disturbed_pct()),
    ):
        figures = figures.join(more, "service_date", "left")
    return figures.sort("service_date").collect()


def disturbed_pct() -> pl.Expr:
    """Over bins of the T_BT histogram."""
    return 100 * pl.col("pairs").filter(pl.col("t_bt_s") > 0).sum() / pl.col("pairs").sum()


def _comparable(results: Results, day: date) -> tuple[list[date], str]:
    """The same weekday of earlier weeks; failing that, earlier days of the same kind."""
    earlier = [d for d in results.passed if day - timedelta(weeks=WEEKS) <= d < day]
    if same := [d for d in earlier if d.weekday() == day.weekday()]:
        return same, words.count(len(same), f"earlier {day:%A}")
    weekend = day.weekday() >= 5
    alike = [d for d in earlier if (d.weekday() >= 5) == weekend]
    return alike, words.count(len(alike), "earlier weekend day" if weekend else "earlier weekday")


def what_changed(results: Results) -> Answer | None:
    if not results.days:
        return None
    day, question = results.latest, "What changed"
    earlier, against = _comparable(results, day)
    if day not in results.passed or not earlier:
        why = "has no comparable day before it" if day in results.passed else "failed its checks"
        return Answer(question, "Nothing to compare", f"{words.short_day(day)} {why}.")
    figures = daily_figures(results, [*earlier, day]).select(list(FIGURES))
    now, usual = figures.row(-1, named=True), figures.head(-1).median().row(0, named=True)
    sentences, moved = [], []
    for column, (name, unit, digits, notable) in FIGURES.items():
        if now[column] is not None and usual[column] is not None:
            new, old = (words.number(row[column], digits, unit) for row in (now, usual))
            sentences.append(f"{name} {new} (was {old})")
            change = now[column] - usual[column]
            if abs(change) >= max(notable, 0.03 * usual[column]):
                moved.append(f"{name} {'up' if change > 0 else 'down'}")
    value = words.listed(moved[:2]).capitalize() or "Nothing notable"
    detail = f"Against {against}: {', '.join(sentences)}."
    return Answer(question, value, detail, link=Link("Trends", "trends.html"))


def trust(results: Results) -> Answer:
    question, link = "How far to trust it", Link("Days and their logs", "days.html")
    if not results.days:
        detail = "With no log, every figure is simulated or calculated from the project's settings."
        return Answer(question, "Nothing is observed", detail)
    first = results.days[-1] - timedelta(days=results.project.settings.statistics.window_days)
    recent = [day for day in results.days if day > first]
    totals = (
        results.on("coverage", results.window)
        .select(pl.selectors.numeric().sum())
        .row(0, named=True)
    )
    sentences = []
    if totals["runs"]:
        whole_pct = words.number(100 * totals["whole_runs"] / totals["runs"], 1, "%")
        sentences.append(
            f"{whole_pct} of {words.count(totals['runs'], 'run')} were followed throughout."
        )
    if totals["stops"]:
        sound_pct = words.number(100 - 100 * totals["doubtful_stops"] / totals["stops"], 1, "%")
        sentences.append(f"{sound_pct} of stops are sound.")
    warnings = _warnings(
        results, totals["outage_s"], (recent[-1] - recent[0]).days + 1 - len(recent)
    )
    passed = f"{len(results.window)} of {words.count(len(recent), 'day')} passed"
    tone: Tone = "near" if warnings or len(results.window) < len(recent) else "good"
    return Answer(
        question, passed, " ".join(sentences + warnings), tone if results.window else "bad", link
    )


def _warnings(results: Results, outage_s: float, absent_days: int) -> list[str]:
    unreadable = results["log_files"].filter(state="unreadable").height
    train = results.project.settings.train.model_fields_set - {"length_m"}
    assumed = not train and any(route.measured for route in results.project.track.routes)
    unsound = results.on("replay_checks", results.window).filter(pl.col("runs") > 0, sound=False)
    drifted = results["running_times"]["drifted"].sum()
    found = {
        f"The simulator is off on {words.count(drifted, 'running time')}.": drifted,
        f"The replay is not sound on {words.count(unsound.height, 'day')}.": unsound.height,
        f"The recorder was out for {outage_s / 60:,.0f} min.": outage_s,
        f"{words.count(absent_days, 'day')} had no log.": absent_days,
        f"{words.count(unreadable, 'file')} could not be read.": unreadable,
        f"Dwells are rough at {words.count(len(results.rough), 'platform')}.": results.rough,
        "The train's performance is assumed.": assumed,
        "`railcap calibrate` fits the train to the log.": drifted or assumed,
    }
    return [text for text, applies in found.items() if applies]


def _best_design(results: Results) -> tuple[str, str, Link] | None:
    """Of those that leave the signalling's kind alone and pass their check, if any does."""
    platform, designs = tightest_platform(results), results["designs"]
    if platform is None or designs.height < 2:
        return None
    kind = designs.filter(design="base")["signalling"].item()
    gains = (
        results["design_comparison"]
        .filter(pl.col("gain_tph") > 0, platform=platform["platform"], period="all")
        .join(designs.select("design", "signalling"), "design", maintain_order="left")
        .filter(~pl.col("code_check").is_in(UNBUILDABLE).fill_null(False))
        .sort(pl.col("signalling") == kind, "gain_tph", descending=True)
    )
    if gains.is_empty():
        return None
    row = gains.row(0, named=True)
    detail = (
        f"The design “{row['design']}” adds {words.number(row['gain_tph'], 2)} trains an hour to "
        f"{row['station']}'s disturbed capacity."
    )
    return f"New signalling at {row['station']}", detail, Link("Designs", "designs.html")


def _best_dwell(results: Results) -> tuple[str, str, Link] | None:
    hours = busiest_hours(results)
    busiest = busiest_period(results, hours["section"][0]) if hours.height else None
    if busiest is None:
        return None
    ranking = results["station_ranking"].filter(
        pl.col("gain_tph") > 0, section=busiest["section"], period=busiest["period"]
    )
    if ranking.is_empty():
        return None
    row = ranking.sort("rank").row(0, named=True)
    detail = (
        f"Each second less dwell at {row['station']} adds {words.number(row['gain_tph'], 2)} "
        "trains an hour on that section."
    )
    if (tightest := station_ahead(results, hours["critical_circuit"][0])) not in (
        None,
        row["station"],
    ):
        detail += (
            f" The one busiest hour is tightest at {tightest}, but with the period's usual mix "
            f"and dwells, a second gains most at {row['station']}."
        )
    return f"Shorter dwells at {row['station']}", detail, results.section(row["section"])


def estimated_help(results: Results) -> Answer | None:
    """Where no day could be replayed to find remedies. What eases the bottleneck comes first."""
    found = [each for each in (_best_dwell(results), _best_design(results)) if each]
    if not found:
        return None
    value, _, link = found[0]
    detail = " ".join(detail for _, detail, _ in found) + " (Simulated.)"
    return Answer("What would help", value, detail, link=link)
