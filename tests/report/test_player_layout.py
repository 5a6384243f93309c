"""The diagram that is drawn from a track's routes."""

import random
from itertools import combinations, pairwise
from math import inf, nan

import pytest

from railcap.railway.track import Circuit, Route, Track
from railcap.report.player.layout import lay_out


def track_of(*routes, length_m=200.0):
    """`P@Town` is a platform, and `P!` a circuit in which trains reverse."""

    def circuit(word):
        name, _, station = word.rstrip("!").partition("@")
        return Circuit(name, length_m, inf, station=station or None, reverses=word.endswith("!"))

    return Track(
        tuple(Route(f"r{n}", tuple(map(circuit, r.split()))) for n, r in enumerate(routes))
    )


def drawn(*routes, **options):
    track = track_of(*routes, **options)
    layout = lay_out(track)
    x = {name: sum(span) / 2 for name, span in zip(track.circuit_names, layout.spans, strict=True)}
    return x, dict(zip(track.circuit_names, layout.heights, strict=True)), layout


def test_a_loop_lies_beside_the_line_and_fills_the_room_between_its_points():
    #       L1 L2 L3
    #  A  J    M     K  B
    x, y, layout = drawn("A J M K B", "A J L1 L2 L3 K B")
    assert y["A"] == y["J"] == y["M"] == y["K"] == y["B"] != y["L1"] == y["L2"] == y["L3"]
    assert x["J"] < x["L1"] < x["L2"] < x["L3"] < x["K"]
    assert layout.spans[2] == (layout.spans[5][0], layout.spans[7][1])


@pytest.mark.parametrize("length_m", [200.0, nan])
def test_the_two_tracks_of_a_line_run_opposite_ways_with_their_platforms_in_line(length_m):
    x, y, layout = drawn("U1@A U2 U3 U4 U5@B U6 U7@C", "D1@C D2 D3 D4@B D5@A", length_m=length_m)
    assert (x["U1"], x["U5"], x["U7"]) == (x["D5"], x["D4"], x["D1"])
    assert len(set(y.values())) == 2
    assert [heading[0] for heading in layout.headings] == ["A", "B", "C"]


def test_a_single_line_is_drawn_once_and_a_reversal_goes_back_along_it():
    x, y, layout = drawn("A J S E@End! S J B")
    assert x["A"] == x["B"] < x["J"] < x["S"] < x["E"]
    assert y["A"] == y["E"] != y["B"]
    assert len(layout.joints) == 4 and not layout.wraps


def test_the_slant_of_points_belongs_to_their_circuit():
    _, y, layout = drawn("J A", "J B")
    assert [joint[2:] for joint in layout.joints] == [
        (layout.spans[1][0], y["A"]),
        (layout.spans[2][0], y["B"]),
    ]


def test_a_siding_between_two_tracks_is_drawn_between_them():
    _, y, _ = drawn("U1@A U2 U3 U4@B", "D1@B D2 D3 D4@A", "U1@A U2 S! D3 D4@A")
    assert y["U2"] < y["S"] < y["D3"]


def test_a_ring_breaks_off_where_its_first_route_ends():
    _, y, layout = drawn("A B C D", "C D A B")
    assert layout.wraps == [(3, 0)] and len(set(y.values())) == 1


def test_lines_that_share_nothing_lie_one_below_the_other():
    x, y, _ = drawn("A B", "C D", "E")
    assert y["A"] < y["C"] < y["E"] and x["A"] == x["C"] == x["E"]


@pytest.mark.parametrize("seed", range(40))
def test_on_any_track_no_circuits_overlap_and_every_route_is_joined_up(seed):
    dice = random.Random(seed)
    names = [f"C{n}@S{n % 5}" if n % 3 == 0 else f"C{n}" for n in range(24)]
    routes = [dice.sample(names, dice.randint(1, 9)) for _ in range(dice.randint(1, 7))]
    if seed % 2:  # as railways are, without circles
        routes = [sorted(route, key=names.index, reverse=dice.random() < 0.5) for route in routes]
    track = track_of(*map(" ".join, routes))
    layout = lay_out(track)
    for (one, y), (other, other_y) in combinations(
        zip(layout.spans, layout.heights, strict=True), 2
    ):
        assert y != other_y or min(one[1], other[1]) <= max(one[0], other[0]) + 0.11
    for left, right, x, _ in layout.joints:
        assert layout.spans[left][1] - 0.11 <= x <= layout.spans[right][0] + 0.11
    joined = {frozenset(joint[:2]) for joint in (*layout.joints, *layout.wraps)}
    for route in track.routes:
        numbers = [track.circuit_names.index(circuit.name) for circuit in route.circuits]
        assert joined.issuperset(map(frozenset, pairwise(numbers)))
