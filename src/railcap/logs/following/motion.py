"""How long a train took between its nearest passing and standing still.

An approach is a departure run backwards, so one model serves both: a constant rate between rest and
a steady speed. Two passings and the speed beyond them give the rate. Where they do not, because
the train was slowed or a row is lost, the rate comes from the day's other trains at that platform
and from this train's other stops.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers, median
from railcap.logs.following.series import either, medians

ASSUMED_RATE_MS2 = 0.85  # until the day's trains show theirs
RATES_MS2 = (0.25, 1.8)
FEWEST_TRAINS = 3


@dataclass(frozen=True)
class Legs:
    """[visit, n]: distances from the stopping point, and seconds beyond the nearest passing."""

    distance_m: Floats
    time_s: Floats

    def speed_ms(self, leg: int) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            metres = self.distance_m[:, leg + 1] - self.distance_m[:, leg]
            return metres / (self.time_s[:, leg + 1] - self.time_s[:, leg])


def time_from_rest_s(distance_m: Floats, rate_ms2: Floats | float, top_ms: Floats) -> Floats:
    """To cover a distance at a constant rate, up to a top speed that may be NaN or infinite."""
    reached_ms = np.fmin(np.sqrt(2 * rate_ms2 * distance_m), top_ms)
    with np.errstate(invalid="ignore"):  # two passings at one place tell nothing
        return np.asarray(distance_m / reached_ms + reached_ms / (2 * rate_ms2))


def _joining_rate(legs: Legs, top_ms: Floats) -> tuple[Floats, Flags]:
    """The rate that joins the two nearest passings, and whether that is only its lower bound."""
    near_m, far_m, time_s = legs.distance_m[:, 0], legs.distance_m[:, 1], legs.time_s[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate_ms2 = 2 * ((np.sqrt(far_m) - np.sqrt(near_m)) / time_s) ** 2
        lost_s = np.maximum(time_s - (far_m - near_m) / top_ms, 0)
        near_ms = top_ms / (1 + np.sqrt(lost_s * top_ms / near_m))
        capped = 2 * rate_ms2 * far_m > top_ms**2
        rate_ms2 = np.where(capped, near_ms**2 / (2 * near_m), rate_ms2)
    return rate_ms2, capped & (near_ms > 0.9 * top_ms)


def own_rate_ms2(legs: Legs, top_ms: Floats) -> Floats:
    """The rate that the two nearest passings show; NaN if the train ran steadily between them."""
    rate_ms2, steady = _joining_rate(legs, top_ms)
    return np.where(
        ~steady & (rate_ms2 > RATES_MS2[0]) & (rate_ms2 < RATES_MS2[1]), rate_ms2, np.nan
    )


def top_speed_ms(legs: Legs, tick_s: float) -> Floats:
    """The steady speed beyond the platform, at the highest that coarse stamps allow."""
    coarse = Legs(legs.distance_m, legs.time_s - tick_s / 2 * np.arange(legs.time_s.shape[1]))
    beyond_ms = coarse.speed_ms(1)
    return np.where(beyond_ms > 0, np.maximum(beyond_ms, legs.speed_ms(0)), np.inf)


class Settled(NamedTuple):
    time_s: Floats  # between the nearest passing and rest
    crawl_s: Floats  # how much of that is owed to a low top speed
    from_rest: Flags  # the train seems to have been at rest at the nearest passing as well


def settle(legs: Legs, platform: Integers, run: Integers, stopped: Flags, tick_s: float) -> Settled:
    """`tick_s` is the stamps' resolution. Rates are learnt from the visits that `stopped`."""
    near_m, top_ms = legs.distance_m[:, 0], top_speed_ms(legs, tick_s)
    own = np.log(own_rate_ms2(legs, top_ms))
    shown = np.where(stopped, own, np.nan)
    platforms = int(platform.max()) + 1
    usual = medians(shown, platform, platforms, FEWEST_TRAINS)
    # Where few trains show a rate, they are the odd ones.
    usual[np.bincount(platform, np.isfinite(shown)) < np.bincount(platform, stopped) / 4] = np.nan
    learnt = ~np.isnan(usual[platform])
    usual = either(usual, median(usual, np.log(ASSUMED_RATE_MS2)))[platform]
    expected = usual + _driver_effect(shown - usual, run)

    # The train's own rate counts for as much as the stamps' rounding leaves of it, and not at all
    # where it is far gentler than expected: the train did something else between the passings.
    surprise = own - expected
    spread = 1.48 * medians(np.where(stopped, np.abs(surprise), np.nan), platform, platforms)
    spread = np.where(learnt, np.clip(spread[platform], 0.02, 0.2), 0.2)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = 2 * tick_s / np.sqrt(6) / legs.time_s[:, 1]
        signal = np.maximum(spread**2 - noise**2, 0.05**2)
        weight = signal / (signal + noise**2)
    credible = (surprise > -np.maximum(3 * spread, 0.25)) & (surprise < 1)
    rate_ms2 = np.exp(expected + np.where(credible, weight * surprise, 0))
    time_s = time_from_rest_s(near_m, rate_ms2, top_ms)
    from_rest = _from_rest(legs, np.exp(expected), top_ms, tick_s) & learnt
    return Settled(time_s, time_s - np.sqrt(2 * near_m / rate_ms2), from_rest)


