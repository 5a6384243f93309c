"""Which stretches of an earlier version of a log a later version really covers.

    earlier   ||||||||||||||||||||||||||||||||||||||||||||||||
    later       |         ||||||||||||x||||          |||||||||||||||||||
                stray     covered, corrected   hole  covered, the same

To reach into a stretch is not to cover it. In doubt the earlier rows go on counting.
"""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.warehouse.archive import Archive
from railcap.warehouse.tables.logs import LOGGED
from railcap.warehouse.versions import Fragment, Rows, Stretch, intersects

SILENCE = timedelta(minutes=15)  # a longer pause ends a stretch
ROWS_OF_TWO_TRAINS = 4  # on one circuit
FEWEST_CIRCUITS = 3  # one or two may only have been chattering
DENSE_SHARE = 2 / 3  # of the earlier rows: a version that has fewer there covers nothing
REACH = timedelta(minutes=5)  # how far a version with other stamps may fall short of the ends
# So little proves nothing: recorders begin a file with a few old rows, and rotate with overlap.
FEW_ROWS = 10
BRIEF = timedelta(minutes=1)

_TICK = timedelta(microseconds=1)
_DAY = timedelta(days=1)  # compared at a time, so that memory does not follow a file's size
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME, _ROW, _ELEMENT = range(3)
Marks = NDArray[np.int64]  # for each event: its time, a hash of all of it, a hash of its element


@dataclass(frozen=True)
class Tally:
    earlier: int = 0  # distinct events
    later: int = 0  # distinct events, of elements that the earlier version has there too
    lost: int = 0  # events of the earlier version alone
    gained: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def is_dense(self) -> bool:
        return self.later >= DENSE_SHARE * self.earlier

    @property
    def is_restamped(self) -> bool:
        """Most rows have given way to others, as when a clock's error is taken out."""
        return 2 * min(self.lost, self.gained) > self.earlier


@dataclass(frozen=True)
class Cover:
    stretch: Stretch
    tally: Tally


