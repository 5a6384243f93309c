"""Mends each run's times from what the neighbouring circuits prove.

The tail leaves a circuit after the head has entered the next, and before the tail leaves that one:

    here   [=========]
    next        [==========]
                |<-------->|    the bounds of the exit here

A clear outside those bounds is not this train's. A time that is missing is first sought among the
rows that no train has claimed, and else estimated from the other passing of the same joint.
"""

from dataclasses import dataclass

import numpy as np

from railcap.arrays import Flags, Floats, Integers, median
from railcap.logs.following.evidence import Links
from railcap.logs.following.explanations import LONG_FLICKER_S, LONGEST_STAND_S
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import (
    either,
    fill_backward,
    fill_forward,
    following,
    medians,
    previous,
)


@dataclass(frozen=True)
class Logged:
    """The times that the log gives for each row of the runs; NaN where it gives none."""

    entry_s: Floats
    exit_s: Floats
    flickered: Flags
    stuck: Flags  # the circuit was still occupied when the train came
    borrowed: Flags  # the circuit has no length, and its times are those of its neighbours
    parted: Flags  # the train stood on the circuit while it reversed on the next
    unsure_entry: Flags  # it stands in the occupation, but is not fit to time a stop
    unsure_exit: Flags
    handed_on: Integers  # the first row of the run that leaves from this same occupation; or -1
    explained: Flags  # by occupation


def logged_times(
    log: Occupations, links: Links, runs: Runs, layout: Layout, slack_s: float
) -> Logged:
    reported, circuit = runs.occupation >= 0, layout.circuit[runs.place]
    entry_s = np.where(reported, log.entry_s[runs.occupation], np.nan)
    exit_s = np.where(reported, links.exit_s[runs.occupation], np.nan)
    pieces = np.flatnonzero(links.joined_to >= 0)
    joined = log.flickered.copy()
    joined[links.joined_to[pieces]] = True
    explained = np.zeros(len(log.entry_s) + 1, dtype=np.bool_)  # the last is for "none"
    explained[runs.occupation] = True
    explained[pieces] = explained[links.joined_to[pieces]]

    borrowed = _time_silent_points(runs, layout, entry_s, exit_s)
    _discard_impossible(entry_s, exit_s, runs, slack_s)
    flickered = reported & joined[runs.occupation]
    flickered[_recover_entries(log, runs, circuit, entry_s, exit_s, explained, slack_s)] = True
    recovered, piece = _recover_exits(log, runs, circuit, entry_s, exit_s, explained, slack_s)
    flickered[recovered] |= reported[recovered]
    stuck = _free_stuck(log, runs, circuit, entry_s, exit_s)

    unsure_entry, unsure_exit = _unsure(log, runs, entry_s, exit_s, explained)
    unsure_exit[recovered[~np.isnan(log.entry_s[piece])]] = True
    first_exit_s = np.where(reported, log.exit_s[runs.occupation], np.nan)
    unsure_exit |= (first_exit_s < exit_s) & (first_exit_s > following(entry_s, runs.last))
    parted_entry, parted_exit = (reported & log.parted[runs.occupation - back] for back in (1, 0))
    return Logged(
        entry_s=entry_s,
        exit_s=exit_s,
        flickered=flickered,
        stuck=stuck,
        borrowed=borrowed,
        parted=parted_entry | parted_exit,
        unsure_entry=unsure_entry | parted_entry,
        unsure_exit=unsure_exit | parted_exit,
        handed_on=_handed_on(log, runs, entry_s),
        explained=explained[:-1],
    )


def _time_silent_points(runs: Runs, layout: Layout, entry_s: Floats, exit_s: Floats) -> Flags:
    """A circuit of no length need not report, since its neighbours give its times."""
    silent = layout.point[runs.place] & (runs.occupation < 0)
    if silent.any():
        row = np.where(silent, np.nan, np.arange(len(silent)))
        ahead, behind = fill_backward(row, runs.last)[silent], fill_forward(row, runs.first)[silent]
        for times_s, nearest in ((entry_s, ahead), (exit_s, behind)):
            times_s[silent] = np.append(times_s, np.nan)[either(nearest, -1).astype(np.int64)]
    return silent


def _discard_impossible(entry_s: Floats, exit_s: Floats, runs: Runs, slack_s: float) -> None:
    next_entry_s = following(entry_s, runs.last)
    # A stabled train's arrival may lie outside the window, so it is never used.
    entry_s[runs.first & (next_entry_s - entry_s > LONGEST_STAND_S)] = np.nan
    exit_s[(exit_s < next_entry_s - slack_s) & (next_entry_s > entry_s)] = np.nan
    for _ in range(2):  # twice, for two stuck circuits in a row
        exit_s[exit_s > following(fill_backward(exit_s, runs.last), runs.last)] = np.nan


