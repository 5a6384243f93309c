"""Mends each run's times from what the neighbouring circuits prove.

The tail leaves a circuit after the head has entered the next, and before the tail leaves that one.
A clear outside those bounds is not this train's. A time that is missing is first sought among the
rows that no train has claimed, and else estimated from the other passing of the same joint.
"""

from dataclasses import dataclass

import numpy as np

from railcap.logs.following.explanations import LONG_FLICKER_S, LONGEST_STAND_S, Links
from railcap.logs.following.layout import Flags, Floats, Ints, Layout
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import (
    either,
    fill_backward,
    fill_forward,
    following,
    median,
    medians,
    previous,
)
from railcap.logs.following.spells import Spells


@dataclass(frozen=True)
class Logged:
    """The times that the log gives for each row of the runs; NaN where it gives none."""

    on: Floats
    off: Floats
    flickered: Flags
    stuck: Flags  # the circuit was still occupied when the train came
    parted: Flags  # the train stood on the circuit while it reversed on the next
    unsure_on: Flags  # it stands in the occupation, but is not fit to time a stop
    unsure_off: Flags
    handed_on: Ints  # the first row of the run that leaves from this same spell; or -1
    explained: Flags  # by spell


def logged_times(
    spells: Spells, links: Links, runs: Runs, layout: Layout, slack_s: float
) -> Logged:
    reported, circuit = runs.spell >= 0, layout.circuit[runs.place]
    on = np.where(reported, spells.on[runs.spell], np.nan)
    off = np.where(reported, links.off[runs.spell], np.nan)
    pieces = np.flatnonzero(links.joined_to >= 0)
    joined = spells.flickered.copy()
    joined[links.joined_to[pieces]] = True
    explained = np.zeros(len(spells.on) + 1, dtype=np.bool_)  # the last is for "no spell"
    explained[runs.spell] = True
    explained[pieces] = explained[links.joined_to[pieces]]

    _discard_impossible(on, off, runs, slack_s)
    flickered = reported & joined[runs.spell]
    flickered[_recover_entries(spells, runs, circuit, on, off, explained, slack_s)] = True
    recovered, piece = _recover_exits(spells, runs, circuit, on, off, explained, slack_s)
    flickered[recovered] |= reported[recovered]
    stuck = _free_stuck(spells, runs, circuit, on, off)

    unsure_on, unsure_off = _unsure(spells, runs, on, off, explained)
    unsure_off[recovered[~np.isnan(spells.on[piece])]] = True
    first_off = np.where(reported, spells.off[runs.spell], np.nan)
    unsure_off |= (first_off < off) & (first_off > following(on, runs.last))
    parted_on, parted_off = (reported & spells.parted[runs.spell - back] for back in (1, 0))
    return Logged(
        on=on,
        off=off,
        flickered=flickered,
        stuck=stuck,
        parted=parted_on | parted_off,
        unsure_on=unsure_on | parted_on,
        unsure_off=unsure_off | parted_off,
        handed_on=_handed_on(runs, len(spells.on)),
        explained=explained[:-1],
    )


def _discard_impossible(on: Floats, off: Floats, runs: Runs, slack_s: float) -> None:
    next_on = following(on, runs.last)
    # A stabled train's arrival may lie outside the window, so it is never used.
    on[runs.first & (next_on - on > LONGEST_STAND_S)] = np.nan
    off[(off < next_on - slack_s) & (next_on > on)] = np.nan
    for _ in range(2):  # twice, for two stuck circuits in a row
        off[off > following(fill_backward(off, runs.last), runs.last)] = np.nan


def _recover_entries(
    spells: Spells,
    runs: Runs,
    circuit: Ints,
    on: Floats,
    off: Floats,
    explained: Flags,
    slack_s: float,
) -> Ints:
    """Takes missing and late entries from pieces that flicker cut off, and returns those rows."""
    last_off, next_on = previous(off, runs.first), following(on, runs.last)
    rows = np.flatnonzero(~(on <= last_off + slack_s) & ~np.isnan(last_off))
    piece = spells.latest(circuit[rows], np.fmin(last_off[rows] + slack_s, next_on[rows]))
    found = (piece >= 0) & ~explained[piece] & (spells.on[piece] >= on[rows - 1])
    on[rows[found]], explained[piece[found]] = spells.on[piece[found]], True
    return rows[found]


def _recover_exits(
    spells: Spells,
    runs: Runs,
    circuit: Ints,
    on: Floats,
    off: Floats,
    explained: Flags,
    slack_s: float,
) -> tuple[Ints, Ints]:
    """Takes missing exits from any clear within their bounds, and returns the rows and spells."""
    rows = np.flatnonzero(np.isnan(off))
    soonest = fill_forward(np.fmax(on, following(on, runs.last)), runs.first)[rows] - slack_s
    latest = following(fill_backward(off, runs.last), runs.last)[rows]
    piece = spells.latest(circuit[rows], latest)
    piece -= (piece > 0) & ~(spells.off[piece] <= latest)
    found = (piece >= 0) & (spells.circuit[piece] == circuit[rows])
    found &= (spells.off[piece] >= soonest) & (spells.off[piece] <= latest)
    rows, piece = rows[found], piece[found]
    off[rows] = spells.off[piece]
    explained[piece[spells.on[piece] >= previous(on, runs.first)[rows]]] = True
    return rows, piece


