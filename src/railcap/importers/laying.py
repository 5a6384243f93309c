"""One way through a network, laid out as a route's circuits."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from railcap.importers.graph import Graph, Section
from railcap.importers.network import Exactness, Mark, Segment, Span
from railcap.importers.ways import Way
from railcap.project.track_file import MAX_DISTANT_M, MAX_SETBACK_M, TIGHTEST_CURVE_M
from railcap.railway.track import Circuit, on_ground

PAST_THE_JOINT_M = 10.0  # a signal may stand this far beyond the joint that it protects
TURNOUT_M = 1.0  # a switch's limit holds until the tail has passed this much of it


class _Run(NamedTuple):
    """A way's unbroken run along one segment."""

    segment: Segment
    up: bool
    low_m: float
    high_m: float
    from_m: float  # along the way

    def along_m(self, at_m: float) -> float:
        inside_m = min(max(at_m, self.low_m), self.high_m)
        return round(
            self.from_m + (inside_m - self.low_m if self.up else self.high_m - inside_m), 2
        )

    def meets(self, spans: list[Span]) -> Iterator[Span]:
        for span in spans:
            from_m, until_m = sorted(map(self.along_m, span[:2]))
            if from_m < until_m and span.up in (None, self.up):
                yield Span(from_m, until_m, span.value)


