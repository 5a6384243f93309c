"""The explanations of an occupation, and what it costs to believe each.

An occupation is a train's next, the rest of one that flickered, or the first of a new run. Most
need no fault of the recorder. Each fault has a price, and the cheapest explanation wins. Nothing
is learnt from the traffic here, so a train is followed alike whichever day's window shows it.

`head` is the occupation of the circuit on which a train's head was last seen. `evidence` has the
key to the sketches.
"""

from math import atan
from typing import NamedTuple

import numpy as np

from railcap.arrays import Integers
from railcap.logs.following.evidence import (
    LOOK_BACK,
    NONE,
    Links,
    Log,
    Ways,
    is_proven,
    latest_begun,
    left_by_tail,
    move,
    state_past_lost_entry,
    was_passed,
    was_stuck,
    way_on,
)
from railcap.logs.following.series import inner

# What each explanation costs.
FITS = 0.0
EXIT_LOST_HERE = 1.0
FLICKERED = 1.2
TURNROUND = 1.5
EXIT_LOST_BEHIND = 2.0
ENTRY_LOST_BETWEEN = 2.2
OUT_OF_SIGHT = 3.0
LONG_FLICKER = 4.8
NEW_FROM_BEHIND = 5.0
STUCK_BEHIND = 6.0
NEW = 9.0
IMPOSSIBLE = 99.0
# What is added:
SKIPPED = 0.5  # for each circuit that did not report
OTHER_WAY_ON = 0.5  # where both ways at a fork would fit
FAR_FETCHED = 2.5  # where the train may have ended its route, or would have reversed unseen
UNPROVEN = 4.5  # where the train has been seen only once, and not where a route begins
NUMBER = 2.5  # where the log gives different train numbers; it is taken off where the same

LONGEST_STAND_S = 3600.0  # a train that stands for longer was stabled, and leaves as a new run
UNSEEN_S = 120.0  # for each circuit that does not report
SOON_S = 30.0  # the same, for a train that may have ended its route
LONG_FLICKER_S = 20.0

GOES_ON, IS_THE_REST, BEGINS_RUN = range(3)


class Explanation(NamedTuple):
    cost: float
    kind: int
    source: int  # the occupation that the train comes from, or that this is the rest of; or NONE
    state: int  # the train's, once it is here
    skipped: int


@inner
def explain(log: Log, ways: Ways, links: Links, latest: Integers, occupation: int) -> Explanation:
    """The cheapest explanation. `latest` is each circuit's last occupation so far."""
    best = _train_in_rear(log, ways, links, latest, occupation)
    if np.isnan(log.entry_s[occupation]):
        return best
    if best.cost > FLICKERED:
        earlier = _flickered_under_train(log, ways, links, occupation)
        if earlier != NONE:
            gap_s = log.seen_s[occupation] - links.exit_s[earlier]
            cost = FLICKERED if gap_s <= log.flicker_s else LONG_FLICKER
            if cost < best.cost:
                best = Explanation(cost, IS_THE_REST, earlier, NONE, 0)
    momentary = links.exit_s[occupation] - log.seen_s[occupation] <= log.flicker_s
    if best.cost > TURNROUND and not momentary:
        here = log.circuit[occupation]
        for behind in ways.neighbours[here]:
            state, skipped = move(ways.moves, behind, here) if behind != NONE else (NONE, 0)
            if state != NONE and skipped == 0:
                cost, origin = _run_begins_behind(log, ways, links, behind, occupation)
                if cost < best.cost:
                    best = Explanation(cost, BEGINS_RUN, origin, state, 0)
    return best


@inner
def _train_in_rear(
    log: Log, ways: Ways, links: Links, latest: Integers, occupation: int
) -> Explanation:
    """The likeliest of the trains that could come here next, or else one never seen before."""
    here = log.circuit[occupation]
    exit_alone = np.isnan(log.entry_s[occupation])  # which begins no run
    best = Explanation(IMPOSSIBLE if exit_alone else NEW, BEGINS_RUN, NONE, here, 0)
    for behind in ways.rear[here]:
        if behind == NONE:
            break
        oldest = max(latest[behind] - LOOK_BACK + 1, log.first[behind])
        for head in range(latest[behind], oldest - 1, -1):
            train = links.train[head]
            still_there = train != NONE and links.next_occupation[head] == NONE
            stabled = log.seen_s[occupation] - log.seen_s[head] > LONGEST_STAND_S
            if not still_there or stabled or log.recording[head] != log.recording[occupation]:
                continue
            state, skipped = move(ways.moves, links.state[train], here)
            if skipped == 1:
                shown = state_past_lost_entry(log, ways, links, links.state[train], occupation)
                state = state if shown == NONE else shown
            if state != NONE:
                cost = _cost_of_going_on(log, ways, links, head, occupation, state, skipped)
                if cost < best.cost:
                    best = Explanation(cost, GOES_ON, head, state, skipped)
    return best


