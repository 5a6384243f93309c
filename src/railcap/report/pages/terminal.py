"""A page for each terminal, and their list."""

from dataclasses import replace

import polars as pl

from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Page,
    Part,
    Row,
    Source,
    Verdict,
    grid,
    link_to,
    page_path,
)
from railcap.report.charts.section import line_chart
from railcap.report.charts.traffic import platform_chart
from railcap.report.results import Results

OUTCOME: dict[str, Source] = {
    "Necessity": ("necessity", 2),
    "Trains/h": "trains_per_hour",
    "Period, s": "period_s",
    "Lower bound, s": "bound_s",
    "Proved best": "optimal",
}
ABSORBED: dict[str, Source] = {
    "Held, %": "held_pct",
    "Delay passed on, s": "knock_on_s",
    "One in twenty, s": "p95_knock_on_s",
}


def _verdict(plan: Row) -> Verdict:
    if plan["period_s"] is None:
        return Verdict("No plan was found", "bad", "Try the exact method, or a longer time limit.")
    proof = (
        "No plan is shorter: that is proved."
        if plan["optimal"]
        else f"A better plan could be at most {words.number(plan['gap_pct'], 1, '%')} shorter."
    )
    return Verdict(
        f"{plan['terminal']} can turn {words.number(plan['trains_per_hour'])} trains an hour",
        "plain",
        f"The plan has {words.count(plan['trains'], 'departure')} in "
        f"{words.number(plan['period_s'], 1, 's')}, with {plan['arrivals']} arrival platforms and "
        f"{'even' if plan['regular'] else 'free'} headways. It absorbs {plan['necessity']:.0%} of "
        f"each service's earliness and lateness (necessity {plan['necessity']:g}). {proof}",
    )


def _plan_blocks(results: Results, plan: Row) -> list[Block | None]:
    events, sweep = (
        results[name].filter(terminal=plan["terminal"])
        for name in ("terminal_events", "terminal_capacity")
    )
    if events.is_empty():
        return []
    origin, sample = "optimised, and checked", words.count(events.height, "event")
    stays = Figure(
        "Platform occupation",
        "Each bar is a train of the service named, from arrival to departure.",
        origin,
        sample,
    )
    levels = Figure(
        "Capacity against necessity",
        "The more of the delays a plan absorbs, the fewer trains it holds.",
        origin,
        words.count(sweep.height, "plan"),
    )
    curve = sweep.select(name=pl.lit("best plan found"), x="necessity", y="trains_per_hour")
    bought = Figure(
        "What each necessity buys",
        "The delay that waiting adds to each arrival or departure.",
        "simulated, with random earliness and lateness",
        levels.sample,
    )
    titles = {"knock_on_s": "mean", "p95_knock_on_s": "one in twenty"}
    delays = sweep.select(*titles, x="necessity").rename(titles)
    delays = delays.unpivot(index="x", variable_name="name", value_name="y").drop_nulls()
    timetable = Figure(
        "The timetable", "Events with an entry under `Held by` set the period.", origin, sample
    )
    columns: dict[str, Source] = {
        "Time, s": "time_s",
        "Service": "service",
        "Event": "kind",
        "Platform": "platform",
        "Held by": "held_by",
    }
    return [
        platform_chart(stays, events.filter(kind="arrival"), plan["period_s"]),
        line_chart(levels, curve, "Necessity", "Trains an hour", zero=True)
        if sweep.height
        else None,
        line_chart(bought, delays, "Necessity", "Delay passed on, s", zero=True)
        if delays.height
        else None,
        grid(replace(levels, title="The plans behind them", reading=""), sweep, OUTCOME | ABSORBED),
        Fold("The plan's timetable", [grid(timetable, events, columns, events.height)]),
    ]


def _convergence(results: Results, terminal: str) -> Block | None:
    rows = results["terminal_convergence"].filter(terminal=terminal)
    titles = {"period_s": "best valid plan", "bound_s": "exact bound"}
    lines = rows.select(*titles, x="generation").rename(titles)
    lines = lines.unpivot(index="x", variable_name="name", value_name="y").drop_nulls()
    figure = Figure(
        "The genetic search, generation by generation",
        "No plan can be shorter than the bound. Beside the exact method, the search runs only "
        "for comparison, on a tenth of the time.",
        "optimised",
        words.count(rows.height, "generation"),
    )
    return line_chart(figure, lines, "Generation", "Period, s") if rows.height > 1 else None


def _input_blocks(results: Results, terminal: str) -> list[Block | None]:
    services, intervals = (
        results[name].filter(terminal=terminal)
        for name in ("terminal_services", "terminal_intervals")
    )
    return [
        grid(
            Figure("Services", "", "as each row says", words.count(services.height, "service")),
            services,
            {
                "Service": "service",
                "Trains a period": "trains",
                "Turnaround, s": ("turnaround_s", 0),
                "Turnaround is": "turnaround_source",
                "Early, s": ("early_s", 0),
                "Late, s": ("late_s", 0),
                "Delays are": "delay_source",
            },
        ),
        grid(
            Figure(
                "The longest minimum intervals",
                "A is an arrival and D a departure, followed by the platform.",
                words.listed(intervals["source"].unique().sort()),
                words.count(intervals.height, "interval"),
            ),
            intervals.sort("interval_s", descending=True, maintain_order=True),
            {
                "First": "first_event",
                "Its train": "first_train",
                "Second": "second_event",
                "The second's train": "second_train",
                "Interval, s": "interval_s",
                "Of it, route setting, s": "route_setting_s",
                "Conflict on": "circuit",
            },
            most=12,
        ),
    ]


def terminal_page(results: Results, plan: Row) -> Page:
    name = plan["terminal"]
    parts = [
        Part("The plan", _plan_blocks(results, plan)),
        Part(
            "What it rests on",
            [
                Fold("Services and intervals", _input_blocks(results, name)),
                Fold("How the search converges", [_convergence(results, name)]),
            ],
        ),
    ]
    return Page(page_path("terminals", name), name, parts, _verdict(plan))


def terminals_page(results: Results) -> Page:
    plans = results["terminal_plans"]
    figure = Figure(
        "Best plans", "", "optimised, and checked", words.count(plans.height, "terminal")
    )
    first: dict[str, Source] = {"Terminal": lambda row: link_to("terminals", row["terminal"])}
    return Page("terminals.html", "Terminals", [Part("", [grid(figure, plans, first | OUTCOME)])])
