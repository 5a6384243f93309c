from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railcap.railway.signalling import Lineside
from railcap.railway.track import Route, Track
from railcap.simulator.course import course
from railcap.simulator.running import run
from railcap.simulator.traffic import Circumstances, Driving, Line
from tests.simulator.lines import KINDS, circuit, out_and_back, plain_line, railway, railways


def crowded(line, seed, trains=6):
    random = np.random.default_rng(seed)
    dwells_s = random.choice([np.nan, 0, 20, 200], (trains, line.platforms))
    driving = Driving(*random.uniform(0.85, 1.1, (3, trains)))
    return dwells_s, line.run(np.arange(trains) * 15.0, dwells_s, driving=driving)


@given(railways(), st.integers(0, 99))
def test_no_train_enters_an_occupied_circuit_and_every_stopped_train_restarts(line, seed):
    _, traffic = crowded(Line([course(line, "main")]), seed)
    assert traffic.hindered[1:].any()
    assert np.isfinite(traffic.cleared_s).all()
    if type(line.signalling).__name__ == "MovingBlock":
        tail_in_s = traffic.cleared_s[:-1, :-1]  # a circuit is shared, but not the ground in it
        assert (traffic.occupied_s[1:, 1:] >= tail_in_s).all()
    else:
        assert (traffic.occupied_s[1:] >= traffic.cleared_s[:-1]).all()


@given(railways(), st.integers(0, 99))
def test_no_train_passes_a_stop_or_cuts_its_dwell_short(line, seed):
    dwells_s, traffic = crowded(Line([course(line, "main")]), seed)
    stops = ~np.isnan(dwells_s)
    assert (np.isfinite(traffic.arrived_s) == stops).all()
    assert ((traffic.departed_s - traffic.arrived_s)[stops] >= dwells_s[stops] - 1e-6).all()


@given(railways())
def test_a_hindered_train_keeps_to_every_limit_and_to_its_own_powers(line):
    laid = course(line, "main")
    path = run(laid, 10, start_s=5, behind=run(laid, 60).stairway, trajectory=True).trajectory
    route, train = laid.route, line.train
    for each, from_m, until_m in zip(
        route.circuits, route.joints_m, route.joints_m[1:], strict=False
    ):
        on_it = (path.position_m >= from_m) & (path.position_m <= until_m + train.length_m)
        assert (path.speed_ms[on_it] <= each.speed_limit_ms + 1e-3).all()
    seconds, gains_ms = np.diff(path.time_s), np.diff(path.speed_ms)
    assert (gains_ms <= (train.acceleration_ms2 + 0.35) * seconds + 1e-3).all()
    assert (-gains_ms <= max(train.braking_ms2, 1.35) * seconds + 1e-3).all()
    mean_ms = path.speed_ms[:-1] + gains_ms / 2
    assert np.diff(path.position_m) == pytest.approx(mean_ms * seconds, abs=1e-3)


@given(out_and_back(), st.integers(0, 99))
def test_a_train_enters_a_stub_line_only_when_the_last_has_come_back_out(line, seed):
    _, traffic = crowded(Line([course(line, "main")]), seed, trains=3)
    assert (traffic.occupied_s[1:, 0] >= traffic.cleared_s[:-1, -1]).all()
    assert (np.diff(traffic.occupied_s) >= 0).all()


def test_a_train_waits_for_its_departure_time_but_a_late_one_only_dwells():
    line = Line([course(railway(circuit("A", 500), circuit("P", 200, station="P")), "main")])
    traffic = line.run([0, 1000], 20, earliest_s=[[300], [300]])
    assert traffic.departed_s[0, 0] == 300
    assert traffic.departed_s[1, 0] == pytest.approx(traffic.arrived_s[1, 0] + 20)


