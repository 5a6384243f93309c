"""The few lines that end a run."""

import sys
from shutil import get_terminal_size
from textwrap import fill

import polars as pl
import typer

from railcap.cli.timetable import timetable_lines
from railcap.pipelines.engine import Site
from railcap.pipelines.launch import Outcome
from railcap.report import story
from railcap.report.results import Results
from railcap.report.verdict import capacity_answer, line_verdict, room


def _indented(text: str) -> str:
    """Only a terminal's lines are wrapped, so that a sentence can be found whole in a log."""
    if not sys.stdout.isatty():
        return f"  {text}"
    hanging = "    " if text.startswith("- ") else "  "
    width = min(get_terminal_size().columns - 1, 100)
    return fill(text, width, initial_indent="  ", subsequent_indent=hanging, break_on_hyphens=False)


def _how_full(results: Results) -> list[str]:
    """A warning comes first."""
    answered = story.fullest(results) is not None
    verdict = story.with_room(results) if answered else line_verdict(results)
    judged = [f"{verdict.headline}.", verdict.detail]
    if not answered and (spare := room(results)):
        judged.append(f"{spare.value}. {spare.detail}")
    answer = list(filter(None, [capacity_answer(results)]))
    return answer + judged if answered and verdict.tone == "good" else judged + answer


def print_summary(site: Site, outcome: Outcome, *, reports: bool) -> None:
    folder = site.folder
    results = Results(site.engine().project, folder)
    days = results["day_quality"]
    totals = results.scan("coverage").select(pl.col("events", "runs", "stops").sum()).collect()
    events, runs, stops = totals.row(0)
    rejects = results.scan("rejects").select(pl.len()).collect().item()
    done = (
        f"{len(outcome.days)} of {days.height} service days updated" if days.height else "updated"
    )
    lines = [f"{site.project.settings.name}: {done if outcome.changed else 'up to date'}."]
    if days.height:
        lines.append(f"{events:,} events, {rejects:,} rejects, {runs:,} runs, {stops:,} stops.")
    lines += ["", *_how_full(results)]
    for answer in story.answers(results):
        lines += ["", f"{answer.question}: {answer.value}."]
        texts = [
            answer.detail,
            *(f"- {f'{p.lead}: ' * bool(p.lead)}{p.text}" for p in answer.points),
        ]
        lines += [_indented(text) for text in texts if text]
    lines.append("")
    lines += timetable_lines(results)
    lines.append(f"{'Warehouse:':<22}{folder.catalogue}")
    if reports:
        lines.append(f"{'Report:':<22}{folder.reports / 'index.html'}")
    typer.echo("\n".join(lines))
    failed = days.filter(~pl.col("passed"), pl.col("service_date").is_in(outcome.days))
    for day, why in failed.select("service_date", "failures").tail(10).iter_rows():
        typer.echo(f"Warning: {day} is left out of the rolling figures: {why}.", err=True)
