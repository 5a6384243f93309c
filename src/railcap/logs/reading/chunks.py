"""The shape in which every format hands over its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Flags, Integers
from railcap.files.names import tidy
from railcap.files.workbooks import DAY_ZERO

Fits = Callable[[Sequence[str]], bool]  # whether a row is the header that we look for
Warn = Callable[[str], object]

CHUNK_ROWS = 200_000
MAX_COLUMNS = 500
MAX_TITLE_ROWS = 200

_STAMP_LIKE = re.compile(r"\d[:.]\d\d[:.]\d\d|^\d{9,}([.,]\d+)?$|\d{8}[T _]\d{6}")


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table, empty ones included."""

    cells: pl.DataFrame  # the table's columns, in order
    first_line: int
    text: Callable[[Integers], pl.Series]  # these rows as they stand in the file
    misshapen: Flags | None = None  # rows whose cells do not line up with the header
    open_ended: bool = False  # the last line has no line end, so it may be cut short
    day_zero: int = DAY_ZERO  # of a spreadsheet's day numbers, in days from 1970


@dataclass(frozen=True)
class LogTable:
    """A log file holds one of these, or one for each member, worksheet or database table."""

    place: str
    form: str  # in words, for previews
    columns: tuple[str, ...]  # numbers from 1 where there is no header
    chunks: Iterator[Chunk]
    among_others: bool = False  # so it need not be a log
    packed: bool = False  # a file of its own, in a zip or tar file


def stored_chunk(cells: pl.DataFrame, first_line: int) -> Chunk:
    """Rows from a format that has no text of its own."""

    def text(rows: Integers) -> pl.Series:
        columns = (as_text(column).alias(str(n)) for n, column in enumerate(cells[rows]))
        joined = pl.concat_str(pl.all().fill_null(""), separator=",")
        return pl.DataFrame(list(columns)).select(joined).to_series()

    return Chunk(cells, first_line, text)


def text_frame(columns: Iterable[Sequence[str | None]]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(str(n), cells, pl.String) for n, cells in enumerate(columns)])


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if column.dtype == pl.Duration:
        return as_text((column.cast(pl.Duration("us")).cast(pl.Int64)).cast(pl.Datetime).dt.time())
    try:
        text = column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.Series([cell_text(cell) for cell in column.to_list()], dtype=pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def cell_text(cell: Any) -> str | None:
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "replace")
    return None if cell is None else str(cell)


def distinct(column: pl.Series) -> tuple[list[str], NDArray[np.uint32]]:
    """A column's different texts, and each row's index into them. Null counts as empty.

    A log has millions of rows but few names, values and minutes: each is understood once.
    """
    categories = pl.Categories.random()
    coded = as_text(column).fill_null("").cast(pl.Categorical(categories))
    return categories.to_series().to_list(), coded.to_physical().to_numpy()


def locate_header(rows: Sequence[Sequence[str]], fits: Fits) -> tuple[tuple[str, ...], int]:
    """The headings among a table's first rows, and the index of the first row below them.

    Where no row fits, the header is the row above the first that looks like a record.
    """
    for index, row in enumerate(rows):
        if fits(row):
            return tuple(map(tidy, row)), index + 1
    filled = [index for index, row in enumerate(rows) if any(map(tidy, row))]
    if not filled:
        return (), len(rows)
    records = [index for index in filled if is_record(rows[index])]
    if not records:
        widest = max(filled, key=lambda index: sum(map(bool, rows[index])))
        return tuple(map(tidy, rows[widest])), widest + 1
    above = [index for index in filled if index < records[0]]
    if above and sum(map(bool, rows[above[-1]])) >= 3:
        return tuple(map(tidy, rows[above[-1]])), above[-1] + 1
    return tuple(str(n + 1) for n in range(len(rows[records[0]]))), records[0]


def is_record(row: Sequence[str]) -> bool:
    return sum(map(bool, row)) >= 3 and any(_STAMP_LIKE.search(cell.strip()) for cell in row)
