"""Small tables that people type or export: track, codes, timetables, intervals."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain, islice
from math import isfinite
from pathlib import Path

from railcap.errors import InputError
from railcap.files.mistakes import Mistakes
from railcap.files.names import column_key, fold, listed, shown, tidy
from railcap.files.text import decode, read_bytes
from railcap.files.workbooks import is_workbook, read_workbook

MAX_SHEET_MB = 32
MAX_TITLE_ROWS = 100
MAX_ROWS = 500_000
MAX_LINES = 2_000_000  # empty ones too, of which a spreadsheet may write a million
MAX_COLUMNS = 5000
MAX_CELLS = 10_000_000
SEPARATORS = ",;\t|"

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?")
_THOUSAND_OR_ONE = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_FRACTION = re.compile(r"[-+]?[0-9]+([.,])[0-9]+")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0", "-")
_TOO_LARGE = "Check that this is the right file, or study the line in parts."

_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    place: str  # "track.csv, line 14"
    cells: Mapping[str, str]  # by column
    decimal_mark: str | None = "."  # the sheet's; None where it does not show which

    def text(self, column: str) -> str:
        """The trimmed cell; empty where the sheet has no such column."""
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        """None for an empty cell."""
        if not (text := self.text(column)):
            return None
        text = fold(text).replace("−", "-")
        if doubtful := _THOUSAND_OR_ONE.fullmatch(text):
            if doubtful[1] != self.decimal_mark:
                whole, fraction = text.replace(doubtful[1], ""), text.replace(",", ".")
                cause = f"{column} is {text}, which could be {whole} or {float(fraction):g}"
                raise InputError(self.place, cause, f"Write {whole} or {text}0.")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not isfinite(float(text)):
            cause = f"{column} is '{shown(self.text(column))}', which is not a number"
            raise InputError(self.place, cause, "Write it like 12.5, with no unit.")
        return float(text)

    def flag(self, column: str) -> bool | None:
        """Yes or no; None for an empty cell."""
        text = fold(self.text(column))
        if text and text not in _YES + _NO:
            cause = f"{column} is '{shown(self.text(column))}'"
            raise InputError(self.place, cause, "Write yes or no.")
        return text in _YES if text else None


@dataclass(frozen=True)
class Sheet:
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    place: str = ""  # of the header


@dataclass(frozen=True)
class _Grid:
    """One way to read a file: a worksheet, or the text with one separator."""

    place: str  # "track.csv, line"
    lines: Iterator[_Line]
    separator: str = ""


def read_sheet(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    *,
    most_rows: int = MAX_ROWS,
    mistakes: Mistakes | None = None,
) -> Sheet:
    """Columns named here get that spelling whatever their case; others keep the file's.

    The header is the first row that has the required columns. `aliases` maps other headings to
    those named. A heading that looks like a misspelling of an absent column is refused.
    With `mistakes`, a broken row is noted there and left out, for the caller to find the others.
    """
    if mistakes is None:
        with Mistakes() as own:
            return read_sheet(path, required, optional, aliases, most_rows=most_rows, mistakes=own)
    spelling = {column_key(name): name for name in (*required, *optional)}
    spelling |= {column_key(alias): name for alias, name in (aliases or {}).items()}
    best: tuple[tuple[int, int], _Grid, list[_Line], int] | None = None
    for grid in _grids(path):
        top = list(islice(grid.lines, MAX_TITLE_ROWS))
        for index, (_, cells) in enumerate(top):
            named = {spelling.get(column_key(cell)) for cell in cells}
            found = len(named.intersection(required))
            score = found, len(named - {None}) + (sum(map(bool, cells)) > 1)
            if best is None or score > best[0]:
                best = score, grid, top, index
    if best is None:
        raise InputError(path.name, "the file is empty", f"Give it columns {listed(required)}.")
    _, grid, top, index = best
    place = f"{grid.place} {top[index][0]}"
    header = [spelling.get(column_key(cell), cell) for cell in top[index][1]]
    with Mistakes() as of_header:
        _check_header(place, header, required, optional, of_header)
    most_rows = min(most_rows, MAX_CELLS // len(header))
    lines = list(islice(chain(top[index + 1 :], grid.lines), most_rows + 1))
    if len(lines) > most_rows:
        cause = f"there are more rows than the limit of {most_rows:,}"
        raise InputError(f"{grid.place} {lines[-1][0]}", cause, _TOO_LARGE)
    mark = _decimal_mark(lines, grid.separator)
    rows = (mistakes.attempt(_row, grid, number, header, cells, mark) for number, cells in lines)
    return Sheet(tuple(filter(None, header)), tuple(filter(None, rows)), place)


def _grids(path: Path) -> Iterator[_Grid]:
    data = read_bytes(path, MAX_SHEET_MB)
    if is_workbook(data, data, path.name):
        for name, cells in read_workbook(data, path.name):
            numbered = enumerate(cells.iter_rows(), 1)
            rows = ((n, [tidy(c) if c else "" for c in row]) for n, row in numbered)
            yield _Grid(f"{path.name}, sheet {shown(name)}, row", (r for r in rows if any(r[1])))
    else:
        text = decode(data, path.name)
        if text.count("\n") > MAX_LINES:
            cause = f"there are more lines than the limit of {MAX_LINES:,}"
            raise InputError(path.name, cause, _TOO_LARGE)
        for separator in SEPARATORS:
            yield _Grid(f"{path.name}, line", _split(text, separator, path.name), separator)


def _split(text: str, separator: str, name: str) -> Iterator[_Line]:
    """The rows that hold anything, each with its first line."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
                cause = f"there are more columns than the limit of {MAX_COLUMNS:,}"
                raise InputError(f"{name}, line {line}", cause, _TOO_LARGE)
            del cells[MAX_COLUMNS:]
            if any(map(tidy, filter(None, cells))) and not _is_remark(cells):
                # A line break is kept only where a stray quote has swallowed the rows below.
                yield line, [c if not c or _holds_rows(c, separator) else tidy(c) for c in cells]
            line = reader.line_num + 1
    except csv.Error:
        cause = f"a cell is longer than the limit of {csv.field_size_limit():,} characters"
        raise InputError(f"{name}, line {line}", cause, "Look for an unclosed quote.") from None


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "```"))


