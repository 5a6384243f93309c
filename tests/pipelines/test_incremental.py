import gzip
import shutil
from datetime import timedelta

import polars as pl
import pytest

from railcap.cli.archive import forget
from railcap.logs import ingest
from railcap.pipelines.engine import Site, Span
from railcap.pipelines.jobs import equal_spans
from tests.small_line import (
    all_tables,
    day,
    log_rows,
    make_project,
    refresh,
    table,
    truth,
    write_log,
)

SOURCES = ("events", "rejects", "log_files", "provenance", "day_rows", "quality_results")
HISTORY = ("log_files", "superseded", "provenance")


def from_nothing(project, tmp_path, but=()):
    fresh = shutil.copytree(project, tmp_path / "fresh", ignore=shutil.ignore_patterns("output"))
    refresh(fresh)
    return all_tables(fresh, but)


def append_settings(project, text):
    with (project / "railcap.yaml").open("a") as file:
        file.write(text)


def test_nothing_is_computed_twice_even_after_the_folder_has_moved(project):
    assert refresh(project) == {}


def test_a_new_night_touches_only_the_days_beside_it(project, tmp_path):
    write_log(project, "day3.csv", log_rows(project, 3))
    done = refresh(project)
    assert done["events"] == [day(3)]
    assert done["followed_trains"] == [day(2), day(3)]
    assert "simulated_approaches" not in done
    assert all_tables(project) == from_nothing(project, tmp_path)


def test_a_late_file_fills_its_gap(tmp_path, small_results):
    project = make_project(tmp_path / "line", days=(0, 2))
    refresh(project)
    write_log(project, "day1.csv", log_rows(project, 1))
    assert refresh(project)["events"] == [day(1)]
    assert all_tables(project) == all_tables(small_results)


def test_a_corrected_file_replaces_its_rows(project, tmp_path):
    write_log(project, "day1.csv", log_rows(project, 1, seed=2))
    assert refresh(project)["events"] == [day(1)]
    assert all_tables(project, HISTORY) == from_nothing(project, tmp_path, HISTORY)
    [(name, events, reason)] = table(project, "superseded")[
        "source_file", "events", "reason"
    ].rows()
    assert (name, events, reason) == ("logs/day1.csv", log_rows(project, 1).height, "corrected")


def test_a_forgotten_day_leaves_no_rows_even_when_the_state_was_deleted(project, tmp_path):
    write_log(project, "day2.csv", log_rows(project, 2, days=2))
    refresh(project)
    write_log(project, "day2.csv", log_rows(project, 2))
    refresh(project)
    assert table(project, "runs")["service_date"].max() == day(3)
    forget(project, "logs/day2.csv")
    shutil.rmtree(project / "output/state")
    refresh(project)
    assert all_tables(project) == from_nothing(project, tmp_path)


def test_a_removed_log_leaves_its_history_and_comes_back_unnoticed(project, small_results):
    log = project / "logs/day0.csv"
    content = log.read_bytes()
    log.unlink()
    assert list(refresh(project)) == ["log_files"]
    assert table(project, "log_files")["state"].to_list() == ["removed", "present", "present"]
    assert table(project, "stops").equals(table(small_results, "stops"))
    log.write_bytes(content)
    refresh(project)
    assert all_tables(project) == all_tables(small_results)


def test_history_is_computed_again_from_the_archive_when_a_setting_changes(project):
    before = table(project, "stops")
    (project / "logs/day0.csv").unlink()
    append_settings(project, "detection: {clear_delay_s: 2}\n")
    refresh(project)
    after = table(project, "stops")
    assert after["run_id"].equals(before["run_id"])
    assert after.filter(service_date=day(0))["dwell_s"].sum() != pytest.approx(
        before.filter(service_date=day(0))["dwell_s"].sum()
    )


def test_a_changed_train_reads_no_log_and_follows_no_train_again(project, monkeypatch):
    monkeypatch.setattr(ingest, "read_log", None)
    append_settings(project, "train: {braking_ms2: 0.6}\n")
    done = refresh(project)
    assert {"simulated_approaches", "train_pairs", "disturbed_capacity"} <= set(done)
    assert not {"events", "followed_trains"} & set(done)