def _unsure(
    spells: Spells, runs: Runs, on: Floats, off: Floats, explained: Flags
) -> tuple[Flags, Flags]:
    """The entries and exits beside an unexplained spell, which may have been the train's."""
    unsure_on, unsure_off = np.zeros((2, len(on)), dtype=np.bool_)
    if not len(on):
        return unsure_on, unsure_off
    row = np.full(len(explained), -1)
    row[runs.spell] = np.arange(len(on))
    row[-1] = -1
    piece = np.flatnonzero(~explained[:-1])
    after, before = row[piece + 1], row[piece - 1]
    early = (after >= 0) & (on[after] - spells.off[piece] < LONG_FLICKER_S)
    early &= (
        ~runs.first[after] & (spells.on[piece] > on[after - 1]) & (spells.on[piece] < on[after])
    )
    late = (before >= 0) & (spells.on[piece] - off[before] < LONG_FLICKER_S)
    late &= (spells.off[piece] < following(off, runs.last)[before]) & (
        spells.on[piece] > off[before]
    )
    unsure_on[after[early & (spells.circuit[piece] == spells.circuit[runs.spell[after]])]] = True
    unsure_off[before[late & (spells.circuit[piece] == spells.circuit[piece - 1])]] = True
    return unsure_on, unsure_off


def _handed_on(runs: Runs, spells: int) -> Ints:
    leaving = np.flatnonzero(runs.first)[runs.origin >= 0]
    row_of_spell = np.full(spells + 1, -1)
    row_of_spell[runs.origin[runs.origin >= 0]] = leaving
    return np.where(runs.last, row_of_spell[runs.spell], -1)


def _free_stuck(spells: Spells, runs: Runs, circuit: Ints, on: Floats, off: Floats) -> Flags:
    """Finds the rows whose circuit was stuck, and takes that spell's clear from its first train."""
    rows = np.flatnonzero(runs.spell < 0)
    at = either(previous(off, runs.first), following(on, runs.last))[rows]
    spell = spells.latest(circuit[rows], at)
    held = (spell >= 0) & ~(spells.off[spell] < at) & (spells.on[spell] < at) & np.isnan(on[rows])
    off[np.isin(runs.spell, spell[held])] = np.nan
    stuck = np.zeros(len(on), dtype=np.bool_)
    stuck[rows[held]] = True
    return stuck


def estimate_missing(
    logged: Logged, runs: Runs, layout: Layout, usual: Flags, broken_off: Flags
) -> tuple[Floats, Floats]:
    """Every row's entry and exit. `usual` marks the rows whose times stand for the missing ones.

    Exits stay unknown at the end of the runs that are `broken_off` with the log.
    """
    on, off, first, last = logged.on, logged.off, runs.first, runs.last
    open_end = np.isnan(fill_backward(off, last)) & broken_off[runs.run]
    on, off = on.copy(), off.copy()
    arriving = np.flatnonzero(logged.handed_on >= 0)
    leaving = logged.handed_on[arriving]
    on[leaving] = off[arriving] = (off[arriving - 1] + on[leaving + 1]) / 2
    if not (np.isnan(on).any() or (np.isnan(off) & ~open_end).any()):
        return on, off

    # Some sixty trains at each place, picked by a hash, give its medians.
    every = np.bincount(runs.place, usual, len(layout.step)).astype(np.int64) // 60 + 1
    sample = np.flatnonzero(
        usual & (np.cumsum(first & usual) * 2654435761 // 65536 % every[runs.place] == 0)
    )

    def typical(values: Floats, otherwise: float) -> Floats:
        by_place = medians(values[sample], runs.place[sample], len(layout.step))
        return either(by_place, median(by_place, otherwise))[runs.place]

    overlap = typical(off - following(on, last), 5.0)
    hold = typical(off - on, 20.0)
    on = either(on, previous(off - overlap, first))

    # Where both passings of a joint are missing, the usual times are stretched between the known.
    clock = np.cumsum(np.maximum(np.roll(hold - overlap, 1), 1.0))
    known = np.where(np.isnan(on), np.nan, clock)
    clock_0, clock_1 = fill_forward(known, first), fill_backward(known, last)
    on_0, on_1 = fill_forward(on, first), fill_backward(on, last)
    with np.errstate(invalid="ignore"):
        between = on_0 + (on_1 - on_0) * (clock - clock_0) / (clock_1 - clock_0)
    outside = either(on_1 - (clock_1 - clock), on_0 + clock - clock_0)
    soonest = fill_forward(logged.on, first)
    latest = np.fmin(fill_backward(logged.on, last), fill_backward(logged.off, last))
    on = either(logged.on, np.fmin(np.fmax(either(on, either(between, outside)), soonest), latest))
    on[leaving] = off[arriving] = either(off[arriving], on[leaving + 1] - overlap[leaving])

    guess = either(following(on, last) + overlap, on + hold)
    guess = np.fmin(np.fmax(guess, fill_forward(off, first)), fill_backward(off, last))
    off = np.where(open_end, np.nan, either(off, np.fmax(guess, on)))
    return np.fmin(on, off), off
