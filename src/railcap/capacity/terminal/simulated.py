"""Minimum intervals from a layout (the paper's section VI).

Each route is run alone. A circuit is needed from when the limit brake curve reaches it until the
tail has left it. With times counted from each train's own arrival or departure, Eqs. 36 to 39 are
all one rule: the first train's release, less the second's need, plus route setting where a switch
must move, on the circuit where that is greatest.
"""

from dataclasses import replace
from itertools import product
from math import ceil

import numpy as np

from railcap.railway.railway import Railway
from railcap.railway.terminal import KINDS, Interval, Move, Terminal
from railcap.railway.track import Route, stopping_point_m
from railcap.simulator.course import course
from railcap.simulator.running import run
from railcap.simulator.stairway import Stairway, minimum_headway


def simulate_intervals(terminal: Terminal, layout: Railway) -> tuple[Interval, ...]:
    """For every two routes that share a circuit, and the types of train that may take them."""
    moves = dict.fromkeys(
        Move(kind, platform, service.train)
        for kind, platform, service in product(KINDS, terminal.platforms, terminal.services)
        if platform in (service.platforms or terminal.platforms)
    )
    stairways = {move: _stairway(layout, move) for move in moves}
    found = (_interval(a, b, stairways[a], stairways[b]) for a, b in product(moves, repeat=2))
    return tuple(interval for interval in found if interval)


def _stairway(layout: Railway, move: Move) -> Stairway:
    """With 0 s at the arrival or the departure."""
    train = layout.trains[move.train] if move.train else layout.train
    route = layout.track.route(str(move))
    platform = layout.track.route(f"A{move.platform}").circuits[-1]
    stop_m = stopping_point_m(platform, train.length_m)
    if move.kind == "arrival":
        last = len(route.circuits) - 1
        route = _stopping_at(route, last, stop_m)
        arrival = run(course(layout, route, train=train, terminus=last), {last: 0})
        return arrival.stairway.shifted(-arrival.arrived_s[last])
    # The train changes ends, so its head is now where its tail stopped.
    route = _stopping_at(
        route, 0, min(platform.length_m - stop_m + train.length_m, platform.length_m)
    )
    departure = run(course(layout, route, train=train, origin=0), {0: 0})
    return departure.stairway.shifted(-departure.departed_s[0])


def _stopping_at(route: Route, step: int, stop_m: float) -> Route:
    circuits = [replace(circuit, station=None, reverses=False) for circuit in route.circuits]
    circuits[step] = replace(circuits[step], station=route.name, stop_m=stop_m)
    return replace(route, circuits=tuple(circuits))


def _interval(first: Move, second: Move, leader: Stairway, follower: Stairway) -> Interval | None:
    if first.kind == "arrival" and first.platform == second.platform:
        if second.kind == "departure":
            return None  # the turnaround
        # The platform itself is released by the departure that comes between the two.
        until_s = np.where(leader.steps == leader.steps.max(), -np.inf, leader.blocked_until_s)
        leader = replace(leader, blocked_until_s=until_s)
    if (headway := minimum_headway(leader, follower)) is None:
        return None
    settings_s = follower.blocked_from_s - follower.after(leader).blocked_from_s
    setting_s = settings_s[follower.circuits.index(headway.critical_circuit)]
    interval_s = max(headway.seconds, 0)
    if (first.kind, second.kind) == KINDS and settings_s.max() > interval_s:
        # As in the paper's Table 2, the route out is set only once the train coming in has stopped.
        interval_s = setting_s = settings_s.max()
    hundredths = ceil(round(100 * interval_s, 4))
    return Interval(first, second, hundredths / 100, headway.critical_circuit, round(setting_s, 2))
