"""The tables that were computed last, kept so that the next stages need not decode them."""

from collections import OrderedDict
from threading import Lock

import polars as pl

MOST_CELLS = 6_000_000  # about 80 MB: a day and a half of a network of seven routes


class Recent:
    """By the digest of each table's file, so an entry can never be out of date."""

    def __init__(self) -> None:
        self._frames: OrderedDict[str, tuple[pl.DataFrame, int]] = OrderedDict()
        self._lock = Lock()

    def keep(self, digest: str, frame: pl.DataFrame) -> None:
        if (cells := _cells(frame)) <= MOST_CELLS:
            with self._lock:
                self._frames[digest] = frame, cells
                while sum(size for _, size in self._frames.values()) > MOST_CELLS:
                    self._frames.popitem(last=False)

    def get(self, digest: str) -> pl.DataFrame | None:
        with self._lock:
            return self._frames.get(digest, (None, 0))[0]

    def clear(self) -> None:
        with self._lock:
            self._frames.clear()


def _cells(frame: pl.DataFrame) -> int:
    """Even an empty table takes some room, but a column of nulls takes no more."""
    return sum(5000 + frame.height * (column.null_count() < frame.height) for column in frame)