def _holds_rows(cell: str, separator: str) -> bool:
    return separator in cell.partition("\n")[2]


def _check_header(
    place: str,
    header: list[str],
    required: Sequence[str],
    optional: Sequence[str],
    mistakes: Mistakes,
) -> None:
    names = [name for name in header if name]
    others = {column_key(name): name for name in names if name not in (*required, *optional)}
    for name in (*required, *optional):
        if name in names:
            continue
        near = get_close_matches(column_key(name), others, 1, 0.6 if name in required else 0.82)
        if name in required:
            remedy = f"Is {shown(others[near[0]])} meant? Rename it." if near else "Add it."
            mistakes.add(place, f"there is no column {name} among {listed(names)}", remedy)
        elif near:
            mistakes.add(*misspelt_column(place, others[near[0]], name).args)
    for name, count in Counter(names).items():
        if count > 1:
            mistakes.add(place, f"there are two columns {shown(name)}", "Keep one of them.")


def misspelt_column(place: str, given: str, meant: str) -> InputError:
    remedy = f"Did you mean {meant}? If not, add an empty column of that name."
    return InputError(place, f"column {shown(given)} would be ignored", remedy)


def _decimal_mark(lines: list[_Line], separator: str) -> str | None:
    marks = {
        fraction[1]
        for _, cells in lines
        for cell in cells
        if cell and (fraction := _FRACTION.fullmatch(cell)) and not _THOUSAND_OR_ONE.fullmatch(cell)
    }
    if len(marks) == 1:
        return marks.pop()
    return None if separator == ";" else "."


def _row(grid: _Grid, number: int, header: list[str], cells: list[str], mark: str | None) -> Row:
    place = f"{grid.place} {number}"
    if any("\n" in cell for cell in cells):
        raise InputError(place, "a quote is not closed on this line", "Close or remove it.")
    if any(cells[len(header) :]):
        cause = f"the row has {len(cells)} cells, but the header has {len(header)}"
        raise InputError(place, cause, f"Put a value that has a '{grid.separator}' in quotes.")
    padded = cells + [""] * len(header)
    return Row(
        place, {name: cell for name, cell in zip(header, padded, strict=False) if name}, mark
    )
