from datetime import timedelta

import numpy as np
import pytest

from railcap.logs.reading import find_logs
from railcap.logs.survey.line import first_states, survey_line
from railcap.project.project import load_project
from tests.logs.following.faults import dump
from tests.logs.survey.traffic import as_events, passings, traffic

UP = "k f P1 x s1 s2 b m P2 c s3 w e P3 q z"
DOWN = "D9 D4 P6 D1 D7 s7 D2 P5 D8 D3 D5 P4 D6 D0"
LAYOUTS = {
    "one line": [([UP], 0)],
    "two tracks": [([UP], 0), ([DOWN], 37)],
    #   a b P1 c \            / g P3 h i
    #              d e P2 f j
    #   u v P7 w /            \ x P8 y z
    "merge and diverge": [(["a b P1 c d e P2 f j g P3 h i", "u v P7 w d e P2 f j x P8 y z"], 0)],
    "two platforms": [(["a b c P1 d e f g P3 h i", "a b t P2 u e f g P3 h i"], 0)],
}


def assert_recovered(survey, routes):
    assert sorted(" ".join(route) for route in survey.routes) == sorted(routes)
    assert survey.platforms == {c for route in routes for c in route.split() if c[0] == "P"}
    assert survey.unplaced == []


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("variation", "faults", "step_s"),
    [(1, 0, 0.001), (1, 0.01, 0.001), (1, 0, 1), (0, 0, 0.001)],
    ids=["clean", "faulty", "whole seconds", "clockwork"],
)
def test_routes_and_platforms_are_recovered(layout, variation, faults, step_s):
    holds = traffic(LAYOUTS[layout], variation=variation)
    survey = survey_line(as_events(holds, faults, step_s=step_s))
    assert_recovered(survey, [route for routes, _ in LAYOUTS[layout] for route in routes])


@pytest.mark.parametrize("faults", [0, 0.01])
def test_a_single_track_has_a_route_each_way(faults):
    back = " ".join(reversed(UP.split()))
    holds = traffic([([UP, back], 0)], headway_s=500)
    assert_recovered(survey_line(as_events(holds, faults)), [UP, back])


@pytest.mark.parametrize("faults", [0, 0.01])
def test_a_terminal_ends_one_route_and_begins_another(faults):
    #   a b P1 c d \
    #               x P9
    #   z y P2 w v /
    holds = traffic([(["a b P1 c d x P9 x v w P2 y z"], 0)], headway_s=200)
    survey = survey_line(as_events(holds, faults))
    assert_recovered(survey, ["a b P1 c d x P9", "P9 x v w P2 y z"])


def test_two_lines_may_cross_over_without_a_common_circuit():
    routes = ["a P1 b c d P3 e", "u P2 v x y P4 z", "a P1 b x y P4 z", "u P2 v c d P3 e"]
    assert_recovered(survey_line(as_events(traffic([(routes, 0)]), faults=0.01)), routes)


def test_a_ring_is_one_route_however_often_trains_go_round():
    ring = ["a", "b", "P1", "c", "d", "e", "P2", "f", "g", "h"]
    survey = survey_line(as_events(passings(ring * 30, 0, np.random.default_rng(0), 1)))
    (route,) = survey.routes
    start = ring.index(route[0])
    assert list(route) == ring[start:] + ring[:start]


def test_mixed_lengths_and_skipping_trains_hide_no_circuit_or_platform():
    rng = np.random.default_rng(1)
    holds = [
        hold
        for n in range(40)
        for hold in passings(UP.split(), 200 * n, rng, 1, (30, 100)[n % 2], ("P2", "")[n % 3 == 0])
    ]
    assert_recovered(survey_line(as_events(holds)), [UP])


def test_a_log_may_begin_and_end_amid_the_traffic():
    events = as_events(traffic(LAYOUTS["two tracks"]))
    assert_recovered(survey_line(events[500:-500]), [UP, DOWN])


def test_a_circuit_that_no_train_passes_is_left_unplaced():
    holds = traffic(LAYOUTS["one line"]) + [("siding", 333 * n, 333 * n + 47) for n in range(15)]
    survey = survey_line(as_events(holds))
    assert survey.routes == [tuple(UP.split())]
    assert survey.unplaced == ["siding"]


def test_one_train_is_enough_for_the_order():
    survey = survey_line(as_events(traffic(LAYOUTS["one line"], trains=1)))
    assert survey.routes == [tuple(UP.split())]


@pytest.mark.parametrize(
    ("name", "log"), [("metro_sumo", None), ("metro_sumo", "log_faulty.csv"), ("centrix", None)]
)
def test_outside_lines_are_recovered_from_their_logs(shared, name, log):
    project = load_project(shared / "data" / name)
    settings = project.settings.logs
    paths = [project.folder / log] if log else find_logs(project.folder, settings)
    survey = survey_line(first_states(paths, settings, "UTC"))
    (route,) = project.track.routes
    assert survey.routes == [tuple(circuit.name for circuit in route.circuits)]
    assert survey.platforms == {circuit.name for circuit in route.circuits if circuit.station}


def test_restarts_that_dump_every_state_break_no_route():
    events = logged = as_events(traffic(LAYOUTS["one line"]))
    for at in events["logged_at"][::40]:
        events = dump(events, at + timedelta(milliseconds=1), logged)
    assert_recovered(survey_line(events), [UP])


@pytest.mark.parametrize("rows", [1200, 3000, 5000])
def test_a_follower_that_enters_as_its_leader_leaves_is_no_train_the_other_way(shared, rows):
    project = load_project(shared / "data" / "metro_sumo")
    events = first_states([project.folder / "log_clean.csv"], project.settings.logs, "UTC")
    assert survey_line(events.head(rows)).routes == [tuple(project.track.circuit_names)]
