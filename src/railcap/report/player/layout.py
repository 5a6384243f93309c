"""Lays a track out as a signaller's diagram: straight lanes, slanting points, stations in line.

Like such a diagram it is not to scale. A longer circuit is only somewhat wider.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import isfinite, sqrt

import numpy as np

from railcap.railway.track import Circuit, Track
from railcap.report.player.lanes import lanes_of
from railcap.report.player.topology import Joint, Topology, topology_of

# In pixels, before the page zooms the widths.
POINTS, PLATFORM, BETWEEN_STATIONS = 44.0, 76.0, 70.0
LANE, HEADING, TOP = 66, 20, 34
_IN_LINE = 20.0  # how much more it matters that a station's platforms line up than a short drawing

Span = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    spans: list[Span]  # by circuit: its straight part
    heights: list[int]  # by circuit
    stations: list[str | None]  # by circuit
    joints: list[tuple[int, int, float, float]]  # the two circuits, and the place of the joint
    wraps: list[Joint]
    headings: list[tuple[str, float, float, int, int]]  # a station: left, right, top and bottom


@dataclass
class _Heading:
    station: str
    start: float
    end: float
    top: int  # lanes
    bottom: int


def lay_out(track: Track) -> Layout:
    circuits: dict[str, Circuit] = {}
    for circuit in (c for route in track.routes for c in route.circuits):
        if circuit.name not in circuits or circuit.station:
            circuits[circuit.name] = circuit
    stations = [circuit.station for circuit in circuits.values()]
    topology = topology_of(track)
    bands = _bands(topology, stations)
    gaps = {
        joint: POINTS * any(topology.forks(joint))
        + BETWEEN_STATIONS * _neighbouring_stations(joint, stations)
        for joint in topology.joints
    }
    spans = _spans([_width(circuit) for circuit in circuits.values()], gaps, stations, bands)
    _fill_slack(spans, topology, gaps, stations)
    lanes = lanes_of(topology, spans, stations, bands)
    headings = _headings(spans, lanes, stations)
    headed = {heading.top for heading in headings}
    rooms = (LANE + HEADING * (lane in headed) for lane in range(max(lanes) + 1))
    tops = [bottom - LANE + TOP for bottom in accumulate(rooms)]
    heights = [tops[lane] for lane in lanes]
    joints = [(*joint, *_place(joint, topology, spans, heights)) for joint in topology.joints]
    named = [(h.station, h.start, h.end, tops[h.top], tops[h.bottom]) for h in headings]
    return Layout(spans, heights, stations, joints, topology.wraps, named)


def _width(circuit: Circuit) -> float:
    width = min(26 + 3 * sqrt(circuit.length_m), 130) if isfinite(circuit.length_m) else 60
    return round(max(width, PLATFORM if circuit.station else 40))


def _neighbouring_stations(joint: Joint, stations: Sequence[str | None]) -> bool:
    left, right = (stations[circuit] for circuit in joint)
    return bool(left and right and left != right)


def _station_numbers(stations: Sequence[str | None]) -> list[tuple[int, int]]:
    """Each platform with its station, numbered on from the last circuit."""
    number = {name: n for n, name in enumerate(dict.fromkeys(filter(None, stations)))}
    return [(n, len(stations) + number[name]) for n, name in enumerate(stations) if name]


def _bands(topology: Topology, stations: Sequence[str | None]) -> list[int]:
    ties = np.array(topology.joints + _station_numbers(stations), int).reshape(-1, 2)
    from scipy.sparse import coo_array, csgraph  # slow to import, and most runs draw no plan

    graph = coo_array((np.ones(len(ties)), (ties[:, 0], ties[:, 1])), (2 * len(stations),) * 2)
    return list(csgraph.connected_components(graph, directed=False)[1][: len(stations)].tolist())


def _spans(
    widths: Sequence[float],
    gaps: dict[Joint, float],
    stations: Sequence[str | None],
    bands: Sequence[int],
) -> list[Span]:
    """A linear programme in the middles of circuits and stations, and the platforms' offsets."""
    count, platforms = len(widths), _station_numbers(stations)
    costs = np.zeros(3 * count)
    rows: list[tuple[dict[int, int], float]] = []  # factors, and what their sum may be at most
    for (left, right), gap in gaps.items():
        rows.append(({left: 1, right: -1}, -gap - (widths[left] + widths[right]) / 2))
        costs[[left, right]] += -1, 1
    for platform, station in platforms:
        costs[offset := 2 * count + platform] = _IN_LINE
        rows += [({platform: sign, station: -sign, offset: -1}, 0) for sign in (1, -1)]
    middles = np.zeros(count)
    if rows:
        cells = [(n, *cell) for n, (factors, _) in enumerate(rows) for cell in factors.items()]
        row, column, factor = np.transpose(cells)
        from scipy.optimize import LinearConstraint, milp
        from scipy.sparse import coo_array

        matrix = coo_array((factor, (row, column)), (len(rows), len(costs)))
        within = LinearConstraint(matrix.tocsr(), ub=np.array([most for _, most in rows]))
        middles = np.asarray(milp(costs, constraints=within).x)[:count]
    starts = middles - np.divide(widths, 2)
    edges = np.full(max(bands) + 1, np.inf)
    np.minimum.at(edges, bands, starts)
    starts = (starts - edges[list(bands)]).round(1)
    return [(x, x + width) for x, width in zip(starts.tolist(), widths, strict=True)]


