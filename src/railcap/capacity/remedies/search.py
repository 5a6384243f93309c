"""Finds what would help one section, singly and in twos and threes."""

from collections.abc import Iterator, Sequence
from itertools import islice, tee

import numpy as np

from railcap.arrays import Floats
from railcap.capacity.design.layouts import Freedom
from railcap.capacity.remedies.judging import Judge, Remedy, merged
from railcap.capacity.remedies.redesign import Redesign
from railcap.capacity.remedies.saturation import Limit
from railcap.project.remedies import RemedySettings
from railcap.railway.braking import BrakingRules
from railcap.railway.signalling import ATO, Etcs, MovingBlock, SpeedCodes
from railcap.replaying.changes import at_station, kinds_of
from railcap.replaying.days import Day

Combination = tuple[Remedy, ...]

LEAST_GAIN_TPH = 0.1  # less is within the spread between days
_MOST_DWELL_SHARE = 0.25
_MOST_STATIONS = 3  # at which shorter dwells are offered
_LESS_DELAY, _MUCH_LESS_DELAY = 0.95, 0.85  # as shares: for one more remedy, and for more joints
_BEAM, _STEPS_BESIDE = 2, 2
_DOORS_S = 15.0  # assumed: the part of a dwell that does not grow with the passengers
_SYSTEM = "signalling"


