"""Which occupation passed its train to which.

    A   ====
    B     ======        B begins while A lasts, and A ends while B lasts.

Other trains elsewhere fit that pattern by chance, and on a regular timetable they fit it often.
So pairs of circuits are judged over the whole log, the surest first: a true joint fits every
train, with timings that hardly vary. Each pair accepted uses up its occupations.
"""

import heapq
from dataclasses import dataclass
from math import log
from os.path import commonprefix

import numpy as np
import polars as pl
from numpy.typing import NDArray

Indices = NDArray[np.int64]

_MOST_ONSETS = 400  # looked at during one occupation
_MISS_COST = 8.0  # against the gain from a fit, which is about 5
_FINEST_SPREAD_S = 0.3
_LEAST_SHARE = 0.04  # of a circuit's trains, for a way out of it to be more than lost rows


@dataclass
class _Pair:
    rear: int
    ahead: int
    earlier: Indices  # occupations of the circuit in rear
    later: Indices  # those of the circuit ahead that they fit
    gain: float  # how much more closely the two are timed than chance would have them
    reverse_fits: int = 0


@dataclass
class _Ends:
    """The occupations' links so far, and how many of each circuit's lack one."""

    following: Indices
    preceding: Indices
    open_exits: Indices
    open_entries: Indices

    def open_fits(self, pair: _Pair) -> NDArray[np.bool_]:
        return np.asarray((self.following[pair.earlier] < 0) & (self.preceding[pair.later] < 0))

    def room(self, pair: _Pair) -> int:
        return max(1, int(min(self.open_exits[pair.rear], self.open_entries[pair.ahead])))

    def misses(self, pair: _Pair) -> int:
        """On a single track, trains the other way are no evidence against a joint."""
        return max(0, self.room(pair) - int(self.open_fits(pair).sum()) - pair.reverse_fits)

    def merit(self, pair: _Pair) -> float:
        missed = self.misses(pair) / self.room(pair)
        return (1 - missed) * pair.gain - missed * _MISS_COST

    def link(self, pair: _Pair) -> None:
        fits = self.open_fits(pair)
        self.following[pair.earlier[fits]] = pair.later[fits]
        self.preceding[pair.later[fits]] = pair.earlier[fits]
        self.open_exits[pair.rear] -= fits.sum()
        self.open_entries[pair.ahead] -= fits.sum()


