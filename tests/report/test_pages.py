import re
import shutil
from pathlib import Path
from unittest.mock import Mock

import polars as pl
import pytest

from railcap import sample_data
from railcap.report import site
from railcap.report.blocks import page_path
from tests.report.reading import text_of
from tests.small_line import day, log_rows, make_project, refresh, report, table, write_log


def test_the_pages_figures_are_the_warehouses(small_results, project):
    text = text_of(report(project) / "index.html")
    windows = table(small_results, "occupancy").filter(service_date=day(2))
    worst = windows.sort("consumption_pct", nulls_last=False).row(-1, named=True)
    assert f"was {worst['occupancy_rate_pct']:.1f}% occupied" in text
    assert "On Wednesday 4 March 2026 the line was within its UIC 406 margin" in text
    hour = table(small_results, "section_capacity").row(0, named=True)
    section = text_of(project / "output/reports" / page_path("sections", "up"))
    assert f"{hour['occupancy_rate_pct']:.1f}% occupied in its busiest observed hour" in section
    assert f"Within the margin it takes {hour['practical_tph']:.1f}" in section
    platforms = table(small_results, "disturbed_capacity").filter(period="all")
    row = platforms.sort("disturbed_pairs").row(-1, named=True)
    station = text_of(project / "output/reports" / page_path("stations", row["station"]))
    assert f"{row['disturbed_pairs']} of {row['pairs']} trains came too close" in station
    assert f"passes {row['c_d_tph']:.1f} trains an hour" in station
    assert "Against 2 earlier weekdays" in text and "3 of 3 days passed" in text


def test_an_hour_over_the_limit_is_the_headline_and_a_quiet_day_does_not_hide_it(tmp_path):
    project = make_project(tmp_path / "line", days=[0], traffic={"07:00": 50, "08:30": 0})
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert "the line was over its UIC 406 margin" in text and "an hour too many" in text
    write_log(project, "quiet.csv", log_rows(project, 7, traffic={"07:00": 6, "10:00": 0}))
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert "within its UIC 406 margin, but not on 1 of the last 2 days" in text
    assert "Against 1 earlier Monday" in text and "Trains down" in text


def test_a_station_with_no_disturbed_train_and_a_day_with_no_log_say_so(tmp_path):
    project = make_project(tmp_path / "line", days=[0, 2], traffic={"07:00": 6, "10:00": 0})
    refresh(project)
    reports = report(project)
    assert "No observed train was disturbed here" in text_of(reports / page_path("stations", "B"))
    assert "There is no log for Tuesday 3 March 2026" in text_of(reports / f"days/{day(1)}.html")
    assert "1 day had no log" in text_of(reports / "index.html")


def test_a_night_that_failed_its_checks_gets_no_verdict(project):
    write_log(project, "day3.csv", log_rows(project, 3).with_columns(pl.col("circuit") + "x"))
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert "The log of Thursday 5 March 2026 cannot be trusted" in text
    assert "3 of 4 days passed" in text


def test_without_lengths_the_report_has_dwells_and_says_what_it_lacks(project):
    track = pl.read_csv(project / "track.csv")
    track.with_columns(length_m=None, stop_m=None).write_csv(project / "track.csv")
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert "It needs the circuits' lengths" in text and "Dwells are rough" in text


@pytest.mark.parametrize(
    ("settings", "headline"),
    [
        ("", "There are no logs and no timetable to judge"),
        (
            "timetable: {date: 2026-03-03, patterns: [{start: '07:00', end: '09:00', every_s: 180,"
            " trains: [{name: L, route: up}]}]}",
            "The timetable is within its UIC 406 margin",
        ),
    ],
)
def test_a_project_with_no_logs_reads_sensibly(tmp_path, settings, headline):
    project = make_project(tmp_path / "line", days=[])
    (project / "railcap.yaml").write_text(f"version: 1\n{settings}")
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert headline in text and "Nothing is observed" in text


def test_the_light_rail_sample_is_judged_by_its_formulas(tmp_path):
    project = shutil.copytree(Path(sample_data.__path__[0], "addis_ababa"), tmp_path / "line")
    refresh(project)
    lowest = table(project, "analytic_capacity").filter(scenario="existing")["uic405_tph"].min()
    assert f"can carry {lowest:.1f} trains an hour" in text_of(report(project) / "index.html")


def test_a_new_night_leaves_earlier_pages_alone_and_a_renamed_station_leaves_no_page(
    project, monkeypatch
):
    reports = report(project)
    first = reports / f"days/{day(0)}.html"
    drawn = Mock(wraps=site.day_page)
    monkeypatch.setattr(site, "day_page", drawn)
    write_log(project, "day3.csv", log_rows(project, 3))
    refresh(project)
    report(project)
    assert [call.args[1] for call in drawn.call_args_list] == [day(2), day(3)]
    track = project / "track.csv"
    track.write_text(track.read_text().replace(",B,", ",New,"))
    refresh(project)
    report(project)
    assert "New" in first.read_text() and not (reports / page_path("stations", "B")).exists()


def test_names_that_look_alike_get_pages_of_their_own():
    paths = {
        page_path("stations", name) for name in ("Sarrià", "Sarria", "sarria", "../..", "東京")
    }
    assert len(paths) == 5
    assert all(re.fullmatch(r"stations/[a-z0-9-]+\.html", path) for path in paths)


def test_a_few_disturbed_trains_give_no_figure(project):
    with (project / "railcap.yaml").open("a") as file:
        file.write("statistics: {min_samples: 500}\n")
    refresh(project)
    text = text_of(report(project) / page_path("stations", "B"))
    assert "too few to say what queueing costs" in text and "Queueing so" not in text


def test_a_log_that_ends_at_dawn_is_judged_on_the_day_before(project):
    write_log(project, "dawn.csv", log_rows(project, 3, traffic={"03:30": 6, "04:30": 0}))
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert "On Wednesday 4 March 2026 the line" in text and "Thu 5 Mar 2026 has only begun" in text
