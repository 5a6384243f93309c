"""The published tables as Polars frames."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from railcap.errors import InputError, choose_from
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import require_sound
from railcap.warehouse.registry import offered, parts
from railcap.warehouse.schema import Table


def scan(folder: OutputFolder, name: str, days: Iterable[date] | None = None) -> pl.LazyFrame:
    """A table as analysts see it. Of a table stored by day, only `days` are opened, if given."""
    if name not in offered():
        raise InputError(
            str(folder.root), f"there is no table {name}", choose_from(name, offered())
        )
    item = offered()[name]
    wanted = None if days is None else {day.isoformat() for day in days}
    frames = [_scan_part(folder, part, wanted) for part in parts(item)]
    return pl.concat(frames, how="diagonal").select(column.name for column in item.columns)


def checked_scan(folder: OutputFolder, name: str) -> pl.LazyFrame:
    """As `scan`, for a reader outside a run: a damaged file is named, not read."""
    rows = scan(folder, name)
    require_sound(folder, [name])
    return rows


def _scan_part(folder: OutputFolder, table: Table, days: set[str] | None) -> pl.LazyFrame:
    files = sorted((folder.tables / table.name).glob("*.parquet"))
    return scan_files(
        table, [f for f in files if not table.daily or days is None or f.stem in days]
    )


def scan_files(table: Table, files: list[Path]) -> pl.LazyFrame:
    """A file that an earlier release wrote may lack the newer columns: those are null."""
    if not files:
        return table.empty().lazy()
    return pl.scan_parquet(
        files, schema=table.schema, glob=False, missing_columns="insert", extra_columns="ignore"
    )
