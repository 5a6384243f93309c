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

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Integers
from railcap.warehouse.numbering import numbered

_MOST_ONSETS = 400  # looked at during one occupation
_MISS_COST = 8.0  # against the gain from a fit, which is about 5
_HEADWAY_S = 120
_FINEST_SPREAD_S = 0.3
_CLOSE_GAIN = log(_HEADWAY_S / 1.5)
_CLOCKWORK_GAIN = log(1.5 * _HEADWAY_S / _FINEST_SPREAD_S)
_LEAST_SHARE = 0.04  # of a circuit's trains, for a way out of it to be more than lost rows


@dataclass
class _Pair:
    rear: int
    ahead: int
    earlier: Integers  # occupations of the circuit in rear
    later: Integers  # those of the circuit ahead that they fit
    gain: float  # how much more closely the two are timed than chance would have them
    coupled: bool  # the headways vary, yet the two circuits keep time with each other
    reverse: "_Pair | None" = None  # where trains may run both ways

    def reverses(self, other: "_Pair") -> bool:
        """In a queue, a follower enters as its leader leaves, which looks like a move backwards.

        But both its occupations then serve the forward moves as well.
        """
        shared = np.isin(self.earlier, other.later) & np.isin(self.later, other.earlier)
        timed = all(one.coupled or one.gain > _CLOSE_GAIN for one in (self, other))
        return timed and bool(shared.mean() <= 0.5)


class _Links:
    """The occupations' links so far, and how many of each circuit's lack one."""

    def __init__(self, circuit: Integers) -> None:
        self.counts = np.bincount(circuit)
        self.holds_of = np.split(np.argsort(circuit, kind="stable"), np.cumsum(self.counts)[:-1])
        self.following, self.preceding = np.full(len(circuit), -1), np.full(len(circuit), -1)
        self.open_exits, self.open_entries = self.counts.copy(), self.counts.copy()
        self.noise = 0.0  # the share of trains that a true joint misses, by the recorder's faults

    def open_fits(self, pair: _Pair) -> NDArray[np.bool_]:
        return np.asarray((self.following[pair.earlier] < 0) & (self.preceding[pair.later] < 0))

    def room(self, pair: _Pair) -> int:
        return max(1, int(min(self.open_exits[pair.rear], self.open_entries[pair.ahead])))

    def misses(self, pair: _Pair) -> int:
        """On a single track, trains the other way are no evidence against a joint."""
        other_way = 0
        if back := pair.reverse:
            exits, entries = self.following[back.later] < 0, self.preceding[back.earlier] < 0
            other_way = int(min(exits.sum(), entries.sum()))
        return max(0, self.room(pair) - int(self.open_fits(pair).sum()) - other_way)

    def merit(self, pair: _Pair) -> float:
        missed = self.misses(pair) / self.room(pair)
        return (1 - missed) * pair.gain - missed * _MISS_COST

    def faults(self, pair: _Pair) -> float:
        """How many occupations faults may have spoilt: those expected, and four deviations."""
        expected = self.noise * min(self.counts[pair.rear], self.counts[pair.ahead])
        return float(expected + 4 * expected**0.5)

    def is_frequent(self, pair: _Pair) -> bool:
        trains = min(self.counts[pair.rear], self.counts[pair.ahead])
        share = _LEAST_SHARE if pair.coupled else 4 * _LEAST_SHARE
        fewest = 1 if self.counts.max() < 4 else 2 if trains < 20 else 3
        least = max(fewest, share * trains, self.faults(pair))
        return bool(self.open_fits(pair).sum() >= least)

    def is_sound(self, pair: _Pair) -> bool:
        misses = self.misses(pair)
        allowed = min(max(self.faults(pair), 0.1 * self.room(pair), 1), 0.4 * self.room(pair))
        return not misses or (misses <= allowed and (pair.coupled or not self._lags(pair)))

    def _lags(self, pair: _Pair) -> bool:
        """A pair that fits each train to the next leaves out the first, and the last."""
        rear, ahead = self.holds_of[pair.rear], self.holds_of[pair.ahead]
        rear, ahead = rear[self.following[rear] < 0], ahead[self.preceding[ahead] < 0]
        both_ways = pair.reverse and len(pair.reverse.earlier) > len(pair.earlier) / 4
        if both_ways or not (len(rear) and len(ahead)):
            return False
        return (rear[0] not in pair.earlier and ahead[-1] not in pair.later) or (
            rear[-1] not in pair.earlier and ahead[0] not in pair.later
        )

    def link(self, pair: _Pair) -> None:
        fits = self.open_fits(pair)
        self.following[pair.earlier[fits]] = pair.later[fits]
        self.preceding[pair.later[fits]] = pair.earlier[fits]
        self.open_exits[pair.rear] -= fits.sum()
        self.open_entries[pair.ahead] -= fits.sum()


