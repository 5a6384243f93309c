"""CSV and TSV. A row is a line: a stray quote spoils its own row and no other."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from railcap.arrays import Integers
from railcap.errors import InputError
from railcap.files.sheets import SEPARATORS
from railcap.logs.reading.blocks import block_lines
from railcap.logs.reading.chunks import (
    MAX_COLUMNS,
    MAX_TITLE_ROWS,
    Chunk,
    Fits,
    LogTable,
    is_record,
    locate_header,
)

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_COMMA_FRACTION = r"(\d:\d\d:\d\d|(?:^|,)\d{10}),(\d{1,9}(?:[,Z+ -]|$))"


@dataclass(frozen=True)
class _Dialect:
    separator: str
    width: int
    comma_fractions: bool  # 06:00:28,928 unquoted in a comma-separated file


def delimited_table(blocks: Iterator[bytes], place: str, encoding: str, fits: Fits) -> LogTable:
    first = next(blocks)
    top = first.split(b"\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]
    lines = [line.decode() for line in top]
    grids = {mark: [_cells(line, mark) for line in lines] for mark in SEPARATORS}
    separator = max(grids, key=lambda mark: _promise(grids[mark], fits))
    columns, start = locate_header(grids[separator], fits)
    if len(columns) > MAX_COLUMNS:
        cause = f"there are more columns than the limit of {MAX_COLUMNS}"
        raise InputError(place, cause, "Export the time, element and value alone.")
    split = [
        len(cells) == len(columns) + 1 and bool(re.search(_COMMA_FRACTION, line))
        for line, cells in zip(lines[start:], grids[separator][start:], strict=True)
        if line.strip()
    ]
    dialect = _Dialect(separator, len(columns), separator == "," and 2 * sum(split) > len(split))
    body = chain([first[sum(len(line) + 1 for line in top[:start]) :]], blocks)
    form = f"{encoding.upper()} text with {_SEPARATOR_NAMES[separator]}"
    return LogTable(place, form, columns, _chunks(body, start + 1, dialect))


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _promise(rows: list[list[str]], fits: Fits) -> tuple[bool, int, int]:
    """How well a separator explains the first rows."""
    return any(map(fits, rows)), sum(map(is_record, rows)), sum(len(row) > 1 for row in rows)


def _chunks(blocks: Iterator[bytes], line: int, dialect: _Dialect) -> Iterator[Chunk]:
    for block in blocks:
        if not block or block.isspace():
            line += block.count(b"\n")
            continue
        chunk = _chunk(block, line, dialect)
        line += chunk.cells.height
        yield chunk


def _chunk(block: bytes, first_line: int, dialect: _Dialect) -> Chunk:
    def text(rows: Integers) -> pl.Series:
        return block_lines(block).gather(rows)

    plain = b'"' not in block and not dialect.comma_fractions
    cells = _parse(block if plain else _regular(block, dialect), dialect, quoted=not plain)
    surplus = cells.to_series(dialect.width)
    misshapen = None
    if surplus.null_count() < len(surplus):
        misshapen = (surplus.str.strip_chars() != "").fill_null(False).to_numpy()
    return Chunk(cells[:, : dialect.width], first_line, text, misshapen, block[-1:] != b"\n")


def _parse(block: bytes, dialect: _Dialect, quoted: bool) -> pl.DataFrame:
    """One column more than the header has, to catch the rows that have too many cells."""
    names = [str(n) for n in range(dialect.width + 1)]
    return pl.read_csv(
        dialect.separator.join(names).encode() + b"\n" + block + b"\n" * (block[-1:] != b"\n"),
        separator=dialect.separator,
        quote_char='"' if quoted else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )


def _regular(block: bytes, dialect: _Dialect) -> bytes:
    """The block with each line's quotes in order, so that no quote joins two lines."""
    lines, mark = block_lines(block), f"\\x{ord(dialect.separator):02x}"
    if dialect.comma_fractions:
        split = lines.str.count_matches(",", literal=True) >= dialect.width
        lines = lines.str.replace(_COMMA_FRACTION, "${1}.${2}").zip_with(split, lines)
    cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
    odd = np.flatnonzero(~lines.str.contains(f"^{cell}(?:{mark}{cell})*$").to_numpy())
    if len(odd):
        mended = [_requoted(line, dialect.separator) for line in lines.gather(odd)]
        lines = lines.scatter(odd, mended)
    elif not dialect.comma_fractions:
        return block
    return str(lines.str.join("\n").item()).encode() + b"\n"


def _requoted(line: str, separator: str) -> str:
    cells = _cells(line, separator)
    if line.count('"') % 2 and line.endswith(cells[-1]) and '"' not in cells[-1]:
        cells[-1] += '"' * (line[-len(cells[-1]) - 1 :][:1] == '"')  # never closed: keep the sign
    return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
