"""Eqs. 36 to 39, worked by hand.

    IN (600) --\\          /-- P1 (120)
                X (50) --<
   OUT (600) --/          \\-- P2 (120)

Trains of 80 m run at 10 m/s, start and stop at 1 m/s² with no resistance, and stop 110 m into the
platform. So a departing head is 30 m from X. ETCS has an emergency rate of 1 m/s², 2 s to cut
traction, 0.5 s more to brake, no speed error and no overlap.
"""

import pytest

from railcap.capacity.terminal.simulated import simulate_intervals
from tests.capacity.terminal.terminals import STUDIES, load

LAYOUT = """route,circuit,length_m,speed_limit_kmh,station,stop_m
A1,IN,600,36,,
A1,X,50,36,,
A1,P1,120,36,1,110
A2,IN,600,36,,
A2,X,50,36,,
A2,P2,120,36,2,110
D1,P1,120,36,,
D1,X,50,36,,
D1,OUT,600,36,,
D2,P2,120,36,,
D2,X,50,36,,
D2,OUT,600,36,,
"""
STUDY = """layout: layout.csv
signalling: {route_setting_s: 8, release_s: 0, speed_error_kmh: 0}
train: {length_m: 80, acceleration_ms2: 1, braking_ms2: 1, resistance_n: [0, 0, 0]}
trains:
  short: {length_m: 40, acceleration_ms2: 1, braking_ms2: 1, resistance_n: [0, 0, 0]}
services:
  - {name: a, trains: 1, turnaround_s: 60}
  - {name: b, trains: 1, turnaround_s: 60, train: short}
"""
LIMIT_M = 10 * 2.5 + 10**2 / 2  # the limit brake curve ahead of a train at 10 m/s
T_ROUTE = 8


def to_stop_s(distance_m):
    """For the last so many metres of an arrival, or the first of a departure."""
    return (2 * distance_m) ** 0.5 if distance_m < 50 else 10 + (distance_m - 50) / 10


def intervals(folder, layout=LAYOUT):
    (folder / "layout.csv").write_text(layout)
    (folder / "study.yaml").write_text(STUDY)
    study = load(folder / "study.yaml")
    return {
        (str(i.first), str(i.second), i.first.train, i.second.train): i
        for i in simulate_intervals(study.terminal, study.layout)
    }


def check(interval, seconds, circuit, setting_s):
    assert interval.interval_s == pytest.approx(seconds, abs=0.05)
    assert (interval.circuit, interval.route_setting_s) == (circuit, setting_s)


def test_eq_36_an_arrival_waits_for_the_one_before_to_release_the_approach(tmp_path):
    ta_limit, ta_release = to_stop_s(LIMIT_M + 600 + 50 + 110), to_stop_s(50 + 110 - 80)
    check(intervals(tmp_path)["A1", "A2", None, None], ta_limit - ta_release, "IN", 0)


def test_eq_36_adds_route_setting_where_the_switch_is_what_binds(tmp_path):
    found = intervals(tmp_path, LAYOUT.replace("IN,600", "IN,60"))
    ta_limit, ta_release = to_stop_s(LIMIT_M + 50 + 110), to_stop_s(110 - 80)
    check(found["A1", "A2", None, None], ta_limit - ta_release + T_ROUTE, "X", T_ROUTE)


def test_eq_37_a_departure_waits_for_the_one_before_to_release_the_exit(tmp_path):
    # Starting at 1 m/s², the head is at t²/2 and the curve's end lies beyond it by
    # 2 (t + 1) + 0.5 (t + 2.1) + (t + 2.2)² / 2. Together: t² + 4.7 t + 5.47, which must reach OUT.
    t_limit = (-4.7 + (4.7**2 + 4 * (30 + 50 - 5.47)) ** 0.5) / 2
    t_release = to_stop_s(30 + 50 + 600 + 80)
    check(intervals(tmp_path)["D1", "D2", None, None], t_release - t_limit, "OUT", 0)


def test_eq_38_a_departure_is_set_no_sooner_than_route_setting_after_an_arrival(tmp_path):
    # -t_limit - ta_release + t_route is below 0 here, and the paper's table has t_route for such.
    check(intervals(tmp_path)["A1", "D2", None, None], T_ROUTE, "X", T_ROUTE)


def test_eq_38_binds_where_the_switch_is_released_late(tmp_path):
    (tmp_path / "layout.csv").write_text(LAYOUT)
    (tmp_path / "study.yaml").write_text(STUDY.replace("release_s: 0", "release_s: 20"))
    study = load(tmp_path / "study.yaml")
    found = simulate_intervals(study.terminal, study.layout)
    interval = next(i for i in found if (str(i.first), str(i.second)) == ("A1", "D2"))
    t_limit = (-4.7 + (4.7**2 + 4 * (30 - 5.47)) ** 0.5) / 2
    check(interval, -t_limit - (to_stop_s(110 - 80) - 20) + T_ROUTE, "X", T_ROUTE)


@pytest.mark.parametrize(("train", "length_m"), [(None, 80), ("short", 40)])
def test_eq_39_an_arrival_waits_for_a_departure_to_cross_the_switch(tmp_path, train, length_m):
    ta_limit = to_stop_s(LIMIT_M + 50 + 110)
    t_release = to_stop_s((110 - length_m) + 50 + length_m)
    check(
        intervals(tmp_path)["D1", "A2", train, None], ta_limit + t_release + T_ROUTE, "X", T_ROUTE
    )


def test_a_shorter_train_releases_the_approach_sooner(tmp_path):
    found = intervals(tmp_path)
    usual, short = (found["A1", "A2", train, None].interval_s for train in (None, "short"))
    assert usual - short == pytest.approx(40 / 10, abs=0.05)


def test_parallel_routes_are_free_and_long_trains_keep_to_long_platforms():
    study = load(STUDIES / "five_platforms.yaml")
    found = simulate_intervals(study.terminal, study.layout)
    pairs = {(str(i.first), str(i.second)) for i in found}
    assert ("D3", "A1") in pairs
    assert not {("D1", "A3"), ("A3", "D1"), ("A1", "D1")} & pairs
    assert {i.first.platform for i in found if i.first.train == "regional"} == {"1", "2", "3"}
