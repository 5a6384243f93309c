import time
from dataclasses import replace

import pytest

from benchmarks.terminal import fan
from railcap.capacity.terminal.checker import faults
from railcap.capacity.terminal.exact import solve_exactly
from railcap.capacity.terminal.genetic import solve_genetically
from railcap.capacity.terminal.problem import ARRIVAL, DEPARTURE, Call, Problem
from railcap.capacity.terminal.solving import solve
from railcap.capacity.terminal.timing import shortest_timing
from railcap.railway.terminal import Search
from tests.capacity.terminal.terminals import papers, random_terminal


@pytest.mark.parametrize(("flexible", "regular"), [(False, True), (True, True), (True, False)])
def test_breeding_finds_the_best_plan_of_a_small_terminal(flexible, regular):
    terminal = random_terminal(1, (2, 1), 2, flexible, regular)
    bred = solve_genetically(terminal, generations=15)
    assert not faults(terminal, bred.plan)
    assert bred.plan.period_s == pytest.approx(solve_exactly(terminal).plan.period_s, abs=0.001)


def test_a_seed_breeds_the_same_plan_and_keeps_services_to_their_platforms():
    terminal = random_terminal(2, (2, 2, 1), 4, flexible=True, regular=False)
    first, *others = terminal.services
    terminal = replace(terminal, services=(replace(first, platforms=("2", "3")), *others))
    once, again = (solve_genetically(terminal, seed=7, generations=4) for _ in range(2))
    assert once == again
    assert not faults(terminal, once.plan)


def test_an_order_that_bunches_a_service_is_less_fit_than_one_that_spreads_it():
    problem = Problem(random_terminal(5, (2, 2), 2, flexible=False, regular=True))

    def timing(*services):
        calls = [Call(kind, k, k) for k in services for kind in (ARRIVAL, DEPARTURE)]
        return shortest_timing(problem, calls)

    (spread, even), (bunched, uneven) = timing(0, 1, 0, 1), timing(0, 0, 1, 1)
    assert even.period_s == spread < bunched
    assert uneven is None


def test_breeding_does_as_well_as_the_paper_on_its_own_case():
    assert solve_genetically(papers(), 3600, generations=25).plan.period_s <= 2026.5


def test_a_large_terminal_is_searched_from_a_bred_plan():
    terminal = replace(fan((3,) * 13), flexible=True)
    warm = solve(terminal, Search(time_limit_s=1), began=time.monotonic() + 3600)[0.25]
    assert warm.plan.period_s < 0.9 * solve_exactly(terminal, 0).plan.period_s
