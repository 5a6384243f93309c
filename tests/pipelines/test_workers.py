"""A backfill on Celery workers, over a Redis server that the test starts on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

from tests.small_line import RAILCAP, make_project, railcap, refresh, table

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="Redis is not installed")


def files(project):
    tables = project / "output/tables"
    return {file.relative_to(tables): file.read_bytes() for file in tables.rglob("*.parquet")}


def start(stack, command, log):
    output = stack.enter_context(log.open("w"))
    process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_a_backfill_on_workers_gives_the_same_tables_though_one_is_killed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    url = f"redis://127.0.0.1:{port}/0"
    celery = f"operations: {{celery: {{redis_url: '{url}', redeliver_after_s: 20}}}}"
    project = make_project(tmp_path / "workers", range(4), settings=celery)
    in_process = make_project(tmp_path / "in process", range(4))
    refresh(in_process)

    refused = railcap("run", project, "--skip-reports")
    assert refused.returncode == 2 and "Redis does not answer" in refused.stderr

    with ExitStack() as stack:
        server = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
        start(stack, server, tmp_path / "redis.log")
        logs = [tmp_path / f"worker{n}.log" for n in range(2)]
        workers = {log: start(stack, [RAILCAP, "worker", project], log) for log in logs}
        wait_for(lambda: all("ready" in log.read_text() for log in logs))
        run = start(stack, [RAILCAP, "run", project, "--skip-reports"], tmp_path / "run.log")

        def in_mid_step():
            assert run.poll() is None, (tmp_path / "run.log").read_text()
            if any(project.glob("output/state/pending/events/*/*")):
                texts = {log: log.read_text() for log in logs}
                return [k for k, t in texts.items() if t.count("received") > t.count("succeeded")]
            return []

        os.kill(workers[wait_for(in_mid_step)[0]].pid, signal.SIGKILL)
        assert run.wait(timeout=400) == 0, (tmp_path / "run.log").read_text()
        assert files(project) == files(in_process) != {}

        # The worker that is left has just served this job, with the settings as they were.
        with (project / "railcap.yaml").open("a") as file:
            file.write("\nstatistics: {window_days: 2}\n")
        assert railcap("run", project, "--skip-reports").returncode == 0
        assert table(project, "day_quality")["in_rolling_figures"].sum() == 2
