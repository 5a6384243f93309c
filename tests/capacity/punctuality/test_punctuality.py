from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from benchmarks.matching import DAYS, PERIODS, RAILWAY, START, Day
from railcap.capacity.punctuality import pooled
from railcap.capacity.punctuality.day import compare_day
from railcap.cli.timetable import timetable_lines
from railcap.logs.ingest import ingest
from railcap.pipelines import graph
from railcap.pipelines.engine import Site, Span, log_source
from railcap.railway.timetable import Trip
from railcap.report.results import Results
from railcap.warehouse.tables import punctuality as tables
from railcap.warehouse.tables.quality import DAY_ROWS
from railcap.warehouse.tables.runs import OUTAGES, RUNS
from tests.small_line import day, refresh, table

CALM = Day(
    300, ("red",), trains=21, mean_late_s=0, least_late_s=0, incidents=0, cancelled=0, swapped=0
)


def statuses(matches):
    return dict(matches.filter(pl.col("status") != "ran").select("trip", "status").rows())


@pytest.mark.parametrize(
    "title",
    [
        "Three services, every 3 min",
        "All alike, every 5 min",
        "All alike, every 3 min, mostly early",
        "All alike, every 2 min, swapped, extra, numbered",
    ],
)
def test_late_cancelled_and_swapped_trains_are_matched(title):
    assert DAYS[title].right_pct(range(100, 104)) >= 99


def test_trains_of_other_kinds_show_who_is_who_in_a_long_queue():
    assert DAYS["The same, every 2 min"].right_pct(range(4)) >= 99.3


def test_numbers_that_the_timetable_does_not_use_are_ignored():
    runs, stops, truth = CALM.log(1)
    units = runs.with_columns(train_number=pl.format("unit {}", pl.int_range(pl.len()) % 4))
    assert dict(CALM.compare(units, stops)[1].select("run_id", "trip").rows()) == truth


def test_cancelled_train_lengthens_the_wait_as_the_formula_says():
    runs, stops, _ = CALM.log(1)
    _, matches, regularity = CALM.compare(runs.filter(pl.col("run_id") != "r7"), stops)
    assert statuses(matches) == {"T7": "cancelled"}
    row = regularity.filter(station="A", period="all").row(0, named=True)
    wait_s = (18 * 300**2 + 600**2) / (2 * 6000)
    assert (row["planned_wait_s"], row["wait_s"]) == pytest.approx((150, wait_s))
    assert (row["excess_wait_s"], row["planned_headway_cv"]) == pytest.approx((15, 0), abs=1e-6)


def test_extra_train_is_named_and_shortens_the_wait():
    runs, stops, _ = CALM.log(1)
    later = pl.selectors.datetime() + timedelta(seconds=150)
    runs, stops = (
        pl.concat([rows, rows.filter(run_id="r3").with_columns(later, run_id=pl.lit("x"))])
        for rows in (runs, stops)
    )
    _, matches, regularity = CALM.compare(runs, stops)
    assert matches.filter(status="extra")["run_id"].to_list() == ["x"]
    assert regularity.filter(station="A", period="all")["excess_wait_s"][0] == pytest.approx(-3.75)


def test_outage_cancels_no_train_and_its_two_halves_of_a_run_make_one_trip():
    runs, stops, _ = CALM.log(1)
    silent = [START + timedelta(seconds=7200 + s) for s in (1400, 2200)]
    stops = stops.filter(~pl.col("departed_at").is_between(*silent))
    stops = stops.with_columns(
        run_id=pl.when(pl.col("step") > 2, run_id="r12").then(pl.lit("half")).otherwise("run_id")
    )
    runs = pl.concat([runs, runs.filter(run_id="r12").with_columns(run_id=pl.lit("half"))])
    outages = pl.DataFrame([{"silent_from": silent[0], "silent_until": silent[1]}], OUTAGES.schema)
    _, matches, regularity = CALM.compare(runs.join(stops, on="run_id", how="semi"), stops, outages)
    assert statuses(matches) == {"T5": "unseen"}
    assert set(matches.filter(trip="T12")["run_id"]) == {"r12", "half"}
    assert regularity.filter(station="A", period="all")["excess_wait_s"][0] == pytest.approx(0)


def test_day_with_no_train_has_them_all_cancelled():
    runs, stops, _ = CALM.log(1)
    calls, matches, _ = CALM.compare(runs.clear(), stops.clear())
    assert calls.is_empty() and set(matches["status"]) == {"cancelled"}


def test_planned_times_that_do_not_fit_are_found():
    busy = replace(CALM, trains=60, least_late_s=60)
    runs, stops, _ = busy.log(1)
    # Trains come into C 25 s sooner than planned, and stand there so much longer.
    sooner_s = 25 * (pl.col("station") == "C")
    stops = stops.with_columns(
        pl.col("arrived_at") - pl.duration(seconds=sooner_s), pl.col("dwell_s") + sooner_s
    )
    calls = tables.PUNCTUALITY.conform(
        busy.compare(runs, stops)[0].with_columns(service_date=day(1))
    )
    found = pooled.allowances(calls, 5).filter(pl.col("finding") != "about right", period="all")
    assert sorted(found.select("kind", "station", "finding").rows()) == [
        ("dwell", "C", "too short"),
        ("running", "C", "too long"),
    ]
    assert pooled.allowances(calls, 61)["finding"].is_null().all()


