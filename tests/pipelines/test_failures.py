"""A run always ends, says why, and tells the webhook."""

import logging
import os
import subprocess
import sys
import time

import dagster as dg
import pytest
from polars.exceptions import PanicException

from railcap import api
from railcap.cli.main import main
from railcap.errors import InputError, RunFailed
from railcap.pipelines import alerts, dagster_assets, instance, steps
from railcap.pipelines.dagster_assets import service_days
from railcap.pipelines.definitions import definitions
from railcap.pipelines.engine import Site, Span
from railcap.pipelines.instance import is_running, open_instance
from railcap.pipelines.jobs import LAUNCHED_FOR, QUIET, span_tags
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.store import Store
from railcap.warehouse.validator import VALIDATOR
from tests.small_line import all_tables, day, log_rows, railcap, refresh, table, write_log


def breaking(owner, name, when=lambda *_: True, error=ZeroDivisionError):
    def inject(monkeypatch):
        original = getattr(owner, name)

        def broken(*arguments, **options):
            if when(*arguments):
                raise error("a broken rail")
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, broken)

    return inject


def in_stage(name, **options):
    return breaking(Store, "write", lambda store, unit, *_: unit.stage == name, **options)


FAULTS = {
    "log_archive": breaking(steps, "ingest"),
    "log_files": in_stage("log_files", error=PermissionError),
    "followed_trains": in_stage("followed_trains", error=PanicException),
    "day_expectations": breaking(VALIDATOR, "validate"),
    "day_quality": in_stage("day_quality"),
    "warehouse": breaking(dagster_assets, "publish"),
    "alerts": breaking(alerts, "open_alerts"),
    "run": breaking(dg.JobDefinition, "execute_in_process"),
}


@pytest.mark.parametrize("step", FAULTS)
def test_a_failing_step_ends_the_run_with_1_its_cause_and_an_alert(
    project, webhook, monkeypatch, capsys, step
):
    before, folder = all_tables(project), OutputFolder.of(project)
    write_log(project, "day9.csv", log_rows(project, 9))
    FAULTS[step](monkeypatch)
    monkeypatch.setattr(sys, "argv", ["railcap", "run", str(project), "--skip-reports"])
    for name, value in (("handlers", []), ("propagate", True)):  # the command changes them
        monkeypatch.setattr(logging.getLogger("railcap"), name, value)
    with pytest.raises(SystemExit) as exit_:
        main()
    said = capsys.readouterr().err
    assert exit_.value.code == 1 and "a broken rail" in said and "Traceback" not in said
    [alert] = webhook.of_kind("failed_run")
    assert alert["subject"] == step and alert["text"] in said
    assert "in broken" in (folder.state / alerts.TRACEBACK).read_text()
    assert not is_running(folder)
    if step == "alerts":  # it follows the publishing
        assert table(project, "runs")["service_date"].max() == day(9)
    else:
        assert all_tables(project) == before


def test_reports_that_cannot_be_written_are_named_until_a_run_succeeds(project, webhook, tmp_path):
    # In brackets, Dagster would not find its settings, and would turn its telemetry on.
    project, home = project.rename(project.with_name("line [v2]")), tmp_path / "home"
    home.mkdir()
    refresh(project)
    (project / "output/reports").touch()
    done = railcap(
        "run", project, env=os.environ | {"HOME": str(home), "DAGSTER_DISABLE_TELEMETRY": "1"}
    )
    assert done.returncode == 1 and "output/reports" in done.stderr
    assert "elemetry" not in done.stdout + done.stderr and not (home / ".dagster").exists()
    assert [alert["subject"] for alert in webhook.of_kind("failed_run")] == ["reports"]
    site = Site.open(project, None)
    assert alerts.open_alerts(site.project, site.folder)[0].kind == "failed_run"
    api.run(project, reports=False)
    assert alerts.last_failure(site.folder) is None


def test_a_day_shows_as_failed_only_until_a_run_succeeds(project, monkeypatch):
    def shown():
        key, days = dg.AssetKey("stops"), service_days(Site.open(project, None))
        with open_instance(OutputFolder.of(project)) as history:
            [state] = history.get_status_by_partition(key, [str(day(2))], days).values()
        return state and state.value

    settings = (project / "railcap.yaml").read_text()
    (project / "railcap.yaml").write_text(settings + "detection: {occupy_delay_s: 0.5}")
    with monkeypatch.context() as patch, pytest.raises(RunFailed):
        FAULTS["followed_trains"](patch)
        api.run(project, reports=False)
    assert shown() == "FAILED"
    (project / "railcap.yaml").write_text(settings)
    api.run(project, reports=False)
    assert shown() != "FAILED"


def test_a_run_that_dagster_started_alerts_too_and_frees_the_lock(project, webhook, monkeypatch):
    write_log(project, "day3.csv", log_rows(project, 3))
    site = Site.open(project, None)
    job = definitions(site, holds_lock=False).resolve_job_def("read_logs")
    FAULTS["log_files"](monkeypatch)
    for _ in range(2):
        tags = span_tags(Span(day(0), day(0)))
        assert not job.execute_in_process(QUIET, tags=tags, raise_on_error=False).success
    assert [alert["subject"] for alert in webhook.of_kind("failed_run")] == ["log_files"]
    assert not is_running(site.folder)


HOLDS_A_RUN = """
import sys, time
from pathlib import Path
from railcap.pipelines.instance import open_instance, run_by_dagster
from railcap.warehouse.folder import OutputFolder
folder = OutputFolder.of(Path(sys.argv[1]))
with run_by_dagster(folder, open_instance(folder), sys.argv[2]):
    print("holding", flush=True)
    time.sleep(600)
"""


def test_the_sensor_frees_the_queue_of_a_killed_run_and_of_no_other(
    project, webhook, tmp_path, monkeypatch
):
    (tmp_path / "dagster.yaml").write_text("concurrency: {runs: {max_concurrent_runs: 1}}")
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    site = Site.open(project, None)
    defs = definitions(site, holds_lock=False)
    with open_instance(site.folder) as shared:

        def start(**tags):
            run = dg.DagsterRun("nightly", status=dg.DagsterRunStatus.STARTED, tags=tags)
            return shared.add_run(run).run_id

        def still_going():
            defs.sensors[0](dg.build_sensor_context(instance=shared))
            return {run.run_id for run in shared.get_runs() if not run.is_finished}

        ours = {LAUNCHED_FOR: str(site.folder.root)}
        killed, stillborn, theirs = start(**ours), start(**ours), start()
        command = [sys.executable, "-c", HOLDS_A_RUN, project, killed]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as worker:
            try:
                assert worker.stdout.readline() and is_running(site.folder)
                assert still_going() == {killed, stillborn, theirs}
                monkeypatch.setattr(instance, "time", lambda: time.time() + 3600)
                assert still_going() == {killed, theirs}
            finally:
                worker.kill()
        assert still_going() == {theirs}
    assert [alert["subject"] for alert in webhook.of_kind("failed_run")] == ["killed"]
    assert not list(site.folder.state.glob("alive-*"))


def test_a_damaged_history_is_begun_again_and_a_path_that_dagster_misreads_is_refused(project):
    folder = OutputFolder.of(project)
    open_instance(folder).dispose()
    for name in ("history/runs.db", "dagster.yaml"):
        (folder.state / "dagster" / name).write_bytes(bytes(8192))
        with open_instance(folder) as mended:
            assert mended.get_runs() == [] and not mended.telemetry_enabled
    with pytest.raises(InputError, match="DAGSTER_HOME"):
        open_instance(OutputFolder.of(project, project / "why?"))
