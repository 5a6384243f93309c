"""What the log shows around an occupation: the questions that `explanations` asks of it.

In the sketches time runs to the right, and each line is one circuit, in running order:

    a  [======]         [ is an entry and ] an exit
    b      [======]     ? stands for one that was not logged
    c          ?=====]

A time that was not logged is NaN, and fails every comparison. So `a <= b` asks for proof, while
`not a > b` asks only that nothing speaks against it.
"""

from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.series import inner

NONE = -1  # no occupation, train, circuit or state
LOOK_BACK = 4  # occupations of each circuit
TAIL_FOLLOWS_S = 30.0  # after the head, where nothing else bounds it


class Log(NamedTuple):
    """The occupations, sorted by circuit and then by time."""

    circuit: Integers
    seen_s: Floats  # the entry, or the exit where that alone was logged
    entry_s: Floats
    recording: Integers  # how many outages came before it
    number: Integers  # of the train, or NONE
    first: Integers  # by circuit: its first occupation
    flicker_s: float
    slack_s: float  # how long a train may be out of sight between two circuits that both work


class Ways(NamedTuple):
    """The layout, as far as linking needs it."""

    rear: Integers
    neighbours: Integers
    moves: Integers
    begins_route: Flags
    may_end: Flags
    forks: Flags
    only_behind: Integers  # the circuit from which all trains come, or NONE
    only_way_on: Integers  # by state: the next circuit, or NONE where the routes part


class Links(NamedTuple):
    """Which occupation is which train's. A train has the number of its first occupation."""

    # By occupation:
    train: Integers  # NONE for an exit that is no train's, or the rest of a flicker
    position: Integers  # circuits since the train's first occupation, skipped ones included
    next_occupation: Integers  # of the same train, or NONE
    joined_to: Integers  # the earlier occupation of which this one is the rest, or NONE
    exit_s: Floats  # that of the last piece joined to it
    # By train:
    state: Integers
    origin: Integers  # the occupation that its tail left during its first one, or NONE
    circuits_seen: Integers


def no_links(exit_s: Floats) -> Links:
    train, position, next_occupation, joined_to, *by_train = np.full((7, len(exit_s)), NONE)
    return Links(train, position, next_occupation, joined_to, exit_s.copy(), *by_train)


@inner
def is_proven(circuits_seen: int) -> bool:
    """One circuit may show a phantom, but it takes a train to pass from one to the next."""
    return circuits_seen >= 2


@inner
def move(moves: Integers, state: int, circuit: int) -> tuple[int, int]:
    """The state of a train that is next seen on a circuit, and how many it skipped; or NONE."""
    for n in range(moves.shape[1]):
        if moves[state, n, 0] == circuit:
            return moves[state, n, 1], moves[state, n, 2]
    return NONE, 0


@inner
def latest_begun(log: Log, circuit: int, by_s: float) -> int:
    """The circuit's last occupation that had begun by then, or NONE."""
    low, high = log.first[circuit], log.first[circuit + 1]
    while low < high:
        middle = (low + high) // 2
        if log.seen_s[middle] <= by_s:
            low = middle + 1
        else:
            high = middle
    return low - 1 if low > log.first[circuit] else NONE


@inner
def left_by_tail(log: Log, links: Links, circuit: int, occupation: int) -> int:
    """A tail leaves one circuit while the train holds the next.

    circuit     ======]       this one, unless a train has gone on from it; or NONE
    occupation     [======]
    """
    entry_s, exit_s = log.seen_s[occupation], links.exit_s[occupation]
    until_s = entry_s + TAIL_FOLLOWS_S if np.isnan(exit_s) else exit_s
    last = latest_begun(log, circuit, until_s)
    for behind in range(last, max(last - 2, log.first[circuit] - 1), -1):
        unclaimed = links.next_occupation[behind] == NONE and links.joined_to[behind] == NONE
        entered_first = not log.entry_s[behind] > entry_s
        if unclaimed and entered_first and entry_s <= links.exit_s[behind] <= until_s:
            return behind if log.recording[behind] == log.recording[occupation] else NONE
    return NONE


@inner
def state_past_lost_entry(log: Log, ways: Ways, links: Links, state: int, occupation: int) -> int:
    """An exit shows which way a train came, although its entry was lost.

    the train   [=====]
    between         ?======]
    occupation          [======]    the state here; NONE if no circuit between shows this
    """
    for n in range(ways.moves.shape[1]):
        if ways.moves[state, n, 2] == 0:
            between = left_by_tail(log, links, ways.moves[state, n, 0], occupation)
            after, skipped = move(ways.moves, ways.moves[state, n, 1], log.circuit[occupation])
            entry_lost = between != NONE and np.isnan(log.entry_s[between])
            if entry_lost and after != NONE and skipped == 0:
                return after
    return NONE


@inner
def way_on(log: Log, ways: Ways, links: Links, state: int, occupation: int, but: int) -> int:
    """A train goes on into the next circuit before it leaves this one.

    occupation  [======]
    ahead           [======]    this one, unless it is `but` or a train has it; or NONE
    """
    exit_s = links.exit_s[occupation]
    for n in range(ways.moves.shape[1]):
        if ways.moves[state, n, 2] == 0:
            ahead = latest_begun(log, ways.moves[state, n, 0], exit_s)
            unclaimed = ahead != NONE and ahead != but and links.train[ahead] == NONE
            entered_later = unclaimed and log.entry_s[ahead] >= log.seen_s[occupation]
            if entered_later and links.exit_s[ahead] >= exit_s:
                return ahead
    return NONE


@inner
def was_stuck(log: Log, ways: Ways, links: Links, occupation: int, ahead: int) -> bool:
    """No train runs into an occupied circuit, so one that seems to have done shows it stuck.

        behind      [====]     [====]
        occupation     [================]

    Nothing lies behind a route's first circuit or a dead end to show it, so those may have been.
    """
    here, exit_s = log.circuit[occupation], links.exit_s[occupation]
    for behind in ways.neighbours[here]:
        if behind != NONE and behind != ahead:
            last = latest_begun(log, behind, exit_s)
            for other in range(last, max(last - 2, log.first[behind] - 1), -1):
                if log.seen_s[other] > log.seen_s[occupation] and links.exit_s[other] <= exit_s:
                    return True
    dead_end = ways.neighbours.shape[1] < 2 or ways.neighbours[here, 1] == NONE
    return bool((dead_end or ways.begins_route[here]) and not ways.begins_route[ahead])


@inner
def was_passed(log: Log, links: Links, head: int) -> bool:
    """Trains do not pass one another in a circuit: once a later one has gone on, this one is gone.

    head   [====]    [====]
    ahead               [====]
    """
    for later in range(head + 1, min(head + LOOK_BACK, log.first[log.circuit[head] + 1])):
        if links.next_occupation[later] != NONE:
            return True
    return False
