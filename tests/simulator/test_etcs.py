from dataclasses import astuple, replace

import numpy as np
import pytest

from railcap.railway.signalling import ATO, MANUAL, BrakingCurves, Etcs
from railcap.railway.train import GRAVITY_MS2
from railcap.simulator.course import course
from railcap.simulator.etcs import braking_distances
from railcap.simulator.running import run
from tests.simulator.lines import IDEAL, circuit, plain_line, railway

CURVES = BrakingCurves(
    driver_s=4,
    service_build_up_s=3,
    traction_cut_off_s=2,
    emergency_build_up_s=2.5,
    speed_error_ms=1,
)


def test_distances_at_a_steady_speed_equal_the_worked_calculation():
    # 21 m/s for 2.5 s is 52.5 m, and braking from it 220.5 m; then 3 s and 4 s at 20 m/s.
    assert astuple(braking_distances(IDEAL, CURVES, 20)) == pytest.approx((413, 333, 273, 200))


def test_distances_under_power_equal_the_worked_calculation():
    # 21 to 22.2 m/s in 2 s is 43.2 m; on to 22.4 m/s at 0.4 m/s² is 11.15 m; braking, 250.88 m.
    distances = braking_distances(IDEAL, CURVES, 20, acceleration_ms2=0.6)
    assert distances.emergency_intervention_m == pytest.approx(305.23)


def test_distances_on_a_descent_equal_the_worked_calculation():
    # 20‰ takes 0.17830 m/s² from a train with 10% rotating mass: 441 / 1.64339 is 268.35 m.
    train = replace(IDEAL, rotating_mass_factor=1.1)
    distances = braking_distances(train, CURVES, 20, gradient_permille=-20)
    assert distances.emergency_intervention_m == pytest.approx(52.5 + 268.35, abs=0.01)


def test_under_ato_the_permitted_curve_is_the_emergency_intervention_curve():
    distances = braking_distances(IDEAL, ATO, 20)
    assert distances.permitted_m == distances.emergency_intervention_m


@pytest.mark.parametrize("curves", [ATO, MANUAL, CURVES])
@pytest.mark.parametrize("gradient_permille", [0, -20, 15])
def test_a_block_is_needed_when_the_permitted_curve_reaches_it(curves, gradient_permille):
    circuits = [replace(c, gradient_permille=gradient_permille) for c in plain_line()]
    result = run(course(railway(*circuits, signalling=Etcs(curves)), "main"), {})
    ahead_m = 20 * (result.occupied_s[5] - result.stairway.blocked_from_s[5])
    expected = braking_distances(IDEAL, curves, 20, gradient_permille=gradient_permille)
    assert ahead_m == pytest.approx(expected.permitted_m, abs=0.01)


def test_a_starting_train_needs_a_block_sooner_for_being_under_power():
    line = railway(
        circuit("P", 400, station="P", stop_m=150), *plain_line(), signalling=Etcs(CURVES)
    )
    needed_s = run(course(line, "main", origin=0), 0).stairway.blocked_from_s[1]
    reach_m = needed_s**2 / 2 + braking_distances(IDEAL, CURVES, needed_s, 1).permitted_m
    assert reach_m == pytest.approx(250, abs=0.01)


def test_the_emergency_curve_takes_the_lowest_gradient_under_the_train():
    # Of the 220.5 m²/s² to be lost, the last 50 m and the train's length after them are downhill.
    circuits = [circuit("A", 900), circuit("DIP", 50, gradient_permille=-30, signal=None)]
    circuits += [circuit("B", 120, signal=None), circuit("C", 500)]
    result = run(course(railway(*circuits, signalling=Etcs(CURVES)), "main"), {})
    ahead_m = 20 * (result.occupied_s[3] - result.stairway.blocked_from_s[3])
    assert ahead_m == pytest.approx(413 + 150 * GRAVITY_MS2 * 0.03, abs=0.01)


def test_a_held_train_follows_the_permitted_curve_down_and_stands_short_of_the_marker():
    laid = course(railway(*plain_line(), signalling=Etcs(CURVES)), "main")
    leader = replace(run(laid, {}).stairway, blocked_until_s=np.where(np.arange(10) == 3, 900, -99))
    path = run(laid, {}, behind=leader, trajectory=True).trajectory
    held = path.time_s < 900
    slowing = held & (path.speed_ms < 20) & (path.speed_ms > 2)
    permitted_m = [braking_distances(IDEAL, CURVES, v).permitted_m for v in path.speed_ms[slowing]]
    assert slowing.sum() > 20
    assert path.position_m[slowing] + permitted_m == pytest.approx(1500, abs=0.01)
    assert path.position_m[held][-1] == pytest.approx(1490)


def test_a_driver_slows_for_a_lower_limit_sooner_than_ato_does():
    circuits = [circuit("A", 2000, 30), circuit("B", 500, 10)]
    manual_s, ato_s = (
        run(course(railway(*circuits, signalling=Etcs(curves)), "main"), {}).occupied_s[1]
        for curves in (MANUAL, ATO)
    )
    assert manual_s > ato_s + 3 > 1600 / 30 + 20 + 3


def test_the_indication_curve_lies_t_indication_before_the_permitted_one():
    # max(0.8 x 3 s, 5 s) + 4 s
    def needed_s(curve):
        line = railway(*plain_line(), signalling=Etcs(CURVES, hindered_from=curve))
        return run(course(line, "main"), {}).stairway.blocked_from_s[5]

    assert needed_s("permitted") - needed_s("indication") == pytest.approx(9, abs=0.01)
