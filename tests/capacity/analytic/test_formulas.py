from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.capacity import analytic

BRAKES = {"braking_ms2": 1, "reaction_s": 7}
lines = st.fixed_dictionaries(
    {
        "block_m": st.floats(20, 1500),
        "train_length_m": st.floats(20, 400),
        "braking_ms2": st.floats(0.3, 1.5),
        "safety_m": st.floats(0, 200),
    }
)


def test_ew3_to_ew4_as_the_thesis_works_it():
    braking_m = analytic.braking_distance_m(35 / 3.6, **BRAKES)
    speed_ms = analytic.possible_speed_ms(braking_m + 30, **BRAKES)
    terms = analytic.section_headway(
        length_m=863,
        speed_ms=speed_ms,
        train_length_m=59,
        dwell_s=20,
        operating_margin_s=7,
        **BRAKES,
    )
    assert (braking_m, speed_ms) == pytest.approx((115.3, 11.43), abs=0.02)
    assert terms.headway_s == pytest.approx(120.46, abs=0.1)  # it cuts the speed to 11.42 m/s


def test_half_of_the_brakes_build_up_counts_as_reaction():
    assert analytic.reaction_time_s(driver_s=3, brake_delay_s=1, build_up_s=6) == 7


@given(st.floats(0, 100))
def test_the_possible_speed_is_the_one_that_stops_in_the_distance(speed_ms):
    distance_m = analytic.braking_distance_m(speed_ms, **BRAKES)
    assert analytic.possible_speed_ms(distance_m, **BRAKES) == pytest.approx(speed_ms, abs=1e-9)


def test_discrete_atc_loses_a_block_as_soon_as_the_braking_distance_spills_over():
    line = {"block_m": 200, "train_length_m": 100, "braking_ms2": 1}
    assert analytic.discrete_atc_headway_s(20, **line) == (2 * 200 + 100) / 20
    assert analytic.continuous_atc_headway_s(20, **line) == (2 * 200 + 100) / 20
    assert analytic.discrete_atc_headway_s(20.1, **line) == (3 * 200 + 100) / 20.1
    assert analytic.discrete_atc_headway_s(20.1, blocks_ahead=1, **line) == inf


@given(lines, st.floats(3, 60), st.floats(0, 10), st.sampled_from([None, 1, 2, 5]))
def test_no_speed_gives_a_shorter_headway_than_the_best(line, top_ms, reaction_s, blocks_ahead):
    discrete = line | {"reaction_s": reaction_s, "blocks_ahead": blocks_ahead}
    speeds_ms = np.linspace(1, top_ms, 300).tolist()
    for best_ms, headway_s in (
        (
            analytic.best_discrete_atc_speed_ms(top_speed_ms=top_ms, **discrete),
            lambda v: analytic.discrete_atc_headway_s(v, **discrete),
        ),
        (
            analytic.best_continuous_atc_speed_ms(top_speed_ms=top_ms, **line),
            lambda v: analytic.continuous_atc_headway_s(v, reaction_s=reaction_s, **line),
        ),
    ):
        assert best_ms <= top_ms
        assert headway_s(best_ms) <= min(map(headway_s, speeds_ms)) + 1e-6


def test_single_track_is_held_by_a_train_each_way():
    time_s = analytic.single_track_time_s(
        length_m=940,
        speed_ms=10,
        train_length_m=60,
        braking_ms2=1,
        stations=1,
        dwell_s=20,
        jerk_s=0.5,
        reaction_s=1.5,
        speed_margin=1.1,
        operating_margin_s=10,
    )
    assert time_s == pytest.approx(1.1 * (32 + 100) + 20 + 10)
    assert analytic.single_track_headway_s(time_s, switch_s=6) == pytest.approx(362.4)


def test_a_mix_weighs_each_headway_by_how_often_that_pair_comes():
    headways_s = {("F", "F"): 120, ("F", "S"): 120, ("S", "F"): 600, ("S", "S"): 200}
    assert analytic.mean_headway_s({"F": 3, "S": 1}, headways_s) == (1080 + 360 + 1800 + 200) / 16


