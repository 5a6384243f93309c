"""A log file's tables. The format is told by content, since exports are often misnamed."""

import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any

from railcap.errors import InputError
from railcap.files.names import shown
from railcap.files.text import detect_encoding, unreadable
from railcap.files.workbooks import XLS_MARK, ZIP_MARK, is_workbook
from railcap.logs.reading.blocks import read_blocks
from railcap.logs.reading.chunks import Chunk, Fits, LogTable, Warn
from railcap.logs.reading.delimited import delimited_table
from railcap.logs.reading.json_lines import json_table
from railcap.logs.reading.messages import holds_messages, message_table
from railcap.logs.reading.packing import COMPRESSIONS, Member, is_cut_zip, is_tar, members
from railcap.logs.reading.stored import parquet_tables, sqlite_tables, workbook_tables
from railcap.project.logs import LogSettings

MAX_PACKINGS = 2  # one within another; a compressed tar file counts as one

_HEAD_BYTES = 8192
_JSON_RECORD = re.compile(rb'^[\[\s]*\{\s*"', re.MULTILINE)
_PARQUET_MARK = b"PAR1"
_SQLITE_MARK = b"SQLite format 3\0"
_BINARY_MARKS = (ZIP_MARK, XLS_MARK, _PARQUET_MARK, _SQLITE_MARK, *COMPRESSIONS)


def open_tables(
    path: Path, settings: LogSettings, fits: Fits, warn: Warn = lambda _: None
) -> Iterator[LogTable]:
    """Read each table's chunks before the next table. Lines count on from one to the next."""
    lines_before = lines_read = 0

    def counted(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        nonlocal lines_read
        for chunk in chunks:
            lines_read = lines_before + chunk.first_line + chunk.cells.height - 1
            yield replace(chunk, first_line=lines_before + chunk.first_line)

    try:
        for table in _Opener(settings, fits, warn).tables(path, shown(path.name, 200), 0):
            lines_before = lines_read
            if table.columns:
                yield replace(table, chunks=counted(table.chunks))
    except OSError as error:
        raise unreadable(path, error) from None


def _is_text(head: bytes) -> bool:
    return not head.startswith(_BINARY_MARKS) and not is_tar(head)


@dataclass(frozen=True)
class _Opener:
    settings: LogSettings
    fits: Fits
    warn: Warn

    def tables(self, path: Path, place: str, depth: int) -> Iterator[LogTable]:
        with path.open("rb") as file:
            if _is_text(head := file.peek(_HEAD_BYTES)):
                yield from self._text_tables(file, place)
                return
        if head.startswith(_PARQUET_MARK):
            yield from parquet_tables(path, place)
        elif head.startswith(_SQLITE_MARK):
            yield from sqlite_tables(path, place, self.settings)
        elif not is_cut_zip(path) and is_workbook(path, head, place):
            yield from workbook_tables(path, place, self.settings.sheet, self.fits)
        elif depth == MAX_PACKINGS:
            cause = f"it is packed more often than the limit of {MAX_PACKINGS} times"
            raise InputError(place, cause, "Unpack it first.")
        else:
            for member in members(path, head, place, self.warn):
                for table in self._member_tables(member, depth):
                    table = replace(table, form=f"{table.form}, in {member.packing}")
                    if member.packing in ("zip", "tar") and not table.among_others:
                        table = replace(table, among_others=True, packed=True)
                    yield table

    def _member_tables(self, member: Member, depth: int) -> Iterator[LogTable]:
        stream = io.BufferedReader(member.stream)
        if _is_text(head := stream.peek(_HEAD_BYTES)):
            yield from self._text_tables(stream, member.place)
            return
        compressed_tar = is_tar(head) and member.packing not in ("zip", "tar")
        with tempfile.TemporaryDirectory(prefix="railcap-") as folder:
            with (copy := Path(folder, "member")).open("wb") as file:
                shutil.copyfileobj(stream, file)
            yield from self.tables(copy, member.place, depth + (not compressed_tar))

    def _text_tables(self, stream: "io.BufferedReader[Any]", place: str) -> Iterator[LogTable]:
        head, given = stream.peek(_HEAD_BYTES), self.settings.encoding
        encoding = detect_encoding(head)
        if encoding == "utf-8" and given:
            encoding = given
        if holds_messages(head, encoding):
            yield message_table(stream, encoding, place)
            return
        blocks = read_blocks(stream, encoding, given is None, place)
        if (first := next(dropwhile(bytes.isspace, blocks), None)) is None:
            return
        if _JSON_RECORD.search(first[:512]):
            yield json_table(chain([first], blocks), place)
        else:
            encoding = encoding.removesuffix("-sig")
            yield delimited_table(chain([first], blocks), place, encoding, self.fits)
