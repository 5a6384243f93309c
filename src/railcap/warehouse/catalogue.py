"""The DuckDB file: views of the Parquet tables, with their comments.

Any reader of a DuckDB file blocks its writer. So the file holds views alone, is written only when
they change, and is never replaced, since analysts keep tables of their own in it. One that is
damaged is set aside.
"""

import glob
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Literal

import duckdb

from railcap import sql
from railcap.errors import InputError
from railcap.version import WAREHOUSE_FORMAT
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import require_sound
from railcap.warehouse.registry import offered, parts
from railcap.warehouse.schema import INSTANT, Column, Table, Union

log = logging.getLogger(__name__)

# Clients of DuckDB 1.x cannot open the default format.
FILE_SETTINGS = sql.OFFLINE | {"storage_compatibility_version": "v1.0.0", "threads": 1}
DAMAGE = re.compile("not a valid DuckDB|corrupt|read enough bytes|serializ|replaying WAL", re.I)
SEAL = "railcap_views_"  # with their digest, names a sequence that marks the file as theirs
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
    folders = [
        path for part in parts(item) if any((path := folder.tables / part.name).glob("*.parquet"))
    ]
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


def _statements(folder: OutputFolder, where: str = "") -> dict[str, list[str]]:
    """What makes each table's views."""
    return {
        item.name: [
            f"CREATE OR REPLACE VIEW {quoted(item.name)} AS {parquet_select(folder, item)}{where}",
            *comments("VIEW", quoted(item.name), item.meaning, item.columns),
            *local_view(item, folder.timezone),
        ]
        for item in offered().values()
    }


def _seal(folder: OutputFolder) -> str:
    """Another once the folder has moved, as the views hold absolute paths."""
    return SEAL + digest(repr((WAREHOUSE_FORMAT, _statements(folder, _at_home(folder, "")))))


def _at_home(folder: OutputFolder, seal: str) -> str:
    """A condition that stops a copy of the file from passing this folder's rows off as its own."""
    home = folder.catalogue.resolve()
    message = (
        f"This is a copy of {home}, and its views would show that folder's tables. Use `railcap "
        "run` on the copied folder, or `railcap export` for a file that stands alone."
    )
    homes = ", ".join(literal(path.as_posix().lower()) for path in (folder.catalogue, home))
    return (
        f" WHERE (SELECT CASE WHEN count(*) = 0 THEN true ELSE error({literal(message)}) END "
        "FROM duckdb_databases() JOIN duckdb_sequences() USING (database_name) "
        f"WHERE sequence_name = {literal(seal)} "
        f"AND lower(replace(path, chr(92), '/')) NOT IN ({homes}) "
        f"AND (version() NOT LIKE 'v1.%' OR {_beside_another_stamp(folder)}))"
    )


def _beside_another_stamp(folder: OutputFolder) -> str:
    """For DuckDB 1, which gives a path as it was typed: perhaps relative, or through a link.

    Only a constant can name a file to read, and one setting holds the opened file's path.
    """
    opened = "concat(current_setting('temp_directory'))"
    beside = f"regexp_replace({opened}, '[^/\\\\]*$', {literal(folder.stamp_file.name)})"
    stamps = f"read_text([{literal(glob.escape(str(folder.stamp_file)))}, {beside}])"
    versions = f"SELECT count(DISTINCT (content, last_modified)) FROM {stamps}"
    return f"({opened} = path || '.tmp' AND ({versions}) > 1)"


def _names(connection: duckdb.DuckDBPyConnection, kind: str) -> set[str]:
    """Of the tables, views or sequences in the main schema."""
    query = f"SELECT lower({kind}_name) FROM duckdb_{kind}s() WHERE schema_name = 'main'"
    return {name for (name,) in connection.sql(query).fetchall()}


def _has_views(connection: duckdb.DuckDBPyConnection, folder: OutputFolder) -> bool:
    names = _names(connection, "view") | _names(connection, "table")
    return _seal(folder) in _names(connection, "sequence") and names.issuperset(offered())


def _create_views(connection: duckdb.DuckDBPyConnection, folder: OutputFolder) -> None:
    taken, seal = _names(connection, "table"), _seal(folder)
    connection.begin()
    for name in _names(connection, "sequence"):
        if name.startswith(SEAL):
            connection.execute(f"DROP SEQUENCE {quoted(name)}")
    for name, statements in _statements(folder, _at_home(folder, seal)).items():
        if name in taken:
            log.warning(
                "%s has a table of yours named %s, in place of ours.", folder.catalogue, name
            )
        else:
            connection.execute(";".join(statements))
    connection.execute(f"CREATE SEQUENCE {seal}")
    connection.commit()


