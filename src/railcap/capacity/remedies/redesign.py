"""The search over splits, joints and codes at the place that sets the saturation.

Laying out a whole section for each layout would be dear. So the search runs a few trains over a
short copy of the track around that place, and takes the change that lets most through, again and
again. Its caller judges each step on the whole section, and stops asking once that gains no more.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from railcap.capacity.design.layouts import Freedom, Layout, Stretch
from railcap.capacity.remedies.judging import Judge, Keys, Remedy
from railcap.capacity.remedies.saturation import Limit
from railcap.capacity.remedies.sections import within
from railcap.railway.braking import BrakingRules
from railcap.railway.sections import Section
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route, Track
from railcap.replaying.days import Day
from railcap.replaying.trains import Path

WORTH_A_JOINT_TPH = 0.1
_WORTH_A_NUDGE_TPH = 0.02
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

    def steps(self, *, splitting: bool) -> Iterator[Remedy]:
        """Ever larger layouts. Without splitting, joints move under today's codes."""
        stretch = self._stretch
        layout, generated = stretch.today, splitting and self._coded
        rate_tph = self._rate_tph(layout, generated)
        tried = stretch.splits(layout) if splitting else stretch.moves(layout)
        while better := self._best(tried, layout, rate_tph, generated):
            layout, rate_tph = better
            for by_m in _NUDGES_M:
                tried = stretch.nudges(layout, by_m)
                layout, rate_tph = self._best(tried, layout, rate_tph, generated) or better
                better = layout, rate_tph
            yield self._remedy(layout, generated)
            tried = iter((*(stretch.splits(layout) if splitting else ()), *stretch.moves(layout)))

    def _best(
        self, tried: Iterable[Layout], now: Layout, now_tph: float, generated: bool
    ) -> tuple[Layout, float] | None:
        """The one that gains most for each joint that it changes, if any is worth that."""
        best, most_tph, changes = None, 0.0, sum(self._stretch.changes(now))
        for layout in dict.fromkeys(tried):
            rate_tph = self._rate_tph(layout, generated)
            more = max(sum(self._stretch.changes(layout)) - changes, 0)
            net_tph = rate_tph - now_tph - (more * WORTH_A_JOINT_TPH or _WORTH_A_NUDGE_TPH)
            if (each_tph := round(net_tph / max(more, 1), 6)) > most_tph:
                best, most_tph = (layout, rate_tph), each_tph
        return best

    def _keys(self, layout: Layout, generated: bool) -> Keys:
        design = self._stretch.keys(layout) | ({"codes": "generated"} if generated else {})
        return {"design": design} if design else {}

    def _rate_tph(self, layout: Layout, generated: bool) -> float:
        return self._judge.saturation_tph(self._keys(layout, generated))

    def _remedy(self, layout: Layout, generated: bool) -> Remedy:
        keys, (added, moved) = self._keys(layout, generated), self._stretch.changes(layout)
        split, joints = (keys["design"].get(key, {}) for key in ("split", "joints"))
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
            keys,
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
