import os
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
import pytest

import railcap
from railcap.logs.ingest import ingest
from railcap.pipelines import automation, graph
from railcap.pipelines.definitions import definitions, from_environment
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.event_log import kept_open
from railcap.pipelines.instance import is_running, open_instance
from railcap.pipelines.jobs import CATCH_UP, QUIET, SKIP_REPORTS, span_tags
from railcap.warehouse.registry import stored
from tests.small_line import day, log_rows, table, write_log


def loaded(project):
    return definitions(Site.open(project, None), holds_lock=False)


def test_dagster_is_given_every_table_with_its_description_group_and_columns(project, monkeypatch):
    monkeypatch.setitem(os.environ, "RAILCAP_PROJECT", str(project))
    defs = from_environment()
    dg.Definitions.validate_loadable(defs)
    specs = {spec.key.to_user_string(): spec for spec in defs.resolve_all_asset_specs()}
    outer = {"log_archive", "warehouse", "reports", "alerts"}
    assert set(specs) == (set(stored()) - {"provenance"}) | outer
    assert all(spec.description and spec.group_name != "default" for spec in specs.values())
    for name in set(specs) - outer:
        columns = specs[name].metadata["dagster/column_schema"].columns
        assert [column.name for column in columns] == list(stored()[name].schema)
    assert not [s.name for s in graph.stages() if not (s.headline and s.compute.__doc__)]
    assert {job.name for job in defs.jobs} == {"read_logs", "backfill", "summarise", "nightly"}
    assert [s.name for s in (*defs.schedules, *defs.sensors)] == ["every_night", "new_logs"]
    first = specs["stops"].partitions_def.get_first_partition_window()
    assert first.start == datetime(2026, 3, 2, 3, tzinfo=ZoneInfo("Europe/Madrid"))


def test_the_packaged_workspace_is_the_checkouts():
    from railcap import pipelines

    root = Path(__file__).parents[2] / "workspace.yaml"
    assert Path(pipelines.__path__[0], "workspace.yaml").read_text() == root.read_text()


def test_the_schedule_catches_up_on_missed_nights_and_checks_show_a_bad_one(project):
    write_log(project, "day3.csv", log_rows(project, 3).with_columns(pl.col("circuit") + "x"))
    write_log(project, "older.csv", log_rows(project, -9))
    write_log(project, "day5.csv", log_rows(project, 5))
    defs, folder = loaded(project), Site.open(project, None).folder
    at = datetime(2026, 3, 9, 4, tzinfo=ZoneInfo("Europe/Madrid"))
    request = defs.schedules[0](dg.build_schedule_context(scheduled_execution_time=at))
    assert request.tags == span_tags(Span(day(0), day(7))) | {CATCH_UP: "true"}
    with open_instance(folder) as instance, kept_open(instance):
        result = defs.resolve_job_def("nightly").execute_in_process(
            QUIET, instance, tags={**request.tags, SKIP_REPORTS: "true"}
        )
        assert str(day(5)) in instance.get_materialized_partitions(dg.AssetKey("stops"))
    assert not is_running(folder)
    assert table(project, "day_quality")["service_date"].to_list() == [
        *map(day, (-9, 0, 1, 2, 3, 5))
    ]
    failed = {
        check.check_name for check in result.get_asset_check_evaluations() if not check.passed
    }
    assert failed == {"trains_ran", "circuits_report"}
    runs = {
        m.partition: m.metadata
        for m in result.asset_materializations_for_node("followed_trains")
        if m.asset_key == dg.AssetKey("runs")
    }
    expected = table(project, "runs").filter(service_date=day(5)).height
    assert runs[str(day(5))]["dagster/row_count"].value == expected
    assert runs[str(day(5))]["whole_runs"].value == expected


def test_the_sensor_waits_until_a_file_has_stopped_growing(project, monkeypatch):
    site = Site.open(project, None)
    ingest(site.engine().archive, log_source(site.project), lambda: None)
    sensor, now = loaded(project).sensors[0], [0.0]
    monkeypatch.setattr(automation, "time", lambda: now[0])
    context = dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral())

    def tick(after_s):
        now[0] += after_s
        return sensor(context)

    assert tick(0).skip_message == "No new logs."
    rows = log_rows(project, 3)
    for length in (100, 200, rows.height):
        write_log(project, "day3.csv", rows.head(length))
        assert "stop growing" in tick(100).skip_message
    assert "stop growing" in tick(100).skip_message
    assert tick(100).job_name == "read_logs"
    ingest(site.engine().archive, log_source(site.project), lambda: None)
    request = tick(60)
    assert (request.job_name, request.tags) == (
        "nightly",
        span_tags(Span(day(1), day(3))) | {CATCH_UP: "true"},
    )


def test_the_python_api_runs_a_span_and_refuses_an_empty_one(project):
    write_log(project, "day3.csv", log_rows(project, 3))
    write_log(project, "day4.csv", log_rows(project, 4))
    results = railcap.run(project, last_day=day(3), reports=False)
    assert results.table("runs")["service_date"].max() == day(3)
    with pytest.raises(railcap.InputError, match="The logs run from 2026-03-02 to 2026-03-06"):
        railcap.run(project, first_day=day(30))
