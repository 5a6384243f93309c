"""When each train stopped and started at each platform, and whether to believe it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from railcap.arrays import Flags, Floats, Integers, median
from railcap.logs.following.heads import ASSUMED_SPEED_MS, Heads
from railcap.logs.following.layout import Layout
from railcap.logs.following.lengths import Lengths
from railcap.logs.following.motion import (
    ASSUMED_RATE_MS2,
    Legs,
    settle,
    stopping_point_shift_m,
    time_from_rest_s,
)
from railcap.logs.following.passings import Geometry, Side, geometry_of, passings_around
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import either, fill_forward, following, medians, previous

CRAWL_S = 3.0  # this much more crawling than is usual, and the train may have stood on the way
OVERLONG = 3.0  # times the usual train
DISTANT_M = 200.0  # between the nearest passings: the model, not the log, then sets the dwell
SAME_SPEED = 1.15  # times over joints that differ by less show a steady speed
SURE_STOP_S = 5.0  # of standing, at ordinary rates


@dataclass(frozen=True)
class Visits:
    """Each time that a run came to a platform, whether it stopped or not."""

    row: Integers
    arrived: Floats
    departed: Floats
    stop_m: Floats
    crawled_in: Flags
    crawled_out: Flags
    passing_lost: Flags
    overlong: Flags
    distant: Flags  # the passings lie far from the stopping point
    rates_assumed: Flags  # since those that the passings show leave no time to stand
    train_m: Floats
    delay_s: Floats  # of clearing, where it had to be estimated

    @property
    def dwell_s(self) -> Floats:
        return self.departed - self.arrived


@dataclass(frozen=True)
class Passed:
    """When heads entered and tails left, by row of the runs, less the circuits' delays."""

    entry_s: Floats  # NaN where it was not logged
    exit_s: Floats
    likely_entry_s: Floats  # estimated where it was not logged
    likely_exit_s: Floats
    handed_on: Integers
    usual: Flags  # the rows to learn from
    tick_s: float  # the stamps' resolution


def time_visits(
    passed: Passed, runs: Runs, layout: Layout, train_length_m: float, lengths: Lengths
) -> Visits:
    """Times are NaN on a side of which the log shows nothing."""
    measured = np.array([route.measured for route in layout.track.routes])[layout.route]
    rows = np.flatnonzero(layout.platform[runs.place] & passed.usual)
    arrived, departed, stop_m, train_m, delay_s = np.full((5, len(rows)), np.nan)
    slow_in, slow_out, lost, overlong, distant, assumed = np.zeros((6, len(rows)), dtype=np.bool_)
    flags = slow_in, slow_out, lost, overlong, distant, assumed
    visits = Visits(rows, arrived, departed, stop_m, *flags, train_m, delay_s)
    known = measured[runs.place[rows]]
    if known.any():
        found = _from_passings(rows[known], passed, runs, layout, train_length_m, lengths)
        for field in fields(Visits):
            getattr(visits, field.name)[known] = getattr(found, field.name)
    if not known.all():
        rough = rows[~known]
        arrived[~known], departed[~known] = _without_lengths(
            rough, passed, runs, layout, train_length_m
        )
        visits.passing_lost[~known] = _lost(rough, passed, runs)
    return _join_turnrounds(visits, passed.handed_on)


def visits_from_heads(
    heads: Heads, passed: Passed, runs: Runs, layout: Layout, train_length_m: float
) -> Visits:
    rows = np.flatnonzero(layout.platform[runs.place] & passed.usual)
    measured = np.array([route.measured for route in layout.track.routes])[layout.route]
    never = np.zeros(len(rows), dtype=np.bool_)
    visits = Visits(
        row=rows,
        arrived=heads.arrived_s[rows],
        departed=heads.departed_s[rows],
        stop_m=np.where(measured[runs.place], heads.stop_m, np.nan)[rows],
        crawled_in=never,
        crawled_out=heads.drew_up[rows],
        passing_lost=heads.step_lost[rows],
        overlong=never,
        distant=layout.length_m[runs.place[rows]] > DISTANT_M + train_length_m,
        rates_assumed=never,
        train_m=np.full(len(rows), train_length_m),
        delay_s=np.full(len(rows), np.nan),
    )
    return _join_turnrounds(visits, passed.handed_on)


