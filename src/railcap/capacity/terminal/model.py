"""One question for CP-SAT: does any plan fit in this period?

With the period given, every rule is a bound on the difference of two times, switched on by a
choice of order or platform. CP-SAT refutes such systems far faster than it minimises a period.

Gaps are rounded down to ticks, and difference constraints in whole ticks that have a solution have
a whole one. So "no" is a proof for real times too, and for every shorter period, since a plan
stays valid when it is stretched. A "yes" gives only an order, which `timing` then times exactly.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from math import floor, lcm
from time import monotonic
from typing import NamedTuple

from ortools.sat.python import cp_model

from railcap.capacity.terminal.problem import ARRIVAL, DEPARTURE, Call, Choices, Problem

# The literal that is true for each platform; a lone platform needs none.
Where = dict[int, list[cp_model.IntVar]]
Ticks = cp_model.LinearExpr


class Hold(NamedTuple):
    """Keeps an event near where an earlier plan had it. Times are shares of the period."""

    earliest: float
    latest: float
    host: int | None  # the service whose platform an arrival keeps


@dataclass(frozen=True)
class Scope:
    """The plans that a question is about."""

    choices: Choices
    holds: Mapping[tuple[int, int, int], Hold] = field(default_factory=dict)  # kind, service, train


@dataclass(frozen=True)
class Reply:
    calls: list[Call] | None  # in order of time, where a plan fits
    refuted: bool
    effort: float


@dataclass(frozen=True)
class _Stream:
    """Evenly spaced events at one platform; often just one."""

    kind: int
    service: int
    start: Ticks
    repeats: int
    where: Where


def ask(problem: Problem, scope: Scope, period_s: float, effort: float, deadline: float) -> Reply:
    """Gives up, with neither plan nor refutation, after the effort or at the deadline.

    Effort is the same on every run: CP-SAT's count of its own work, and the size of the model,
    weighted by measurement so that a unit is about a second of one core.
    """
    question = _Question(problem, scope, period_s)
    for firsts, seconds in combinations(question.streams, 2):
        if monotonic() > deadline:  # a large station's model takes seconds to build
            return Reply(None, False, 0.0)
        for first, second in product(firsts, seconds):
            question.keep_apart(first, second)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 0
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.max_presolve_iterations = 1
    # The older propagator is quicker on constant gaps, but creeps round a cycle of variable ones.
    solver.parameters.new_linear_propagation = question.has_variable_gaps
    solver.parameters.use_sat_inprocessing = False
    solver.parameters.catch_sigint_signal = False
    weight = 1.35 if problem.regular else 2 if question.has_variable_gaps else 3
    solver.parameters.max_deterministic_time = effort / weight
    solver.parameters.max_time_in_seconds = max(deadline - monotonic(), 0.0)
    status = solver.solve(question.model)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(question.model.validate())
    fits = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    overhead = 4e-3 + 1.5e-5 * len(question.model.proto.constraints)
    return Reply(
        question.calls(solver) if fits else None,
        status == cp_model.INFEASIBLE,
        weight * solver.deterministic_time + overhead,
    )


class _Question:
    """The model, but for the gaps between different services and kinds, which `ask` adds."""

    def __init__(self, problem: Problem, scope: Scope, period_s: float) -> None:
        self.problem, self.scope = problem, scope
        self.model = cp_model.CpModel()
        # A tick is a microsecond over `parts`, so that every even headway is a whole number.
        self.period = (floor(period_s * 1e6) + 1) * problem.parts
        self.gaps = (problem.gaps_s * 1e6 * problem.parts).astype("int64")
        self._spacings: dict[
            object, tuple[Ticks | int, Ticks | int, list[cp_model.IntVar]] | None
        ] = {}
        self.has_variable_gaps = False
        self.homes = self._give_platforms()
        self.times = {
            (kind, service): self._times(kind, service)
            for kind, service in product((ARRIVAL, DEPARTURE), problem.services)
        }
        if not scope.holds:
            rarest = min(problem.services, key=lambda service: problem.trains[service])
            self.model.add(self.times[DEPARTURE, rarest][0] == 0)
        self.streams = [self._streams(DEPARTURE, service) for service in problem.services]
        self.streams += self._arrivals()
        for streams in self.streams:
            for first, second in combinations(streams, 2):
                self.keep_apart(first, second, in_order=True)
            for stream in streams:
                self._keep_from_itself(stream)

    def calls(self, solver: cp_model.CpSolver) -> list[Call]:
        timed = [
            (
                solver.value(stream.start) + repeat * self.period // stream.repeats,
                Call(stream.kind, stream.service, platform),
            )
            for streams in self.streams
            for stream in streams
            for platform, literals in stream.where.items()
            if all(map(solver.boolean_value, literals))
            for repeat in range(stream.repeats)
        ]
        return [call for _, call in sorted(timed)]

    def _one_of(self, platforms: list[int]) -> Where:
        if len(platforms) == 1:
            return {platforms[0]: []}
        where = {platform: [self.model.new_bool_var("")] for platform in platforms}
        self.model.add_exactly_one(literal for (literal,) in where.values())
        return where

    def _forbid(self, literals: list[cp_model.IntVar]) -> None:
        self.model.add_bool_or([~literal for literal in literals])

    def _give_platforms(self) -> list[Where]:
        homes = [self._one_of(list(platforms)) for platforms in self.scope.choices]
        whole = self.scope == Scope(self.problem.choices)
        for (j, first), (k, second) in combinations(enumerate(homes), 2):
            twins = whole and self.problem.twins.get(k) == j
            for p, q in product(first, second):
                if p == q or (twins and p > q):
                    self._forbid(first[p] + second[q])
        return homes

    def _times(self, kind: int, service: int) -> list[Ticks]:
        trains = self.problem.trains[service]
        times: list[Ticks]
        if self.problem.regular:
            headway = self.period // trains
            phase = self.model.new_int_var(0, headway - 1, "")
            times = [phase + train * headway for train in range(trains)]
        else:
            times = [self.model.new_int_var(0, self.period - 1, "") for _ in range(trains)]
            for earlier, later in pairwise(times):
                self.model.add(earlier <= later)
        for train, time in enumerate(times):
            if hold := self.scope.holds.get((kind, service, train)):
                self.model.add(time >= floor(hold.earliest * self.period))
                self.model.add(time <= floor(hold.latest * self.period))
        return times

    def _streams(self, kind: int, service: int) -> list[_Stream]:
        """A service's arrivals or departures at its own platform."""
        times, home = self.times[kind, service], self.homes[service]
        if self.problem.regular:
            return [_Stream(kind, service, times[0], len(times), home)]
        return [_Stream(kind, service, time, 1, home) for time in times]

    def _arrivals(self) -> list[list[_Stream]]:
        """Eqs. 5 and 6: just one train arrives between two departures from a platform."""
        problem = self.problem
        if problem.regular and not problem.flexible:  # two even streams alternate of themselves
            return [self._streams(ARRIVAL, service) for service in problem.services]
        berths: dict[tuple[int, int], list[cp_model.IntVar]] = defaultdict(list)
        arrivals = [
            [self._arrival(service, train, berths) for train in range(trains)]
            for service, trains in enumerate(problem.trains)
        ]
        for host, trains in enumerate(problem.trains):
            for departure in range(trains):
                self.model.add_exactly_one(berths[host, departure])
        return arrivals

    def _arrival(
        self, service: int, train: int, berths: dict[tuple[int, int], list[cp_model.IntVar]]
    ) -> _Stream:
        """Offers an arrival to each departure that its train could go on to form."""
        time, hosts = self.times[ARRIVAL, service][train], self.problem.hosts(service)
        hold = self.scope.holds.get((ARRIVAL, service, train))
        if hold and hold.host is not None:
            hosts = [hold.host]
        usable = {
            host: [p for p in self.homes[host] if p in self.problem.choices[service]]
            for host in hosts
        }
        where = self.homes[service]
        if self.problem.flexible:
            where = self._one_of(sorted({p for host in hosts for p in usable[host]}))
        offers = []
        for host in filter(usable.get, hosts):
            leaves = self.times[DEPARTURE, host]
            around = [leaves[-1] - self.period, *leaves, leaves[0] + self.period]
            enter = min(
                int(self.gaps[DEPARTURE, host, p, ARRIVAL, service, p]) for p in usable[host]
            )
            turn = min(
                int(self.gaps[ARRIVAL, service, p, DEPARTURE, host, p]) for p in usable[host]
            )
            for berth in range(len(leaves) + 1) if self.problem.flexible else (train, train + 1):
                takes = self.model.new_bool_var("")
                self.model.add(time - around[berth] >= enter).only_enforce_if(takes)
                self.model.add(around[berth + 1] - time >= turn).only_enforce_if(takes)
                if where is not self.homes[host]:
                    self._share_platform(takes, self.homes[host], where)
                berths[host, berth % len(leaves)].append(takes)
                offers.append(takes)
        self.model.add_exactly_one(offers)
        return _Stream(ARRIVAL, service, time, 1, where)

    def _share_platform(self, takes: cp_model.IntVar, home: Where, where: Where) -> None:
        for platform, literals in home.items():
            if platform in where:
                self.model.add_bool_and(where[platform]).only_enforce_if([takes, *literals])
            else:
                self._forbid([takes, *literals])

    def _keep_from_itself(self, stream: _Stream) -> None:
        for platform, literals in stream.where.items():
            call = (stream.kind, stream.service, platform)
            if self.gaps[*call, *call] * stream.repeats > self.period:
                self._forbid(literals)

    def keep_apart(self, first: _Stream, second: _Stream, in_order: bool = False) -> None:
        """Streams of n and m events meet every period / lcm(n, m); both gaps must fit in there."""
        key = tuple((s.kind, s.service, id(s.where)) for s in (first, second))
        if key not in self._spacings:
            self._spacings[key] = self._spacing(first, second)
        if (spacing := self._spacings[key]) is None:
            return
        ahead, behind, free = spacing
        meetings = lcm(first.repeats, second.repeats)
        step, lead = self.period // meetings, second.start - first.start
        turns = range(0 if in_order else -meetings // first.repeats, meetings // second.repeats)
        cases = [self.model.new_bool_var("") for _ in turns]
        self.model.add_exactly_one(cases + free)
        for turn, case in zip(turns, cases, strict=True):
            self.model.add(lead >= turn * step + ahead).only_enforce_if(case)
            self.model.add(lead <= (turn + 1) * step - behind).only_enforce_if(case)

    def _spacing(
        self, first: _Stream, second: _Stream
    ) -> tuple[Ticks | int, Ticks | int, list[cp_model.IntVar]] | None:
        """The gaps either way, and a literal for being free if they may be; None if they must."""
        owned = all(stream.where is self.homes[stream.service] for stream in (first, second))
        options = [
            (
                int(self.gaps[first.kind, first.service, p, second.kind, second.service, q]),
                int(self.gaps[second.kind, second.service, q, first.kind, first.service, p]),
                first.where[p] + second.where[q],
            )
            for p, q in product(first.where, second.where)
            if not owned or (p == q) == (first.service == second.service)
        ]
        conflicts = [option for option in options if option[0]]
        if not conflicts:
            return None
        free = [self.model.new_bool_var("")] if len(conflicts) < len(options) else []
        for gap, _, literals in options if free else ():
            self.model.add_bool_and(~free[0] if gap else free[0]).only_enforce_if(literals)
        ahead = self._gap([(gap, literals) for gap, _, literals in conflicts])
        behind = self._gap([(gap, literals) for _, gap, literals in conflicts])
        return ahead, behind, free

    def _gap(self, options: list[tuple[int, list[cp_model.IntVar]]]) -> Ticks | int:
        values = sorted({value for value, _ in options})
        if len(values) == 1:
            return values[0]
        self.has_variable_gaps = True
        gap = self.model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")
        for value, literals in options:
            if value > values[0]:
                self.model.add(gap >= value).only_enforce_if(literals)
        return gap
