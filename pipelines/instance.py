"""Dagster's own state, and the lock that lets one run at a time write an output folder."""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import time
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from filelock import FileLock, Timeout

from railcap.errors import InputError
from railcap.pipelines.engine import Site
from railcap.pipelines.jobs import ALIVE, LAUNCHED_FOR
from railcap.warehouse.disk import writing_to
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.store import Store

if TYPE_CHECKING:
    from dagster import DagsterInstance, RunRecord

log = logging.getLogger(__name__)
HERE = Path(__file__).parent
DAMAGED = ("is not a database", "malformed")
STARTS_WITHIN_S = 300  # a run that shows no sign of life by then never will


def _run_lock(folder: OutputFolder) -> Path:
    return folder.state / "run.lock"


@contextmanager
def sole_run(folder: OutputFolder) -> Iterator[None]:
    """Waits for any other run. The system frees the lock of one that was killed."""
    folder.state.mkdir(parents=True, exist_ok=True)
    lock = FileLock(_run_lock(folder), thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.warning("Another run is writing to %s. Waiting for it to end.", folder.root)
        lock.acquire()
    try:
        with writing_to(folder.root):
            Store(folder).sweep()
            yield
    finally:
        lock.release()


def is_running(folder: OutputFolder) -> bool:
    return _is_held(_run_lock(folder))


def _is_held(lock: Path) -> bool:
    try:
        with FileLock(lock, blocking=False):
            return False
    except Timeout:
        return True


def _own_home(folder: OutputFolder) -> Path:
    return folder.state / "dagster"


def is_own(instance: "DagsterInstance", folder: OutputFolder) -> bool:
    """Whether the instance is this output's alone, and not one that a team shares."""
    return not instance.is_ephemeral and Path(instance.root_directory) == _own_home(folder)


def dagster_home(folder: OutputFolder) -> Path:
    """DAGSTER_HOME if it is set; otherwise an instance in the output folder, made on first use."""
    if chosen := os.environ.get("DAGSTER_HOME"):
        if not Path(chosen).is_dir():
            remedy = "Make the folder, or unset the variable to use one in the output."
            raise InputError("DAGSTER_HOME", f"there is no folder {chosen}", remedy)
        return Path(chosen).resolve()
    home = _own_home(folder)
    if re.search(r"\?|%[0-9A-Fa-f]{2}", str(home)):  # Dagster makes a URL of it, unescaped
        raise InputError(
            str(folder.root),
            "Dagster cannot keep its state at a path that has ? in it, or % before two digits",
            "Rename the folder, or set DAGSTER_HOME to another.",
        )
    if not home.exists():
        # Made aside, since Dagster cannot open databases that a kill left half created.
        draft = folder.state / "scratch" / "dagster"
        draft.mkdir(parents=True)
        shutil.copyfile(HERE / "dagster.yaml", draft / "dagster.yaml")
        _probed(_instance_at(draft, own=True)).dispose()
        draft.rename(home)
    return home


def _instance_at(home: Path, *, own: bool) -> "DagsterInstance":
    """Dagster takes the path of its settings for a pattern, and finds none if it has brackets."""
    import yaml
    from dagster import DagsterInstance
    from dagster._core.instance.ref import InstanceRef
    from dagster._utils.merger import deep_merge_dicts

    def settings(folder: Path) -> dict[str, Any]:
        file = folder / "dagster.yaml"
        with suppress(yaml.YAMLError):
            found = yaml.safe_load(file.read_bytes()) if file.is_file() else None
            if isinstance(found or {}, dict):
                return found or {}
        raise InputError(str(file), "these settings are malformed", "Correct them, as YAML keys.")

    defaults = settings(HERE) if own else {"telemetry": {"enabled": False}}
    chosen = deep_merge_dicts(defaults, settings(home))
    return DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=chosen))


def _probed(instance: "DagsterInstance") -> "DagsterInstance":
    instance.get_runs_count()
    instance.all_asset_keys()
    return instance


def open_instance(folder: OutputFolder) -> "DagsterInstance":
    """The output's own is begun again if it is damaged: it holds a history, and no result."""
    from sqlalchemy.exc import DatabaseError

    home = dagster_home(folder)
    if home != _own_home(folder):
        return _instance_at(home, own=False)
    try:
        return _probed(_instance_at(home, own=True))
    except (DatabaseError, InputError) as error:
        if not any(words in str(error) for words in DAMAGED):
            raise
    aside = home.with_name("dagster.damaged")
    log.warning("Dagster's history was damaged. It is begun again, and the old is in %s.", aside)
    shutil.rmtree(aside, ignore_errors=True)
    home.rename(aside)
    return _instance_at(dagster_home(folder), own=True)


def workspace_variables(site: Site) -> dict[str, str]:
    """What tells workspace.yaml its project."""
    return {"RAILCAP_PROJECT": str(site.project.folder), "RAILCAP_OUTPUT": str(site.folder.root)}


def held_by_this_process(folder: OutputFolder) -> dict[str, str]:
    """The tags for the runs of a process that is inside `sole_run`."""
    return {ALIVE: str(_run_lock(folder))}


@contextmanager
def run_by_dagster(
    folder: OutputFolder, instance: "DagsterInstance", run_id: str
) -> Iterator[None]:
    """Takes the output's lock, and shows meanwhile that the run is alive, even while it waits."""
    sign = folder.state / f"alive-{uuid4().hex}.lock"
    folder.state.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(sign, thread_local=False):
            instance.add_run_tags(run_id, {ALIVE: str(sign)})
            try:
                with sole_run(folder):
                    yield
            finally:
                instance.add_run_tags(run_id, {ALIVE: ""})
    finally:
        sign.unlink(missing_ok=True)


def close_abandoned_runs(
    instance: "DagsterInstance", folder: OutputFolder, *, holds_lock: bool
) -> list[str]:
    """Fails the runs whose process is gone, and returns their ids.

    Dagster would show them as running for ever, and they would keep their place in its queue.
    """
    from dagster import DagsterRunStatus as Status
    from dagster import RunsFilter

    def is_gone(record: "RunRecord") -> bool:
        run, tags = record.dagster_run, record.dagster_run.tags
        sign = Path(tags.get(ALIVE, ""))
        if sign.parent == folder.state:
            if not (holds_lock and sign == _run_lock(folder)) and _is_held(sign):
                return False
            # Until it has started, a run that is executed again bears its parent's tags.
            if run.status == Status.STARTED or not run.parent_run_id:
                return True
        ours = is_own(instance, folder) or tags.get(LAUNCHED_FOR) == str(folder.root)
        return ours and time() - record.update_timestamp.timestamp() > STARTS_WITHIN_S

    going = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
    closed = []
    for record in instance.get_run_records(RunsFilter(statuses=going)):
        # Looked up again, as it may have ended well since the list was made.
        run = instance.get_run_by_id(record.dagster_run.run_id) if is_gone(record) else None
        if run and run == record.dagster_run:
            instance.report_run_failed(run, "Its process ended before it did.")
            closed.append(run.run_id)
            if (sign := Path(run.tags.get(ALIVE, ""))) in folder.state.glob("alive-*.lock"):
                sign.unlink(missing_ok=True)
    return closed
