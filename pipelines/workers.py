"""Dagster's Celery executor over Redis, and the worker that serves it."""

import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext, suppress
from functools import lru_cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from uuid import uuid4

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableJob
from dagster._core.execution.retries import RetryMode

from railcap.errors import InputError, RunFailed
from railcap.pipelines.engine import Site
from railcap.pipelines.instance import open_instance, run_by_dagster, workspace_variables
from railcap.pipelines.jobs import ON_WORKERS, QUIET
from railcap.project.operations import CelerySettings
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.validator import VALIDATOR

try:
    import redis
    from celery.signals import task_prerun
    from dagster_celery import core_execution_loop
    from dagster_celery.config import DEFAULT_CONFIG
    from dagster_celery.executor import CeleryExecutor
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


def celery_executor_for(
    settings: CelerySettings, to_lock: OutputFolder | None
) -> dg.ExecutorDefinition:
    # It would look for finished steps once a second, and most steps take less.
    vars(core_execution_loop)["TICK_SECONDS"] = 0.1

    class Locking(CeleryExecutor):
        def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
            instance, run_id = plan_context.instance, plan_context.run_id
            with run_by_dagster(to_lock, instance, run_id) if to_lock else nullcontext():
                instance.add_run_tags(run_id, {ON_WORKERS: "true"})
                yield from CeleryExecutor.execute(self, plan_context, execution_plan)

    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def on_workers(_: dg.InitExecutorContext) -> dg.Executor:
        url, config = _url(settings), _celery_config(settings)
        return Locking(RetryMode.ENABLED, url, url, config_source=config)  # type: ignore[no-untyped-call]

    return on_workers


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


@lru_cache(maxsize=1000)
def _load_afresh_for(run_id: str) -> None:
    """Once for each run. Dagster would keep the last job, and so the project before an edit."""
    ReconstructableJob.get_repository_definition.cache_clear()
    ReconstructableJob.get_definition.cache_clear()


def _before_step(args: Sequence[Any], **_: object) -> None:
    _load_afresh_for(args[0]["run_id"])


def serve(site: Site, concurrency: int) -> None:
    settings = site.project.settings.operations.celery or CelerySettings()
    app = _app(settings)
    # The steps of a run that Dagster started name only workspace.yaml's entry point.
    os.environ.update(workspace_variables(site))
    task_prerun.connect(_before_step)
    create_task(app)
    VALIDATOR.start()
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


def _execute(
    project: Path, folder: OutputFolder, name: str, tags: dict[str, str]
) -> tuple[str, str] | None:
    """Returns the step that failed and why, if one did."""
    _load_afresh_for(uuid4().hex)
    warnings.filterwarnings("ignore", "Task name .* is already registered")  # for every step
    job = dg.build_reconstructable_job(
        "railcap.pipelines.definitions",
        "job_for_workers",
        reconstructable_kwargs={"project": str(project), "output": str(folder.root), "name": name},
    )
    with open_instance(folder) as instance:
        result = dg.execute_job(job, instance, run_config=QUIET, tags=tags)
    for event in result.get_step_failure_events():
        error = event.step_failure_data.error
        while error and error.cause and error.cls_name not in ("RunFailed", "InputError"):
            error = error.cause
        # The message begins with the name of the error's class.
        return str(event.step_key), error.message.split(": ", 1)[-1].strip() if error else ""
    return None if result.success else ("run", f"The run {result.run_id} failed; Dagster has why.")


def execute_on_workers(
    project: Path, folder: OutputFolder, name: str, runs: Sequence[dict[str, str]]
) -> None:
    """One run for each set of tags, side by side."""
    if len(runs) == 1:
        failures = [_execute(project, folder, name, runs[0])]
    else:
        with ProcessPoolExecutor(len(runs), get_context("spawn")) as pool:
            failures = list(pool.map(partial(_execute, project, folder, name), runs))
    for step, cause in filter(None, failures):
        raise RunFailed(cause, step)
