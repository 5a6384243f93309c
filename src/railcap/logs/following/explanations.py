"""Gives each spell to the train that explains it best.

A train's head enters the next circuit while it still holds the last, and its tail leaves them in
the same order. A spell that fits so is that train's. Otherwise each train in rear offers an
explanation that needs some fault of the recorder, and the cheapest wins. Nothing is learnt from
the traffic here, so a train is followed alike whichever day's window shows it.
"""

from math import atan
from typing import NamedTuple

import numpy as np

from railcap.logs.following.layout import Flags, Floats, Ints
from railcap.logs.following.series import inner, kernel

# What each explanation costs.
FITS = 0.0
NO_CLEAR_HERE = 1.0
FLICKERED = 1.2
TURNROUND = 1.5
NO_CLEAR_BEHIND = 2.0
NO_ENTRY_BETWEEN = 2.2
OUT_OF_SIGHT = 3.0
SKIPPED = 0.5  # more, for each circuit that did not report
LONG_FLICKER = 4.8
NEW_FROM_BEHIND = 5.0
STUCK_BEHIND = 6.0
NEW = 9.0
IMPOSSIBLE = 99.0
# Added where the train has been seen only once, and not where a route begins.
UNPROVEN = 4.5
# Added where the train may have ended its route, or would have reversed unseen.
FAR_FETCHED = 2.5
# Added where the log gives the two spells different train numbers, and taken off where the same.
NUMBER = 2.5

LONGEST_STAND_S = 3600.0  # a train that stands for longer was stabled, and leaves as a new run
UNSEEN_S = 120.0  # for each circuit that does not report
SOON_S = 30.0  # the same, for a train that may have ended its route
LONG_FLICKER_S = 20.0
LOOK_BACK = 4  # spells on each circuit


class Log(NamedTuple):
    """The spells, and where each circuit's begin among them."""

    circuit: Ints
    at: Floats
    on: Floats
    recording: Ints
    number: Ints
    first: Ints
    flicker_s: float
    slack_s: float


class Ways(NamedTuple):
    """The layout, as far as the kernel needs it."""

    rear: Ints
    neighbours: Ints
    moves: Ints
    begins_route: Flags
    may_end: Flags
    forks: Flags
    only_behind: Ints  # the circuit from which all trains come, or -1
    only_way_on: Ints  # by state: the next circuit, unless the routes part; or -1


class Links(NamedTuple):
    """A train has the number of its first spell."""

    # By spell:
    train: Ints  # -1 for a stray clear, or a spell that was joined to an earlier one
    position: Ints  # circuits since the train's first spell, skipped ones included
    then: Ints  # the train's next spell, or -1
    joined_to: Ints  # the earlier spell of which this one is the rest, or -1
    off: Floats  # that of the last spell joined to it
    # By train:
    state: Ints
    origin: Ints  # the spell that its tail left during its first one, or -1
    seen: Ints  # on how many circuits


@kernel
def link(log: Log, track: Ways, links: Links, order: Ints, latest: Ints) -> None:
    """Takes the spells in time order. Of those with one stamp, the perfect fits go first."""
    start = 0
    while start < len(order):
        end = start
        while end < len(order) and not log.at[order[end]] > log.at[order[start]]:
            latest[log.circuit[order[end]]] = order[end]
            end += 1
        while start < end:
            choice, cost, source, state, skipped = start, IMPOSSIBLE + 1, -1, -1, 0
            # Nearly every spell is on plain line, and fits the one train that is there.
            spell = order[start]
            behind = track.only_behind[log.circuit[spell]]
            head = latest[behind] if behind >= 0 else -1
            train = links.train[head] if head >= log.first[max(behind, 0)] else -1
            if (
                train >= 0
                and links.then[head] < 0
                and links.seen[train] >= 2
                and track.only_way_on[links.state[train]] == log.circuit[spell]
                and log.on[spell] <= links.off[head] <= links.off[spell]
                and log.on[spell] - log.at[head] <= LONGEST_STAND_S
                and log.number[head] == log.number[spell]
            ):
                cost, source, state = FITS, head, track.moves[links.state[train], 0, 1]
            for n in range(start, start if cost == FITS else end):
                offer = _explain(log, track, links, latest, order[n])
                if offer[0] < cost:
                    choice, (cost, source, state, skipped) = n, offer
                if cost < NO_CLEAR_HERE:
                    break
            spell = order[choice]
            order[choice], order[start] = order[start], spell
            start += 1
            if cost == IMPOSSIBLE:
                continue
            if state < 0:
                links.joined_to[spell], links.off[source] = source, links.off[spell]
            elif skipped < 0:
                links.train[spell], links.position[spell] = spell, 0
                links.state[spell], links.origin[spell] = state, source
                links.seen[spell] = 1 if source < 0 else 2
            else:
                train = links.train[spell] = links.train[source]
                links.position[spell] = links.position[source] + skipped + 1
                links.then[source], links.state[train] = spell, state
                links.seen[train] += 1


