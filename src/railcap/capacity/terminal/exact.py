"""The shortest period, with proof.

CP-SAT is asked for any plan shorter than the best so far, and a linear program times what it finds.
When the answer is that there is none, the best is optimal. Where it cannot answer yet, parts of the
best plan are searched again, shorter periods are refuted to lift the bound, and the question is put
once more with four times the effort.
"""

import time
from dataclasses import replace
from math import floor, inf
from random import Random
from typing import Literal

from railcap.capacity.terminal.bounds import least_period_s
from railcap.capacity.terminal.model import Scope, ask
from railcap.capacity.terminal.neighbours import neighbourhood
from railcap.capacity.terminal.problem import Call, Choices, Problem, Timed
from railcap.capacity.terminal.search import TOLERANCE_S, Ending, Outcome, Progress, silent
from railcap.capacity.terminal.timing import plain_timing, shortest_timing
from railcap.railway.terminal import Plan, Terminal

# The search counts effort rather than time, so that it ends at the same point on every run. A unit
# takes about a second, so this leaves a slower or busier machine some room.
EFFORT_PER_SECOND = 0.6

_STEP_S = TOLERANCE_S / 2
_FIRST_EFFORT = 0.25
_NEARBY_EFFORT = 0.06
_LEAP = 0.95
_FAILURES = 25
_DETOUR = 1.02
_MOST_PARTS = 400


def solve_exactly(
    terminal: Terminal,
    time_limit_s: float = 60,
    seed: int = 1,
    progress: Progress = silent,
    start: Plan | None = None,
    deadline: float | None = None,
) -> Outcome:
    """`start` lends its order and platforms to the first plan; its times need not be valid.

    The time limit sets the effort. The clock stops the search when it is up, or else at `deadline`
    on `time.monotonic`, for searches that share a limit.
    """
    deadline = deadline or time.monotonic() + time_limit_s
    budget = EFFORT_PER_SECOND * time_limit_s
    terminal = _simplest_equivalent(terminal)
    search = _Search(Problem(terminal), budget, deadline, Random(seed), progress)
    search.adopt(start)
    if terminal.flexible:
        # Fixed arrivals are far easier to search, and every such plan is a flexible one too.
        fixed = Problem(replace(terminal, flexible=False))
        first = _Search(fixed, budget / 4, deadline, Random(seed), search.show)
        search.adopt(first.run().plan)
        search.spent = first.spent
    return search.run()


def _simplest_equivalent(terminal: Terminal) -> Terminal:
    """With free headways and equal margins, an arrival may as well belong to its platform."""
    margins = {
        (terminal.necessity * service.early_s, terminal.necessity * service.late_s)
        for service in terminal.services
    }
    if not terminal.regular and len(margins) == 1:
        return replace(terminal, flexible=False)
    return terminal


def _parts(problem: Problem) -> list[Choices]:
    """Free headways are proved sooner one platform assignment at a time; even ones all at once."""
    if problem.regular or (assignments := problem.assignments(_MOST_PARTS)) is None:
        return [problem.choices]
    return [tuple((platform,) for platform in platforms) for platforms in assignments]


