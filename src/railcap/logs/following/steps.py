"""From a train describer's messages to occupations, linked into trains.

A describer moves each train's number from berth to berth as its head passes the signals:

    interpose 2A10 in a      a  [======]
    step 2A10 from a to b    b         [======]
    step 2A10 from b to c    c                [======]
    cancel 2A10 in c

A number names a train only while it is in a berth, since it may be used again or by two trains at
once. So steps link the berths, and numbers serve only to mend the chain where it breaks.
"""

from collections import defaultdict
from dataclasses import dataclass, fields
from functools import cache

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.evidence import NONE, Links, no_links
from railcap.logs.following.explanations import LONGEST_STAND_S, UNSEEN_S
from railcap.logs.following.layout import LONGEST_SKIP, Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.outages import SHORTEST_S, Outage
from railcap.logs.following.series import closes, opens, ranks
from railcap.warehouse.instants import seconds_of

SENT_TWICE_S = 10.0
RENUMBERED_S = 60.0  # between cancelling a train's number and interposing its new one
LOST_STEP_S = 600.0  # a number that reappears later than this, and UNSEEN_S a berth, is reused
FEWEST_HEARTBEATS = 10
NO_HEARTBEAT_S = 300.0


@dataclass(frozen=True)
class _Stays:
    """Each stay of a number in a berth, sorted by berth and then by time."""

    berth: Integers
    number: Integers
    entry_s: Floats
    exit_s: Floats
    came_by: Integers  # the message's row, or NONE if it was lost
    left_by: Integers
    interposed: Flags
    cancelled: Flags

    @property
    def seen_s(self) -> Floats:
        return np.fmin(self.entry_s, self.exit_s)

    @property
    def last_seen_s(self) -> Floats:
        return np.fmax(self.entry_s, self.exit_s)

    def only(self, kept: Integers) -> "_Stays":
        return _Stays(*(getattr(self, field.name)[kept] for field in fields(self)))


def follow_steps(
    events: pl.DataFrame, layout: Layout
) -> tuple[Occupations, Links, list[Outage], Integers]:
    """An occupation's exit is the head's here. The last part is the rows that repeat another."""
    stays, repeats = _read_stays(events, layout)
    came_into = np.full(events.height + 1, NONE)
    came_into[stays.came_by] = np.arange(len(stays.berth))
    ahead = np.where(stays.left_by == NONE, NONE, came_into[stays.left_by])
    _mend_lost_steps(stays, ahead, layout)
    _mend_new_numbers(stays, ahead)
    outages = _outages(stays, ahead, events, layout)
    stays, ahead = _one_stay_a_berth(stays, ahead)
    resumed_s = np.array([outage.silent_until for outage in outages])
    never = np.zeros(len(ahead), dtype=np.bool_)
    log = Occupations(
        circuit=stays.berth,
        entry_s=stays.entry_s,
        exit_s=stays.exit_s,
        recording=np.searchsorted(resumed_s, stays.seen_s, side="right"),
        # A wrong number is put right before the train leaves, so the step out has the true one.
        row=np.where(
            (stays.left_by == NONE) | stays.cancelled & (stays.came_by != NONE),
            stays.came_by,
            stays.left_by,
        ),
        flickered=never,
        parted=never,
    )
    return log, _trains(log, ahead, layout), outages, repeats


def _read_stays(events: pl.DataFrame, layout: Layout) -> tuple[_Stays, Integers]:
    """A stay lasts from a message that brings a number to the next that takes it away."""
    messages, logged_s = events["kind"] == "step", seconds_of(events["logged_at"])
    cancels, interposes = (
        (events["value"] == value).fill_null(False).to_numpy() for value in ("cancel", "interpose")
    )
    named = layout.numbers(events["element"], messages)
    to = np.where(cancels, NONE, named)
    away = np.where(cancels, named, layout.numbers(events["from_element"], messages))
    coming, going = np.flatnonzero(to != NONE), np.flatnonzero(away != NONE)
    row, berth = np.append(coming, going), np.append(to[coming], away[going])
    leaves, number = np.arange(len(row)) >= len(coming), ranks(events["train_number"])[row]

    # A cancel need not say which number it takes away.
    order = np.lexsort((row, berth))
    row, berth, leaves, number = row[order], berth[order], leaves[order], number[order]
    latest = np.maximum.accumulate(np.where(~leaves | opens(berth), np.arange(len(row)), 0))
    number = np.where(cancels[row] & (number == NONE), number[latest], number)

    order = np.lexsort((leaves, logged_s[row], number, berth))
    row, berth, leaves, number = row[order], berth[order], leaves[order], number[order]
    again = ~opens(berth, number, leaves, to[row], away[row])
    again &= np.diff(logged_s[row], prepend=np.nan) <= SENT_TWICE_S
    repeats = np.unique(row[again])
    row, berth, leaves, number = row[~again], berth[~again], leaves[~again], number[~again]

    paired = ~leaves & np.roll(leaves, -1) & ~closes(berth, number)
    came_by = np.where(leaves, NONE, row)
    left_by = np.where(paired, np.roll(row, -1), np.where(leaves, row, NONE))
    entry_s, exit_s = (np.where(by == NONE, np.nan, logged_s[by]) for by in (came_by, left_by))
    by_hand = interposes[came_by] & (came_by != NONE), cancels[left_by] & (left_by != NONE)
    stays = _Stays(berth, number, entry_s, exit_s, came_by, left_by, *by_hand)
    first = np.flatnonzero(~np.roll(paired, 1))
    return stays.only(first[np.lexsort((row[first], logged_s[row[first]], berth[first]))]), repeats


