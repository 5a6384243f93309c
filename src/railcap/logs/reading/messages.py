"""Network Rail's train describer feed: JSON arrays of messages, however they are laid out.

A message is a row, and its number in the file is its line.
"""

import json
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from railcap.errors import InputError
from railcap.files.text import MEGABYTE, decoder
from railcap.logs.reading.blocks import MAX_LINE_BYTES
from railcap.logs.reading.chunks import Chunk, LogTable, text_frame

COLUMNS = ("time", "area_id", "msg_type", "from", "to", "descr")

_PIECE_BYTES = 4 * MEGABYTE
_OPENING = re.compile(r'\{\s*"([A-Z]{2})_MSG"\s*:\s*')
_CONTENT = re.compile(r"[^\s\[\]{},\0\x1a\ufeff]")
_JSON = json.JSONDecoder(parse_float=str, parse_int=str)

Row = tuple[str, tuple[str | None, ...] | None]  # its text, and its cells unless it is broken


def holds_messages(head: bytes, encoding: str) -> bool:
    return bool(_OPENING.search(head.decode(encoding, "replace")))


def message_table(stream: IO[bytes], encoding: str, place: str) -> LogTable:
    return LogTable(place, "Network Rail's messages", COLUMNS, _chunks(stream, encoding, place))


def _chunks(stream: IO[bytes], encoding: str, place: str) -> Iterator[Chunk]:
    decoding, rest, line = decoder(encoding), "", 1
    while True:
        piece = stream.read(_PIECE_BYTES)
        text = rest + decoding.decode(piece, final=not piece)
        starts = [0, *(opening.start() for opening in _OPENING.finditer(text))]
        end = starts[-1] if piece else len(text)
        rest = text[end:]
        if len(rest.strip("\0")) > MAX_LINE_BYTES + _PIECE_BYTES:
            cause = f"message {line:,} is followed by megabytes of something else"
            raise InputError(place, cause, "Check that the file holds describer messages alone.")
        stretches = (text[a:b] for a, b in zip(starts, [*starts[1:], end], strict=True))
        if rows := [row for stretch in stretches for row in _rows(stretch)]:
            yield _chunk(rows, line)
            line += len(rows)
        if not piece:
            return


def _rows(text: str) -> Iterator[Row]:
    """The message with which the text begins, and whatever else stands before the next."""
    if opening := _OPENING.match(text):
        try:
            body, end = _JSON.raw_decode(text, opening.end())
        except (ValueError, RecursionError):
            body = None
        if isinstance(body, dict):
            body["msg_type"] = opening[1]
            yield text[:end] + "}", tuple(_cell(body.get(name)) for name in COLUMNS)
            text = text[end:]
    if _CONTENT.search(text):
        yield text.strip(), None


def _cell(value: object) -> str | None:
    if not isinstance(value, str):
        return None
    return value if value.isascii() else value.encode(errors="replace").decode()


def _chunk(rows: list[Row], first_line: int) -> Chunk:
    broken = (None,) * len(COLUMNS)
    cells = text_frame(zip(*(cells or broken for _, cells in rows), strict=True))
    return Chunk(
        cells,
        first_line,
        lambda wanted: pl.Series([" ".join(rows[n][0].split()) for n in wanted], dtype=pl.String),
        np.array([cells is None for _, cells in rows]),
    )
