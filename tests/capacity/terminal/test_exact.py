import time
from dataclasses import replace

import pytest

from benchmarks.terminal import PATTERNS, fan
from railcap.capacity.terminal.bounds import least_period_s
from railcap.capacity.terminal.checker import faults
from railcap.capacity.terminal.exact import solve_exactly
from railcap.capacity.terminal.problem import Problem
from railcap.capacity.terminal.solving import critical_chain, solve
from railcap.railway.terminal import Interval, Move, Search, Service, Terminal
from tests.capacity.terminal.terminals import brute_force_s, papers, random_terminal, table

ONE_PLATFORM = Terminal(("1",), (Service("S", 2, 60, 5, 35),), table(D1_A1=90), necessity=0.5)


def proved(terminal):
    outcome = solve_exactly(terminal, 600)
    assert outcome.optimal
    assert not faults(terminal, outcome.plan)
    return outcome


def test_one_platform_takes_a_turnaround_a_reoccupation_and_two_margins_for_each_train():
    assert proved(ONE_PLATFORM).plan.period_s == 2 * (60 + 90 + 2 * 0.5 * (35 + 5))


def test_the_critical_chain_of_one_platform_is_its_turnaround_and_reoccupation():
    chain = critical_chain(ONE_PLATFORM, proved(ONE_PLATFORM).plan)
    assert {pair.reason for pair in chain} == {"turnaround", "interval D1 to A1"}


@pytest.mark.parametrize(("necessity", "period_s"), [(0.5, 2023.02), (0, 1025.52)])
def test_the_papers_fixed_regular_cases_are_proved(necessity, period_s):
    assert proved(papers(necessity=necessity)).plan.period_s == pytest.approx(period_s, abs=1e-6)


def test_the_papers_own_platforms_give_its_period():
    pairs = zip(papers().services, "14235", strict=True)
    pinned = papers(services=tuple(replace(service, platforms=(p,)) for service, p in pairs))
    assert proved(pinned).plan.period_s == pytest.approx(2026.5, abs=0.05)


@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("flexible", [True, False])
@pytest.mark.parametrize(
    ("seed", "trains", "platforms"),
    [(1, (2, 1), 2), (2, (2, 1), 3), (3, (1, 2), 2), (4, (1, 1), 3)],
)
def test_no_order_or_platform_beats_the_optimiser(seed, trains, platforms, flexible, regular):
    terminal = random_terminal(seed, trains, platforms, flexible, regular)
    outcome, shortest_s = proved(terminal), brute_force_s(terminal)
    assert outcome.plan.period_s == pytest.approx(shortest_s, abs=0.001)
    assert outcome.bound_s <= shortest_s + 1e-4
    problem = Problem(terminal)
    assert least_period_s(problem, problem.choices) <= outcome.plan.period_s + 1e-9


def test_a_train_leaves_only_as_a_service_of_its_own_type():
    # Each type is slow into its own platform, so swapping would pay if it were allowed.
    slow = tuple(
        Interval(Move("departure", p), Move("arrival", p, train), 300)
        for p, train in (("1", "long"), ("2", "short"))
    )
    services = (Service("L", 1, 60, train="long"), Service("S", 1, 60, train="short"))
    intervals = (*slow, *table(D1_A1=100, D2_A2=100))
    free = Terminal(("1", "2"), services, intervals, flexible=True)
    assert proved(free).plan.period_s == 160
    pinned = (replace(services[0], platforms=("1",)), services[1])
    assert proved(replace(free, services=pinned)).plan.period_s == 360


def test_a_search_that_runs_out_of_effort_ends_at_the_same_plan_every_time():
    terminal = fan(PATTERNS[-1])
    first, second = (solve_exactly(terminal, 1, deadline=time.monotonic() + 600) for _ in range(2))
    assert first == second
    assert (first.ended_by, first.optimal) == ("effort", False)
    assert first.bound_s < first.plan.period_s
    assert not faults(terminal, first.plan)


def test_a_search_with_no_time_still_gives_a_valid_plan_and_a_true_bound():
    outcome = solve_exactly(papers(flexible=True), 60, deadline=time.monotonic())
    assert (outcome.ended_by, outcome.optimal) == ("clock", False)
    assert not faults(papers(flexible=True), outcome.plan)
    assert outcome.bound_s <= 1825.02 < outcome.plan.period_s


def test_capacity_falls_as_necessity_rises():
    outcomes = solve(ONE_PLATFORM, Search(sweep=(1, 0)))
    assert {n: o.plan.period_s for n, o in outcomes.items()} == {0: 300, 0.5: 380, 1: 460}


@pytest.mark.parametrize("regular", [True, False])
def test_last_service_confined_to_the_first_of_many_platforms_is_housed_there(regular):
    platforms = tuple(map(str, range(1, 15)))
    services = [Service(f"S{k}", 1, 60 + k) for k in range(13)]
    services.append(Service("Shuttle", 1, 60, platforms=("1",)))
    terminal = Terminal(platforms, tuple(services), table(D1_A1=90), regular=regular)
    assert solve_exactly(terminal).plan.period_s == pytest.approx(150)