class Search:
    """It sifts on the day's busiest trains. What it finds is then judged on the whole day."""

    def __init__(self, judge: Judge, rules: BrakingRules, settings: RemedySettings) -> None:
        self._day, self._judge = judge.day, judge.busiest
        self._rules, self._settings = rules, settings
        self._limit = self._judge.limit({})
        self._steps: dict[tuple[str, bool], Iterator[Remedy]] = {}
        self._dwells = dict(_shorter_dwells(judge.day, settings.dwell_cut_s))
        self._wide = [*_signallings(judge.day), *_orders(judge.day, self._limit)]

    def _rate_tph(self, remedies: Sequence[Remedy]) -> float:
        return self._judge.saturation_tph(merged(remedies))

    def _delay_s(self, remedies: Sequence[Remedy]) -> float:
        return self._judge.knock_on_s(merged(remedies)) or 0.0

    def singles(self) -> Iterator[Remedy]:
        """Some may prove to gain nothing."""
        today_tph = self._rate_tph(())
        for steps in self._layouts(self._limit, ()):
            useful = [
                step for step in steps if self._rate_tph([step]) >= today_tph + LEAST_GAIN_TPH
            ]
            yield from useful[:1]
            if useful[1:] and self._does_more(useful[-1:], useful[:1], _MUCH_LESS_DELAY):
                yield useful[-1]

        def helps(remedy: Remedy) -> tuple[float, float]:
            gain_tph = self._rate_tph([remedy]) - today_tph
            return -(gain_tph // LEAST_GAIN_TPH), self._delay_s([remedy])

        dwells = sorted(self._dwells.values(), key=helps)
        yield from dwells[:_MOST_STATIONS]
        if self._rate_tph(dwells) > self._rate_tph(dwells[:1]) + 5 * LEAST_GAIN_TPH:
            most_s = self._settings.dwell_cut_s
            words = f"Shorten the dwells at all {len(dwells)} stations by up to {most_s:g} s."
            touches = frozenset[str]().union(*(each.touches for each in dwells))
            keys = merged(list(self._dwells.values()))
            yield Remedy("dwell", None, words, keys, touches, {"dwell": len(dwells)})
        yield from self._wide
        yield Remedy(
            "regularity",
            None,
            "Space the trains evenly as they enter.",
            {"even_headways": True},
            frozenset({"regularity"}),
            {"regularity": 1},
        )

    def _layouts(self, limit: Limit | None, beside: Combination) -> Iterator[list[Remedy]]:
        """Each way of searching there, up to the first step that the next bottleneck swallows."""
        if limit is None or isinstance(self._day.railway.signalling, MovingBlock):
            return
        if (limit.place, True) not in self._steps:
            own = self._settings
            freedom = Freedom(own.min_length_m, own.max_move_m, own.most_changes)
            redesign = Redesign(self._judge, limit, self._rules, freedom)
            for splitting in (True, False):
                self._steps[limit.place, splitting] = redesign.steps(splitting=splitting)
        for splitting in (True,) if beside else (True, False):
            key = limit.place, splitting
            self._steps[key], steps = tee(self._steps[key])
            found = []
            for step in islice(steps, _STEPS_BESIDE if beside else None):
                found.append(step)
                then = self._judge.limit(merged([*beside, step])) if _fit(step, beside) else None
                if then is None or then.place != limit.place:
                    break
            yield found

    def combinations(self, singles: Sequence[Remedy]) -> Iterator[Combination]:
        """The best two and three under today's kind of signalling.

        Each grows from the best of the size before. What is added may be at the place that has
        then become the limit, although it would gain nothing alone.
        """
        pool = [each for each in singles if each.kind != _SYSTEM]
        beam: list[Combination] = [(each,) for each in pool]
        beam.sort(key=self._rate_tph, reverse=True)
        for _ in range(2):
            grown: list[Combination] = []
            for n, some in enumerate(beam[:_BEAM]):
                limit = self._judge.limit(merged(some))
                more = [*pool, *filter(None, [self._dwells.get(limit.place if limit else "")])]
                if n == 0 and not _redesigns(some, limit):
                    more += (step for steps in self._layouts(limit, some) for step in steps)
                larger = [(*some, each) for each in more if _fit(each, some)]
                least_tph = self._rate_tph(some) + LEAST_GAIN_TPH
                gaining = [each for each in larger if self._rate_tph(each) >= least_tph]
                grown += gaining or (
                    e for e in larger if n == 0 and self._does_more(e, some, _LESS_DELAY)
                )
            if not grown:
                return
            most_tph = max(map(self._rate_tph, grown))
            equal = [each for each in grown if self._rate_tph(each) > most_tph - LEAST_GAIN_TPH / 2]
            yield (best := min(equal, key=self._delay_s) if equal[1:] else equal[0])
            others = (each for each in grown if each is not best)
            beam = [best, *sorted(others, key=self._rate_tph, reverse=True)]

    def _does_more(self, these: Sequence[Remedy], those: Sequence[Remedy], share: float) -> bool:
        """Whether they gain more trains, or as many with that share of the delay or less."""
        gain_tph = self._rate_tph(these) - self._rate_tph(those)
        if abs(gain_tph) >= LEAST_GAIN_TPH:
            return gain_tph > 0
        return self._delay_s(these) < share * self._delay_s(those)


def _fit(remedy: Remedy, beside: Combination) -> bool:
    return not any(remedy.touches & other.touches for other in beside)


def _redesigns(remedies: Combination, limit: Limit | None) -> bool:
    station = limit and limit.station
    return any(each.kind in ("split", "joints") and each.station == station for each in remedies)


def _stops_s(day: Day, station: str) -> tuple[Floats, int]:
    """The dwells there, and how many trains ran through."""
    dwells_s = day.trains.dwells_s[at_station(day, station)]
    return dwells_s[~np.isnan(dwells_s)], int(np.isnan(dwells_s).sum())


def _stations(day: Day) -> list[str]:
    circuits = (c for path in day.trains.paths for c in path.circuits(day.railway.track))
    return list(dict.fromkeys(circuit.station for circuit in circuits if circuit.station))


def _shorter_dwells(day: Day, most_s: float) -> Iterator[tuple[str, Remedy]]:
    for station in _stations(day):
        dwells_s, _ = _stops_s(day, station)
        usual_s = float(np.median(dwells_s)) if dwells_s.size else 0.0
        if cut_s := min(most_s, int(_MOST_DWELL_SHARE * usual_s)):
            words = f"Shorten the dwells at {station} by {cut_s:g} s, from about {usual_s:.0f} s."
            keys, touches = {"dwell_change_s": {station: -cut_s}}, frozenset({f"dwell {station}"})
            yield station, Remedy("dwell", station, words, keys, touches, {"dwell": 1})


def _signallings(day: Day) -> Iterator[Remedy]:
    today = day.railway.signalling
    if isinstance(today, SpeedCodes):
        words = "Send the highest codes that the braking distances allow, on today's circuits."
        keys = {"design": {"codes": "generated"}}
        yield Remedy("codes", None, words, keys, frozenset({"codes"}), {"codes": 1})
    automatic = isinstance(today, Etcs | MovingBlock) and today.curves.driver_s <= ATO.driver_s
    for kind, words, needless in (
        ("etcs", "ETCS on today's blocks", isinstance(today, MovingBlock) or automatic),
        ("moving_block", "moving block", isinstance(today, MovingBlock) and automatic),
    ):
        if not needless:
            system = {"design": {"signalling": {"kind": kind, "driving": "ato"}}}
            words = f"Signal the line with {words}, and drive automatically."
            yield Remedy(_SYSTEM, None, words, system, parts={_SYSTEM: 1})


def _orders(day: Day, limit: Limit | None) -> Iterator[Remedy]:
    def order(station: str | None, words: str, touches: str, **keys: object) -> Remedy:
        return Remedy("order", station, words, keys, frozenset({touches}), {"order": 1})

    if np.sort(np.bincount(kinds_of(day.trains)))[:-1].sum() >= 0.1 * len(day.trains):
        yield order(
            None, "Run trains of one route and stopping pattern in pairs.", "order", flights=2
        )
    stops = {station: _stops_s(day, station) for station in _stations(day)}
    if mixed := [name for name, (own, passes) in stops.items() if passes > 0.1 * own.size > 0]:
        words = f"Let all trains stop at {', '.join(mixed)}."
        yield order(None, words, "pattern", add_stops=[{"station": name} for name in mixed])
    if limit and limit.station and limit.station not in mixed:
        station, own_s = limit.station, stops[limit.station][0]
        more_s = max(round(float(np.median(own_s)) - _DOORS_S), 0)
        words = (
            f"Let every second train run through {station}, which halves its service. "
            f"The others take twice the passengers, and stand {more_s} s longer."
        )
        skips = [{"station": station, "every": 2}]
        yield order(
            station, words, f"dwell {station}", skip_stops=skips, dwell_change_s={station: more_s}
        )
