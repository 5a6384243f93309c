"""The capacity curve: the observed trains, replayed ever denser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats
from railcap.capacity.remedies.saturation import limit_of, saturated
from railcap.replaying.network import Network
from railcap.replaying.trains import Trains

LEAST_TRAINS = 10  # in a day's period; fewer show neither a mix nor a spread of dwells
_ENOUGH_TRAINS = 60  # a shorter period is repeated, or its first and last train would decide
_BREAK_S, _BREAK_GAPS = 1800.0, 4.0  # a break is longer than this, and than so many usual gaps
_SHUFFLED_AMONG = 8  # neighbours, so that the peak's dwells stay in the peak
_SPELL_TRAINS = 16
_AROUND = 20
_SHARES = (0.3, 0.5, 0.65, 0.78, 0.87, 0.94, 1.0)  # of the saturation
_BEYOND = (1.1, 1.4, 2.0)


@dataclass(frozen=True)
class Service:
    """One day's trains of one period, with the breaks in the service closed up."""

    network: Network
    trains: Trains
    observed: int  # how many ran, before any were repeated or left out
    busiest_tph: int  # the most that were due within an hour
    alone_s: float  # their mean journey, each with the line to itself

    @classmethod
    def of(cls, network: Network, trains: Trains, among: Flags, most: int) -> "Service | None":
        """None with too few trains. Of more than `most`, it keeps spells from all through."""
        if len(rows := np.flatnonzero(among)) < LEAST_TRAINS:
            return None
        gaps_s = np.diff(trains.due_s[rows])
        longest_s = max(_BREAK_S, _BREAK_GAPS * float(np.quantile(gaps_s, 0.75)))
        breaks = (np.diff(rows) > 1) | (gaps_s > longest_s)
        if not gaps_s[~breaks].any():
            return None
        usual_s = gaps_s[~breaks].mean()
        gaps_s = np.append(usual_s, np.where(breaks, usual_s, gaps_s))
        kept = np.tile(np.arange(len(rows)), ceil(_ENOUGH_TRAINS / len(rows)))
        if len(rows) > most:
            spells = most // _SPELL_TRAINS
            firsts = (np.arange(spells) + 0.5) * len(rows) / spells - _SPELL_TRAINS / 2
            kept = (firsts.astype(int)[:, None] + np.arange(_SPELL_TRAINS)).ravel()
        due_s = np.append(0, gaps_s[kept[1:]].cumsum())
        due_s *= usual_s * (len(kept) - 1) / (due_s[-1] or 1)
        ran_s = trains.due_s[rows]
        busiest = int((np.searchsorted(ran_s, ran_s + 3600) - np.arange(len(rows))).max())
        trains = replace(trains.only(rows[kept]), due_s=due_s)
        alone_s = float(network.alone(trains).journey_s.mean())
        return cls(network, trains, len(rows), busiest, alone_s)

    @property
    def offered_tph(self) -> float:
        return 3600 * (len(self.trains) - 1) / float(self.trains.due_s[-1])

    @cached_property
    def _usual_gaps_s(self) -> Floats:
        """By gap: the mean of those around it, which is about an hour's."""
        due_s, n = self.trains.due_s, np.arange(len(self.trains) - 1)
        first, last = (n - _AROUND).clip(0), (n + 1 + _AROUND).clip(max=len(n))
        return np.asarray((due_s[last] - due_s[first]) / (last - first)).clip(1e-3)

    def due_s(self, offered_tph: float, saturation_tph: float) -> Floats:
        """Every interval shrinks alike, until its hour is full. Then the quieter hours take more.

        Otherwise a whole day would be saturated only when its first hour was, with the peak
        offered several times what it can take.
        """
        gaps_s, usual_s = np.diff(self.trains.due_s), self._usual_gaps_s
        least = np.minimum(3600 / max(offered_tph, saturation_tph) / usual_s, 1)
        span_s, low, high = 3600 * len(gaps_s) / offered_tph, 0.0, self.offered_tph / offered_tph
        for _ in range(20 * bool((least > high).any())):
            middle = (low + high) / 2
            long = (gaps_s * np.maximum(middle, least)).sum() > span_s
            low, high = (low, middle) if long else (middle, high)
        due_s = np.append(0, (gaps_s * np.maximum(high, least)).cumsum())
        return np.asarray(due_s * span_s / due_s[-1])

    def at(self, offered_tph: float, saturation_tph: float) -> tuple[float, float]:
        """The trains an hour delivered, and the mean knock-on delay."""
        due_s = self.due_s(offered_tph, saturation_tph)
        journeys = self.network.together(replace(self.trains, due_s=due_s))
        return journeys.trains_per_hour or 0.0, float(journeys.journey_s.mean()) - self.alone_s

    def shuffled(self, random: np.random.Generator) -> "Service":
        """The same times, taken by the trains in another order."""
        count = len(self.trains)
        order = np.lexsort((random.random(count), np.arange(count) // _SHUFFLED_AMONG))
        return replace(self, trains=replace(self.trains.only(order), due_s=self.trains.due_s))


class Point(NamedTuple):
    offered_tph: float
    delivered_tph: float
    knock_on_s: float
    knock_on_low_s: float
    knock_on_high_s: float


class Curve:
    """The line is the mean of the days as they ran. The band takes in other orders too."""

    def __init__(self, days: Sequence[Service], shuffles: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self._days = days
        self._others = [days[n % len(days)].shuffled(random) for n in range(shuffles)]
        self.today_tph = round(float(np.mean([day.offered_tph for day in days])), 2)
        services = (*days, *self._others)
        full = [saturated(s.network, s.trains, blocking=s is days[0]) for s in services]
        rates_tph = [journeys.trains_per_hour or 0.0 for journeys in full]
        self.limit = limit_of(days[0].network, full[0])
        self._points: dict[float, Point] = {}
        self._at_once_tph = float(np.mean(rates_tph[: len(days)]))
        self.saturation_tph = self._fill(self._at_once_tph)
        self.saturation_range_tph = min(rates_tph), max(*rates_tph, self.saturation_tph)

    def _fill(self, at_once_tph: float) -> float:
        """Returns the saturation. Trains that come at speed may pass more than a queue lets out."""
        self.point(self.today_tph)
        for share in _SHARES:
            self.point(round(share * at_once_tph, 2))
        for share in _BEYOND:
            point = self.point(round(share * at_once_tph, 2))
            if 0.995 * at_once_tph <= point.delivered_tph < 0.97 * point.offered_tph:
                break
        return max(at_once_tph, *(point.delivered_tph for point in self.points))

    def point(self, offered_tph: float) -> Point:
        """Replays the days at this rate, which thereby joins the curve."""
        if offered_tph not in self._points:
            services = (*self._days, *self._others)
            found = np.array([each.at(offered_tph, self._at_once_tph) for each in services])
            delivered_tph, mean_s = found[: len(self._days)].mean(axis=0)
            figures = np.array([delivered_tph, mean_s, found[:, 1].min(), found[:, 1].max()])
            self._points[offered_tph] = Point(offered_tph, *(figures.clip(0).round(2) + 0.0))
        return self._points[offered_tph]

    @property
    def points(self) -> list[Point]:
        return sorted(self._points.values())

    def most_within(self, accepted_s: float, most_tph: float) -> Point | None:
        """The highest whole number of trains an hour that keeps to that delay, as replayed."""
        offered_tph, logs = _logs([(p.offered_tph, p.knock_on_s) for p in self.points])
        guess_tph = np.interp(np.log1p(accepted_s), np.maximum.accumulate(logs), offered_tph)
        rate = int(min(guess_tph, most_tph))
        while rate + 1 <= most_tph and self.point(rate + 1.0).knock_on_s <= accepted_s:
            rate += 1
        while rate and self.point(float(rate)).knock_on_s > accepted_s:
            rate -= 1
        return self.point(float(rate)) if rate else None


def _logs(points: Sequence[tuple[float, ...]]) -> tuple[Floats, Floats]:
    """Delay grows about exponentially with the rate, and from nothing without trains."""
    offered_tph, knock_on_s = np.array([(0, 0), *points]).T
    return offered_tph, np.log1p(knock_on_s)


def price_s(points: Sequence[tuple[float, ...]], offered_tph: float) -> float:
    """The knock-on delay at a rate, from a curve's rates and delays."""
    return round(float(np.expm1(np.interp(offered_tph, *_logs(points)))), 2)
