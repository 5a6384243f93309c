"""A terminal in numbers, as the searches see it: services and platforms by their positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import lcm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from railcap.railway.terminal import KINDS, Event, Move, Plan, Terminal

ARRIVAL, DEPARTURE = 0, 1

# Two events that are ordered by any rule lie at least this far apart, so that it is never in doubt
# which of them comes first.
LEAST_GAP_S = 1e-5

Choices = tuple[tuple[int, ...], ...]  # for each service, the platforms that it may be given


class Call(NamedTuple):
    """An event without its time."""

    kind: int
    service: int
    platform: int


@dataclass(frozen=True)
class Timed:
    """Calls in order of time, from 0 up to the period."""

    period_s: float
    calls: tuple[Call, ...]
    times_s: tuple[float, ...]

    @property
    def platforms(self) -> tuple[int, ...]:
        """Where each service departs from."""
        given = {call.service: call.platform for call in self.calls if call.kind == DEPARTURE}
        return tuple(given[service] for service in range(len(given)))


class Problem:
    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.regular = terminal.regular
        self.flexible = terminal.flexible
        self.trains = tuple(service.trains for service in terminal.services)
        self.services = range(len(self.trains))
        self.choices: Choices = tuple(
            tuple(
                p
                for p, name in enumerate(terminal.platforms)
                if name in (service.platforms or terminal.platforms)
            )
            for service in terminal.services
        )
        # Every evenly spaced event lies a whole number of these parts of a period from its first.
        self.parts = lcm(*self.trains) if self.regular else 1

    def hosts(self, service: int) -> list[int]:
        """The services as which a train may depart, having arrived as this one."""
        services = self.terminal.services
        if not self.flexible:
            return [service]
        return [host for host in self.services if services[host].train == services[service].train]

    @cached_property
    def gaps_s(self) -> NDArray[np.float64]:
        """Least time from one call to another, as gaps_s[*first, *second]; 0 where they are free.

        Eqs. 24 and 25: the interval, and the cut of both trains' delays at the necessity.
        """
        terminal, services = self.terminal, self.terminal.services
        gaps_s = self._intervals_s()
        ordered = np.zeros(gaps_s.shape, dtype=bool)
        for platform in range(len(terminal.platforms)):
            gaps_s[ARRIVAL, :, platform, DEPARTURE, :, platform] = [
                s.turnaround_s for s in services
            ]
            ordered[:, :, platform, :, :, platform] = True
        delays_s = np.add.outer([s.late_s for s in services], [s.early_s for s in services])
        gaps_s = np.nan_to_num(gaps_s + terminal.necessity * delays_s[:, None, None, :, None])
        ordered |= (gaps_s > 0) | (gaps_s > 0).transpose(3, 4, 5, 0, 1, 2)
        return self._with_platform_cycles(np.maximum(gaps_s, LEAST_GAP_S * ordered))

    def _intervals_s(self) -> NDArray[np.float64]:
        """The table, laid out as `gaps_s` is; NaN where it has no row."""
        platforms, services = self.terminal.platforms, self.terminal.services
        intervals_s = np.full((len(KINDS), len(services), len(platforms)) * 2, np.nan)

        def calls(move: Move) -> tuple[list[int], ...]:
            using = [k for k in self.services if move.train in (None, services[k].train)]
            return [KINDS.index(move.kind)], using, [platforms.index(move.platform)]

        # A row for one type of train overwrites one for all.
        rows = sorted(
            self.terminal.intervals, key=lambda r: (bool(r.first.train), bool(r.second.train))
        )
        for row in rows:
            intervals_s[np.ix_(*calls(row.first), *calls(row.second))] = row.interval_s
        return intervals_s

    def _with_platform_cycles(self, gaps_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Between two arrivals at a platform lies a departure, and the other way round."""
        for kind, service, p in np.ndindex(gaps_s.shape[:3]):
            hosts, here_s = self.hosts(service), gaps_s[:, :, p, :, :, p]
            onward_s = here_s[1 - kind, :, kind, :][np.ix_(hosts, hosts)]
            via_s = (here_s[kind, service, 1 - kind, hosts][:, None] + onward_s).min(axis=0)
            here_s[kind, service, kind, hosts] = np.maximum(
                here_s[kind, service, kind, hosts], via_s
            )
        return gaps_s

    def gaps_between(self, calls: Sequence[Call]) -> NDArray[np.float64]:
        flat = np.ravel_multi_index(tuple(np.array(calls).T), self.gaps_s.shape[:3])
        size = self.gaps_s[0, 0, 0].size
        return self.gaps_s.reshape(size, size)[np.ix_(flat, flat)]

    @cached_property
    def twins(self) -> dict[int, int]:
        """For a service that differs from an earlier one only in name, the latest such."""
        unnamed = [replace(service, name="") for service in self.terminal.services]
        return {k: j for k in self.services for j in range(k) if unnamed[j] == unnamed[k]}

    def assignments(self, most: int) -> list[tuple[int, ...]] | None:
        """Every way to give each service a platform, but for swaps between twins; None if too many.

        Beginnings that lead nowhere can outnumber the ways by far, so those are limited too.
        """
        ways: list[tuple[int, ...]] = [()]
        for service in self.services:
            twin = self.twins.get(service)
            ways = [
                (*given, platform)
                for given in ways
                for platform in self.choices[service]
                if platform not in given and (twin is None or platform > given[twin])
            ]
            if len(ways) > 10 * most:
                return None
        return ways if len(ways) <= most else None

    def an_assignment(
        self, choices: Choices, prefer: NDArray[np.float64] | None = None
    ) -> list[int]:
        """A platform for each service: the cheapest, if `prefer` gives each pairing a cost."""
        cost = np.full((len(choices), len(self.terminal.platforms)), np.inf)
        for service, platforms in enumerate(map(list, choices)):
            cost[service, platforms] = 0 if prefer is None else prefer[service, platforms]
        return [int(platform) for platform in linear_sum_assignment(cost)[1]]

    def plan(self, timed: Timed) -> Plan:
        services, platforms = self.terminal.services, self.terminal.platforms
        events = (
            Event(time_s, services[call.service].name, KINDS[call.kind], platforms[call.platform])
            for call, time_s in zip(timed.calls, timed.times_s, strict=True)
        )
        return Plan(timed.period_s, tuple(events))

    def calls(self, plan: Plan) -> list[Call]:
        names = [service.name for service in self.terminal.services]
        platforms = self.terminal.platforms
        return [
            Call(
                KINDS.index(event.kind), names.index(event.service), platforms.index(event.platform)
            )
            for event in plan.events
        ]