def _from_passings(
    rows: Integers,
    passed: Passed,
    runs: Runs,
    layout: Layout,
    train_length_m: float,
    lengths: Lengths,
) -> Visits:
    geometry = geometry_of(layout, train_length_m, layout.length_m)
    delay_s, train_m = lengths.delay_s, lengths.used_m
    passed = replace(passed, exit_s=passed.exit_s - delay_s)
    place, run = runs.place[rows], runs.run[rows]
    platform = _platform_numbers(layout)[place]
    sides = passings_around(rows, passed.entry_s, passed.exit_s, runs, geometry, train_m)
    stopped = _standing_s(_at_ordinary_rates(*sides)) > SURE_STOP_S
    if not geometry.marked[place].all():
        typical = stopped & (np.abs(train_m[run] / median(train_m[run[stopped]], 1) - 1) < 0.1)
        geometry = _fit_stopping_points(geometry, sides, place, typical)
        sides = passings_around(rows, passed.entry_s, passed.exit_s, runs, geometry, train_m)

    times, crawled = [], []
    for sign, side in zip((1, -1), sides, strict=True):
        time_s, crawl_s, from_rest = settle(_legs(side), platform, run, stopped, passed.tick_s)
        usual_s = medians(crawl_s[stopped], platform[stopped], len(layout.step))[platform]
        times.append(side.passed_s[:, 0] + sign * time_s)
        # Trains draw up to a starting signal and wait there, but do not stop short on arriving.
        crawled.append((crawl_s > CRAWL_S + 2 * either(usual_s, 0)) | (from_rest & (sign < 0)))
    # Over a long circuit, a small error in a rate can use up the whole dwell.
    distant = sides[0].distance_m[:, 0] + sides[1].distance_m[:, 0] > DISTANT_M
    ordinary = _at_ordinary_rates(*sides)
    assumed = distant & (_standing_s(times) < SURE_STOP_S) & (_standing_s(ordinary) > SURE_STOP_S)
    arrived, departed = np.where(assumed, ordinary, times)
    return Visits(
        row=rows,
        arrived=arrived,
        departed=departed,
        stop_m=geometry.stop_m[place],
        crawled_in=crawled[0],
        crawled_out=crawled[1],
        passing_lost=sides[0].nearest_lost | sides[1].nearest_lost,
        overlong=train_m[run] > OVERLONG * max(train_length_m, median(train_m[run], 0)),
        distant=distant,
        rates_assumed=assumed,
        train_m=train_m[run],
        delay_s=np.full(len(rows), delay_s or np.nan),
    )


def _platform_numbers(layout: Layout) -> Integers:
    """One number for the places of several routes that are one platform in one direction."""
    before = np.where(layout.step > 0, np.roll(layout.circuit, 1), -1)
    return np.unique(layout.circuit << 20 | (before + 1), return_inverse=True)[1]


def _legs(side: Side) -> Legs:
    return Legs(side.distance_m, np.abs(side.passed_s - side.passed_s[:, :1]))


def _at_ordinary_rates(approach: Side, departure: Side) -> list[Floats]:
    """Arrival and departure, at an ordinary rate and the speeds on either side."""
    return [
        side.passed_s[:, 0]
        + sign * time_from_rest_s(side.distance_m[:, 0], ASSUMED_RATE_MS2, _legs(side).speed_ms(0))
        for sign, side in ((1, approach), (-1, departure))
    ]


def _standing_s(times: list[Floats]) -> Floats:
    return times[1] - times[0]


def _fit_stopping_points(
    geometry: Geometry, sides: tuple[Side, Side], place: Integers, typical: Flags
) -> Geometry:
    chosen = typical & ~geometry.marked[place]
    places, group = np.unique(place[chosen], return_inverse=True)
    if not len(places):
        return geometry

    def middle(values: Floats) -> Floats:
        cells = group[:, None] * values.shape[1] + np.arange(values.shape[1])
        found = medians(values[chosen].ravel(), cells.ravel(), len(places) * values.shape[1])
        return found.reshape(len(places), -1)

    legs = [Legs(middle(side.distance_m), middle(_legs(side).time_s)) for side in sides]
    shift_m = stopping_point_shift_m(legs[0], legs[1], geometry.length_m[places] / 4)
    stop_m = geometry.stop_m.copy()
    stop_m[places] += np.where(geometry.reverses[places], 0, shift_m)
    return replace(geometry, stop_m=np.minimum(stop_m, geometry.length_m))


