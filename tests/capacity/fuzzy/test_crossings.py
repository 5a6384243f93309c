import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.capacity.fuzzy.crossings import crossing_legs
from railcap.capacity.fuzzy.pattern_cycle import PatternCycle
from railcap.capacity.fuzzy.services import MovingStairway
from tests.capacity.planned_line import pattern, project, rolling_tables, route


def single_track(stretches_s):
    """A train each way. It holds each stretch for its time, and each loop for the one dwell."""

    def stairway(way, stretches):
        rows, at_s = [], 0.0
        for dwells, (n, time_s) in enumerate(stretches):
            rows.append((f"stretch {n}", at_s, at_s + time_s, dwells, dwells))
            at_s += time_s
            rows.append((f"{way} loop after {n}", at_s, at_s, dwells, dwells + 1))
        names, *columns = zip(*rows[:-1], strict=True)
        from_s, until_s, *moves = np.array(columns)
        ways = np.zeros(len(names), int)
        return MovingStairway(names, names, ways, from_s, until_s, *(m[:, None] for m in moves))

    stretches = list(enumerate(stretches_s))
    return [stairway("east", stretches), stairway("west", stretches[::-1])]


def cycle_s(stretches_s, dwell_s, sequence=(0, 1)):
    stairways, sequence = single_track(stretches_s), np.array(sequence)
    cycle = PatternCycle.of(stairways, sequence, 0, crossing_legs(stairways, sequence))
    return cycle.at(np.array([dwell_s])).time_s


@given(st.lists(st.floats(60, 600), min_size=2, max_size=5), st.floats(0, 300))
def test_single_track_repeats_as_often_as_its_worst_run_of_stretches(stretches_s, dwell_s):
    # Out and back over k stretches, with two dwells in each loop between, is done by k pairs.
    runs = [stretches_s[a:b] for b in range(1, len(stretches_s) + 1) for a in range(b)]
    worst_s = max(2 * (sum(run) + dwell_s * (len(run) - 1)) / len(run) for run in runs)
    assert cycle_s(stretches_s, dwell_s) == pytest.approx(worst_s)
    assert cycle_s(stretches_s, dwell_s, (1, 0) * 3) == pytest.approx(3 * worst_s)


@given(st.lists(st.integers(0, 1), min_size=2, max_size=9))
def test_any_order_of_opposing_trains_can_cross_without_deadlock(sequence):
    assert 300 * len(sequence) <= cycle_s([200, 300, 100], 30, sequence) + 1e-6 < np.inf


@pytest.mark.parametrize("kind", ["lineside", "moving_block"])
def test_capacity_with_a_crossing_loop_is_a_pair_in_the_time_of_one_run(tmp_path, kind):
    #           /- p - L1 - q -\
    #  a - b - c                d - e - f
    #           \- r - L2 - s -/
    track = route("east", "a b c p L1:Loop q d e f") + route("west", "f e d s L2:Loop r c b a")
    timetable = pattern(600, {"route": "east"}, {"route": "west"}) | {"dwell_s": 90}
    line = project(tmp_path, track, timetable=timetable, signalling={"kind": kind})
    tables = rolling_tables(line)
    answers = tables["fuzzy_answers"].filter(section="east", period="am_peak").row(0, named=True)
    stairways = tables["planned_blocking_times"].filter(run_id="east 07:00:00")
    single = stairways.filter(pl.col("circuit").is_in(["a", "f"]))
    alone_s = (single["blocked_until"].max() - single["blocked_from"].min()).total_seconds()
    # Each train leaves by the end at which the next opposing one comes in.
    assert answers["cycle_s"] == pytest.approx(alone_s, abs=1e-3)
    assert "cross in every loop" in answers["doubt"]
    assert tables["knock_on_delays"].is_empty()
