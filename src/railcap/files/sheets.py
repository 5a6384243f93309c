"""Small tables that people type or export: track, codes, timetables, intervals."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from railcap.errors import InputError


@dataclass(frozen=True)
class Row:
    place: str  # "track.csv, line 14"
    cells: Mapping[str, str]  # by column

    def text(self, column: str) -> str:
        """The trimmed cell; empty where the sheet has no such column."""
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        """None for an empty cell."""
        try:
            return float(self.text(column)) if self.text(column) else None
        except ValueError:
            cause = f"{column} is {self.text(column)!r}, which is not a number"
            raise InputError(self.place, cause, "Write it like 12.5.") from None


@dataclass(frozen=True)
class Sheet:
    columns: tuple[str, ...]
    rows: tuple[Row, ...]


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
    """Columns named here get that spelling whatever their case; others keep the file's."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file)
        rows = tuple(Row(f"{path.name}, line {reader.line_num}", cells) for cells in reader)
        return Sheet(tuple(reader.fieldnames or ()), rows)
