"""railML 3: a topology of elements and relations, on which everything else is located."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf

from railcap.importers.imported import best_names
from railcap.importers.network import (
    Exactness,
    Join,
    Mark,
    NamedCircuit,
    Network,
    Platform,
    Segment,
    SetRoute,
    Signal,
    Span,
    Switch,
)
from railcap.importers.railml3_locations import UP, Locations
from railcap.importers.xml_tree import Element
from railcap.railway.train import KMH

_MAIN = {"main": True, "combined": True, "distant": False, "repeater": False}
_NO_STATION = ("junction", "crossover", "block", "blockPost", "blockSignal", "depot", "siding")
_NO_JOINT = ("clearancePoint", "virtualClearancePoint")
_BRANCHES = ("leftBranch", "rightBranch", "straightBranch", "turningBranch")
_NEAR_A_STATION_M = 500


def read_railml3(root: Element, network: Network) -> None:
    reader = _Reader(root, network)
    reader.read_relations()
    reader.read_switches()
    reader.read_tracks()
    reader.read_detectors()
    reader.read_signals()
    reader.read_ground()
    reader.read_stations()
    reader.read_circuits()
    reader.read_routes()


def _name(element: Element) -> str:
    return next((c.text("name") for c in element.children if c.tag == "name"), "")


def _designators(element: Element) -> list[str]:
    return [child.text("entry") for child in element.children if child.tag == "designator"]


def _names(kind: Sequence[Element]) -> Sequence[str]:
    entries = [next(iter(_designators(element)), "") for element in kind]
    return best_names(list(map(_name, kind)), entries, [element.text("id") for element in kind])


class _Reader:
    def __init__(self, root: Element, network: Network) -> None:
        self.network = network
        self._by_tag: dict[str, list[Element]] = defaultdict(list)
        waiting = [root]
        while waiting:
            element = waiting.pop()
            self._by_tag[element.tag].append(element)
            waiting += reversed(element.children)
        self.where = Locations(root, network)
        self.joins: dict[str, Join] = {}  # by the relation's id
        self.joined: dict[Mark, set[Mark]] = defaultdict(set)
        self.marks: dict[str, Mark] = {}  # by the id of what stands there

    def _each(self, tag: str) -> list[Element]:
        return self._by_tag[tag]

    def _named(self, tag: str) -> Iterable[tuple[Element, str]]:
        return zip(self._each(tag), _names(self._each(tag)), strict=True)

    def _mark(self, element: Element, name: str) -> tuple[Mark, bool | None] | None:
        for segment, at_m, up in self.where.spots(element):
            mark = self.marks[element.text("id")] = segment.mark(at_m, name, element.place)
            return mark, up
        self.network.left_out["things that lie on no track"].append(name)
        return None

    def read_relations(self) -> None:
        segments = self.network.segments
        for relation in self._each("netRelation"):
            keys = relation.ref("elementA"), relation.ref("elementB")
            if not all(map(self.where.knows, keys)):
                beyond = self.network.left_out["connections that lead out of the file"]
                beyond.append(relation.text("id"))
            if not all(key in segments for key in keys):
                continue
            a = segments[keys[0]].port(relation.required("positionOnA") > 0.5)
            b = segments[keys[1]].port(relation.required("positionOnB") > 0.5)
            way = relation.text("navigability").lower()
            if way == "none":
                self.network.touching.append((a.mark, b.mark))
            else:
                join = Join(*((b, a) if way == "ba" else (a, b)), both_ways=way not in ("ab", "ba"))
                self.joins[relation.text("id")] = join
                self.network.joins.append(join)
                self.joined[a.mark].add(b.mark)
                self.joined[b.mark].add(a.mark)

    def read_switches(self) -> None:
        for element, name in (*self._named("switchIS"), *self._named("crossing")):
            marks = []
            for branch in element.all(*_BRANCHES):
                if join := self.joins.get(branch.text("netRelationRef")):
                    marks.append(join.one.mark)
                    speeds_kmh = (branch.number(key) for key in ("branchingSpeed", "joiningSpeed"))
                    join.limit_ms = min(filter(None, speeds_kmh), default=inf) * KMH
                    course = branch.tag.removesuffix("Branch")
                    join.diverges |= course in ("turning", element.text("branchCourse"))
            if not marks:
                spots = self.where.spots(element)
                marks = [segment.mark(at_m, name, element.place) for segment, at_m, _ in spots]
            kind = "double slip" if element.text("type") == "doubleSwitchCrossing" else "switch"
            if marks and element.text("type") != "switchCrossingPart":
                kind = "crossing" if element.tag == "crossing" else kind
                self.network.switches.append(Switch(name, marks, kind))

    def read_tracks(self) -> None:
        for element, name in self._named("bufferStop"):
            if found := self._mark(element, name):
                found[0].blocks = True
        for track in self._each("track"):
            for segment, _, _, forwards, _ in self.where.ranges(track):
                segment.siding = track.text("type") == "sidingTrack"
                if (along := UP.get(track.text("mainDirection"))) is not None:
                    segment.only_up = along == forwards

    def read_detectors(self) -> None:
        for element, name in self._named("trainDetectionElement"):
            ranges = [each[:3] for each in self.where.ranges(element)]
            if ranges and element.text("type") in ("trackCircuit", "axleCountingCircuit"):
                self._read_extent(element, name, ranges)
            elif element.text("type") not in _NO_JOINT and (found := self._mark(element, name)):
                found[0].detects = True

    def _read_extent(
        self, element: Element, name: str, ranges: list[tuple[Segment, float, float]]
    ) -> None:
        """A circuit given by the track that it covers has a joint wherever that ends."""
        ends = {s.begin for s, from_m, _ in ranges if from_m == 0}
        ends |= {s.end for s, _, until_m in ranges if until_m == s.length_m}
        inner = {(mark.segment, mark.at_m) for mark in ends if self.joined[mark] & ends}
        for segment, *places_m in ranges:
            for at_m in places_m:
                known = any(m.detects and m.at_m == at_m for m in segment.marks)
                if (segment, at_m) not in inner and not known:
                    segment.mark(at_m).detects = True
        segment, from_m, until_m = max(ranges, key=lambda each: each[2] - each[1])
        inside = self.marks[element.text("id")] = segment.mark((from_m + until_m) / 2)
        self.network.named.append(NamedCircuit((name, element.text("id")), [inside]))

    def read_signals(self) -> None:
        """The interlocking, where there is one, knows more of a signal than its element says."""
        of_signal = {il.text("id"): il.ref("refersTo") for il in self._each("signalIL")}
        functions = {il.ref("refersTo"): il.text("function") for il in self._each("signalIL")}
        for aspect in self._each("distantAspect"):
            key = aspect.ref("refersToSignal")
            functions[of_signal.get(key, key)] = "distant"
        entries = (route.ref("routeEntry", "refersTo") for route in self._each("route"))
        functions |= {of_signal.get(key, key): "main" for key in entries}
        kept, others = [], []
        for element in self._each("signalIS"):
            movement, key = element.first("isTrainMovementSignal"), element.text("id")
            kind = (movement and movement.text("type")) or functions.get(key, "")
            is_board = not movement and key not in functions and _is_something_else(element)
            if is_board or kind in ("shunting", "barrage"):
                others.append(_name(element) or key)
            else:
                kept.append((element, _MAIN.get(kind)))
        self.network.left_out["shunting signals and boards"] += others
        for (element, main), name in zip(kept, _names([each[0] for each in kept]), strict=True):
            if found := self._mark(element, name):
                if found[1] is None:
                    self.network.left_out["signals without a direction"].append(name)
                else:
                    found[0].signal = Signal(found[1], main)
        self.marks |= {il: self.marks[key] for il, key in of_signal.items() if key in self.marks}

    def read_ground(self) -> None:
        special = {
            p.text("id") for p in self._each("speedProfile") if p.text("influence") == "decreasing"
        }
        for section in self._each("speedSection"):
            profiles = {ref.ref() for ref in section.all("validForSpeedProfile")}
            if section.text("isTemporary") == "true" or (profiles and profiles <= special):
                self.network.left_out["temporary and special limits"].append(section.text("id"))
            else:
                self._add_limit(section, section.number("maxSpeed"))
        for line in self._each("line"):
            for performance in line.all("linePerformance"):
                self._add_limit(line, performance.number("maxSpeed"))
        for curve in self._each("gradientCurve"):
            for segment, from_m, until_m, forwards, _ in self.where.ranges(curve):
                gradient = (curve.number("gradient") or 0) * (1 if forwards else -1)
                segment.gradients.append(Span(from_m, until_m, gradient))
        for curve in self._each("horizontalCurve"):
            for segment, from_m, until_m, *_ in self.where.ranges(curve):
                segment.curves.append(Span(from_m, until_m, curve.number("radius") or 0))

    def _add_limit(self, located: Element, limit_kmh: float | None) -> None:
        if limit_kmh:
            for segment, from_m, until_m, _, up in self.where.ranges(located):
                segment.limits.append(Span(from_m, until_m, limit_kmh * KMH, up))

    def read_stations(self) -> None:
        owners: dict[str, str] = {}
        for point in self._each("operationalPoint"):
            kinds = {each.text("operationalType") for each in point.all("opOperation")}
            if kinds and kinds <= set(_NO_STATION):
                continue
            station = _name(point) or next(iter(_designators(point)), "") or point.text("id")
            owners[point.text("id")] = station
            owners |= {ref.ref(): station for ref in point.all("ownsPlatform", "ownsStoppingPlace")}
            for segment, at_m, _ in self.where.spots(point):
                at_m = segment.within(at_m)
                segment.platforms.append(Platform(at_m, at_m, station, Exactness.POINT))
            for segment, from_m, until_m in self.where.area(point):
                segment.platforms.append(Platform(from_m, until_m, station, Exactness.AREA))
        for platform in self._each("platform"):
            if station := owners.get(platform.text("id"), ""):
                owners |= {ref.ref(): station for ref in platform.all("ownsPlatformEdge")}
        for element in (*self._each("platform"), *self._each("platformEdge")):
            keys = (
                element.text("id"),
                element.text("belongsToParent"),
                element.text("belongsToPlatform"),
            )
            for segment, from_m, until_m, *_ in self.where.ranges(element):
                station = next((owners[key] for key in keys if key in owners), "")
                station = station or _station_near(segment, (from_m + until_m) / 2)
                owners[keys[0]] = station = station or _name(element) or keys[0]
                segment.platforms.append(Platform(from_m, until_m, station, Exactness.PLATFORM))
        for element in self._each("stoppingPlace"):
            edges = [element.text("platformEdgeRef"), element.ref("allowsUsageOfPlatformEdge")]
            for segment, at_m, up in self.where.spots(element):
                station = next((owners[k] for k in (element.text("id"), *edges) if k in owners), "")
                at_m = segment.within(at_m)
                if station := station or _station_near(segment, at_m):
                    segment.platforms.append(Platform(at_m, at_m, station, Exactness.STOP_POST, up))
        self.network.name_unplaced(owners.values())

    def read_circuits(self) -> None:
        for element, name in self._named("tvdSection"):
            bounds = element.all("hasDemarcatingTraindetector", "hasDemarcatingBufferstop")
            marks = [self.marks[bound.ref()] for bound in bounds if bound.ref() in self.marks]
            names = name, element.text("id"), _name(element), *_designators(element)
            self.network.named.insert(0, NamedCircuit(tuple(filter(None, names)), marks))

    def read_routes(self) -> None:
        switches = {element.text("id"): element for element in self._each("switchIS")}
        for il in self._each("switchIL"):
            if il.ref("refersTo") in switches:
                switches[il.text("id")] = switches[il.ref("refersTo")]
        for route, name in self._named("route"):
            entry, exit_ = (
                self.marks.get(route.ref(end, "refersTo")) for end in ("routeEntry", "routeExit")
            )
            if entry is None or exit_ is None:
                self.network.left_out["routes whose way could not be found"].append(name)
                continue
            barred = frozenset(self._branches_not_set(route, switches))
            up = entry.signal.up if entry.signal else None
            self.network.routes.append(SetRoute(name, entry, up, exit_, barred))

    def _branches_not_set(self, route: Element, switches: dict[str, Element]) -> Iterator[Join]:
        for setting in route.all("facingSwitchInPosition", "trailingSwitchInPosition"):
            other = {"left": "rightBranch", "right": "leftBranch"}.get(setting.text("inPosition"))
            switch = switches.get(setting.ref("refersToSwitch"))
            for branch in switch.all(other) if switch and other else ():
                if join := self.joins.get(branch.text("netRelationRef")):
                    yield join


def _is_something_else(signal: Element) -> bool:
    """Whether it never changes, or has a part such as isSpeedSignal or isMilepost."""
    parts = (child.tag for child in signal.children if child.tag != "isValid")
    return signal.text("isSwitchable") == "false" or any(tag.startswith("is") for tag in parts)


def _station_near(segment: Segment, at_m: float) -> str:
    near = [(max(p.from_m - at_m, at_m - p.until_m), p.station) for p in segment.platforms]
    return min((each for each in near if each[0] < _NEAR_A_STATION_M), default=(0, ""))[1]
