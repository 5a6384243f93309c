"""A text file of any size and encoding, as blocks of whole lines in UTF-8."""

import codecs
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from railcap.errors import InputError
from railcap.files.text import MEGABYTE, decoder, refuse_other_code_pages

BLOCK_BYTES = 8 * MEGABYTE
MAX_LINE_BYTES = 64 * 1024


def read_blocks(stream: IO[bytes], encoding: str, guessed: bool, place: str) -> Iterator[bytes]:
    """Every line ends in a line feed alone, but for a last line that had no end in the file."""
    rest, lines_before = b"", 0
    for piece, last in _utf8_pieces(stream, encoding, guessed, place):
        data = rest + piece
        end = len(data) if last else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        block, rest = data[:end], data[end:]
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if last:
            block = block.rstrip(b"\0\x1a")  # what a crash or DOS leaves at a file's end
        _refuse_long_lines(block, lines_before, place)
        lines_before += _line_ends(block)
        _refuse_long_lines(rest.strip(b"\0"), lines_before, place)
        if block:
            yield block


def _utf8_pieces(
    stream: IO[bytes], encoding: str, guessed: bool, place: str
) -> Iterator[tuple[bytes, bool]]:
    """The last piece is never a sliver, so that a last line is judged among its fellows."""
    utf8 = codecs.lookup(encoding).name.startswith("utf-8")
    decoding = decoder("utf-8" if utf8 else encoding)
    piece = stream.read(BLOCK_BYTES).removeprefix(codecs.BOM_UTF8)
    while piece:
        following = stream.read(BLOCK_BYTES)
        if len(following) < BLOCK_BYTES:
            piece, following = piece + following, b""
        if not (utf8 and piece.isascii() and not decoding.getstate()[0]):
            if utf8 and guessed:
                remedy = "Name it in logs.encoding, or export the log as UTF-8."
                refuse_other_code_pages(piece, place, remedy, share=0.02)
            piece = decoding.decode(piece, final=not following).encode("utf-8", "replace")
        yield piece, not following
        piece = following


def _refuse_long_lines(block: bytes, lines_before: int, place: str) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(block):
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = lines_before + block.count(b"\n", 0, start) + 1
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES // 1024} kB"
            remedy = "Check that this is a log, with one row to a line."
            raise InputError(f"{place}, line {line}", cause, remedy)
        start = end + 1


def block_lines(block: bytes) -> pl.Series:
    # The extra line keeps Polars from taking the first bytes for a sign of compression.
    return pl.read_lines(b"\n" + block).to_series()[1:]


def _line_ends(block: bytes) -> int:
    """In a fifth of the time that `bytes.count` takes."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def count_lines(block: bytes) -> int:
    return _line_ends(block) + (not block.endswith(b"\n"))
