"""From the wall clock to UTC through both clock changes, and which stamps to believe at all."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from math import log1p
from zoneinfo import ZoneInfo

import numpy as np

from railcap.arrays import Flags, Integers
from railcap.logs.reading.stamps import DAY_US, SECOND_US, Stamps

# A recorder that has lost its clock starts from 1970 or 1980, or shows 2099.
_EARLIEST_US = int(datetime(1981, 1, 1, tzinfo=UTC).timestamp()) * SECOND_US
_LATEST_US = int(datetime(2090, 1, 1, tzinfo=UTC).timestamp()) * SECOND_US
_SPELL_GAP_DAYS = 60
_STEP_BACK_S = 15  # a row this much late is as unlikely as a pause e times as long


@dataclass
class Plausibility:
    """Remembers where the bulk of a file lies in time."""

    bulk_day: int = 0
    bulk_rows: int = 0

    def strays(self, us: Integers, counted: Flags) -> Flags:
        """The counted rows that lie far from the bulk, and are too few to be a log of their own."""
        strays = counted & ((us < _EARLIEST_US) | (us > _LATEST_US))
        rows = np.flatnonzero(counted & ~strays)
        if not len(rows):
            return strays
        # What was read before stands first, as one heavy row.
        days = np.concatenate(([self.bulk_day or us[rows[0]] // DAY_US], us[rows] // DAY_US))
        if np.ptp(days) <= _SPELL_GAP_DAYS:
            self.bulk_day, self.bulk_rows = int(days[-1]), self.bulk_rows + len(rows)
            return strays
        seen = np.unique(days)
        starts = seen[np.diff(seen, prepend=-_SPELL_GAP_DAYS) > _SPELL_GAP_DAYS]
        spell = np.searchsorted(starts, days, side="right") - 1
        sizes = np.bincount(spell[1:], minlength=len(starts))
        sizes[spell[0]] += min(self.bulk_rows, len(rows) + 1000)
        bulk = np.flatnonzero(spell == sizes.argmax())
        apart_days = np.maximum(days[bulk].min() - days, days - days[bulk].max())
        amid = np.zeros(len(days), np.bool_)
        amid[bulk[0] : bulk[-1]] = True
        share = sizes[spell] / sizes.max()
        stray = (apart_days > 5 * 365) & (share < 0.5)
        stray |= ((apart_days > 300) | amid) & (share < 0.01)
        strays[rows] = stray[1:]
        last = np.flatnonzero(~stray)[-1]
        self.bulk_day, self.bulk_rows = int(days[last]), int(sizes[spell[last]])
        return strays


@lru_cache(maxsize=256)
def _changes(timezone: str, year: int) -> tuple[tuple[int, int, int], ...]:
    """A year's clock changes: the instant, and the offsets before and after, all in seconds."""
    start, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    changes = []
    for low in range(start, end, 86_400):
        high = low + 86_400
        before, after = _offset_s(timezone, low), _offset_s(timezone, high)
        while before != after and high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if _offset_s(timezone, middle) == before else (low, middle)
        if before != after:
            changes.append((high, before, after))
    return tuple(changes)


def _offset_s(timezone: str, instant_s: int) -> int:
    offset = datetime.fromtimestamp(instant_s, ZoneInfo(timezone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def readings(stamps: Stamps, counted: Flags, timezone: str) -> tuple[Integers, Integers]:
    """Each stamp's instant by the offset before a change, and by the one after it.

    They differ only in the repeated hour, and in the missing hour, where the second is earlier.
    """
    local = stamps.local & counted
    if not local.any():
        return stamps.us, stamps.us
    walls = stamps.us[local]
    first_s, last_s = int(walls.min() - DAY_US) // SECOND_US, int(walls.max() + DAY_US) // SECOND_US
    first_year, last_year = (datetime.fromtimestamp(s, UTC).year for s in (first_s, last_s))
    changes = [
        change
        for year in range(first_year, last_year + 1)
        for change in _changes(timezone, year)
        if first_s < change[0] <= last_s
    ]
    offset_s = _offset_s(timezone, first_s)
    if not changes:
        instants = stamps.us - local * (offset_s * SECOND_US)
        return instants, instants
    at, before, after = np.array(changes).T * SECOND_US
    offsets = np.concatenate(([offset_s * SECOND_US], after))
    old = offsets[np.searchsorted(at + np.maximum(before, after), stamps.us, side="right")]
    new = offsets[np.searchsorted(at + np.minimum(before, after), stamps.us, side="right")]
    return stamps.us - local * old, stamps.us - local * new


def by_row_order(first: Integers, second: Integers, previous: int | None) -> Integers | None:
    """Of each row's two readings, the one that keeps the rows most nearly in time order.

    `previous` is the instant of the row before these. None where order says nothing at all.
    """
    repeated = first != second
    instants = first.copy()
    steps = np.diff(first)
    newest_first = (steps < 0).sum() > 2 * (steps > 0).sum() + 1
    edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        before = int(first[start - 1]) if start else previous
        after = int(first[end]) if end < len(first) else None
        options = list(zip(first[start:end].tolist(), second[start:end].tolist(), strict=True))
        if newest_first:
            chosen = _likeliest(options[::-1], after, before)[::-1]
        else:
            chosen = _likeliest(options, before, after)
        instants[start:end] = chosen
    unanchored = previous is None and repeated.all()
    return (
        None
        if unanchored and ((instants == first).all() or (instants == second).all())
        else instants
    )


def _surprise(earlier: int | None, later: int | None) -> float:
    """Pauses weigh by their logarithm, so the extra hour goes into the longest, not into a run."""
    if earlier is None or later is None:
        return 0.0
    step_s = (later - earlier) / SECOND_US
    return log1p(abs(step_s)) + max(-step_s, 0) / _STEP_BACK_S


def _likeliest(options: list[tuple[int, int]], before: int | None, after: int | None) -> list[int]:
    """The least surprising path through each row's two readings (Viterbi)."""
    costs = [_surprise(before, instant) for instant in options[0]]
    choices = []
    for last, pair in zip(options, options[1:], strict=False):  # noqa: RUF007
        best = [min((costs[i] + _surprise(last[i], at), i) for i in (0, 1)) for at in pair]
        costs = [cost for cost, _ in best]
        choices.append((best[0][1], best[1][1]))
    reading = min((0, 1), key=lambda i: costs[i] + _surprise(options[-1][i], after))
    path = [options[-1][reading]]
    for pair, came_from in zip(options[-2::-1], reversed(choices), strict=True):
        reading = came_from[reading]
        path.append(pair[reading])
    return path[::-1]
