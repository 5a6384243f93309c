"""The SQL that DuckDB runs: the statistics here, and queries for analysts in `examples/`."""

from functools import cache
from pathlib import Path
from typing import cast

import duckdb
import polars as pl

FOLDER = Path(__file__).parent
OFFLINE: dict[str, str | int | float | list[str]] = {"autoinstall_known_extensions": False}


def _text(name: str) -> str:
    return (FOLDER / f"{name}.sql").read_text(encoding="utf-8")


@cache
def _database() -> duckdb.DuckDBPyConnection:
    # One thread adds numbers in one order, so that a rerun gives the same bits.
    return duckdb.connect(config={**OFFLINE, "threads": 1})


def query(name: str, tables: dict[str, pl.DataFrame], **parameters: object) -> pl.DataFrame:
    """Runs a file of this folder over frames."""
    with _database().cursor() as cursor:
        cursor.execute("SET enable_progress_bar = false")
        for table, frame in tables.items():
            cursor.register(table, frame.to_arrow(compat_level=pl.CompatLevel.newest()))
        return cast(pl.DataFrame, cursor.sql(_text(name), params=parameters).pl())