def test_stop_events_with_no_track_are_held_against_a_sheet_on_each_of_its_days(tmp_path):
    (tmp_path / "railcap.yaml").write_text(
        "version: 1\nlogs: {kind: stop_events, files: log.csv}\n"
        "timetable: {file: trains.csv, days: [mon, tue]}\n"
    )
    plan, log = ["train,station,arrival,departure"], ["train,station,arrived_at,departed_at"]
    for train in range(12):
        for n, station in enumerate("ABC"):
            at = f"{8 + train // 6:02}:{train % 6}{2 * n}"
            plan.append(f"P{train},{station},{at}:00,{at}:30")
            log += [
                f"u{train},{station},{day(d)} {at}:20,{day(d)} {at}:50"
                for d in range(3)
                if (d, train) != (1, 4)
            ]
    (tmp_path / "trains.csv").write_text("\n".join(plan))
    (tmp_path / "log.csv").write_text("\n".join(log))
    refresh(tmp_path)
    calls = table(tmp_path, "punctuality")
    assert (set(calls["service_date"]), set(calls["late_s"])) == ({day(0), day(1)}, {20})
    assert statuses(table(tmp_path, "trip_matches")) == {"P4": "cancelled"}
    at_b = (
        table(tmp_path, "station_punctuality").filter(station="B", period="all").row(0, named=True)
    )
    assert (at_b["trains"], at_b["towards"], at_b["median_late_s"]) == (23, "C", 20)
    assert at_b["wait_s"] == pytest.approx((20 * 600**2 + 1200**2) / (2 * 22 * 600))
    site = Site.open(tmp_path, None)
    said = list(timetable_lines(Results(site.engine().project, site.folder)))
    assert said[-1].endswith("median lateness 20 s; 1 cancelled, 0 extra, in 2 days")


def test_real_day_is_matched_without_its_train_numbers(shared, tmp_path):
    rows = (
        pl.read_parquet(shared / "data/mbta_stop_events/blue_line.parquet")
        .sort("trip_id", "stop_sequence")
        .unique(["trip_id", "parent_station"], keep="first", maintain_order=True)
        .with_columns(left=pl.col("move_timestamp").shift(-1).over("trip_id"))
    )
    stamps = {"arrived_at": "stop_timestamp", "departed_at": "left"}
    rows.filter(pl.coalesce(stamps.values()).is_not_null()).select(
        train="x" + pl.col("trip_id"),
        station="parent_station",
        **{name: pl.from_epoch(own).dt.strftime("%FT%TZ") for name, own in stamps.items()},
    ).write_csv(tmp_path / "log.csv")
    due_s = pl.col("scheduled_departure_time")
    rows.filter(pl.col("trip_id").str.contains(r"^\d+$"), due_s.is_not_null()).filter(
        pl.len().over("trip_id") > 8, (due_s.diff().fill_null(0) >= 0).all().over("trip_id")
    ).select(
        train="trip_id", station="parent_station", departure=pl.from_epoch(due_s).dt.strftime("%T")
    ).write_csv(tmp_path / "trains.csv")
    (tmp_path / "railcap.yaml").write_text(
        "version: 1\ntimezone: America/New_York\nlogs: {kind: stop_events, files: log.csv}\n"
        "timetable: {file: trains.csv}\n"
    )
    site = Site.open(tmp_path, None)
    ingest(site.engine().archive, log_source(site.project), lambda: None)
    for name in ("events", "runs", "punctuality"):
        site.engine().refresh(graph.writers()[name], Span(), lambda: None)
    engine = site.engine()
    matches, runs = (engine.read(t, engine.days).collect() for t in (tables.TRIP_MATCHES, RUNS))
    made = matches.drop_nulls("trip").join(runs, "run_id")
    assert len(made) == 308 and (made["train_number"] == "x" + made["trip"]).all()
    assert set(made["matched_by"]) == {"time"}


def test_train_that_never_stops_is_known_by_its_entry():
    runs, stops, _ = CALM.log(1)
    timetable = CALM.timetable()
    goods = Trip("goods", "back", 0, 5, (), enters_s=9000)
    seen = {"run_id": "g", "route": "back", "started_at": START + timedelta(seconds=9040)}
    runs = pl.concat([runs, pl.DataFrame([seen], runs.schema)])
    log = runs, stops, OUTAGES.empty(), DAY_ROWS.empty()
    both = replace(timetable, trips=(*timetable.trips, goods))
    _, matches, _ = compare_day(both, *log, RAILWAY, PERIODS)
    assert matches.filter(trip="goods").select("run_id", "late_s").rows() == [("g", 40)]
