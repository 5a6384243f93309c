"""Reasons not to take a run, a stop or a whole day at its word."""

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.explanations import LONGEST_STAND_S
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.outages import Outage
from railcap.logs.following.repair import Logged
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import closes, opens
from railcap.railway.calendar import Window

# A train that leaves within these seconds of the block ahead clearing was waiting for it.
RELEASED_S = (-2.0, 6.0)
PASSES_SIGNAL_S = 15.0  # the same, for its head to pass the starting signal
FEWEST_LIKES = 3
LONGEST_BLOCK = 6  # circuits
SHORTEST_SAMPLE_S = 600  # one train alone may fill a shorter log


def log_edges(log: Occupations, logged: Logged, runs: Runs) -> tuple[Flags, Flags]:
    """By run: whether it was under way when a recording began, and when one broke off."""
    earliest = opens(log.circuit, log.recording)
    under_way = earliest[runs.first_occupation] | earliest[runs.origin]
    under_way &= (runs.origin >= 0) & np.isnan(logged.entry_s[runs.first])
    last = closes(log.circuit, log.recording)[runs.occupation[runs.last]]
    return under_way, last & (runs.occupation[runs.last] >= 0) & np.isnan(logged.exit_s[runs.last])


def cut_by_outage(
    log: Occupations, logged: Logged, runs: Runs, layout: Layout, outages: list[Outage]
) -> tuple[Flags, Flags]:
    """By run: whether an outage hid its start, and its end."""
    recording, began = (log.recording[runs.first_occupation], log.seen_s[runs.first_occupation])
    resumed = np.array([-np.inf, *(outage.silent_until for outage in outages)])[recording]
    under_way, broken_off = log_edges(log, logged, runs)
    first = opens(log.circuit, log.recording)[runs.first_occupation]
    under_way |= first & (layout.step[runs.first_place] > 0)
    broken_off &= log.recording[runs.occupation[runs.last]] < len(outages)
    return under_way & (began - resumed < LONGEST_STAND_S), broken_off


def block_cleared_s(
    place: Integers, by_s: Floats, log: Occupations, exit_s: Floats, layout: Layout
) -> Floats:
    """When the block ahead of each place was cleared by the last train to enter it by then."""
    signalled = np.array([circuit.signal is not None for circuit in layout.places])
    cleared_s = np.full(len(place), np.nan)
    rows = np.arange(len(place))
    for ahead in range(1, LONGEST_BLOCK + 1):
        rows = rows[layout.steps_left[place[rows]] >= ahead]
        rows = rows[(ahead == 1) | ~signalled[place[rows] + ahead]]
        leader = log.latest(layout.circuit[place[rows] + ahead], by_s[rows])
        cleared_s[rows] = np.fmax(cleared_s[rows], np.where(leader >= 0, exit_s[leader], np.nan))
    return cleared_s


def held_at_platform(arrived_s: Floats, departed_s: Floats, released_s: Floats) -> Flags:
    """Whether each train left just as another cleared the block ahead."""
    waited_s = departed_s - released_s
    return (released_s > arrived_s) & (waited_s > RELEASED_S[0]) & (waited_s < RELEASED_S[1])


def only_waited(
    place: Integers,
    run: Integers,
    stood: Flags,
    arrived_s: Floats,
    left_s: Floats,
    released_s: Floats,
) -> Flags:
    """A train that stands at a platform until its signal clears made no call if its likes do not.

    Its likes are the trains of its route that found the line clear there and, as it did or did
    not, ran through another platform. `left_s` is when its head passed the signal.
    """
    waited = stood & (released_s > arrived_s) & (left_s - released_s < PASSES_SIGNAL_S)
    skips_another = np.bincount(run, ~stood)[run] > ~stood
    likes = 2 * place + skips_another
    unheld, calling = (np.bincount(likes, ~waited & chosen)[likes] for chosen in (True, stood))
    return waited & (unheld >= FEWEST_LIKES) & (calling <= 0.05 * unheld)


def occupied_shares(log: Occupations, layout: Layout, day: Window) -> Floats:
    """By circuit: the share of the day's logged hours for which it showed occupied."""
    start, end = day.start.timestamp(), day.end.timestamp()
    today = (log.seen_s >= start) & (log.seen_s < end)
    if not today.any():
        return np.zeros(len(layout.rear))
    start, end = (log.seen_s[today].min(), min(np.fmax(log.entry_s, log.exit_s)[today].max(), end))
    if not end - start >= SHORTEST_SAMPLE_S:
        return np.zeros(len(layout.rear))
    held_s = np.nan_to_num(np.clip(log.exit_s, start, end) - np.clip(log.entry_s, start, end))
    return np.asarray(np.bincount(log.circuit, held_s, len(layout.rear)) / (end - start))


def states_swapped(shares: Floats, logged: Logged, runs: Runs, today: Flags) -> bool:
    """Whether the "trains" of `today`'s rows are really the gaps between trains.

    Gaps move along a line just as trains do, but they fill most of it, several circuits at a time.
    """
    if today.sum() <= 3 * np.count_nonzero(shares):
        return False
    share = np.median(shares[shares > 0]) if shares.any() else 0.0
    if not 0.6 < share < 0.8:
        return bool(share >= 0.8)
    comparable = today & (runs.run == np.roll(runs.run, -2))
    long = (logged.exit_s > np.roll(logged.entry_s, -2))[comparable]
    return bool(len(long) == 0 or long.mean() > 0.5)
