from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from railcap.logs.quality import LIMITS, STRAY, judge_days, validate_days
from railcap.project.operations import QualitySettings
from railcap.warehouse.tables.quality import STATION_COVERAGE
from tests.small_line import day, log_rows, refresh, table, write_log

GOOD = {
    "first_at": datetime(2026, 3, 2, 6, tzinfo=UTC),
    "last_at": datetime(2026, 3, 2, 23, tzinfo=UTC),
    "events": 1000,
    "unreadable_rows": 0,
    "runs": 40,
    "whole_runs": 40,
    "occupations": 500,
    "unexplained_occupations": 0,
    "inferred_occupations": 0,
    "stops": 100,
    "doubtful_stops": 60,
    "held_stops": 60,
    "outage_s": 0.0,
    "circuits": 10,
    "silent_circuits": 0,
}
BAD = {
    "rows_are_readable": {"unreadable_rows": 100},
    "recorder_kept_recording": {"outage_s": 7300.0},
    "trains_ran": {"runs": 0, "whole_runs": 0},
    "trains_are_followed_throughout": {"whole_runs": 10},
    "trains_explain_the_occupations": {"unexplained_occupations": 150},
    "occupations_need_little_repair": {"inferred_occupations": 60},
    "circuits_report": {"silent_circuits": 7},
    "stops_can_be_timed": {"held_stops": 0},
}


def checked(changes, stations=(), window_days=28):
    """The failures, and the verdicts, of good days changed as given by their numbers."""
    days = pl.DataFrame([GOOD | c | {"service_date": day(n)} for n, c in changes.items()])
    counts = pl.DataFrame(
        [(day(n), *rest) for n, *rest in stations], STATION_COVERAGE.schema, orient="row"
    )
    results = validate_days(days, counts, QualitySettings()).sort("service_date")
    failed = results.filter(~pl.col("passed")).select("service_date", "expectation").rows()
    return failed, judge_days(results, window_days).sort("service_date")


def test_each_limit_fails_the_day_that_breaks_it_and_no_other():
    tested_below = {"trains_stop_at_the_stations", "traffic_is_as_usual", STRAY}
    assert {*BAD, *tested_below} == {each.name for each in LIMITS}
    failed, verdicts = checked(dict(enumerate([{}, *BAD.values()])))
    assert failed == [(day(n), name) for n, name in enumerate(BAD, start=1)]
    assert verdicts["in_rolling_figures"].to_list() == [True] + [False] * len(BAD)
    assert verdicts["failures"][2] == "outage, min: 121.7 (at most 120 allowed)"


def test_the_rolling_window_ends_on_the_latest_day():
    _, verdicts = checked({n: {} for n in (0, 1, 2, 4)}, window_days=3)
    assert verdicts["in_rolling_figures"].to_list() == [False, False, True, True]


@pytest.mark.parametrize(
    "few", [{"events": 1, "runs": 0, "last_at": GOOD["first_at"]}, {"events": 19, "runs": 1}]
)
def test_a_few_rows_far_from_any_full_day_move_no_window(few):
    few = few | {"whole_runs": few["runs"]}
    failed, verdicts = checked({-400: few, 0: {}, 1: {}, 2: few, 43: few})
    assert failed == [(day(-400), STRAY), (day(43), STRAY)]
    assert verdicts["stray"].to_list() == [True, False, False, False, True]
    assert verdicts["in_rolling_figures"].to_list() == [False, True, True, True, False]


def test_a_failed_day_moves_the_window_only_if_the_day_before_has_a_log():
    bad = BAD["trains_ran"]
    assert checked({0: {}, 1: {}, 42: bad})[1]["in_rolling_figures"].to_list() == [
        True,
        True,
        False,
    ]
    assert checked({0: {}, 1: {}, 2: bad}, window_days=2)[1]["in_rolling_figures"].sum() == 1


def test_a_station_without_stops_excludes_the_day_unless_trains_never_stop_there():
    stops = {0: (40, 40), 1: (40, 0), 2: (0, 0)}
    stations = [(n, name, 40, at[i]) for n, at in stops.items() for i, name in enumerate("AB")]
    failed, verdicts = checked(
        {n: {"stops": sum(at), "doubtful_stops": 60} for n, at in stops.items()}, stations
    )
    assert [when for when, _ in failed] == [day(1), day(2)]
    assert verdicts["passed"].to_list() == [True, False, False]
    assert verdicts["failures"][1].endswith("1 (at most 0 allowed), namely B")

    failed, verdicts = checked({0: {}}, [(0, "A", 40, 40), (0, "closed", 40, 0), (0, "C", 0, 0)])
    assert failed == [(day(0), "trains_stop_at_the_stations")] and verdicts["passed"].all()
    assert not checked({0: {"stops": 0}}, [(0, "A", 40, 0)])[1]["passed"].any()


def test_a_log_that_broke_off_is_told_by_the_same_weekday_and_not_by_the_weekend():
    quiet = {"runs": 12, "whole_runs": 12}
    days = {n: quiet if n % 7 == 6 or n in (15, 21) else {} for n in range(22)}
    failed, verdicts = checked(days)
    assert failed == [(day(15), "traffic_is_as_usual")] and verdicts["passed"].all()


@pytest.mark.parametrize("none", [0, None])
def test_a_feed_without_circuits_passes_and_so_does_the_end_of_its_night(none):
    feed = dict.fromkeys(("circuits", "silent_circuits", "occupations", "outage_s"), none)
    dawn = {"runs": 0, "whole_runs": 0, "last_at": GOOD["first_at"] + timedelta(minutes=5)}
    assert checked({0: feed, 1: feed | dawn})[0] == []


def test_one_row_six_weeks_ahead_changes_no_rolling_figure(project):
    before, rows = table(project, "dwell_statistics"), log_rows(project, 2)
    ahead = rows.head(1).with_columns(pl.col("timestamp") + timedelta(weeks=6))
    write_log(project, "day2.csv", pl.concat([rows, ahead]))
    refresh(project)
    assert table(project, "dwell_statistics").equals(before) and before.height
    assert table(project, "day_quality")["stray"].to_list() == [False, False, False, True]
    counts = table(project, "station_coverage").filter(service_date=day(0))
    trains = table(project, "runs").filter(service_date=day(0)).height
    assert counts.drop("service_date").rows() == [(name, trains, trains) for name in "ABC"]


@pytest.mark.parametrize(
    "spoil",
    [
        pl.col("state").replace({"occupied": "clear", "clear": "occupied"}),
        pl.col("circuit").shuffle(seed=1),
        pl.col("circuit") + "x",
    ],
    ids=["inverted", "scrambled", "another line"],
)
def test_a_bad_night_is_left_out_of_the_rolling_figures_and_stops_no_other(project, spoil):
    write_log(project, "bad.csv", log_rows(project, -1).with_columns(spoil))
    refresh(project)
    assert table(project, "day_quality")["passed"].to_list() == [False, True, True, True]
    good = table(project, "stops").filter(
        pl.col("service_date") != day(-1), pl.col("doubt").is_null()
    )
    counted = table(project, "dwell_statistics").filter(period="all")["stops"].sum()
    assert counted == good.height > 100
