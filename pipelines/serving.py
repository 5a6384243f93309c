"""Dagster's web server and daemon for one project, as `railcap ui` runs them."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from json import dumps

import dagster as dg

from railcap.errors import InputError, RunFailed
from railcap.pipelines.alerts import report_failure
from railcap.pipelines.dagster_assets import service_days
from railcap.pipelines.engine import Site
from railcap.pipelines.instance import HERE, workspace_variables
from railcap.project.project import load_project

log = logging.getLogger(__name__)
HOST = "127.0.0.1"
LOOK_EVERY_S, STOP_WITHIN_S = 30, 30


def require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = f"port {port} cannot be used ({os.strerror(error.errno or 0)})"
        raise InputError("--port", cause, "Give another.") from None


def serve(site: Site, instance: dg.DagsterInstance, port: int) -> None:
    """Until a signal, or until one of the two ends: a service manager then starts both again."""
    environment = os.environ | workspace_variables(site) | {"DAGSTER_HOME": instance.root_directory}
    # The reference carries the settings, which Dagster cannot find at every path.
    common = ["--instance-ref", dg.serialize_value(instance.get_ref())]
    common += ["--workspace", str(HERE / "workspace.yaml")]
    commands = {
        "web server": ["dagster_webserver", "--host", HOST, "--port", str(port)],
        "daemon": ["dagster._daemon", "run"],
    }
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.default_int_handler)
    services: dict[str, subprocess.Popen[bytes]] = {}
    try:
        with suppress(KeyboardInterrupt):
            for name, words in commands.items():
                command = [sys.executable, "-m", *words, *common]
                services[name] = subprocess.Popen(command, env=environment)
            _watch(site, services, port)
    finally:
        _stop([*services.values()])


def _watch(site: Site, services: dict[str, subprocess.Popen[bytes]], port: int) -> None:
    """The daemon loads the definitions again every minute, but the web server must be told to."""
    loaded = _definitions_mark(site)
    while True:
        for _ in range(LOOK_EVERY_S):
            time.sleep(1)
            for name, process in services.items():
                if process.poll() is not None:
                    error = RunFailed(f"Dagster's {name} ended with code {process.returncode}.")
                    report_failure(site.project, site.folder, name, error)
                    raise error
        try:
            site = Site(load_project(site.project.folder), site.folder, site.watcher)
            mark = _definitions_mark(site)
        except InputError as error:  # Dagster cannot load the sensor either, so it cannot tell
            report_failure(site.project, site.folder, "project", error)
            continue
        if mark != loaded and _reload(port):
            loaded = mark


def _definitions_mark(site: Site) -> tuple[object, ...]:
    return repr(site.engine().project), service_days(site)


def _reload(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=120)
    query = dumps({"query": "mutation { reloadWorkspace { __typename } }"})
    try:
        connection.request("POST", "/graphql", query, {"Content-Type": "application/json"})
        return connection.getresponse().status == 200
    except (OSError, HTTPException) as error:
        log.warning("Dagster did not load the edited project (%s). Trying again soon.", error)
        return False
    finally:
        connection.close()


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            process.wait(STOP_WITHIN_S)
        process.kill()