def _entered(ahead: Integers) -> Flags:
    """Whether each stay follows another."""
    return np.bincount(ahead[ahead != NONE], minlength=len(ahead)) > 0


def _mend_lost_steps(stays: _Stays, ahead: Integers, layout: Layout) -> None:
    """A number that vanishes, and soon turns up further along, is still the same train's.

    a  [2A10==?
    b         ?=======]     the step from a to b was lost, or the signaller moved it by hand
    c                 [2A10==]
    """
    berths_to = cache(lambda a, b: min((len(way) + 1 for way in layout.ways_to(a, b)), default=0))
    seen_s, last_seen_s, entered = stays.seen_s, stays.last_seen_s, _entered(ahead)
    loose = np.flatnonzero(((ahead == NONE) | ~entered) & (stays.number != NONE))
    vanished: defaultdict[int, list[int]] = defaultdict(list)
    for stay in loose[np.lexsort((stays.came_by[loose] == NONE, seen_s[loose]))].tolist():
        rear = vanished[stays.number[stay]]
        rear[:] = [n for n in rear[-8:] if seen_s[stay] - last_seen_s[n] < LONGEST_STAND_S]
        offers = []
        # Where a route begins, a number that is interposed belongs to a new train.
        new = stays.interposed[stay] and layout.begins_route[stays.berth[stay]]
        for n in () if entered[stay] or new else rear:
            berths = berths_to(stays.berth[n], stays.berth[stay])
            unseen_s = seen_s[stay] - last_seen_s[n]
            lost = NONE in (stays.left_by[n], stays.came_by[stay])
            in_time = 0 <= unseen_s <= LOST_STEP_S * lost + UNSEEN_S * berths
            if berths and in_time and (lost or berths <= LONGEST_SKIP):
                offers.append((berths, unseen_s, n))
        if offers:
            ahead[min(offers)[2]] = stay
            rear.remove(min(offers)[2])
        if ahead[stay] == NONE:
            rear.append(stay)


def _mend_new_numbers(stays: _Stays, ahead: Integers) -> None:
    """A number that never steps out of a berth, and the next that never stepped in, are one train.

    a  [2A10==]
    b         [2A10==?  [2B20==]
    c                          [2B20==]
    """
    stayed = (ahead == NONE) & ((stays.left_by == NONE) | stays.cancelled) & ~closes(stays.berth)
    appeared = ~_entered(ahead) & ((stays.came_by == NONE) | stays.interposed)
    old = np.flatnonzero(stayed & np.roll(appeared, -1))
    longest_s = np.where(stays.cancelled[old], RENUMBERED_S, LONGEST_STAND_S)
    old = old[stays.seen_s[old + 1] - stays.last_seen_s[old] <= longest_s]
    ahead[old] = old + 1


def _one_stay_a_berth(stays: _Stays, ahead: Integers) -> tuple[_Stays, Integers]:
    """Merges a train's stays under several numbers, and drops the numbers that never moved."""
    renumbered = (ahead == np.arange(len(ahead)) + 1) & ~closes(stays.berth)
    first, last = np.flatnonzero(~np.roll(renumbered, 1)), np.flatnonzero(~renumbered)
    merged = stays.only(first)
    for name in ("exit_s", "left_by", "cancelled"):
        getattr(merged, name)[:] = getattr(stays, name)[last]
    ahead = np.where(ahead[last] == NONE, NONE, np.searchsorted(first, ahead[last], "right") - 1)
    entered = _entered(ahead)
    # The signaller moves a number some time after the train.
    merged.entry_s[merged.interposed & entered & ~np.isnan(merged.exit_s)] = np.nan
    merged.exit_s[merged.cancelled & (ahead != NONE) & ~np.isnan(merged.entry_s)] = np.nan

    stepped = (merged.came_by != NONE) & ~merged.interposed
    stepped |= (merged.left_by != NONE) & ~merged.cancelled
    timed = ~np.isnan(merged.seen_s)
    while (untimed := (ahead != NONE) & ~timed[ahead]).any():
        ahead[untimed] = ahead[ahead[untimed]]
    kept = np.flatnonzero((stepped | entered | (ahead != NONE)) & timed)
    kept = kept[np.lexsort((merged.seen_s[kept], merged.berth[kept]))]
    renamed = np.full(len(ahead) + 1, NONE)
    renamed[kept] = np.arange(len(kept))
    return merged.only(kept), renamed[ahead[kept]]


