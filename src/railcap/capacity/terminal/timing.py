"""The paper's lower level: the shortest period for calls in a given order, as a linear program."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from railcap.capacity.terminal.problem import ARRIVAL, DEPARTURE, Call, Problem, Timed

# Eq. 21's b. The paper's 1e11 drowns the period in rounding. A second of unevenness buys at most
# `Problem.parts` seconds of period, so anything above that keeps an even timetable the best.
PENALTY = 1e4
_DIGITS = 9


def shortest_timing(problem: Problem, calls: Sequence[Call]) -> tuple[float, Timed | None]:
    """Eq. 21's fitness, and the timetable unless this order rules out even headways.

    Only calls that conflict keep their order.
    """
    count = len(calls)
    fitness, values, _ = _solve(problem, calls)
    if values[count + 1 :].sum() > 1e-7:
        return fitness, None
    period_s = round(float(values[count]), _DIGITS)
    times_s = values[:count] % period_s
    times_s = np.where(period_s - times_s < 1e-7, 0, times_s).round(_DIGITS)
    order = np.argsort(times_s, kind="stable")
    return period_s, Timed(period_s, tuple(calls[i] for i in order), tuple(times_s[order].tolist()))


def binding_pairs(problem: Problem, calls: Sequence[Call]) -> list[tuple[int, int]]:
    """The positions of the calls whose gaps, with the even headways, add up to the period."""
    _, _, prices = _solve(problem, calls)
    pairs = np.argwhere(problem.gaps_between(calls))[prices < -1e-9]
    return [(first, second) for first, second in pairs.tolist()]


def _solve(
    problem: Problem, calls: Sequence[Call]
) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """The objective, the unknowns and each gap's dual price.

    The unknowns are the times, the period, and by how much each headway is too long and too short.
    """
    count = len(calls)
    spacing, gaps_s = _spacing_rows(problem.gaps_between(calls))
    evenness = _evenness_rows(calls) if problem.regular else np.zeros((0, count + 1))
    slack = np.eye(len(evenness))
    result = linprog(
        c=np.r_[np.zeros(count), 1, np.full(2 * len(slack), PENALTY)],
        A_ub=np.c_[-spacing, np.zeros((len(spacing), 2 * len(slack)))],
        b_ub=-gaps_s,
        A_eq=np.c_[evenness, slack, -slack],
        b_eq=np.zeros(len(slack)),
        bounds=[(0, 0), *[(None, None)] * (count - 1), *[(0, None)] * (1 + 2 * len(slack))],
        method="highs-ds",
    )
    if result.x is None or result.fun is None:
        raise RuntimeError(f"the timing of a sequence failed: {result.message}")
    return float(result.fun), result.x, result["ineqlin"].marginals


def _spacing_rows(gaps_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Eqs. 24 and 25: second - first, plus the period where the second comes round again."""
    first, second = np.nonzero(gaps_s)
    unit = np.eye(len(gaps_s))
    return np.c_[unit[second] - unit[first], second <= first], gaps_s[first, second]


def _evenness_rows(calls: Sequence[Call]) -> NDArray[np.float64]:
    """Eqs. 19 and 20: each headway of a service, less its share of the period."""
    streams = defaultdict(list)
    for position, call in enumerate(calls):
        streams[call.kind, call.service].append(position)
    unit = np.eye(len(calls) + 1)
    rows = [
        unit[second] - unit[first] - unit[-1] / len(stream)
        for stream in streams.values()
        for first, second in pairwise(stream)
    ]
    return np.reshape(rows, (len(rows), len(unit)))


def plain_timing(problem: Problem, platforms: Sequence[int]) -> Timed:
    """A timetable that always exists: each train turns before the next one comes."""
    turns = sorted(
        (train / trains, service)
        for service, trains in enumerate(problem.trains)
        for train in range(trains)
    )
    calls = [Call(kind, k, platforms[k]) for _, k in turns for kind in (ARRIVAL, DEPARTURE)]
    _, timed = shortest_timing(problem, calls)
    if timed is None:
        raise RuntimeError("trains that turn one at a time were found uneven")
    return timed
