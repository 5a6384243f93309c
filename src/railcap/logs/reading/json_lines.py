"""JSON Lines: one object to a line. A nested key is a column named like `asset.id`."""

import json
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from railcap.arrays import Integers
from railcap.errors import InputError
from railcap.files.names import column_key
from railcap.logs.reading.blocks import block_lines, count_lines
from railcap.logs.reading.chunks import MAX_COLUMNS, Chunk, LogTable, text_frame

_SAMPLED_LINES = 2000


def json_table(blocks: Iterator[bytes], place: str) -> LogTable:
    first = next(blocks)
    lines = block_lines(first)
    sample = lines.gather_every(len(lines) // _SAMPLED_LINES + 1)
    keys: dict[str, str] = {}
    for line in sample:
        for key in _record(line) or ():
            keys.setdefault(column_key(key), key)
    if not keys or len(keys) > MAX_COLUMNS:
        remedy = "Export it as JSON Lines, with one whole object to a line."
        raise InputError(place, "its lines are not the records of a log", remedy)
    columns = tuple(keys.values())
    return LogTable(place, "JSON Lines", columns, _chunks(chain([first], blocks), columns))


def _record(line: str) -> dict[str, str] | None:
    """Numbers stay as they were written."""
    try:
        record = json.loads(line.strip().removesuffix(","), parse_float=str, parse_int=str)
        return dict(_flattened(record, "")) if isinstance(record, dict) else None
    except (ValueError, RecursionError):
        return None


def _flattened(record: dict[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            text = "" if value is None else str(value)
            yield prefix + key, text if text.isascii() else text.encode(errors="replace").decode()


def _chunks(blocks: Iterator[bytes], columns: tuple[str, ...]) -> Iterator[Chunk]:
    line = 1
    for block in blocks:
        if not block.isspace():
            yield _chunk(block, line, columns)
        line += count_lines(block)


def _chunk(block: bytes, first_line: int, columns: tuple[str, ...]) -> Chunk:
    def text(rows: Integers) -> pl.Series:
        return block_lines(block).gather(rows)

    if (cells := _flat_cells(block, columns)) is not None:
        return Chunk(cells, first_line, text)
    records = [_record(line) for line in block_lines(block)]
    keys = {key: column_key(key) for key in {key for record in records for key in record or ()}}
    folded = [{keys[key]: text for key, text in (record or {}).items()} for record in records]
    cells = text_frame([row.get(key) for row in folded] for key in map(column_key, columns))
    return Chunk(cells, first_line, text, np.array([record is None for record in records]))


def _flat_cells(block: bytes, columns: tuple[str, ...]) -> pl.DataFrame | None:
    """The fast way, where every line is one flat object with no key but those known."""
    lines = count_lines(block)
    if block.count(b"{") != lines or b"[" in block or not block.startswith(b"{"):
        return None
    if sum(block.count(f'"{name}":'.encode()) for name in columns) != block.count(b'":'):
        return None
    try:
        cells = pl.read_ndjson(block, schema=dict.fromkeys(columns, pl.String))
    except pl.exceptions.PolarsError:
        return None
    return cells if cells.height == lines else None
