"""The parts of a section's page on uncertain dwells."""

from dataclasses import replace

import polars as pl

from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Part,
    Row,
    Source,
    beside_a_chart,
    grid,
    period_order,
    station_link,
)
from railcap.report.charts import section as charts
from railcap.report.results import Results
from railcap.report.verdict import busiest_period


def _figure(title: str, reading: str, answer: Row) -> Figure:
    dwells = f", with {answer['dwell_source']} dwells" if answer["dwell_source"] else ""
    origin = f"simulated for the {answer['basis']} mix of trains{dwells}"
    if answer["doubt"]:
        reading += f" In doubt: {answer['doubt']}."
    return Figure(title, reading, origin, words.count(answer["trains"], "train"))


def _membership_blocks(results: Results, section: str) -> list[Block | None]:
    answer = busiest_period(results, section)
    if answer is None:
        return []
    cuts = results["fuzzy_capacity"].filter(section=section, period=answer["period"])
    when = words.period(answer["period"])

    def degrees(claim: str) -> str:
        both = (words.number(answer[f"{claim}_{m}"], 2) for m in ("possibility", "necessity"))
        return "possibility {} and necessity {}".format(*both)

    capacity = _figure(
        f"Fuzzy maximum capacity, {when}",
        f"At the usual dwells the section takes {words.number(answer['crisp_tph'])} trains an "
        "hour; the "
        f"slopes are longer and shorter dwells. The service fits with {degrees('achievable')}.",
        answer,
    )
    rate = _figure(
        f"Fuzzy occupancy, {when}",
        f"The same for {words.number(answer['operative_tph'])} trains an hour. "
        f"They keep the limit with {degrees('within_uic')}.",
        answer,
    )
    return [
        charts.fuzzy_capacity_chart(capacity, cuts, answer),
        charts.fuzzy_rate_chart(rate, cuts, answer),
    ]


def fuzzy_part(results: Results, section: str) -> Part:
    answer, names = busiest_period(results, section), results.project.periods.names
    if answer is None:
        return Part("", [])
    answers = period_order(results["fuzzy_answers"].filter(section=section), names)
    questions = Figure(
        "Does the service fit, and does it keep the margin?",
        "",
        "simulated, for the basis and dwells shown",
        words.count(answers.filter(period="all")["trains"].sum() or answer["trains"], "train"),
    )
    columns: dict[str, Source] = {
        "Period": "period",
        "Basis": "basis",
        "Dwells": "dwell_source",
        "Running, trains/h": "operative_tph",
        "Capacity, trains/h": "crisp_tph",
        "Fits: possibility": ("achievable_possibility", 2),
        "Fits: necessity": ("achievable_necessity", 2),
        "Limit, %": ("limit_pct", 0),
        "Keeps it: possibility": ("within_uic_possibility", 2),
        "Keeps it: necessity": ("within_uic_necessity", 2),
        "Doubt": "doubt",
    }
    targets = grid(
        replace(questions, title="The most that can run within the limit", origin="simulated"),
        period_order(results["fuzzy_targets"].filter(section=section), names),
        {
            "Period": "period",
            "At a level of": lambda row: f"{row['measure']} {row['level']:g}",
            "Highest, trains/h": "highest_operative_tph",
            "Running, trains/h": "operative_tph",
        },
    )
    blocks = [*_membership_blocks(results, section), grid(questions, answers, columns), targets]
    return Part(
        "Fuzzy capacity: when dwells are uncertain", blocks + _sensitivity(results, section, answer)
    )


def _sensitivity(results: Results, section: str, answer: Row) -> list[Block | None]:
    study = results["fuzzy_sensitivity"].filter(section=section)
    blocks: list[Block | None] = []
    for (measure, level), rows in study.group_by("measure", "level", maintain_order=True):
        figure = _figure(
            f"If every station had another dwell, at {measure} {level:g}",
            "Each line is one width of the fuzzy dwell, from its shortest to its longest.",
            answer | {"dwell_source": "assumed"},
        )
        width = pl.col("support_s").cast(pl.String).str.strip_suffix(".0")
        lines = rows.select(name=width + " s wide", x="core_s", y="highest_operative_tph")
        blocks.append(
            charts.line_chart(figure, lines, "Usual dwell, s", "Highest within the limit, trains/h")
        )
    return blocks


def knock_on_part(results: Results, section: str) -> Part:
    answer = busiest_period(results, section)
    if answer is None:
        return Part("", [])
    delays = results["knock_on_delays"].filter(section=section)
    blocks: list[Block | None] = []
    if delays.height:
        figure = Figure(
            f"Knock-on delay, {words.period(delays['period'][0])}",
            "How much later trains leave the section than they would alone.",
            f"simulated with random {delays['dwell_source'][0] or 'assumed'} dwells",
            f"{words.count(delays['hours'][0], 'hour')} at each rate",
        )
        columns: dict[str, Source] = {
            "Offered, trains/h": "offered_tph",
            "Running": lambda row: "◀" if row["operative"] else "",
            "Mean delay, s": "mean_delay_s",
            "Its standard error, s": "standard_error_s",
            "Hindered, %": ("hindered_pct", 0),
            "Fits: possibility": ("possibility", 2),
            "Fits: necessity": ("necessity", 2),
        }
        beside = replace(figure, title="Beside the fuzzy answer", reading="")
        blocks += [
            charts.knock_on_chart(figure, delays),
            beside_a_chart(grid(beside, delays, columns)),
        ]
    ranking = grid(
        _figure(f"Where a shorter dwell gains most, {words.period(answer['period'])}", "", answer),
        results["station_ranking"].filter(section=section, period=answer["period"]),
        {
            "Rank": "rank",
            "Station": station_link,
            "Usual dwell, s": "core_s",
            "Gain for 1 s less, trains/h": ("gain_tph", 2),
            "Shortest dwell, s": "low_s",
            "Gain at the shortest, trains/h": ("gain_at_low_tph", 2),
        },
    )
    return Part("Random dwells: their delays, and what a second is worth", [*blocks, ranking])
