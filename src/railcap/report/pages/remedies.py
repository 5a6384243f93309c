"""The page of remedies, each with the scenario that replays it."""

import polars as pl

from railcap.report import story, words
from railcap.report.blocks import (
    Block,
    Code,
    Figure,
    Fold,
    Page,
    Part,
    Row,
    Source,
    Text,
    Verdict,
    bar,
    grid,
)
from railcap.report.results import Results

READING = (
    "The gain is at saturation, and on the whole section: what the next limit swallows is not "
    "counted. The delay saved is at today's service."
)


def _cost(column: str, form: str) -> Source:
    return lambda row: None if row[column] is None else format(row[column], form)


def _table(
    results: Results, title: str, rows: pl.DataFrame, longest: pl.Series, most: int
) -> Block | None:
    if rows.is_empty():
        return None
    days = words.listed(map(words.short_day, rows["judged_on"].drop_nulls().unique().sort()))
    figure = Figure(title, READING, f"simulated, by replaying {results.log}", days)
    columns: dict[str, Source] = {
        "Change": "description",
        "Gain, trains/h": bar("gain_tph", longest, 1),
        "Each train saves, s": "saved_per_train_s",
        "Then limited at": "next_limit",
        "Cost": _cost("cost", ",.10g"),
        "Gain per cost": _cost("gain_tph_per_cost", ".3g"),
        "Braking check": "safety_check",
    }
    return grid(figure, rows, columns, most)


def remedies_table(results: Results, title: str, rows: pl.DataFrame, most: int) -> Block | None:
    return _table(results, title, rows.sort("rank", maintain_order=True), rows["gain_tph"], most)


def _scenarios(rows: list[Row]) -> Fold:
    day = rows[0]["judged_on"]
    blocks: list[Block] = [
        Text("Save one as scenario.yaml. This command then writes a page about it, to send on."),
        Code(f"railcap replay PROJECT scenario.yaml --day {day} --report scenario.html"),
    ]
    for row in rows:
        blocks += [Text(words.sentence(row["description"])), Code(row["scenario"])]
    return Fold("The scenarios, to replay or to change", blocks)


def _section_part(results: Results, section: str) -> Part:
    single = results.of("remedies", section=section).sort("rank")
    several = results.of("remedy_combinations", section=section)
    longest = pl.concat([single["gain_tph"], several["gain_tph"]])
    answer = story.fullest(results, section)
    lead = None
    if answer:
        text = words.sentence(f"{words.period(answer['period'])}: {answer['answer']}")
        text += f" {story.NEEDS_THE_TERMINAL}" * bool(answer["terminal"])
        lead = Text(f"{text} More on", links=[results.section(section)])
    blocks = [
        lead,
        _table(results, "One at a time, the best first", single, longest, single.height),
        _table(results, "In combination", several, longest, several.height),
        _scenarios(single.to_dicts() + several.to_dicts()),
    ]
    return Part(results.section(section).text, blocks)


def remedies_page(results: Results) -> Page:
    """The section of the first screen comes first."""
    answer, sections = story.fullest(results), results["remedies"]["section"]
    first = answer["section"] if answer else None
    order = sorted(sections.unique(maintain_order=True), key=lambda name: name != first)
    best = results.of("remedies", section=order[0]).sort("rank").row(0, named=True)
    capped = f" {story.NEEDS_THE_TERMINAL}" * bool(
        answer and answer["terminal"] and first == order[0]
    )
    finding = Verdict(
        f"The best remedy on {results.route(order[0])} gives {story.gain(best).lower()}",
        "plain",
        words.sentence(best["description"]) + story.saving(best) + capped,
    )
    parts = [_section_part(results, section) for section in order]
    if others := [results.section(s.name) for s in results.project.sections if s.name not in order]:
        text = (
            "The nightly run searches only the fullest. Run `railcap remedies --section NAME` for"
        )
        parts.append(Part("Sections with no remedy listed", [Text(text, links=others)]))
    return Page(story.REMEDIES.path, story.REMEDIES.text, parts, finding)