def _fill_slack(
    spans: list[Span], topology: Topology, gaps: dict[Joint, float], stations: Sequence[str | None]
) -> None:
    """Plain circuits share out the room between the platforms and points on either side."""

    def is_plain(n: int) -> bool:
        return not stations[n] and len(topology.left_of[n]) == len(topology.right_of[n]) == 1

    for left, right in topology.joints:
        if is_plain(left) or not is_plain(right):
            continue
        plain = [right]
        while is_plain(beyond := topology.right_of[plain[-1]][0]):
            plain.append(beyond)
        start, end = spans[left][1] + gaps[left, right], spans[beyond][0] - gaps[plain[-1], beyond]
        sums = list(accumulate((spans[n][1] - spans[n][0] for n in plain), initial=0.0))
        places = [round(start + (end - start) * each / sums[-1], 1) for each in sums]
        for step, n in enumerate(plain):
            spans[n] = places[step], places[step + 1]


def _headings(
    spans: Sequence[Span], lanes: Sequence[int], stations: Sequence[str | None]
) -> list[_Heading]:
    """One for those platforms of a station that touch, or lie on neighbouring lanes."""
    found: dict[str, list[_Heading]] = defaultdict(list)
    for n in sorted(range(len(spans)), key=lambda n: (lanes[n], spans[n])):
        if not (station := stations[n]):
            continue
        (start, end), lane = spans[n], lanes[n]
        for near in found[station]:
            if lane - near.bottom <= 1 and start <= near.end + 1 and near.start <= end + 1:
                near.start, near.end = min(near.start, start), max(near.end, end)
                near.bottom = lane
                break
        else:
            found[station].append(_Heading(station, start, end, lane, lane))
    return [heading for own in found.values() for heading in own]


def _place(
    joint: Joint, topology: Topology, spans: Sequence[Span], heights: Sequence[int]
) -> tuple[float, float]:
    """A slant belongs to the circuit that has the points, so the joint lies at its far end."""
    left, right = joint
    start, end = spans[left][1], spans[right][0]
    match topology.forks(joint):
        case True, False:
            return start + POINTS, heights[right]
        case False, True:
            return end - POINTS, heights[left]
    level = heights[left] == heights[right]
    bypasses = level and any(
        heights[n] == heights[left] and spans[n][0] < end for n in topology.right_of[left]
    )
    return (start + end) / 2, (heights[left] + heights[right]) / 2 - bypasses * LANE / 3
