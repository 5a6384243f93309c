"""A study from start to end: the search, the sweep over necessity, and the check of every plan."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from railcap.capacity.terminal import checker
from railcap.capacity.terminal.checker import Separation
from railcap.capacity.terminal.exact import EFFORT_PER_SECOND, solve_exactly
from railcap.capacity.terminal.genetic import solve_genetically
from railcap.capacity.terminal.problem import Problem
from railcap.capacity.terminal.search import Outcome, Progress, silent
from railcap.capacity.terminal.timing import binding_pairs, shortest_timing
from railcap.railway.terminal import Plan, Search, Terminal

# People type times to the hundredth of a second, so two of them may be this much too close.
TYPED_ROUNDING_S = 0.011

# The parts of a time limit that go to loading the solver, and to checking and printing the plan.
_STARTING_S, _FINISHING_S = 1.5, 1.5
# With more trains than this, the exact search is slow to find its first good plan.
_WARM_START_ABOVE = 36


def solve(
    terminal: Terminal,
    search: Search,
    progress_at: Callable[[float], Progress] = lambda necessity: silent,
    began: float | None = None,
) -> dict[float, Outcome]:
    """By rising necessity, the terminal's own among them.

    With a sweep, the terminal's own necessity has half of the time limit and the others share the
    rest. A plan holds at every lower necessity and a bound at every higher one, which keeps the
    curve from crossing itself where the searches were cut short. The limit runs from `began`, on
    `time.monotonic`, or else from now.
    """
    now, whole_s = time.monotonic(), search.time_limit_s
    searching_s = max(whole_s - _STARTING_S - _FINISHING_S, whole_s / 2)
    # The solver is slow to stop on a large model, and that plan is slow to check.
    finishing_s = _FINISHING_S + terminal.trains / 30
    deadline = max((began or now) + whole_s - finishing_s, now + whole_s / 4)
    others = sorted(set(search.sweep) - {terminal.necessity}, reverse=True)
    limits_s = {terminal.necessity: searching_s / (2 if others else 1)}
    limits_s |= {necessity: searching_s / 2 / len(others) for necessity in others}
    found: dict[float, Outcome] = {}
    for necessity, limit_s in limits_s.items():
        variant, progress = replace(terminal, necessity=necessity), progress_at(necessity)
        if search.method == "genetic":
            limit_s = min(limit_s, deadline - time.monotonic())
            outcome = solve_genetically(variant, limit_s, search.seed, progress, search.generations)
        else:
            nearest = min(found, key=lambda other: abs(other - necessity), default=None)
            plan = None if nearest is None else found[nearest].plan
            if plan is None and terminal.trains > _WARM_START_ABOVE:
                plan = _warm_start(variant, limit_s / 2, search.seed, deadline)
                limit_s /= 2
            outcome = solve_exactly(variant, limit_s, search.seed, progress, plan, deadline)
        found[necessity] = outcome
    return {necessity: _best_known(terminal, necessity, found) for necessity in sorted(found)}


def _warm_start(terminal: Terminal, limit_s: float, seed: int, deadline: float) -> Plan:
    generations = _generations_in(limit_s, terminal)
    return solve_genetically(terminal, deadline - time.monotonic(), seed, silent, generations).plan


def _generations_in(limit_s: float, terminal: Terminal) -> int:
    """Those that the limit should allow: counted, not timed, so that a rerun gives the same."""
    generation_s = 0.08 + 0.0008 * terminal.trains**2  # as measured on one core
    return max(int(EFFORT_PER_SECOND * limit_s / generation_s), 1)


def convergence(terminal: Terminal, search: Search, found: Outcome, limit_s: float) -> Outcome:
    """A genetic search with the exact search's bound. The other method runs for `limit_s`."""
    if search.method == "genetic":
        exact = solve_exactly(terminal, limit_s, search.seed, silent, found.plan)
        return replace(found, bound_s=max(exact.bound_s, found.bound_s))
    generations = min(search.generations, _generations_in(limit_s, terminal))
    bred = solve_genetically(terminal, limit_s, search.seed, silent, generations, found.bound_s)
    return replace(bred, bound_s=found.bound_s)


def _best_known(terminal: Terminal, necessity: float, found: dict[float, Outcome]) -> Outcome:
    own, outcomes = found[necessity], found.items()
    plans = [own.plan, *(outcome.plan for level, outcome in outcomes if level > necessity)]
    plan = min(plans, key=lambda plan: plan.period_s)
    if faults := checker.faults(replace(terminal, necessity=necessity), plan):
        raise RuntimeError(f"the search gave a plan that breaks a rule: {faults[0]}")
    bound_s = max(outcome.bound_s for level, outcome in outcomes if level <= necessity)
    return replace(own, plan=plan, bound_s=bound_s)


def critical_chain(terminal: Terminal, plan: Plan) -> list[Separation]:
    """The intervals and turnarounds that keep the events, in this order, from closing up."""
    problem = Problem(terminal)
    binding = {
        (plan.events[first], plan.events[second])
        for first, second in binding_pairs(problem, problem.calls(plan))
    }
    # A gap between two arrivals, or two departures, may stand for the two gaps by way of the
    # platform's event between them.
    for first, second in list(binding):
        if (first.kind, first.platform) == (second.kind, second.platform):
            here = [event for event in plan.events if event.platform == first.platform]
            between = here[(here.index(first) + 1) % len(here)]
            binding |= {(first, between), (between, second)}
    return [
        pair
        for pair in checker.separations(terminal, plan)
        if (pair.first, pair.second) in binding and pair.slack_s(terminal.necessity) < 0.01
    ]


@dataclass(frozen=True)
class Evaluation:
    faults: list[str]
    highest_necessity: float | None  # None where the plan fails even with no delays
    compressed: Plan | None  # the same order and platforms in the shortest period, if they have one


def evaluate(terminal: Terminal, plan: Plan) -> Evaluation:
    """What a user's plan breaks, how much delay it absorbs, and how far it could be closed up."""
    faults = checker.faults(terminal, plan, TYPED_ROUNDING_S)
    if checker.pattern_faults(terminal, plan):
        return Evaluation(faults, None, None)
    highest = None
    if not checker.faults(replace(terminal, necessity=0), plan, TYPED_ROUNDING_S):
        pairs = [pair for pair in checker.separations(terminal, plan) if pair.delay_s]
        highest = round(min([1.0, *(max(p.slack_s(0), 0) / p.delay_s for p in pairs)]), 6)
    problem = Problem(terminal)
    _, timed = shortest_timing(problem, problem.calls(plan))
    compressed = problem.plan(timed) if timed else None
    if compressed and (broken := checker.faults(terminal, compressed)):
        raise RuntimeError(f"closing the plan up broke a rule: {broken[0]}")
    return Evaluation(faults, highest, compressed)
