from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.capacity.fuzzy.mix import mix_of
from railcap.capacity.fuzzy.pattern_cycle import PatternCycle
from railcap.capacity.fuzzy.services import MovingStairway, Service, moving_stairway
from railcap.simulator.course import course
from railcap.simulator.running import stairway
from tests.capacity.planned_line import UP, project

DWELLS = 3


def random_cycle(seed):
    """Each service calls at some of three stations, which lie on circuits 1, 3 and 5."""
    rng = np.random.default_rng(seed)
    circuit, platforms = np.arange(7)[:, None], np.array([1, 3, 5])
    stairways = []
    for _ in range(3):
        calls, from_s = rng.random(DWELLS) < 0.5, np.cumsum(rng.uniform(10, 60, 7))
        names = tuple("abcdefg")
        times_s = from_s, from_s + rng.uniform(40, 80, 7)
        moves = 1.0 * (calls & (circuit > platforms)), 1.0 * (calls & (circuit >= platforms))
        stairways.append(MovingStairway(names, names, np.zeros(7, int), *times_s, *moves))
    sequence = rng.integers(3, size=4)
    return PatternCycle.of(stairways, sequence, 0), [stairways[n] for n in sequence]


def sum_of_headways_s(trains, dwells_s):
    return sum(
        (
            (leader.until_s + dwells_s @ leader.until_by_call.T)
            - (follower.from_s + dwells_s @ follower.from_by_call.T)
        ).max(axis=-1)
        for leader, follower in zip(trains, trains[1:] + trains[:1], strict=True)
    )


@given(st.integers(0, 10**6))
def test_bounds_of_the_cycle_time_equal_a_search_of_all_dwells(seed):
    cycle, trains = random_cycle(seed)
    low_s, high_s = np.full(DWELLS, 10.0), np.full(DWELLS, 70.0)
    grid_s = sum_of_headways_s(trains, np.array([*product(range(10, 71, 3), repeat=DWELLS)]))
    assert cycle.longest_s(low_s, high_s) == pytest.approx(grid_s.max())
    assert grid_s.min() - 6 <= cycle.shortest_s(low_s, high_s) <= grid_s.min() + 1e-5


def test_longer_dwell_of_an_express_can_shorten_the_cycle():
    # The express alone calls at the first station, between circuits a and b. While it stands
    # there, the stopping train ahead gains on it; beyond 40 s it holds up the next one on a.
    def steps(from_s, until_s, from_by_call, until_by_call):
        arrays = map(np.array, (from_s, until_s, from_by_call, until_by_call))
        return MovingStairway(("a", "b", "c"), ("a", "b", "c"), np.zeros(3, int), *arrays)

    stopping = steps([0, 50, 150], [60, 160, 260], [[0.0]] * 3, [[0.0]] * 3)
    express = steps([0, 30, 60], [50, 60, 100], [[0.0], [0], [1]], [[0.0], [1], [1]])
    cycle = PatternCycle.of([stopping, express], np.array([0, 1]), 0)
    assert [cycle.at(np.array([s])).time_s for s in (10, 40, 70, 90)] == [240, 210, 210, 230]
    assert cycle.shortest_s(np.array([10.0]), np.array([90.0])) == pytest.approx(210)
    assert cycle.longest_s(np.array([10.0]), np.array([90.0])) == pytest.approx(240)


@pytest.mark.parametrize("kind", ["lineside", "etcs", "moving_block"])
def test_shifted_stairway_equals_a_new_simulation(tmp_path, kind):
    laid_out = course(project(tmp_path, UP, signalling={"kind": kind}).railway, "up")
    every = frozenset(circuit.name for circuit in laid_out.route.circuits)
    moved = moving_stairway(laid_out, Service("up", 0, 10, (2, 8)), every).at(np.array([47.3, 12]))
    simulated = stairway(laid_out, {2: 47.3, 8: 12})
    assert moved.from_s == pytest.approx(simulated.blocked_from_s, abs=1e-6)
    assert moved.until_s == pytest.approx(simulated.blocked_until_s, abs=1e-6)


def mix(service, passed_s, most_trains=200):
    return mix_of(service, passed_s, np.ones(len(service), bool), np.ones(3, int), most_trains)


def test_unevenly_spaced_pair_runs_at_the_rate_of_its_cycle():
    trains = np.arange(65)
    found = mix(trains % 2, trains // 2 * 330.0 + trains % 2 * 60)
    assert (list(found.sequence), found.running_tph) == ([0, 1], pytest.approx(7200 / 330))


def test_short_burst_of_trains_is_counted_by_the_hour():
    assert mix(np.zeros(3, int), np.array([0.0, 90, 180])).running_tph == 3


def test_long_traffic_is_sampled_with_its_share_of_each_succession():
    service = np.random.default_rng(1).choice(3, 20_000, p=[0.7, 0.2, 0.1])
    sample = mix(service, 120.0 * np.arange(len(service))).sequence

    def shares(sequence):
        return np.bincount(3 * sequence + np.roll(sequence, -1), minlength=9) / len(sequence)

    assert len(sample) < 220
    assert shares(sample) == pytest.approx(shares(service), abs=0.02)