def _trains(log: Occupations, ahead: Integers, layout: Layout) -> Links:
    """Walks each chain along the routes. Where none leads on, a new run begins."""

    @cache
    def go_on(state: int, behind: int, berth: int) -> tuple[int, int]:
        """The next state and the berths skipped, or -1 of them if a run begins here."""
        move = layout.move(state, berth) if state != NONE else None
        if move and move[1] == 0:
            return move
        fresh = layout.move(behind, berth)
        if fresh and fresh[1] == 0:
            return fresh[0], -1
        if move or state == NONE:
            return move or (NONE, 0)
        ways = [(after, len(between)) for between, after in layout.ways_to(state, berth).items()]
        return ways[0] if len(ways) == 1 else (NONE, 0)

    links = no_links(log.exit_s)
    berth, following = log.circuit.tolist(), ahead.tolist()
    stabled = (log.exit_s - log.entry_s > LONGEST_STAND_S).tolist()
    for start in np.flatnonzero(~_entered(ahead)).tolist():
        run, positions, state, origin = [start], [0], berth[start], NONE
        while (stay := following[run[-1]]) != NONE:
            head = run[-1]
            after, skipped = go_on(NONE if stabled[head] else state, berth[head], berth[stay])
            if after == NONE or skipped < 0:
                _record(links, run, positions, state, origin)
                run, positions, origin = [stay], [0], NONE if after == NONE else head
                state = berth[stay] if after == NONE else after
            else:
                run.append(stay)
                positions.append(positions[-1] + skipped + 1)
                state = after
        _record(links, run, positions, state, origin)
    return links


def _record(links: Links, run: list[int], positions: list[int], state: int, origin: int) -> None:
    train = run[0]
    links.train[run], links.position[run] = train, positions
    links.next_occupation[run[:-1]] = run[1:]
    links.state[train], links.origin[train] = state, origin
    links.circuits_seen[train] = len(run) + (origin != NONE)


def _outages(stays: _Stays, ahead: Integers, events: pl.DataFrame, layout: Layout) -> list[Outage]:
    """A silence is an outage if most trains on the line lost steps in it, or heartbeats stopped."""
    heard_s = seconds_of(events["logged_at"])
    beats = (events["kind"] == "other") & (events["value"] == "heartbeat")
    beats_s, no_beat_s = np.diff(heard_s[beats.fill_null(False).to_numpy()]), np.inf
    if len(beats_s) >= FEWEST_HEARTBEATS:
        no_beat_s = max(NO_HEARTBEAT_S, 5 * float(np.median(beats_s)))
    silences = np.flatnonzero(np.diff(heard_s) >= SHORTEST_S)
    from_s, until_s = heard_s[silences], heard_s[silences + 1]

    def by_then(times_s: Floats, limits_s: Floats) -> Integers:
        return np.searchsorted(np.sort(times_s), limits_s, side="right")

    entry_s, exit_s = stays.entry_s, stays.exit_s
    went_on = np.where(
        ahead == NONE, ~layout.ends_route[stays.berth], stays.berth[ahead] != stays.berth
    )
    vanished, timed = np.isnan(exit_s) & went_on, ~np.isnan(entry_s + exit_s)
    found_s = np.where(ahead == NONE, entry_s + LOST_STEP_S, stays.seen_s[ahead])
    appeared_s = exit_s[np.isnan(entry_s) & ~_entered(ahead)]
    cut = by_then(entry_s[vanished], from_s) - by_then(found_s[vanished], from_s)
    came = by_then(appeared_s, until_s + UNSEEN_S) - by_then(appeared_s, from_s)
    sound = by_then(entry_s[timed], from_s) - by_then(exit_s[timed], from_s)
    lost = np.maximum(cut, came)

    # Single lost steps span a silence too, as many as the log's rate of loss makes likely.
    by_chance = (lost + sound) * (vanished.sum() + len(appeared_s)) / max(len(ahead), 1)
    enough = 1.5 + by_chance + 4 * np.sqrt(by_chance)
    outages: list[Outage] = []
    found = ((lost >= enough) & (lost >= sound)) | (until_s - from_s > no_beat_s)
    # The trains that lost steps in an outage also span the lulls beside it.
    for n in sorted(np.flatnonzero(found), key=lambda n: from_s[n] - until_s[n]):
        beatless = until_s[n] - from_s[n] > no_beat_s
        beside = any(
            from_s[n] < o.silent_until + LOST_STEP_S and until_s[n] > o.silent_from - LOST_STEP_S
            for o in outages
        )
        if beatless or not beside:
            evidence = "the heartbeats stopped" if beatless else f"{lost[n]} trains lost steps"
            outages.append(Outage(from_s[n], until_s[n], evidence, not cut[n], not came[n]))
    return sorted(outages, key=lambda outage: outage.silent_from)
