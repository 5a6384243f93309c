"""How a train moved within each circuit, of which only the time that its head took is known.

    speed |    ______           ______         ___
          |   /      \\         /      \\       /
          |  /        \\       /        \\_   _/      checked by a signal
          | /          \\_____/           \\_/
                        a stop                           time

It gains speed, cruises and brakes at its own rates. Time that this leaves over was spent standing
at a platform, or braking for the signal at the circuit's end.
"""

from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.series import inner, kernel
from railcap.railway.train import Train

FULL_POWER_MS = Train.full_power_ms  # constant effort up to here, constant power above
CLOSE_S = 12.0  # a train that enters a block this soon after it cleared may have braked for it
RELEASE_DOUBT_S = 2.0  # how far out the inferred clearing of a block may be
HALVINGS = 10  # of the range in which a speed is sought


class Driving(NamedTuple):
    """By row of the runs. Distances are from the circuit's entry."""

    length_m: Floats
    stop_m: Floats  # NaN where the train does not call
    signal_m: Floats  # where it would wait for the next circuit
    top_ms: Floats
    acceleration_ms2: Floats
    braking_ms2: Floats
    taken_s: Floats  # by the head; NaN: as long as it takes unhindered
    clear_for_s: Floats  # how long the block ahead had been clear when the head entered it
    last: Flags
    noise_s: float  # a difference in time that means nothing


class Profile(NamedTuple):
    """By row: two legs, from the entry to the slowest point and from there to the exit."""

    entry_ms: Floats
    slowest_m: Floats
    slowest_ms: Floats
    exit_ms: Floats
    before_s: Floats
    after_s: Floats
    drew_up: Flags  # from the stopping point to the starting signal, and waited there

    @property
    def moving_s(self) -> Floats:
        return self.before_s + self.after_s


def drive(driving: Driving) -> Profile:
    rows = len(driving.last)
    profile = Profile._make([*np.zeros((6, rows)), np.zeros(rows, dtype=np.bool_)])
    _drive(driving, profile)
    return profile


def seconds_to(driving: Driving, profile: Profile, rows: Integers, distance_m: Floats) -> Floats:
    """From the head's entering each row's circuit to its being so far on, even beyond the exit."""
    found = np.empty(len(rows))
    _seconds_to(driving, profile, rows, distance_m, found)
    return found


@inner
def _metres_to_reach(speed_ms: float, rate_ms2: float) -> float:
    knee_ms = min(speed_ms, FULL_POWER_MS)
    return (knee_ms**2 / 2 + (speed_ms**3 - knee_ms**3) / (3 * FULL_POWER_MS)) / rate_ms2


@inner
def _seconds_to_reach(speed_ms: float, rate_ms2: float) -> float:
    knee_ms = min(speed_ms, FULL_POWER_MS)
    return (knee_ms + (speed_ms**2 - knee_ms**2) / (2 * FULL_POWER_MS)) / rate_ms2


@inner
def _speed_after(from_ms: float, distance_m: float, rate_ms2: float) -> float:
    work = (_metres_to_reach(from_ms, rate_ms2) + distance_m) * rate_ms2
    if work <= FULL_POWER_MS**2 / 2:
        return float(np.sqrt(2 * work))
    return float((3 * FULL_POWER_MS * work - FULL_POWER_MS**3 / 2) ** (1 / 3))


@inner
def _leg_s(
    train: tuple[float, float, float], from_ms: float, to_ms: float, leg_m: float, part_m: float
) -> float:
    """The time over the first part of a leg that is driven as quickly as its end speeds allow."""
    if part_m <= 0:
        return 0.0
    top_ms, gain_ms2, braking_ms2 = train
    braking_ms2 = max(braking_ms2, (from_ms**2 - to_ms**2) / (2 * leg_m))
    start_m, peak_ms = _metres_to_reach(from_ms, gain_ms2), max(top_ms, from_ms)
    gaining_m = braking_m = 0.0
    for _ in range(8):  # Newton's steps down to the speed from which it must brake
        gaining_m = _metres_to_reach(peak_ms, gain_ms2) - start_m
        braking_m = max(peak_ms**2 - to_ms**2, 0.0) / (2 * braking_ms2)
        if gaining_m + braking_m < leg_m + 0.001:
            break
        slope = max(peak_ms / FULL_POWER_MS, 1.0) / gain_ms2 + (peak_ms > to_ms) / braking_ms2
        peak_ms -= (gaining_m + braking_m - leg_m) / (peak_ms * slope)
    if part_m < gaining_m:
        peak_ms = _speed_after(from_ms, part_m, gain_ms2)
    time_s = _seconds_to_reach(peak_ms, gain_ms2) - _seconds_to_reach(from_ms, gain_ms2)
    time_s += max(min(part_m, leg_m - braking_m) - gaining_m, 0.0) / peak_ms
    if part_m > max(leg_m - braking_m, gaining_m):
        left = peak_ms**2 - 2 * braking_ms2 * (part_m - leg_m + braking_m)
        time_s += (peak_ms - np.sqrt(max(left, 0.0))) / braking_ms2
    return float(time_s)


