from datetime import UTC, datetime

import polars as pl
import pytest

from railcap.logs.quality import EXPECTATIONS, judge_days, validate_days
from railcap.project.operations import QualitySettings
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


def test_each_expectation_fails_the_day_that_breaks_it_and_no_other():
    assert set(BAD) == {each.name for each in EXPECTATIONS}
    changes = [{}, *BAD.values()]
    days = pl.DataFrame([GOOD | c | {"service_date": day(n)} for n, c in enumerate(changes)])
    results = validate_days(days, QualitySettings())
    failed = results.filter(~pl.col("passed")).sort("service_date")
    assert failed.select("service_date", "expectation").rows() == [
        (day(n), name) for n, name in enumerate(BAD, start=1)
    ]
    verdicts = judge_days(results, 28).sort("service_date")
    assert verdicts["in_rolling_figures"].to_list() == [True] + [False] * len(BAD)
    assert verdicts["failures"][2] == "outage, min: 121.7 (at most 120 allowed)"


def test_the_rolling_window_ends_on_the_latest_day():
    days = pl.DataFrame([GOOD | {"service_date": day(n)} for n in (0, 1, 2, 4)])
    verdicts = judge_days(validate_days(days, QualitySettings()), 3).sort("service_date")
    assert verdicts["in_rolling_figures"].to_list() == [False, False, True, True]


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
    write_log(project, "day1.csv", log_rows(project, 1).with_columns(spoil))
    refresh(project)
    assert table(project, "day_quality")["passed"].to_list() == [True, False, True]
    good = table(project, "stops").filter(
        pl.col("service_date") != day(1), pl.col("doubt").is_null()
    )
    counted = table(project, "dwell_statistics").filter(period="all")["stops"].sum()
    assert counted == good.height > 100
