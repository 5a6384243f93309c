from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.railway.signalling import ATO, MANUAL, Etcs, Lineside, MovingBlock
from railcap.simulator.course import course
from railcap.simulator.running import run, stairway
from railcap.simulator.stairway import minimum_headway
from railcap.simulator.traffic import Line
from tests.simulator.lines import (
    KINDS,
    circuit,
    out_and_back,
    plain_line,
    railway,
    railways,
    stepped_codes,
)


def headway(line, leader="main", follower="main", dwell_s=30):
    return minimum_headway(*(stairway(course(line, r), dwell_s) for r in (leader, follower)))


@pytest.mark.parametrize(("aspects", "approach_m"), [(3, 500), (4, 1000)])
def test_lineside_headway_is_sighting_approach_block_clearing_and_release(aspects, approach_m):
    line = railway(*plain_line(), signalling=Lineside(aspects, sighting_s=8, release_s=2))
    assert headway(line).seconds == pytest.approx(8 + (approach_m + 500 + 100) / 20 + 2)


def test_with_two_aspects_the_approach_is_the_sighting_or_the_braking_distance():
    for sighting_s, approach_m in ((5, 200), (15, 300)):
        line = railway(*plain_line(), signalling=Lineside(2, sighting_s, release_s=0))
        assert headway(line).seconds == pytest.approx((approach_m + 500 + 100) / 20)


def test_only_a_circuit_with_a_signal_begins_a_block():
    halves = [
        c if n % 2 == 0 else replace(c, signal=None) for n, c in enumerate(plain_line(20, 250))
    ]
    assert headway(railway(*halves)).seconds == pytest.approx(
        headway(railway(*plain_line())).seconds
    )


def test_an_overlap_adds_the_circuits_that_it_reaches_into():
    circuits = []
    for n in range(8):
        circuits += [circuit(f"O{n}", 180), circuit(f"B{n}", 320, signal=None)]
    without, within, beyond = (
        headway(railway(*circuits, signalling=Lineside(overlap_m=m))).seconds for m in (0, 180, 181)
    )
    assert (within - without, beyond - without) == pytest.approx((180 / 20, 500 / 20))


def test_speed_codes_block_a_circuit_from_the_first_lower_code():
    #   60/30   30/0    0/0   [leader]
    circuits = plain_line(10, 200)
    line = railway(*circuits, signalling=stepped_codes(circuits))
    assert headway(line).seconds == pytest.approx((4 * 200 + 100) / (60 / 3.6) + 2)


@pytest.mark.parametrize("kind", ["two aspects", "four aspects", "etcs", "moving block"])
def test_a_standing_train_does_not_block_the_track_beyond_its_starting_signal(kind):
    circuits = [*plain_line(4), circuit("P", 400, station="P", stop_m=200), circuit("N", 500)]
    stopping = run(course(railway(*circuits, signalling=KINDS[kind](circuits)), "main"), 300)
    beyond = stopping.stairway.circuits.index("N")
    assert stopping.stairway.blocked_from_s[beyond] >= stopping.departed_s[4]


def test_an_overlap_beyond_the_starting_signal_is_blocked_through_the_dwell():
    circuits = [*plain_line(4), circuit("P", 400, station="P"), circuit("N", 500)]
    stopping = run(course(railway(*circuits, signalling=Lineside(overlap_m=50)), "main"), 300)
    assert stopping.stairway.blocked_from_s[5] < stopping.arrived_s[4]


def test_route_setting_is_added_only_where_a_switch_moves():
    #  A \
    #     J  T
    #  B /
    trunk = [circuit("J", 900), circuit("T", 100)]
    line = railway(a=[circuit("A", 500), *trunk], b=[circuit("B", 500), *trunk])
    same, other = headway(line, "a", "a"), headway(line, "a", "b")
    assert other.seconds == pytest.approx(same.seconds + 8)
    assert other.critical_circuit == "J"
    both = Line([course(line, "a"), course(line, "b")])
    starts_s = [[0, other.seconds], [0, other.seconds - 0.5]]
    assert both.run(starts_s, 0, course=[0, 1]).hindered[:, 1].tolist() == [False, True]


def test_routes_that_share_no_track_have_no_headway():
    assert headway(railway(a=[circuit("A", 500)], b=[circuit("B", 500)]), "a", "b") is None


@given(railways() | out_and_back(), st.sampled_from([{}, 0, 30]), st.sampled_from([{}, 0, 30]))
def test_trains_run_freely_at_the_minimum_headway_and_not_half_a_second_closer(line, first, second):
    laid = course(line, "main")
    leader, alone = run(laid, first), run(laid, second)
    least = minimum_headway(leader.stairway, alone.stairway)
    free, close = (
        run(laid, second, start_s=least.seconds - closer_s, behind=leader.stairway)
        for closer_s in (0, 0.5)
    )
    assert free.hindered_by is None
    assert free.cleared_s - least.seconds == pytest.approx(alone.cleared_s, abs=1e-4)
    assert close.hindered_by is not None


@pytest.mark.parametrize("signalling", [Lineside(2, sighting_s=0), Etcs(), MovingBlock()])
def test_half_a_second_under_the_headway_costs_time_where_a_braking_curve_sets_it(signalling):
    laid = course(railway(*plain_line(), signalling=signalling), "main")
    leader = run(laid, {})
    start_s = minimum_headway(leader.stairway, leader.stairway).seconds - 0.5
    follower = run(laid, {}, start_s=start_s, behind=leader.stairway)
    assert follower.cleared_s[-1] - start_s > leader.cleared_s[-1] + 0.02


@given(railways(["etcs"]), st.sampled_from([ATO, MANUAL]), st.sampled_from([0, 5, 50]))
def test_moving_block_is_never_worse_than_fixed_block_under_the_same_braking(
    line, curves, margin_m
):
    fixed, moving = (
        headway(replace(line, signalling=kind(curves, margin_m))) for kind in (Etcs, MovingBlock)
    )
    assert moving.seconds <= fixed.seconds + 0.01
