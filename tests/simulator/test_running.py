from dataclasses import replace
from math import atanh, log, sqrt, tanh

import numpy as np
import pytest

from railcap.errors import InputError
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.signalling import Etcs, Lineside, SpeedCodes
from railcap.railway.track import Circuit
from railcap.railway.train import GRAVITY_MS2, Davis
from railcap.simulator.course import course
from railcap.simulator.running import run
from tests.simulator.lines import IDEAL, KINDS, circuit, plain_line, railway

CLOSED_FORM_S = 0.05


def between_stations(length_m, train=IDEAL, limit_ms=20, **more):
    """From rest to rest, and the time that takes."""
    ends = {"stop_m": 200, "limit_ms": limit_ms} | more
    line = railway(
        circuit("A", length_m, station="A", **ends),
        circuit("B", 400, station="B", **ends),
        train=train,
    )
    return run(course(line, "main", origin=0, terminus=1), 0, trajectory=True)


def speed_at(result, position_m):
    path = result.trajectory
    return sqrt(np.interp(position_m, path.position_m, path.speed_ms**2))


def test_a_run_that_reaches_the_limit_takes_the_trapezoids_time():
    assert between_stations(1000).arrived_s[1] == pytest.approx(1000 / 20 + 20, abs=1e-4)


def test_a_run_too_short_for_the_limit_takes_the_triangles_time():
    assert between_stations(225).arrived_s[1] == pytest.approx(2 * sqrt(225), abs=1e-4)


def test_above_full_power_the_square_of_the_speed_grows_evenly():
    result = between_stations(2000, replace(IDEAL, full_power_ms=8))
    powering_s, powering_m = 8 + (20**2 - 8**2) / (2 * 8), 32 + (20**3 - 8**3) / (3 * 8)
    expected_s = powering_s + (2000 - powering_m - 200) / 20 + 20
    assert result.arrived_s[1] == pytest.approx(expected_s, abs=CLOSED_FORM_S)


def test_against_air_drag_the_speed_is_a_hyperbolic_tangent():
    top_ms = 25  # at which the drag equals the effort
    result = between_stations(3000, replace(IDEAL, davis=Davis(0, 0, 100_000 / top_ms**2)))
    powering_s = top_ms * atanh(20 / top_ms)
    powering_m = -(top_ms**2) / 2 * log(1 - tanh(powering_s / top_ms) ** 2)
    expected_s = powering_s + (3000 - powering_m - 200) / 20 + 20
    assert result.arrived_s[1] == pytest.approx(expected_s, abs=CLOSED_FORM_S)


def test_a_train_that_cannot_hold_its_speed_on_a_climb_settles_at_its_balancing_speed():
    train = replace(IDEAL, full_power_ms=4)
    line = railway(circuit("A", 500), circuit("B", 20_000, gradient_permille=30), train=train)
    result = run(course(line, "main"), {}, trajectory=True)
    assert speed_at(result, 19_000) == pytest.approx(4 / (GRAVITY_MS2 * 0.03), abs=0.01)


def test_a_curve_of_700_m_resists_like_a_climb_of_one_per_mille():
    curved = between_stations(1000, curve_radius_m=70).arrived_s[1]
    climbing = between_stations(1000, gradient_permille=10).arrived_s[1]
    assert curved == pytest.approx(climbing)
    assert climbing == pytest.approx(50 + 10 + 10 / (1 - GRAVITY_MS2 * 0.01), abs=1e-4)


def test_energy_is_the_kinetic_energy_plus_the_work_against_resistance_while_powering():
    result = between_stations(1000, replace(IDEAL, davis=Davis(2000, 0, 0)))
    assert result.energy_kwh * 3.6e6 == pytest.approx(0.5 * 100_000 * 20**2 + 2000 * 800)


