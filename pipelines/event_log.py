"""Keeps Dagster's SQLite event log open during a run.

Dagster makes a new engine and connection for every event, which costs about 5 ms, and a backfill
logs several events for each table and day. This replaces a private method, which the exact pin on
Dagster makes safe, and tests/pipelines/test_definitions.py reads back what it stored.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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

    with ExitStack() as stack:
        vars(storage)["_connect"] = connect
        stack.callback(vars(storage).pop, "_connect")
        yield
