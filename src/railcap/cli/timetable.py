"""What a run says of the timetable: what became of its trips, and how the trains kept to it."""

from collections.abc import Iterator

import polars as pl

from railcap.files.names import listed, shown
from railcap.project.timetable.journeys import ONLY_TOUCHES, UNWANTED
from railcap.project.timetable.settings import NOMINAL_MONDAY
from railcap.report import words
from railcap.report.pages.punctuality import in_brief
from railcap.report.results import Results

MOST_REASONS = 8


def timetable_lines(results: Results) -> Iterator[str]:
    timetable, trips = results.project.timetable, results["timetable_trips"]
    if timetable is None or trips.is_empty():
        return
    counts = trips.group_by("outcome").agg(pl.col("trip").n_unique()).sort("outcome")
    others = "".join(
        f"; {words.count(count, 'trip')} {outcome}" for outcome, count in counts.iter_rows()
        if outcome != "taken"
    )  # fmt: skip
    day = "" if timetable.date == NOMINAL_MONDAY else f" on {words.short_day(timetable.date)}"
    yield _line("Timetable", f"{words.count(len(timetable.trips), 'train')} taken{day}{others}")
    yield from _reasons(trips)
    late = results["planned_runs"].filter(pl.col("late_s") >= 30).sort("late_s", descending=True)
    if late.height:
        worst = f"{shown(late['run_id'][0])}, by {late['late_s'][0]:.0f} s"
        yield f"  Late even alone: {words.count(late.height, 'train')}, most of all {worst}."
    if results.days:
        yield from _punctuality(results)


def _line(heading: str, text: str) -> str:
    return f"{heading + ':':<22}{text}"


def _reasons(trips: pl.DataFrame) -> Iterator[str]:
    """Trips whose reasons differ only in the particulars, after the colon, share a line."""
    kind = pl.col("reason").str.split(": ").list.first().alias("kind")
    reasons = (
        trips.drop_nulls("reason")
        .group_by("outcome", kind)
        .agg("trip", pl.col("reason").first())
        .sort("outcome", -pl.col("trip").list.len().cast(pl.Int64), "kind")
    )
    shortened = reasons.filter(pl.int_range(pl.len()).over("outcome") < MOST_REASONS)
    for outcome, _, names, reason in shortened.iter_rows():
        warning = "" if outcome == "taken" or reason in (ONLY_TOUCHES, UNWANTED) else "Warning: "
        yield f"  {warning}{listed(names, 3)} {outcome}: {shown(reason, 300)}."
    if len(shortened) < len(reasons):
        yield "  The table timetable_trips has the other reasons."


def _punctuality(results: Results) -> Iterator[str]:
    if brief := in_brief(results, results.window):
        days = results.on("trip_matches", results.window)["service_date"].n_unique()
        yield _line("Punctuality", f"{'; '.join(brief)}, in {words.count(days, 'day')}")
    elif results.window:
        remedy = "Give its weekdays in timetable.days, or a feed that has those dates."
        yield _line("Punctuality", f"The timetable covers no recent day of the log. {remedy}")
