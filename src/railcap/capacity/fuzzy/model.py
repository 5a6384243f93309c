"""One section in one period: its trains, their dwells, and the cycle time that follows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby, permutations

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.capacity.fuzzy.crossings import crossing_legs
from railcap.capacity.fuzzy.dwells import Dwells, PlatformDwell
from railcap.capacity.fuzzy.mix import mix_of
from railcap.capacity.fuzzy.passages import Passages, observed_passages, planned_passages
from railcap.capacity.fuzzy.pattern_cycle import Deadlock, PatternCycle
from railcap.capacity.fuzzy.questions import FuzzyCapacity
from railcap.capacity.fuzzy.services import MovingStairway, Service, moving_stairway
from railcap.capacity.uic406.planned import course_of
from railcap.capacity.uic406.traffic import Traffic
from railcap.railway.calendar import ALL, Periods
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.timetable import Timetable
from railcap.railway.track import Route, Track

# The longest cycle, which keeps a service's share to half a per cent.
MOST_TRAINS = 200


@dataclass(frozen=True)
class Model:
    section: Section
    period: str
    basis: str
    trains: int
    operative_tph: float
    services: Sequence[Service]
    sequence: Integers
    dwells: Sequence[PlatformDwell]
    cycle: PatternCycle
    has_loop: bool  # in which its trains could cross or overtake

    @property
    def limit_pct(self) -> float:
        return self.section.limit_pct(peak=self.period != ALL)

    @cached_property
    def capacity(self) -> FuzzyCapacity:
        return FuzzyCapacity(self.cycle, [dwell.fuzzy for dwell in self.dwells])

    @cached_property
    def cores_s(self) -> Floats:
        return np.array([dwell.fuzzy.core_s for dwell in self.dwells])

    @cached_property
    def felt(self) -> list[int]:
        """The dwells that can change the cycle time: not those far outside the section."""
        links = self.cycle.need_by_dwell[self.cycle.kind]
        own = {n for n, dwell in enumerate(self.dwells) if dwell.platform in self.section.circuits}
        return [n for n in range(len(self.dwells)) if n in own or links[:, n].any()]

    @property
    def dwell_source(self) -> str | None:
        return ", ".join(sorted({self.dwells[n].source for n in self.felt})) or None


def models_by_section(
    section_trains: pl.DataFrame,
    planned_blocking: pl.DataFrame,
    timetable: Timetable | None,
    sections: Sequence[Section],
    railway: Railway,
    periods: Periods,
    dwells: Dwells,
    min_samples: int = 1,
) -> list[list[Model]]:
    """The timetable's trains come before the observed ones."""
    sources: list[list[Passages | None]] = [
        [observed_passages(section_trains.filter(section=section.name), railway.track, periods)]
        for section in sections
    ]
    if timetable is not None:
        traffic = Traffic(planned_blocking, periods.clock.day(timetable.date).start)
        for section, own in zip(sections, sources, strict=True):
            own.insert(0, planned_passages(traffic, section, timetable, railway.track, periods))
    return [
        list(_models_of(section, list(filter(None, own)), railway, periods, dwells, min_samples))
        for section, own in zip(sections, sources, strict=True)
    ]


def _models_of(
    section: Section,
    sources: Sequence[Passages],
    railway: Railway,
    periods: Periods,
    dwells: Dwells,
    min_samples: int,
) -> Iterator[Model]:
    """One for each period that has trains."""
    inside, cycle_of = frozenset(section.circuits), cycle_through(section, railway)

    def circuits(service: Service) -> set[str]:
        route = railway.track.route(service.route)
        return {c.name for c in route.circuits[service.first_step : service.last_step + 1]}

    for period in periods.names:
        if (passages := _source_for(period, sources, min_samples)) is None:
            continue
        during = (passages.period == period).to_numpy() | (period == ALL)
        reach = np.array([len(inside & circuits(service)) for service in passages.services])
        mix = mix_of(passages.service, passages.passed_s, during, reach, MOST_TRAINS)
        used, sequence = np.unique(mix.sequence, return_inverse=True)
        services = [passages.services[n] for n in used]
        called = dwells_of(services, railway.track, dwells, period)
        yield Model(
            section=section,
            period=period,
            basis=passages.basis,
            trains=mix.trains,
            operative_tph=passages.trains_a_day / 24 if period == ALL else mix.running_tph,
            services=services,
            sequence=sequence,
            dwells=called,
            cycle=cycle_of(services, sequence, called),
            has_loop=_has_loop({service.route for service in services}, railway.track, inside),
        )


