"""Routes, from the chains of occupations that trains left."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from railcap.arrays import Integers

Way = tuple[str, ...]

_MANY_ROUTES = 16  # beyond this, a route must bring a joint of its own


def find_routes(holds: pl.DataFrame, following: Integers) -> list[Way]:
    """The longest first. A train that reverses ends one route and begins another."""
    chains = Counter(_chains(holds["circuit"].to_list(), following))
    held = holds.group_by("circuit").agg((pl.col("off_s") - pl.col("on_s")).median())
    held_s = dict(held.rows())
    turns: set[str] = set()
    while True:
        pieces: Counter[Way] = Counter()
        for chain, trains in chains.items():
            for piece in _cut(chain, turns):
                pieces[piece] += trains
        routes = _covering(pieces, turns)
        loop = next(filter(None, (_loop(route, turns) for route in routes)), None)
        if not loop:
            return [tuple(dict.fromkeys(route)) for route in routes]
        # Trains that come round again do so by way of a terminal, where they stand longest.
        turns.add(max(loop, key=held_s.__getitem__))


def _chains(circuits: list[str], following: Integers) -> Iterator[Way]:
    nexts = following.tolist()
    for index in np.setdiff1d(np.flatnonzero(following >= 0), following).tolist():
        chain = []
        while index >= 0:
            chain.append(circuits[index])
            index = nexts[index]
        yield tuple(chain)


def _cut(chain: Way, turns: set[str]) -> Iterator[Way]:
    cuts = [
        i for i in range(1, len(chain) - 1) if chain[i] in turns or chain[i - 1] == chain[i + 1]
    ]
    for start, end in pairwise([0, *cuts, len(chain) - 1]):
        yield chain[start : end + 1]


def _loop(route: Way, turns: set[str]) -> Way:
    """The circuits between two visits to the same one, less those already taken for terminals."""
    for end, circuit in enumerate(route):
        start = route.index(circuit)
        if start < end and not (start == 0 and circuit in turns):
            return tuple(c for c in route[start:end] if c not in turns)
    return ()


def _covering(pieces: Counter[Way], turns: set[str]) -> list[Way]:
    """Routes such that each piece lies along one. Lost rows leave many a train in pieces."""
    onward = _continuations(pieces)
    backward = _continuations(Counter({piece[::-1]: n for piece, n in pieces.items()}))
    routes: list[Way] = []
    for piece in sorted(pieces, key=lambda piece: (-len(piece), -pieces[piece], piece)):
        if any(_lies_along(piece, route) for route in routes):
            continue
        joints = {joint for route in routes for joint in pairwise(route)}
        if joints.issuperset(pairwise(piece)) and len(routes) >= _MANY_ROUTES:
            continue
        whole = _extended(_extended(piece, onward, turns)[::-1], backward, turns)[::-1]
        routes = [route for route in routes if not _lies_along(route, whole)] + [whole]
    return sorted(routes, key=len, reverse=True)


def _continuations(pieces: Counter[Way]) -> dict[Way, str]:
    """After each joint, the circuit that most trains enter next, unless nearly all end there."""
    seen: dict[Way, Counter[str]] = {}
    for piece, trains in pieces.items():
        for rear, at, ahead in zip(piece, piece[1:], (*piece[2:], ""), strict=False):
            seen.setdefault((rear, at), Counter())[ahead] += trains
    usual = {}
    for joint, aheads in seen.items():
        ending = aheads.pop("", 0)
        if aheads.total() > ending:
            usual[joint] = aheads.most_common(1)[0][0]
    return usual


def _extended(way: Way, usual: dict[Way, str], turns: set[str]) -> Way:
    while way[-2:] in usual and way[-1] not in turns and way[-1] not in way[:-1]:
        way = (*way, usual[way[-2:]])
    return way


def _lies_along(piece: Way, route: Way) -> bool:
    return any(route[i : i + len(piece)] == piece for i, c in enumerate(route) if c == piece[0])