def test_a_gradient_acts_on_the_part_of_the_train_that_is_on_it():
    line = railway(
        circuit("A", 200, 40, station="A", stop_m=200), circuit("B", 900, 40, gradient_permille=40)
    )
    result = run(course(line, "main", origin=0), 0, trajectory=True)
    for run_m, risen_m in ((50, 0.04 * 50**2 / 200), (300, 0.04 * 250)):  # of its centre of mass
        expected = sqrt(2 * (run_m - GRAVITY_MS2 * risen_m))
        assert speed_at(result, 200 + run_m) == pytest.approx(expected, abs=0.005)


def test_the_step_does_not_change_a_run():
    train = replace(IDEAL, full_power_ms=7, davis=None)
    hills = [replace(c, gradient_permille=25 * (-1) ** n) for n, c in enumerate(plain_line(9, 130))]
    laid = course(railway(*hills, train=train), "main", origin=0)
    coarse, fine = (run(laid, {}, step_s=step_s).cleared_s for step_s in (0.5, 0.01))
    assert coarse == pytest.approx(fine, abs=0.01)


def test_a_train_may_enter_slower_than_the_line_allows():
    result = run(course(railway(*plain_line()), "main", entry_speed_ms=10), {}, start_s=7)
    assert result.occupied_s[:2] == pytest.approx([7, 7 + 10 + (500 - 150) / 20])


def test_a_driver_under_a_yellow_learns_of_the_green_only_on_sighting_the_next_signal():
    #   C1 shows yellow as it passes; C2 clears just after, and is sighted 40 m before it.
    laid = course(railway(*plain_line(), signalling=Lineside(3, sighting_s=2)), "main")
    leader = replace(run(laid, {}).stairway, blocked_until_s=np.where(np.arange(10) == 2, 26, -99))
    follower = run(laid, {}, behind=leader, trajectory=True)
    assert speed_at(follower, 960) == pytest.approx(sqrt(2 * 40))
    assert speed_at(follower, 1000) == pytest.approx(sqrt(4 * 40))


# Inputs that are known to trip train simulators.


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("platform", "stop_m", "on_next"),
    [(1, 499.999, False), (1, 500, False), (2, 0, False), (2, 0.001, True)],
)
def test_a_head_that_stops_on_a_joint_has_not_crossed_it(kind, platform, stop_m, on_next):
    circuits = [replace(c, speed_limit_ms=10) for c in plain_line(4)]
    circuits[platform] = replace(circuits[platform], station="P", stop_m=stop_m)
    result = run(course(railway(*circuits, signalling=KINDS[kind](circuits)), "main"), 60)
    assert result.arrived_s[platform] == pytest.approx(1000 / 10 + 5, abs=1e-3)
    moment_s = result.arrived_s[platform] if on_next else result.departed_s[platform]
    assert result.occupied_s[2] == pytest.approx(moment_s, abs=0.05)


def test_a_low_limit_holds_until_the_tail_leaves_it_while_a_code_binds_only_the_head():
    circuits = [circuit("SLOW", 300, 5), circuit("CODED", 300), circuit("FREE", 900)]
    table = CodeTable({"CODED": SpeedCode(36, 36), "FREE": SpeedCode(72, 72)}, {})
    result = run(
        course(railway(*circuits, signalling=SpeedCodes(table)), "main"), {}, trajectory=True
    )
    speeds_ms = [speed_at(result, position_m) for position_m in (399, 412, 599, 622)]
    assert speeds_ms == pytest.approx([5, 7, 10, 12])


def test_a_restart_on_a_climb_too_steep_is_an_error_that_names_the_circuit():
    circuits = [
        circuit("A", 500),
        circuit("P", 200, gradient_permille=45, station="P"),
        circuit("B", 500),
    ]
    laid = course(railway(*circuits, train=replace(IDEAL, acceleration_ms2=0.4)), "main")
    assert np.isfinite(run(laid, {}).cleared_s).all()
    with pytest.raises(InputError, match=r"circuit P: the train is too weak .* stalls 650 m"):
        run(laid, 30)


