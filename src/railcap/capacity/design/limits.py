"""How far the free joints may go. A layout is an array of their shifts."""

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.capacity.design.code_check import Overruns
from railcap.capacity.design.distances import BrakingDistances
from railcap.railway.braking import BrakingRules
from railcap.railway.design import JointSearch
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside, SpeedCodes
from railcap.railway.track import Route, stopping_point_m

# A stopping point stays this far from the joints, if it is now: trains do not stop to the metre.
STOP_MARGIN_M = 10.0
_ROUNDING_M = 1e-4


class Limits:
    """Each limit has a margin in metres, which is 0 or more under `base` and must stay so."""

    def __init__(self, railway: Railway, rules: BrakingRules, search: JointSearch) -> None:
        self._max_move_m = search.max_move_m
        self._routes = [
            _RouteLimits(route, railway, rules, search)
            for route in railway.track.routes
            if any(any(joint.places(route)) for joint in search.joints)
        ]
        self._names = [f"the longest move, {search.max_move_m:g} m"] * len(search.joints)
        self._names += [name for route in self._routes for name in route.names]

    @property
    def forwards(self) -> Floats:
        """By joint, the sign of a shift in the running direction, however it was named."""
        signs = np.array([route.moves.sum(axis=1) for route in self._routes])
        first = signs[(signs != 0).argmax(axis=0), np.arange(signs.shape[1])]
        return np.where(first < 0, -1.0, 1.0)

    def fit_the_track(self, layouts_m: Floats) -> Flags:
        """As `allow`, but whatever becomes of the braking distances."""
        margins_m = self._margins_m(layouts_m, codes=False)
        return np.asarray((margins_m > -_ROUNDING_M).all(axis=-1))

    def allow(self, layouts_m: Floats) -> Flags:
        return np.asarray((self._margins_m(layouts_m) > -_ROUNDING_M).all(axis=-1))

    def broken_by(self, layout_m: Floats) -> str | None:
        margins_m = self._margins_m(layout_m)
        return None if self.allow(layout_m) else self._names[int(margins_m.argmin())]

    def _margins_m(self, layouts_m: Floats, *, codes: bool = True) -> Floats:
        margins_m = (route.margins_m(layouts_m, codes=codes) for route in self._routes)
        return np.concatenate([self._max_move_m - abs(layouts_m), *margins_m], axis=-1)


class _RouteLimits:
    def __init__(
        self, route: Route, railway: Railway, rules: BrakingRules, search: JointSearch
    ) -> None:
        self._joints_m = joints_m = np.array(route.joints_m)
        self.moves = np.zeros((len(search.joints), len(joints_m)))
        for n, joint in enumerate(search.joints):
            for index, sign in joint.places(route):
                self.moves[n, index] = sign
        self._shortest_m = np.minimum(np.diff(joints_m), search.min_length_m)
        self._platforms = platforms = np.array(route.platforms, dtype=np.int64)
        stops_m = joints_m[platforms] + [
            stopping_point_m(route.circuits[step], railway.train.length_m) for step in platforms
        ]
        self._last_entry_m = np.maximum(stops_m - STOP_MARGIN_M, joints_m[platforms])
        self._first_exit_m = np.minimum(stops_m + STOP_MARGIN_M, joints_m[platforms + 1])
        self.names = [f"the least length of {circuit.name}" for circuit in route.circuits]
        self.names += [f"the stopping point in {route.circuits[n].name}" for n in platforms] * 2
        self._warnings, self._reds, self._spacings_m = _warning_distances(route, railway)
        self.names += [
            f"the braking distance to signal {route.circuits[n].signal}" for n in self._reds
        ]
        self._overruns: Overruns | None = None
        if isinstance(railway.signalling, SpeedCodes):
            distances = BrakingDistances(rules, railway.train)
            self._watch(Overruns(route, railway.signalling.table, distances), search.max_move_m)

    def _watch(self, overruns: Overruns, max_move_m: float) -> None:
        """Only the overruns that end at a free joint, and are not far longer than is needed."""
        _, required_m, available_m = overruns.measure(self._joints_m)
        free = abs(self.moves).sum(axis=0) > 0
        touched = free[overruns.first_joints] | free[overruns.last_joints]
        tight = available_m - 2 * max_move_m < 3 * required_m
        self._overruns, self._cells = overruns, np.flatnonzero(touched & tight).tolist()
        self._shortfalls_m = np.maximum(required_m - available_m, 0)[self._cells]
        for n in self._cells:
            (occupied, circuit), code = overruns.keys[n], overruns.codes[n]
            self.names.append(f"the braking distance of {code} on {circuit} behind {occupied}")

    def margins_m(self, layouts_m: Floats, *, codes: bool) -> Floats:
        joints_m = self._joints_m + layouts_m @ self.moves
        margins_m = [
            np.diff(joints_m) - self._shortest_m,
            self._last_entry_m - joints_m[..., self._platforms],
            joints_m[..., self._platforms + 1] - self._first_exit_m,
            joints_m[..., self._reds] - joints_m[..., self._warnings] - self._spacings_m,
        ]
        if self._overruns and codes:
            _, required_m, available_m = self._overruns.measure(joints_m, self._cells)
            margins_m.append(available_m - required_m + self._shortfalls_m)
        return np.concatenate(margins_m, axis=-1)


def _warning_distances(route: Route, railway: Railway) -> tuple[Integers, Integers, Floats]:
    """The steps of each first warning and of its red signal, and the least distance between them.

    That is the service braking distance from the highest limit there, or today's if that is less.
    """
    signals, train = railway.signalling, railway.train
    ahead = signals.aspects - 2 if isinstance(signals, Lineside) else 0
    steps = [step for step, circuit in enumerate(route.circuits) if ahead and circuit.signal]
    warnings, reds = np.array(steps[:-ahead], np.int64), np.array(steps[ahead:], np.int64)
    highest_ms = [max(part.speed_limit_ms for part in c.ground) for c in route.circuits]
    limits_ms = np.minimum(highest_ms, train.max_speed_ms)
    top_ms = np.array(
        [limits_ms[first:red].max() for first, red in zip(warnings, reds, strict=True)]
    )
    joints_m = np.array(route.joints_m)
    today_m = joints_m[reds] - joints_m[warnings]
    return warnings, reds, np.minimum(top_ms**2 / (2 * train.braking_ms2), today_m)