def link_holds(holds: pl.DataFrame) -> Integers:
    """For each occupation, the index of the next one of its train, or -1."""
    circuit, names = numbered(holds["circuit"])
    links = _Links(circuit)
    pairs = _pairs(_fits(holds, circuit), links.counts, names.to_list())
    links.noise = _noise(pairs, links)
    pairs = _without_skips(pairs, links)
    queue = [(-links.merit(pair), n) for n, pair in enumerate(pairs)]
    heapq.heapify(queue)
    waiting: set[int] = set()
    while queue:
        promised, n = heapq.heappop(queue)
        pair = pairs[n]
        if not links.is_frequent(pair):
            continue
        if -links.merit(pair) > promised:
            heapq.heappush(queue, (-links.merit(pair), n))
        elif not links.is_sound(pair):
            waiting.add(n)
        else:
            links.link(pair)
            # With these trains explained, a branch's pair may now fit all that are left.
            for m in [m for m in waiting if _compete(pairs[m], pair)]:
                waiting.remove(m)
                heapq.heappush(queue, (-links.merit(pairs[m]), m))
    _link_crossings([pairs[n] for n in sorted(waiting)], links)
    return links.following


def _compete(one: _Pair, other: _Pair) -> bool:
    return one.rear == other.rear or one.ahead == other.ahead


def _fits(holds: pl.DataFrame, circuit: Integers) -> pl.DataFrame:
    """Every two occupations that look like a handover."""
    on_s, off_s = holds["on_s"].to_numpy(), holds["off_s"].to_numpy()
    index = np.arange(len(on_s))
    onsets = np.minimum(np.searchsorted(on_s, off_s, side="right") - index - 1, _MOST_ONSETS)
    earlier = np.repeat(index, onsets)
    later = earlier + 1 + np.arange(len(earlier)) - np.repeat(np.cumsum(onsets) - onsets, onsets)
    fitting = (off_s[earlier] <= off_s[later]) & (circuit[earlier] != circuit[later])
    earlier, later = earlier[fitting], later[fitting]
    headways = _spread(pl.col("on_s").diff()).over("circuit").fill_null(0)
    irregularity_s = holds.select(headways).to_series().to_numpy()
    return pl.DataFrame(
        {
            "rear": circuit[earlier],
            "ahead": circuit[later],
            "earlier": earlier,
            "later": later,
            "irregularity_s": np.minimum(irregularity_s[earlier], irregularity_s[later]),
            "heads_s": on_s[later] - on_s[earlier],
            "overlap_s": off_s[earlier] - on_s[later],
            "tails_s": off_s[later] - off_s[earlier],
        }
    )


def _spread(seconds: pl.Expr) -> pl.Expr:
    return (seconds - seconds.median()).abs().median()


