"""Peak hours with random dwells, in which the trains hinder each other.

The trains are offered in the cycle's order, compressed at the core dwells and then spread by equal
buffers to the wanted rate. Knock-on delay is how much later a train leaves the section than it
would with the same dwells and the line to itself. Nothing is recovered by running or dwelling
faster, and each hour begins on an empty line.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import Model, calls_among
from railcap.capacity.fuzzy.pattern_cycle import PatternCycle
from railcap.capacity.fuzzy.services import Service, moving_stairway
from railcap.capacity.uic406.planned import course_of
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.track import Route
from railcap.simulator.course import Course, course
from railcap.simulator.traffic import Line

HOURS_AT_ONCE = 250  # bounds the memory


@dataclass(frozen=True)
class KnockOn:
    offered_tph: float
    hours: int
    mean_delay_s: float
    standard_error_s: float | None
    p95_delay_s: float
    hindered_pct: float


def knock_on(
    model: Model,
    railway: Railway,
    dwells: Dwells,
    rates_tph: Sequence[float],
    hours: int,
    seed: int,
) -> Iterator[KnockOn]:
    """Every rate gets the same draws, so that the curve through them is smooth."""
    peak = _Peak(model, railway)
    rng = np.random.default_rng(seed)
    most_trains = max(round(max(rates_tph)), 2)
    delays_s: list[list[Floats]] = [[] for _ in rates_tph]
    hindered = np.zeros(len(rates_tph))
    for done in range(0, hours, HOURS_AT_ONCE):
        shape = min(HOURS_AT_ONCE, hours - done), most_trains
        places = rng.integers(model.cycle.trains, size=(shape[0], 1)) + np.arange(most_trains)
        drawn_s = np.zeros((*shape, len(model.dwells) + 1))
        for n, dwell in enumerate(model.dwells):
            drawn_s[..., n] = dwells.quantiles_s(dwell, rng.random(shape))
        for n, tph in enumerate(rates_tph):
            trains = max(round(tph), 2)
            delay_s, held = peak.run(places[:, :trains], drawn_s[:, :trains], tph)
            delays_s[n].append(delay_s)
            hindered[n] += held
    for tph, parts_s, total in zip(rates_tph, delays_s, hindered, strict=True):
        delay_s = np.concatenate(parts_s)
        yield KnockOn(
            offered_tph=tph,
            hours=hours,
            mean_delay_s=float(delay_s.mean()),
            standard_error_s=delay_s.mean(axis=1).std(ddof=1) / sqrt(hours) if hours > 1 else None,
            p95_delay_s=float(np.quantile(delay_s, 0.95)),
            hindered_pct=100 * total / delay_s.size,
        )


class _Peak:
    def __init__(self, model: Model, railway: Railway) -> None:
        self.sequence = model.sequence
        parts = [_near_section(railway, service, model.section) for service in model.services]
        self.line = Line([laid_out for laid_out, _ in parts])
        # By service and platform: which dwell is drawn, and what is added. NaN is a pass.
        self.column = np.full((len(parts), self.line.platforms), len(model.dwells))
        self.extra_s = np.full(self.column.shape, np.nan)
        stairways = []
        for n, (laid_out, service) in enumerate(parts):
            calls = [laid_out.route.platforms.index(step) for step in service.calls]
            columns, extra_s = calls_among(service, laid_out.route, model.dwells)
            self.column[n, calls], self.extra_s[n, calls] = columns, extra_s
            every = frozenset(circuit.name for circuit in laid_out.route.circuits)
            moving, cores_s = moving_stairway(laid_out, service, every), model.cores_s[columns]
            stairways.append(moving.at(cores_s + extra_s))
        cycle = PatternCycle.of(stairways, model.sequence, railway.signalling.route_setting_s)
        self.compressed = cycle.at(np.empty(0))
        each = np.arange(len(parts))[:, None]
        alone = self.line.run(np.zeros(each.shape), 0 * self.extra_s[each], course=each)
        self.running_s = np.nanmax(alone.cleared_s[:, 0], axis=-1)

    def run(self, places: Integers, drawn_s: Floats, tph: float) -> tuple[Floats, int]:
        """Each train's knock-on delay, and how many were hindered. `places` count along cycles."""
        laps, place = np.divmod(places, len(self.sequence))
        cycle_s, service = self.compressed.time_s, self.sequence[place]
        buffer_s = 3600 / tph - cycle_s / len(self.sequence)
        start_s = self.compressed.shift_s[place] + laps * cycle_s + places * buffer_s
        dwells_s = np.take_along_axis(drawn_s, self.column[service], -1) + self.extra_s[service]
        traffic = self.line.run(start_s, dwells_s, course=service)
        alone_s = start_s + self.running_s[service] + np.nansum(dwells_s, axis=-1)
        delay_s = (np.nanmax(traffic.cleared_s, axis=-1) - alone_s).clip(0).round(3)
        return delay_s, int(traffic.hindered.sum())


def _near_section(railway: Railway, service: Service, section: Section) -> tuple[Course, Service]:
    """The route cut short of the stations on either side, which are other sections' concern."""
    route = railway.track.route(service.route)
    span = range(service.first_step, service.last_step + 1)
    steps = [step for step in span if route.circuits[step].name in section.circuits]
    first = max([span[0], *(step + 1 for step in route.platforms if step < steps[0])])
    last = min([span[-1], *(step - 1 for step in route.platforms if step > steps[-1])])
    if (first, last) == (0, len(route.circuits) - 1) or any(c.reverses for c in route.circuits):
        return course_of(railway, route.name, service.train, service.calls), service
    kept = [call for call, step in enumerate(service.calls) if first <= step <= last]
    part = replace(
        service,
        first_step=0,
        last_step=last - first,
        calls=tuple(service.calls[call] - first for call in kept),
        dwells_s=service.dwells_s and tuple(service.dwells_s[call] for call in kept),
    )
    laid_out = course(
        railway,
        Route(route.name, route.circuits[first : last + 1]),
        train=service.train,
        origin=0 if first == 0 and 0 in part.calls else None,
    )
    return laid_out, part
