"""The first page: the verdict, then the evidence for it."""

from dataclasses import replace

from railcap.report import changes, verdict
from railcap.report.blocks import Link, Page, Part, Text, Verdict, day_link, link_to
from railcap.report.pages.day import day_heat_map
from railcap.report.pages.formulas import capacity_by_formula
from railcap.report.pages.fuzzy import membership_blocks
from railcap.report.pages.running_times import running_times_part
from railcap.report.pages.section import stairway_blocks
from railcap.report.pages.station import capacity_blocks, curve_blocks, dwell_block
from railcap.report.results import Results
from railcap.report.schematic import schematic

QUESTIONS = (
    verdict.bottleneck,
    verdict.room,
    verdict.queueing,
    changes.what_would_help,
    changes.what_changed,
    changes.trust,
)


def first_screen(results: Results) -> Verdict:
    answers = [answer for question in QUESTIONS if (answer := question(results))]
    return replace(verdict.line_verdict(results), answers=answers)


def _line_part(results: Results) -> Part:
    if not results.days:
        return Part("The line", [schematic(results), capacity_by_formula(results)])
    latest = results.latest
    heat = day_heat_map(results, latest) if latest in results.passed else None
    return Part("The line", [schematic(results), heat, Text("More on", links=[day_link(latest)])])


def _station_part(results: Results) -> Part:
    row = verdict.tightest_platform(results)
    if row is None:
        return Part("", [])
    station, platform = row["station"], row["platform"]
    blocks = [
        *capacity_blocks(results, platform),
        *curve_blocks(results, platform, every_approach=False),
        dwell_block(results, platform),
        Text(
            "More on", links=[link_to("stations", station), Link("all stations", "stations.html")]
        ),
    ]
    return Part(f"The tightest station: {station}", blocks)


def _section_part(results: Results) -> Part:
    hours = verdict.busiest_hours(results)
    if hours.is_empty():
        return Part("", [])
    section, basis = hours.select("section", "basis").row(0)
    blocks = [
        *stairway_blocks(results, section, basis),
        *membership_blocks(results, section),
        Text(
            "More on", links=[link_to("sections", section), Link("all sections", "sections.html")]
        ),
    ]
    return Part(f"The tightest section: {section}", blocks)


def overview_page(results: Results) -> Page:
    parts = [
        _line_part(results),
        _station_part(results),
        _section_part(results),
        running_times_part(results),
    ]
    return Page("index.html", "Overview", parts, first_screen(results))
