import polars as pl
import pytest

from railcap.simulator.course import course
from railcap.simulator.running import stairway
from railcap.simulator.stairway import minimum_headway
from tests.capacity.planned_line import UP, pattern, project, rolling_tables, route

STOPPING = {"route": "up"}
NO_CHECK = {"monte_carlo": {"hours": 0}}


def peak(tables, section="up"):
    rows = tables["planned_occupancy"].filter(section=section, period="am_peak", window_kind="peak")
    return rows.row(0, named=True)


def headway_s(line, leader, follower):
    stairways = (
        stairway(course(line.railway, name), dwells) for name, dwells in (leader, follower)
    )
    return minimum_headway(*stairways).seconds


def test_run_at_constant_speed_blocks_two_blocks_its_own_length_and_the_fixed_times(tmp_path):
    line = project(
        tmp_path,
        route("up", "a b c d e f"),
        train={"length_m": 100},
        signalling={"kind": "lineside", "aspects": 3, "sighting_s": 8, "release_s": 2},
        timetable=pattern(300, STOPPING),
    )
    row = peak(rolling_tables(line))
    each_s = 8 + (300 + 300 + 100) / 20 + 2
    assert (row["trains"], row["occupancy_time_s"]) == (36, pytest.approx(36 * each_s))
    assert row["occupancy_rate_pct"] == pytest.approx(100 * each_s / 300)


@pytest.mark.parametrize("kind", ["lineside", "etcs", "moving_block"])
def test_stopping_and_skipping_trains_take_their_two_minimum_headways(tmp_path, kind):
    express = {"route": "up", "skips": ["Brisa"], "offset_s": 300}
    line = project(tmp_path, signalling={"kind": kind}, timetable=pattern(600, STOPPING, express))
    slow, fast = ("up", 30), ("up", {"Alba": 30, "Cim": 30})
    cycle_s = headway_s(line, slow, fast) + headway_s(line, fast, slow)
    tables = rolling_tables(line)
    assert tables["fuzzy_answers"].filter(period="am_peak")["cycle_s"][0] == pytest.approx(cycle_s)
    hour = tables["planned_occupancy"].filter(window_kind="hour", trains=12).row(0, named=True)
    assert hour["occupancy_time_s"] == pytest.approx(6 * cycle_s)
    assert tables["timetable_conflicts"].is_empty()


def test_section_counts_the_trains_that_merge_into_it_and_the_switch_between_them(tmp_path):
    #  m0 - m1 - j - k - l
    #  b0 - b1 /
    track = route("main", "m0 m1 j k l") + route("branch", "b0 b1 j k l")
    trains = {"route": "main"}, {"route": "branch", "offset_s": 150}
    line = project(tmp_path, track, timetable=pattern(300, *trains))
    tables = rolling_tables(line)
    turning_s = headway_s(line, ("main", 0), ("branch", 0))
    assert turning_s == pytest.approx(headway_s(line, ("main", 0), ("main", 0)) + 8)
    assert peak(tables, "main")["trains"] == 72
    assert peak(tables, "main")["occupancy_time_s"] == pytest.approx(72 * turning_s)
    assert peak(tables, "main")["critical_circuit"] == "j"
    assert tables["fuzzy_answers"]["crisp_tph"].to_list() == pytest.approx([3600 / turning_s] * 4)


@pytest.mark.parametrize(
    ("line_type", "peak_limit", "day_limit"),
    [("suburban", 85, 70), ("high_speed", 75, 60), ("mixed", 75, 60)],
)
def test_consumption_is_full_at_the_recommended_rate(tmp_path, line_type, peak_limit, day_limit):
    capacity = NO_CHECK | {"line_type": line_type}
    line = project(tmp_path, UP, capacity=capacity, timetable=pattern(600, STOPPING, end="20:00"))
    for row in rolling_tables(line)["planned_occupancy"].iter_rows(named=True):
        limit = day_limit if row["window_kind"] == "day" else peak_limit
        assert row["consumption_pct"] == pytest.approx(100 * row["occupancy_rate_pct"] / limit)
        assert row["consumption_2004_pct"] == pytest.approx(row["consumption_pct"])


def test_2004_form_adds_buffers_single_track_supplements_and_maintenance(tmp_path):
    track = route("up", "a b c d") + route("down", "d c b a") + route("apart", "x y")
    trains = STOPPING, {"route": "down", "offset_s": 600}, {"route": "apart"}
    capacity = {"buffer_s": 60, "single_track_supplement_s": 15, "maintenance_s": 7200}
    line = project(
        tmp_path, track, capacity=capacity, timetable=pattern(1200, *trains, end="19:00")
    )
    days = rolling_tables(line)["planned_occupancy"].filter(window_kind="day")
    added_s = days["consumption_2004_pct"] * 864 - days["occupancy_time_s"]
    assert dict(zip(days["section"], added_s, strict=True)) == pytest.approx(
        {"up": 72 * 75 + 7200, "down": 72 * 75 + 7200, "apart": 36 * 60 + 7200}
    )


def test_trains_closer_than_their_headway_conflict_by_the_difference(tmp_path):
    trains = STOPPING | {"name": "one"}, STOPPING | {"name": "two", "offset_s": 50}
    line = project(tmp_path, timetable=pattern(3600, *trains, end="08:00"))
    (conflict,) = rolling_tables(line)["timetable_conflicts"].iter_rows(named=True)
    assert conflict["leader_run_id"] == "one 07:00:00"
    assert conflict["follower_run_id"] == "two 07:00:50"
    assert conflict["overlap_s"] == pytest.approx(headway_s(line, ("up", 30), ("up", 30)) - 50)


