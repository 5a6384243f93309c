"""Holds a plan against the terminal's rules, one by one.

It is written from the rules alone, and imports nothing of the searches, so that a slip in their
gaps or their model cannot hide here too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from railcap.railway.terminal import KINDS, Event, Move, Plan, Service, Terminal

ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Separation:
    """Two events that conflict, and the time from the first to the next time that the second is."""

    first: Event
    second: Event
    apart_s: float
    interval_s: float
    delay_s: float  # the first as late as it can be, and the second as early
    reason: str

    def slack_s(self, necessity: float) -> float:
        return self.apart_s - self.interval_s - necessity * self.delay_s


def faults(terminal: Terminal, plan: Plan, rounding_s: float = ROUNDING_S) -> list[str]:
    """Every rule that the plan breaks, in words; none for a valid plan."""
    return pattern_faults(terminal, plan) or [
        *_uneven(terminal, plan, rounding_s),
        *_too_close(terminal, plan, rounding_s),
    ]


def pattern_faults(terminal: Terminal, plan: Plan) -> list[str]:
    """The faults that no change of times can mend while the events keep their order."""
    return list(_strangers(terminal, plan)) or [
        *_miscounted(terminal, plan),
        *_misplaced(terminal, plan),
        *_out_of_turn(terminal, plan),
    ]


def separations(terminal: Terminal, plan: Plan) -> Iterator[Separation]:
    services = {service.name: service for service in terminal.services}
    table = {(row.first, row.second): row for row in terminal.intervals}
    for (i, first), (j, second) in product(enumerate(plan.events), repeat=2):
        leader, follower = services[first.service], services[second.service]
        apart_s = plan.period_s if i == j else (second.time_s - first.time_s) % plan.period_s
        delay_s = leader.late_s + follower.early_s
        turns = (first.kind, second.kind) == ("arrival", "departure")
        if turns and first.platform == second.platform:
            yield Separation(first, second, apart_s, follower.turnaround_s, delay_s, "turnaround")
            continue
        for ahead, behind in product((leader.train, None), (follower.train, None)):
            pair = (
                Move(first.kind, first.platform, ahead),
                Move(second.kind, second.platform, behind),
            )
            if row := table.get(pair):
                reason = f"interval {pair[0]} to {pair[1]}"
                reason += f" on {row.circuit}" if row.circuit else ""
                yield Separation(first, second, apart_s, row.interval_s, delay_s, reason)
                break


def _strangers(terminal: Terminal, plan: Plan) -> Iterator[str]:
    for event in plan.events:
        if all(service.name != event.service for service in terminal.services):
            yield f"{event}: the study has no such service"
        if event.platform not in terminal.platforms:
            yield f"{event}: the terminal has no such platform"
        if not 0 <= event.time_s < plan.period_s:
            yield f"{event} lies outside the period of {plan.period_s:g} s"


def _of(plan: Plan, service: str, kind: str) -> list[Event]:
    return [event for event in plan.events if (event.service, event.kind) == (service, kind)]


def _miscounted(terminal: Terminal, plan: Plan) -> Iterator[str]:
    for service, kind in product(terminal.services, KINDS):
        if (count := len(_of(plan, service.name, kind))) != service.trains:
            yield f"service {service.name} has {count} {kind}s, and should have {service.trains}"


def _misplaced(terminal: Terminal, plan: Plan) -> Iterator[str]:
    owners: dict[str, Service] = {}
    for service in terminal.services:
        used = sorted({event.platform for event in _of(plan, service.name, "departure")})
        if len(used) > 1:
            yield f"service {service.name} departs from platforms {' and '.join(used)}"
        for platform in used:
            if platform in owners:
                both = f"{owners[platform].name} and {service.name}"
                yield f"services {both} both depart from platform {platform}"
            owners[platform] = service
    for service, event in product(terminal.services, plan.events):
        if event.service != service.name:
            continue
        owner = owners.get(event.platform, service)
        if service.platforms and event.platform not in service.platforms:
            yield f"{event}: the service may not use that platform"
        if event.kind == "arrival" and owner is not service and not terminal.flexible:
            yield f"{event}: arrivals are fixed, and that platform is service {owner.name}'s"
        elif event.kind == "arrival" and owner.train != service.train:
            yield f"{event}: service {owner.name}, which departs there, has another type of train"


def _out_of_turn(terminal: Terminal, plan: Plan) -> Iterator[str]:
    for platform in terminal.platforms:
        here = sorted((e for e in plan.events if e.platform == platform), key=lambda e: e.time_s)
        for before, event in zip(here[-1:] + here, here, strict=False):
            if before.kind == event.kind:
                state = "occupied" if event.kind == "arrival" else "empty"
                yield f"{event} finds the platform {state}"


def _uneven(terminal: Terminal, plan: Plan, rounding_s: float) -> Iterator[str]:
    for service, kind in product(terminal.services if terminal.regular else (), KINDS):
        times_s = sorted(event.time_s for event in _of(plan, service.name, kind))
        even_s = plan.period_s / service.trains
        if any(abs(at - times_s[0] - n * even_s) > rounding_s for n, at in enumerate(times_s)):
            yield f"the {kind}s of service {service.name} are not all {even_s:.2f} s apart"


def _too_close(terminal: Terminal, plan: Plan, rounding_s: float) -> Iterator[str]:
    for pair in separations(terminal, plan):
        if (slack_s := pair.slack_s(terminal.necessity)) < -rounding_s:
            yield (
                f"{pair.second} comes {pair.apart_s:.2f} s after {pair.first},"
                f" and needs {pair.apart_s - slack_s:.2f} s ({pair.reason})"
            )
