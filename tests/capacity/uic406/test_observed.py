from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from railcap.assets.occupancy import observed_occupancy
from railcap.warehouse.tables.blocking import BLOCKING_TIMES
from railcap.warehouse.tables.quality import DAY_ROWS
from railcap.warehouse.tables.runs import OUTAGES, STOPS
from railcap.warehouse.tables.statistics import FUZZY_DWELL
from tests.capacity.planned_line import UP, pattern, project, rolling_tables, run_stage

DAY = date(2026, 3, 28)
CIRCUITS = [row.split(",")[1] for row in UP.splitlines()]


def at(hour, seconds=0):
    return datetime(2026, 3, 28, tzinfo=UTC) + timedelta(hours=hour, seconds=seconds)


def train(entry, steps=range(11), skips=(), holds_s=100):
    """It takes 30 s for each circuit, and blocks each for `holds_s`."""
    name = f"{entry:%d %H:%M:%S} {steps[0]}"
    heads = {step: entry + timedelta(seconds=30 * step) for step in steps}
    blocks = [
        {"run_id": name, "route": "up", "step": step, "circuit": CIRCUITS[step]}
        | {"occupied_at": head, "blocked_from": head - timedelta(seconds=20)}
        | {"blocked_until": head + timedelta(seconds=holds_s - 20)}
        for step, head in heads.items()
    ]
    return blocks, [{"run_id": name, "step": step} for step in (2, 5, 8) if step not in skips]


def observe(line, trains, outages=(), last_hour=23):
    tables = {
        "blocking_times": pl.DataFrame([b for t in trains for b in t[0]], BLOCKING_TIMES.schema),
        "stops": pl.DataFrame([stop for t in trains for stop in t[1]], STOPS.schema),
        "outages": pl.DataFrame(
            [{"silent_from": start, "silent_until": end} for start, end in outages], OUTAGES.schema
        ),
        "day_rows": pl.DataFrame([{"first_at": at(5), "last_at": at(last_hour)}], DAY_ROWS.schema),
    }
    return run_stage(observed_occupancy, line, tables, service_date=DAY)


def window(tables, kind, period=None):
    rows = tables["observed_occupancy"].filter(window_kind=kind)
    return (rows.filter(period=period) if period else rows).row(0, named=True)


@pytest.fixture
def line(tmp_path):
    return project(tmp_path, UP)


def test_train_belongs_to_the_hour_in_which_its_head_enters(line):
    tables = observe(line, [train(at(8, -600)), train(at(8, 5)), train(at(8, 3590))])
    hours = tables["observed_occupancy"].filter(window_kind="hour")
    assert hours.select("window_start", "trains", "occupancy_time_s").rows() == [
        (at(7), 1, 100),
        (at(8), 2, 200),
    ]
    assert window(tables, "peak", "am_peak")["occupancy_rate_pct"] == pytest.approx(300 / 108)
    assert window(tables, "peak", "pm_peak")["occupancy_rate_pct"] == 0


def test_day_on_which_the_clocks_go_forward_has_23_hours(tmp_path):
    tables = observe(project(tmp_path, UP, timezone="Europe/Madrid"), [train(at(8))])
    assert window(tables, "day")["occupancy_rate_pct"] == pytest.approx(100 * 100 / (23 * 3600))


def test_neighbouring_days_trains_are_not_counted(line):
    tables = observe(line, [train(at(2)), train(at(8)), train(at(28))])
    assert window(tables, "day")["trains"] == len(tables["section_trains"]) == 1


def test_run_that_starts_midway_takes_one_headway_like_any_other(line):
    trains = [train(at(8, 300 * n), steps=range(7 * (n % 2), 11)) for n in range(10)]
    assert window(observe(line, trains), "hour")["occupancy_time_s"] == pytest.approx(1000)


def test_train_that_stands_for_hours_fills_its_hour_and_no_more(line):
    hour = window(observe(line, [train(at(8), holds_s=9000)]), "hour")
    assert hour["occupancy_rate_pct"] == 100
    assert "9000 s" in hour["doubt"]


def test_outage_is_not_passed_off_as_a_quiet_peak(line):
    tables = observe(line, [train(at(8)), train(at(16))], outages=[(at(16, 900), at(21))])
    assert window(tables, "peak", "am_peak")["doubt"] is None
    lost = window(tables, "peak", "pm_peak")
    assert (lost["occupancy_rate_pct"], "recorder" in lost["doubt"]) == (None, True)
    assert window(tables, "hour", "off_peak")["doubt"] == window(tables, "day")["doubt"] is not None


def test_peak_after_the_end_of_the_log_is_unknown(line):
    tables = observe(line, [train(at(8))], last_hour=12)
    assert window(tables, "peak", "pm_peak")["occupancy_rate_pct"] is None


def test_track_without_lengths_has_no_occupancy_rather_than_none_at_all(tmp_path):
    tables = observe(project(tmp_path, UP.replace(",300,", ",,")), [])
    assert window(tables, "day")["occupancy_rate_pct"] is None
    assert "want of lengths" in window(tables, "day")["doubt"]


def test_fuzzy_capacity_follows_the_observed_order_and_dwells(line):
    dwells = pl.DataFrame(
        [{"platform": p, "period": "all", "low_s": 20, "core_s": 30, "high_s": 50} for p in "ABC"],
        FUZZY_DWELL.schema,
    )

    def answers(order):
        trains = [
            train(at(7, 300 * n), skips=(2, 5) if order[n % len(order)] == "x" else ())
            for n in range(36)
        ]
        tables = rolling_tables(line, **observe(line, trains), fuzzy_dwell=dwells)
        assert tables["fuzzy_capacity"].select("period", "alpha").is_unique().all()
        return tables["fuzzy_answers"].filter(period="am_peak").row(0, named=True)

    alike, bundled, alternating = map(answers, ("s", "ssxx", "sx"))
    assert [a["cycle_trains"] for a in (alike, bundled, alternating)] == [1, 4, 2]
    assert alike["crisp_tph"] > bundled["crisp_tph"] > alternating["crisp_tph"]
    assert (alike["basis"], alike["dwell_source"]) == ("observed", "observed")
    assert alike["operative_tph"] == pytest.approx(12)


def test_timetable_gives_the_mix_only_in_the_periods_that_it_serves(tmp_path):
    # Its first train enters the route a moment before the peak.
    line = project(tmp_path, UP, timetable=pattern(600, {"route": "up"}))
    trains = [train(at(hour, 600 * n)) for hour in (8, 12) for n in range(6)] + [train(at(18))]
    answers = rolling_tables(line, **observe(line, trains))["fuzzy_answers"]
    assert answers.select("period", "basis").rows() == [
        ("all", "observed"),
        ("am_peak", "planned"),
        ("off_peak", "observed"),
    ]
