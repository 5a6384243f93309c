"""The search over splits, joints and codes at the place that sets the saturation.

Laying out a whole section for each layout would be dear. So the search runs a few trains over a
short copy of the track around that place, and takes the change that does most good, again and
again. Its caller judges each step on the whole section, and stops asking once that gains no more.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np

from railcap.capacity.design.layouts import Freedom, Layout, Stretch
from railcap.capacity.remedies.judging import Judge, Keys, Remedy
from railcap.capacity.remedies.saturation import Limit, saturated
from railcap.capacity.remedies.sections import within
from railcap.errors import InputError
from railcap.railway.braking import BrakingRules
from railcap.railway.sections import Section
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route, Track
from railcap.replaying.days import Day
from railcap.replaying.trains import Path

_WORTH_A_JOINT_S, _WORTH_A_NUDGE_S = 0.25, 0.05
_CLOSENESS = (0.7, 1.1)  # of the saturated headway: how far the second of a pair is behind
_NUDGES_M = (16.0, 6.0)
_TRAINS = 12
_IN_REAR, _AHEAD = 2, 1  # circuits that may change, beyond the platform and the one waited for


class Redesign:
    def __init__(self, judge: Judge, limit: Limit, rules: BrakingRules, freedom: Freedom) -> None:
        day = judge.day
        self._limit, self._coded = limit, isinstance(day.railway.signalling, SpeedCodes)
        path, steps = _steps_around(day, limit, _IN_REAR + self._coded)
        route = day.railway.track.route(path.route)
        self._stretch = Stretch(day.railway, route, steps, rules, freedom)
        names = tuple(c.name for c in route.circuits[steps.start - 1 : steps.stop + 1])
        self._judge = judge.on(_short_copy(day, names))
        self._cost_s = cache(self._try)
        pair, follows = np.divmod(np.arange(len(self._judge.day.trains)), 2)
        headway_s = 3600 / (self._judge.saturation_tph({}) or 1)
        closeness = np.linspace(*_CLOSENESS, pair[-1] + 1)[pair]
        self._pairs_s = headway_s * (10 * pair + follows * closeness)

    def steps(self, *, splitting: bool) -> Iterator[Remedy]:
        """Ever larger layouts. Without splitting, joints move under today's codes."""
        stretch = self._stretch
        layout, generated = stretch.today, splitting and self._coded
        tried = [*(stretch.splits if splitting else stretch.moves)(layout)]
        if generated and not self._best(tried, layout, generated):
            tried = [*stretch.moves(layout)]
        while better := self._best(tried, layout, generated):
            layout = better
            for by_m in () if self._coded else _NUDGES_M:
                layout = self._best(stretch.nudges(layout, by_m), layout, generated) or layout
            yield self._remedy(layout, generated)
            tried = [*(stretch.splits(layout) if splitting else ()), *stretch.moves(layout)]

    def _best(self, tried: Iterable[Layout], now: Layout, generated: bool) -> Layout | None:
        """The one that gains most for each joint that it changes, if any is worth that."""
        now_s, changes = self._cost_s(now, generated), sum(self._stretch.changes(now))

        def worth_s(layout: Layout) -> float:
            more = max(sum(self._stretch.changes(layout)) - changes, 0)
            price_s = more * _WORTH_A_JOINT_S or _WORTH_A_NUDGE_S
            return round((now_s - self._cost_s(layout, generated) - price_s) / max(more, 1), 6)

        best = max(tried, key=worth_s, default=None)
        return best if best and worth_s(best) > 0 else None

    def _keys(self, layout: Layout, generated: bool) -> Keys:
        return self._stretch.keys(layout) | ({"codes": "generated"} if generated else {})

    def _try(self, layout: Layout, generated: bool) -> float:
        """The saturated headway, and the journey of a train that comes too close behind another.

        The first alone would take a layout that serves a standing queue, and slows today's trains.
        """
        design = self._keys(layout, generated)
        if not (laid := self._judge.laid(design) if design else (self._judge.day, "")):
            return inf
        network, trains = laid[0].network, laid[0].trains
        try:
            headway_s = 3600 / (saturated(network, trains).trains_per_hour or inf)
            in_pairs = network.together(replace(trains, due_s=self._pairs_s))
        except InputError:
            return inf
        return headway_s + float(in_pairs.journey_s.mean()) * 2  # only every second one follows

    def _remedy(self, layout: Layout, generated: bool) -> Remedy:
        keys, (added, moved) = self._keys(layout, generated), self._stretch.changes(layout)
        split, joints = (keys.get(key, {}) for key in ("split", "joints"))
        words = [
            f"split {name} into {' + '.join(f'{m:g}' for m in pieces.values())} m"
            for name, pieces in split.items()
        ]
        words += (
            f"move the joint {name} {abs(m):g} m {'on' if m > 0 else 'back'}"
            for name, m in joints.items()
        )
        text = ", ".join(words) + (", with generated codes." if generated else ".")
        return Remedy(
            "split" if added else "joints",
            self._limit.station,
            text[0].upper() + text[1:],
            {"design": keys},
            frozenset({f"circuit {name}" for name in self._stretch.changed(layout)}),
            {"split": added, "joints": moved, "codes": int(generated)},
        )


def _steps_around(day: Day, limit: Limit, in_rear: int) -> tuple[Path, range]:
    """On the path that most trains take there. Its first and last circuits stay as they are."""
    for number in np.argsort(-np.bincount(day.trains.path), kind="stable"):
        path = day.trains.paths[number]
        circuits = path.circuits(day.railway.track)
        if waited := [n for n, circuit in enumerate(circuits) if circuit.name == limit.circuit]:
            stands = [n for n, c in enumerate(circuits) if c.station and c.station == limit.station]
            ends = waited[0], min(stands or waited, key=lambda n: abs(n - waited[0]))
            first, last = max(min(ends) - in_rear, 1), min(max(ends) + _AHEAD, len(circuits) - 2)
            return path, range(path.first + first, path.first + max(last + 1, first))
    raise AssertionError("a train waited for that circuit")


def _short_copy(day: Day, circuits: tuple[str, ...]) -> Day:
    """A few trains, on a railway that has only these circuits, their run-in and their run-out."""
    part = within(day, Section("", circuits, (), single_track=False))
    trains = part.trains.only(np.arange(min(len(part.trains), _TRAINS)))
    ways: dict[tuple[object, ...], Route] = {}
    paths = []
    for path in trains.paths:  # in the order of their routes, which a split's pieces follow
        own = path.circuits(day.railway.track)
        route = ways.setdefault(own, Route(f"{path.route} {len(ways)}", own))
        paths.append(replace(path, route=route.name, first=0, last=len(own) - 1))
    trains = trains.moved(paths, [np.arange(path.last + 1) for path in paths])
    order = {route.name: n for n, route in enumerate(day.railway.track.routes)}
    routes = sorted(ways.values(), key=lambda route: order[route.name.rpartition(" ")[0]])
    return replace(day, railway=replace(day.railway, track=Track(tuple(routes))), trains=trains)
