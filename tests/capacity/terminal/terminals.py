"""Terminals for the tests, and a brute-force search that shares nothing with the product's."""

from dataclasses import replace
from importlib.resources import files
from itertools import permutations, product
from pathlib import Path
from random import Random

import numpy as np
from scipy.optimize import linprog

from railcap.files.documents import read_document
from railcap.project.terminal import TerminalStudySettings
from railcap.railway.terminal import KINDS, Interval, Move, Service, Terminal

STUDIES = Path(str(files("railcap.sample_data"))) / "studies"


def load(path):
    return read_document(path, TerminalStudySettings).build(path)


def papers(**changes):
    return replace(load(STUDIES / "terminal.yaml").terminal, **changes)


def table(**intervals_s):
    """Intervals from keywords like D1_A2=120."""
    return tuple(
        Interval(*(Move(KINDS[event[0] == "D"], event[1:]) for event in pair.split("_")), seconds)
        for pair, seconds in intervals_s.items()
    )


def random_terminal(seed, trains, platforms, flexible, regular):
    """Some pairs are free, and some conflict one way only."""
    random = Random(seed)
    names = tuple(str(p + 1) for p in range(platforms))
    moves = [Move(kind, name) for kind in KINDS for name in names]
    intervals = tuple(
        Interval(first, second, random.uniform(5, 130))
        for first, second in product(moves, repeat=2)
        if random.random() < 0.7
    )
    services = tuple(
        Service(f"S{k}", count, *(random.uniform(0, most) for most in (90, 10, 120)))
        for k, count in enumerate(trains)
    )
    return Terminal(names, services, intervals, flexible, regular, random.choice((0, 0.37, 1)))


def brute_force_s(terminal):
    """The least period over every order of the events and every choice of platforms."""
    services = terminal.services
    trains = [service for service in services for _ in range(service.trains)]
    periods_s = []
    for homes in permutations(terminal.platforms, len(services)):
        own = [homes[services.index(service)] for service in trains]
        leaving = [("departure", *pair) for pair in zip(trains, own, strict=True)]
        mixes = set(permutations(own)) if terminal.flexible else {tuple(own)}
        comings = {tuple(sorted(zip(map(services.index, trains), m, strict=True))) for m in mixes}
        for coming in comings:
            first, *others = leaving + [("arrival", services[k], p) for k, p in coming]
            orders = {(first, *order) for order in permutations(others)}
            periods_s += [_period_s(terminal, order) for order in orders if _alternates(order)]
    return min(periods_s)


def _alternates(order):
    last = {platform: kind for kind, _, platform in order}
    for kind, _, platform in order:
        if last[platform] == kind:
            return False
        last[platform] = kind
    return True


def _period_s(terminal, order):
    given = {(str(row.first), str(row.second)): row.interval_s for row in terminal.intervals}
    unit = np.eye(len(order) + 1)
    rows, needs_s, even = [], [], [unit[0]]
    for (i, (kind, leader, p)), (j, (then, follower, q)) in product(enumerate(order), repeat=2):
        interval_s = given.get((kind[0].upper() + p, then[0].upper() + q))
        if (kind, then, p) == ("arrival", "departure", q):
            interval_s = follower.turnaround_s
        margin_s = terminal.necessity * (leader.late_s + follower.early_s)
        rows.append(unit[j] - unit[i] + (j <= i) * unit[-1])
        needs_s.append(0 if interval_s is None else interval_s + margin_s)
        if terminal.regular and i < j and (kind, leader) == (then, follower):
            places = sum(event[:2] == (kind, leader) for event in order[i:j])
            even.append(unit[j] - unit[i] - unit[-1] * places / leader.trains)
    result = linprog(unit[-1], -np.array(rows), -np.array(needs_s), even, np.zeros(len(even)))
    return result.fun if result.success else np.inf
