"""A project from a GTFS feed: the chosen lines, and those that share their track."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median

from railcap.errors import InputError
from railcap.files.gtfs import Feed
from railcap.files.names import counted, fold, listed, shown
from railcap.importers.gtfs_blocks import Blocks, Way, is_ring, ways_of
from railcap.importers.gtfs_distances import Distances
from railcap.importers.gtfs_links import Links, stations_of
from railcap.importers.gtfs_patterns import (
    METRO,
    RAIL,
    Line,
    Mode,
    Pattern,
    Services,
    Station,
    Stop,
)
from railcap.importers.imported import Imported, Seen, distinct
from railcap.importers.matching import differences, match_names, nothing_matches
from railcap.project.template import yaml_text
from railcap.railway.track import Route, Track

MOST_STATIONS_WHOLE = 80  # in a larger network, other lines are laid out only where they share
MOST_PATTERNS = 2000
METRO_SPACING_M = 2000


def list_lines(path: Path) -> list[str]:
    """A row of text for each line on rails."""
    services = Services(Feed(path))
    trips = dict(services.feed.trips["route_id"].value_counts().iter_rows())
    names = Counter(line.name for line in services.lines.values())
    return [
        f"{shown(line.name if names[line.name] == 1 else line.key):<12} {line.mode.name:<6}"
        f"{counted(trips[line.key], 'trip'):>13}  "
        + shown(line.title if names[line.name] == 1 else f"{line.name} {line.title}", 80)
        for line in services.lines.values()
    ]


class FeedLayout:
    """`written` is how the project file is to name the feed."""

    def __init__(self, path: Path, written: str, routes: Sequence[str], day: date | None) -> None:
        self.feed, self.file, self.written = Feed(path), path.name, written
        self.timezone: str | None = self.feed.timezone.key
        services = self.services = Services(self.feed)
        self.distances = Distances(self.feed)
        self.chosen = list(dict.fromkeys(n for name in routes for n in services.lines_called(name)))
        self.day = day or services.usual_day(self.chosen)
        self.running = services.patterns(self.day, self.chosen)
        self.scrambled: list[Pattern] = []
        if not any(pattern.line in self.chosen for pattern in self.running):
            cause = f"{listed(routes)} has no trip between two stations on {self.day}"
            remedy = f"Give another --date: the feed covers {self.feed.dates_covered()}."
            raise InputError(path.name, cause, remedy)

    def _of(self, lines: Collection[Line]) -> list[Pattern]:
        patterns = [pattern for pattern in self.running if pattern.line in lines]
        if len(patterns) > MOST_PATTERNS:
            cause = f"its lines have more stopping patterns than the limit of {MOST_PATTERNS:,}"
            raise InputError(self.file, cause, "Cut the feed down to your region.")
        return patterns

    def _with_sharers(self, lines: set[Line]) -> set[Line]:
        taken = self._of(lines)
        stops = {stop for pattern in taken for stop in pattern.stops}
        at: dict[Station, list[Stop]] = defaultdict(list)
        for stop in stops:
            at[stop.station].append(stop)
        near = self._of(
            {p.line for p in self.running for s in p.stops if any(map(s.may_be, at[s.station]))}
        )
        return lines | Links(near, self.distances).sharing(taken, near)

    def _patterns(self) -> tuple[list[Pattern], Links, bool]:
        """Those to lay out, their links, and whether every line among them is whole."""
        lines = direct = self._with_sharers(set(self.chosen))
        while len({s for p in self._of(lines) for s in p.stations}) <= MOST_STATIONS_WHOLE:
            if (more := self._with_sharers(lines)) == lines:
                return *self._in_order(self._of(lines)), True
            lines = more
        patterns, links = self._in_order(self._of(direct))
        own = {link for p in patterns if p.line in self.chosen for link in links.under(p.stations)}
        cut = []
        for p in patterns:
            shared = [n for n, hop in enumerate(pairwise(p.stations)) if own & {*links.under(hop)}]
            if shared:
                hops = slice(max(shared[0] - 1, 0), shared[-1] + 2)
                stops = p.stops[hops.start : hops.stop + 1]
                cut.append(replace(p, stops=stops, running_s=p.running_s[hops]))
        return cut, links, direct == set(self.chosen)

    def _in_order(self, patterns: list[Pattern]) -> tuple[list[Pattern], Links]:
        """Without the rare trips that turn back and forth, as their stops are out of order."""
        links = Links(patterns, self.distances)
        trains = Counter[Line]()
        for pattern in patterns:
            trains[pattern.line] += pattern.trains
        for pattern in patterns:
            way = links.under(pattern.stations)
            turns = sum(one == other[::-1] for one, other in pairwise(way))
            if turns > 1 and pattern.trains < trains[pattern.line] / 4:
                self.scrambled.append(pattern)
        sound = [pattern for pattern in patterns if pattern not in self.scrambled]
        return (
            (sound, Links(sound, self.distances)) if self.scrambled and sound else (patterns, links)
        )

    def imported(self, seen: Seen | None = None) -> Imported:
        patterns, links, whole = self._patterns()
        ways = ways_of(patterns, links)
        ways = dict(sorted(ways.items(), key=lambda each: not self._is_chosen(each[1])))
        stations = list(dict.fromkeys(station for way in ways for station in stations_of(way)))
        names = dict(zip(stations, distinct(station.name for station in stations), strict=True))
        compared = self._stations_as_logged(names, seen) if seen and seen.of_stations else []
        blocks = Blocks(links, self._mode(ways, links), names)
        routes = dict(zip(_route_names(ways, names), ways.items(), strict=True))
        track = Track(tuple(Route(name, blocks.circuits(*way)) for name, way in routes.items()))
        notes = blocks.notes
        if seen and not seen.of_stations:
            track, notes, compared = self._circuits_as_logged(track, notes, seen)
        by_line: dict[str, dict[str, None]] = defaultdict(dict)
        for name, (_, running) in routes.items():
            for pattern in running:
                by_line[pattern.line.name][name] = None
        beside = [
            p.line.name
            for p in self.running
            if p.line.name not in by_line and len(names.keys() & p.stations) > 1
        ]
        sections = [] if whole else [n for n, (_, ps) in routes.items() if self._is_chosen(ps)]
        title = listed(dict.fromkeys(line.name for line in self.chosen))
        findings = [*self._findings(patterns, blocks, track, beside, whole), *compared]
        lines = {line: list(own) for line, own in by_line.items()} | {n: [] for n in beside}
        keys = self._keys(blocks, lines, sections)
        return Imported(track, findings, notes, keys, f"{title}, on assumed signalling")

    def _mode(self, ways: Collection[Way], links: Links) -> Mode:
        """A railway whose stations are as close as a metro's is taken to be worked like one."""
        spacing_m = median(links.length_m([link]) for way in ways for link in way)
        mode = self.chosen[0].mode
        return METRO if mode is RAIL and spacing_m < METRO_SPACING_M else mode

    def _is_chosen(self, patterns: list[Pattern]) -> bool:
        return any(pattern.line in self.chosen for pattern in patterns)

    def _stations_as_logged(self, names: dict[Station, str], seen: Seen) -> list[str]:
        """Gives the stations the log's names."""
        known = {station: [name, station.key] for station, name in names.items()}
        for stop in self.services.stops.values():
            known.get(stop.station, []).append(stop.key)
        if not (meant := match_names(seen.names, known)):
            raise nothing_matches(self.file, "station", seen.names, names.values())
        old = {name: names[station] for name, station in meant.items()}
        findings = differences("station", seen.names, old, names.values())
        others = [station for station in names if station not in meant.values()]
        names |= zip(others, distinct((names[station] for station in others), meant), strict=True)
        names |= {station: name for name, station in meant.items()}
        return findings

    def _circuits_as_logged(
        self, track: Track, notes: dict[str, str], seen: Seen
    ) -> tuple[Track, dict[str, str], list[str]]:
        """A feed has no circuits, so a log may know a platform by its station."""
        stations = {c.name: c.station or "" for route in track.routes for c in route.circuits}
        if not (meant := match_names(seen.names, {n: [n, s] for n, s in stations.items()})):
            raise nothing_matches(self.file, "assumed circuit", seen.names, stations)
        new = {old: name for name, old in meant.items()}
        routes = (
            Route(r.name, tuple(replace(c, name=new.get(c.name, c.name)) for c in r.circuits))
            for r in track.routes
        )
        renamed = {new.get(name, name): note for name, note in notes.items()}
        return Track(tuple(routes)), renamed, differences("circuit", seen.names, meant, stations)

    def _findings(
        self, patterns: list[Pattern], blocks: Blocks, track: Track, beside: list[str], whole: bool
    ) -> Iterator[str]:
        trains = Counter[str]()
        for pattern in sorted(patterns, key=lambda pattern: pattern.line not in self.chosen):
            trains[pattern.line.name] += pattern.trains
        yield (
            f"Laid out {counted(len(track.routes), 'route')} and "
            f"{counted(len(track.stations), 'station')} for the trips of {self.day:%A} {self.day}: "
            f"{listed((f'{count:,} of {line}' for line, count in trains.items()), 40)}."
        )
        for route in track.routes:
            length_km, stations = route.joints_m[-1] / 1000, len(route.platforms)
            yield f"  {shown(route.name, 120)}: {length_km:.1f} km, {counted(stations, 'station')}"
        if not whole:
            yield "The other lines are laid out only to their first stop beyond the shared track."
        if beside:
            lines = listed(dict.fromkeys(beside))
            yield f"Left out, as they seem to have their own tracks: {lines}. --route adds one."
        users: dict[Stop, set[Line]] = defaultdict(set)
        for pattern in patterns:
            for stop in pattern.stops:
                users[stop].add(pattern.line)
        sharing = {line for lines in users.values() if len(lines) > 1 for line in lines}
        if unsure := {p.line.name: 1 for p in patterns if p.line not in (*sharing, *self.chosen)}:
            yield (
                f"Taken in under stop ids of their own, as they seem to use the same platforms: "
                f"{listed(unsure)}. To leave one out, give it [] in timetable.gtfs.lines."
            )
        if self.scrambled:
            trips = listed(pattern.trip for pattern in self.scrambled)
            yield f"No track is laid for trips whose stops are out of order: {trips}."
        laid = {link for pattern in patterns for link in blocks.links.under(pattern.stations)}
        if close := sorted(link for link in laid if blocks.is_too_short(link)):
            pairs = listed(f"{one.name} to {other.name}" for one, other in close)
            yield f"Moved apart, as a platform would not fit between them: {pairs}."
        if hasty := sorted(blocks.too_quick.items(), key=lambda each: each[1][0] - each[1][1]):
            hops = listed(
                f"{one.name} to {other.name} ({given_s:.0f} s for {least_s:.0f} s)"
                for (one, other), (given_s, least_s) in hasty
            )
            yield (
                "The feed allows less time than the assumed train needs at any limit, so trains "
                f"will be late there even alone. Its times may be rounded: {hops}."
            )
        bases = Counter(blocks.links.hops[link].distance.basis for link in laid)
        counts = (f"{count:,} by {basis}" for basis, count in bases.most_common())
        yield f"Distances between stations: {', '.join(counts)}."
        yield (
            "Assumed, as a feed does not say: double track, level; blocks of a braking distance; "
            f"limits that keep the timetable; trains of {blocks.mode.train_m} m. Turning at "
            "terminals, and crossings at junctions, are left out. Capacities rest on all this."
        )

    def _keys(self, blocks: Blocks, lines: dict[str, list[str]], sections: list[str]) -> str:
        mode = blocks.mode
        text = [
            f"# ASSUMED, as a feed has neither: the usual {mode.name} train, and signals that",
            "# warn it at its braking distance. So are the blocks and limits in track.csv.",
            "train:",
            f"  length_m: {mode.train_m}",
            f"  max_speed_kmh: {max(blocks.limits_kmh.values())}",
            f"  acceleration_ms2: {mode.acceleration_ms2}",
            f"  braking_ms2: {mode.braking_ms2}",
            f"signalling: {{kind: lineside, aspects: 2, sighting_s: {mode.sighting_s}}}",
            "",
            "timetable:",
            f"  date: {self.day}",
            f"  dwell_s: {mode.dwell_s}  # assumed, where the feed gives one time for a stop",
            "  gtfs:",
            f"    feed: {yaml_text(self.written)}",
            "    # The routes of track.csv that each line may take.",
            "    lines:",
            *(f"      {yaml_text(line)}: {yaml_text(routes)}" for line, routes in lines.items()),
        ]
        if stops := dict(self._stations_by_id(blocks.names, lines)):
            text += ["    stations:"]
            text += [f"      {yaml_text(name)}: {yaml_text(keys)}" for name, keys in stops.items()]
        if sections:
            text += ["", "# Beyond these, the track has trains that the timetable leaves out."]
            text += ["capacity:", "  sections:"]
            text += [f"    {yaml_text(name)}: {{route: {yaml_text(name)}}}" for name in sections]
        return "\n".join(text) + "\n"

    def _stations_by_id(
        self, names: Mapping[Station, str], lines: Collection[str]
    ) -> Iterator[tuple[str, list[str]]]:
        """The stops of each station whose name does not pick out these and no others."""
        called: dict[str, set[Station]] = defaultdict(set)
        for stop in self.services.stops.values():
            for word in (stop.key, stop.name, stop.station.key, stop.station.name):
                called[fold(word)].add(stop.station)
        used = {stop.station for p in self.running if p.line.name in lines for stop in p.stops}
        for station, name in names.items():
            if called[fold(name)] & used != {station}:
                stops = self.services.stops.values()
                yield name, [s.key for s in stops if s.station == station and not s.is_platform]


def _route_names(ways: Collection[Way], names: Mapping[Station, str]) -> list[str]:
    """By their ends, and by a station on the way where that is not enough."""
    given = []
    for way in ways:
        first, *between, last = (names[station] for station in stations_of(way))
        alike = [w for w in ways if w != way and (w[0][0], w[-1][1]) == (way[0][0], way[-1][1])]
        theirs = {names[station] for other in alike for station in stations_of(other)}
        own = [name for name in between if name not in theirs] or between
        if is_ring(way):
            given.append(f"Ring from {first} by {between[0]}")
        else:
            given.append(f"{first} to {last}" + (f" via {own[0]}" if alike and own else ""))
    return distinct(given)