def link_holds(holds: pl.DataFrame) -> Indices:
    """For each occupation, the index of the next one of its train, or -1."""
    names = holds["circuit"].unique(maintain_order=True)
    circuit = holds["circuit"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    counts = np.bincount(circuit)
    unlinked = np.full(holds.height, -1)
    ends = _Ends(unlinked, unlinked.copy(), counts.copy(), counts.copy())
    pairs = _pairs(holds, circuit, counts, names.to_list())
    if not pairs:
        return unlinked
    noise = _noise(pairs, ends)
    pairs = _without_skips(pairs, ends, noise)
    queue = [(-ends.merit(pair), n) for n, pair in enumerate(pairs)]
    heapq.heapify(queue)
    waiting = []
    while queue:
        promised, n = heapq.heappop(queue)
        pair = pairs[n]
        if ends.open_fits(pair).sum() < _least_fits(pair, counts):
            continue
        if -ends.merit(pair) > promised:
            heapq.heappush(queue, (-ends.merit(pair), n))
        elif ends.misses(pair) > _tolerance(noise, int(counts[[pair.rear, pair.ahead]].min())):
            waiting.append(n)
        else:
            ends.link(pair)
            # With these trains explained, a branch's pair may now fit all that are left.
            freed = [
                m for m in waiting if pairs[m].rear == pair.rear or pairs[m].ahead == pair.ahead
            ]
            waiting = [m for m in waiting if m not in freed]
            for m in freed:
                heapq.heappush(queue, (-ends.merit(pairs[m]), m))
    _link_crossings([pairs[n] for n in waiting], ends, counts)
    return ends.following


def _least_fits(pair: _Pair, counts: Indices) -> float:
    trains = int(min(counts[pair.rear], counts[pair.ahead]))
    return max(1 if counts.max() < 4 else 2, _LEAST_SHARE * trains)


def _pairs(holds: pl.DataFrame, circuit: Indices, counts: Indices, names: list[str]) -> list[_Pair]:
    on_s, off_s = holds["on_s"].to_numpy(), holds["off_s"].to_numpy()
    index = np.arange(len(on_s))
    onsets = np.minimum(np.searchsorted(on_s, off_s, side="right") - index - 1, _MOST_ONSETS)
    earlier = np.repeat(index, onsets)
    later = earlier + 1 + np.arange(len(earlier)) - np.repeat(np.cumsum(onsets) - onsets, onsets)
    fits = (off_s[earlier] <= off_s[later]) & (circuit[earlier] != circuit[later])
    earlier, later = earlier[fits], later[fits]
    timings_s = {
        "heads": on_s[later] - on_s[earlier],
        "overlap": off_s[earlier] - on_s[later],
        "tails": off_s[later] - off_s[earlier],
    }
    spreads_s = ((pl.col(t) - pl.col(t).median()).abs().median() for t in timings_s)
    grouped = (
        pl.DataFrame({"earlier": earlier, "later": later, **timings_s})
        .with_columns(rear=circuit[earlier], ahead=circuit[later])
        .group_by("rear", "ahead")
        .agg("earlier", "later", spread_s=pl.min_horizontal(spreads_s))
        .filter(
            pl.col("earlier").list.len()
            >= _LEAST_SHARE
            * pl.min_horizontal(
                pl.lit(pl.Series(counts)).gather(pl.col(c)) for c in ("rear", "ahead")
            )
        )
        .sort("rear", "ahead")
    )
    pairs = {}
    for n, (rear, ahead, spread_s) in enumerate(grouped["rear", "ahead", "spread_s"].rows()):
        # Where timing cannot choose, neighbours are likelier to have names that begin alike.
        kinship = min(len(commonprefix([names[rear], names[ahead]])), 4) / 1000  # noqa: RUF071
        gain = log(120 / (spread_s + _FINEST_SPREAD_S)) + kinship
        fitting = (grouped[side][n].to_numpy() for side in ("earlier", "later"))
        pairs[rear, ahead] = _Pair(rear, ahead, next(fitting), next(fitting), gain)
    for (rear, ahead), pair in pairs.items():
        reverse = pairs.get((ahead, rear))
        if reverse and abs(reverse.gain - pair.gain) < 2:
            pair.reverse_fits = len(reverse.earlier)
    return list(pairs.values())


def _noise(pairs: list[_Pair], ends: _Ends) -> float:
    """The share of trains that even a circuit's best pair misses, through the recorder's faults."""
    best: dict[int, float] = {}
    for pair in pairs:
        best[pair.ahead] = min(best.get(pair.ahead, 1), ends.misses(pair) / ends.room(pair))
    shares = [share for share in best.values() if share < 0.3]
    return float(np.mean(shares)) if shares else 0.0


def _tolerance(noise: float, trains: int) -> float:
    """The misses that faults may explain: those expected, and four standard deviations."""
    expected = 1.5 * noise * trains
    return float(expected + 4 * expected**0.5)


def _without_skips(pairs: list[_Pair], ends: _Ends, noise: float) -> list[_Pair]:
    """A train longer than B holds A and C at once; A to C is no joint for all that."""
    sound = [p for p in pairs if ends.misses(p) <= _tolerance(noise, ends.room(p))]
    by_ends = {(pair.rear, pair.ahead): pair for pair in sound}
    leaving: dict[int, list[_Pair]] = {}
    for pair in sound:
        leaving.setdefault(pair.rear, []).append(pair)

    def spans(pair: _Pair, first: _Pair) -> bool:
        second = by_ends.get((first.ahead, pair.ahead))
        if second is None or min(first.gain, second.gain) < pair.gain - 2:
            return False
        _, into, out_of = np.intersect1d(first.later, second.earlier, return_indices=True)
        size = len(ends.following)
        bridged = first.earlier[into] * size + second.later[out_of]
        return bool(np.isin(pair.earlier * size + pair.later, bridged).mean() > 0.7)

    return [p for p in pairs if not any(spans(p, first) for first in leaving.get(p.rear, []))]


def _link_crossings(pairs: list[_Pair], ends: _Ends, counts: Indices) -> None:
    """Where two ways in meet two ways out, no one pair fits all trains, but together they do."""
    pairs = [pair for pair in pairs if ends.open_fits(pair).sum() >= 0.15 * ends.room(pair)]
    exits, entries = np.zeros_like(counts), np.zeros_like(counts)
    for pair in pairs:
        exits[pair.rear] += ends.open_fits(pair).sum()
        entries[pair.ahead] += ends.open_fits(pair).sum()
    exit_shares = exits / np.maximum(ends.open_exits, 1)
    entry_shares = entries / np.maximum(ends.open_entries, 1)
    for pair in sorted(pairs, key=ends.merit, reverse=True):
        together = min(exit_shares[pair.rear], entry_shares[pair.ahead]) > 0.85
        if together and ends.open_fits(pair).sum() >= _least_fits(pair, counts):
            ends.link(pair)