def test_scenarios_do_not_hinder_each_other_whichever_core_runs_them():
    line = Line([course(railway(*plain_line()), "main")])
    starts_s = np.random.default_rng(1).uniform(0, 600, (400, 8)).cumsum(axis=1)
    together = line.run(starts_s, 0).cleared_s
    for n in (0, 199, 200, 399):
        assert (together[n] == line.run(starts_s[n], 0).cleared_s).all()


@pytest.mark.parametrize("kind", KINDS)
def test_opposing_trains_take_a_single_track_in_turn(kind):
    #  W1 \            / E1
    #      S0  S1  S2
    #  W2 /            \ E2
    single = [circuit(f"S{n}", 400) for n in range(3)]
    east = [circuit("W1", 600), *single, circuit("E1", 600)]
    west = [circuit("E2", 600), *single[::-1], circuit("W2", 600)]
    signalling = Lineside() if kind == "atp" else KINDS[kind](east)
    both = railway(east=east, west=west, signalling=signalling)
    traffic = Line([course(both, "east"), course(both, "west")]).run([0, 0, 0], 0, course=[0, 1, 0])
    turnround_s = signalling.release_s + signalling.route_setting_s
    assert (traffic.occupied_s[1:, 1] >= traffic.cleared_s[:-1, 3] + turnround_s).all()


def test_a_slower_train_type_holds_up_a_faster_one():
    line = railway(*plain_line())
    line = replace(line, trains={"slow": replace(line.train, max_speed_ms=10)})
    both = Line([course(line, "main"), course(line, "main", train="slow")])
    assert both.run([0, 200], 0, course=[1, 0]).hindered.tolist() == [False, True]
    assert both.run([0, 200], 0, course=[0, 1]).hindered.tolist() == [False, False]


def test_a_train_appears_at_its_origin_only_when_the_platform_is_free():
    line = railway(circuit("P", 200, station="P", stop_m=150), *plain_line())
    traffic = Line([course(line, "main", origin=0)]).run([0, 1], 30)
    assert traffic.occupied_s[1, 0] == pytest.approx(traffic.cleared_s[0, 0] + 2)


@pytest.mark.parametrize(
    "wrong",
    [
        {"start_s": [np.nan]},
        {"dwells_s": -1},
        {"dwells_s": np.inf},
        {"course": 1},
        {"step_s": 0},
        {"driving": Driving(braking=0.1)},
    ],
)
def test_numbers_that_the_kernel_cannot_run_are_refused(wrong):
    line = Line([course(railway(circuit("P", 500, station="P")), "main")])
    with pytest.raises(ValueError, match=r"must be|range|not one"):
        line.run(**{"start_s": [0.0], "dwells_s": 30} | wrong)


@given(railways(), st.integers(0, 99))
@settings(max_examples=150)
def test_the_short_cut_of_a_cruising_train_changes_nothing(line, seed):
    """A train whose trajectory is traced takes no short cut, and brakes and holds in steps."""
    random = np.random.default_rng(seed)
    route = line.track.routes[0]
    ends = [
        replace(route.circuits[0], name=f"E{n}", length_m=300, station=None, stop_m=None)
        for n in range(6)
    ]
    line = replace(line, track=Track((Route("main", (*ends[:3], *route.circuits, *ends[3:])),)))
    laid = Line([course(line, "main")])
    start_s = random.uniform(20, 300, 5).cumsum()
    dwells_s = np.where(random.random((5, laid.platforms)) < 0.3, np.nan, 25)
    lost_s = (random.random((5, len(route.circuits) + 6)) < 0.05) * 12.0
    short, whole = (
        laid.run(start_s, dwells_s, circumstances=Circumstances(lost_s), blocking=True, trace=trace)
        for trace in (None, np.empty((1, 4)))
    )
    for name in ("occupied_s", "cleared_s", "arrived_s", "needed_s", "released_s"):
        np.testing.assert_allclose(getattr(short, name), getattr(whole, name), atol=0.02)
    np.testing.assert_allclose(short.energy_kwh, whole.energy_kwh, rtol=0.05)