def test_a_renamed_log_is_not_counted_twice(project, small_results):
    (project / "logs/day1.csv").rename(project / "logs/renamed.csv")
    refresh(project)
    assert table(project, "rejects").is_empty()
    assert all_tables(project, SOURCES) == all_tables(small_results, SOURCES)


def test_a_name_that_is_used_every_night_keeps_the_earlier_nights(tmp_path, small_results):
    project = make_project(tmp_path / "line", days=())
    for n in range(3):
        write_log(project, "current.csv", log_rows(project, n))
        refresh(project)
    assert all_tables(project, SOURCES) == all_tables(small_results, SOURCES)


def test_an_export_of_the_last_two_days_keeps_the_day_that_fell_off(tmp_path, small_results):
    project = make_project(tmp_path / "line", days=())
    for n in range(2):
        write_log(project, "last.csv", pl.concat([log_rows(project, n), log_rows(project, n + 1)]))
        refresh(project)
    assert table(project, "rejects").is_empty()
    assert all_tables(project, SOURCES) == all_tables(small_results, SOURCES)


def test_overlapping_exports_give_each_event_once_and_count_the_rest(project, small_results):
    rows = pl.concat([log_rows(project, 0).tail(300), log_rows(project, 1).head(200)])
    with gzip.open(project / "logs/overlap.csv", "wb") as file:
        rows.write_csv(file)
    refresh(project)
    rejects = table(project, "rejects")
    assert rejects.height == 500
    assert rejects["reason"].str.starts_with("repeats logs/").all()
    assert table(project, "log_files")["rows_read"].sum() == table(project, "events").height + 500
    assert all_tables(project, SOURCES) == all_tables(small_results, SOURCES)


def test_an_unreadable_file_stops_no_other_and_keeps_its_last_good_rows(project, small_results):
    (project / "logs/day1.csv").write_text("time,what\nyesterday,nothing\n")
    refresh(project)
    [problem] = Site.open(project, None).engine().archive.problems
    assert "day1.csv" in problem.place
    assert all_tables(project, SOURCES) == all_tables(small_results, SOURCES)


def test_a_span_publishes_its_own_days_alone_and_the_rest_follows(tmp_path, small_results):
    project = make_project(tmp_path / "line")
    refresh(project, Span(day(1), day(1)))
    for name in ("events", "runs", "day_quality"):
        assert table(project, name)["service_date"].unique().to_list() == [day(1)]
    refresh(project)
    assert all_tables(project) == all_tables(small_results)


@pytest.mark.parametrize("first", [0, 26, 236], ids=["usual", "23 hours", "25 hours"])
def test_trains_that_cross_midnight_or_the_turnover_stay_one_run(tmp_path, first):
    project = make_project(tmp_path / "line", days=())
    options = {"days": 2, "traffic": {"03:00": 20, "03:30": 0, "23:30": 20}}
    write_log(project, "all.csv", log_rows(project, first, **options))
    refresh(project)
    runs, clock = table(project, "runs"), Site.open(project, None).project.clock
    assert runs.height == truth(project, first, **options).stops["run_id"].n_unique()
    assert runs["whole"].all() and table(project, "day_quality")["passed"].all()
    turnover = clock.day(day(first)).end
    assert runs.filter(pl.col("started_at") < turnover, pl.col("ended_at") > turnover).height
    window = table(project, "occupancy").filter(window_kind="day", service_date=day(first))
    hours = {0: 24, 26: 23, 236: 25}[first]
    assert (window["window_end"] - window["window_start"]).item() == timedelta(hours=hours)


def test_a_moved_turnover_regroups_the_archive(project):
    events = table(project, "events").height
    shutil.rmtree(project / "logs")
    append_settings(project, "day_starts_at: '08:00'\npeaks: {}\n")
    refresh(project)
    assert table(project, "events").height == events
    assert table(project, "runs")["service_date"].min() == day(-1)


def test_a_backfill_is_cut_into_spans_with_as_many_days_each():
    days = [day(n) for n in (0, 1, 5, 200, 201)]
    assert equal_spans(days, 2) == [Span(day(0), day(1)), Span(day(5), day(201))]
