"""The layouts that the search may try at one place, and the design keys of each.

    today     |   A   |    B    |   P  x  |   C   |        x is a stopping point
    a layout  |   A     |   B   | Pa| P x |   C   |        A/B has moved, and P is split

The outer joints of the stretch stay where they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, count, pairwise
from math import ceil, floor
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np

from railcap.capacity.design.code_check import Profile
from railcap.capacity.design.distances import braking_distances_of
from railcap.capacity.design.limits import STOP_MARGIN_M
from railcap.railway.braking import BrakingRules
from railcap.railway.joints import LayoutError, joint_between
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route, stopping_point_m
from railcap.simulator.geometry import junctions_of

NEW = -1


class Placed(NamedTuple):
    at_m: float  # along the route
    today: int  # its index among today's joints of the route, or NEW


Layout = tuple[Placed, ...]


@dataclass(frozen=True)
class Freedom:
    min_length_m: float
    max_move_m: float
    most_changes: int


class Stretch:
    """Some circuits of a route, which are neither its first nor its last."""

    def __init__(
        self,
        railway: Railway,
        route: Route,
        steps: range,
        rules: BrakingRules,
        freedom: Freedom,
    ) -> None:
        self._track, self._route, self._freedom = railway.track, route, freedom
        self._joints_m = [round(at_m, 6) for at_m in route.joints_m]
        self.today = tuple(Placed(self._joints_m[n], n) for n in range(steps.start, steps.stop + 1))
        self._train_m = railway.train.length_m
        self._stops_m = {
            n: self._joints_m[n] + stopping_point_m(route.circuits[n], self._train_m)
            for n in route.platforms
            if n in steps
        }
        # The track file does not say where in its circuit a switch lies.
        self._switches = {passage[1] for passage in junctions_of(railway.track).ways}
        self._free = {n for n in steps[1:] if self._can_move(n)}
        self._speeds_kmh = rules.speeds_kmh if isinstance(railway.signalling, SpeedCodes) else ()
        self._braking_from_m = cache(self._braking_distance_from_m)
        self._backwards = {n for n in steps if self._is_backwards(n)}
        self._distances, self._profile = braking_distances_of(rules, railway.train), Profile(route)

    def _can_move(self, n: int) -> bool:
        try:
            joint_between(self._track, *(c.name for c in self._route.circuits[n - 1 : n + 1]))
        except LayoutError:
            return False
        return True

    def changes(self, layout: Layout) -> tuple[int, int]:
        """How many joints it adds, and how many it moves."""
        return len(layout) - len(self.today), sum(map(self._has_moved, layout))

    def _has_moved(self, joint: Placed) -> bool:
        return joint.today != NEW and joint.at_m != self._joints_m[joint.today]

    def changed(self, layout: Layout) -> list[str]:
        """Today's circuits that it splits, lengthens or shortens."""
        own = (n for n, j in self._by_circuit(layout) if j[2:] or any(map(self._has_moved, j)))
        return [self._route.circuits[step].name for step in own]

    def splits(self, layout: Layout) -> Iterator[Layout]:
        """With one joint more."""
        for n in range(1, len(layout)):
            for at_m in self._places_m(layout, layout[n - 1].at_m, layout[n].at_m):
                yield from self._if_allowed((*layout[:n], Placed(at_m, NEW), *layout[n:]))

    def moves(self, layout: Layout) -> Iterator[Layout]:
        """With one joint elsewhere. Under speed codes, those in rear may keep their distance."""
        for n in range(1, len(layout) - 1):
            others = layout[:n] + layout[n + 1 :]
            low_m, high_m = layout[n - 1].at_m, layout[n + 1].at_m
            for at_m in self._places_m(others, low_m, high_m, layout[n]):
                for first in range(n, max(n - 2, 0) if self._speeds_kmh else n - 1, -1):
                    yield from self.shifted(layout, range(first, n + 1), at_m - layout[n].at_m)

    def nudges(self, layout: Layout, by_m: float) -> Iterator[Layout]:
        """With one of the joints that it has changed a little further on, or back."""
        for n, joint in enumerate(layout):
            if joint.today == NEW or self._has_moved(joint):
                for shift_m in (by_m, -by_m):
                    yield from self.shifted(layout, range(n, n + 1), shift_m)

    def shifted(self, layout: Layout, which: range, by_m: float) -> Iterator[Layout]:
        if by_m:
            yield from self._if_allowed(
                tuple(
                    Placed(round(joint.at_m + by_m, 6), joint.today) if n in which else joint
                    for n, joint in enumerate(layout)
                )
            )

    def _places_m(
        self, others: Layout, low_m: float, high_m: float, joint: Placed | None = None
    ) -> list[float]:
        """Between two joints: the ends and the middle, by a standing train, and at the braking
        distances from the other joints, where a code can just be one step higher."""
        low_m, high_m = low_m + self._freedom.min_length_m, high_m - self._freedom.min_length_m
        if joint and joint.today != NEW:
            today_m, most_m = self._joints_m[joint.today], self._freedom.max_move_m
            low_m, high_m = max(low_m, today_m - most_m), min(high_m, today_m + most_m)
        places_m = [low_m, (low_m + high_m) / 2, high_m]
        for stop_m in self._stops_m.values():
            places_m += stop_m + STOP_MARGIN_M, stop_m - STOP_MARGIN_M
        for other in others:
            for kmh in self._speeds_kmh:
                places_m += (self._braking_from_m(other.at_m, kmh, way) for way in (-1, 1))
        inside_m: list[float] = []
        for at_m in reversed(places_m):  # the braking distances first, as they must be exact
            if low_m - 1e-6 <= at_m <= high_m + 1e-6 and all(abs(at_m - m) > 3 for m in inside_m):
                inside_m.append(round(at_m, 1))
        return sorted(inside_m)

    def _braking_distance_from_m(self, from_m: float, kmh: float, way: int) -> float:
        to_m = from_m + way
        for _ in range(3):
            ends_m = np.sort([[from_m], [to_m]], axis=0)
            gradient = self._profile.mean_gradient_permille(*ends_m)
            to_m = from_m + way * float(self._distances.required_m(kmh, gradient)[0])
        return (ceil if way > 0 else floor)(10 * to_m) / 10

    def _if_allowed(self, layout: Layout) -> Iterator[Layout]:
        if sum(self.changes(layout)) <= self._freedom.most_changes and all(
            self._may_be(step, joints) for step, joints in self._by_circuit(layout)
        ):
            yield layout

    def _by_circuit(self, layout: Layout) -> Iterator[tuple[int, Layout]]:
        """Each of today's circuits, with its joints and the new ones between them."""
        old = [n for n, joint in enumerate(layout) if joint.today != NEW]
        return ((layout[n].today, layout[n : end + 1]) for n, end in pairwise(old))

    def _may_be(self, step: int, joints: Layout) -> bool:
        circuit, freedom = self._route.circuits[step], self._freedom
        start_m, end_m = self._joints_m[step : step + 2]
        places_m = [joint.at_m for joint in joints]
        if places_m == [start_m, end_m]:
            return True
        first_m, *new_m, last_m = places_m
        least_m = freedom.min_length_m if new_m else min(freedom.min_length_m, end_m - start_m)
        if circuit.name in self._switches and (new_m or first_m > start_m or last_m < end_m):
            return False
        if (stop_m := self._stops_m.get(step)) is not None:
            changed_m = set(places_m) - {start_m, end_m}
            near = any(abs(at_m - stop_m) < STOP_MARGIN_M - 0.051 for at_m in changed_m)
            if near or not first_m <= stop_m <= last_m:
                return False
        return (
            min(b - a for a, b in pairwise(places_m)) >= least_m - 0.051
            and all(start_m + 1 <= at_m <= end_m - 1 for at_m in new_m)
            and (first_m == start_m or step in self._free)
            and abs(first_m - start_m) <= freedom.max_move_m + 1e-6
            and not (new_m and circuit.reverses)
        )

    def keys(self, layout: Layout) -> dict[str, Any]:
        """`split` and `joints`, as a design has them."""
        split, joints, rear = {}, {}, ""
        for step, own in self._by_circuit(layout):
            name = self._route.circuits[step].name
            cuts_m = [self._joints_m[step], *(j.at_m for j in own[1:-1]), self._joints_m[step + 1]]
            pieces = self._named(step, cuts_m)
            if len(pieces) > 1:
                split[name] = dict(pieces[::-1] if step in self._backwards else pieces)
            if self._has_moved(own[0]):
                joints[f"{rear}/{pieces[0][0]}"] = round(own[0].at_m - cuts_m[0], 3)
            rear = pieces[-1][0]
        return {key: value for key, value in (("split", split), ("joints", joints)) if value}

    def _named(self, step: int, cuts_m: list[float]) -> list[tuple[str, float]]:
        """The piece in which trains stop keeps the circuit's name, or else the first."""
        name = self._route.circuits[step].name
        endings = chain(ascii_lowercase, map(str, count(1)))
        fresh = (name + end for end in endings if name + end not in self._track.circuit_names)
        keeps = max(int(np.searchsorted(cuts_m, self._stops_m.get(step, 0.0))) - 1, 0)
        return [
            (name if n == keeps else next(fresh), round(end_m - start_m, 3))
            for n, (start_m, end_m) in zip(count(), pairwise(cuts_m))
        ]

    def _is_backwards(self, step: int) -> bool:
        """Whether the first route through a circuit runs against this one."""
        before, name, after = (c.name for c in self._route.circuits[step - 1 : step + 2])
        first = next(r for r in self._track.routes if any(c.name == name for c in r.circuits))
        names = [circuit.name for circuit in first.circuits]
        return (name, before) in pairwise(names) or (after, name) in pairwise(names)
