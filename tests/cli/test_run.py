import csv
import json

import pytest

from tests.small_line import (
    day,
    log_rows,
    make_project,
    railcap,
    refresh,
    table,
    write_log,
)


def wrong_key(project):
    (project / "railcap.yaml").write_text("version: 1\ntimzone: UTC\n")


def missing_column(project):
    (project / "logs/a.csv").write_text("timestamp,circuit\n2026-03-02 07:00:00,T0\n")


def overlapping_peaks(project):
    peaks = "peaks: {a: {start: 7:00, end: 9:30}, b: {start: 09:00, end: 10:00}}"
    (project / "railcap.yaml").write_text(peaks)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (wrong_key, ["railcap.yaml, line 2, timzone", "Did you mean timezone?"]),
        (overlapping_peaks, ["railcap.yaml", "a and b overlap", "its own hours"]),
        (missing_column, ["a.csv", "state", "logs.columns"]),
        (lambda project: None, ["logs.files", "no log file matches logs/*.csv", "Put the"]),
        (lambda project: (project / "railcap.yaml").unlink(), ["no railcap.yaml", "railcap init"]),
    ],
    ids=["wrong key", "overlapping peaks", "missing column", "empty log folder", "no project"],
)
def test_a_mistake_exits_with_2_and_its_place_cause_and_remedy(tmp_path, spoil, words):
    project = make_project(tmp_path / "line", days=[])
    spoil(project)
    done = railcap("run", project)
    assert (done.returncode, done.stdout) == (2, "")
    assert all(word in done.stderr for word in words) and "Traceback" not in done.stderr


def test_an_unreadable_log_exits_with_2_after_the_other_days_are_done(project):
    missing_column(project)
    write_log(project, "day3.csv", log_rows(project, 3))
    done = railcap("run", project)
    assert done.returncode == 2 and "a.csv" in done.stderr
    assert str(project / "output/reports/index.html") in done.stdout
    assert table(project, "runs")["service_date"].max() == day(3)


def test_the_demo_ends_with_its_verdict_and_takes_no_folder_that_is_in_use(demo, tmp_path):
    assert "7 of 7 service days updated" in demo.stdout and "UIC 406 margin" in demo.stdout
    assert demo.stderr == ""
    (tmp_path / "mine.txt").touch()
    assert railcap("demo", tmp_path).returncode == 2


def test_a_forgotten_log_leaves_the_tables(project):
    assert railcap("forget", project, "logs/day0.csv").returncode == 2
    (project / "logs/day0.csv").unlink()
    refresh(project)
    assert railcap("forget", project, "logs/day0.csv").returncode == 0
    refresh(project)
    assert table(project, "events")["service_date"].min() == day(1)


def test_sql_prints_every_type_as_json_and_csv(small_results):
    query = """SELECT 1.5 AS a, 2 AS a, 'nan'::DOUBLE AS b, 'x,"à"' AS c, DATE '2026-03-02' AS d,
        TIMESTAMPTZ '2026-03-02 06:00:00Z' AS e, INTERVAL 90 SECOND AS f, [true] AS g"""
    [row] = json.loads(railcap("sql", small_results, query, "--format", "json").stdout)
    expected = [1.5, 2, None, 'x,"à"', "2026-03-02", "2026-03-02T07:00:00+01:00", 90, [True]]
    assert list(row.values()) == expected
    lines = railcap("sql", small_results, "-", "--format", "csv", input=query).stdout.splitlines()
    assert next(csv.DictReader(lines))["c"] == 'x,"à"'


def test_sql_changes_nothing_and_explains_a_wrong_query(small_results):
    done = railcap("sql", small_results, "DROP VIEW stops")
    assert done.returncode == 2 and "read-only" in done.stderr and "Traceback" not in done.stderr
