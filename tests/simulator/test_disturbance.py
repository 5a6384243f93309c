from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from railcap import sample_data
from railcap.project.project import load_project
from railcap.simulator.disturbance import codes_met, disturbance_curve
from railcap.simulator.running import run
from railcap.simulator.traffic import STEP_S
from tests.simulator.lines import KINDS, circuit, railway, railways

PROVENCA = 7


@pytest.fixture(scope="module")
def valles():
    return load_project(Path(sample_data.__file__).parent / "valles").railway


@pytest.mark.parametrize("route", ["inbound_2", "inbound_4"])
def test_running_times_to_provenca_follow_the_published_curve(valles, shared, route):
    paper = np.genfromtxt(shared / "reference/provenca_curve.csv", delimiter=",", names=True)
    errors_s = disturbance_curve(valles, route, PROVENCA).t_r_at(paper["gap_s"]) - paper["t_r_s"]
    assert np.sqrt(np.mean(errors_s**2)) <= 0.75
    assert abs(errors_s).max() <= 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_quarter_of_the_step_changes_no_curve_by_a_tenth_of_a_second(valles, kind):
    line = valles if kind == "atp" else replace(valles, signalling=KINDS[kind](()))
    for route in line.track.routes[1:3]:
        for step in route.platforms[1:]:
            coarse, fine = (
                disturbance_curve(line, route, step, step_s=s) for s in (STEP_S, STEP_S / 4)
            )
            assert coarse.t_btp_s == pytest.approx(fine.t_btp_s, abs=0.1)
            assert coarse.t_r_s == pytest.approx(fine.t_r_at(coarse.gap_s), abs=0.1)


def test_follower_stops_one_clear_circuit_behind_a_standing_train(valles):
    #   GR6     GR4     GR2     PR2
    #  60/30   30/0     0/0   [leader]
    curve = disturbance_curve(valles, "inbound_2", PROVENCA)
    follower = curve.follower_run(-120)
    path, waiting = follower.trajectory, follower.trajectory.time_s <= 0
    assert path.position_m[waiting][-1] == pytest.approx(valles.track.routes[0].joints_m[6])
    codes = np.array([str(code) for code in codes_met(valles, follower, curve.leader)])
    assert list(dict.fromkeys(codes[waiting])) == ["45/45", "60/60", "60/30", "30/0"]


@given(railways())
def test_the_curve_is_flat_before_t_btp_and_holds_far_beyond_its_sweep(line):
    route = line.track.routes[0]
    step = route.platforms[1]
    curve = disturbance_curve(line, route, step)
    assert curve.t_r_s[curve.t_bt_s <= 0] == pytest.approx(curve.undisturbed_t_r_s, abs=1e-4)
    assert curve.follower_run(curve.t_btp_s + 0.01).hindered_by is None
    assert curve.follower_run(curve.t_btp_s - 0.1).hindered_by is not None
    gap_s = curve.gap_s[-1] - 300
    assert curve.i_da_at(gap_s) == pytest.approx(
        curve.follower_run(gap_s).arrived_s[step], abs=0.05
    )


def test_the_first_station_of_a_route_and_an_unmeasured_route_have_no_curve():
    circuits = [circuit("P", 200, station="P"), circuit("A", 500), circuit("Q", 200, station="Q")]
    assert disturbance_curve(railway(*circuits), "main", 0) is None
    assert disturbance_curve(railway(*circuits, circuit("B", np.nan)), "main", 2) is None


@given(railways())
def test_the_curve_of_a_follower_that_runs_through_matches_its_single_runs(line):
    route = line.track.routes[0]
    before, step = route.platforms[:2]
    curve = disturbance_curve(line, route, step, through=True)
    assert curve.undisturbed_t_r_s < disturbance_curve(line, route, step).undisturbed_t_r_s
    assert curve.follower_run(curve.t_btp_s + 0.01).hindered_by is None
    assert curve.follower_run(curve.t_btp_s - 0.1).hindered_by is not None
    free = curve.follower_run(curve.t_btp_s + 5)
    assert before not in free.arrived_s
    # As the curve's own runs, this has no trajectory, which would move its times by microseconds.
    met = curve.meeting
    at_s = run(met.follower, {}, start_s=met.last_free_start_s + 5, behind=met.leader).occupied_s
    assert at_s[before] - 1e-5 <= curve.t_btp_s + 5 <= at_s[before + 1] + 1e-5
    assert free.arrived_s[step] == pytest.approx(curve.i_da_at(curve.t_btp_s + 5), abs=0.01)
