"""From a network of tracks to a project's routes and circuits."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from railcap.errors import InputError
from railcap.files.names import counted, listed, shown
from railcap.importers.graph import Graph, Section
from railcap.importers.imported import Imported, Seen, distinct
from railcap.importers.laying import Laid
from railcap.importers.matching import MOST_LISTED, differences, match_names, nothing_matches
from railcap.importers.network import MAX_MARKS, MAX_NETWORK_KM, Mark, Network
from railcap.importers.ways import Way, Ways
from railcap.project.track_file import MAX_ROWS
from railcap.railway.track import Circuit, Passage, Route, Track, on_ground, passages

CLEAR_OF_A_SWITCH_M = 30.0
LONGEST_ASSUMED_M = 1000.0

_KEYS = """\
# ASSUMED, as a layout does not say. Give your own train and signalling.
train: {{length_m: 80}}
signalling: {{kind: lineside, aspects: {aspects}}}
"""


@dataclass(frozen=True)
class Infrastructure:
    network: Network
    timezone = None

    @property
    def file(self) -> str:
        return self.network.file

    def imported(self, seen: Seen | None = None) -> Imported:
        network = self.network
        marks = [mark for segment in network.segments.values() for mark in segment.marks]
        _check_size(network, marks)
        _name_apart(network, marks)
        detectors = sum(mark.detects for mark in marks)
        if not detectors:
            _assume_joints(network)
        graph = Graph(network)
        ways = Ways(graph)
        signals = [mark for mark in marks if mark.signal]
        laid = _laid(ways, ways.through())
        # A way on which no signal faces the train is the wrong line, unless it is all there is.
        signalled = {section for each in laid if each.signals for section in each.sections}
        laid = [each for each in laid if each.signals or not signalled.issuperset(each.sections)]
        compared: list[str] = []
        if seen:
            laid, compared = _as_logged(ways, laid, seen)
        if not laid:
            remedy = "Check that its tracks are connected, and that it has open ends or platforms."
            raise InputError(network.file, "no train could run through it", remedy)
        track = _track(laid)
        findings = [
            _contents(graph, detectors, laid, signals),
            f"Laid out {counted(len(laid), 'route')} over "
            f"{counted(len(track.circuit_names), 'circuit')}, {_chosen_how(network, seen)}.",
            *_assumptions(track, detectors),
            *_left_out(graph, laid, signals),
            *compared,
        ]
        circuits = [c for route in track.routes for c in route.circuits if c.signal]
        warned = sum(circuit.distant_m is not None for circuit in circuits)
        notes = dict.fromkeys(() if detectors else track.circuit_names, "assumed joints")
        # Where distant signals give the warning, a main signal needs only two aspects.
        aspects = 2 if warned > len(circuits) / 2 else 3
        return Imported(track, findings, notes, _KEYS.format(aspects=aspects))


def _check_size(network: Network, marks: list[Mark]) -> None:
    total_m = sum(segment.length_m for segment in network.segments.values())
    if not total_m:
        remedy = "Export the infrastructure track by track, with lengths."
        raise InputError(network.file, "it has no track of any length", remedy)
    if total_m > 1000 * MAX_NETWORK_KM or len(marks) > MAX_MARKS:
        limits = f"{MAX_NETWORK_KM:,} km of track or {MAX_MARKS:,} detectors, signals and switches"
        remedy = "Export only the line to be studied."
        raise InputError(network.file, f"it passes the limit of {limits}", remedy)


def _name_apart(network: Network, marks: list[Mark]) -> None:
    signals = [mark for mark in marks if mark.signal]
    for mark, name in zip(signals, distinct(mark.name for mark in signals), strict=True):
        mark.name = name
    for segment in network.segments.values():
        segment.platforms = [
            platform._replace(station=distinct([platform.station])[0])
            for platform in segment.platforms
        ]


def _assume_joints(network: Network) -> None:
    """For a file without detectors: one at each signal, around each switch, and every kilometre."""
    at_switches = {mark for switch in network.switches for mark in switch.marks}
    at_switches |= {
        one.mark
        for join in network.joins
        for one, other in ((join.one, join.other), (join.other, join.one))
        if other.mark in at_switches
    }
    for segment in network.segments.values():
        marks = [segment.begin, *sorted(segment.marks, key=lambda mark: mark.at_m), segment.end]
        joints_m = {m.at_m for m in marks if m.signal and m.signal.main is not False}
        for low, high in pairwise(marks):
            from_m = low.at_m + CLEAR_OF_A_SWITCH_M * (low in at_switches)
            until_m = high.at_m - CLEAR_OF_A_SWITCH_M * (high in at_switches)
            if until_m - from_m < CLEAR_OF_A_SWITCH_M:
                both = low in at_switches and high in at_switches and high.at_m > low.at_m
                joints_m |= {(low.at_m + high.at_m) / 2} if both else set()
                continue
            parts = int((until_m - from_m) // LONGEST_ASSUMED_M) + 1
            cuts_m = (from_m + (until_m - from_m) * n / parts for n in range(parts + 1))
            joints_m |= {round(at_m, 2) for at_m in cuts_m if low.at_m + 1 < at_m < high.at_m - 1}
        for at_m in sorted(joints_m):
            segment.mark(at_m, f"{segment.name} {at_m:.0f}").detects = True


def _laid(ways: Ways, chosen: Iterable[Way]) -> list[Laid]:
    """The ways that differ in their circuits, as far as a track file has room for them."""
    found: dict[tuple[Section, ...], Laid] = {}
    rows = 0
    for way in chosen:
        for part in (Laid(ways.graph, steps) for steps in ways.once_through(way)):
            if part.circuits and found.setdefault(tuple(part.sections), part) is part:
                rows += sum(len(circuit.ground) for circuit in part.circuits)
        if rows > MAX_ROWS:
            cause = f"its routes need more rows than a track file's limit of {MAX_ROWS:,}"
            raise InputError(ways.graph.network.file, cause, "Export only the line to be studied.")
    return [each for each in found.values() if len(each.circuits) > 1] or list(found.values())[:1]


def _as_logged(ways: Ways, through: list[Laid], seen: Seen) -> tuple[list[Laid], list[str]]:
    """The routes that the log's trains take, with the log's names; and how the two differ."""
    graph = ways.graph
    if seen.of_stations:
        return through, _stations_as_logged(graph.network.file, through, seen)
    meant = match_names(seen.names, {s: [s.name, *s.aliases] for s in graph.sections})
    if not meant:
        known = (section.name for section in graph.sections)
        raise nothing_matches(graph.network.file, "circuit", seen.names, known)
    logged, by_place = set(meant.values()), dict[str, Section]()
    taken: list[Way] = []
    broken = []
    for names in seen.routes:
        sections = [meant[name] for name in names if name in meant]
        parts = list(ways.along(sections, logged))
        taken += parts
        joined = set()
        for part in parts:
            passed = Laid(graph, part).sections
            joined |= set(pairwise(section for section in passed if section in logged))
            by_place |= _between_the_same_neighbours(names, passed, meant)
        broken += [f"{a.name} to {b.name}" for a, b in pairwise(sections) if (a, b) not in joined]
    laid = _laid(ways, taken)
    for each in through:
        if logged.intersection(each.sections).difference(s for way in laid for s in way.sections):
            laid.append(each)
    by_place = {name: s for s, name in {s: name for name, s in by_place.items()}.items()}
    old = {name: section.name for name, section in meant.items()}
    findings = differences("circuit", seen.names, old, (section.name for section in graph.sections))
    if by_place:
        pairs = listed((f"{name} for {s.name}" for name, s in by_place.items()), MOST_LISTED)
        findings.append(f"Taken for the same, as they lie between the same neighbours: {pairs}.")
    if broken:
        moves = listed(dict.fromkeys(broken), MOST_LISTED)
        findings.append(f"The log's routes are cut where the layout has no way on: {moves}.")
    _rename(graph, laid, {section: name for name, section in (meant | by_place).items()}, seen)
    return laid, findings


def _between_the_same_neighbours(
    names: Iterable[str], passed: list[Section], meant: dict[str, Section]
) -> dict[str, Section]:
    """Each logged circuit of unknown name that lies alone where one of the layout's does."""
    logged, route = set(meant.values()), list(names)
    alone = {
        (rear, ahead): section
        for rear, section, ahead in zip(passed, passed[1:], passed[2:], strict=False)
        if section not in logged
    }
    return {
        name: alone[meant[rear], meant[ahead]]
        for rear, name, ahead in zip(route, route[1:], route[2:], strict=False)
        if name not in meant and (meant.get(rear), meant.get(ahead)) in alone
    }