def condition(folder: OutputFolder) -> Literal["current", "stale", "damaged"]:
    """Of a file that somebody has open for writing, only the last run's record can tell."""
    if not folder.catalogue.exists():
        return "stale"
    try:
        with duckdb.connect(folder.catalogue, read_only=True, config=sql.OFFLINE) as connection:
            current = _has_views(connection, folder)
    except duckdb.Error as error:
        if DAMAGE.search(str(error).replace(str(folder.root), "")):
            return "damaged"
        current = read_json(folder.state / "catalogue.json") == _seal(folder)
    return "current" if current else "stale"


def refresh(folder: OutputFolder) -> None:
    """Brings the views up to date, unless somebody has the file open: then a later run will."""
    found = condition(folder)
    if found == "damaged":
        _set_aside(folder.catalogue)
    if found == "current" or _renew(folder):
        write_json(folder.state / "catalogue.json", _seal(folder))


def _set_aside(file: Path) -> None:
    names = (file.with_name(f"{file.name}.damaged-{n}") for n in count(1))
    aside = next(name for name in names if not name.exists())
    with suppress(FileNotFoundError):
        Path(f"{file}.wal").replace(f"{aside}.wal")
    file.replace(aside)
    log.warning(
        "%s was damaged, and was made again. Tables of your own are not in the new file; "
        "the old one is kept as %s.",
        file,
        aside.name,
    )


def _renew(folder: OutputFolder) -> bool:
    # A new file is made aside, since one that a kill cut short would never open.
    target = folder.catalogue if folder.catalogue.exists() else folder.state / "new.duckdb"
    if target != folder.catalogue:
        for leftover in folder.state.glob("new.duckdb*"):
            leftover.unlink()
    try:
        connection = duckdb.connect(target, config=FILE_SETTINGS)
    except (duckdb.IOException, duckdb.ConnectionException, duckdb.ResourceInUseException) as error:
        log.warning(
            "The views in %s could not be renewed (%s). Close the file and run again; "
            "`railcap sql` has the new results meanwhile.",
            folder.catalogue,
            str(error).splitlines()[0],
        )
        return False
    with connection:
        _create_views(connection, folder)
        connection.execute("CHECKPOINT")
    target.replace(folder.catalogue)
    return True


def connect(folder: OutputFolder) -> duckdb.DuckDBPyConnection:
    """To the file, read-only; or, where that is locked, damaged or stale, to the same views."""
    folder.require_results()
    connection = _open_file(folder) or _in_memory(folder)
    connection.execute(f"SET TimeZone = {literal(folder.timezone)}")
    connection.execute("SET enable_progress_bar = false")
    return connection


def _open_file(folder: OutputFolder) -> duckdb.DuckDBPyConnection | None:
    with suppress(duckdb.Error):
        connection = duckdb.connect(folder.catalogue, read_only=True, config=sql.OFFLINE)
        if _has_views(connection, folder):
            return connection
        connection.close()
    return None


def _in_memory(folder: OutputFolder) -> duckdb.DuckDBPyConnection:
    """With the analysts' own tables and views too, where the file opens."""
    connection = duckdb.connect(config=sql.OFFLINE)
    for statements in _statements(folder).values():
        with suppress(duckdb.Error):  # a damaged file spoils its own table alone
            connection.execute(";".join(statements))
    with suppress(duckdb.Error):
        connection.execute(f"ATTACH {literal(str(folder.catalogue))} AS railcap (READ_ONLY)")
        kept = connection.sql(
            "SELECT table_schema, table_name, table_type = 'VIEW' FROM information_schema.tables "
            "WHERE table_catalog = 'railcap'"
        )
        for schema, name, is_view in kept.fetchall():
            if not (is_view and schema in ("main", LOCAL) and name in offered()):
                own = f"{quoted(schema)}.{quoted(name)}"
                with suppress(duckdb.Error):
                    connection.execute(
                        f"CREATE SCHEMA IF NOT EXISTS memory.{quoted(schema)};"
                        f"CREATE OR REPLACE VIEW memory.{own} AS FROM railcap.{own}"
                    )
    return connection


@contextmanager
def querying(folder: OutputFolder, query: str = "") -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection for a user's query. Unless a file is damaged, a failure is the query's fault."""
    require_sound(folder, _tables_in(query))
    with connect(folder) as connection:
        try:
            yield connection
        except duckdb.Error as error:
            cause = " ".join(str(error).split("\n\nLINE")[0].split())
            if not isinstance(error, duckdb.ParserException | duckdb.BinderException):
                require_sound(folder, _tables_in(f"{query} {cause}"), thorough=True)
            remedy = (
                "Correct it; `SHOW TABLES` lists the tables, and `DESCRIBE stops` their columns."
            )
            raise InputError("the query", cause, remedy) from None


def _tables_in(text: str) -> set[str]:
    return offered().keys() & re.findall(r"\w+", text.lower())