def _recover_entries(
    log: Occupations,
    runs: Runs,
    circuit: Integers,
    entry_s: Floats,
    exit_s: Floats,
    explained: Flags,
    slack_s: float,
) -> Integers:
    """Takes missing and late entries from pieces that flicker cut off, and returns those rows."""
    last_exit_s, next_entry_s = previous(exit_s, runs.first), following(entry_s, runs.last)
    rows = np.flatnonzero(~(entry_s <= last_exit_s + slack_s) & ~np.isnan(last_exit_s))
    piece = log.latest(circuit[rows], np.fmin(last_exit_s[rows] + slack_s, next_entry_s[rows]))
    found = (piece >= 0) & ~explained[piece] & (log.entry_s[piece] >= entry_s[rows - 1])
    entry_s[rows[found]], explained[piece[found]] = log.entry_s[piece[found]], True
    return rows[found]


def _recover_exits(
    log: Occupations,
    runs: Runs,
    circuit: Integers,
    entry_s: Floats,
    exit_s: Floats,
    explained: Flags,
    slack_s: float,
) -> tuple[Integers, Integers]:
    """Takes missing exits from any clear within their bounds; returns the rows and the pieces."""
    rows = np.flatnonzero(np.isnan(exit_s))
    soonest = (
        fill_forward(np.fmax(entry_s, following(entry_s, runs.last)), runs.first)[rows] - slack_s
    )
    latest = following(fill_backward(exit_s, runs.last), runs.last)[rows]
    piece = log.latest(circuit[rows], latest)
    piece -= (piece > 0) & ~(log.exit_s[piece] <= latest)
    found = (piece >= 0) & (log.circuit[piece] == circuit[rows])
    found &= (log.exit_s[piece] >= soonest) & (log.exit_s[piece] <= latest)
    # Across an outage the bounds are so wide that another train's clear may lie within them.
    if log.recording.any():
        recording = np.where(runs.occupation >= 0, log.recording[runs.occupation], np.nan)
        resumed_in = following(fill_backward(recording, runs.last), runs.last)[rows]
        found &= log.recording[piece] == fill_forward(recording, runs.first)[rows]
        found &= ~(log.recording[piece] < resumed_in)
    rows, piece = rows[found], piece[found]
    exit_s[rows] = log.exit_s[piece]
    explained[piece[log.entry_s[piece] >= previous(entry_s, runs.first)[rows]]] = True
    return rows, piece


def _unsure(
    log: Occupations, runs: Runs, entry_s: Floats, exit_s: Floats, explained: Flags
) -> tuple[Flags, Flags]:
    """The entries and exits beside an unexplained occupation, which may have been the train's."""
    unsure_entry, unsure_exit = np.zeros((2, len(entry_s)), dtype=np.bool_)
    if not len(entry_s):
        return unsure_entry, unsure_exit
    row = np.full(len(explained), -1)
    row[runs.occupation] = np.arange(len(entry_s))
    row[-1] = -1
    piece = np.flatnonzero(~explained[:-1])
    began_s, ended_s, circuit = log.entry_s[piece], log.exit_s[piece], log.circuit[piece]

    #  behind  [==========]
    #  here       [=]  [======]     the head may have come with the piece
    after = row[piece + 1]
    early = (after >= 0) & ~runs.first[after] & (circuit == log.circuit[runs.occupation[after]])
    early &= (entry_s[after - 1] < began_s) & (began_s < entry_s[after])
    unsure_entry[after[early & (entry_s[after] - ended_s < LONG_FLICKER_S)]] = True

    #  here    [======]  [=]        the tail may have left with the piece
    #  next         [==========]
    before = row[piece - 1]
    late = (before >= 0) & (circuit == log.circuit[piece - 1])
    late &= (exit_s[before] < began_s) & (ended_s < following(exit_s, runs.last)[before])
    unsure_exit[before[late & (began_s - exit_s[before] < LONG_FLICKER_S)]] = True
    return unsure_entry, unsure_exit


def _handed_on(log: Occupations, runs: Runs, entry_s: Floats) -> Integers:
    """A run hands its train on to one that leaves from its last occupation, after it has come."""
    leaving = np.flatnonzero(runs.first)[runs.origin >= 0]
    row_of_occupation = np.full(len(log.entry_s) + 1, -1)
    row_of_occupation[runs.origin[runs.origin >= 0]] = leaving
    handed_on = np.where(runs.last, row_of_occupation[runs.occupation], -1)
    arriving = np.flatnonzero(handed_on >= 0)
    left_s = log.seen_s[runs.first_occupation[runs.run[handed_on[arriving]]]]
    handed_on[arriving[left_s < fill_forward(entry_s, runs.first)[arriving]]] = -1
    return handed_on


