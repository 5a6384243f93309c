"""Stops and tails, where the log shows only when each head entered each circuit.

Each train's cruising speed, acceleration and braking are fitted to its times over the open line.
`profiles` then says where its head was at any time, and so when it stood and when its tail passed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers, median
from railcap.logs.following.layout import POINT_M, Layout
from railcap.logs.following.motion import ASSUMED_RATE_MS2, RATES_MS2
from railcap.logs.following.passings import Geometry, geometry_of
from railcap.logs.following.profiles import CLOSE_S, Driving, Profile, drive, seconds_to
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import (
    either,
    fill_backward,
    fill_forward,
    following,
    medians,
    previous,
)
from railcap.railway.train import KMH, Train

NO_OVERLAP_S = 0.5  # no train is so short that it crosses most joints this quickly
ASSUMED_SPEED_MS = 60 * KMH  # where the track file has neither lengths nor limits
QUICK = 0.25  # the quantile of a circuit's times that stands for an unhindered train
SHORTEST_TIMED_S = 3.0  # a circuit that is crossed more quickly shows no speed
SLOW_ZONE = 0.75  # of the speed that an ordinary train would make
WALKING_MS = 1.0
SHORT_OF_SIGNAL_M = 1.0
# How far the logarithms of speed, acceleration and braking stray: of the day, and of one train.
DAY_SPREAD = np.array([0.2, 0.25, 0.2])
TRAIN_SPREAD = np.array([0.1, 0.12, 0.1])
MODEL_NOISE_S = 0.1
ROUNDS = 4


class Heads(NamedTuple):
    """By row of the runs."""

    entry_s: Floats  # estimated where it was not logged
    exit_s: Floats  # of the tail
    arrived_s: Floats  # NaN where the train did not call, or nothing shows when
    departed_s: Floats
    stop_m: Floats
    drew_up: Flags  # to the starting signal
    step_lost: Flags  # into the circuit or out of it, in mid-run


def shows_heads_only(entry_s: Floats, exit_s: Floats, runs: Runs) -> bool:
    """Whether each circuit clears as the next is occupied, as if trains had no length.

    a  [======]
    b         [======]
    """
    overlap_s = exit_s - following(entry_s, runs.last)
    return bool((overlap_s <= NO_OVERLAP_S).sum() > 0.8 * np.isfinite(overlap_s).sum())


def follow_heads(
    logged_s: Floats,
    left_s: Floats,
    runs: Runs,
    layout: Layout,
    train_m: float,
    tick_s: float,
    shortest_dwell_s: float,
    released: Callable[[Floats, Floats], Floats],
) -> Heads:
    """`logged_s` are the entries, and `left_s` when each head left, as far as the log has them.

    `released` gives, from each row's time and every row's exit, when the block ahead last cleared.
    """
    observed_s = left_s - logged_s
    quick_s = medians(observed_s, runs.place, len(layout.step), quantile=QUICK)
    quickest_s = medians(observed_s, runs.place, len(layout.step), quantile=0.05)
    length_m = _lengths_m(layout, quick_s, quickest_s, train_m)
    geometry = geometry_of(layout, train_m, length_m)
    line = _line(runs, layout, geometry, quick_s, train_m, tick_s)

    entry_s, out_s = _fill(logged_s, left_s, runs, layout, line)
    # The log is vague at a run's ends: a number may be cancelled at any time.
    vague = (runs.last & np.isnan(line.stop_m)) | (runs.first & np.isnan(logged_s))
    taken_s = np.where(vague, np.nan, out_s - entry_s)
    # An ordinary train's tails are good enough to show who ran close behind another.
    driving = _calling(line._replace(taken_s=taken_s), geometry, runs, shortest_dwell_s)
    exit_s = _tails_s(driving, drive(driving), entry_s, runs, train_m)
    clear_for_s = np.where(runs.last, np.nan, out_s - released(out_s, exit_s))
    line, close = line._replace(taken_s=taken_s, clear_for_s=clear_for_s), clear_for_s < CLOSE_S

    free = ~np.isnan(observed_s + layout.length_m[runs.place]) & ~runs.last
    free &= ~close & ~(np.roll(close, 1) & ~runs.first)
    line = _fitted(line, driving.stop_m, free, runs, tick_s)
    driving = _calling(line, geometry, runs, shortest_dwell_s)
    profile = drive(driving)
    exit_s = _tails_s(driving, profile, entry_s, runs, train_m)
    calls = ~np.isnan(driving.stop_m)
    arrives = calls & ~(runs.first & np.isnan(logged_s))
    return Heads(
        entry_s=entry_s,
        exit_s=np.fmax(exit_s, left_s),
        arrived_s=np.where(arrives, entry_s + profile.before_s, np.nan),
        departed_s=np.where(calls, out_s - profile.after_s, np.nan),
        stop_m=geometry.stop_m[runs.place],
        drew_up=profile.drew_up,
        step_lost=(np.isnan(logged_s) & ~runs.first) | (np.isnan(left_s) & ~runs.last),
    )


def _lengths_m(layout: Layout, quick_s: Floats, quickest_s: Floats, train_m: float) -> Floats:
    """The track file's lengths, or else what the quick trains would cover at the speed limit.

    A platform at which all trains call shows no length. It is taken to hold the train with room
    to spare, and to be no shorter than half the usual circuit.
    """
    limit_ms = np.array([place.speed_limit_ms for place in layout.places])
    speed_ms = np.where(np.isfinite(limit_ms), limit_ms, ASSUMED_SPEED_MS)
    usual_m = median((quick_s * speed_ms)[~layout.platform], 2 * train_m)
    assumed_m = max(1.5 * train_m, usual_m / 2)
    run_through = quickest_s * speed_ms < assumed_m + speed_ms**2 / ASSUMED_RATE_MS2
    platform_m = np.where(run_through, quickest_s * speed_ms, assumed_m)
    guess_m = np.where(layout.platform, platform_m, either(quick_s * speed_ms, usual_m))
    return either(layout.length_m, np.maximum(guess_m, POINT_M))


def _line(
    runs: Runs, layout: Layout, geometry: Geometry, quick_s: Floats, train_m: float, tick_s: float
) -> Driving:
    """An ordinary train that calls at every platform, unhindered."""
    length_m, place = geometry.travel_m(train_m), runs.place
    length_m = np.where(geometry.reverses, np.maximum(length_m, geometry.stop_m + 1), length_m)
    setback_m = np.array([circuit.signal_setback_m for circuit in layout.places])
    short_m = SHORT_OF_SIGNAL_M + np.where(layout.steps_left > 0, np.roll(setback_m, -1), 0)
    pull_ms2 = np.array([Train(train_m).pull_ms2(p.gradient_permille) for p in layout.places])
    timed = (quick_s >= SHORTEST_TIMED_S) & (layout.steps_left > 0)
    shown_ms = np.maximum(length_m / np.where(timed, quick_s, np.nan), WALKING_MS)
    line = Driving(
        length_m=length_m[place],
        stop_m=np.where(layout.platform, np.minimum(geometry.stop_m, length_m), np.nan)[place],
        signal_m=np.maximum(length_m - short_m, length_m / 2)[place],
        top_ms=_top_speeds_ms(layout, shown_ms)[place],
        acceleration_ms2=np.clip(ASSUMED_RATE_MS2 - pull_ms2, *RATES_MS2)[place],
        braking_ms2=np.full(len(place), ASSUMED_RATE_MS2),
        taken_s=np.full(len(place), np.nan),
        clear_for_s=np.full(len(place), np.nan),
        last=runs.last,
        noise_s=3 * MODEL_NOISE_S + tick_s / 2,
    )
    return _with_slow_zones(line, runs, layout, shown_ms)


def _top_speeds_ms(layout: Layout, shown_ms: Floats) -> Floats:
    """By place: the highest speed seen on its route, within the limit unless trains exceed that."""
    limit_ms = np.array([max(part.speed_limit_ms for part in p.ground) for p in layout.places])
    route_ms = np.full(layout.route[-1] + 1, np.nan)
    np.fmax.at(route_ms, layout.route, shown_ms)
    top_ms = either(route_ms[layout.route], ASSUMED_SPEED_MS)
    return np.where(shown_ms > 1.1 * limit_ms, top_ms, np.minimum(top_ms, limit_ms))


def _with_slow_zones(line: Driving, runs: Runs, layout: Layout, shown_ms: Floats) -> Driving:
    """Where even the quick trains are slow, there is a limit that the track file does not give.

    A platform, which shows no speed, lies in such a zone if the circuits on both sides do.
    """
    ordinary_ms = medians(line.length_m / drive(line).moving_s, runs.place, len(shown_ms))
    zone_ms = np.where(~layout.platform & (shown_ms < SLOW_ZONE * ordinary_ms), shown_ms, np.nan)
    beside_ms = np.maximum(
        previous(zone_ms, layout.step == 0), following(zone_ms, layout.steps_left == 0)
    )
    zone_ms = np.where(layout.platform, beside_ms, zone_ms)
    return line._replace(top_ms=np.fmin(line.top_ms, zone_ms[runs.place]))


def _fill(
    entry_s: Floats, left_s: Floats, runs: Runs, layout: Layout, line: Driving
) -> tuple[Floats, Floats]:
    """When each head entered and left. Where steps were lost, it took the usual times.

    What these leave over goes to a platform among them, since dwells vary more than running does.
    """
    first, last = runs.first, runs.last
    usual_s = medians(left_s - entry_s, runs.place, len(layout.step))[runs.place]
    usual_s = np.maximum(either(usual_s, drive(line).moving_s), 0.001)
    entry_s = either(entry_s, np.where(first, np.nan, np.roll(left_s, 1)))
    entry_s = either(entry_s, np.where(last, left_s - usual_s, np.nan))
    while (backwards := entry_s < previous(fill_forward(entry_s, first), first)).any():
        entry_s[backwards] = np.nan
    known = np.where(np.isnan(entry_s), np.nan, 0.0)
    from_s, until_s = fill_forward(entry_s, first), fill_backward(entry_s, last)

    def since_and_until(amounts: Floats) -> tuple[Floats, Floats]:
        clock = np.cumsum(amounts) - amounts
        return clock - fill_forward(clock + known, first), fill_backward(
            clock + known, last
        ) - clock

    before_s, after_s = since_and_until(usual_s)
    dwells_before, dwells_after = since_and_until(usual_s * layout.platform[runs.place])
    spare_s, dwells_s = until_s - from_s - before_s - after_s, dwells_before + dwells_after
    with np.errstate(divide="ignore", invalid="ignore"):
        to_platform = (dwells_s > 0.001) & (spare_s > -dwells_s / 2)
        share = np.where(to_platform, dwells_before / dwells_s, before_s / (before_s + after_s))
    between_s = from_s + before_s + share * spare_s
    entry_s = either(entry_s, either(between_s, either(until_s - after_s, from_s + before_s)))
    return entry_s, np.where(last, left_s, np.roll(entry_s, -1))


def _calling(line: Driving, geometry: Geometry, runs: Runs, shortest_dwell_s: float) -> Driving:
    """A train called where it took long enough to brake, stand and start again."""
    stood_s = line.taken_s - drive(line).moving_s
    # Where a run begins or ends at a platform, the train stands there.
    calls = ~(stood_s < shortest_dwell_s) | geometry.reverses[runs.place]
    return line._replace(stop_m=np.where(calls, line.stop_m, np.nan))


def _fitted(line: Driving, stop_m: Floats, free: Flags, runs: Runs, tick_s: float) -> Driving:
    """Each train's three values, by Gauss-Newton steps on the circuits that it crossed `free`.

    A train's values are drawn towards the day's, and those towards ordinary ones. A time far from
    the model's counts for little, least of all a longer one: the train may have been hindered.
    """
    count, run = len(runs.first_place), runs.run
    rows = np.flatnonzero(free & np.isnan(stop_m))
    if not len(rows):
        return line

    def scaled(logs: Floats) -> Driving:
        speed, gain, braking = np.exp(logs).T
        return line._replace(
            top_ms=line.top_ms * speed[run],
            acceleration_ms2=np.clip(line.acceleration_ms2 * gain[run], *RATES_MS2),
            braking_ms2=np.clip(line.braking_ms2 * braking[run], *RATES_MS2),
        )

    def free_s(logs: Floats) -> Floats:
        unhindered = scaled(logs)._replace(stop_m=stop_m, taken_s=np.full(len(run), np.nan))
        return drive(unhindered).moving_s[rows]

    def by_run(values: Floats) -> Floats:
        return np.stack([np.bincount(run[rows], value, count) for value in values], axis=1)

    logs, pull = np.zeros((count, 3)), np.diag(TRAIN_SPREAD**-2.0)
    for _ in range(ROUNDS):
        model_s = free_s(logs)
        slopes = np.array([(free_s(logs + 0.01 * step) - model_s) / 0.01 for step in np.eye(3)])
        miss_s = line.taken_s[rows] - model_s
        noise_s = max(1.5 * median(np.abs(miss_s), 0), np.hypot(MODEL_NOISE_S, tick_s / 6**0.5))
        weight = 1 / (noise_s**2 + (miss_s / np.where(miss_s > 0, 2.5, 3.5)) ** 2)
        target_s = miss_s + (slopes * logs[run[rows]].T).sum(axis=0)
        normal = by_run((slopes[:, None] * slopes * weight).reshape(9, -1)).reshape(-1, 3, 3)
        right = by_run(slopes * weight * target_s)[:, :, None]
        spread = np.linalg.inv(normal + pull)
        of_day = (pull - pull @ spread @ pull).sum(axis=0) + np.diag(DAY_SPREAD**-2.0)
        usual = np.linalg.solve(of_day, (pull @ spread @ right).sum(axis=0))
        logs = np.clip((spread @ (right + pull @ usual))[:, :, 0], logs - 0.3, logs + 0.3)
    return scaled(logs)


def _tails_s(
    driving: Driving, profile: Profile, entry_s: Floats, runs: Runs, train_m: float
) -> Floats:
    """A tail leaves a circuit when the head is a train's length beyond it."""
    exit_m = np.cumsum(driving.length_m)
    last_row: Integers = np.flatnonzero(runs.last)[runs.run]
    head = np.minimum(np.searchsorted(exit_m, exit_m + train_m - 1e-6), last_row)
    into_m = exit_m + train_m - (exit_m - driving.length_m)[head]
    return entry_s[head] + seconds_to(driving, profile, head, into_m)