@inner
def _cost_of_going_on(
    log: Log, ways: Ways, links: Links, head: int, occupation: int, state: int, skipped: int
) -> float:
    """What it takes to believe that the train at `head` went on to `occupation`."""
    train, left_s = links.train[head], links.exit_s[head]
    cost = _cheapest_fault(log, ways, links, head, occupation, state, skipped)
    needs_fault = cost > FITS
    if needs_fault and cost < IMPOSSIBLE:
        cost += IMPOSSIBLE if _is_elsewhere(log, ways, links, head, occupation) else 0.0
    elif not needs_fault and ways.forks[links.state[train]]:
        cost += _took_the_other_way(log, ways, links, head, occupation, state)

    # What only one circuit has shown may be a phantom, unless trains enter the line there.
    if not is_proven(links.circuits_seen[train]):
        if needs_fault and left_s - log.seen_s[head] <= log.flicker_s:
            return IMPOSSIBLE
        if not ways.begins_route[log.circuit[head]]:
            rather_new = needs_fault and ways.begins_route[log.circuit[occupation]]
            cost += IMPOSSIBLE if rather_new else UNPROVEN

    # A train may be given a new number on its way, but no repair joins two numbers.
    if log.number[head] != NONE and log.number[occupation] != NONE:
        if log.number[head] == log.number[occupation]:
            cost -= NUMBER
        else:
            cost += IMPOSSIBLE if needs_fault else NUMBER
    if cost > NEW:
        return IMPOSSIBLE
    # Between equals, it is the train whose tail moved first.
    return cost + (0.0 if np.isnan(left_s) else 0.1 * atan((left_s - log.seen_s[occupation]) / 60))


@inner
def _cheapest_fault(
    log: Log, ways: Ways, links: Links, head: int, occupation: int, state: int, skipped: int
) -> float:
    """The least that the recorder must have got wrong, if these two are one train's."""
    train, here = links.train[head], log.circuit[occupation]
    entry_s, exit_s, left_s = log.seen_s[occupation], links.exit_s[occupation], links.exit_s[head]
    unseen_s = entry_s - left_s  # negative while the train is on both circuits
    momentary = exit_s - entry_s <= log.flicker_s
    handed_over = skipped == 0 and not unseen_s > log.slack_s
    may_have_ended = bool(ways.may_end[links.state[train]] and unseen_s > 0)

    # An exit alone is the train's if its tail has just left the circuit behind.
    #     head        [======]
    #     occupation      ?======]
    if np.isnan(log.entry_s[occupation]):
        in_time = 0 <= unseen_s <= (SOON_S if may_have_ended else 2 * UNSEEN_S)
        believed = skipped == 0 and in_time and is_proven(links.circuits_seen[train])
        return OUT_OF_SIGHT if believed else IMPOSSIBLE

    # The head enters the next circuit while the train holds the last, and the tail follows.
    #     head        [======]
    #     occupation      [======]
    if handed_over and left_s <= exit_s and (unseen_s <= 0 or not momentary):
        return FITS

    # A moment's occupation from which nothing goes on is a phantom.
    goes_on = way_on(log, ways, links, state, occupation, occupation) != NONE
    if momentary and not goes_on:
        return IMPOSSIBLE

    # One exit may have been lost. With both, nothing shows that a train crossed a gap.
    #     head        [======?          [======]
    #     occupation      [======]          [======?
    if handed_over and np.isnan(left_s):
        return EXIT_LOST_BEHIND
    if handed_over and np.isnan(exit_s):
        return EXIT_LOST_HERE
    if np.isnan(left_s) and np.isnan(exit_s):
        return IMPOSSIBLE

    # A tail leaves circuits in their order, so one that clears after the next was stuck.
    #     head        [================]
    #     occupation      [======]
    if left_s > exit_s:
        believed = goes_on or (skipped == 0 and ways.may_end[state])
        return STUCK_BEHIND + skipped * SKIPPED if believed else IMPOSSIBLE

    # A circuit between the two logged the train's exit, though not its entry.
    was = links.state[train]
    if skipped == 1 and state_past_lost_entry(log, ways, links, was, occupation) != NONE:
        if may_have_ended and unseen_s > 2 * UNSEEN_S:
            return IMPOSSIBLE
        return ENTRY_LOST_BETWEEN + FAR_FETCHED * (may_have_ended and unseen_s > SOON_S)

    # A train is out of sight on circuits that do not report, but not for long. Where a route
    # begins, what appears is rather a new train.
    #     head        [======]
    #     (silent)
    #     occupation             [======]
    longest_s = SOON_S if may_have_ended else UNSEEN_S * (skipped + 1 + np.isnan(left_s))
    if entry_s - np.fmax(left_s, log.seen_s[head]) > longest_s:
        return IMPOSSIBLE
    if ways.begins_route[here] and (np.isnan(left_s) or ways.may_end[was]):
        return IMPOSSIBLE
    reversed_unseen = here == log.circuit[head]
    return OUT_OF_SIGHT + skipped * SKIPPED + FAR_FETCHED * (may_have_ended or reversed_unseen)


