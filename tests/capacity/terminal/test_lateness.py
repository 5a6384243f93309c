from dataclasses import replace

import numpy as np
import pytest

from railcap.capacity.terminal.lateness import replay
from railcap.capacity.terminal.solving import convergence, solve
from railcap.railway.terminal import Event, Plan, Search, Service, Terminal
from tests.capacity.terminal.terminals import table

SERVICES = Service("S", 2, 60, 5, 90), Service("L", 1, 45, 5, 40)
TERMINAL = Terminal(
    ("1", "2"), SERVICES, table(D1_A1=90, D2_A2=90, D1_A2=70, D1_D2=50, D2_D1=50, A1_A2=40)
)


def test_one_turnaround_with_no_slack_passes_on_what_the_closed_form_says():
    # Of two draws from a triangle on (0, L), the first exceeds the second by 2 L / 15 on average.
    terminal = Terminal(("1",), (Service("S", 1, 60, 0, 150),), table(D1_A1=90))
    plan = Plan(3600, (Event(0, "S", "arrival", "1"), Event(60, "S", "departure", "1")))
    found = replay(terminal, plan)
    assert found.knock_on_s == pytest.approx(2 * 150 / 15 / 2, rel=0.08)
    assert found.held_pct == pytest.approx(25, abs=2)


def test_each_necessity_passes_on_less_and_the_highest_nothing():
    outcomes = solve(TERMINAL, Search(sweep=(0.25, 0.5, 1)))
    knock_on_s = [replay(TERMINAL, outcome.plan).knock_on_s for outcome in outcomes.values()]
    assert (np.diff(knock_on_s) < 0).all()
    assert knock_on_s[-1] == 0


def test_punctual_trains_are_never_held():
    punctual = replace(TERMINAL, services=tuple(replace(s, early_s=0, late_s=0) for s in SERVICES))
    assert replay(punctual, solve(punctual, Search())[0].plan).p95_knock_on_s == 0


@pytest.mark.parametrize("method", ["exact", "genetic"])
def test_generations_fall_towards_the_exact_bound_and_never_below(method):
    search = Search(method, generations=6)
    bred = convergence(TERMINAL, search, solve(TERMINAL, search)[0], 30)
    fitness_s = [generation.fitness_s for generation in bred.generations]
    assert fitness_s == sorted(fitness_s, reverse=True)
    assert bred.bound_s == pytest.approx(solve(TERMINAL, Search())[0].plan.period_s, abs=0.001)
    assert bred.bound_s <= bred.generations[-1].period_s == bred.plan.period_s
