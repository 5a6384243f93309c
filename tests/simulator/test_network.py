"""Junctions, loops, single track and turning trains."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.signalling import Lineside, SpeedCodes
from railcap.simulator.course import course
from railcap.simulator.traffic import Circumstances, Dispatching, Driving, Line
from tests.simulator.lines import IDEAL, KINDS, circuit, plain_line, railway, stepped_codes

AT_ONCE = Lineside(2, sighting_s=15, release_s=0, route_setting_s=0)


def row(name, count, length_m=400):
    return [circuit(f"{name}{n}", length_m) for n in range(count)]


def platform(name, length_m=300, **more):
    return circuit(name, length_m, station=name, stop_m=length_m - 20, **more)


def merge():
    #  F0 ... F29 \
    #               T0 T1 T2
    #       N0 N1 /
    return {"far": row("F", 30) + row("T", 3), "near": row("N", 2) + row("T", 3)}


def loop():
    #             / LOOP \
    #  A0 A1 A2 <          > B0 B1 B2
    #             \ MAIN /
    ends = row("A", 3), row("B", 3)
    return {
        "local": [*ends[0], platform("LOOP"), *ends[1]],
        "express": [*ends[0], circuit("MAIN", 300), *ends[1]],
    }


def single_track(loops=2, circuits=2):
    #  WEST \        / E0 \        / E1 \        / east
    #         S0 S0         S1 S1         S2 S2
    #  west /        \ W0 /        \ W1 /        \ EAST
    stretches = [row(f"S{n}.", circuits) for n in range(loops + 1)]
    east, west = [circuit("WEST", 600)], [circuit("west", 600)]
    for n, stretch in enumerate(stretches):
        east += [*stretch, platform(f"E{n}") if n < loops else circuit("east", 600)]
        west += [*stretch, platform(f"W{n}") if n < loops else circuit("EAST", 600)]
    return {"east": east, "west": west[::-1]}


def loops_for_both_ways():
    """Either track of a loop takes trains of either direction, which invites deadlock."""
    routes = single_track(loops=3)
    for name, other in (("east", "W"), ("west", "E")):
        routes[f"{name} 2"] = [
            platform(other + c.name[1]) if c.station else c for c in routes[name]
        ]
    return routes


def stub_terminal():
    #  IN  \       / P1
    #        S0 S1
    #  OUT /       \ P2
    throat = row("S", 2)
    return {
        name: [circuit("IN", 600), *throat, platform(name, reverses=True), *throat[::-1], out]
        for name in ("P1", "P2")
        for out in [circuit("OUT", 600)]
    }


def crossing():
    return {name: [*row(name, 2), circuit("X", 60), *row(name.lower(), 3, 90)] for name in "AB"}


def line_of(routes, signalling=AT_ONCE, train=IDEAL):
    built = railway(signalling=signalling, train=train, **routes)
    return Line([course(built, name) for name in routes])


def coded(routes):
    tables = [stepped_codes(circuits).table for circuits in routes.values()]
    behind = {}
    for table in tables:
        for occupied, codes in table.behind.items():
            behind.setdefault(occupied, {}).update(codes)
    return SpeedCodes(CodeTable(dict.fromkeys(behind, SpeedCode(60, 60)), behind))


def assert_one_train_a_cell(line, courses, traffic):
    """Held against when heads and tails passed, not against what the dispatcher noted."""
    spells = {}
    for train, n in enumerate(courses):
        laid = line.courses[n]
        for step, each in enumerate(laid.route.circuits):
            if each.name in laid.cell_labels:  # a slice of moving block is not seen from outside
                times = traffic.occupied_s[train, step], traffic.cleared_s[train, step]
                spells.setdefault(each.name, []).append((*times, train))
    for name, own in spells.items():
        for (_, cleared_s, one), (occupied_s, _, other) in pairwise(sorted(own)):
            assert one == other or occupied_s >= cleared_s - 1e-6, name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "layout", [merge, loop, single_track, loops_for_both_ways, stub_terminal, crossing]
)
def test_in_any_traffic_every_train_arrives_none_is_faster_and_no_block_is_shared(layout, kind):
    routes = layout()
    line = line_of(routes, coded(routes) if kind == "atp" else KINDS[kind](None))
    for seed in range(4 if "moving" in kind else 12):
        random, count = np.random.default_rng(seed), 14
        courses = random.integers(len(routes), size=count)
        start_s = np.sort(random.uniform(0, random.choice([1, 900, 3000]), count))
        dwells_s = random.choice([np.nan, 0, 30, 300], (count, line.platforms))
        driving = np.vstack([random.uniform(0.8, 1.1, (3, count)), np.ones((2, count))])
        driving = np.vstack([driving, random.uniform(0, 3, (2, count))])
        rule = [
            Dispatching(),
            Dispatching(precedence_s=120 * courses),
            Dispatching(order_s=start_s[:, None] + np.zeros(40)),
            Dispatching(order_s=random.random((count, 40))),  # mostly impossible
        ][seed % 4]
        traffic = line.run(
            start_s, dwells_s, course=courses, driving=Driving(*driving), dispatching=rule
        )
        alone = line.run(
            start_s[:, None],
            dwells_s[:, None],
            course=courses[:, None],
            driving=Driving(*driving[..., None]),
        )
        went = np.isfinite(alone.cleared_s[:, 0])
        assert (np.isfinite(traffic.cleared_s) == went).all()
        assert (traffic.cleared_s[went] >= alone.cleared_s[:, 0][went] - 0.02).all()
        free = ~traffic.hindered
        assert traffic.cleared_s[free] == pytest.approx(alone.cleared_s[free, 0], nan_ok=True)
        assert_one_train_a_cell(line, courses, traffic)


def test_a_train_from_a_short_branch_does_not_wait_for_one_that_is_far_away():
    traffic = line_of(merge()).run([0, 10], 0, course=[0, 1])
    assert not traffic.hindered.any()
    assert traffic.occupied_s[:, [30, 2]].diagonal() == pytest.approx([600, 50])


@pytest.mark.parametrize(
    ("rule", "first"),
    [
        (Dispatching(), "near"),
        (Dispatching(precedence_s=[60, 0]), "far"),
        (Dispatching(precedence_s=[5, 0]), "near"),
        (Dispatching(order_s=np.array([[1.0] * 33, [2.0] * 33])), "far"),
    ],
)
def test_a_junction_is_served_by_its_rule(rule, first):
    # Alone, `near` would reach T0 after 590 s, and `far` 10 s later.
    traffic = line_of(merge()).run([0, 550], 0, course=[0, 1], dispatching=rule)
    assert traffic.hindered.tolist() == [first == "near", first == "far"]
    assert not traffic.outcomes["out_of_turn"].any()


def test_an_order_that_the_track_forbids_is_broken_and_said_to_be():
    order_s = np.array([[2.0] * 33, [1.0] * 33, [3.0] * 33])
    rule = Dispatching(order_s=order_s)
    traffic = line_of(merge()).run([0, 100, 5000], 0, course=[0, 0, 1], dispatching=rule)
    assert traffic.outcomes["out_of_turn"].tolist() == [1, 0, 0]
    assert not traffic.hindered.any()


def test_an_express_overtakes_a_local_that_stands_in_the_loop():
    traffic = line_of(loop()).run([0, 90], 200, course=[0, 1])
    assert not traffic.hindered.any()
    assert traffic.occupied_s[1, 0] > traffic.occupied_s[0, 0]
    assert traffic.cleared_s[1, -1] < traffic.cleared_s[0, -1]


@pytest.mark.parametrize("aspects", [2, 3, 4])
def test_opposing_trains_cross_in_the_loop(aspects):
    traffic = line_of(single_track(loops=1), Lineside(aspects)).run([0, 0], 60, course=[0, 1])
    assert traffic.arrived_s.max() < traffic.departed_s.min()
    assert traffic.cleared_s[0] == pytest.approx(traffic.cleared_s[1])


def test_a_second_train_enters_a_terminus_while_the_first_stands_at_the_other_platform():
    traffic = line_of(stub_terminal()).run([0, 1], 400, course=[0, 1])
    assert traffic.arrived_s[1, 0] < traffic.departed_s[0, 0]


@pytest.mark.parametrize("station", ["End", None])
@pytest.mark.parametrize(("late_s", "leaves_s"), [(0, 400), (200, 400), (300, 470)])
def test_a_train_that_turns_keeps_its_track_and_carries_its_lateness(station, late_s, leaves_s):
    # It is at a stand 80 s after entering, needs 90 s to turn, and is due out at 400 s.
    end = circuit("END", 300, station=station, stop_m=200)
    built = railway(
        signalling=AT_ONCE, down=[*row("D", 3), end], up=[end, *row("U", 3)]
    )  # fmt: skip
    line = Line([course(built, "down", terminus=3), course(built, "up", origin=0)])
    rule = Dispatching(follows=[-1, -1, 0], turn_s=90)
    traffic = line.run([late_s, late_s + 1, 400], 0, course=[0, 0, 1], dispatching=rule)
    assert traffic.occupied_s[2, 0] == traffic.cleared_s[0, 3] == pytest.approx(late_s + 80)
    assert traffic.occupied_s[2, 1] == pytest.approx(leaves_s + 200**0.5)
    assert traffic.occupied_s[1, 3] == pytest.approx(traffic.cleared_s[2, 0])


def test_a_shuttle_with_more_trains_than_places_to_stand_still_ends():
    west, east, between = platform("W"), platform("E"), row("S", 2)
    built = railway(east=[west, *between, east], west=[east, *between[::-1], west])
    line = Line([course(built, name, origin=0, terminus=3) for name in ("east", "west")])
    courses = np.array([0, 1, 1, 0, 0, 1])
    rule = Dispatching(follows=[-1, -1, 0, 1, 2, 3], turn_s=60)
    traffic = line.run(np.zeros(6), 10, course=courses, dispatching=rule)
    assert np.isfinite(traffic.cleared_s).all()
    assert_one_train_a_cell(line, courses, traffic)


def test_a_driver_takes_a_moment_to_act_on_a_signal_that_clears():
    def entered_s(train=IDEAL, **driving):
        line = line_of({"main": plain_line(2)}, train=train)
        held = Circumstances(free_s=np.array([[-np.inf, 100.0]]))
        return line.run([0], 0, driving=Driving(**driving), circumstances=held).occupied_s[0, 1]

    assert entered_s() == pytest.approx(100)
    assert entered_s(replace(IDEAL, reaction_s=2)) == pytest.approx(102)
    assert entered_s(reaction_s=1, start_up_s=3) == pytest.approx(104)


def test_a_dwell_grows_with_the_gap_to_the_train_ahead():
    line = line_of({"main": [*row("A", 2), platform("P"), *row("B", 2)]})
    grows = Circumstances(growth=[[0], [0.1]], usual_gap_s=100)
    traffic = line.run([0, 400], 30, circumstances=grows)
    gap_s = traffic.arrived_s[1, 0] - traffic.cleared_s[0, 2]
    assert (traffic.departed_s - traffic.arrived_s)[:, 0] == pytest.approx(
        [30, 30 + 0.1 * (gap_s - 100)]
    )


def test_more_trains_than_there_is_room_for_at_first_all_run():
    line = line_of({f"R{n}": [*row(f"R{n}.", 1), *row("T", 1)] for n in range(80)})
    traffic = line.run(np.zeros(80), 0, course=np.arange(80))
    assert (np.diff(traffic.occupied_s[:, 1]) > 20).all()


@pytest.mark.parametrize(("signal", "early_m"), [({}, 0), ({"signal_setback_m": 60}, 60)])
@pytest.mark.parametrize(("distant_m", "warning_m"), [(None, 300), (400, 700)])
def test_a_block_is_needed_on_sighting_its_first_warning(signal, early_m, distant_m, warning_m):
    #  sighted --15 s-- distant --400 m-- main --setback-- joint
    circuits = [circuit("A", 2000), circuit("B", 500, distant_m=distant_m, **signal)]
    line = line_of({"main": circuits})
    free = line.run([0], 0, blocking=True)
    assert 20 * (free.occupied_s[0, 1] - free.needed_s[0, 1]) == pytest.approx(early_m + warning_m)
    held = line.run([0], 0, circumstances=Circumstances(free_s=np.array([[-np.inf, 500.0]])))
    assert held.occupied_s[0, 1] == pytest.approx(500 + (2 * early_m) ** 0.5)