def test_a_train_that_runs_out_of_speed_on_a_climb_stalls():
    line = railway(circuit("A", 500), circuit("B", 9000, gradient_permille=110))
    with pytest.raises(InputError, match=r"circuit B: .* stalls"):
        run(course(line, "main"), {})


def test_a_climb_that_slows_a_train_faster_than_its_brakes_would_can_keep_it_from_its_stop():
    # Under full power it loses 0.28 m/s² there, and so falls below a braking curve of 0.2 m/s².
    weak = replace(IDEAL, acceleration_ms2=0.7, braking_ms2=0.2)
    climb = circuit("P", 400, gradient_permille=100, station="P", stop_m=400)
    with pytest.raises(InputError, match=r"circuit P: .* stalls 2313 m"):
        run(course(railway(circuit("A", 2000), climb, train=weak), "main"), 30)


@pytest.mark.parametrize(
    ("train", "signalling"),
    [
        (replace(IDEAL, braking_ms2=0.3), Lineside()),
        (replace(IDEAL, emergency_braking_ms2=0.3), Etcs()),
    ],
)
def test_a_descent_too_steep_for_the_brakes_is_an_error(train, signalling):
    circuits = [circuit("A", 500), circuit("B", 500, gradient_permille=-35)]
    with pytest.raises(InputError, match=r"circuit B: brakes of 0.3 m/s² cannot hold .* 35‰"):
        course(railway(*circuits, train=train, signalling=signalling), "main")


def test_a_steep_dip_much_shorter_than_the_train_does_not_run_it_away():
    circuits = [circuit("A", 500), circuit("B", 20, gradient_permille=-50), circuit("C", 500)]
    laid = course(railway(*circuits, train=replace(IDEAL, braking_ms2=0.3)), "main")
    assert run(laid, {}).occupied_s == pytest.approx([0, 25, 26])


def test_a_mirrored_line_gives_mirrored_gradients():
    sections = [(130, 20), (45, -12), (300, 5), (80, 33), (200, 0)]
    there, back = (
        course(
            railway(*(circuit(f"C{n}", m, gradient_permille=g) for n, (m, g) in enumerate(way))),
            "main",
        )
        for way in (sections, [(m, -g) for m, g in sections[::-1]])
    )
    heads_m = np.linspace(100, 755, 40)
    pulls = [
        np.interp(at_m, laid.segments["at_m"], laid.segments["pull_ms2"])
        for laid, at_m in ((there, heads_m), (back, 755 + 100 - heads_m))
    ]
    assert np.ptp(pulls[0]) > 0.2
    assert pulls[0] == pytest.approx(-pulls[1], abs=1e-9)


@pytest.mark.parametrize(("length_m", "cause"), [(0, "length 0 m"), (np.nan, "no length")])
def test_a_circuit_without_length_is_an_error(length_m, cause):
    with pytest.raises(InputError, match=f"circuit B: it has {cause}"):
        course(railway(circuit("A", 500), circuit("B", length_m)), "main")


def test_a_speed_peak_of_one_metre_under_etcs_changes_nothing():
    flat = [circuit("A", 900), circuit("B", 900, 10), circuit("PEAK", 1, 10), circuit("C", 900, 10)]
    peaked = [replace(c, speed_limit_ms=40) if c.name == "PEAK" else c for c in flat]
    without, within = (
        run(course(railway(*circuits, signalling=Etcs()), "main"), {})
        for circuits in (flat, peaked)
    )
    assert within.cleared_s == pytest.approx(without.cleared_s, abs=1e-4)


def test_a_stopping_point_beyond_the_end_of_the_track_is_an_error():
    with pytest.raises(InputError, match="stop_m 520 lies outside its 500 m"):
        course(railway(circuit("P", 500, station="P", stop_m=520)), "main")


