"""A plan replayed under random lateness, to show what its necessity buys."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from railcap.capacity.terminal.checker import separations
from railcap.railway.terminal import Plan, Terminal

HOURS = 2000
NOTICED_S = 1.0
_MOST_PERIODS = 120  # in an hour; a plan with no intervals repeats in no time


@dataclass(frozen=True)
class Lateness:
    """Of the arrivals and departures: the delay that other trains, or a turnaround, add."""

    held_pct: float
    knock_on_s: float
    p95_knock_on_s: float


def replay(terminal: Terminal, plan: Plan, seed: int = 1) -> Lateness:
    """Each hour begins on time. Events keep their order and platforms, and wait for each other.

    An event is ready at its planned time plus a draw from its service's triangle, the fuzzy time
    read as a distribution. An early one that has to wait is not delayed until it is late.
    """
    count, rng = len(plan.events), np.random.default_rng(seed)
    periods = min(ceil(3600 / plan.period_s), _MOST_PERIODS)
    planned_s = np.add.outer(np.arange(periods) * plan.period_s, [e.time_s for e in plan.events])
    planned_s = planned_s[planned_s < max(3600, plan.period_s)]
    services = {service.name: service for service in terminal.services}
    least_s = _least_apart_s(terminal, plan)
    latest_s = np.full((count, HOURS), -np.inf)  # when each event of the plan last took place
    knock_on_s = np.empty((len(planned_s), HOURS))
    for n, due_s in enumerate(planned_s):
        event, service = n % count, services[plan.events[n % count].service]
        ready_s = np.full(HOURS, float(due_s))
        if service.early_s or service.late_s:
            ready_s += rng.triangular(-service.early_s, 0, service.late_s, HOURS)
        latest_s[event] = np.maximum(ready_s, (latest_s + least_s[:, [event]]).max(axis=0))
        knock_on_s[n] = (latest_s[event] - np.maximum(ready_s, due_s)).clip(0)
    figures = 100 * np.mean(knock_on_s >= NOTICED_S), knock_on_s.mean()
    return Lateness(*(round(float(f), 2) for f in (*figures, np.quantile(knock_on_s, 0.95))))


def _least_apart_s(terminal: Terminal, plan: Plan) -> NDArray[np.float64]:
    """From one event to another, with no margin; minus infinity where the two are free."""
    platforms = np.array([event.platform for event in plan.events])
    least_s = np.where(platforms[:, None] == platforms, 0.0, -np.inf)
    position = {event: n for n, event in enumerate(plan.events)}
    for pair in separations(terminal, plan):
        least_s[position[pair.first], position[pair.second]] = pair.interval_s
    return least_s