class _Spent(Exception):
    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class _Search:
    def __init__(
        self, problem: Problem, budget: float, deadline: float, random: Random, progress: Progress
    ) -> None:
        self.problem, self.random, self.progress = problem, random, progress
        self.budget, self.deadline = budget, deadline
        self.spent = 0.0
        self.size = 0.3
        self.bounds_s = {part: least_period_s(problem, part) for part in _parts(problem)}
        likeliest = min(self.bounds_s, key=self.bounds_s.__getitem__)
        self.best = plain_timing(problem, problem.an_assignment(likeliest))

    @property
    def bound_s(self) -> float:
        return min(self.best.period_s, *self.bounds_s.values())

    def show(self, period_s: float = inf, _bound_s: float = 0) -> None:
        self.progress(min(period_s, self.best.period_s), self.bound_s)

    def adopt(self, plan: Plan | None) -> None:
        if plan is None:
            return
        homes = {event.service: event.platform for event in plan.events if event.kind != "arrival"}
        if self.problem.flexible or all(homes[e.service] == e.platform for e in plan.events):
            self._time(self.problem.calls(plan))

    def run(self) -> Outcome:
        ended_by: Ending = "proof"
        try:
            self._rounds()
        except _Spent as spent:
            ended_by = spent.ending
        return Outcome(self.problem.plan(self.best), floor(self.bound_s * 1e4) / 1e4, ended_by)

    def _rounds(self) -> None:
        effort = _FIRST_EFFORT
        if not self.problem.regular:
            # With the platforms given, a good plan comes cheaply, and closes parts by their bounds.
            given = tuple((platform,) for platform in self.best.platforms)
            while self._ask(Scope(given), _LEAP * self.best.period_s, effort):
                pass
            self._search_nearby(effort / 2)
        while self._open() and self._try_proof(effort):
            if self.spent > self.budget / 3:
                self._lift_bound(effort / 2, effort / 4)
            self._search_nearby(effort / 2)
            effort *= 4
        # A proof is out of reach now, so the rest goes to the bound and the plan.
        self._lift_bound((self.budget - self.spent) / 4, (self.budget - self.spent) / 12)
        self._search_nearby(inf)

    def _try_proof(self, effort: float) -> bool:
        """False once that has taken half of the effort that was left."""
        until = (self.spent + self.budget) / 2
        for part in self._open():
            self._descend(part, min(effort, until - self.spent))
            if self.spent >= until:
                return False
        return True

    def _open(self) -> list[Choices]:
        """The parts that may still hold a shorter plan, the most promising first."""
        parts = (part for part in self.bounds_s if self._is_open(part))
        return sorted(parts, key=self.bounds_s.__getitem__)

    def _is_open(self, part: Choices) -> bool:
        return self.bounds_s[part] < self.best.period_s - _STEP_S

    def _descend(self, part: Choices, effort: float) -> None:
        """After each small gain tries a leap, so that no long slope is walked down."""
        while self._is_open(part) and self._ask(Scope(part), self.best.period_s - _STEP_S, effort):
            while self._is_open(part) and self._ask(Scope(part), self._between(part, 0.7), effort):
                pass

    def _lift_bound(self, allowance: float, effort: float) -> None:
        until, share = self.spent + allowance, 0.4
        while (parts := self._open()) and self.spent < until and share > 0.05:
            if self._ask(Scope(parts[0]), self._between(parts[0], share), effort) is None:
                share /= 2

    def _between(self, part: Choices, share: float) -> float:
        low_s, high_s = self.bounds_s[part], self.best.period_s - _STEP_S
        return low_s + share * (high_s - low_s)

    def _search_nearby(self, patience: float) -> None:
        """Neighbourhoods grow while they are refuted, and shrink while they go unanswered.

        After a run of failures the search moves on from a slightly longer plan.
        """
        until, plan, failures = self.spent + patience, self.best, 0
        while self._open() and self.spent < until:
            record_s = self.best.period_s
            period_s = plan.period_s - _STEP_S if failures < _FAILURES else record_s * _DETOUR
            scope = neighbourhood(self.problem, plan, self.size, self.random)
            if found := self._ask(scope, period_s, _NEARBY_EFFORT):
                plan, failures = found, 0
            else:
                failures += 1
                self.size = min(1.0, max(0.1, self.size * (0.9 if found is None else 1.05)))
            if self.best.period_s < record_s:
                until = self.spent + patience

    def _ask(self, scope: Scope, period_s: float, effort: float) -> Timed | Literal[False] | None:
        """A plan that fits in the period; False if there is none, and None if that is unknown."""
        if self.spent >= self.budget:
            raise _Spent("effort")
        if time.monotonic() >= self.deadline:
            raise _Spent("clock")
        reply = ask(
            self.problem, scope, period_s, min(effort, self.budget - self.spent), self.deadline
        )
        self.spent += reply.effort
        if reply.refuted and not scope.holds and scope.choices in self.bounds_s:
            self.bounds_s[scope.choices] = max(period_s, self.bounds_s[scope.choices])
        timed = self._time(reply.calls) if reply.calls else None
        self.show()
        return False if reply.refuted else timed

    def _time(self, calls: list[Call]) -> Timed | None:
        _, timed = shortest_timing(self.problem, calls)
        if timed and timed.period_s < self.best.period_s:
            self.best = timed
        return timed
