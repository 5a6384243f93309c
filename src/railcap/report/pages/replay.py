"""The page of `railcap replay --report`: one file, for a reader who has nothing else."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from railcap.files.text import decode
from railcap.project.project import Project
from railcap.project.scenario import read_scenario
from railcap.replaying.results import Figures, Replay
from railcap.report import words
from railcap.report.blocks import (
    Block,
    Code,
    Figure,
    Fold,
    Grid,
    Page,
    Part,
    Source,
    Text,
    Verdict,
    bar,
    beside_a_chart,
    grid,
)
from railcap.report.charts.section import line_chart
from railcap.report.html import Renderer
from railcap.report.player.page import replay_player
from railcap.report.scenarios import changes_in_words

ORIGIN = "simulated, with each train fitted to the log"
FIGURES = {
    "trains": ("Trains", 0),
    "mean_journey_s": ("Mean journey, s", 1),
    "knock_on_s": ("Knock-on delay in all, s", 0),
    "trains_per_hour": ("Trains an hour", 2),
    "energy_kwh": ("Traction energy, kWh", 0),
}
MOST_CHANGES = 12
RULES = {
    "observed": "in the order that the log shows",
    "as_they_come": "as they come",
    "timetable": "in the order in which they would come unhindered",
    "priority": "by the priority of their routes",
}


def _span(replay: Replay) -> str:
    first, last = words.short_day(replay.days[0]), words.short_day(replay.days[-1])
    return f"{len(replay.days)} days, {first} to {last}" if replay.days[1:] else first


def _each_s(figures: Figures) -> float:
    return (figures.knock_on_s or 0) / max(figures.trains, 1)


def _changes(replay: Replay) -> Iterator[str]:
    before = replay.as_run
    if replay.trains_per_hour and before.trains_per_hour:
        now, was = replay.trains_per_hour, before.trains_per_hour
        if abs(now - was) >= max(0.05, 0.005 * was):
            yield f"the line carries {now:.1f} trains an hour instead of {was:.1f}"
    longer_s = (replay.mean_journey_s or 0) - (before.mean_journey_s or 0)
    if abs(longer_s) >= 0.05:
        amount = words.number(abs(longer_s), 1, "s") if abs(longer_s) < 10 else None
        way = "longer" if longer_s > 0 else "less"
        yield f"a journey takes {amount or words.duration(abs(longer_s))} {way}"


def _finding(replay: Replay, title: str, *, changed: bool) -> Verdict:
    if not replay.days:
        detail = "No day's replay follows its log closely enough to rest a prediction on."
        return Verdict("There is no prediction", "bad", detail, subject=title)
    loses, lost = (words.number(_each_s(each), 1, "s") for each in (replay, replay.as_run))
    basis = f"That is simulated for the {words.count(replay.trains, 'train')} of {_span(replay)}."
    if not changed:
        return Verdict(f"Each train lost {lost} behind others", "plain", basis, subject=title)
    headline = ", and ".join(_changes(replay)) or "journeys and trains an hour stay as they are"
    detail = f"Each train loses {loses} behind others, against {lost} as run. {basis}"
    return Verdict(words.sentence(headline)[:-1], "plain", detail, subject=title)


def _figures(replay: Replay, figure: Figure, *, changed: bool) -> Grid | None:
    rows = [
        (
            label,
            words.number(was, digits),
            words.number(now, digits),
            words.number(now - was, digits, signed=now != was),
        )
        for name, (label, digits) in FIGURES.items()
        if (was := getattr(replay.as_run, name)) is not None
        and (now := getattr(replay, name)) is not None
    ]
    headers = ["Figure", "As run", "Scenario", "Change"]
    reading = (
        "A journey includes any wait to enter the line. Knock-on delay is what the trains lose "
        "behind each other."
    )
    return grid(
        replace(figure, title="The figures", reading=reading),
        pl.DataFrame(rows, headers, orient="row"),
        {header: header for header in headers[: 4 if changed else 2]},
    )


def _through_the_day(
    replay: Replay, timezone: str, figure: Figure, *, changed: bool
) -> Block | None:
    runs, lines = replay.runs(), []
    for name, suffix in (("as run", "_as_run"), ("scenario", ""))[: 1 + changed]:
        due = pl.col(f"due_at{suffix}").dt.convert_time_zone(timezone).dt.replace_time_zone(None)
        quarter = (due - pl.col("service_date")).dt.total_minutes() // 15 / 4 + 0.125
        means = runs.group_by(x=quarter).agg(y=pl.col(f"knock_on_s{suffix}").mean())
        lines.append(means.drop_nulls().sort("x").with_columns(name=pl.lit(name)))
    if any(line.height < 2 for line in lines):
        return None
    reading = "The mean of the trains that are due in each quarter of an hour."
    figure = replace(figure, title="When trains are delayed", reading=reading)
    return line_chart(figure, pl.concat(lines), "Due at", "Delay to each, s", zero=True, clock=True)


def _queues(replay: Replay, figure: Figure, *, changed: bool) -> Grid | None:
    places = (
        replay.queues()
        .group_by(place=pl.coalesce("station", pl.format("circuit {}", "circuit")))
        .agg(pl.col("lost_s", "lost_s_as_run").sum())
        .sort(pl.max_horizontal("lost_s", "lost_s_as_run"), "place", descending=[True, False])
    )
    longest = pl.concat([places["lost_s"], places["lost_s_as_run"]])
    columns: dict[str, Source] = {
        "At or before": "place",
        "As run, s": bar("lost_s_as_run", longest),
    }
    if changed:
        columns["Scenario, s"] = bar("lost_s", longest)
    figure = replace(figure, title="Where trains wait", reading="The time lost by all the trains.")
    return grid(figure, places, columns, most=6)


def _punctuality(replay: Replay, figure: Figure) -> Block | None:
    columns: dict[str, Source] = {
        "Station": lambda row: row["station"] or "All stations",
        "Calls": "calls",
        "Within 1 min, %": "within_1_min_pct",
        "Within 3 min, %": "within_3_min_pct",
        "Mean lateness, s": "mean_late_s",
        "Worst, s": ("worst_late_s", 0),
    }
    title, reading = "How punctual the timetable would be", "Its trains set out on time."
    return grid(replace(figure, title=title, reading=reading), replay.punctuality(), columns)


def _trust_part(replay: Replay, scenario: Path | None) -> Part:
    blocks: list[Block | None] = [
        Text(f"No prediction for {words.short_day(day)}. {reason}", "near")
        for day, reason in replay.left_out.items()
    ]
    if replay.days:
        dwells = (
            "grow with the gap to the train ahead"
            if replay.dwell_slopes
            else ("do not change with the number of trains")
        )
        method = Text(
            "Each train in the log was fitted with its own driving and dwells, and run again. With "
            f"nothing changed, they miss the log by {words.number(replay.error_s, 2, 's')} on "
            f"average. At junctions trains are served {RULES[replay.dispatching]}, and dwells "
            f"{dwells}. The further a scenario is from the days as run, the less sure its figures."
        )
        blocks.insert(0, method)
    if scenario:
        text = decode(scenario.read_bytes(), scenario.name)
        blocks.append(Fold("The scenario, as it was given", [Code(text)]))
    return Part("How far to trust it", blocks)


def title_of(replay: Replay, scenario: Path | None) -> str:
    title = replay.description or (scenario.name if scenario else "The trains as they ran")
    return title.rstrip(".")


def replay_html(replay: Replay, project: Project, scenario: Path | None) -> str:
    """With no `scenario`, of the days as they ran."""
    title, changed = title_of(replay, scenario), scenario is not None
    changes = changes_in_words(read_scenario(scenario, project.folder)[0])
    shown = " ".join(changes[:MOST_CHANGES]) + " There is more below." * bool(
        changes[MOST_CHANGES:]
    )
    parts = [Part("", [Text(shown, lead="What changes")] if changes else [])]
    if replay.days:
        figure = Figure("", "", ORIGIN, words.count(replay.trains, "train"))
        blocks = [
            beside_a_chart(_figures(replay, figure, changed=changed)),
            beside_a_chart(_queues(replay, figure, changed=changed)),
            _through_the_day(replay, project.clock.timezone, figure, changed=changed),
            _punctuality(replay, figure),
        ]
        parts += [Part("What comes of it", blocks), Part("", [replay_player(replay, project)])]
    parts.append(_trust_part(replay, scenario))
    page = Page("replay.html", title, parts, _finding(replay, title, changed=changed))
    return Renderer(project.settings.name, project.settings.synthetic, menu=()).html(page)
