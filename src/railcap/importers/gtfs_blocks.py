"""Assumed platforms, blocks and speed limits for the links of a feed, which has none of them.

    |== ALD P1 ==|-- ALD-BIR 1 --|-- ALD-BIR 2 --|== BIR P1 ==|      a signal at every joint

Each direction has a track of its own, and trains leave the track where their trips end.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from math import ceil, sqrt
from typing import NamedTuple

from railcap.importers.gtfs_links import Ends, Links, stations_of
from railcap.importers.gtfs_patterns import Mode, Pattern, Station, Stop
from railcap.railway.track import Circuit
from railcap.railway.train import KMH

Way = tuple[Ends, ...]

PLATFORM_MARGIN_M = 10  # at each end of a standing train
SUPPLEMENT = 0.07  # of running time, as timetables usually allow
MEAN_ACCELERATION_SHARE = 0.7  # of the starting acceleration, as effort falls with speed
ROUNDING_S = 5  # less than this is not worth a word
SHORTEST_LINK_M = 10.0


def ways_of(patterns: Iterable[Pattern], links: Links) -> dict[Way, list[Pattern]]:
    """The fewest ways that hold every pattern, each with the patterns that run on it."""
    parts = [(part, p) for p in patterns for part in _without_repeats(links.under(p.stations))]
    ways: list[Way] = []
    for part in sorted(dict.fromkeys(part for part, _ in parts), key=len, reverse=True):
        if not any(_holds(way, part) for way in ways):
            ways.append(part)
    return {way: [pattern for part, pattern in parts if _holds(way, part)] for way in ways}


def is_ring(way: Way) -> bool:
    return way[0][0] == way[-1][1] and way[0] != way[-1][::-1]


def _holds(way: Way, part: Way) -> bool:
    if part[0] not in way:
        return False
    first = way.index(part[0])
    return (way + way if is_ring(way) else way)[first : first + len(part)] == part


def _without_repeats(links: Way) -> Iterator[Way]:
    first = 0
    for n, link in enumerate(links):
        if link in links[first:n]:
            yield links[first:n]
            first = n
    yield links[first:]


class _Platform(NamedTuple):
    name: str
    stop: Stop | None
    arrival: Ends | None  # the links of the first way that used it
    departure: Ends | None


class Blocks:
    def __init__(self, links: Links, mode: Mode, names: Mapping[Station, str]) -> None:
        self.links, self.mode, self.names = links, mode, names
        self.platform_m = mode.train_m + 2.0 * PLATFORM_MARGIN_M
        self.codes = _codes(names)
        self.limits_kmh: dict[Ends, int] = defaultdict(lambda: mode.least_kmh)
        self.notes: dict[str, str] = {}
        self._platforms: dict[Station, list[_Platform]] = defaultdict(list)
        self.too_quick: dict[Ends, tuple[float, float]] = {}  # the time given, and the least
        for ends, hop in links.hops.items():
            # No train starts quicker than at its starting acceleration.
            ramps = 1 / mode.acceleration_ms2 + 1 / mode.braking_ms2
            length_m, top_ms = links.length_m(hop.over), mode.most_kmh * KMH
            top_ms = min(top_ms, sqrt(2 * length_m / ramps))
            least_s = length_m / top_ms + top_ms * ramps / 2 if top_ms else 0
            if min(hop.timed, default=least_s) < least_s - ROUNDING_S:
                self.too_quick[ends] = min(hop.timed), least_s
            limit_kmh = mode.least_kmh
            if hop.running_s is not None:
                limit_kmh = self._limit_kmh(
                    length_m, min(hop.running_s / (1 + SUPPLEMENT), *hop.timed)
                )
            for link in hop.over:
                self.limits_kmh[link] = max(self.limits_kmh[link], limit_kmh)

    def _limit_kmh(self, length_m: float, running_s: float) -> int:
        """The lowest round limit that keeps the time, or else the most that a train can reach.

        From rest to rest, t = s / v + k v, where k = 1 / 2a + 1 / 2b.
        """
        mode = self.mode
        k = (1 / (MEAN_ACCELERATION_SHARE * mode.acceleration_ms2) + 1 / mode.braking_ms2) / 2
        time_s = max(running_s, sqrt(4 * k * length_m))
        speed_ms = (time_s - sqrt(max(time_s**2 - 4 * k * length_m, 0))) / (2 * k)
        return min(10 * ceil(speed_ms / KMH / 10), mode.most_kmh)

    def circuits(self, way: Way, patterns: Collection[Pattern]) -> tuple[Circuit, ...]:
        stops: dict[Station, Counter[Stop]] = defaultdict(Counter)
        for pattern in patterns:
            for stop in pattern.stops:
                stops[stop.station][stop] += pattern.trains
        ring = is_ring(way)
        arrivals, departures = (way[-1] if ring else None, *way), way if ring else (*way, None)
        circuits: list[Circuit] = []
        for station, arrival, departure in zip(
            stations_of(way), arrivals, departures, strict=False
        ):
            usual = max(stops[station], key=stops[station].__getitem__, default=None)
            platform = _Platform("", usual, arrival, departure)
            name = self._platform(station, platform, {circuit.name for circuit in circuits})
            limit_kmh = max(self.limits_kmh[link] for link in (arrival, departure) if link)
            circuit = Circuit(name, self.platform_m, limit_kmh * KMH, signal=name)
            stop_m = self.platform_m - PLATFORM_MARGIN_M
            circuits.append(replace(circuit, station=self.names[station], stop_m=stop_m))
            circuits += self._blocks(departure) if departure else ()
        return tuple(circuits)

    def _platform(self, station: Station, wanted: _Platform, passed: set[str]) -> str:
        """Ways share a platform if they share a link to or from it, and the feed's stop."""
        known = self._platforms[station]
        for platform in known:
            same_link = any(link and link == platform[n] for n, link in enumerate(wanted[2:], 2))
            same_stop = not (platform.stop and wanted.stop) or platform.stop.may_be(wanted.stop)
            if platform.name not in passed and (
                platform[2:] == wanted[2:] or (same_link and same_stop)
            ):
                return platform.name
        codes = (wanted.stop.code[:10] if wanted.stop else "", *map(str, range(1, len(known) + 2)))
        names = (f"{self.codes[station]} P{code}" for code in codes if code.isalnum())
        name = next(n for n in names if all(n.lower() != other.name.lower() for other in known))
        known.append(wanted._replace(name=name))
        self.notes[name] = "assumed platform and limit"
        return name

    def is_too_short(self, link: Ends) -> bool:
        return self.links.length_m([link]) < self.platform_m + SHORTEST_LINK_M

    def _blocks(self, link: Ends) -> Iterator[Circuit]:
        """Each is at least a braking distance long, and no shorter than a platform."""
        distance, limit_ms = self.links.hops[link].distance, self.limits_kmh[link] * KMH
        between_m = round(max(distance.length_m - self.platform_m, SHORTEST_LINK_M))
        least_m = max(limit_ms**2 / (2 * self.mode.braking_ms2), self.platform_m)
        blocks = max(int(between_m // least_m), 1)
        for n in range(blocks):
            name = f"{self.codes[link[0]]}-{self.codes[link[1]]} {n + 1}"
            length_m = between_m * (n + 1) // blocks - between_m * n // blocks
            self.notes[name] = f"assumed block and limit; distance by {distance.basis}"
            yield Circuit(name, length_m, limit_ms, signal=name)


def _codes(names: Mapping[Station, str]) -> dict[Station, str]:
    """A few letters for each station: its id if that is such, or else the start of its name."""
    codes: dict[Station, str] = {}
    for station, name in names.items():
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name)))
        short = station.key if re.fullmatch("[A-Za-z]{2,4}", station.key) else letters[:4] or "ST"
        numbered = (f"{short.upper()}{n if n > 1 else ''}" for n in count(1))
        codes[station] = next(code for code in numbered if code not in codes.values())
    return codes