def _free_stuck(
    log: Occupations, runs: Runs, circuit: Integers, entry_s: Floats, exit_s: Floats
) -> Flags:
    """Finds the rows whose circuit was stuck. Its late clear is not the first train's exit."""
    rows = np.flatnonzero(runs.occupation < 0)
    time_s = either(previous(exit_s, runs.first), following(entry_s, runs.last))[rows]
    occupation = log.latest(circuit[rows], time_s)
    held = (occupation >= 0) & np.isnan(entry_s[rows])
    held &= (log.entry_s[occupation] < time_s) & ~(log.exit_s[occupation] < time_s)
    # A clear that an outage hid is no fault of the circuit.
    ended_in = log.recording[runs.occupation[runs.last]][runs.run[rows]]
    held &= ~(np.isnan(log.exit_s[occupation]) & (log.recording[occupation] < ended_in))
    exit_s[np.isin(runs.occupation, occupation[held])] = np.nan
    stuck = np.zeros(len(entry_s), dtype=np.bool_)
    stuck[rows[held]] = True
    return stuck


def estimate_missing(
    logged: Logged, runs: Runs, layout: Layout, usual: Flags, broken_off: Flags
) -> tuple[Floats, Floats]:
    """Every row's entry and exit. `usual` marks the rows whose times stand for the missing ones.

    Exits stay unknown at the end of the runs that are `broken_off` with the log.
    """
    open_end = np.isnan(fill_backward(logged.exit_s, runs.last)) & broken_off[runs.run]
    entry_s, exit_s = logged.entry_s.copy(), logged.exit_s.copy()
    arriving = np.flatnonzero(logged.handed_on >= 0)
    leaving = logged.handed_on[arriving]
    entry_s[leaving] = exit_s[arriving] = (exit_s[arriving - 1] + entry_s[leaving + 1]) / 2
    holes = np.isnan(entry_s) | (np.isnan(exit_s) & ~open_end)
    if not holes.any():
        return entry_s, exit_s

    # Some sixty trains at each place, picked by a hash, give its medians.
    every = np.bincount(runs.place, usual, len(layout.step)).astype(np.int64) // 60 + 1
    draw = np.cumsum(usual[runs.first]) * 2654435761 // 65536
    sample = np.flatnonzero(usual & (draw[runs.run] % every[runs.place] == 0))
    lacking = np.zeros(len(draw), np.bool_)
    lacking[runs.run[np.concatenate((np.flatnonzero(holes | open_end), arriving, leaving))]] = True
    rows = np.flatnonzero(lacking[runs.run])

    def typical(values: Floats, otherwise: float) -> Floats:
        by_place = medians(values[sample], runs.place[sample], len(layout.step))
        return either(by_place, median(by_place, otherwise))[runs.place[rows]]

    usual_s = typical(exit_s - following(entry_s, runs.last), 5.0), typical(exit_s - entry_s, 20.0)
    logged_s = logged.entry_s[rows], logged.exit_s[rows]
    ends, turns = (runs.first[rows], runs.last[rows]), np.searchsorted(rows, (arriving, leaving))
    entry_s[rows], exit_s[rows] = _filled_in(
        entry_s[rows], exit_s[rows], logged_s, usual_s, ends, turns, open_end[rows]
    )
    return np.fmin(entry_s, exit_s), exit_s


def _filled_in(
    entry_s: Floats,
    exit_s: Floats,
    logged_s: tuple[Floats, Floats],
    usual_s: tuple[Floats, Floats],
    ends: tuple[Flags, Flags],
    turns: Integers,
    open_end: Flags,
) -> tuple[Floats, Floats]:
    """The entries and exits of the runs that lack some."""
    (logged_entry_s, logged_exit_s), (overlap, hold) = logged_s, usual_s
    (first, last), (arriving, leaving) = ends, turns
    entry_s = either(entry_s, previous(exit_s - overlap, first))

    # Where both passings of a joint are missing, the usual times are stretched between the known.
    clock = np.cumsum(np.maximum(np.roll(hold - overlap, 1), 1.0))
    known = np.where(np.isnan(entry_s), np.nan, clock)
    clock_0, clock_1 = fill_forward(known, first), fill_backward(known, last)
    entry_0, entry_1 = fill_forward(entry_s, first), fill_backward(entry_s, last)
    with np.errstate(invalid="ignore"):
        between = entry_0 + (entry_1 - entry_0) * (clock - clock_0) / (clock_1 - clock_0)
    outside = either(entry_1 - (clock_1 - clock), entry_0 + clock - clock_0)
    soonest = fill_forward(logged_entry_s, first)
    latest = np.fmin(fill_backward(logged_entry_s, last), fill_backward(logged_exit_s, last))
    entry_s = either(
        logged_entry_s, np.fmin(np.fmax(either(entry_s, either(between, outside)), soonest), latest)
    )
    entry_s[leaving] = exit_s[arriving] = either(
        exit_s[arriving], entry_s[leaving + 1] - overlap[leaving]
    )

    guess = either(following(entry_s, last) + overlap, entry_s + hold)
    guess = np.fmin(np.fmax(guess, fill_forward(exit_s, first)), fill_backward(exit_s, last))
    return entry_s, np.where(open_end, np.nan, either(exit_s, np.fmax(guess, entry_s)))