@inner
def _rates(driving: Driving, row: int) -> tuple[float, float, float]:
    return driving.top_ms[row], driving.acceleration_ms2[row], driving.braking_ms2[row]


@kernel
def _drive(driving: Driving, profile: Profile) -> None:
    # Backwards: the highest speed at each joint from which it can brake for what lies ahead.
    for row in range(len(driving.last) - 1, -1, -1):
        top_ms, _, braking_ms2 = _rates(driving, row)
        exit_ms = top_ms if driving.last[row] else min(top_ms, profile.entry_ms[row + 1])
        room = exit_ms**2 + 2 * braking_ms2 * driving.length_m[row]
        if not np.isnan(driving.stop_m[row]):
            room = 2 * braking_ms2 * driving.stop_m[row]
        profile.entry_ms[row], profile.exit_ms[row] = min(top_ms, np.sqrt(room)), exit_ms

    for row in range(len(driving.last)):
        if row > 0 and not driving.last[row - 1]:
            profile.entry_ms[row] = profile.exit_ms[row - 1]
        allowed_ms = profile.exit_ms[row]
        if np.isnan(driving.stop_m[row]):
            _lay(driving, profile, row, 0.0, profile.entry_ms[row], allowed_ms)
            if _took_longer(driving, profile, row):
                _hinder(driving, profile, row, allowed_ms)
        else:
            _lay(driving, profile, row, driving.stop_m[row], 0.0, allowed_ms)
            if driving.clear_for_s[row] < CLOSE_S:
                _draw_up(driving, profile, row)


@inner
def _lay(
    driving: Driving,
    profile: Profile,
    row: int,
    slowest_m: float,
    slowest_ms: float,
    allowed_ms: float,
) -> None:
    """Makes the row's profile the quickest that passes through this slowest point."""
    profile.slowest_m[row], profile.slowest_ms[row] = slowest_m, slowest_ms
    profile.before_s[row], profile.after_s[row], profile.exit_ms[row] = _two_legs(
        _rates(driving, row),
        profile.entry_ms[row],
        slowest_m,
        slowest_ms,
        driving.length_m[row],
        allowed_ms,
    )


@inner
def _took_longer(driving: Driving, profile: Profile, row: int) -> bool:
    return bool(
        driving.taken_s[row] > profile.before_s[row] + profile.after_s[row] + driving.noise_s
    )


@inner
def _hinder(driving: Driving, profile: Profile, row: int, allowed_ms: float) -> None:
    """A train that lost time on open line was braking for a signal."""
    train, entry_ms, free_ms = _rates(driving, row), profile.entry_ms[row], profile.exit_ms[row]
    length_m, taken_s = driving.length_m[row], driving.taken_s[row]
    this_signal = driving.clear_for_s[row] < CLOSE_S
    # The next circuit may be too short to stop in, so that braking for its signal begins here.
    if not (this_signal or driving.last[row]) and driving.clear_for_s[row + 1] < CLOSE_S:
        allowed_ms = min(allowed_ms, np.sqrt(2 * train[2] * driving.signal_m[row + 1]))
        _lay(driving, profile, row, 0.0, entry_ms, allowed_ms)
    if _took_longer(driving, profile, row):
        slowest_m, slowest_ms = _checked_by_signal(
            train, entry_ms, driving.signal_m[row], length_m, allowed_ms, taken_s
        )
        _lay(driving, profile, row, slowest_m, slowest_ms, allowed_ms)
    exit_ms = max(profile.exit_ms[row], _entry_shown(driving, profile, row, free_ms))
    # With no train just ahead, it was slowed further back and has had time to recover.
    if not this_signal:
        exit_ms = max(exit_ms, min(allowed_ms, length_m / taken_s))
    profile.exit_ms[row] = min(exit_ms, free_ms)