class Laid:
    """Distances run from the way's beginning, to the centimetre."""

    def __init__(self, graph: Graph, way: Way) -> None:
        self.graph, self.way = graph, way
        self._at_m = list(accumulate(map(graph.length_m, way), initial=0.0))
        self.sections: list[Section] = []
        self._joints_m = [0.0]
        for section, steps in groupby(range(len(way)), lambda n: graph.section(way[n])):
            if (end_m := round(self._at_m[max(steps) + 1], 2)) > self._joints_m[-1]:
                self.sections.append(section)
                self._joints_m.append(end_m)
        self._runs = list(self._runs_along())
        self.signals: list[Mark] = []  # those that found a place
        self.distants: list[Mark] = []
        self.circuits = list(self._bare_circuits())
        if self.circuits:
            self._place_signals()
            self._place_stations()

    def _runs_along(self) -> Iterator[_Run]:
        graph, first = self.graph, 0
        for n, step in enumerate(self.way):
            if n + 1 == len(self.way) or graph.ahead[step][self.way[n + 1]] is not None:
                start, finish = graph.start(self.way[first]), graph.finish(step)
                low_m, high_m = sorted((start.at_m, finish.at_m))
                yield _Run(start.segment, step % 2 == 0, low_m, high_m, self._at_m[first])
                first = n + 1

    def _bare_circuits(self) -> Iterator[Circuit]:
        runs = self._runs
        limits = [span for run in runs for span in run.meets(run.segment.limits)]
        curves = [span for run in runs for span in run.meets(run.segment.curves)]
        gradients = [
            span._replace(value=span.value if run.up else -span.value)
            for run in runs
            for span in run.meets(run.segment.gradients)
        ]
        turnouts = list(self._turnouts())
        spans = (*limits, *curves, *gradients, *turnouts)
        cuts_m = sorted({*self._joints_m, *(at_m for span in spans for at_m in span[:2])})
        limits_ms = _lowest(limits, cuts_m)
        if self.graph.network.limits_carry_on:
            for n in range(1, len(limits_ms)):
                limits_ms[n] = limits_ms[n - isnan(limits_ms[n])]
        limits_ms = np.fmin(np.fmin(limits_ms, _lowest(turnouts, cuts_m)), inf).tolist()
        ground = [
            Circuit(
                "",
                round(cuts_m[n + 1] - cuts_m[n], 2),
                limits_ms[n],
                0.0 if isnan(gradient) else round(gradient, 4),
                curve_radius_m=round(abs(radius_m), 1)
                if abs(radius_m) >= TIGHTEST_CURVE_M
                else None,
            )
            for n, (gradient, radius_m) in enumerate(
                zip(_lowest(gradients, cuts_m), _lowest(curves, cuts_m), strict=True)
            )
        ]
        for n, section in enumerate(self.sections):
            from_m, until_m = self._joints_m[n : n + 2]
            parts = ground[bisect_left(cuts_m, from_m) : bisect_left(cuts_m, until_m)]
            circuit = Circuit(section.name, round(until_m - from_m, 2), inf)
            yield on_ground(circuit, ((part.length_m, part) for part in parts))

    def _turnouts(self) -> Iterator[Span]:
        for step, then, at_m in zip(self.way, self.way[1:], self._at_m[1:], strict=False):
            if (join := self.graph.ahead[step][then]) and join.limit_ms < inf:
                until_m = min(round(at_m + TURNOUT_M, 2), self._joints_m[-1])
                yield Span(round(at_m, 2), until_m, join.limit_ms)

    def _place_signals(self) -> None:
        """A main signal protects the next joint. Going back from the end, the nearest is first."""
        main: tuple[int, float] | None = None  # the circuit and place of the next one ahead
        for step, at_m in zip(self.way[::-1], self._at_m[-2::-1], strict=True):
            mark = self.graph.start(step)
            if not mark.signal or mark.signal.up != (step % 2 == 0):
                continue
            n = self._joint_for(at_m := round(at_m, 2))
            setback_m = round(max(self._joints_m[n] - at_m, 0.0), 2)
            free = n < len(self.circuits) and not self.circuits[n].signal
            if mark.signal.main is not False and free and setback_m <= MAX_SETBACK_M:
                self._change(n, signal=mark.name, signal_setback_m=setback_m)
                self.signals.append(mark)
                main = n, self._joints_m[n] - setback_m
            elif not mark.signal.main and main and 1 <= main[1] - at_m <= MAX_DISTANT_M:
                # Of a distant and its repeaters, the one met first gives the warning.
                self._change(main[0], distant_m=round(main[1] - at_m, 2))
                self.distants.append(mark)

    def _joint_for(self, at_m: float) -> int:
        n = min(bisect_left(self._joints_m, at_m), len(self.circuits))
        past_m, short_m = at_m - self._joints_m[n - 1], self._joints_m[n] - at_m
        return n - 1 if n and past_m <= PAST_THE_JOINT_M and past_m < short_m else n

    def _place_stations(self) -> None:
        stops = sorted(stop for run in self._runs for stop in self._stops_on(run))
        for station, hints in groupby(stops, lambda stop: stop[1]):
            at_m, _, (exactness, _) = max(hints, key=lambda stop: (stop[2], stop[0]))
            n = max(bisect_left(self._joints_m, at_m) - 1, 0)
            # A platform that ends just past a joint, or past the signal, is served from in rear.
            if (
                exactness == Exactness.PLATFORM
                and n
                and at_m - self._joints_m[n] < PAST_THE_JOINT_M
            ):
                n -= 1
            if n < len(self.circuits) and not self.circuits[n].station:
                ahead = self.circuits[n + 1 : n + 2]
                last_m = self.circuits[n].length_m - (ahead[0].signal_setback_m if ahead else 0)
                stop_m = max(round(min(at_m - self._joints_m[n], last_m), 2), 0.0)
                self._change(n, station=station, stop_m=stop_m)

    def _stops_on(self, run: _Run) -> Iterator[tuple[float, str, tuple[Exactness, float]]]:
        """Where the head would stop, the station, and how far to trust that."""
        for p in run.segment.platforms:
            middle_m = (p.from_m + p.until_m) / 2
            if p.up in (None, run.up) and run.low_m <= middle_m <= run.high_m:
                far_m = p.until_m if run.up else p.from_m
                at_m = run.along_m(middle_m if p.exactness == Exactness.AREA else far_m)
                yield at_m, p.station, (p.exactness, p.until_m - p.from_m)

    def _change(self, n: int, **changes: Any) -> None:
        self.circuits[n] = replace(self.circuits[n], **changes)


def _lowest(spans: list[Span], cuts_m: list[float]) -> list[float]:
    """Between each two cuts, the lowest value of the spans there; NaN where there is none."""
    values = np.full(len(cuts_m) - 1, nan)
    for span in spans:
        part = values[bisect_left(cuts_m, span.from_m) : bisect_left(cuts_m, span.until_m)]
        np.fmin(part, span.value, out=part)
    return [float(value) for value in values]
