"""A log file's tables. The format is told by content, since exports are often misnamed."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, dropwhile
from pathlib import Path, PurePosixPath
from typing import IO, Any

from railcap.errors import InputError
from railcap.files.names import shown
from railcap.files.text import MEGABYTE, detect_encoding, unreadable
from railcap.files.workbooks import XLS_MARK, ZIP_MARK, is_workbook
from railcap.logs.reading.blocks import read_blocks
from railcap.logs.reading.chunks import Chunk, Fits, LogTable
from railcap.logs.reading.delimited import delimited_table
from railcap.logs.reading.finding import is_log_name, is_scratch
from railcap.logs.reading.json_lines import json_table
from railcap.logs.reading.stored import parquet_tables, sqlite_tables, workbook_tables
from railcap.project.logs import LogSettings

# Logs pack 5 to 30 times. A file may unpack to the larger of these two.
MAX_UNPACKED_RATIO = 200
ALWAYS_UNPACKED_MB = 16
MAX_MEMBERS = 10_000
MAX_PACKINGS = 2  # one within another

_JSON_RECORD = re.compile(rb'^[\[\s]*\{\s*"', re.MULTILINE)
_PARQUET_MARK = b"PAR1"
_SQLITE_MARK = b"SQLite format 3\0"
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_BINARY_MARKS = (ZIP_MARK, XLS_MARK, _PARQUET_MARK, _SQLITE_MARK, *_COMPRESSIONS)
_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class _Unpacked(io.RawIOBase):
    """A stream that refuses damage, and growth past the limit."""

    def __init__(self, stream: IO[bytes], packed_bytes: int, place: str) -> None:
        self.stream, self.place = stream, place
        self.room = max(ALWAYS_UNPACKED_MB * MEGABYTE, MAX_UNPACKED_RATIO * packed_bytes)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.stream.read(len(buffer))
        except _UNPACKING_ERRORS as error:
            raise _damaged(self.place, error) from None
        self.room -= len(data)
        if self.room < 0:
            raise _too_large(self.place)
        buffer[: len(data)] = data
        return len(data)


def _damaged(place: str, error: Exception) -> InputError:
    cause = f"it is damaged, incomplete or locked by a password ({shown(error, 90)})"
    remedy = "Copy or export it again. If this is all there is, unpack what can be saved of it."
    return InputError(place, cause, remedy)


def _too_large(place: str) -> InputError:
    cause = f"its unpacked size passes the limit of {MAX_UNPACKED_RATIO} times its packed size"
    return InputError(place, cause, "If it is a real log, unpack it first.")


def open_tables(path: Path, settings: LogSettings, fits: Fits) -> Iterator[LogTable]:
    """Read each table's chunks before the next table. Lines count on from one to the next."""
    lines_before = lines_read = 0

    def counted(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        nonlocal lines_read
        for chunk in chunks:
            lines_read = lines_before + chunk.first_line + chunk.cells.height - 1
            yield replace(chunk, first_line=lines_before + chunk.first_line)

    try:
        for table in _tables(path, shown(path.name, 200), settings, fits, 0):
            lines_before = lines_read
            if table.columns:
                yield replace(table, chunks=counted(table.chunks))
    except OSError as error:
        raise unreadable(path, error) from None


def _tables(
    path: Path, place: str, settings: LogSettings, fits: Fits, depth: int
) -> Iterator[LogTable]:
    with path.open("rb") as file:
        head = file.peek(512)
        if not head.startswith(_BINARY_MARKS):
            yield from _text_tables(file, place, settings, fits)
            return
    if head.startswith(_PARQUET_MARK):
        yield from parquet_tables(path, place)
    elif head.startswith(_SQLITE_MARK):
        yield from sqlite_tables(path, place, settings)
    elif is_workbook(path, head, place):
        yield from workbook_tables(path, place, settings.sheet, fits)
    elif depth == MAX_PACKINGS:
        cause = f"it is packed more often than the limit of {MAX_PACKINGS} times"
        raise InputError(place, cause, "Unpack it first.")
    else:
        for packing, inner_place, stream in _members(path, head, place):
            for table in _member_tables(stream, inner_place, settings, fits, depth + 1):
                among_others = table.among_others or packing == "zip"
                yield replace(table, form=f"{table.form}, in {packing}", among_others=among_others)


def _members(path: Path, head: bytes, place: str) -> Iterator[tuple[str, str, _Unpacked]]:
    packed_bytes = path.stat().st_size
    for mark, (packing, unpack) in _COMPRESSIONS.items():
        if head.startswith(mark):
            with unpack(path) as stream:
                yield packing, place, _Unpacked(stream, packed_bytes, place)
            return
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            cause = f"it holds more files than the limit of {MAX_MEMBERS:,}"
            raise InputError(place, cause, "Unpack it first.")
        room = max(ALWAYS_UNPACKED_MB * MEGABYTE, MAX_UNPACKED_RATIO * packed_bytes)
        if sum(member.file_size for member in members) > room:
            raise _too_large(place)
        files = [m for m in members if m.file_size and not is_scratch(PurePosixPath(m.filename))]
        logs = [member for member in files if is_log_name(PurePosixPath(member.filename))]
        for member in sorted(logs or files, key=lambda member: member.filename):
            inner_place = f"{place}, {shown(member.filename)}"
            try:
                stream = archive.open(member)
            except (*_UNPACKING_ERRORS, RuntimeError, ValueError) as error:
                raise _damaged(inner_place, error) from None
            with stream:
                yield "zip", inner_place, _Unpacked(stream, packed_bytes, inner_place)


def _member_tables(
    member: _Unpacked, place: str, settings: LogSettings, fits: Fits, depth: int
) -> Iterator[LogTable]:
    stream = io.BufferedReader(member)
    if not stream.peek(512).startswith(_BINARY_MARKS):
        yield from _text_tables(stream, place, settings, fits)
        return
    with tempfile.TemporaryDirectory(prefix="railcap-") as folder:
        with (copy := Path(folder, "member")).open("wb") as file:
            shutil.copyfileobj(stream, file)
        yield from _tables(copy, place, settings, fits, depth)


def _text_tables(
    stream: "io.BufferedReader[Any]", place: str, settings: LogSettings, fits: Fits
) -> Iterator[LogTable]:
    encoding = detect_encoding(stream.peek(512))
    if encoding == "utf-8" and settings.encoding:
        encoding = settings.encoding
    blocks = read_blocks(stream, encoding, settings.encoding is None, place)
    if (first := next(dropwhile(bytes.isspace, blocks), None)) is None:
        return
    if _JSON_RECORD.search(first[:512]):
        yield json_table(chain([first], blocks), place)
    else:
        yield delimited_table(chain([first], blocks), place, encoding.removesuffix("-sig"), fits)