def _rename(graph: Graph, laid: list[Laid], logged: dict[Section, str], seen: Seen) -> None:
    """A layout without stations takes the log's likely platforms as well."""
    others = [section for section in graph.sections if section not in logged]
    names = logged | dict(zip(others, distinct((s.name for s in others), seen.names), strict=True))
    has_stations = any(circuit.station for each in laid for circuit in each.circuits)
    for section, name in names.items():
        section.name = name
    for each in laid:
        for n, (section, circuit) in enumerate(zip(each.sections, each.circuits, strict=True)):
            likely = section.name in seen.platforms and not has_stations
            station = section.name if likely else circuit.station
            each.circuits[n] = replace(circuit, name=section.name, station=station)


def _stations_as_logged(file: str, laid: list[Laid], seen: Seen) -> list[str]:
    known = list(dict.fromkeys(c.station for each in laid for c in each.circuits if c.station))
    if not (meant := match_names(seen.names, {name: [name] for name in known})):
        raise nothing_matches(file, "station", seen.names, known)
    new = {old: name for name, old in meant.items()}
    for each in laid:
        each.circuits = [
            replace(c, station=new.get(c.station or "", c.station)) for c in each.circuits
        ]
    return differences("station", seen.names, meant, known)


def _track(laid: list[Laid]) -> Track:
    lengths_m: dict[Passage, float] = {}
    routes = []
    for name, each in zip(_route_names(laid), laid, strict=True):
        ways = passages([circuit.name for circuit in each.circuits])
        circuits = (
            _of_length(circuit, lengths_m.setdefault(way, circuit.length_m))
            for way, circuit in zip(ways, each.circuits, strict=True)
        )
        routes.append(Route(name, tuple(circuits)))
    return Track(tuple(routes))


