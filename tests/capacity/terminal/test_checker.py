from dataclasses import replace

import pytest

from railcap.capacity.terminal.checker import faults
from railcap.capacity.terminal.solving import evaluate
from railcap.railway.terminal import KINDS, Event, Plan, Service, Terminal
from tests.capacity.terminal.terminals import table

TERMINAL = Terminal(
    ("1", "2", "3"),
    (Service("X", 2, 60, 0, 40), Service("Y", 1, 60, 0, 40)),
    table(D1_A1=100, D1_A2=50, A2_D1=8, A1_A2=40, A2_A1=40),
    necessity=0.5,
)
GOOD = {0: "XA1", 100: "XD1", 200: "YA2", 300: "XA1", 400: "XD1", 500: "YD2"}


def plan(events, period_s=600):
    listed = (Event(t, e[0], KINDS[e[1] == "D"], e[2]) for t, e in sorted(events.items()) if e)
    return Plan(period_s, tuple(listed))


def test_a_plan_with_room_everywhere_is_valid():
    assert faults(TERMINAL, plan(GOOD)) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({200: None, 165: "YA2"}, "needs 70.00 s (interval D1 to A2)"),
        ({500: None, 270: "YD2"}, "needs 80.00 s (turnaround)"),
        ({200: None, 590: "YA2"}, "10.00 s after the arrival of service Y"),  # across the end
        ({400: None, 410: "XD1"}, "departures of service X are not all 300.00 s apart"),
        ({100: None, 350: "XD1"}, "finds the platform occupied"),
        ({300: "XA3", 400: "XD3"}, "departs from platforms 1 and 3"),
        ({200: "YA1", 500: "YD1"}, "both depart from platform 1"),
        ({200: "XA2", 300: "YA1"}, "arrivals are fixed"),
        ({500: None}, "has 0 departures, and should have 1"),
        ({500: None, 600: "YD2"}, "outside the period"),
        ({500: "ZD2"}, "no such service"),
        ({500: "YD9"}, "no such platform"),
    ],
)
def test_each_broken_rule_is_named(changes, fault):
    assert any(fault in found for found in faults(TERMINAL, plan(GOOD | changes)))


def test_flexible_arrivals_may_swap_platforms_unless_their_trains_differ():
    swapped = plan(GOOD | {200: "XA2", 300: "YA1"})
    flexible = replace(TERMINAL, flexible=True, regular=False)
    assert faults(flexible, swapped) == []
    x, y = flexible.services
    assert (
        "type of train"
        in faults(replace(flexible, services=(x, replace(y, train="L"))), swapped)[0]
    )
    confined = replace(flexible, services=(replace(x, platforms=("1",)), y))
    assert "may not use" in faults(confined, swapped)[0]


def test_evaluation_gives_the_delay_that_a_plan_absorbs_and_its_shortest_period():
    found = evaluate(TERMINAL, plan(GOOD | {200: None, 160: "YA2"}))
    assert len(found.faults) == 1
    assert found.highest_necessity == (60 - 50) / 40
    assert found.compressed.period_s == 2 * ((60 + 20) + (50 + 20) + (40 + 20))


def test_a_stay_runs_over_the_end_of_the_period():
    late = plan(GOOD | {500: None, 50: "YD2"})
    stays = {event.kind: late.stay_s(event) for event in late.events if event.service == "Y"}
    assert stays == {"arrival": (200, 650), "departure": (-400, 50)}
