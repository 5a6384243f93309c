"""Dagster's Celery executor over Redis, and the worker that serves it."""

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import dagster as dg

from railcap.errors import InputError
from railcap.pipelines.instance import open_instance
from railcap.pipelines.jobs import QUIET
from railcap.project.operations import CelerySettings
from railcap.warehouse.folder import OutputFolder

try:
    import redis
    from dagster_celery import celery_executor
    from dagster_celery.config import DEFAULT_CONFIG
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task
    from kombu.exceptions import OperationalError
except ImportError:
    raise InputError(
        "railcap.yaml, operations.celery",
        "Celery is not installed",
        "Install railcap with its extra, as in `pip install '.[celery]'`.",
    ) from None


def _url(settings: CelerySettings) -> str:
    return os.environ.get("RAILCAP_REDIS_URL", settings.redis_url)


def _celery_config(settings: CelerySettings) -> dict[str, Any]:
    """A step is acknowledged when it is done, so that of a killed worker goes to another."""
    return {
        **DEFAULT_CONFIG,
        "task_acks_late": True,
        "task_reject_on_worker_lost": True,
        "broker_transport_options": {"visibility_timeout": settings.redeliver_after_s},
    }


def celery_executor_for(settings: CelerySettings) -> dg.ExecutorDefinition:
    url = _url(settings)
    config = {"broker": url, "backend": url, "config_source": _celery_config(settings)}
    executor: dg.ExecutorDefinition = celery_executor.configured(config, name="celery")
    return executor


def _app(settings: CelerySettings) -> Any:
    url = _url(settings)
    try:
        with redis.Redis.from_url(url, socket_connect_timeout=5) as server:
            server.ping()
    except redis.RedisError as error:
        remedy = "Start it (`make cluster` does, on this machine), or correct the address."
        raise InputError(
            "railcap.yaml, operations.celery.redis_url", f"Redis does not answer ({error})", remedy
        ) from None
    return make_app({"broker": url, "backend": url, "config_source": _celery_config(settings)})


def require_workers(settings: CelerySettings) -> None:
    """Without this, a run would wait for ever."""
    with _app(settings) as app:
        if not app.control.ping(timeout=10, limit=1):
            remedy = "Start one with `railcap worker PROJECT`."
            raise InputError("railcap.yaml, operations.celery", "no worker answers", remedy)


def serve(settings: CelerySettings, concurrency: int) -> None:
    app = _app(settings)
    create_task(app)
    threading.Thread(target=_redeliver, args=(app, settings), daemon=True).start()
    name = f"railcap-{os.getpid()}@%h"
    # Threads, since the thread pools of Polars and DuckDB do not survive a fork.
    options = ["--pool=threads", f"--concurrency={concurrency}", f"--hostname={name}"]
    app.worker_main(["worker", *options, "--without-gossip", "--without-mingle", "--loglevel=INFO"])


def _redeliver(app: Any, settings: CelerySettings) -> None:
    """Celery itself looks for abandoned steps only every 100 s."""
    while True:
        time.sleep(settings.redeliver_after_s / 4)
        with suppress(redis.RedisError, OperationalError), app.connection_for_read() as connection:
            connection.default_channel.qos.restore_visible(interval=1)


def _execute(project: Path, folder: OutputFolder, name: str, tags: dict[str, str]) -> str | None:
    """Returns what went wrong, if anything did."""
    job = dg.build_reconstructable_job(
        "railcap.pipelines.definitions",
        "job_for_workers",
        reconstructable_kwargs={"project": str(project), "output": str(folder.root), "name": name},
    )
    with open_instance(folder) as instance:
        result = dg.execute_job(job, instance, run_config=QUIET, tags=tags)
    failures = (event.step_failure_data.error for event in result.get_step_failure_events())
    return None if result.success else "\n".join([f"run {result.run_id}", *map(str, failures)])


def execute_on_workers(
    project: Path, folder: OutputFolder, name: str, runs: Sequence[dict[str, str]]
) -> None:
    """One run for each set of tags, side by side."""
    if len(runs) == 1:
        failures = [_execute(project, folder, name, runs[0])]
    else:
        with ProcessPoolExecutor(len(runs), get_context("spawn")) as pool:
            failures = list(pool.map(partial(_execute, project, folder, name), runs))
    if any(failures):
        raise RuntimeError("A worker failed: " + "\n".join(filter(None, failures)))
