"""railML 2: each track holds what stands along it, and connections refer to each other."""

from collections import Counter
from collections.abc import Iterator
from math import inf

from railcap.errors import InputError
from railcap.importers.imported import best_names
from railcap.importers.network import (
    Exactness,
    Join,
    Mark,
    Network,
    Platform,
    Port,
    Segment,
    Signal,
    Span,
    Switch,
)
from railcap.importers.xml_tree import Element
from railcap.railway.train import KMH

_UP = {"up": True, "down": False}
_MAIN = {"main": True, "combined": True, "distant": False, "repeater": False}
_MAIN_FUNCTIONS = ("exit", "home", "blocking", "intermediate")
_NO_STATION = ("junction", "crossover", "blockPost", "blockSignal", "depot", "siding")
_NAMED_TOGETHER = (
    ("track",),
    ("signal",),
    ("trainDetector", "trackCircuitBorder"),
    ("switch", "crossing"),
    ("openEnd", "bufferStop"),
)


def read_railml2(root: Element, network: Network) -> None:
    network.limits_carry_on = True
    reader = _Reader(root, network)
    for track in root.all("track"):
        if track.first("trackTopology"):
            reader.read_track(track)
    reader.connect()
    network.name_unplaced(reader.station(key) for key in reader.ocps)