@inner
def _draw_up(driving: Driving, profile: Profile, row: int) -> None:
    """A train waited at the starting signal if it passed that too slowly to have come from the
    stopping point, or too soon after it cleared."""
    exit_ms, beyond_m = profile.exit_ms[row], driving.length_m[row] - driving.signal_m[row]
    signal_ms = _speed_after(0.0, beyond_m, driving.acceleration_ms2[row])
    shown_ms = _entry_shown(driving, profile, row, exit_ms)
    held_again = driving.clear_for_s[row + 1] < CLOSE_S
    too_slow = 0 <= shown_ms < (signal_ms + exit_ms) / 2 and not held_again
    too_soon = driving.clear_for_s[row] < profile.after_s[row] - driving.noise_s - RELEASE_DOUBT_S
    if signal_ms < exit_ms and (too_slow or too_soon):
        profile.drew_up[row], profile.exit_ms[row] = True, max(signal_ms, shown_ms)


@inner
def _two_legs(
    train: tuple[float, float, float],
    entry_ms: float,
    slowest_m: float,
    slowest_ms: float,
    length_m: float,
    allowed_ms: float,
) -> tuple[float, float, float]:
    """The times before and after the slowest point, and the speed at the exit."""
    rest_m = length_m - slowest_m
    exit_ms = min(allowed_ms, _speed_after(slowest_ms, rest_m, train[1]))
    before_s = _leg_s(train, entry_ms, slowest_ms, slowest_m, slowest_m)
    return before_s, _leg_s(train, slowest_ms, exit_ms, rest_m, rest_m), exit_ms


@inner
def _checked_by_signal(
    train: tuple[float, float, float],
    entry_ms: float,
    signal_m: float,
    length_m: float,
    allowed_ms: float,
    taken_s: float,
) -> tuple[float, float]:
    """Where on its braking curve the signal cleared, and at what speed: 0 if it had to wait."""
    low_ms, high_ms, speed_ms = 0.0, min(train[0], np.sqrt(2 * train[2] * signal_m)), 0.0
    for _ in range(HALVINGS):
        point_m = signal_m - speed_ms**2 / (2 * train[2])
        before_s, after_s, _ = _two_legs(train, entry_ms, point_m, speed_ms, length_m, allowed_ms)
        if before_s + after_s > taken_s:
            low_ms = speed_ms
        elif speed_ms == 0:
            break
        else:
            high_ms = speed_ms
        speed_ms = (low_ms + high_ms) / 2
    return signal_m - speed_ms**2 / (2 * train[2]), speed_ms


@inner
def _entry_shown(driving: Driving, profile: Profile, row: int, most_ms: float) -> float:
    """The least speed at which the train entered the next circuit; -1 where that does not show."""
    ahead = row + 1
    if driving.last[row] or np.isnan(driving.taken_s[ahead]) or driving.stop_m[ahead] >= 0:
        return -1.0
    train, low_ms, high_ms = _rates(driving, ahead), 0.0, most_ms
    length_m, allowed_ms = driving.length_m[ahead], profile.exit_ms[ahead]
    for _ in range(HALVINGS):
        speed_ms = (low_ms + high_ms) / 2
        crossing_s = _two_legs(train, speed_ms, 0.0, speed_ms, length_m, allowed_ms)[1]
        if crossing_s > driving.taken_s[ahead]:
            low_ms = speed_ms
        else:
            high_ms = speed_ms
    return low_ms


@kernel
def _seconds_to(
    driving: Driving, profile: Profile, rows: Integers, distance_m: Floats, found: Floats
) -> None:
    for n in range(len(rows)):
        row = rows[n]
        train, length_m = _rates(driving, row), driving.length_m[row]
        slowest_m, slowest_ms = profile.slowest_m[row], profile.slowest_ms[row]
        within_m, beyond_m = min(distance_m[n], length_m), distance_m[n] - length_m
        time_s = _leg_s(
            train, profile.entry_ms[row], slowest_ms, slowest_m, min(within_m, slowest_m)
        )
        time_s += _leg_s(
            train, slowest_ms, profile.exit_ms[row], length_m - slowest_m, within_m - slowest_m
        )
        # The time left over was spent standing if it stood, and else evenly.
        moving_s = profile.before_s[row] + profile.after_s[row]
        spare_s = driving.taken_s[row] - moving_s
        if slowest_ms == 0 and spare_s > 0:
            time_s += spare_s * (within_m > slowest_m)
        elif not np.isnan(spare_s) and moving_s > 0:
            time_s += spare_s * time_s / moving_s
        found[n] = time_s + _leg_s(train, profile.exit_ms[row], train[0], beyond_m, beyond_m)
