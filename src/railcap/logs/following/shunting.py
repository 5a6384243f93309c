"""Tells shunting from trains.

A shunting move covers a few circuits, in either direction or out and back, and no two platforms:

    a  [======]              [======]
    b       [======]    [======]
    c            [=========]

So does what is left of a train where the log is bad, and that must not pass for shunting. The
move must therefore be logged without a fault, on circuits over which whole trains were followed.
"""

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.evidence import NONE
from railcap.logs.following.explanations import UNSEEN_S
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.repair import Logged
from railcap.logs.following.runs import Runs
from railcap.logs.following.series import medians
from railcap.logs.following.timeline import Timeline

MOST_CIRCUITS = 6
SLOW = 1.25  # times as long on a circuit as the trains
NEARBY_S = 3600.0


def shunting_moves(
    log: Occupations, runs: Runs, logged: Logged, layout: Layout, flicker_s: float, slack_s: float
) -> Integers:
    """By occupation: the first occupation of its shunting move, or NONE."""
    whole = runs.whole(layout)
    short = _short_runs(runs, logged, whole)
    loose = ~logged.explained & (log.exit_s - log.entry_s > flicker_s)
    loose[runs.occupation[short[runs.run]]] = True
    move = np.full(len(loose), NONE)
    rows = np.flatnonzero(loose)
    first, moved = _chained(log, rows, layout, slack_s)
    rows, first = (part[np.isin(first, first[moved])] for part in (rows, first))
    if not len(rows):
        return move

    trains = np.zeros(len(loose) + 1, dtype=np.bool_)  # the last is for "none"
    trains[runs.occupation[whole[runs.run]]] = True
    used, slow, between = _against_trains(log, rows, np.flatnonzero(trains[:-1]), layout)
    at_platform = np.isin(log.circuit[rows], layout.circuit[layout.platform])
    pieces = _pieces_of_trains(log, runs, layout, short, ~whole)
    order = np.argsort(first, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(first[order])) + 1):
        circuits = np.unique(log.circuit[rows[own]])
        end_to_end = layout.begins_route[circuits].any() and layout.ends_route[circuits].any()
        local = len(circuits) <= MOST_CIRCUITS and not (end_to_end and len(circuits) > 3)
        local &= len(np.unique(log.circuit[rows[own[at_platform[own]]]])) <= 1
        # The circuits beyond it saw nothing. They were working if trains came before and after,
        # and if it crawled there is no need to ask.
        no_train = between[own].all() or 2 * slow[own].sum() >= max((~at_platform[own]).sum(), 1)
        if local and used[own].all() and no_train and not pieces[rows[own]].any():
            move[rows[own]] = first[own]
    return move


def _short_runs(runs: Runs, logged: Logged, whole: Flags) -> Flags:
    """The runs over a few circuits that lack no time, and share no occupation with another."""
    faulty = (runs.occupation == NONE) | np.isnan(logged.entry_s + logged.exit_s)
    faulty |= logged.handed_on != NONE
    faulty[logged.handed_on[logged.handed_on != NONE]] = True
    few = runs.last_place - runs.first_place < MOST_CIRCUITS
    return np.asarray(few & ~whole & (np.bincount(runs.run, faulty, len(whole)) == 0))


def _chained(
    log: Occupations, rows: Integers, layout: Layout, slack_s: float
) -> tuple[Integers, Flags]:
    """The first occupation of each one's chain, in which each begins while a neighbour lasts.

    Also whether it outlasts that neighbour, which takes a vehicle: a failed joint would not do it.
    """
    came_from = np.arange(len(rows))
    entry_s = log.entry_s[rows]
    timeline = Timeline(log.circuit[rows], entry_s)
    for neighbour in layout.neighbours[log.circuit[rows]].T:
        other = timeline.latest(neighbour, entry_s)
        hands_over = (other != NONE) & (entry_s[other] < entry_s)
        hands_over &= entry_s <= log.exit_s[rows[other]] + slack_s
        came_from = np.where(hands_over, other, came_from)
    moved = log.exit_s[rows] > log.exit_s[rows[came_from]]
    while (came_from[came_from] != came_from).any():
        came_from = came_from[came_from]
    return rows[came_from], moved


def _against_trains(
    log: Occupations, rows: Integers, trains: Integers, layout: Layout
) -> tuple[Flags, Flags, Flags]:
    """Of each row: whether trains use its circuit, are quicker, and came just before and after."""
    held_s, circuit = log.exit_s - log.entry_s, log.circuit[rows]
    usual_s = medians(held_s[trains], log.circuit[trains], len(layout.rear))[circuit]
    train_circuit = np.append(log.circuit[trains], NONE)
    train_s: Floats = np.append(log.seen_s[trains], np.nan)
    after = np.searchsorted(trains, rows)
    near = [
        (train_circuit[n] == circuit) & (np.abs(train_s[n] - log.seen_s[rows]) < NEARBY_S)
        for n in (after - 1, after)
    ]
    return ~np.isnan(usual_s), held_s[rows] > SLOW * usual_s, near[0] & near[1]


def _pieces_of_trains(
    log: Occupations, runs: Runs, layout: Layout, short: Flags, partial: Flags
) -> Flags:
    """By occupation: whether its short run ends where another soon begins further on, or begins so.

    a b c . . . . h i j     one train, which four circuits in a row did not report
    """
    others = np.flatnonzero(partial)
    first, last = runs.first_place[others], runs.last_place[others]
    began_s = log.seen_s[runs.first_occupation[others]]
    ended_s = log.seen_s[runs.occupation[runs.last][others]]

    def continues(rear: int | slice, front: int | slice) -> bool:
        gap, unseen_s = first[front] - last[rear], began_s[front] - ended_s[rear]
        same_route = layout.route[first[front]] == layout.route[last[rear]]
        return bool((same_route & (unseen_s > 0) & (unseen_s < gap * UNSEEN_S / 2)).any())

    piece = np.zeros(len(short), dtype=np.bool_)
    for n in np.flatnonzero(short[others]).tolist():
        piece[others[n]] = continues(n, slice(None)) or continues(slice(None), n)
    found = np.zeros(len(log.circuit), dtype=np.bool_)
    found[runs.occupation[piece[runs.run]]] = True
    return found
