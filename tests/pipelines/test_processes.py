"""Real processes: kills, a full disk, two runs at once, and analysts with the file open."""

import hashlib
import json
import resource
import shutil
import signal
import subprocess
import sys
import time

import duckdb
import pytest

from railcap.pipelines import publishing
from railcap.pipelines.engine import Site
from railcap.pipelines.instance import open_instance
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.store import Store
from tests.small_line import RAILCAP, all_tables, log_rows, railcap, refresh, table, write_log


def add_a_night_and_correct_another(project):
    write_log(project, "day1.csv", log_rows(project, 1, seed=2))
    write_log(project, "day3.csv", log_rows(project, 3))


@pytest.fixture(scope="module")
def unbroken(small_results, tmp_path_factory):
    project = shutil.copytree(small_results, tmp_path_factory.mktemp("unbroken") / "line")
    add_a_night_and_correct_another(project)
    refresh(project)
    return all_tables(project)


def start_run(project):
    command = [RAILCAP, "run", project, "--skip-reports"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def kill_on_seeing(project, pattern):
    with start_run(project) as run:
        while not any((project / "output/state").glob(pattern)):
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.005)
        run.kill()
    assert run.returncode == -signal.SIGKILL


def test_killed_runs_leave_the_last_results_and_the_next_ends_as_an_unbroken_one(project, unbroken):
    before = all_tables(project)
    add_a_night_and_correct_another(project)
    for moment in (
        "scratch/dagster",
        "pending/events/*/*",
        "pending/train_pairs/*/*",
        "dagster/*/runs/*-*.db",
    ):
        kill_on_seeing(project, moment)
        assert all_tables(project) == before
    assert railcap("run", project, "--skip-reports").returncode == 0
    assert all_tables(project) == unbroken
    with open_instance(OutputFolder.of(project)) as instance:
        assert {run.status.value for run in instance.get_runs()} == {"SUCCESS", "FAILURE"}


@pytest.mark.parametrize("renames", [0, 1, 7, 30])
def test_a_run_that_dies_while_publishing_is_finished_by_the_next(
    project, unbroken, monkeypatch, renames
):
    add_a_night_and_correct_another(project)
    left = iter(range(renames))

    def published(store, unit, name, original=Store._published):
        if sys._getframe(1).f_code.co_name == "publish" and next(left, None) is None:
            raise KeyboardInterrupt
        return original(store, unit, name)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "_published", published)
        refresh(project)
    assert table(project, "stops").height
    assert not publishing.is_published(Site.open(project, None).engine())
    assert refresh(project) == {}
    assert all_tables(project) == unbroken


def test_a_full_disk_is_named_and_loses_nothing(project, unbroken):
    before = all_tables(project)
    add_a_night_and_correct_another(project)

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    full = railcap("run", project, "--skip-reports", preexec_fn=limit_files)
    assert full.returncode == 1
    assert "Free some space" in full.stderr and "Traceback" not in full.stderr
    assert all_tables(project) == before
    refresh(project)
    assert all_tables(project) == unbroken


def test_of_two_runs_at_once_one_waits_and_then_changes_nothing(project, unbroken):
    add_a_night_and_correct_another(project)
    runs = [start_run(project), start_run(project)]
    outputs = [run.communicate(timeout=300) for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    [waited] = [out for out, err in outputs if "Waiting for it" in err]
    assert "up to date" in waited
    assert all_tables(project) == unbroken

    def files():
        found = (f for f in (project / "output").rglob("*") if f.is_file() and f.suffix != ".lock")
        return {f: (f.stat().st_mtime_ns, hashlib.sha256(f.read_bytes()).digest()) for f in found}

    before = files()
    assert "up to date" in railcap("run", project, "--skip-reports").stdout
    assert files() == before


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_with_the_file_open_blocks_nothing_and_sees_the_new_night(project, read_only):
    refresh(project)  # the copy's views still point at the original
    file, count = project / "output/railcap.duckdb", "SELECT count(DISTINCT service_date) FROM runs"
    with duckdb.connect(file) as analyst:
        analyst.execute("CREATE TABLE mine AS SELECT 42 AS answer")
    with duckdb.connect(file, read_only=read_only) as analyst:
        assert analyst.sql(count).fetchall() == [(3,)]
        add_a_night_and_correct_another(project)
        assert railcap("run", project, "--skip-reports").returncode == 0
        assert analyst.sql(count).fetchall() == [(4,)]
        [row] = json.loads(railcap("sql", project, count, "--format", "json").stdout)
        assert list(row.values()) == [4]
    moved = project.rename(project.with_name("it's [moved]"))
    refresh(moved)
    with duckdb.connect(moved / "output/railcap.duckdb") as analyst:
        assert analyst.sql(f"SELECT answer, ({count}) FROM mine").fetchall() == [(42, 4)]


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "{}", "FROM runs LIMIT 1"]])
def test_help_and_sql_start_without_the_heavy_libraries(small_results, arguments):
    words = [word.format(small_results) for word in arguments]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", RAILCAP, *words], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported
    assert not imported & {"dagster", "great_expectations", "numba"}