def test_line_consumes_what_its_worst_section_does(tmp_path):
    sections = {
        "inner": {"route": "up", "end": "u3"},
        "outer": {"route": "up", "start": "u4", "end": "Cim"},
    }
    timetable = pattern(300, STOPPING | {"dwell_s": {"Cim": 90}})
    line = project(tmp_path, capacity={"sections": sections}, timetable=timetable)
    tables = rolling_tables(line)
    assert tables["line_capacity"].select("route", "section").rows() == [("up", "outer")]
    assert tables["line_capacity"]["consumption_pct"][0] == (
        tables["section_capacity"]["consumption_pct"].max()
    )


def test_even_timetable_loses_gaps_that_a_retimed_one_could_use(tmp_path):
    #  45 s of every 85 are blocked: no gap takes another train
    plain = route("up", "a b c d e f")
    settings = {"train": {"length_m": 100}, "capacity": NO_CHECK}
    tight, loose = (
        rolling_tables(project(tmp_path, plain, timetable=pattern(s, STOPPING), **settings))
        for s in (80, 100)
    )
    kinds = tight["section_capacity"].row(0, named=True)
    assert kinds["theoretical_tph"] == kinds["uniform_tph"] == pytest.approx(80)
    assert (kinds["practical_tph"], kinds["used_tph"]) == pytest.approx((68, 45))
    assert kinds["available_tph"] == pytest.approx(23)
    assert (kinds["inserted_trains"], kinds["usable_pct"]) == (0, 0)
    assert kinds["lost_pct"] == pytest.approx(100 - 100 * 45 / 68)
    assert loose["section_capacity"]["inserted_trains"][0] in (31, 32)


def test_compressed_stairways_touch_along_the_critical_chain(tmp_path):
    express = {"route": "up", "skips": ["Brisa"], "offset_s": 300}
    tables = rolling_tables(project(tmp_path, timetable=pattern(600, STOPPING, express)))
    stairways = tables["compressed_stairways"]
    touches = stairways.filter("critical").join(
        stairways, left_on=["held_by", "circuit"], right_on=["run_id", "circuit"]
    )
    gaps_s = touches.sort("position").select(
        pl.col("compressed_until_s_right") - pl.col("compressed_from_s")
    )
    occupancy_s = tables["section_capacity"]["occupancy_rate_pct"][0] * 36
    assert gaps_s.to_series().to_list() == pytest.approx([occupancy_s] + [0] * 11, abs=1e-4)


def test_early_train_waits_for_its_departure_and_a_slow_one_is_late(tmp_path):
    (tmp_path / "trains.csv").write_text(
        "train,station,departure\n"
        "slack,Alba,08:00\nslack,Brisa,08:10\nrushed,Alba,09:00\nrushed,Brisa,09:00:30\n"
    )
    for waits in (True, False):
        timetable = {"file": "trains.csv", "wait_for_departures": waits}
        tables = rolling_tables(project(tmp_path, timetable=timetable))
        slack, rushed = tables["planned_runs"].iter_rows(named=True)
        assert (slack["ended_at"].minute, slack["late_s"]) == (10 if waits else 1, 0)
        assert rushed["late_s"] > 900 / 20


def test_line_with_neither_logs_nor_timetable_has_empty_tables(tmp_path):
    assert all(table.is_empty() for table in rolling_tables(project(tmp_path)).values())


def test_crossing_in_a_loop_is_kept(tmp_path):
    #           /- p - L1 - q -\
    #  a - b - c                d - e - f
    #           \- r - L2 - s -/
    track = route("east", "a b c p L1:Loop q d e f") + route("west", "f e d s L2:Loop r c b a")
    timetable = pattern(900, {"route": "east"}, {"route": "west"}) | {"dwell_s": 90}
    line = project(tmp_path, track, timetable=timetable)
    tables = rolling_tables(line)
    in_turn_s = headway_s(line, ("east", 90), ("west", 90)) * 2
    assert tables["timetable_conflicts"].is_empty()
    assert peak(tables, "east")["doubt"] is None
    assert peak(tables, "east")["occupancy_time_s"] < 12 * 0.6 * in_turn_s


@pytest.mark.parametrize("kind", ["lineside", "moving_block"])
def test_train_that_reverses_holds_its_stub_until_it_is_out_again(tmp_path, kind):
    rows = route("turn", "a b j T:End j c d").replace("\n", ",\n").replace("250,", "250,yes")
    settings = {"signalling": {"kind": kind}, "timetable": pattern(600, {"route": "turn"})}
    tables = rolling_tables(project(tmp_path, rows, more_columns=",reverses", **settings))
    first = tables["planned_blocking_times"].filter(run_id="turn 07:00:00", circuit="j")
    stub_s = (first["blocked_until"].max() - first["blocked_from"].min()).total_seconds()
    row = peak(tables, "turn")
    assert row["occupancy_time_s"] == pytest.approx(row["trains"] * stub_s, abs=1e-3)
    assert tables["fuzzy_answers"]["cycle_s"][0] == pytest.approx(stub_s, abs=1e-3)
    assert tables["timetable_conflicts"].is_empty()


def test_trains_start_and_end_at_rest_on_a_route_from_platform_to_platform(tmp_path):
    track = route("up", "A:Alba u1 u2 B:Brisa u3 u4 C:Cim")
    tables = rolling_tables(project(tmp_path, track, timetable=pattern(300, STOPPING)))
    first = tables["planned_runs"].row(0, named=True)
    assert f"{first['started_at']:%H:%M:%S}" == "06:59:30"
    assert tables["knock_on_delays"].filter("operative")["mean_delay_s"].to_list() == [0]
