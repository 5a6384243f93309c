"""Reads the seconds of stamps that are laid out alike, compiled. A log has millions."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Flags, Floats, Integers
from railcap.compiled import cached_kernel

Bytes = NDArray[np.uint8]
_ZERO, _COLON = b"0:"


def seconds_after(text: pl.Series, head: int, mark: str, tail: str) -> tuple[Floats, Flags]:
    """The seconds that follow `head` bytes, and whether those bytes differ from the row before.

        2026-03-02 06:00:28.928+01:00
        '---- head -----'  ^   'tail'
                          mark

    NaN for a stamp of any other shape. A fraction has up to nine digits, or three after a colon.
    """
    rows = text.fill_null("").to_arrow(compat_level=pl.CompatLevel.oldest())
    _, offsets, data = rows.buffers()
    starts = np.frombuffer(offsets, np.int64)[rows.offset :][: len(text) + 1].copy()
    seconds, new = np.full(len(text), np.nan), np.ones(len(text), np.bool_)
    every, ending = (np.frombuffer(b, np.uint8).copy() for b in (data or b"", tail.encode()))
    _read(every, starts, head, ord(mark), ending, seconds, new)
    return seconds, new


@cached_kernel(error_model="numpy")
def _read(
    data: Bytes, starts: Integers, head: int, mark: int, tail: Bytes, seconds: Floats, new: Flags
) -> None:
    for row in range(len(seconds)):
        first, end = starts[row] + head, starts[row + 1] - len(tail)
        places = end - first - 3
        if not (places == 3 if mark == _COLON else places == -1 or 1 <= places <= 9):
            continue
        fits, number, scale = places < 0 or data[first + 2] == mark, 0, 1
        for n in range(end - first):
            if n != 2:
                digit = int(data[first + n]) - _ZERO
                fits &= 0 <= digit <= (9 if n else 5)
                number, scale = number * 10 + digit, scale * 10 if n > 2 else 1
        for n in range(len(tail)):
            fits &= data[end + n] == tail[n]
        if fits:
            seconds[row] = number / scale
            if row and not np.isnan(seconds[row - 1]):
                differs = False
                for n in range(head):
                    differs |= data[starts[row] + n] != data[starts[row - 1] + n]
                new[row] = differs
