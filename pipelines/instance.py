"""Dagster's own state, and the lock that lets one run at a time write an output folder."""

import errno
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from railcap.pipelines.jobs import LAUNCHED_FOR
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.store import Store

if TYPE_CHECKING:
    from dagster import DagsterInstance

log = logging.getLogger(__name__)
HERE = Path(__file__).parent
FULL_DISK = ("No space left on device", "disk is full", "disk I/O error")


@contextmanager
def sole_run(folder: OutputFolder) -> Iterator[None]:
    """Waits for any other run. The system frees the lock of one that was killed."""
    folder.state.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.state / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        log.warning("Another run is writing to %s. Waiting for it to end.", folder.root)
        lock.acquire()
    try:
        Store(folder).sweep()
        yield
    except Exception as error:
        if _is_lack_of_space(error):
            raise OSError(errno.ENOSPC, "The disk takes no more", str(folder.root)) from error
        raise
    finally:
        lock.release()


def _is_lack_of_space(error: BaseException | None) -> bool:
    """Each library has an error of its own for it, and Dagster may wrap that in another."""
    seen = set()  # Dagster raises a step's error from its own wrapper, which closes a circle
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return True
        if any(words in str(error) for words in FULL_DISK):
            return True
        error = error.__cause__ or error.__context__
    return False


def is_running(folder: OutputFolder) -> bool:
    try:
        with FileLock(folder.state / "run.lock", blocking=False):
            return False
    except Timeout:
        return True


def dagster_home(folder: OutputFolder) -> Path:
    """DAGSTER_HOME if it is set; otherwise an instance in the output folder, made on first use."""
    from dagster import DagsterInstance

    if chosen := os.environ.get("DAGSTER_HOME"):
        return Path(chosen)
    home = folder.state / "dagster"
    if not home.exists():
        # Made aside, since Dagster cannot open databases that a kill left half created.
        draft = folder.state / "scratch" / "dagster"
        draft.mkdir(parents=True)
        shutil.copyfile(HERE / "dagster.yaml", draft / "dagster.yaml")
        with DagsterInstance.from_config(str(draft)) as instance:
            instance.get_runs_count()
            instance.all_asset_keys()
        draft.rename(home)
    return home


def open_instance(folder: OutputFolder) -> "DagsterInstance":
    from dagster import DagsterInstance

    return DagsterInstance.from_config(str(dagster_home(folder)))


def close_abandoned_runs(instance: "DagsterInstance", folder: OutputFolder) -> None:
    """Call with the lock held: a `railcap run` that still shows as started was then killed."""
    from dagster import DagsterRunStatus, RunsFilter

    started = RunsFilter(statuses=[DagsterRunStatus.STARTED], tags={LAUNCHED_FOR: str(folder.root)})
    for run in instance.get_runs(started):
        instance.report_run_failed(run, "Its process ended before it did.")
