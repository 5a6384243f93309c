"""Random traffic for synthetic logs: when each train comes, its dwells and its driving."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from math import nan
from typing import Self

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.errors import InputError
from railcap.project.synth import SYNTH_FILE, FlowSettings, SynthSettings, TurnSettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.railway import Railway

_Z_95 = 1.6448536269514722
_MOST_DEVIATIONS = 3.5  # draws are cut off here, so that no dwell is absurd
_SATURDAY = 5
MOST_OCCUPATIONS = 30_000_000  # all days are simulated at once, in memory


@dataclass(frozen=True)
class Trains:
    """In the order in which they are due. A return is here at the time of its outward run."""

    start_s: Floats  # since 1970
    planned_s: Floats  # the same, by the timetable
    day: Integers  # ordinal of the service date
    turn: Integers  # among `turns_of` the flows
    dwells_s: Floats
    driving: Floats  # columns: traction, braking, cruising

    @classmethod
    def in_order(cls, parts: Sequence[Self]) -> Self:
        joined = [np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(cls)]
        return cls(*joined).at(joined[0])

    def at(self, start_s: Floats) -> Self:
        order = np.argsort(start_s, kind="stable")
        timed = replace(self, start_s=start_s)
        return type(self)(*(getattr(timed, field.name)[order] for field in fields(self)))


def turns_of(flows: Sequence[FlowSettings]) -> tuple[list[TurnSettings], Integers]:
    """The turns of all cycles, then their returns; and by turn, its outward one or -1."""
    turns = [turn for flow in flows for turn in flow.cycle]
    outward = [n for n, turn in enumerate(turns) if turn.returns]
    back = [turns[n].model_copy(update={"route": turns[n].returns, "skips": ()}) for n in outward]
    return [*turns, *back], np.array([-1] * len(turns) + outward)


def require_size(railway: Railway, clock: Clock, settings: SynthSettings, days: list[date]) -> None:
    flows = settings.flows_on(railway)
    circuits = max(len(railway.track.route(turn.route).circuits) for turn in turns_of(flows)[0])
    trains = 0
    for count, day in enumerate(days, 1):
        trains += sum(len(_due(flow, clock, day)[0]) for flow in flows)
        if trains * circuits > MOST_OCCUPATIONS:
            raise InputError(
                SYNTH_FILE,
                f"by day {count}, {trains:,} trains on up to {circuits:,} circuits pass the limit "
                f"of {MOST_OCCUPATIONS:,} occupations",
                "Make fewer days at a time, with --from and --days, or run fewer trains.",
            )


def draw_day(
    railway: Railway, periods: Periods, settings: SynthSettings, day: date
) -> list[Trains]:
    """A day's draws depend on the seed and its date alone, whichever other days are made."""
    random = np.random.default_rng([settings.seed, day.toordinal()])
    flows = settings.flows_on(railway)
    turns, outward = turns_of(flows)
    platforms = max(len(railway.track.route(turn.route).platforms) for turn in turns)
    shapes = np.array([_dwell_shapes(railway, settings, turn, platforms) for turn in turns])

    def drawn(start_s: Floats, due_s: Floats, turn: Integers) -> Trains:
        least_s, scale_s, sigma = np.moveaxis(shapes[turn], 2, 0)
        dwells_s = least_s + scale_s * np.exp(sigma * _normal(random, *least_s.shape))
        for peak in periods.peak_windows(day):
            within = (due_s >= peak.start.timestamp()) & (due_s < peak.end.timestamp())
            dwells_s[within] *= settings.peak_dwell_factor
        driving = 1 + settings.driving_spread * _normal(random, len(due_s), 3).clip(-2.5, 2.5)
        driving[:, 2] = 1 - abs(driving[:, 2] - 1) / 2
        return Trains(start_s, due_s, np.full(len(due_s), day.toordinal()), turn, dwells_s, driving)

    parts, first_turn = [], 0
    for flow in flows:
        due_s, turn = _due(flow, periods.clock, day)
        start_s = np.sort(due_s + flow.spread_s * _normal(random, len(due_s)))
        parts.append(drawn(start_s, due_s, first_turn + turn))
        for back in np.flatnonzero(np.isin(outward, first_turn + turn)):
            own = first_turn + turn == outward[back]
            parts.append(drawn(start_s[own], due_s[own], np.full(own.sum(), back)))
        first_turn += len(flow.cycle)
    return parts


def _normal(random: np.random.Generator, *shape: int) -> Floats:
    return random.standard_normal(shape).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def _due(flow: FlowSettings, clock: Clock, day: date) -> tuple[Floats, Integers]:
    """The timetable: a train is due whenever the integral of the rate reaches its turn."""
    rates = flow.trains_per_hour
    if day.weekday() >= _SATURDAY and flow.weekend_trains_per_hour is not None:
        rates = flow.weekend_trains_per_hour
    changes = sorted((clock.instant(day, at).timestamp(), rate) for at, rate in rates.items())
    times_s = np.array([*(at for at, _ in changes), clock.day(day).end.timestamp()])
    counts = np.append(0, np.cumsum(np.diff(times_s) * [rate for _, rate in changes]) / 3600)
    intervals = np.array([turn.interval for turn in flow.cycle])
    turn = np.arange(int(counts[-1]) + len(intervals)) % len(intervals)
    marks = np.cumsum(intervals[turn] / intervals.mean())
    marks = marks - marks[0] + 1e-9
    runs = marks < counts[-1]
    return np.interp(marks[runs], counts, times_s), turn[runs]


def _dwell_shapes(
    railway: Railway, settings: SynthSettings, turn: TurnSettings, platforms: int
) -> Floats:
    """By platform: the shift, scale and sigma of its dwell; NaN for a pass."""
    route = railway.track.route(turn.route)
    shapes = np.full((platforms, 3), nan)
    for column, step in enumerate(route.platforms):
        station = route.circuits[step].station or ""
        if station not in turn.skips:
            least, median, long = settings.station_dwell_s.get(station, settings.dwell_s)
            sigma = np.log((long - least) / (median - least)) / _Z_95 if median > least else 0.0
            shapes[column] = least, median - least, sigma
    return shapes