@inner
def _explain(
    log: Log, track: Ways, links: Links, latest: Ints, spell: int
) -> tuple[float, int, int, int]:
    """The cheapest explanation: its cost, the spell that it follows, a state and a skip.

    A skip of -1 begins a new train, and a state of -1 makes this the rest of the other spell.
    """
    here, at = log.circuit[spell], log.at[spell]
    stray = np.isnan(log.on[spell])
    best = (IMPOSSIBLE if stray else NEW), -1, here, -1
    for there in track.rear[here]:
        if there < 0:
            break
        for head in range(latest[there], max(latest[there] - LOOK_BACK, log.first[there] - 1), -1):
            if links.then[head] >= 0 or log.recording[head] != log.recording[spell]:
                continue
            train = links.train[head]
            if train >= 0 and at - log.at[head] <= LONGEST_STAND_S:
                state, skipped = _move(track, links.state[train], here)
                if skipped == 1:
                    narrower = _past_stray(log, track, links, links.state[train], spell)
                    state = state if narrower < 0 else narrower
                if state >= 0:
                    cost = _cost(log, track, links, head, spell, state, skipped)
                    if cost < best[0]:
                        best = cost, head, state, skipped
    if stray:
        return best
    earlier = _broken_off(log, track, links, spell) if best[0] > FLICKERED else -1
    if earlier >= 0:
        cost = FLICKERED if at - links.off[earlier] <= log.flicker_s else LONG_FLICKER
        if cost < best[0]:
            best = cost, earlier, -1, 0
    if best[0] > TURNROUND and not links.off[spell] - at <= log.flicker_s:
        for there in track.neighbours[here]:
            state, skipped = _move(track, there, here) if there >= 0 else (-1, 0)
            if state >= 0 and skipped == 0:
                cost, behind = _origin(log, track, links, there, spell)
                if cost < best[0]:
                    best = cost, behind, state, -1
    return best


@inner
def _cost(
    log: Log, track: Ways, links: Links, head: int, spell: int, state: int, skipped: int
) -> float:
    """What it takes to believe that the train whose head is on `head` went on to `spell`."""
    train, left = links.train[head], links.off[head]
    cost = _fault_cost(log, track, links, head, spell, state, skipped)
    doubted = cost > FITS
    if cost < IMPOSSIBLE and (doubted or track.forks[links.state[train]]):
        cost += _rival_cost(log, track, links, head, spell, state, doubted)
    if links.seen[train] < 2:
        if doubted and left - log.at[head] <= log.flicker_s:
            return IMPOSSIBLE
        if not track.begins_route[log.circuit[head]]:
            cost += IMPOSSIBLE if doubted and track.begins_route[log.circuit[spell]] else UNPROVEN
    if log.number[head] >= 0 and log.number[spell] >= 0:
        if log.number[head] == log.number[spell]:
            cost -= NUMBER
        else:
            cost += IMPOSSIBLE if doubted else NUMBER
    if cost > NEW:
        return IMPOSSIBLE
    # Between equals, the train whose tail moved first.
    return cost + (0.0 if np.isnan(left) else 0.1 * atan((left - log.at[spell]) / 60))


