"""Takes out of Dagster's history what is old, or no longer true.

Dagster's own way to delete a run takes its materialisations along, and every old day would then
show as missing. Nor can it wipe one partition. So this works on its tables, in SQLite or Postgres.
"""

from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import dagster as dg
from dagster._core.definitions.data_version import DATA_VERSION_TAG
from dagster._core.storage.dagster_run import FINISHED_STATUSES
from dagster._core.storage.event_log import SqlEventLogStorage, SqliteEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable as CHECKS
from dagster._core.storage.event_log.schema import AssetEventTagsTable as TAGS
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable as EVENTS
from sqlalchemy import Connection, func, select

from railcap.pipelines.instance import is_own
from railcap.pipelines.jobs import LAUNCHED_FOR
from railcap.warehouse.folder import OutputFolder

SLACK = timedelta(days=7)  # so that the whole history is gone through once a week, not every night
PLANNED = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED.value
MATERIALISED = EVENTS.c.dagster_event_type == dg.DagsterEventType.ASSET_MATERIALIZATION.value


def withdraw(
    instance: dg.DagsterInstance, keys: Sequence[dg.AssetKey], have: Collection[date]
) -> None:
    """Every day of these assets but those that we `have` becomes missing."""
    storage, kept = instance.event_log_storage, {day.isoformat() for day in have}
    for key in keys:
        gone = sorted(instance.get_materialized_partitions(key) - kept)
        if gone and isinstance(storage, SqlEventLogStorage):
            name = key.to_string()
            events = select(EVENTS.c.id).where(
                EVENTS.c.asset_key == name, EVENTS.c.partition.in_(gone)
            )
            with storage.index_connection() as connection:
                _delete_events(connection, connection.scalars(events).all())
                connection.execute(
                    CHECKS.delete().where(CHECKS.c.asset_key == name, CHECKS.c.partition.in_(gone))
                )
            storage.wipe_asset_cached_status(key)


def forget_failed_plans(
    instance: dg.DagsterInstance, folder: OutputFolder, keys: Sequence[dg.AssetKey]
) -> None:
    """Call after a success. A failed run's days would show as failed until they next change."""
    storage, failed = instance.event_log_storage, [dg.DagsterRunStatus.FAILURE]
    run_ids = instance.get_run_ids(dg.RunsFilter(statuses=failed, tags=_ours(instance, folder)))
    if run_ids and isinstance(storage, SqlEventLogStorage):
        planned = EVENTS.c.dagster_event_type == PLANNED
        with storage.index_connection() as connection:
            plans = EVENTS.delete().where(EVENTS.c.run_id.in_(run_ids), planned)
            deleted = connection.execute(plans).rowcount
        for key in keys if deleted else ():
            storage.wipe_asset_cached_status(key)


def _ours(instance: dg.DagsterInstance, folder: OutputFolder) -> dict[str, str] | None:
    """The tags by which railcap's runs are told from a team's."""
    return None if is_own(instance, folder) else {LAUNCHED_FOR: str(folder.root)}


def prune(
    instance: dg.DagsterInstance, folder: OutputFolder, keys: Sequence[dg.AssetKey], keep_days: int
) -> int:
    """Deletes railcap's old runs, but for what they left that is still the latest. Counts them."""
    storage, before = instance.event_log_storage, datetime.now(UTC) - timedelta(days=keep_days)
    tags = _ours(instance, folder)

    def older_than(moment: datetime) -> dg.RunsFilter:
        return dg.RunsFilter(statuses=FINISHED_STATUSES, tags=tags, created_before=moment)

    if not isinstance(storage, SqlEventLogStorage):
        return 0
    if not instance.get_runs_count(older_than(before - SLACK)):
        return 0
    run_ids = instance.get_run_ids(older_than(before))
    with storage.index_connection() as connection:
        for key in keys:
            _delete_superseded(connection, key.to_string(), before.replace(tzinfo=None))
    for run_id in run_ids:  # the run goes last, so that a kill leaves nothing that is not found
        with storage.index_connection() as connection:
            others = ~MATERIALISED | EVENTS.c.dagster_event_type.is_(None)
            connection.execute(EVENTS.delete().where(EVENTS.c.run_id == run_id, others))
        if isinstance(storage, SqliteEventLogStorage):
            for ending in ("", "-wal", "-shm"):
                Path(storage.path_for_shard(run_id) + ending).unlink(missing_ok=True)
        instance.run_storage.delete_run(run_id)
    return len(run_ids)


def _delete_superseded(connection: Connection, key: str, before: datetime) -> None:
    versions = EVENTS.outerjoin(
        TAGS, (TAGS.c.event_id == EVENTS.c.id) & (TAGS.c.key == DATA_VERSION_TAG)
    )
    events = connection.execute(
        select(EVENTS.c.id, EVENTS.c.partition, TAGS.c.value, EVENTS.c.timestamp < before)
        .select_from(versions)
        .where(EVENTS.c.asset_key == key, MATERIALISED)
        .order_by(EVENTS.c.id)
    ).all()
    # Dagster tells that a day is unchanged by comparing its latest version with the one at the time
    # when a later asset was made from it. So the first event with that version stays too.
    kept: dict[str | None, tuple[str, int, int]] = {}
    for number, day, version, _ in events:
        same = day is not None and day in kept and kept[day][0] == version
        kept[day] = (version, kept[day][1] if same else number, number)
    _delete_events(connection, [n for n, day, _, old in events if old and n not in kept[day][1:]])
    of_asset = CHECKS.c.asset_key == key
    latest = select(func.max(CHECKS.c.id)).where(of_asset)
    connection.execute(
        CHECKS.delete().where(
            of_asset,
            CHECKS.c.evaluation_event_timestamp < before,
            CHECKS.c.id.not_in(latest.group_by(CHECKS.c.check_name, CHECKS.c.partition)),
        )
    )


def _delete_events(connection: Connection, ids: Sequence[int]) -> None:
    for start in range(0, len(ids), 10_000):  # SQLite takes only so many parameters
        some = ids[start : start + 10_000]
        connection.execute(TAGS.delete().where(TAGS.c.event_id.in_(some)))
        connection.execute(EVENTS.delete().where(EVENTS.c.id.in_(some)))