class Comparison:
    def __init__(self, archive: Archive, earlier: Rows, later: Rows) -> None:
        self._archive = archive
        self._earlier, self._later = earlier, later
        self._marks = lru_cache(maxsize=64)(self._read_marks)

    def is_contained(self) -> bool:
        """Whether the later version has every event of the earlier."""
        others = set(self._earlier.fragments) - set(self._later.fragments)
        return all(
            intersects((f.first, f.last), self._later.span)
            and f.content not in self._archive.damaged
            and not self.tally((f.first, f.last)).lost
            for f in sorted(others, key=lambda f: f.first)
        )

    def covered(self) -> list[Cover]:
        """In time order. Where one has lost no event, the later version repeats the earlier."""
        span, later_span = self._earlier.span, self._later.span
        if not (span and later_span and intersects(span, later_span)):
            return []
        laters = self._stretches(self._later, span)
        pairs = product(self._stretches(self._earlier, later_span), laters)
        found = {
            pair: cover for pair in pairs if intersects(*pair) and (cover := self._cover(*pair))
        }
        covers = list(found.values())
        total = sum((cover.tally for cover in covers), Tally())
        length = sum((min(a[1], b[1]) - max(a[0], b[0]) for a, b in found), timedelta())
        enough = (span[1] - span[0]) / 2
        # A file that carries on in time with other rows is the next log, after a clock's step back.
        if not (total.is_restamped and later_span[0] > span[0] and later_span[1] > span[1] + REACH):
            enough = min(enough, BRIEF)
        if length > enough and total.earlier >= min(FEW_ROWS, self._earlier.events / 2):
            return covers
        return [cover for cover in covers if not cover.tally.lost]

    def tally(self, stretch: Stretch) -> Tally:
        total, start = Tally(), stretch[0]
        while start <= stretch[1]:
            day = start, min(start + _DAY - _TICK, stretch[1])
            total += _tally(self._within(self._earlier, day), self._within(self._later, day))
            start += _DAY
        return total

    def _cover(self, earlier: Stretch, later: Stretch) -> Cover | None:
        start, end = max(earlier[0], later[0]), min(earlier[1], later[1])
        tally = self.tally((start, end))
        if not tally.lost:
            return Cover((start, end), tally)
        if tally.is_restamped and tally.is_dense:
            start = min(earlier[0], later[0]) if abs(earlier[0] - later[0]) <= REACH else start
            end = max(earlier[1], later[1]) if abs(earlier[1] - later[1]) <= REACH else end
        else:
            start, end = self._less_strays(start, end)
            start += _TICK * (start >= later[0] and self._is_cut(start, earlier[0]))
            end -= _TICK * (end <= later[1] and self._is_cut(end, earlier[1]))
        tally = self.tally((start, end))
        return Cover((start, end), tally) if tally.earlier and tally.is_dense else None

    def _is_cut(self, edge: datetime, earlier_edge: datetime) -> bool:
        """Whether the later version may have only a part of its first or last second."""
        tally = self.tally((edge, edge))
        return bool(tally.lost) and not (edge == earlier_edge and tally.gained)

    def _less_strays(self, start: datetime, end: datetime) -> Stretch:
        """A few rows at either end, beyond a pause that the earlier version fills, are strays."""
        head = self._within(self._later, (start, min(start + _DAY, end)))[_TIME]
        for _, after in reversed(_pauses(np.r_[_us(start), np.sort(head)[:FEW_ROWS]])):
            if not self.tally((start, after - _TICK)).is_dense:
                start = after
                break
        tail = self._within(self._later, (max(end - _DAY, start), end))[_TIME]
        for before, _ in _pauses(np.r_[np.sort(tail)[-FEW_ROWS:], _us(end)]):
            if not self.tally((before + _TICK, end)).is_dense:
                return start, before
        return start, end

    def _stretches(self, rows: Rows, near: Stretch) -> list[Stretch]:
        pieces: list[Stretch] = []
        for f in self._sound(rows.fragments, (near[0] - SILENCE, near[1] + SILENCE)):
            pauses = _pauses(self._marks(f)[_TIME])
            edges = [f.first, *(edge for pause in pauses for edge in pause), f.last]
            pieces += zip(edges[::2], edges[1::2], strict=True)
        joined: list[Stretch] = []
        for start, end in sorted(pieces):
            if joined and not self._is_break(rows, (joined[-1][1], start)):
                joined[-1] = joined[-1][0], max(joined[-1][1], end)
            else:
                joined.append((start, end))
        return joined

    def _is_break(self, rows: Rows, pause: Stretch) -> bool:
        """To take a train out leaves a pause too. One in which several trains ran is a hole."""
        length = pause[1] - pause[0]
        if rows is self._earlier or not BRIEF < length <= SILENCE:
            return length > SILENCE
        missed = self._within(self._earlier, (pause[0] + _TICK, pause[1] - _TICK))[_ELEMENT]
        busy = np.unique(missed, return_counts=True)[1] >= ROWS_OF_TWO_TRAINS
        return bool(busy.sum() >= FEWEST_CIRCUITS)

    def _sound(self, fragments: Sequence[Fragment], stretch: Stretch) -> Iterator[Fragment]:
        near = (f for f in fragments if f.first <= stretch[1] and stretch[0] <= f.last)
        return (f for f in near if f.content not in self._archive.damaged)

    def _within(self, rows: Rows, stretch: Stretch) -> Marks:
        bounds = _us(stretch[0]), _us(stretch[1]) + 1
        marks = map(self._marks, self._sound(rows.fragments, stretch))
        parts = [each[:, slice(*np.searchsorted(each[_TIME], bounds))] for each in marks]
        return np.concatenate([np.empty((3, 0), np.int64), *parts], axis=1)

    def _read_marks(self, fragment: Fragment) -> Marks:
        marks = self._archive.scan([fragment]).select(
            time=pl.col("logged_at").dt.epoch("us"),
            row=pl.struct(LOGGED.keys() - {"source_line"}).hash().reinterpret(signed=True),
            element=pl.col("element").hash().reinterpret(signed=True),
        )
        return marks.sort("time").collect().to_numpy(order="fortran").T


def _us(instant: datetime) -> int:
    return (instant - _EPOCH) // _TICK


def _pauses(times: Marks) -> list[Stretch]:
    after = np.flatnonzero(np.diff(times) > BRIEF // _TICK)
    return [(_EPOCH + int(times[n]) * _TICK, _EPOCH + int(times[n + 1]) * _TICK) for n in after]


def _tally(earlier: Marks, later: Marks) -> Tally:
    old, old_counts = np.unique(earlier[_ROW], return_counts=True)
    new, first, new_counts = np.unique(later[_ROW], return_index=True, return_counts=True)
    _, in_old, in_new = np.intersect1d(old, new, assume_unique=True, return_indices=True)
    shared = int(np.minimum(old_counts[in_old], new_counts[in_new]).sum())
    known = int(np.isin(later[_ELEMENT][first], earlier[_ELEMENT]).sum())
    return Tally(len(old), known, earlier.shape[1] - shared, later.shape[1] - shared)
