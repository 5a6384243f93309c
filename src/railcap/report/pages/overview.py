"""The first page: the story, then the evidence for it."""

import polars as pl

from railcap.report import changes, story, verdict
from railcap.report.blocks import Answer, Link, Page, Part, Text, day_link
from railcap.report.pages.capacity import answers_table, marks_table
from railcap.report.pages.day import day_heat_map
from railcap.report.pages.delays import DELAYS, causes_table, telling_picture
from railcap.report.pages.formulas import capacity_by_formula
from railcap.report.pages.log import blind_spots
from railcap.report.pages.section import stairway_blocks
from railcap.report.results import Results
from railcap.report.schematic import schematic


def _as_text(answer: Answer | None) -> Text | None:
    if answer is None:
        return None
    links = [answer.link] if answer.link else []
    return Text(f"{answer.value}. {answer.detail}", answer.tone, links, lead=answer.question)


def _line_part(results: Results) -> Part:
    if not results.days:
        hours = verdict.busiest_hours(results).select("section", "basis").head(1)
        stairways = [block for row in hours.rows() for block in stairway_blocks(results, *row)]
        return Part("The line", [schematic(results), *stairways, capacity_by_formula(results)])
    latest, answer = results.latest, story.fullest(results)
    blocks = [
        schematic(results),
        answers_table(results) if len(results.project.sections) > 1 else None,
        marks_table(results, answer) if answer else None,
        day_heat_map(results, latest) if latest in results.passed else None,
    ]
    return Part("The line", blocks)


def _delay_part(results: Results) -> Part:
    if not results.days or results.latest not in results.passed:
        return Part("", [])
    causes = causes_table(results, most=5)
    blocks = [telling_picture(results), causes]
    more = Text("More on", links=[day_link(results.latest), *[DELAYS] * bool(causes)])
    return Part("Delays", [*blocks, more] if any(blocks) else [])


def _failed_checks(results: Results) -> Text | None:
    day = pl.col("service_date")
    latest = [results.latest] if results.days else []
    checks = results.scan("quality_results", latest)
    failed = checks.filter(~pl.col("passed"), day.is_null() | day.is_in(latest)).collect()
    if failed.is_empty():
        return None
    first = failed.row(0, named=True)
    more = f", as did {failed.height - 1} more" if failed.height > 1 else ""
    link = day_link(first["service_date"]) if first["service_date"] else Link("Days", "days.html")
    text = f"A check on {first['table_name']} failed{more}. It measures {first['measure']}."
    return Text(text, "near", [link] if results.days else [])


def overview_page(results: Results) -> Page:
    trust = [
        _as_text(changes.trust(results)),
        _failed_checks(results),
        _as_text(changes.what_changed(results)),
    ]
    parts = [Part("", trust), _line_part(results), _delay_part(results), blind_spots(results)]
    return Page("index.html", "Overview", parts, story.first_screen(results))