def _pairs(fits: pl.DataFrame, counts: Integers, names: list[str]) -> list[_Pair]:
    spread_s = pl.min_horizontal(_spread(pl.col(c)) for c in ("heads_s", "overlap_s", "tails_s"))
    keep_time = pl.col("irregularity_s").first() > 3 * (spread_s + 0.2)
    trains = pl.min_horizontal(pl.lit(pl.Series(counts)).gather(c) for c in ("rear", "ahead"))
    # Where trains run like clockwork, other trains are timed as closely. But one train takes the
    # same time over one joint as over another, which chance does not repeat.
    exact = (pl.col("spread_s") < 0.01) & (pl.col("earlier").list.len() > 2)
    alike = pl.when(exact).then(exact.sum().over("overlap_s")).otherwise(1)
    grouped = (
        fits.group_by("rear", "ahead")
        .agg(
            "earlier",
            "later",
            pl.col("overlap_s").median().round(1),
            spread_s=spread_s,
            coupled=keep_time,
        )
        .filter(pl.col("earlier").list.len() >= _LEAST_SHARE * trains)
        .with_columns(gain=(_HEADWAY_S * alike / (pl.col("spread_s") + _FINEST_SPREAD_S)).log())
        .sort("rear", "ahead")
    )
    pairs = {}
    for n, (rear, ahead, gain, coupled) in enumerate(
        grouped["rear", "ahead", "gain", "coupled"].rows()
    ):
        # Where timing cannot choose, neighbours are likelier to have names that begin alike.
        kinship = sum(names[rear][:k] == names[ahead][:k] for k in range(1, 5)) / 1000
        earlier, later = (grouped[side][n].to_numpy() for side in ("earlier", "later"))
        pairs[rear, ahead] = _Pair(rear, ahead, earlier, later, gain + kinship, coupled)
    for (rear, ahead), pair in pairs.items():
        reverse = pairs.get((ahead, rear))
        if reverse and pair.reverses(reverse):
            pair.reverse = reverse
    return list(pairs.values())


def _noise(pairs: list[_Pair], links: _Links) -> float:
    """The share of trains that each circuit's best way in misses, on the whole."""
    best: dict[int, float] = {}
    for pair in pairs:
        best[pair.ahead] = min(best.get(pair.ahead, 1), links.misses(pair) / links.room(pair))
    # The worst are the routes' first circuits, which have no way in.
    shares = sorted(best.values())[: len(best) * 3 // 4]
    return 2 * float(np.mean(shares)) if shares else 0.0


def _without_skips(pairs: list[_Pair], links: _Links) -> list[_Pair]:
    """A train longer than B holds A and C at once; A to C is no joint for all that."""
    sound = {(pair.rear, pair.ahead): pair for pair in pairs if links.is_sound(pair)}
    leaving: dict[int, list[_Pair]] = {}
    for pair in sound.values():
        leaving.setdefault(pair.rear, []).append(pair)

    def spans(pair: _Pair, first: _Pair) -> bool:
        second = sound.get((first.ahead, pair.ahead))
        if second is None:
            return False
        margin = 2 if pair.gain < _CLOCKWORK_GAIN else 0.6
        as_close = min(first.gain, second.gain) >= pair.gain - margin
        if not (as_close or (first.coupled and second.coupled)):
            return False
        _, into, out_of = np.intersect1d(first.later, second.earlier, return_indices=True)
        size = len(links.following)
        bridged = first.earlier[into] * size + second.later[out_of]
        return bool(np.isin(pair.earlier * size + pair.later, bridged).mean() > 0.7)

    return [p for p in pairs if not any(spans(p, first) for first in leaving.get(p.rear, []))]


def _link_crossings(pairs: list[_Pair], links: _Links) -> None:
    """Where two ways in meet two ways out, no one pair fits all trains, but together they do."""
    pairs = [p for p in pairs if 0.15 < links.open_fits(p).sum() / links.room(p) < 0.85]
    exits, entries = np.zeros_like(links.counts), np.zeros_like(links.counts)
    for pair in pairs:
        exits[pair.rear] += links.open_fits(pair).sum()
        entries[pair.ahead] += links.open_fits(pair).sum()
    exit_shares = exits / np.maximum(links.open_exits, 1)
    entry_shares = entries / np.maximum(links.open_entries, 1)
    for pair in sorted(pairs, key=links.merit, reverse=True):
        together = min(exit_shares[pair.rear], entry_shares[pair.ahead]) > 0.85
        if together and pair.gain > _CLOSE_GAIN and links.is_frequent(pair):
            links.link(pair)
