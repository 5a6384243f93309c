"""Copies of the tables to hand on."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import duckdb
import polars as pl
import xlsxwriter

from railcap.files.formulas import FORMULA
from railcap.version import VERSION, WAREHOUSE_FORMAT
from railcap.warehouse import catalogue
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan
from railcap.warehouse.registry import offered

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
ROW_GROUP_ROWS = 250_000
LARGE_TABLE_ROWS = 50_000  # a workbook takes longer tables only when they are asked for by name


def _local(folder: OutputFolder, name: str) -> pl.LazyFrame:
    instants = pl.selectors.datetime().dt.convert_time_zone(folder.timezone)
    return scan(folder, name).with_columns(instants)


def row_count(folder: OutputFolder, name: str) -> int:
    return int(scan(folder, name).select(pl.len()).collect().item())


def to_parquet(folder: OutputFolder, names: Sequence[str], destination: Path) -> None:
    # Polars's own writer may report a full disk as a malformed file.
    from pyarrow.parquet import ParquetWriter

    destination.mkdir()
    for name in names:
        rows = scan(folder, name)
        schema = pl.DataFrame(schema=rows.collect_schema()).to_arrow().schema
        with ParquetWriter(destination / f"{name}.parquet", schema, compression="zstd") as file:
            for batch in rows.collect_batches(chunk_size=ROW_GROUP_ROWS):
                file.write_table(batch.to_arrow())


def to_csv(folder: OutputFolder, names: Sequence[str], destination: Path) -> None:
    """With the mark by which Excel knows UTF-8, and an apostrophe before would-be formulas."""
    destination.mkdir()
    as_text = pl.selectors.string().str.replace(FORMULA.pattern, "'${1}")
    for name in names:
        _local(folder, name).with_columns(as_text).sink_csv(
            destination / f"{name}.csv",
            include_bom=True,
            datetime_format="%Y-%m-%dT%H:%M:%S%.3f%:z",
        )


def to_duckdb(folder: OutputFolder, names: Sequence[str], destination: Path) -> None:
    with duckdb.connect(destination, config=catalogue.FILE_SETTINGS) as connection:
        connection.execute("SET enable_progress_bar = false")
        for item in (offered()[name] for name in names):
            table = catalogue.quoted(item.name)
            statements = [
                f"CREATE TABLE {table} AS {catalogue.parquet_select(folder, item)}",
                *catalogue.comments("TABLE", table, item.meaning, item.columns),
                *catalogue.local_view(item, folder.timezone),
            ]
            connection.execute(";".join(statements))
        connection.execute("CHECKPOINT")  # closing does it too, but keeps a full disk to itself


def to_workbook(folder: OutputFolder, names: Sequence[str], destination: Path) -> None:
    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
    }
    # Packed in memory, as a zip file that met a full disk complains again when it is collected.
    with xlsxwriter.Workbook(packed := io.BytesIO(), options) as workbook:
        workbook.set_properties({"comments": f"railcap {VERSION}, format {WAREHOUSE_FORMAT}"})
        _write_sheet(workbook, "About", _about(folder, names))
        for name in names:
            wall_clock = pl.selectors.datetime().dt.replace_time_zone(None)
            rows = _local(folder, name).with_columns(wall_clock).collect()
            for page, start in enumerate(range(0, max(rows.height, 1), SHEET_ROWS), start=1):
                title = name[:31] if page == 1 else f"{name[:27]} {page}"
                _write_sheet(workbook, title, rows.slice(start, SHEET_ROWS))
    destination.write_bytes(packed.getbuffer())


def _about(folder: OutputFolder, names: Sequence[str]) -> pl.DataFrame:
    rows = [("", "", f"Written by railcap {VERSION}. Times are local, in {folder.timezone}.")]
    for name, item in offered().items():
        if name in names:
            rows.append((name, "", item.meaning))
            rows += [(name, column.name, column.meaning) for column in item.columns]
    rows += [(name, "", "Not in this workbook.") for name in offered() if name not in names]
    return pl.DataFrame(rows, ["table", "column", "meaning"], orient="row")


def _write_sheet(workbook: xlsxwriter.Workbook, title: str, rows: pl.DataFrame) -> None:
    sheet = workbook.add_worksheet(title)
    # Left to itself, XlsxWriter takes text like {=1+1} for a formula whatever the options say.
    sheet.add_write_handler(str, lambda to, *cell: to.write_string(*cell))
    patterns = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss.0", pl.Float64: "0.00"}
    formats = []
    for index, (name, kind) in enumerate(rows.schema.items()):
        pattern = patterns.get(type(kind))
        formats.append(workbook.add_format({"num_format": pattern}) if pattern else None)
        longest = rows[name].str.len_chars().max() if kind == pl.String else len(pattern or "")
        sheet.set_column(index, index, min(max(len(name) + 3, cast(int, longest or 0) + 1), 80))
    sheet.write_row(0, 0, rows.columns, workbook.add_format({"bold": True}))
    for line, row in enumerate(rows.iter_rows(), start=1):
        for index, value in enumerate(row):
            if value is not None:
                sheet.write(line, index, value, formats[index])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, rows.height, rows.width - 1)