@inner
def _took_the_other_way(
    log: Log, ways: Ways, links: Links, head: int, occupation: int, state: int
) -> float:
    """Where both ways at a fork are occupied, the train took the one that leads on.

    head        [========]
    occupation    [========]     a phantom, if nothing follows it
    other way        [========]
    """
    other = way_on(log, ways, links, links.state[links.train[head]], head, occupation)
    if other == NONE:
        return 0.0
    goes_on = ways.may_end[state] or way_on(log, ways, links, state, occupation, occupation) != NONE
    both_at_once = log.seen_s[other] < links.exit_s[occupation]
    return IMPOSSIBLE if both_at_once and not goes_on else OTHER_WAY_ON


@inner
def _is_elsewhere(log: Log, ways: Ways, links: Links, head: int, occupation: int) -> bool:
    """No fault is assumed for a train that another has passed, or that has a faultless way on.

    That way on proves nothing if it is the rest of a flicker, or a later train's that ran through
    a stuck circuit.
    """
    if was_passed(log, links, head):
        return True
    other = way_on(log, ways, links, links.state[links.train[head]], head, occupation)
    if other == NONE:
        return False
    here, piece = log.circuit[occupation], other - 1
    if log.circuit[piece] == log.circuit[other] != here and (
        log.seen_s[head] < log.entry_s[piece] < log.seen_s[occupation] < log.seen_s[other]
    ):
        return False
    clears_late = links.exit_s[head] > links.exit_s[occupation]
    return not (clears_late and was_stuck(log, ways, links, head, here))


@inner
def _run_begins_behind(
    log: Log, ways: Ways, links: Links, circuit: int, occupation: int
) -> tuple[float, int]:
    """A run may begin with a train that already stood on the circuit behind.

        circuit     [==============]      another run ended here, or none is known to have
        occupation              [======]

    Returns the cost, and the train's occupation of that circuit.
    """
    entry_s = log.seen_s[occupation]
    left = left_by_tail(log, links, circuit, occupation)
    origin = latest_begun(log, circuit, entry_s) if left == NONE else left
    stands = origin != NONE and links.next_occupation[origin] == NONE
    arrival = links.train[origin] if stands else NONE
    if arrival == NONE:
        return (IMPOSSIBLE if left == NONE else NEW_FROM_BEHIND), origin
    if way_on(log, ways, links, links.state[arrival], origin, occupation) != NONE:
        return IMPOSSIBLE, origin
    ended = is_proven(links.circuits_seen[arrival]) and ways.may_end[links.state[arrival]]
    no_outage = log.recording[origin] == log.recording[occupation]
    turns_round = ended and ways.begins_route[circuit] and no_outage
    if left != NONE:
        return (TURNROUND if turns_round else NEW_FROM_BEHIND), origin
    exit_lost = np.isnan(links.exit_s[origin]) and entry_s - log.seen_s[origin] < LONGEST_STAND_S
    return (STUCK_BEHIND if turns_round and exit_lost else IMPOSSIBLE), origin


@inner
def _flickered_under_train(log: Log, ways: Ways, links: Links, occupation: int) -> int:
    """The circuit's earlier occupation whose train was still there for this one; or NONE."""
    oldest = max(occupation - LOOK_BACK + 1, log.first[log.circuit[occupation]])
    for earlier in range(occupation - 1, oldest - 1, -1):
        train = links.train[earlier]
        if train == NONE:
            continue
        if not is_proven(links.circuits_seen[train]) and not np.isnan(links.exit_s[earlier]):
            continue  # a phantom
        if log.recording[earlier] != log.recording[occupation]:
            break
        return earlier if _was_still_there(log, ways, links, earlier, occupation) else NONE
    return NONE


@inner
def _was_still_there(log: Log, ways: Ways, links: Links, earlier: int, occupation: int) -> bool:
    """Whether the train of a circuit's `earlier` occupation caused this one too."""
    train, ahead = links.train[earlier], links.next_occupation[earlier]
    entry_s, exit_s = log.seen_s[occupation], links.exit_s[occupation]
    gap_s, may_end = entry_s - links.exit_s[earlier], ways.may_end[links.state[train]]

    # With its head in the next circuit, its tail must leave this one first.
    #     here   [====]  [====]
    #     ahead     [============]
    if ahead != NONE:
        momentary = exit_s - entry_s <= log.flicker_s
        return bool(exit_s <= links.exit_s[ahead] and not momentary and not gap_s > LONG_FLICKER_S)

    # A train that has neither gone on nor cleared the circuit is still on it.
    #     here   [====?  [====]
    if np.isnan(gap_s):
        may_be_gone = may_end or not is_proven(links.circuits_seen[train])
        longest_s = UNSEEN_S / 2 if may_be_gone else LONGEST_STAND_S
        return bool(entry_s - log.seen_s[earlier] <= longest_s)

    # A train does not vanish in mid-route. After more than a moment, it must be seen to go on.
    #     here   [====]      [====]
    #     ahead                [======]
    if gap_s <= log.flicker_s and not may_end:
        return True
    goes_on = way_on(log, ways, links, links.state[train], occupation, occupation) != NONE
    return bool(goes_on and gap_s <= (LONG_FLICKER_S if may_end else UNSEEN_S))
