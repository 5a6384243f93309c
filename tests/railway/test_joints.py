from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.railway.joints import (
    LayoutError,
    joint_between,
    move_joints,
    shifts_for_lengths,
    split_circuit,
)
from railcap.railway.railway import Railway
from railcap.railway.signalling import Etcs, Lineside
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import Train
from railcap.simulator.course import course
from railcap.simulator.running import run

#   [S]    A     B     C    [P]    D
#   0‰    30‰  -25‰   10‰   0‰    0‰        B is limited to 8 m/s
UP = Route(
    "up",
    (
        Circuit("S", 150, 17, 0, "S", "South", 120),
        Circuit("A", 200, 17, 30, "A"),
        Circuit("B", 200, 8, -25, "B"),
        Circuit("C", 200, 17, 10, "C"),
        Circuit("P", 200, 17, 0, "P", "North"),
        Circuit("D", 200, 17, 0, "D"),
    ),
)
LINE = Track((UP,))


def route(name, *circuits):
    return Route(name, tuple(Circuit(each, 100, 17) for each in circuits))


def lengths_m(track):
    return [[circuit.length_m for circuit in each.circuits] for each in track.routes]


def running_time_s(track, signalling):
    ran = run(course(Railway(track, Train(80), signalling), "up", origin=0), 0.0, step_s=0.1)
    return max(ran.arrived_s.values())


@pytest.mark.parametrize("signalling", [Lineside(), Etcs()])
@given(shifts_m=st.lists(st.integers(-25, 90), min_size=4, max_size=4))
def test_a_train_alone_cannot_tell_that_joints_have_moved(signalling, shifts_m):
    joints = [joint_between(LINE, *pair) for pair in ("SA", "AB", "BC", "CP")]
    moved = move_joints(LINE, dict(zip(joints, shifts_m, strict=True)), 80)
    assert np.diff(moved.routes[0].joints_m) != pytest.approx(np.diff(UP.joints_m)) or not any(
        shifts_m
    )
    assert moved.routes[0].joints_m[-1] == pytest.approx(UP.joints_m[-1])
    assert running_time_s(moved, signalling) == pytest.approx(
        running_time_s(LINE, signalling), abs=0.02
    )


def test_a_joint_at_a_switch_moves_for_both_branches():
    track = Track((route("one", "A2", "G", "H"), route("two", "A4", "G", "H")))
    moved = move_joints(track, {joint_between(track, "A2", "G"): 10}, 80)
    assert lengths_m(moved) == [[110, 90, 100]] * 2


def test_a_single_track_is_changed_alike_for_both_directions():
    track = Track(
        (route("up", "A", "B", "C"), route("down", "C", "B", "A"), route("short", "B", "C"))
    )
    moved = move_joints(track, {joint_between(track, "A", "B"): 10}, 80)
    assert lengths_m(moved) == [[110, 90, 100], [100, 90, 110], [90, 100]]
    split = split_circuit(track, "B", {"B1": 30, "B2": 70}, 80)
    assert lengths_m(split) == [[100, 30, 70, 100], [100, 70, 30, 100], [30, 70, 100]]


def test_a_split_platform_keeps_its_station_where_the_head_stops():
    split = split_circuit(LINE, "P", {"P1": 60, "P2": 100, "P3": 40}, 80)
    pieces = split.routes[0].circuits[4:7]
    assert [(c.station, c.stop_m) for c in pieces] == [(None, None), ("North", 80), (None, None)]
    assert running_time_s(split, Lineside()) == pytest.approx(
        running_time_s(LINE, Lineside()), 1e-4
    )


def test_new_lengths_move_only_the_joints_between_them():
    shifts_m = shifts_for_lengths(LINE, {"A": 230, "B": 200, "C": 170})
    assert {joint.name: shift_m for joint, shift_m in shifts_m.items()} == {"A/B": 30, "B/C": 30}


def test_joints_whose_sides_the_track_does_not_show_are_refused():
    crossing = Track((route("one", "A", "X", "B"), route("two", "C", "X", "D")))
    with pytest.raises(LayoutError, match="routes cross in X"):
        joint_between(crossing, "A", "X")
    turning = Track(
        (replace(UP, circuits=(*UP.circuits[:-1], replace(UP.circuits[-1], reverses=True))),)
    )
    with pytest.raises(LayoutError, match="trains reverse in D"):
        joint_between(turning, "P", "D")