class _Reader:
    def __init__(self, root: Element, network: Network) -> None:
        self.network = network
        self.names: dict[Element, str] = {}
        for tags in _NAMED_TOGETHER:
            kind = list(root.all(*tags))
            by = ([element.text(key) for element in kind] for key in ("name", "code", "id"))
            self.names |= zip(kind, best_names(*by), strict=True)
        self.ocps = {ocp.text("id"): ocp for ocp in root.all("ocp")}
        self.groups = {group.text("id"): group for group in root.all("infraAttributes")}
        profiles = Counter(change.text("profileRef") for change in root.all("speedChange"))
        self.profile = max(profiles, key=profiles.__getitem__, default="")
        network.left_out["speed profiles besides the commonest"] += profiles.keys() - {
            self.profile,
            "",
        }
        self.connections: dict[str, tuple[Element, Port, bool]] = {}  # and whether it diverges
        self.at_a_begin = {c.text("id") for end in root.all("trackBegin") for c in end.children}
        self.origin_m = 0.0

    def read_track(self, track: Element) -> None:
        begin, end = track.first("trackBegin"), track.first("trackEnd")
        if begin is None or end is None:
            raise InputError(track.place, "a track lacks its trackBegin or trackEnd", "Add it.")
        self.origin_m = begin.required("pos")
        length_m = end.required("pos") - self.origin_m
        segment = self.network.add(track.text("id"), self.names[track], length_m, track.place)
        segment.only_up = _UP.get(track.text("mainDir"))
        segment.siding = track.text("type") == "sidingTrack"
        self._read_end(segment, begin, at_end=False)
        for element in track.all("trainDetector", "trackCircuitBorder"):
            self._mark(segment, element).detects = True
        for element in track.all("signal"):
            self._read_signal(segment, element)
        for element in track.all("switch"):
            self._read_switch(segment, element)
        for element in track.all("crossing"):
            self._read_crossing(segment, element)
        self._read_end(segment, end, at_end=True)
        segment.limits += self._limits(segment, track)
        segment.gradients += self._profile(segment, list(track.all("gradientChange")), "slope")
        segment.curves += self._profile(segment, list(track.all("radiusChange")), "radius")
        segment.platforms += self._platforms(segment, track)

    def _at_m(self, element: Element) -> float:
        return element.required("pos") - self.origin_m

    def _mark(self, segment: Segment, element: Element) -> Mark:
        return segment.mark(self._at_m(element), self.names[element], element.place)

    def _read_end(self, segment: Segment, end: Element, at_end: bool) -> None:
        port = segment.port(at_end)
        for child in end.children:
            if child.tag == "connection":
                self.connections[child.text("id")] = child, port, False
            elif child.tag in ("openEnd", "bufferStop"):
                port.mark.name, port.mark.blocks = self.names[child], child.tag == "bufferStop"

    def _read_signal(self, segment: Segment, element: Element) -> None:
        main = _MAIN.get(element.text("type"))
        if not element.text("type") and element.text("function") in _MAIN_FUNCTIONS:
            main = True
        is_board = element.text("type") or element.first("speed", "milepost", "levelCrossing")
        if main is None and (is_board or element.text("switchable") == "false"):
            self.network.left_out["shunting signals and boards"].append(self.names[element])
        elif element.text("dir") in (*_UP, "both"):
            for up in (
                (True, False) if element.text("dir") == "both" else [_UP[element.text("dir")]]
            ):
                self._mark(segment, element).signal = Signal(up, main)
        else:
            self.network.left_out["signals without a direction"].append(self.names[element])

    def _read_switch(self, segment: Segment, element: Element) -> None:
        mark = self._mark(segment, element)
        self.network.switches.append(Switch(mark.name, [mark]))
        for branch in element.all("connection"):
            outgoing = {"outgoing": True, "incoming": False}.get(branch.text("orientation"))
            if outgoing is None:
                outgoing = _UP.get(element.text("dir"), branch.ref() in self.at_a_begin)
            self.connections[branch.text("id")] = branch, Port(mark, not outgoing), True

    def _read_crossing(self, segment: Segment, element: Element) -> None:
        """The other track runs through it as a segment of no length."""
        mark, key = self._mark(segment, element), f"crossing on line {element.line}, {id(element)}"
        other = self.network.add(key, mark.name, 0.0, element.place)
        slips = element.text("type") == "doubleSwitchCrossing"
        kind = "double slip" if slips else "crossing"
        self.network.switches.append(Switch(mark.name, [mark, other.begin], kind))
        for n, branch in enumerate(element.all("connection")):
            at_end = {"outgoing": True, "incoming": False}.get(branch.text("orientation"), n > 0)
            self.connections[branch.text("id")] = branch, other.port(at_end), False
        if slips:
            for at_end in (True, False):
                self.network.joins.append(
                    Join(other.port(at_end), Port(mark, at_end), diverges=True)
                )
        elif element.text("type") == "simpleSwitchCrossing":
            self.network.left_out["the curves of single slips"].append(mark.name)

    def connect(self) -> None:
        joined = set()
        for key, (element, port, diverges) in self.connections.items():
            if element.ref() not in self.connections:
                self.network.left_out["connections that lead out of the file"].append(key)
            elif (pair := frozenset((key, element.ref()))) not in joined:
                joined.add(pair)
                partner, other, also = self.connections[element.ref()]
                limit_kmh = element.number("maxSpeed") or partner.number("maxSpeed") or inf
                join = Join(port, other, diverges=diverges or also, limit_ms=limit_kmh * KMH)
                if "false" in (element.text("passable"), partner.text("passable")):
                    self.network.touching.append((port.mark, other.mark))
                else:
                    self.network.joins.append(join)

    def _limits(self, segment: Segment, track: Element) -> Iterator[Span]:
        """A change holds from there on in its direction; one with no direction, on upwards."""
        changes = [
            c for c in track.all("speedChange") if c.text("profileRef") in (self.profile, "")
        ]
        groups = (self.groups.get(ref.ref()) for ref in track.all("infraAttrGroupRef"))
        usual = [speed for group in groups if group for speed in group.all("speed")]
        for up in (True, False):
            own = [c for c in changes if _UP.get(c.text("dir")) is up]
            shared = [c for c in changes if c.text("dir") not in _UP]
            for group, upwards in ((own + shared, True),) if up else ((own, False), (shared, True)):
                for from_m, until_m, change in self._stretches(segment, group, upwards):
                    yield Span(from_m, until_m, _limit_ms(change), up)
            if usual and not own and not shared:
                yield Span(0, segment.length_m, max(map(_limit_ms, usual)), up)

    def _profile(self, segment: Segment, changes: list[Element], figure: str) -> Iterator[Span]:
        """Some tools list every change for both directions. One of the lists says it all."""
        rising = [change for change in changes if change.text("dir") != "down"]
        for from_m, until_m, change in self._stretches(segment, rising or changes, bool(rising)):
            yield Span(from_m, until_m, change.required(figure) * (1 if rising else -1))

    def _stretches(
        self, segment: Segment, changes: list[Element], upwards: bool
    ) -> Iterator[tuple[float, float, Element]]:
        ordered = sorted(changes, key=self._at_m, reverse=not upwards)
        places_m = [*map(self._at_m, ordered), segment.length_m if upwards else 0.0]
        for change, one_m, other_m in zip(ordered, places_m, places_m[1:], strict=False):
            yield min(one_m, other_m), max(one_m, other_m), change

    def _platforms(self, segment: Segment, track: Element) -> Iterator[Platform]:
        edges = {edge.text("id"): edge for edge in track.all("platformEdge")}
        for element in track.all("crossSection", "platformEdge", "stopPost"):
            edge = edges.get(element.text("platformEdgeRef"), element)
            at_m, station = self._at_m(element), self._station(element) or self._station(edge)
            if element.tag == "platformEdge":
                length_m = element.number("length") or 0
                # Its length is measured upwards, but some tools measure it in its direction.
                back = element.text("dir") == "down" and at_m + length_m > segment.length_m + 1
                from_m = at_m - length_m * back
                station = station or self._station_near(track, from_m + length_m / 2)
                station = station or element.text("name") or element.text("id")
                ends_m = segment.within(from_m), segment.within(from_m + length_m)
                yield Platform(*ends_m, station, Exactness.PLATFORM)
            elif station:
                exactness = Exactness.STOP_POST if element.tag == "stopPost" else Exactness.POINT
                up = _UP.get(element.text("dir")) if element.tag == "stopPost" else None
                yield Platform(segment.within(at_m), segment.within(at_m), station, exactness, up)
        for at_end, tag in enumerate(("trackBegin", "trackEnd")):
            for node in (node for end in track.all(tag) for node in end.all("macroscopicNode")):
                if station := self._station(node):
                    at_m = segment.length_m * at_end
                    yield Platform(at_m, at_m, station, Exactness.POINT)

    def _station(self, element: Element) -> str:
        return self.station(element.text("ocpRef"))

    def station(self, key: str) -> str:
        """The name of an operational point; empty for one at which no train calls."""
        if not (ocp := self.ocps.get(key)):
            return key
        if any(p.text("operationalType") in _NO_STATION for p in ocp.all("propOperational")):
            return ""
        return ocp.text("name") or ocp.text("code") or key

    def _station_near(self, track: Element, at_m: float) -> str:
        near = [(abs(self._at_m(c) - at_m), self._station(c)) for c in track.all("crossSection")]
        return min((each for each in near if each[0] < 500), default=(0, ""))[1]


def _limit_ms(change: Element) -> float:
    return inf if change.text("vMax") == "end" else (change.required("vMax") or inf) * KMH