def _of_length(circuit: Circuit, length_m: float) -> Circuit:
    """A track file has one length between two neighbours, though a circuit may hold two ways."""
    scale = length_m / circuit.length_m
    stop_m = circuit.stop_m and min(round(circuit.stop_m * scale, 2), length_m)
    ground = ((round(part.length_m * scale, 6), part) for part in circuit.ground)
    return on_ground(replace(circuit, length_m=length_m, stop_m=stop_m), ground)


def _route_names(laid: list[Laid]) -> list[str]:
    """By their ends, and by a circuit that earlier routes between those ends do not pass."""
    passed: dict[str, set[str]] = {}
    names = []
    for each in laid:
        earlier = passed.setdefault(name := _ends(each), set())
        own = [circuit.name for circuit in each.circuits if circuit.name not in earlier]
        names.append(f"{name} via {own[0]}" if earlier and own else name)
        earlier.update(own)
    return distinct(names)


def _ends(laid: Laid) -> str:
    stations = [circuit.station for circuit in laid.circuits if circuit.station]
    if len(set(stations)) > 1:
        return f"{stations[0]} to {stations[-1]}"
    ends = laid.graph.start(laid.way[0]), laid.graph.finish(laid.way[-1])
    circuits = laid.circuits[0], laid.circuits[-1]
    names = ((not m.detects and m.name) or c.name for m, c in zip(ends, circuits, strict=True))
    return " to ".join(names)


def _chosen_how(network: Network, seen: Seen | None) -> str:
    if seen and not seen.of_stations:
        return "as the log's trains take them"
    if network.routes:
        return f"by joining the file's {counted(len(network.routes), 'route')} end to end"
    return "the straightest that pass every signal, platform and open end"


def _contents(graph: Graph, detectors: int, laid: list[Laid], signals: list[Mark]) -> str:
    network = graph.network
    segments = [segment for segment in network.segments.values() if segment.length_m > 0]
    distants = {mark for each in laid for mark in each.distants}
    distants -= {mark for each in laid for mark in each.signals}
    distants |= {mark for mark in signals if mark.signal and mark.signal.main is False}
    counts = {
        "detector": detectors,
        "main signal": len(signals) - len(distants),
        "distant signal": len(distants),
        **Counter(switch.kind for switch in network.switches),
        "station": len({p.station for segment in segments for p in segment.platforms}),
    }
    total_m = sum(segment.length_m for segment in segments)
    lengths_m = [section.length_m for section in graph.sections]
    return (
        f"{shown(network.file)} is {shown(network.form)}, with {counted(len(segments), 'track')} "
        f"({total_m:,.0f} m), {', '.join(counted(n, what) for what, n in counts.items())} and "
        f"{counted(len(lengths_m), 'circuit')} of {min(lengths_m):,.0f} to {max(lengths_m):,.0f} m."
    )


def _assumptions(track: Track, detectors: int) -> Iterator[str]:
    circuits = [circuit for route in track.routes for circuit in route.circuits]
    if not detectors:
        yield (
            "Assumed: the file has no detectors, so there is a joint at each signal, "
            f"{CLEAR_OF_A_SWITCH_M:g} m from each switch, and every {LONGEST_ASSUMED_M:g} m."
        )
    if not any(circuit.signal for circuit in circuits):
        yield "Assumed: no route has a main signal, so every circuit is a block."
    if unlimited := [c.name for c in circuits if c.speed_limit_ms == float("inf")]:
        where = counted(len(set(unlimited)), "circuit")
        yield f"Assumed: trains run at their top speed on the {where} without a limit."
    yield "Assumed: the train and the kind of signalling. Give yours in railcap.yaml."


def _left_out(graph: Graph, laid: list[Laid], signals: list[Mark]) -> Iterator[str]:
    passed = {section for each in laid for section in each.sections}
    placed = {mark for each in laid for mark in (*each.signals, *each.distants)}
    served = {circuit.station for each in laid for circuit in each.circuits}
    stations = (p.station for segment in graph.network.segments.values() for p in segment.platforms)
    left_out = {
        "circuits on no route": [s.name for s in graph.sections if s not in passed],
        "signals that protect no joint of a route": [m.name for m in signals if m not in placed],
        "stations with no circuit of their own on a route": [
            s for s in stations if s not in served
        ],
        **graph.network.left_out,
    }
    for what, names in left_out.items():
        if names:
            yield f"Left out, {what}: {listed(dict.fromkeys(names))}."
