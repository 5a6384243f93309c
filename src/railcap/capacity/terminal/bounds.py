"""Periods that no plan can beat, found without search."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from railcap.capacity.terminal.problem import ARRIVAL, DEPARTURE, Choices, Problem


def least_period_s(problem: Problem, choices: Choices) -> float:
    """The greatest of three bounds, for any plan that gives the services one of these platforms."""
    streams = list(product((ARRIVAL, DEPARTURE), problem.services))
    trains = np.array([problem.trains[service] for _, service in streams])
    gaps_s = _least_gaps_s(problem, choices, streams)
    bounds_s = [(trains * gaps_s.diagonal()).max()]
    bounds_s += [_tour_s(gaps_s, np.repeat(clique, trains[clique])) for clique in _cliques(gaps_s)]
    if problem.regular:
        # Even streams of n and m events meet every period / lcm(n, m), and both gaps fit in there.
        meetings_s = np.lcm.outer(trains, trains) * (gaps_s + gaps_s.T)
        bounds_s.append(np.triu(meetings_s, 1).max())
    return float(max(bounds_s))


def _least_gaps_s(
    problem: Problem, choices: Choices, streams: list[tuple[int, int]]
) -> NDArray[np.float64]:
    """Between the arrivals or departures of two services, whichever platforms they use."""
    kinds, services = np.array(streams).T
    count = len(problem.terminal.platforms)
    usable = np.zeros((len(streams), count), dtype=bool)
    for row, (kind, service) in enumerate(streams):
        for host in problem.hosts(service) if kind == ARRIVAL else [service]:
            usable[row, list(choices[host])] = True
    own = (kinds == DEPARTURE) | (not problem.flexible)
    both_own = np.outer(own, own)[:, None, :, None]
    same_service = np.equal.outer(services, services)[:, None, :, None]
    same_platform = np.eye(count, dtype=bool)[None, :, None, :]
    possible = np.multiply.outer(usable, usable) & (~both_own | (same_service == same_platform))
    gaps_s = problem.gaps_s.reshape(possible.shape)
    return np.asarray(np.where(possible, gaps_s, np.inf).min(axis=(1, 3)))


def _cliques(gaps_s: NDArray[np.float64]) -> Iterator[list[int]]:
    """Streams that all conflict with each other: a greedy set around each, from either end."""
    streams = range(len(gaps_s))
    found = set()
    for seed, others in product(streams, (streams, streams[::-1])):
        clique = [seed]
        for other in others:
            if other != seed and gaps_s[other, clique].all():
                clique.append(other)
        found.add(tuple(sorted(clique)))
    return map(list, found)


def _tour_s(gaps_s: NDArray[np.float64], events: NDArray[np.int_]) -> float:
    """Round the period each event has one successor, so the cheapest matching is a bound."""
    steps_s = gaps_s[np.ix_(events, events)]
    if len(events) > 1:
        np.fill_diagonal(steps_s, np.inf)
    return float(steps_s[linear_sum_assignment(steps_s)].sum())