def test_uic_405_and_scott_leave_out_the_maintenance():
    assert analytic.uic405_headway_s(120, sections=12) == pytest.approx(5.66 * 60)
    day = {"window_s": 86_400, "maintenance_s": 4 * 3600}
    trains = analytic.uic405_trains(300, sections=4, utilisation=0.6, **day)
    assert trains == pytest.approx(1200 / (5 + 0.67 * 5 + 1))
    scott = analytic.scott_trains_per_day(1200, efficiency=0.7, maintenance_s=4 * 3600)
    assert scott == pytest.approx(0.7 * 1200 / 20)


def test_available_capacity_is_practical_less_used():
    tph = analytic.line_capacity_tph(330, dwell_s=30)
    design_pph = analytic.design_capacity_pph(tph, passengers_per_car=317)
    achievable_pph = analytic.achievable_capacity_pph(design_pph, peak_hour_factor=0.7)
    assert analytic.available_capacity_pph(achievable_pph, used_pph=1553) == pytest.approx(666)


def test_a_fast_train_behind_a_slow_one_makes_a_timetable_heterogeneous():
    # Two trains an hour: 27 min apart at one end and 3 min at the other, by turns.
    passings_s = [[0, 2640], [1620, 2820], [1800, 4440], [3420, 4620]]
    shortest_s, arrival_s = analytic.cycle_headways_s(passings_s, cycle_s=3600)
    sshr, sahr = analytic.sshr_per_min(shortest_s), analytic.sahr_per_min(arrival_s)
    assert (sshr, sahr) == pytest.approx((4 / 3, 2 / 3 + 2 / 27))
    assert analytic.homogeneity(sahr=sahr, sshr=sshr) == pytest.approx(5 / 9)


def test_a_700_m_curve_resists_like_one_per_mille():
    assert analytic.curve_resistance_n(1e5, radius_m=700) == pytest.approx(980.665)


def test_losses_add_to_the_energy_drawn():
    mass_kg = analytic.effective_mass_kg(40_000, rotary_allowance=0.1, payload_kg=6000)
    force_n = analytic.tractive_force_n(mass_kg, acceleration_ms2=1, resistance_n=0)
    wheel_j = analytic.wheel_energy_j([50, 50], forces_n=[force_n, -force_n])
    time_s = analytic.journey_time_s([50, 50], speeds_ms=[0, 10, 0])
    assert (wheel_j, time_s) == (50_000 * 10**2 / 2, 20)
    assert analytic.traction_power_w(force_n, speed_ms=10) == 500_000
    drawn_j = analytic.train_energy_j(wheel_j, efficiency=0.8, auxiliary_w=1000, time_s=time_s)
    assert drawn_j == wheel_j * 1.25 + 20_000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: analytic.braking_distance_m(nan, braking_ms2=1), "speed_ms is nan"),
        (lambda: analytic.possible_speed_ms(10, braking_ms2=-1), "braking_ms2 is -1"),
        (lambda: analytic.uic405_headway_s(120, sections=2, utilisation=75), "utilisation is 75"),
        (lambda: analytic.uic405_trains(120, sections=1.5), "whole number"),
        (lambda: analytic.uic405_trains(120, sections=1, maintenance_s=7200), "maintenance_s"),
        (lambda: analytic.mean_headway_s({"F": 1}, {}), "F behind F is missing"),
        (lambda: analytic.weakest_link({}), "empty"),
        (lambda: analytic.sshr_per_min([120, 0]), "shortest_headways_s is 0"),
        (lambda: analytic.homogeneity(sahr=2, sshr=1), "more than sshr"),
        (lambda: analytic.cycle_headways_s([[0, 500], [60, 400]], cycle_s=900), "catches up"),
        (lambda: analytic.journey_time_s([10], speeds_ms=[0, 0]), "speeds_ms"),
    ],
)
def test_an_impossible_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