def cycle_through(
    section: Section, railway: Railway
) -> Callable[[Sequence[Service], Integers, Sequence[PlatformDwell]], PatternCycle]:
    """Gives the cycle of any sequence of services, and simulates each service only once."""

    @cache
    def stairway(service: Service) -> MovingStairway:
        laid_out = course_of(railway, service.route, service.train, service.calls)
        return moving_stairway(laid_out, service, frozenset(section.circuits))

    def cycle_of(
        services: Sequence[Service], sequence: Integers, dwells: Sequence[PlatformDwell]
    ) -> PatternCycle:
        """Opposing trains cross in the loops, where that is quicker at the core dwells."""
        route, setting_s = railway.track.route, railway.signalling.route_setting_s
        stairways = [_by_platform(stairway(s), s, route(s.route), dwells) for s in services]
        cycles = [PatternCycle.of(stairways, sequence, setting_s)]
        if legs := crossing_legs(stairways, sequence):
            with suppress(Deadlock):
                cycles.append(PatternCycle.of(stairways, sequence, setting_s, legs))
        cores_s = np.array([dwell.fuzzy.core_s for dwell in dwells])
        return min(cycles, key=lambda cycle: round(cycle.at(cores_s).time_s, 3))

    return cycle_of


def _source_for(period: str, sources: Sequence[Passages], min_samples: int) -> Passages | None:
    """The first that has the period. A timetable of one peak does not stand for the whole day."""
    if period == ALL:
        return max(sources, key=lambda source: len(source.periods(min_samples)), default=None)
    return next((source for source in sources if period in source.periods(min_samples)), None)


def _has_loop(routes: set[str], track: Track, inside: frozenset[str]) -> bool:
    """Whether two of the routes part and meet again within the section."""
    for one, other in permutations(map(track.route, routes), 2):
        theirs = inside & {circuit.name for circuit in other.circuits}
        stretches = groupby(circuit.name in theirs for circuit in one.circuits)
        if sum(shared for shared, _ in stretches) > 1:
            return True
    return False


def dwells_of(
    services: Sequence[Service], track: Track, dwells: Dwells, period: str
) -> list[PlatformDwell]:
    timetabled_s: dict[tuple[str, str], list[float]] = {}
    for service in services:
        route = track.route(service.route)
        for call, step in enumerate(service.calls):
            circuit = route.circuits[step]
            given_s = timetabled_s.setdefault((circuit.station or "", circuit.name), [])
            given_s += (service.dwells_s or ())[call : call + 1]
    return [dwells.at(*platform, period, given_s) for platform, given_s in timetabled_s.items()]


def calls_among(
    service: Service, route: Route, dwells: Sequence[PlatformDwell]
) -> tuple[list[int], Floats]:
    """Which of the dwells each call has, and how much longer the timetable makes this one's."""
    numbers = {(dwell.station, dwell.platform): n for n, dwell in enumerate(dwells)}
    circuits = [route.circuits[step] for step in service.calls]
    columns = [numbers[circuit.station or "", circuit.name] for circuit in circuits]
    extra_s = np.zeros(len(columns))
    for call, own_s in enumerate(service.dwells_s or ()):
        if dwells[columns[call]].source == "timetable":
            extra_s[call] = own_s - dwells[columns[call]].fuzzy.core_s
    return columns, extra_s


def _by_platform(
    stairway: MovingStairway, service: Service, route: Route, dwells: Sequence[PlatformDwell]
) -> MovingStairway:
    """The stairway as a function of `dwells`. One that moves all of it alike is left out."""
    columns, extra_s = calls_among(service, route, dwells)
    common = stairway.from_by_call.min(axis=0, initial=1.0)
    from_by_call, until_by_call = stairway.from_by_call - common, stairway.until_by_call - common
    placed = np.eye(len(dwells))[columns]
    return replace(
        stairway,
        from_s=stairway.from_s + from_by_call @ extra_s,
        until_s=stairway.until_s + until_by_call @ extra_s,
        from_by_call=from_by_call @ placed,
        until_by_call=until_by_call @ placed,
    )
