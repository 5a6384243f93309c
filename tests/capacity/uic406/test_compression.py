import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.stairways import linear_program_s, random_stairways
from railcap.capacity.uic406.compression import Stairways, compress, critical_circuits


def stairways(*trains):
    """Each train is its time of entry, and {circuit: (from, until)} counted from that."""
    rows = [
        (number, circuit, entry + start, entry + end)
        for number, (entry, blocks) in enumerate(trains)
        for circuit, (start, end) in blocks.items()
    ]
    train, circuit, from_s, until_s = np.array(rows, dtype=float).T.copy()
    entry_s = np.array([entry for entry, _ in trains], dtype=float)
    return Stairways(entry_s, train.astype(int), circuit.astype(int), from_s, until_s)


FAST = {0: (0, 60), 1: (30, 90), 2: (60, 120)}
SLOW = {0: (0, 90), 1: (60, 180), 2: (150, 240)}


def test_identical_trains_follow_at_their_longest_blocking_time():
    timetable = stairways(*((600 * n, SLOW) for n in range(5)))
    compressed = compress(timetable)
    assert compressed.occupancy_time_s == pytest.approx(5 * 120)
    assert critical_circuits(timetable, compressed) == [1]


def test_one_train_occupies_the_section_until_its_own_copy_can_follow():
    assert compress(stairways((0, SLOW))).occupancy_time_s == pytest.approx(120)


def test_slow_train_is_held_at_the_entry_and_fast_train_by_the_exit():
    timetable = stairways((0, FAST), (600, SLOW), (1200, FAST), (1800, SLOW))
    compressed = compress(timetable)
    assert compressed.occupancy_time_s == pytest.approx(2 * (60 + 180))
    assert list(timetable.entry_s + compressed.shift_s) == pytest.approx([0, 60, 240, 300])
    assert list(timetable.circuit[compressed.chain]) == [0, 2, 0, 2]
    assert list(timetable.train[compressed.chain]) == [1, 2, 3, 0]


def test_bundling_like_trains_saves_capacity():
    bundled = stairways((0, FAST), (600, FAST), (1200, SLOW), (1800, SLOW))
    assert compress(bundled).occupancy_time_s == pytest.approx(60 + 60 + 120 + 180)


def test_crossing_train_slips_between_two_on_the_main_line():
    #  main:  0 ---- 1 ---- 2
    #                x            the branch crosses on circuit 1 alone
    main, branch = {0: (0, 100), 1: (90, 120), 2: (110, 200)}, {1: (0, 40)}
    timetable = stairways((0, main), (300, branch), (600, main), (900, branch))
    assert compress(timetable).occupancy_time_s == pytest.approx(2 * 100)


def test_first_train_on_a_quiet_track_does_not_hide_the_busy_one():
    timetable = stairways((0, {9: (0, 50)}), *((300 * n, FAST) for n in range(1, 6)))
    assert compress(timetable).occupancy_time_s == pytest.approx(5 * 60)


def test_opposing_trains_each_take_the_whole_single_track():
    up = {0: (0, 100), 1: (80, 200), 2: (180, 300)}
    down = {2: (0, 110), 1: (90, 220), 0: (200, 330)}
    timetable = stairways((0, up), (900, down), (1800, up), (2700, down))
    assert compress(timetable).occupancy_time_s == pytest.approx(2 * (300 + 330))


def test_trains_still_cross_in_their_loop():
    #         /-- 1 --\
    #  -- 0 -<         >- 3 --
    #         \-- 2 --/
    up = {0: (0, 200), 1: (190, 290), 3: (280, 480)}
    down = {3: (0, 200), 2: (190, 290), 0: (280, 480)}
    compressed = compress(stairways((0, up), (10, down), (1000, up), (1010, down)))
    assert compressed.occupancy_time_s == pytest.approx(2 * 480)
    assert compressed.reordered == 0


def test_overtaking_is_kept():
    stopping = {0: (0, 60), 1: (50, 400), 3: (390, 460)}
    express = {0: (0, 40), 2: (30, 60), 3: (50, 90)}
    timetable = stairways((0, stopping), (200, express))
    compressed = compress(timetable)
    assert list(timetable.entry_s + compressed.shift_s) == pytest.approx([0, 60])
    assert compressed.occupancy_time_s == pytest.approx(350)


def test_overtaking_on_plain_line_is_given_up_for_the_order_of_entry():
    compressed = compress(stairways((0, SLOW), (70, FAST)))
    assert compressed.reordered == 2
    assert compressed.occupancy_time_s == pytest.approx(180 + 60)


def test_trains_that_ran_closer_than_their_stairways_are_not_pulled_apart():
    timetable = stairways((0, SLOW), (100, SLOW), (200, SLOW))
    assert compress(timetable).occupancy_time_s == pytest.approx(360)
    assert compress(timetable, as_run=True).occupancy_time_s == pytest.approx(320)


def test_reversing_train_is_not_held_by_itself():
    entry_s, train = np.array([0.0, 500]), np.repeat([0, 1], 3)
    from_s, until_s = np.array([[0.0, 20, 50], [60, 120, 150]])
    timetable = Stairways(
        entry_s,
        train,
        np.tile([0, 1, 0], 2),
        np.tile(from_s, 2) + entry_s[train],
        np.tile(until_s, 2) + entry_s[train],
    )
    assert compress(timetable).occupancy_time_s == pytest.approx(2 * 150)


timetables = st.builds(
    random_stairways, st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 8)
)


@given(timetables)
def test_compression_equals_a_linear_program(timetable):
    assert compress(timetable).occupancy_time_s == pytest.approx(linear_program_s(timetable))


@given(timetables)
def test_compressed_timetable_has_no_conflict_and_no_train_can_move_earlier(timetable):
    compressed = compress(timetable)
    shift_s = compressed.shift_s[timetable.train]
    from_s, until_s = timetable.from_s + shift_s, timetable.until_s + shift_s
    room_s = timetable.entry_s + compressed.shift_s - timetable.entry_s[0]
    touching = {train: set() for train in range(timetable.trains)}
    for circuit in set(timetable.circuit):
        rows = np.flatnonzero(timetable.circuit == circuit)
        rows = rows[np.argsort(timetable.from_s[rows])]
        gaps_s = from_s[rows] - np.roll(until_s[rows], 1)
        gaps_s[0] += compressed.occupancy_time_s
        assert gaps_s.min() > -1e-6
        for ahead, row in np.column_stack([np.roll(rows, 1), rows])[gaps_s < 1e-6]:
            touching[timetable.train[ahead]].add(timetable.train[row])

    assert room_s.min() > -1e-6
    held = set(np.flatnonzero(room_s < 1e-6))
    for _ in touching:
        held |= {follower for train in held for follower in touching[train]}
    assert held == set(touching)


@given(timetables)
def test_critical_chain_adds_up_to_whole_occupancy_times(timetable):
    compressed = compress(timetable)
    total_s = (timetable.until_s[compressed.chain_ahead] - timetable.from_s[compressed.chain]).sum()
    laps = total_s / compressed.occupancy_time_s
    assert laps == pytest.approx(max(1, round(laps)))
