"""The formats that store cells rather than text: workbooks, Parquet and SQLite."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import polars as pl

from railcap.errors import InputError, choose_from
from railcap.files.names import fold, shown
from railcap.files.workbooks import day_zero, read_workbook
from railcap.logs.reading.chunks import (
    CHUNK_ROWS,
    MAX_TITLE_ROWS,
    Chunk,
    Fits,
    LogTable,
    cell_text,
    locate_header,
    stored_chunk,
    text_frame,
)
from railcap.project.logs import LogSettings

_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
# What a query or a view may cost: so much, and so much more for each byte of the database.
_QUERY_STEPS, _QUERY_STEPS_PER_BYTE = 20_000_000, 200
_QUERY_ROWS = 200_000  # and one for each byte
_STEPS_AT_A_TIME = 100_000
_MAX_CELL_BYTES = 2**24


def workbook_tables(path: Path, place: str, sheet: str | None, fits: Fits) -> Iterator[LogTable]:
    for name, cells in read_workbook(path, place, sheet):
        top = [[cell or "" for cell in row] for row in cells.head(MAX_TITLE_ROWS).rows()]
        (columns, start), zero = locate_header(top, fits), day_zero(path)
        chunks = (
            replace(stored_chunk(cells.slice(row, CHUNK_ROWS), row + 1), day_zero=zero)
            for row in range(start, cells.height, CHUNK_ROWS)
        )
        form = f"a workbook, sheet {shown(name)}"
        yield LogTable(f"{place}, sheet {shown(name)}", form, columns, iter([*chunks]), True)


def parquet_tables(path: Path, place: str) -> Iterator[LogTable]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def damaged(error: Exception) -> InputError:
        cause = f"the Parquet file is damaged or incomplete ({shown(error)})"
        return InputError(place, cause, "Copy or export it again.")

    def chunks() -> Iterator[Chunk]:
        line = 1
        try:
            for batch in parquet.iter_batches(CHUNK_ROWS):
                batch.validate(full=True)
                numbered = batch.rename_columns([str(n) for n in range(batch.num_columns)])
                yield stored_chunk(pl.DataFrame(numbered), line)
                line += batch.num_rows
        except (pa.ArrowException, OSError, ValueError, pl.exceptions.PolarsError) as error:
            raise damaged(error) from None

    with path.open("rb") as file:
        try:
            parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=2**20)
            columns = tuple(parquet.schema_arrow.names)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise damaged(error) from None
        yield LogTable(place, "Parquet", columns, chunks())


def sqlite_tables(path: Path, place: str, settings: LogSettings) -> Iterator[LogTable]:
    try:
        size = sum(file.stat().st_size for file in (path, Path(f"{path}-wal")) if file.exists())
        rounds = iter(range((_QUERY_STEPS + _QUERY_STEPS_PER_BYTE * size) // _STEPS_AT_A_TIME))
        most = _QUERY_ROWS + size
        with closing(_connect(path)) as database:
            database.set_progress_handler(lambda: next(rounds, None) is None, _STEPS_AT_A_TIME)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _MAX_CELL_BYTES)
            if settings.query:
                label = "logs.query"
                yield _selected(database, settings.query, f"{place}, {label}", label, most)
                return
            for name in _table_names(database, settings.table, place):
                query = 'SELECT * FROM "{}" NOT INDEXED'.format(name.replace('"', '""'))
                label = f"table {shown(name)}"
                yield _selected(database, query, f"{place}, {label}", label, most)
    except (sqlite3.Error, UnicodeError) as error:
        raise _database_error(place, error) from None


def _connect(path: Path) -> sqlite3.Connection:
    """Nothing that a query says can change the recorder's database."""
    address = f"{path.resolve().as_uri()}?mode=ro"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    try:
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.OperationalError as error:
        database.close()
        # A database in write-ahead mode opens in a read-only folder only if declared immutable.
        if error.sqlite_errorname.startswith("SQLITE_BUSY") or Path(f"{path}-wal").exists():
            raise
        database = sqlite3.connect(f"{address}&immutable=1", uri=True, check_same_thread=False)
    database.text_factory = cell_text
    database.set_authorizer(
        lambda action, *_: sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
    )
    return database


def _table_names(database: sqlite3.Connection, wanted: str | None, place: str) -> list[str]:
    kinds = dict(
        database.execute(
            "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view') "
            "AND name NOT LIKE 'sqlite_%' AND sql NOT LIKE 'CREATE VIRTUAL%' ORDER BY name"
        )
    )
    if wanted is None:
        return [name for name, kind in kinds.items() if kind == "table"]
    if names := [name for name in kinds if fold(name) == fold(wanted)]:
        return names
    remedy = f"Set logs.table. {choose_from(wanted, kinds)}"
    raise InputError(place, f"there is no table {shown(wanted)}", remedy)


def _selected(
    database: sqlite3.Connection, query: str, place: str, label: str, most_rows: int
) -> LogTable:
    def chunks() -> Iterator[Chunk]:
        line = 1
        try:
            while rows := cursor.fetchmany(CHUNK_ROWS // 4):
                if line > most_rows:
                    raise _endless(place)
                columns = (
                    [cell if type(cell) is str else cell_text(cell) for cell in column]
                    for column in zip(*rows, strict=True)
                )
                yield stored_chunk(text_frame(columns), line)
                line += len(rows)
        except sqlite3.Error as error:
            raise _database_error(place, error) from None

    try:
        cursor = database.execute(query)
    except sqlite3.Error as error:
        raise _database_error(place, error) from None
    columns = tuple(column[0] for column in cursor.description or ())
    return LogTable(place, f"SQLite, {label}", columns, chunks(), among_others=True)


def _endless(place: str) -> InputError:
    cause = "it passes the limit of work and rows for a database of this size"
    return InputError(place, cause, "Check its joins and its recursion.")


def _database_error(place: str, error: Exception) -> InputError:
    if getattr(error, "sqlite_errorname", "") == "SQLITE_INTERRUPT":
        return _endless(place)
    remedy = "Copy the database again, once the recorder has finished with it."
    if place.endswith("logs.query"):
        remedy = "Correct logs.query: it must be one SELECT statement."
    return InputError(place, f"SQLite cannot read it ({shown(error, 120)})", remedy)