@inner
def _fault_cost(
    log: Log, track: Ways, links: Links, head: int, spell: int, state: int, skipped: int
) -> float:
    """The cheapest fault of the recorder that would put these two spells in one run."""
    was, here, at = links.state[links.train[head]], log.circuit[spell], log.at[spell]
    left, off = links.off[head], links.off[spell]
    unseen_s, lasts = at - left, not off - at <= log.flicker_s
    direct = skipped == 0 and not unseen_s > log.slack_s
    may_have_ended = bool(track.may_end[was] and unseen_s > 0)

    if np.isnan(log.on[spell]):
        within_s = SOON_S if may_have_ended else 2 * UNSEEN_S
        believed = skipped == 0 and 0 <= unseen_s <= within_s
        return OUT_OF_SIGHT if believed and links.seen[links.train[head]] >= 2 else IMPOSSIBLE
    if direct and left <= off and (lasts or unseen_s <= 0):
        return FITS
    goes_on = _goes_on(log, track, links, state, spell, spell) >= 0
    if not (lasts or goes_on):
        return IMPOSSIBLE
    if direct and np.isnan(left):
        return NO_CLEAR_BEHIND
    if direct and np.isnan(off):
        return NO_CLEAR_HERE
    if np.isnan(left) and np.isnan(off):
        return IMPOSSIBLE
    if left > off:
        believed = goes_on or (skipped == 0 and track.may_end[state])
        return STUCK_BEHIND + skipped * SKIPPED if believed else IMPOSSIBLE
    if skipped == 1 and _past_stray(log, track, links, was, spell) >= 0:
        if may_have_ended and unseen_s > 2 * UNSEEN_S:
            return IMPOSSIBLE
        return NO_ENTRY_BETWEEN + FAR_FETCHED * (may_have_ended and unseen_s > SOON_S)
    within_s = SOON_S if may_have_ended else UNSEEN_S * (skipped + 1 + np.isnan(left))
    if at - np.fmax(left, log.at[head]) > within_s:
        return IMPOSSIBLE
    if track.begins_route[here] and (np.isnan(left) or track.may_end[was]):
        return IMPOSSIBLE
    far_fetched = may_have_ended or here == log.circuit[head]
    return OUT_OF_SIGHT + skipped * SKIPPED + FAR_FETCHED * far_fetched


@inner
def _rival_cost(
    log: Log, track: Ways, links: Links, head: int, spell: int, state: int, doubted: bool
) -> float:
    """What speaks against the train: another way on for it, or a train that has passed it."""
    at, off = log.at[spell], links.off[spell]
    way_on = _goes_on(log, track, links, links.state[links.train[head]], head, spell)
    if not doubted:
        if way_on < 0:
            return 0.0
        ends = not track.may_end[state] and _goes_on(log, track, links, state, spell, spell) < 0
        return IMPOSSIBLE if ends and log.at[way_on] < off else SKIPPED
    for later in range(head + 1, min(head + LOOK_BACK, log.first[log.circuit[head] + 1])):
        if links.then[later] >= 0:
            return IMPOSSIBLE
    if way_on < 0:
        return 0.0
    # It is no rival if it is the rest of a flicker, or a later train's beyond a stuck circuit.
    piece = way_on - 1
    cut = log.circuit[piece] == log.circuit[way_on] != log.circuit[spell]
    if cut and log.at[head] < log.on[piece] < at < log.at[way_on]:
        return 0.0
    stuck = links.off[head] > off and _run_through(log, track, links, head, log.circuit[spell])
    return 0.0 if stuck else IMPOSSIBLE


@inner
def _move(track: Ways, state: int, circuit: int) -> tuple[int, int]:
    for n in range(track.moves.shape[1]):
        if track.moves[state, n, 0] == circuit:
            return track.moves[state, n, 1], track.moves[state, n, 2]
    return -1, 0


@inner
def _latest(log: Log, circuit: int, at: float) -> int:
    """The circuit's last spell that had begun by then, or -1."""
    low, high = log.first[circuit], log.first[circuit + 1]
    while low < high:
        middle = (low + high) // 2
        if log.at[middle] <= at:
            low = middle + 1
        else:
            high = middle
    return low - 1 if low > log.first[circuit] else -1


@inner
def _origin(log: Log, track: Ways, links: Links, circuit: int, spell: int) -> tuple[float, int]:
    """The cost of a new run that began on the circuit behind `spell`, and its spell there."""
    behind = _tail_leaves(log, links, circuit, spell)
    last = _latest(log, circuit, log.at[spell]) if behind < 0 else behind
    train = links.train[last] if last >= 0 and links.then[last] < 0 else -1
    ended = train >= 0 and links.seen[train] >= 2 and track.may_end[links.state[train]]
    turns = ended and track.begins_route[circuit] and log.recording[last] == log.recording[spell]
    if train >= 0 and _goes_on(log, track, links, links.state[train], last, spell) >= 0:
        return IMPOSSIBLE, last
    if behind >= 0:
        return (TURNROUND if turns else NEW_FROM_BEHIND), behind
    waits = turns and np.isnan(links.off[last]) and log.at[spell] - log.at[last] < LONGEST_STAND_S
    return (STUCK_BEHIND if waits else IMPOSSIBLE), last


