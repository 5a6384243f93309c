"""RailJSON 3, the infrastructure format of OSRD."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from railcap.errors import InputError
from railcap.files.documents import explain
from railcap.files.names import shown
from railcap.files.text import decode, read_bytes
from railcap.importers.imported import best_names
from railcap.importers.network import (
    MAX_FILE_MB,
    MAX_MARKS,
    MAX_SEGMENTS,
    Exactness,
    Join,
    Mark,
    Network,
    Platform,
    SetRoute,
    Signal,
    Span,
    Switch,
)

_Groups = dict[str, list[tuple[str, str]]]  # for each position of a switch, the ports that it joins

_DIAMOND = [("A1", "B1"), ("A2", "B2")]
_SWITCH_TYPES: dict[str, _Groups] = {
    "link": {"STATIC": [("A", "B")]},
    "point_switch": {"A_B1": [("A", "B1")], "A_B2": [("A", "B2")]},
    "crossing": {"STATIC": _DIAMOND},
    "single_slip_switch": {"STATIC": _DIAMOND, "A1_B2": [("A1", "B2")]},
    "double_slip_switch": {f"A{a}_B{b}": [(f"A{a}", f"B{b}")] for a in "12" for b in "12"},
}
_KINDS = {"crossing": "crossing", "single_slip_switch": "slip", "double_slip_switch": "double slip"}
_UP = {"START_TO_STOP": True, "STOP_TO_START": False}
_PASSENGER_BUILDING = "BV"


Thing = TypeVar("Thing")
_Many = Annotated[list[Thing], Field(fail_fast=True, max_length=MAX_MARKS)]


class _Object(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    id: str = ""
    extensions: dict[str, Any] | None = None

    def extension(self, name: str, key: str) -> str:
        block = (self.extensions or {}).get(name)
        return str(block.get(key) or "") if isinstance(block, dict) else ""


class _Range(_Object):
    begin: float
    end: float
    gradient: float = 0
    radius: float = 0


class _Track(_Object):
    length: float
    slopes: _Many[_Range] = Field([])
    curves: _Many[_Range] = Field([])


class _Point(_Object):
    track: str
    position: float


class _Signal(_Point):
    direction: Literal["START_TO_STOP", "STOP_TO_START"]
    logical_signals: list[dict[str, Any]] | None = None

    @property
    def is_distant(self) -> bool:
        settings = [each.get("settings") for each in self.logical_signals or ()]
        return bool(settings) and all(
            isinstance(each, dict) and each.get("distant") == "true" for each in settings
        )


class _End(_Object):
    track: str
    endpoint: Literal["BEGIN", "END"]


class _Link(_Object):
    src: _End
    dst: _End


class _Switch(_Object):
    switch_type: str
    ports: dict[str, _End]


class _Connection(_Object):
    src: str
    dst: str


class _SwitchType(_Object):
    groups: dict[str, list[_Connection]]


class _Covered(_Range):
    track: str
    applicable_directions: str = "BOTH"


class _SpeedSection(_Object):
    speed_limit: float | None = None
    track_ranges: _Many[_Covered]
    on_routes: list[str] | None = None


class _Station(_Object):
    name: str | None = None
    parts: _Many[_Point]


class _Waypoint(_Object):
    type: str


class _Route(_Object):
    entry_point: _Waypoint
    entry_point_direction: str = ""
    exit_point: _Waypoint
    switches_directions: dict[str, str] = Field({})


class _Infra(_Object):
    version: str = ""
    track_sections: list[_Track] = Field(fail_fast=True, max_length=MAX_SEGMENTS)
    track_section_links: _Many[_Link] = Field([])
    switch_types: _Many[_SwitchType] = Field([])
    extended_switch_types: _Many[_SwitchType] = Field([])
    switches: _Many[_Switch] = Field([])
    detectors: _Many[_Point] = Field([])
    buffer_stops: _Many[_Point] = Field([])
    signals: _Many[_Signal] = Field([])
    speed_sections: _Many[_SpeedSection] = Field([])
    operational_points: _Many[_Station] = Field([])
    routes: _Many[_Route] = Field([])


def read_railjson(path: Path) -> Network:
    infra = _parse(path)
    network = Network(path.name, f"RailJSON {infra.version}".rstrip())
    for track in infra.track_sections:
        segment = network.add(track.id, track.id, track.length, path.name)
        segment.gradients += [Span(each.begin, each.end, each.gradient) for each in track.slopes]
        segment.curves += [Span(each.begin, each.end, each.radius) for each in track.curves]
    marks = _read_points(infra, network)
    positions = _read_switches(infra, network)
    _read_limits(infra, network)
    _read_stations(infra, network)
    for route in infra.routes:
        entry, exit_ = (marks.get((p.type, p.id)) for p in (route.entry_point, route.exit_point))
        if entry is None or exit_ is None:
            network.left_out["routes whose way could not be found"].append(route.id)
            continue
        barred = frozenset(
            join
            for switch, chosen in route.switches_directions.items()
            for position, joins in positions.get(switch, {}).items()
            for join in joins
            if position != chosen
        )
        up = _UP.get(route.entry_point_direction)
        network.routes.append(SetRoute(route.id, entry, up, exit_, barred))
    return network


def _parse(path: Path) -> _Infra:
    text = decode(read_bytes(path, MAX_FILE_MB), path.name)
    try:
        values = json.loads(text)
    except json.JSONDecodeError as error:
        place, cause = f"{path.name}, line {error.lineno}", f"it is not sound JSON ({error.msg})"
        raise InputError(place, cause, "Export or copy the file again.") from None
    except (RecursionError, ValueError):
        cause = "its nesting is too deep, or a number in it too long, for RailJSON"
        raise InputError(path.name, cause, "Check that this is the right file.") from None
    try:
        return _Infra.model_validate(values)
    except ValidationError as invalid:
        first = invalid.errors()[0]
    keys = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{shown(k)}" for k in first["loc"])
    version = values.get("version") if isinstance(values, dict) else None
    remedy = "Give an infrastructure in RailJSON 3"
    remedy += f"; this file has version {shown(version)}." if version else "."
    place = f"{path.name}, {keys[1:]}" if keys else path.name
    cause, how = explain(first, (), _Infra)
    raise InputError(place, cause, how if first["type"] == "too_long" else remedy)


def _read_points(infra: _Infra, network: Network) -> dict[tuple[str, str], Mark]:
    def mark(point: _Point, name: str) -> Mark:
        place = f"{network.file}, {shown(point.id)}"
        return network.segment(point.track, place).mark(point.position, name, place)

    marks = {("Detector", point.id): mark(point, point.id) for point in infra.detectors}
    marks |= {("BufferStop", point.id): mark(point, point.id) for point in infra.buffer_stops}
    for (kind, _), each in marks.items():
        each.detects, each.blocks = kind == "Detector", kind == "BufferStop"
    labels = [signal.extension("sncf", "label") for signal in infra.signals]
    names = best_names(labels, [signal.id for signal in infra.signals])
    for signal, name in zip(infra.signals, names, strict=True):
        mark(signal, name).signal = Signal(_UP[signal.direction], not signal.is_distant)
    return marks


def _read_switches(infra: _Infra, network: Network) -> dict[str, dict[str, list[Join]]]:
    """By switch and position, the joins that are then set."""
    types = _SWITCH_TYPES | {
        kind.id: {name: [(c.src, c.dst) for c in group] for name, group in kind.groups.items()}
        for kind in (*infra.switch_types, *infra.extended_switch_types)
    }
    links = [
        _Switch(id=link.id, switch_type="link", ports={"A": link.src, "B": link.dst})
        for link in infra.track_section_links
    ]
    line_of = {
        track.id: (track.extension("sncf", "line_code"), track.extension("sncf", "track_name"))
        for track in infra.track_sections
    }
    positions: dict[str, dict[str, list[Join]]] = {}
    for switch in (*infra.switches, *links):
        place, ends = f"{network.file}, switch {shown(switch.id)}", switch.ports
        groups = types.get(switch.switch_type, {})
        if not groups or {p for g in groups.values() for pair in g for p in pair} - ends.keys():
            cause = f"its type {shown(switch.switch_type)} is unknown, or has other ports"
            raise InputError(place, cause, "Define the type in extended_switch_types.")
        ports = {
            k: network.segment(e.track, place).port(e.endpoint == "END") for k, e in ends.items()
        }
        positions[switch.id] = {
            position: [
                Join(
                    ports[a],
                    ports[b],
                    diverges=len(groups) > 1 and line_of[ends[a].track] != line_of[ends[b].track],
                )
                for a, b in group
            ]
            for position, group in groups.items()
        }
        network.joins += [join for joins in positions[switch.id].values() for join in joins]
        if len(ports) > 2:
            marks = [port.mark for port in ports.values()]
            network.switches.append(
                Switch(switch.id, marks, _KINDS.get(switch.switch_type, "switch"))
            )
    return positions


def _read_limits(infra: _Infra, network: Network) -> None:
    for section in infra.speed_sections:
        if not section.speed_limit or section.on_routes:
            network.left_out["limits for some trains or routes only"].append(section.id)
            continue
        for part in section.track_ranges:
            span = Span(
                part.begin, part.end, section.speed_limit, _UP.get(part.applicable_directions)
            )
            network.segment(part.track, f"{network.file}, {shown(section.id)}").limits.append(span)


def _read_stations(infra: _Infra, network: Network) -> None:
    """Where a file marks its passenger buildings, its other points are junctions and yards."""
    points = infra.operational_points
    passenger = [p for p in points if p.extension("sncf", "ch") in (_PASSENGER_BUILDING, "00")]
    kept = {point.id for point in passenger or points}
    for point in points:
        name = point.extension("identifier", "name") or point.name or point.id
        if point.id not in kept:
            network.left_out["operational points without passengers"].append(name)
            continue
        for part in point.parts:
            segment = network.segment(part.track, f"{network.file}, {shown(point.id)}")
            at_m = segment.within(part.position)
            segment.platforms.append(Platform(at_m, at_m, name, Exactness.POINT))
