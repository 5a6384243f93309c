"""The capacity curve of a section, with each method's figure on it."""

from math import floor

import polars as pl

from railcap.report import words
from railcap.report.blocks import Block, Chart, Figure, Fold, Row, Source, grid, period_order
from railcap.report.charts.capacity import capacity_chart
from railcap.report.results import Results

MARKS = {
    "today": ("Now", "The service that runs."),
    "accepted": ("Accepted", "The most within the delay that the project accepts."),
    "uic406_with_margin": ("UIC 406 with margin", "No train is slowed, and time is kept spare."),
    "uic406_without_margin": ("UIC 406, no margin", "No train is slowed, and no time is spare."),
    "fuzzy": ("Fuzzy capacity", "No train is slowed, and every dwell is the usual one."),
    "c_d": ("Disturbed capacity", "Trains queue for one platform, taken alone."),
    "terminal": ("Terminal", "The most that the terminal can turn."),
    "saturation": ("Saturation", "Trains queue wherever they must."),
}


def headline(results: Results, answer: Row) -> str:
    today_tph = words.number(answer["today_tph"], int(answer["today_tph"] < 3))
    when = "" if answer["period"] == "all" else f" in the {words.period(answer['period'])}"
    return (
        f"{results.route(answer['section'])} runs {today_tph} of a possible "
        f"{floor(answer['most_tph'])} trains an hour{when}"
    )


def _figure(results: Results, answer: Row, title: str, reading: str) -> Figure:
    sample = f"{words.count(answer['trains'], 'train')} in {words.count(answer['days'], 'day')}"
    return Figure(title, reading, f"simulated, by replaying {results.log}", sample)


def _of(results: Results, table: str, answer: Row) -> pl.DataFrame:
    return results.of(table, section=answer["section"], period=answer["period"])


def _label(mark: Row) -> str:
    price = "out of reach" if mark["knock_on_s"] is None else words.duration(mark["knock_on_s"])
    return f"{MARKS[mark['mark']][0]} {mark['trains_per_hour']:.1f} ({price})"


def curve(results: Results, answer: Row) -> Chart:
    """`answer` is a row of `capacity_answers` that has figures."""
    marks = _of(results, "capacity_marks", answer)
    figure = _figure(
        results,
        answer,
        f"What more trains would cost, {words.period(answer['period'])}",
        "Each mark gives trains an hour, with the delay to each train in brackets. "
        "The band spans the days, and other orders of the trains.",
    )
    labelled = marks.with_columns(label=pl.Series(map(_label, marks.to_dicts())))
    return capacity_chart(figure, _of(results, "capacity_curve", answer), labelled)


def marks_table(results: Results, answer: Row) -> Block | None:
    reading = "All are right: each lets the trains hinder each other to another degree."
    columns: dict[str, Source] = {
        "Figure": lambda row: MARKS[row["mark"]][0],
        "Trains/h": "trains_per_hour",
        "Delay to each, s": "knock_on_s",
        "Set at": "place",
        "What it assumes": lambda row: MARKS[row["mark"]][1],
    }
    title = f"Why the methods give different figures for {results.route(answer['section'])}"
    figure = _figure(results, answer, title, reading)
    return grid(figure, _of(results, "capacity_marks", answer).sort("trains_per_hour"), columns)


def other_periods(results: Results, answer: Row) -> Fold:
    answers = results.of("capacity_answers", section=answer["section"])
    others = period_order(answers.filter(pl.col("period") != answer["period"]), results.periods)
    columns: dict[str, Source] = {"Period": "period", "Answer": "answer"}
    blocks = [
        grid(_figure(results, answer, "The answer in each", ""), others, columns),
        *(curve(results, row) for row in others.drop_nulls("most_tph").to_dicts()),
    ]
    return Fold("The other periods", blocks)


def answers_table(results: Results) -> Block | None:
    """Each section in the period in which it is fullest."""
    load = pl.col("today_tph") / pl.col("most_tph")
    rows = (
        results["capacity_answers"]
        .drop_nulls("most_tph")
        .sort(load, pl.col("period") == "all", descending=True, maintain_order=True)
        .unique("section", keep="first", maintain_order=True)
    )
    columns: dict[str, Source] = {
        "Section": lambda row: results.section(row["section"]),
        "Fullest": lambda row: words.period(row["period"]),
        "Now, trains/h": "today_tph",
        "Delay to each, s": "today_knock_on_s",
        "At most, trains/h": "most_tph",
        "Set by": lambda row: row["terminal"] or row["station"] or row["circuit"],
    }
    origin = f"simulated, by replaying {results.log}"
    figure = Figure("What each section can take", "", origin, words.count(rows.height, "section"))
    return grid(figure, rows, columns, rows.height)
