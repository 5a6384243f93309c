"""Keeps Dagster's SQLite event log open during a run.

For every event Dagster makes a new engine and connection, and asks again which tables and columns
there are. That costs about 5 ms, and a backfill logs several events for each table and day. This
replaces private methods, which the exact pin on Dagster makes safe, and
tests/pipelines/test_records.py reads back what was stored.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import RLock

from dagster import DagsterInstance
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Connection, create_engine


@contextmanager
def kept_open(instance: DagsterInstance) -> Iterator[None]:
    storage = instance.event_log_storage
    if not isinstance(storage, SqliteEventLogStorage):
        yield
        return
    connect_afresh, lock = storage._connect, RLock()
    connections: dict[str, Connection] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[Connection]:
        with lock:
            if shard not in connections:
                with connect_afresh(shard):  # creates its tables
                    pass
                options = {"timeout": 60, "check_same_thread": False}
                engine = create_engine(storage.conn_string_for_shard(shard), connect_args=options)
                stack.callback(engine.dispose)
                connections[shard] = stack.enter_context(engine.connect())
                # A power cut may then lose the last events, but cannot damage the file.
                connections[shard].exec_driver_sql("PRAGMA synchronous = NORMAL")
                connections[shard].commit()
            with connections[shard].begin():
                yield connections[shard]

    look_for_column, columns = storage._has_asset_key_col_on_connection, dict[str, bool]()

    def has_column(connection: Connection, name: str) -> bool:
        if name not in columns:
            columns[name] = look_for_column(connection, name)
        return columns[name]

    with ExitStack() as stack:
        replacements = {
            "_connect": connect,
            "has_table": cache(storage.has_table),
            "has_secondary_index": cache(storage.has_secondary_index),
            "_has_asset_key_col_on_connection": has_column,
        }
        for name, replacement in replacements.items():
            vars(storage)[name] = replacement
            stack.callback(vars(storage).pop, name)
        yield