@inner
def _tail_leaves(log: Log, links: Links, circuit: int, spell: int) -> int:
    """The circuit's spell that ends during `spell`, and from which no train has gone on; or -1."""
    at, off = log.at[spell], links.off[spell]
    until = at + UNSEEN_S / 4 if np.isnan(off) else off
    last = _latest(log, circuit, until)
    for behind in range(last, max(last - 2, log.first[circuit] - 1), -1):
        free = links.then[behind] < 0 and links.joined_to[behind] < 0
        if free and not log.on[behind] > at and at <= links.off[behind] <= until:
            return behind if log.recording[behind] == log.recording[spell] else -1
    return -1


@inner
def _past_stray(log: Log, track: Ways, links: Links, state: int, spell: int) -> int:
    """The state on reaching `spell` over a circuit that logged only the train's exit; or -1."""
    for n in range(track.moves.shape[1]):
        if track.moves[state, n, 2] == 0:
            between = _tail_leaves(log, links, track.moves[state, n, 0], spell)
            after, skipped = _move(track, track.moves[state, n, 1], log.circuit[spell])
            if between >= 0 and np.isnan(log.on[between]) and after >= 0 and skipped == 0:
                return after
    return -1


@inner
def _goes_on(log: Log, track: Ways, links: Links, state: int, spell: int, but: int) -> int:
    """An unclaimed spell, other than `but`, that would fit as the next after `spell`; or -1."""
    off = links.off[spell]
    for n in range(track.moves.shape[1]):
        if track.moves[state, n, 2] == 0:
            ahead = _latest(log, track.moves[state, n, 0], off)
            free = ahead >= 0 and ahead != but and links.train[ahead] < 0
            if free and log.on[ahead] >= log.at[spell] and links.off[ahead] >= off:
                return ahead
    return -1


@inner
def _run_through(log: Log, track: Ways, links: Links, spell: int, ahead: int) -> bool:
    """Whether another train came from behind during a spell, so that its circuit was stuck."""
    for neighbour in track.neighbours[log.circuit[spell]]:
        if neighbour >= 0 and neighbour != ahead:
            last = _latest(log, neighbour, links.off[spell])
            for other in range(last, max(last - 2, log.first[neighbour] - 1), -1):
                if log.at[other] > log.at[spell] and links.off[other] <= links.off[spell]:
                    return True
    # Nothing lies behind a route's first circuit or a dead end to show it.
    here = log.circuit[spell]
    dead_end = track.neighbours.shape[1] < 2 or track.neighbours[here, 1] < 0
    return bool((dead_end or track.begins_route[here]) and not track.begins_route[ahead])


@inner
def _broken_off(log: Log, track: Ways, links: Links, spell: int) -> int:
    """The earlier spell of the same circuit whose train was still there for this one; or -1."""
    at, off = log.at[spell], links.off[spell]
    lasts = not off - at <= log.flicker_s
    for earlier in range(spell - 1, max(spell - LOOK_BACK, log.first[log.circuit[spell]] - 1), -1):
        train, then, left = links.train[earlier], links.then[earlier], links.off[earlier]
        if train < 0 or (links.seen[train] < 2 and not np.isnan(left)):
            continue
        if log.recording[earlier] != log.recording[spell]:
            break
        if then < 0:  # the head has not been seen to leave
            if np.isnan(left):
                stays = track.may_end[links.state[train]] or links.seen[train] < 2
                within_s = UNSEEN_S / 2 if stays else LONGEST_STAND_S
                return earlier if at - log.at[earlier] <= within_s else -1
            if at - left <= log.flicker_s and not track.may_end[links.state[train]]:
                return earlier
            goes_on = _goes_on(log, track, links, links.state[train], spell, spell) >= 0
            within_s = LONG_FLICKER_S if track.may_end[links.state[train]] else UNSEEN_S
            return earlier if goes_on and at - left <= within_s else -1
        within = off <= links.off[then]
        return earlier if within and lasts and not at - left > LONG_FLICKER_S else -1
    return -1
