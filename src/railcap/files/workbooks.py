"""Excel and OpenDocument workbooks, as grids of text."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from railcap.errors import InputError, choose_from
from railcap.files.names import fold, shown
from railcap.files.text import MEGABYTE

if TYPE_CHECKING:
    import polars as pl

MAX_WORKBOOK_MB = 1024  # unpacked; a full sheet of a million log rows has about 200
ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGED = "Open it in a spreadsheet program and save it again, with no password, or as CSV."


def is_workbook(source: Path | bytes, head: bytes, place: str) -> bool:
    """Judged by content, since exports are often misnamed. Refuses one that unpacks too large."""
    if not head.startswith(ZIP_MARK):
        return head.startswith(XLS_MARK)
    try:
        with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as packed:
            parts = packed.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        cause = "it is a damaged or incomplete zip file or workbook"
        raise InputError(place, cause, "Copy or export it again.") from None
    if not _WORKBOOK_PARTS & {part.filename for part in parts}:
        return False
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_MB * MEGABYTE:
        cause = f"its unpacked size passes the limit of {MAX_WORKBOOK_MB} MB for a workbook"
        raise InputError(place, cause, "Export it as CSV.")
    return True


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
            # A cell that holds only a time of day comes with the first day of Excel's calendar.
            yield name, sheet.to_polars().select(pl.all().str.replace("^1899-12-3[01] ", ""))
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = f"the workbook cannot be read ({shown(str(error).partition(chr(10))[0])})"
        raise InputError(place, cause, _DAMAGED) from None