def test_an_etcs_curve_and_overlap_that_reach_beyond_the_end_of_the_track_let_a_train_arrive():
    circuits = [circuit("A", 900), circuit("P", 120, station="P", stop_m=120)]
    laid = course(railway(*circuits, signalling=Etcs(overlap_m=300)), "main", terminus=1)
    assert run(laid, 0).arrived_s[1] == pytest.approx(1020 / 20 + 10)


def test_a_train_longer_than_its_first_circuit_starts_with_its_tail_off_the_route():
    line = railway(circuit("P", 40, station="P", stop_m=30), circuit("B", 20), circuit("C", 900))
    result = run(course(line, "main", origin=0), 0)
    assert result.occupied_s == pytest.approx([0, sqrt(2 * 10), sqrt(2 * 30)])
    assert result.cleared_s[:2] == pytest.approx([sqrt(2 * 110), sqrt(2 * 130)])


def stub(stop_m, way_out="A", gradient_permille=0):
    platform = circuit(
        "P", 200, station="P", stop_m=stop_m, reverses=True, gradient_permille=gradient_permille
    )
    return railway(circuit("A", 500), platform, circuit(way_out, 500))


def test_head_and_tail_swap_at_a_reversal():
    #   ---- A ----|---- P ----|      It stands from 50 m to 150 m into P.
    result = run(course(stub(150), "main"), 60)
    since_s = result.departed_s[1]
    assert result.occupied_s[2] - since_s == pytest.approx(sqrt(2 * 50))
    assert result.cleared_s[1] - since_s == pytest.approx(sqrt(2 * 150))


def test_the_climb_into_a_stub_is_a_descent_out_of_it():
    result = run(course(stub(150, gradient_permille=20), "main"), 60)
    expected_s = sqrt(2 * 50 / (1 + GRAVITY_MS2 * 0.02))
    assert result.occupied_s[2] - result.departed_s[1] == pytest.approx(expected_s)


def test_a_reversal_is_made_even_where_no_dwell_is_given():
    result = run(course(stub(150), "main"), {})
    assert result.departed_s[1] - result.arrived_s[1] == pytest.approx(IDEAL.reversal_s)


@pytest.mark.parametrize("kind", ["three aspects", "etcs", "moving block"])
def test_a_train_that_sticks_out_of_its_reversing_circuit_keeps_the_one_before(kind):
    result = run(course(replace(stub(80), signalling=KINDS[kind](())), "main"), 60)
    assert result.cleared_s[0] == result.occupied_s[2] == result.departed_s[1]
    assert result.cleared_s[1] - result.departed_s[1] == pytest.approx(sqrt(2 * 80))


def test_a_train_that_stands_on_the_way_in_cannot_leave_by_another():
    with pytest.raises(InputError, match="circuit P: the train stops 20 m short"):
        course(stub(80, way_out="B"), "main")


def test_a_stop_of_no_seconds_is_not_a_pass():
    laid = course(
        railway(circuit("A", 500), circuit("P", 200, station="P"), circuit("B", 900)), "main"
    )
    stopping, passing = run(laid, {"P": 0}), run(laid, {})
    assert stopping.arrived_s == stopping.departed_s != {}
    assert passing.arrived_s == {}
    assert stopping.cleared_s[2] - passing.cleared_s[2] == pytest.approx(20)


def test_where_the_track_has_no_limit_the_trains_own_applies():
    result = run(course(railway(Circuit("A", 3900, np.inf)), "main"), {})
    assert result.cleared_s[0] == pytest.approx(4000 / IDEAL.max_speed_ms)


def test_a_clear_code_of_zero_is_an_error():
    atp = SpeedCodes(CodeTable({"C1": SpeedCode(30, 0)}, {}))
    with pytest.raises(InputError, match="circuit C1: its code with nothing ahead is 30/0"):
        course(railway(*plain_line(), signalling=atp), "main")