def _from_rest(legs: Legs, rate_ms2: Floats, top_ms: Floats, tick_s: float) -> Flags:
    """Whether the nearest leg took more like a standing start's time than a flying start's."""
    near_m, far_m = legs.distance_m[:, 0], legs.distance_m[:, 1]
    standing_s = time_from_rest_s(far_m - near_m, rate_ms2, top_ms)
    flying_s = time_from_rest_s(far_m, rate_ms2, top_ms) - time_from_rest_s(
        near_m, rate_ms2, top_ms
    )
    slower_s = legs.time_s[:, 1] - flying_s
    gaining = legs.speed_ms(1) > 1.3 * legs.speed_ms(0)
    return gaining & (slower_s > np.maximum((standing_s - flying_s) / 2, 1.5 + tick_s))


def _driver_effect(excess: Floats, run: Integers) -> Floats:
    """What a train's other stops say of its rate at this one, as far as the day bears that out."""
    known = np.abs(excess) < 0.5
    excess = np.where(known, excess, 0)
    others = np.bincount(run, known)[run] - known
    mean = (np.bincount(run, excess)[run] - excess) / np.maximum(others, 1)
    slope = np.sum(mean * excess) / max(np.sum(mean[known] ** 2), 1e-9)
    return np.asarray(np.clip(slope, 0, 1) * mean)


def stopping_point_shift_m(approach: Legs, departure: Legs, room_m: Floats) -> Floats:
    """How far beyond its assumed stopping point each platform's typical train really stops.

    Each row is one platform's median passings. Of the points between the nearest two, this takes
    the one from which the model best foretells the further passings with likely rates.
    """
    low_m, high_m = -approach.distance_m[:, 0], departure.distance_m[:, 0]
    low_m, high_m = either(low_m, -room_m), either(high_m, room_m)
    shift_m = low_m[:, None] + (high_m - low_m)[:, None] * np.linspace(0.02, 0.98, 49)
    misfit = (shift_m / (0.5 * (high_m - low_m))[:, None]) ** 2
    for sign, side in ((1, approach), (-1, departure)):
        distance_m = (side.distance_m[:, None, :] + sign * shift_m[:, :, None]).reshape(-1, 4)
        legs = Legs(distance_m, np.repeat(side.time_s, shift_m.shape[1], axis=0))
        misfit += _misfit(legs).reshape(shift_m.shape)
    return np.asarray(shift_m[np.arange(len(shift_m)), np.argmin(misfit, axis=1)])


def _misfit(legs: Legs) -> Floats:
    top_ms = np.fmax(np.fmax(legs.speed_ms(0), legs.speed_ms(1)), legs.speed_ms(2))
    rate_ms2, steady = _joining_rate(legs, top_ms)
    rate_ms2 = np.where(steady, np.maximum(rate_ms2, ASSUMED_RATE_MS2), rate_ms2)
    unlikely = either((np.log(rate_ms2 / ASSUMED_RATE_MS2) / 0.4) ** 2, 0.0)
    foretold_s = time_from_rest_s(legs.distance_m[:, 2], rate_ms2, top_ms)
    foretold_s -= time_from_rest_s(legs.distance_m[:, 1], rate_ms2, top_ms)
    taken_s = legs.time_s[:, 2] - legs.time_s[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        wrong = either(np.log1p(((foretold_s - taken_s) / (0.04 * taken_s)) ** 2), 0.0)
    return np.asarray(np.where(np.isnan(legs.time_s[:, 1]), 0, unlikely + wrong))
