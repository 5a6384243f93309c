"""What `railcap terminal` prints."""

import csv
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from math import floor, inf

import typer

from railcap.capacity.terminal import rows
from railcap.capacity.terminal.lateness import Lateness, replay
from railcap.capacity.terminal.search import Outcome, Progress
from railcap.capacity.terminal.solving import convergence, critical_chain, evaluate, solve
from railcap.cli.options import ATTENTION
from railcap.cli.studies import print_json, print_rows
from railcap.errors import InputError
from railcap.files.names import shown
from railcap.project.terminal import TerminalStudySettings
from railcap.railway.terminal import Plan, Search, Terminal

_QUIET_S = 2
_EVENT_COLUMNS = ("time_s", "service", "kind", "platform", "held_by")
_SWEEP_COLUMNS = (
    "necessity",
    "period_s",
    "trains_per_hour",
    "bound_s",
    "optimal",
    "held_pct",
    "knock_on_s",
)


def print_intervals(terminal: Terminal, as_json: bool) -> None:
    """The CSV serves as a study's `intervals`."""
    _print_csv([rows.interval_row(interval) for interval in terminal.intervals], as_json)


def print_convergence(terminal: Terminal, search: Search, began: float, as_json: bool) -> None:
    (found,) = solve(terminal, replace(search, sweep=()), _progress_lines(began), began).values()
    _print_csv(
        rows.convergence_rows(convergence(terminal, search, found, search.time_limit_s)), as_json
    )


def _print_csv(found: list[rows.Row], as_json: bool) -> None:
    if as_json:
        print_json(found)
    elif found:
        writer = csv.DictWriter(sys.stdout, list(found[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(found)


def print_best_plan(
    file: str,
    settings: TerminalStudySettings,
    terminal: Terminal,
    search: Search,
    began: float,
    as_json: bool,
) -> None:
    outcomes = solve(terminal, search, _progress_lines(began), began)
    best = outcomes[terminal.necessity]
    if any(outcome.ended_by == "clock" for outcome in outcomes.values()):
        print("The clock cut the search short, so another run may differ.", file=sys.stderr)
    if settings.max_period_s and best.plan.period_s > settings.max_period_s + 1e-6:
        raise _does_not_fit(file, terminal, best, settings.max_period_s)
    events = rows.event_rows(best.plan, critical_chain(terminal, best.plan))
    sweep = rows.sweep_rows(terminal, outcomes, search.seed)
    platforms = {e.service: e.platform for e in best.plan.events if e.kind == "departure"}
    platforms = {service.name: platforms[service.name] for service in terminal.services}
    if as_json:
        extras = {"method": search.method, "platforms": platforms, "events": events, "sweep": sweep}
        print_json(rows.outcome_row(best) | extras)
        return
    print(f"{shown(settings.name)}: {_figures(best.plan)}, at necessity {terminal.necessity:g}.")
    print(_verdict(best))
    print(_passed_on(replay(terminal, best.plan, search.seed)))
    print("Departures:", ", ".join(f"{shown(s)} from {shown(p)}" for s, p in platforms.items()))
    print_rows(_EVENT_COLUMNS, events, digits=3)
    if len(sweep) > 1:
        print_rows(_SWEEP_COLUMNS, sweep, digits=3)


def print_evaluation(terminal: Terminal, plan: Plan, as_json: bool) -> None:
    found = evaluate(terminal, plan)
    closed = found.compressed
    late = None if found.highest_necessity is None else replay(terminal, plan)
    if as_json:
        result = {
            "valid": not found.faults,
            "faults": found.faults,
            "period_s": plan.period_s,
            "trains_per_hour": round(plan.trains_per_hour, 4),
            "highest_necessity": found.highest_necessity,
            "shortest_period_s": closed and closed.period_s,
            "lateness": late and asdict(late),
        }
        print_json(result)
    else:
        verdict = "breaks the rules" if found.faults else "keeps every rule"
        print(f"The plan {verdict} at necessity {terminal.necessity:g}: {_figures(plan)}.")
        for fault in found.faults:
            print(f"- {shown(fault, 500)}")
        if found.highest_necessity is not None:
            print(f"It holds up to necessity {found.highest_necessity:.3f}.")
        if late:
            print(_passed_on(late))
        if closed:
            print(f"The same order and platforms, as close as they may be: {_figures(closed)}.")
    if found.faults:
        raise typer.Exit(ATTENTION)


def _figures(plan: Plan) -> str:
    return f"a period of {plan.period_s:.2f} s, or {plan.trains_per_hour:.2f} trains/h"


def _passed_on(late: Lateness) -> str:
    return (
        f"Simulated with random lateness, {late.held_pct:.0f}% of arrivals and departures are "
        f"held, and they lose {late.knock_on_s:.1f} s each on average, held or not."
    )


def _verdict(outcome: Outcome) -> str:
    if outcome.optimal:
        return "Proved optimal."
    bound_s = floor(outcome.bound_s * 100) / 100
    return f"Not proved optimal: no period is below {bound_s:.2f} s ({outcome.gap_pct:.2f}% less)."


def _does_not_fit(file: str, terminal: Terminal, best: Outcome, limit_s: float) -> InputError:
    place, period_s = f"{file}, max_period_s", best.plan.period_s
    if best.bound_s < limit_s and not best.optimal:
        cause = (
            f"no plan within {limit_s:g} s was found or ruled out; the best needs {period_s:.2f} s"
        )
        return InputError(place, cause, "Allow a longer --time-limit, or a longer period.")
    chain = dict.fromkeys(
        f"service {pair.second.service}'s turnaround"
        if pair.reason == "turnaround"
        else pair.reason
        for pair in critical_chain(terminal, best.plan)
    )
    cause = (
        f"the study is infeasible, as no plan fits in {limit_s:g} s. The best needs "
        f"{period_s:.2f} s, set by {shown(', '.join(chain), 400)}"
    )
    easings = ["a lower necessity"] * (terminal.necessity > 0)
    easings += ["flexible arrivals"] * (not terminal.flexible)
    easings += ["`regular: false`"] * terminal.regular
    return InputError(
        place, cause, f"Try {', '.join([*easings, 'fewer trains'])} or a longer period."
    )


def _progress_lines(began: float) -> Callable[[float], Progress]:
    """A line on standard error when the figures have moved, at most every two seconds."""
    last_s, last = -inf, ""

    def at(necessity: float) -> Progress:
        def show(period_s: float, bound_s: float) -> None:
            nonlocal last_s, last
            line = f"necessity {necessity:g}: best {period_s:.2f} s, bound {bound_s:.2f} s"
            now_s = time.monotonic() - began
            if now_s - last_s >= (_QUIET_S if line != last else 5 * _QUIET_S):
                last_s, last = now_s, line
                print(f"{now_s:4.0f} s  {line}", file=sys.stderr)

        return show

    return at