def _without_lengths(
    rows: Integers, passed: Passed, runs: Runs, layout: Layout, train_length_m: float
) -> tuple[Floats, Floats]:
    """Arrival and departure from the train's speed over the platform's two joints.

    A train takes its own length over a joint, which gives its speed there. The change from the
    joint beyond gives a rate, at which it is taken to go on braking, or to have started.
    """
    entry_s, exit_s = passed.likely_entry_s, passed.likely_exit_s
    over_exit_s = exit_s - following(entry_s, runs.last)
    over_entry_s = previous(over_exit_s, runs.first)
    place, beyond = runs.place[rows], np.minimum(rows + 1, len(entry_s) - 1)
    last_entry_s, next_exit_s = previous(entry_s, runs.first), following(exit_s, runs.last)
    sides = (
        (over_entry_s[rows], over_entry_s[rows - 1], (entry_s - last_entry_s)[rows]),
        (over_exit_s[rows], over_exit_s[beyond], (next_exit_s - exit_s)[rows]),
    )
    stood = (exit_s - entry_s)[rows] > 2 * np.fmax(sides[0][0], sides[1][0]) + 20
    times_s = []
    for over_s, over_beyond_s, between_s in sides:
        with np.errstate(divide="ignore", invalid="ignore"):
            gain_ms = train_length_m / over_beyond_s - train_length_m / over_s
            rate_ms2 = gain_ms / (between_s + (over_s - over_beyond_s) / 2)
        usual_ms2 = medians(rate_ms2[stood], place[stood], int(place.max()) + 1)[place]
        rate_ms2 = np.clip(either(usual_ms2, ASSUMED_RATE_MS2), ASSUMED_RATE_MS2, 1.2)
        from_rest_s = np.sqrt(2 * train_length_m / rate_ms2)
        over_s = np.clip(either(over_s, 0.6 * from_rest_s), 1.0, from_rest_s)
        times_s.append(train_length_m / (rate_ms2 * over_s) + over_s / 2)
    entered = ~np.isnan(fill_forward(passed.entry_s, runs.first))
    arrived = np.where(entered, entry_s, np.nan)[rows] + times_s[0]
    # However long it is, a train stands no more once its head has left the platform.
    departed = exit_s[rows] - np.fmax(times_s[1], over_exit_s[rows])
    over_joints_s = np.array([over_s for side in sides for over_s in side[:2]])
    limit_ms = np.array([place.speed_limit_ms for place in layout.places])[place]
    departed = np.where(
        _longer_train(over_joints_s, limit_ms, train_length_m, passed.tick_s), arrived, departed
    )
    # These times are too rough to tell a very short stop from a train that was only slow.
    dwell_s = np.where(departed > arrived, departed - arrived, np.nan)
    longest_s = medians(dwell_s, place, int(place.max()) + 1, quantile=0.75)[place]
    return arrived, np.where(dwell_s < 0.2 * longest_s, arrived, departed)


def _longer_train(over_s: Floats, limit_ms: Floats, train_length_m: float, tick_s: float) -> Flags:
    """Whether a longer train at a steady speed explains the times over four joints, [joint, visit].

    A train that stops is slowest beside the platform. One that takes as long over every joint, and
    would have crawled all the way if it were the usual train, is longer and ran through.
    """
    quickest_s, slowest_s = np.fmin.reduce(over_s), np.fmax.reduce(over_s)
    steady = (slowest_s <= SAME_SPEED * quickest_s + tick_s) & (np.isfinite(over_s).sum(axis=0) > 1)
    return np.asarray(
        steady & (train_length_m < 0.75 * np.minimum(limit_ms, ASSUMED_SPEED_MS) * quickest_s)
    )


def _lost(rows: Integers, passed: Passed, runs: Runs) -> Flags:
    """Whether any passing of the platform's joints is missing."""
    no_entry, no_exit = np.isnan(passed.entry_s), np.isnan(passed.exit_s)
    before, after = np.roll(no_exit, 1) & ~runs.first, np.roll(no_entry, -1) & ~runs.last
    return (no_entry | no_exit | before | after)[rows]


def _join_turnrounds(visits: Visits, handed_on: Integers) -> Visits:
    """Where one run ends at a platform and the next begins there, each knows one side best."""
    arriving = np.flatnonzero(handed_on[visits.row] >= 0)
    wanted = handed_on[visits.row[arriving]]
    leaving = np.minimum(np.searchsorted(visits.row, wanted), len(visits.row) - 1)
    both = visits.row[leaving] == wanted
    arriving, leaving = arriving[both], leaving[both]
    arrived, departed = visits.arrived.copy(), visits.departed.copy()
    arrived[leaving], departed[arriving] = arrived[arriving], departed[leaving]
    return replace(visits, arrived=arrived, departed=departed)
