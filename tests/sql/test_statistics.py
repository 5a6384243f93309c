"""The SQL, against the simulator's truth and against NumPy."""

from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from railcap.assets import statistics
from railcap.logs.platforms import platform_calls
from railcap.project.project import load_project
from railcap.railway.calendar import Clock, Periods
from railcap.railway.track import Circuit, Route, Track
from railcap.warehouse.tables.runs import OCCUPATIONS, OUTAGES, STOPS
from tests.small_line import MONDAY, table, truth


def test_train_pairs_equal_those_of_the_true_stops(small_results):
    stops = truth(small_results, 0).stops.sort("arrived_at")
    a, b = (stops.filter(station=name) for name in "AB")
    pairs = table(small_results, "train_pairs").filter(service_date=MONDAY, station="B")
    expected = {
        "gap_s": a["departed_at"][1:] - b["departed_at"][:-1],
        "i_da_s": b["arrived_at"][1:] - b["departed_at"][:-1],
        "t_r_s": b["arrived_at"][1:] - a["departed_at"][1:],
    }
    assert pairs.height == b.height - 1
    for name, true in expected.items():
        assert np.abs(pairs[name].to_numpy() - true.dt.total_seconds(fractional=True)).mean() < 1
    t_btp_s = table(small_results, "approaches").filter(station="B")["t_btp_s"].item()
    assert (pairs["t_bt_s"] + pairs["gap_s"]).to_numpy() == pytest.approx(t_btp_s)


def test_dwell_statistics_and_fuzzy_dwells_equal_numpys(small_results):
    local_hour = pl.col("arrived_at").dt.convert_time_zone("Europe/Madrid").dt.hour()
    stops = table(small_results, "stops").filter(pl.col("doubt").is_null(), station="B")
    dwells_s = stops.filter(local_hour.is_between(7, 9))["dwell_s"].to_numpy()
    key = {"station": "B", "period": "am_peak"}
    row = table(small_results, "dwell_statistics").filter(**key).row(0, named=True)
    assert (row["stops"], row["mean_s"], row["std_s"], row["p75_s"]) == pytest.approx(
        (len(dwells_s), dwells_s.mean(), dwells_s.std(ddof=1), np.quantile(dwells_s, 0.75))
    )
    fuzzy = table(small_results, "fuzzy_dwell").filter(**key).select("low_s", "core_s", "high_s")
    assert fuzzy.row(0) == pytest.approx(np.quantile(dwells_s, [0.05, 0.5, 0.95]))
    assert table(small_results, "dwell_distribution").filter(**key)["stops"].sum() == len(dwells_s)
    daily = table(small_results, "daily_dwell_statistics").filter(**key)
    assert daily["stops"].sum() == len(dwells_s) and daily.height == 3


def test_the_t_bt_histogram_splits_at_zero_and_sums_to_one(small_results):
    t_bt_s = table(small_results, "train_pairs").filter(station="B")["t_bt_s"]
    bins = table(small_results, "t_bt_distribution").filter(station="B", period="all")
    assert bins["pairs"].sum() == len(t_bt_s)
    assert bins.filter(pl.col("t_bt_s") > 0)["pairs"].sum() == (t_bt_s > 0).sum() > 0
    assert (bins["disturbed_share"].sum(), bins["cumulative_share"][-1]) == pytest.approx((1, 1))


def test_no_headway_spans_an_outage_or_joins_opposing_trains():
    #   east:  W  [P]  E        west:  E  [P]  W
    def route(name, circuits):
        return Route(
            name, tuple(Circuit(c, 100, 15, station="S" * (c == "P") or None) for c in circuits)
        )

    def at(minute):
        return datetime(2026, 3, 2, 12, tzinfo=UTC) + timedelta(minutes=minute)

    trains = [("east", 0), ("east", 2), ("west", 10), ("west", 13), ("west", 60), ("west", 64)]
    rows = [
        {"service_date": MONDAY, "run_id": str(m), "route": r, "step": 1, "circuit": "P"}
        | {"occupied_at": at(m)}
        for r, m in trains
    ]
    outage = {"silent_from": at(20), "silent_until": at(50)}
    headways = statistics.headways.compute(
        pl.DataFrame(rows, OCCUPATIONS.schema).lazy(),
        STOPS.empty().lazy(),
        pl.DataFrame([outage], OUTAGES.schema),
        Track((route("east", "WPE"), route("west", "EPW"))),
        Periods(Clock("UTC", time(3)), {}),
        MONDAY,
    )
    assert headways["headway_s"].to_list() == [120, 180, 240]


def test_with_no_occupations_headways_come_from_arrivals_and_a_turnround_counts_once():
    def route(name, stations):
        return Route(name, tuple(Circuit(s, np.nan, np.inf, station=s) for s in stations))

    calls = [("out", "out", 1, 0), ("back", "back", 0, 0), ("next", "out", 1, 5)]
    rows = [
        {"service_date": MONDAY, "run_id": run, "route": way, "step": step, "platform": "B"}
        | {"arrived_at": datetime(2026, 3, 2, 12, minute, tzinfo=UTC)}
        for run, way, step, minute in calls
    ]
    headways = statistics.headways.compute(
        OCCUPATIONS.empty().lazy(),
        pl.DataFrame(rows, STOPS.schema).lazy(),
        OUTAGES.empty(),
        Track((route("out", "AB"), route("back", "BA"))),
        Periods(Clock("UTC", time(3)), {}),
        MONDAY,
    )
    assert headways["leader_run_id", "headway_s"].rows() == [("out", 300)]


def test_the_demos_headways_and_pairs_are_those_that_plain_sql_finds(demo):
    names = "occupations", "stops", "outages", "approaches", "headways", "train_pairs"
    tables = {name: table(demo.folder, name) for name in names}
    day = tables["headways"]["service_date"][-1]
    headways, pairs = (tables.pop(name).filter(service_date=day) for name in names[-2:])
    platforms = platform_calls(load_project(demo.folder).track)
    with duckdb.connect() as database:
        database.execute("CREATE MACRO seconds(a, b) AS (epoch_us(b) - epoch_us(a)) / 1e6")
        database.execute("SET TimeZone = 'UTC'")
        more = {"visits": tables["occupations"], "platforms": platforms, "headways": headways}
        for name, frame in (tables | more).items():
            database.register(name, frame.to_arrow())

        def query(name, **parameters):
            text = Path(__file__).with_name(f"{name}.sql").read_text("utf-8")
            return database.sql(text, params=parameters).pl()

        wanted = query("headways", service_date=day)
        assert_frame_equal(headways[wanted.columns], wanted, check_exact=True)
        from_rest = pairs.filter(~pl.col("approach").str.ends_with("through"))
        assert 500 < from_rest.height < pairs.height
        assert_frame_equal(from_rest, query("train_pairs")[pairs.columns], check_exact=True)
