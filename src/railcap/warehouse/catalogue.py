"""The DuckDB file: views of the Parquet tables, with their comments.

Any reader of a DuckDB file blocks its writer. So the file holds views alone, is written only when
they change, and is never replaced, since analysts keep tables of their own in it.
"""

import glob
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from railcap import sql
from railcap.errors import InputError
from railcap.version import WAREHOUSE_FORMAT
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.registry import offered, parts
from railcap.warehouse.schema import INSTANT, Column, Table, Union

log = logging.getLogger(__name__)

# Clients of DuckDB 1.x cannot open the default format.
FILE_SETTINGS = sql.OFFLINE | {"storage_compatibility_version": "v1.0.0"}
UNAVAILABLE = (duckdb.IOException, duckdb.ConnectionException, duckdb.ResourceInUseException)
LOCAL = "local"  # the schema whose views show instants on the line's own clocks


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def comments(kind: str, name: str, meaning: str, columns: tuple[Column, ...]) -> Iterator[str]:
    yield f"COMMENT ON {kind} {name} IS {literal(meaning)}"
    for column in columns:
        yield f"COMMENT ON COLUMN {name}.{quoted(column.name)} IS {literal(column.meaning)}"


def parquet_select(folder: OutputFolder, item: Table | Union) -> str:
    """A column or table that an earlier release did not write is null or empty."""
    typed = ", ".join(f"NULL::{sql_type(c)} AS {quoted(c.name)}" for c in item.columns)
    query = f"SELECT {typed} WHERE false"
    folders = [path for part in parts(item) if (path := folder.tables / part.name).is_dir()]
    if folders:
        patterns = ", ".join(literal(str(Path(glob.escape(str(f)), "*.parquet"))) for f in folders)
        options = "union_by_name = true, hive_partitioning = false"
        query += f" UNION ALL BY NAME FROM read_parquet([{patterns}], {options})"
    return f"SELECT {', '.join(quoted(column.name) for column in item.columns)} FROM ({query})"


def local_view(item: Table | Union, timezone: str) -> list[str]:
    """Nothing, for a table without instants."""
    instants = [quoted(column.name) for column in item.columns if column.type == INSTANT]
    if not instants:
        return []
    name = f"{LOCAL}.{quoted(item.name)}"
    shifted = ", ".join(f"timezone({literal(timezone)}, {at}) AS {at}" for at in instants)
    return [
        f"CREATE SCHEMA IF NOT EXISTS {LOCAL}",
        f"CREATE OR REPLACE VIEW {name} AS "
        f"SELECT * REPLACE ({shifted}) FROM main.{quoted(item.name)}",
        *comments("VIEW", name, f"{item.meaning} Times are local, in {timezone}.", item.columns),
    ]


def _statements(folder: OutputFolder) -> dict[str, list[str]]:
    """What makes each table's views."""
    return {
        item.name: [
            f"CREATE OR REPLACE VIEW {quoted(item.name)} AS {parquet_select(folder, item)}",
            *comments("VIEW", quoted(item.name), item.meaning, item.columns),
            *local_view(item, folder.timezone),
        ]
        for item in offered().values()
    }


def _create_views(connection: duckdb.DuckDBPyConnection, folder: OutputFolder) -> None:
    own = connection.sql("SELECT lower(table_name) FROM duckdb_tables() WHERE schema_name = 'main'")
    taken = {name for (name,) in own.fetchall()}
    connection.begin()
    for name, statements in _statements(folder).items():
        if name in taken:
            log.warning(
                "%s has a table of yours named %s, in place of ours.", folder.catalogue, name
            )
        else:
            connection.execute(";".join(statements))
    connection.commit()


def _signature(folder: OutputFolder) -> str:
    return digest(repr((WAREHOUSE_FORMAT, _statements(folder))))


def is_current(folder: OutputFolder) -> bool:
    """False too once the folder has moved, as the views hold absolute paths."""
    recorded = read_json(folder.state / "catalogue.json")
    return folder.catalogue.exists() and recorded == _signature(folder)


def refresh(folder: OutputFolder) -> None:
    """Brings the views up to date, unless somebody has the file open: then a later run will."""
    if is_current(folder):
        return
    # A new file is made aside, since one that a kill cut short would never open.
    target = folder.catalogue if folder.catalogue.exists() else folder.state / "new.duckdb"
    if target != folder.catalogue:
        for leftover in folder.state.glob("new.duckdb*"):
            leftover.unlink()
    try:
        connection = duckdb.connect(target, config=FILE_SETTINGS)
    except UNAVAILABLE as error:
        log.warning(
            "The views in %s could not be renewed (%s). Close the file and run again; "
            "`railcap sql` has the new results meanwhile.",
            folder.catalogue,
            str(error).splitlines()[0],
        )
        return
    with connection:
        _create_views(connection, folder)
        connection.execute("CHECKPOINT")
    target.replace(folder.catalogue)
    write_json(folder.state / "catalogue.json", _signature(folder))


def connect(folder: OutputFolder) -> duckdb.DuckDBPyConnection:
    """To the file, read-only; or, where that is locked or out of date, to the same views."""
    folder.require_results()
    connection = _open_file(folder)
    if connection is None:
        connection = duckdb.connect(config=sql.OFFLINE)
        _create_views(connection, folder)
    connection.execute(f"SET TimeZone = {literal(folder.timezone)}")
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def querying(folder: OutputFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection for a user's query: what goes wrong on it is theirs to put right."""
    with connect(folder) as connection:
        try:
            yield connection
        except duckdb.Error as error:
            remedy = (
                "Correct it; `SHOW TABLES` lists the tables, and `DESCRIBE stops` their columns."
            )
            cause = " ".join(str(error).split("\n\nLINE")[0].split())
            raise InputError("the query", cause, remedy) from None


def _open_file(folder: OutputFolder) -> duckdb.DuckDBPyConnection | None:
    if not is_current(folder):
        return None
    try:
        return duckdb.connect(folder.catalogue, read_only=True, config=sql.OFFLINE)
    except UNAVAILABLE:
        return None
