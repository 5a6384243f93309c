import os
import shutil
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
import pytest

import railcap
from railcap.dagster import Line
from railcap.logs.ingest import ingest
from railcap.pipelines import automation, graph
from railcap.pipelines.definitions import definitions, from_environment
from railcap.pipelines.engine import Site, Span, log_source
from railcap.pipelines.event_log import kept_open
from railcap.pipelines.instance import is_running, open_instance
from railcap.pipelines.jobs import QUIET, SETTLED_ONLY, SKIP_REPORTS, span_tags
from railcap.project.project import load_project
from railcap.warehouse.registry import stored
from tests.small_line import day, log_rows, refresh, table, write_log


def loaded(project):
    return definitions(Site.open(project, None), holds_lock=False)


def edit(project, line):
    with (project / "railcap.yaml").open("a") as file:
        file.write(f"{line}\n")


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
    days = [*map(day, (-9, 0, 1, 2, 3, 5))]
    with open_instance(folder) as instance, kept_open(instance):
        result = defs.resolve_job_def("nightly").execute_in_process(
            QUIET, instance, tags={**request.tags, SKIP_REPORTS: "true"}
        )
        assert instance.get_materialized_partitions(dg.AssetKey("stops")) == set(map(str, days))
    assert not is_running(folder)
    assert table(project, "day_quality")["service_date"].to_list() == days
    checks = result.get_asset_check_evaluations()
    assert {check.partition for check in checks} == set(map(str, days))
    assert {(check.partition, check.check_name) for check in checks if not check.passed} == {
        (str(day(3)), "trains_ran"),
        (str(day(3)), "circuits_report"),
    }
    runs = {
        m.partition: m.metadata
        for m in result.asset_materializations_for_node("followed_trains")
        if m.asset_key == dg.AssetKey("runs")
    }
    expected = table(project, "runs").filter(service_date=day(5)).height
    assert runs[str(day(5))]["dagster/row_count"].value == expected
    assert runs[str(day(5))]["whole_runs"].value == expected


@pytest.mark.parametrize(
    ("operations", "deadline"),
    [
        ("{}", "0 7 * * *"),
        ("{expect_logs_on: [mon, fri, sat]}", "0 7 * * 0,2,6"),
        ("{expect_logs_on: [mon], nightly_at: '22:30'}", "30 1 * * 3"),
    ],
)
def test_the_daily_tables_are_due_after_each_day_that_should_have_a_log(
    project, operations, deadline
):
    edit(project, f"operations: {operations}")
    policy = (
        loaded(project)
        .resolve_assets_def("stops")
        .get_asset_spec(dg.AssetKey("stops"))
        .freshness_policy
    )
    assert (policy.deadline_cron, policy.timezone) == (deadline, "Europe/Madrid")


@pytest.fixture
def tick(project, monkeypatch):
    """Ticks the sensor of a project with nothing to do, some seconds after the tick before."""
    refresh(project)
    monkeypatch.setattr(automation, "reports_are_current", lambda *_: True)
    sensor, now = loaded(project).sensors[0], [0.0]
    monkeypatch.setattr(automation, "time", lambda: now[0])
    context = dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral())

    def tick(after_s=60):
        now[0] += after_s
        return sensor(context)

    assert tick().skip_message == "No new logs."
    return tick


def test_the_sensor_reads_a_file_that_has_stopped_growing_and_leaves_one_that_has_not(
    project, tick
):
    rows = log_rows(project, 4)
    write_log(project, "day3.csv", log_rows(project, 3))
    for length in (100, 200):
        write_log(project, "day4.csv", rows.head(length))
        assert "stop growing" in tick(100).skip_message
    write_log(project, "day4.csv", rows.head(300))
    request = tick(100)
    assert request.job_name == "read_logs"
    loaded(project).resolve_job_def("read_logs").execute_in_process(QUIET, tags=request.tags)
    assert max(Site.open(project, None).engine().days) == day(3)
    request = tick()
    assert request.job_name == "nightly"
    assert request.tags.items() >= {**span_tags(Span(day(3), day(3))), SETTLED_ONLY: "true"}.items()


def test_the_sensor_sees_each_edit_once_and_tells_of_a_wrong_one(project, tick, webhook):
    settings = (project / "railcap.yaml").read_text()
    for _ in range(2):  # also when the same edit is made again
        edit(project, "statistics: {window_days: 2}")
        assert tick().job_name == "nightly"
        assert "did not mend" in tick().skip_message
        (project / "railcap.yaml").write_text(settings)
        assert tick().skip_message == "No new logs."
    track = (project / "track.csv").read_text()
    (project / "track.csv").write_text(track.replace("150", "151"))
    assert tick().job_name == "nightly"
    edit(project, "timzone: UTC")
    assert "timzone" in tick().skip_message and "timzone" in tick().skip_message
    assert [alert["subject"] for alert in webhook.of_kind("failed_run")] == ["project"]


@pytest.mark.filterwarnings("ignore:.*varying BackfillPolicies")
def test_a_team_loads_two_lines_beside_its_own_assets_and_hangs_one_on_stops(project, tmp_path):
    other = shutil.copytree(project, tmp_path / "other")
    edit(project, "operations: {dagster_prefix: one}")
    edit(other, "operations: {dagster_prefix: two}")
    write_log(project, "day3.csv", log_rows(project, 3))
    ingest(
        Site.open(project, None).engine().archive, log_source(load_project(project)), lambda: None
    )
    line = Line(project)

    @dg.asset(deps=[line.key("stops")], partitions_def=line.days)
    def reports(context: dg.AssetExecutionContext):
        return line.read("stops", context.partition_key).height

    own = dg.Definitions(
        assets=[reports],
        jobs=[dg.define_asset_job("nightly", dg.AssetSelection.assets(reports).upstream())],
        resources={"io_manager": dg.mem_io_manager},
        executor=dg.in_process_executor,
    )
    defs = dg.Definitions.merge(line.definitions, Line(other).definitions, own)
    dg.Definitions.validate_loadable(defs)
    assert reports.key not in defs.resolve_job_def("one_nightly").asset_layer.executable_asset_keys
    result = defs.resolve_job_def("nightly").execute_in_process(QUIET, partition_key=str(day(3)))
    assert table(project, "stops")["service_date"].max() == day(2)  # not published yet
    refresh(project)
    expected = table(project, "stops").filter(service_date=day(3)).height
    assert result.output_for_node("reports") == expected > 0
    with pytest.raises(railcap.InputError, match="Did you mean stops"):
        line.key("stop")


def test_the_python_api_runs_a_span_and_refuses_an_empty_one(project):
    write_log(project, "day3.csv", log_rows(project, 3))
    write_log(project, "day4.csv", log_rows(project, 4))
    results = railcap.run(project, last_day=day(3), reports=False)
    assert results.table("runs")["service_date"].max() == day(3)
    with pytest.raises(railcap.InputError, match="The logs run from 2026-03-02 to 2026-03-06"):
        railcap.run(project, first_day=day(30))
