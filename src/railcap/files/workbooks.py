"""Excel and OpenDocument workbooks, as grids of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from railcap.errors import InputError, choose_from
from railcap.files.names import fold, shown
from railcap.files.text import MEGABYTE

if TYPE_CHECKING:
    import polars as pl

MAX_WORKBOOK_MB = 1024  # unpacked; a full sheet of a million log rows has about 200
MAX_SHEET_CELLS = 50_000_000
DAY_ZERO, DAY_ZERO_1904 = -25_569, -24_107  # from which day numbers count, in days from 1970
ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# As .xlsx says it, and as .xls does: the record DATEMODE, with the one that follows it.
_DATES_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|\x22\0\x02\0\x01\0\x0e\0\x02\0""")
_DAMAGED = "Open it in a spreadsheet program and save it again, with no password, or as CSV."


def is_workbook(source: Path | bytes, head: bytes, place: str) -> bool:
    """Judged by content, since exports are often misnamed. Refuses one that unpacks too large."""
    if not head.startswith(ZIP_MARK):
        return head.startswith(XLS_MARK)
    try:
        with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as packed:
            parts = packed.infolist()
            cells = max((_extent(packed, part) for part in parts), default=0)
    except (zipfile.BadZipFile, RuntimeError, ValueError, OSError, EOFError, zlib.error):
        cause = "it is a damaged or incomplete zip file or workbook"
        raise InputError(place, cause, "Copy or export it again.") from None
    if not _WORKBOOK_PARTS & {part.filename for part in parts}:
        return False
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_MB * MEGABYTE:
        cause = f"its unpacked size passes the limit of {MAX_WORKBOOK_MB} MB for a workbook"
        raise InputError(place, cause, "Export it as CSV.")
    if cells > MAX_SHEET_CELLS:
        cause = f"a sheet spans more cells than the limit of {MAX_SHEET_CELLS:,}"
        raise InputError(place, cause, "Delete the stray cells far beyond the table.")
    return True


def _extent(packed: zipfile.ZipFile, part: zipfile.ZipInfo) -> int:
    """The cells from A1 to a worksheet's last, all of which take memory when it is read."""
    if not part.filename.startswith("xl/worksheets/"):
        return 0
    with packed.open(part) as sheet:
        corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet.read(4096))
    letters, row = corner.groups() if corner else (b"", b"0")
    columns: int = sum(26**n * (letter - 64) for n, letter in enumerate(letters[::-1]))
    return int(row) * columns


def day_zero(path: Path) -> int:
    """A workbook from an old Mac counts its days from 1904, which a bare number does not show."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as packed:
            parts = _WORKBOOK_PARTS.intersection(packed.namelist()) - {"content.xml"}
            head = b"".join(packed.open(part).read(MEGABYTE) for part in parts)
    else:
        head = path.read_bytes()
    return DAY_ZERO_1904 if _DATES_FROM_1904.search(head) else DAY_ZERO


def read_workbook(
    source: Path | bytes, place: str, only: str | None = None
) -> Iterator[tuple[str, "pl.DataFrame"]]:
    """Each sheet's name and its cells as text, from row 1."""
    import fastexcel
    import polars as pl

    try:
        book = fastexcel.read_excel(source if isinstance(source, bytes) else source.read_bytes())
        names = [name for name in book.sheet_names if only is None or fold(name) == fold(only)]
        if only is not None and not names:
            remedy = f"Set logs.sheet. {choose_from(only, book.sheet_names)}"
            raise InputError(place, f"there is no sheet {shown(only)}", remedy)
        for name in names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            grid, faults = sheet.to_arrow_with_errors()
            cells = pl.DataFrame(grid)
            # A failed formula would otherwise pass for an empty cell.
            for fault in faults.errors[:1000] if faults else ():
                cells[fault.offset_position] = "#ERROR"
            # A cell that holds only a time of day comes with the first day of Excel's calendar.
            yield name, cells.select(pl.all().str.replace("^(1899-12-3[01]|1904-01-01) ", ""))
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = f"the workbook cannot be read ({shown(str(error).partition(chr(10))[0])})"
        raise InputError(place, cause, _DAMAGED) from None
