"""Puts each stretch of track on a horizontal lane, so that few of them cross.

lane -1         ___L1___L2___            a strand: the loop, tied to the line at both ends
lane  0   _A___/_B___C___D___\\_E___      a strand: the first route
"""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from railcap.report.player.topology import Topology

_CROSSING, _NEW_LANE, _WRONG_SIDE = 4.0, 0.7, 0.2  # costs, where a lane's distance costs 1
_REACH = 8  # lanes on either side that are tried
_CLEARANCE = 60.0  # between two strands of a lane that do not join

Tie = tuple[float, float]  # where a strand leaves another: its x, and that one's lane


@dataclass
class _Band:
    """Lines that share circuits or stations. Lanes are numbers that only give their order."""

    lanes: list[float] = field(default_factory=list)
    taken: dict[float, list[tuple[float, float]]] = field(default_factory=dict)
    slants: list[tuple[float, float, float]] = field(default_factory=list)  # x, and two lanes

    def place(self, span: tuple[float, float], ties: list[Tie], near: float, up: bool) -> float:
        at = bisect_left(self.lanes, near)
        around = self.lanes[max(at - _REACH, 0) : at + _REACH + 1]
        bounds = [self.lanes[0] - 2, *self.lanes, self.lanes[-1] + 2] if self.lanes else [-1, 1]
        between = [(a + b) / 2 for a, b in pairwise(bounds[max(at - _REACH, 0) : at + _REACH + 2])]
        slants = [(low, high) for x, low, high in self.slants if span[0] < x < span[1]]

        def cost(lane: float) -> float:
            crossed = sum(low < lane < high for low, high in slants)
            distance = 0 if ties else len(self._between(lane, near)) + (lane != near)
            for x, other in ties:
                passed = self._between(lane, other)
                distance += len(passed) + (lane != other)
                crossed += sum(not self._free(each, x, x) for each in passed)
            extras = _NEW_LANE * (lane not in self.taken) + _WRONG_SIDE * ((lane < near) != up)
            return _CROSSING * crossed + distance + extras

        lane = min([each for each in around if self._free(each, *span)] + between, key=cost)
        if lane not in self.taken:
            insort(self.lanes, lane)
        self.taken.setdefault(lane, []).append(span)
        self.slants += [(x, min(lane, other), max(lane, other)) for x, other in ties]
        return lane

    def rows(self) -> dict[tuple[float, float], int]:
        """By lane and start of a span. Each is moved as near to the first lane as it can go."""
        rows = {(0.0, start): 0 for start, _ in self.taken[0.0]}
        for side in (-1, 1):
            inner: list[tuple[float, float, int]] = []
            for lane in (each for each in self.lanes[::side] if each * side > 0):
                for joined in _touching(self.taken[lane]):
                    start, end = joined[0][0], joined[-1][1]
                    beside = (row for since, until, row in inner if since < end and start < until)
                    row = 1 + max(beside, default=0)
                    rows |= {(lane, since): side * row for since, _ in joined}
                    inner.append((start, end, row))
        top = min(rows.values())
        return {key: row - top for key, row in rows.items()}

    def _between(self, one: float, other: float) -> list[float]:
        low, high = sorted((one, other))
        lanes = self.lanes[bisect_left(self.lanes, low) : bisect_left(self.lanes, high)]
        return [lane for lane in lanes if lane != low]

    def _free(self, lane: float, start: float, end: float) -> bool:
        return all(until <= start or end <= since for since, until in self.taken[lane])


def _touching(spans: list[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    groups: list[list[tuple[float, float]]] = []
    for span in sorted(spans):
        if not groups or groups[-1][-1][1] < span[0]:
            groups.append([])
        groups[-1].append(span)
    return groups


def lanes_of(
    topology: Topology,
    spans: Sequence[tuple[float, float]],
    stations: Sequence[str | None],
    bands: Sequence[int],
) -> list[int]:
    """By circuit, counted from the top. The routes that come first in the file are straightest."""
    laid = {band: _Band() for band in bands}
    lane: dict[int, float] = {}
    starts: dict[int, float] = {}
    platforms: dict[str | None, float] = {}
    for strand, rightward in _strands(topology):
        band, (start, end) = laid[bands[strand[0]]], (spans[strand[0]][0], spans[strand[-1]][1])
        before = [spans[n][1] for n in topology.left_of[strand[0]]]
        after = [spans[n][0] for n in topology.right_of[strand[-1]]]
        ties = [
            (spans[n][1] + 1, lane[n]) for c in strand for n in topology.left_of[c] if n in lane
        ]
        ties += [
            (spans[n][0] - 1, lane[n]) for c in strand for n in topology.right_of[c] if n in lane
        ]
        span = min(before, default=start - _CLEARANCE), max(after, default=end + _CLEARANCE)
        alongside = [platforms[stations[n]] for n in strand if stations[n] in platforms]
        near = ties[0][1] if ties else (alongside or band.lanes or [0.0])[-1]
        chosen = band.place(span, ties, near, up=rightward and bool(ties))
        lane |= dict.fromkeys(strand, chosen)
        starts |= dict.fromkeys(strand, span[0])
        platforms |= {stations[n]: chosen for n in strand if stations[n]}
    rows = {number: band.rows() for number, band in laid.items()}
    tops = accumulate((max(own.values()) + 1 for own in rows.values()), initial=0)
    top = dict(zip(rows, tops, strict=False))
    return [top[band] + rows[band][lane[n], starts[n]] for n, band in enumerate(bands)]


def _strands(topology: Topology) -> Iterator[tuple[list[int], bool]]:
    """Each route's circuits that no earlier one has, carried on to the next points or end."""
    placed: set[int] = set()
    left_of, right_of = topology.left_of, topology.right_of

    def carried_on(strand: list[int], onward: list[list[int]], back: list[list[int]]) -> None:
        while len(ahead := onward[strand[-1]]) == 1 and len(back[ahead[0]]) == 1:
            if ahead[0] in placed:
                break
            strand.append(ahead[0])
            placed.add(ahead[0])

    for circuits, rightward in topology.legs:
        for step, circuit in enumerate(circuits):
            if circuit in placed:
                continue
            placed.update(strand := [circuit])
            carried_on(strand, left_of, right_of)
            strand.reverse()
            for later in circuits[step + 1 :]:
                if later in placed or later not in right_of[strand[-1]]:
                    break
                strand.append(later)
                placed.add(later)
            carried_on(strand, right_of, left_of)
            yield strand, rightward
