"""Which stopping patterns run over the same track.

A feed has only hops from call to call. A hop is a link, unless shorter links lead the same way:

    stopping   A --- B --- C --- D        links    A-B, B-C, C-D
    express    A --------- C --- D        its A-C runs over A-B and B-C
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import dist

from railcap.importers.gtfs_distances import (
    OFF_THE_SHAPE_M,
    Distance,
    Distances,
    offsets_and_places_m,
)
from railcap.importers.gtfs_patterns import Line, Mode, Pattern, Point, Station, Stop
from railcap.importers.search import Search

Ends = tuple[Station, Station]

# How much longer than a hop the links under it may be.
BY_SHAPE = 1.15
BY_STRAIGHT_LINE = 1.3
WINDING = 3.0  # if the train takes at least this share of the running time of one that stops:
EXPRESS_SHARE = 0.7
IN_ONE_LINE = 1.03  # for stations that alternate trains serve


@dataclass
class Hop:
    distance: Distance
    timed: Counter[float] = field(default_factory=Counter)  # the trains with each running time
    over: list[Ends] = field(default_factory=list)

    @property
    def running_s(self) -> float | None:
        total_s = sum(trains * time_s for time_s, trains in self.timed.items())
        return total_s / self.timed.total() if self.timed else None


class Links:
    def __init__(self, patterns: Collection[Pattern], distances: Distances) -> None:
        self.points: dict[Station, Point] = {}
        self.hops: dict[Ends, Hop] = {}
        for pattern in patterns:
            self.points |= {stop.station: distances.point(stop) for stop in pattern.stops}
            for ends, distance, running_s in zip(
                pairwise(pattern.stations), distances.of(pattern), pattern.running_s, strict=True
            ):
                hop = self.hops.setdefault(ends, Hop(distance))
                if hop.distance.basis == "straight line":
                    hop.distance = distance
                hop.timed.update(running_s)
        self._find_links()
        if alternating := dict(self._between_alternating_stops(patterns)):
            self.hops |= alternating
            self._find_links()

    def under(self, stations: Iterable[Station]) -> tuple[Ends, ...]:
        """The links over which a train runs that calls at these stations."""
        return tuple(link for ends in pairwise(stations) for link in self.hops[ends].over)

    def length_m(self, links: Iterable[Ends]) -> float:
        return sum(self.hops[link].distance.length_m for link in links)

    def _find_links(self) -> None:
        ahead: dict[Station, list[tuple[float, Station]]] = defaultdict(list)
        for ends, hop in sorted(self.hops.items(), key=lambda each: each[1].distance.length_m):
            hop.over, search = [], Search([(0.0, ends[0])], ahead.__getitem__)
            for station in search:
                if search.cost[station] > WINDING * hop.distance.length_m:
                    break
                if station == ends[1]:
                    links = list(pairwise(search.path_to(station)))
                    hop.over = links if self._runs_over(hop, links) else []
                    break
            if not hop.over:
                hop.over = [ends]
                ahead[ends[0]].append((hop.distance.length_m, ends[1]))

    def _runs_over(self, hop: Hop, links: list[Ends]) -> bool:
        detour = self.length_m(links) / max(hop.distance.length_m, 1)
        if (shape := hop.distance.shape) is not None:
            offsets_m, _ = offsets_and_places_m(shape, [self.points[end] for _, end in links[:-1]])
            return detour <= BY_SHAPE and offsets_m.min(axis=1).max() <= OFF_THE_SHAPE_M
        if hop.distance.basis == "shape_dist_traveled":
            return detour <= BY_SHAPE
        stopping_s = sum(self.hops[link].running_s or 0 for link in links)
        return detour <= BY_STRAIGHT_LINE or (hop.running_s or 0) >= EXPRESS_SHARE * stopping_s > 0

    def _between_alternating_stops(self, patterns: Iterable[Pattern]) -> Iterator[tuple[Ends, Hop]]:
        """Where trains call at A B D and A C D, and all four lie in one line, B-C is a link."""
        ways = dict.fromkeys(stations_of(self.under(pattern.stations)) for pattern in patterns)
        for one, other in dict.fromkeys(p for pair in combinations(ways, 2) for p in _apart(*pair)):
            first = self.points[one[0]]
            merged = sorted({*one, *other}, key=lambda station: dist(first, self.points[station]))
            straight_m = [dist(self.points[a], self.points[b]) for a, b in pairwise(merged)]
            own_m = max(
                sum(dist(self.points[a], self.points[b]) for a, b in pairwise(way))
                for way in (one, other)
            )
            in_order = all([s for s in merged if s in way] == list(way) for way in (one, other))
            if in_order and sum(straight_m) <= IN_ONE_LINE * own_m:
                for ends, length_m in zip(pairwise(merged), straight_m, strict=True):
                    if ends not in self.hops:
                        yield ends, Hop(Distance(length_m, "straight line"))

    def sharing(self, taken: Collection[Pattern], others: Collection[Pattern]) -> set[Line]:
        """The lines that run over a link of those taken, to or from a stop that they use too.

        Lines side by side have platforms of their own. Where a feed names no platforms, a line of
        another kind, such as a tram above a metro, must also make one of the same hops.
        """
        links = {link for pattern in taken for link in self.under(pattern.stations)}
        hops = {ends for pattern in taken for ends in pairwise(pattern.stations)}
        stops = {stop for pattern in taken for stop in pattern.stops}
        modes = {pattern.line.mode for pattern in taken}
        return self._under_other_ids(taken, others, links) | {
            pattern.line
            for pattern in others
            for pair, ends in zip(pairwise(pattern.stops), pairwise(pattern.stations), strict=True)
            for stop in stops.intersection(pair)
            if links.intersection(self.hops[ends].over)
            and (stop.is_platform or pattern.line.mode in modes or ends in hops)
        }

    def _under_other_ids(
        self, taken: Collection[Pattern], others: Iterable[Pattern], links: set[Ends]
    ) -> set[Line]:
        """Those of one kind that make three calls in a row at what seem the same platforms.

        Two are too few, as lines with tunnels of their own often share two stations in a row.
        """
        stops: dict[tuple[Station, Mode], set[Stop]] = defaultdict(set)
        for pattern in taken:
            for stop in pattern.stops:
                stops[stop.station, pattern.line.mode].add(stop)
        lines = set()
        for p in others:
            alike = (any(map(stop.may_be, stops[stop.station, p.line.mode])) for stop in p.stops)
            shared = (
                all(ends) and links.issuperset(self.hops[hop].over)
                for ends, hop in zip(pairwise(alike), pairwise(p.stations), strict=True)
            )
            if any(map(all, pairwise(shared))):
                lines.add(p.line)
        return lines


def stations_of(links: tuple[Ends, ...]) -> tuple[Station, ...]:
    return links[0][0], *(end for _, end in links)


def _apart(
    one: tuple[Station, ...], other: tuple[Station, ...]
) -> Iterator[tuple[tuple[Station, ...], tuple[Station, ...]]]:
    """The parts between common stations in which each has stations of its own."""
    places = {station: n for n, station in enumerate(other)}
    common = [(n, places[station]) for n, station in enumerate(one) if station in places]
    for (a, b), (next_a, next_b) in pairwise(common):
        if next_a > a + 1 and next_b > b + 1:
            yield one[a : next_a + 1], other[b : next_b + 1]
