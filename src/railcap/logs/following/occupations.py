"""Occupations: the stretches of time for which each circuit was logged occupied, flicker mended."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.changes import Changes
from railcap.logs.following.layout import LONGEST_SKIP, Layout
from railcap.logs.following.series import closes, either, following, opens
from railcap.logs.following.timeline import Timeline

SHORTEST_TURNROUND_S = 15.0
QUICKEST_FOLLOWER_S = 1.0  # from a circuit clearing to the next train entering it
RESTATED_WITHIN_S = 600.0  # a later row that says occupied again is taken for another train
RELAY_S = 1.0  # by which two relays may differ in reporting one passing
SAME_DUMP_S = 1.5  # quicker than a train passes a joint


@dataclass(frozen=True)
class Occupations:
    """Sorted by circuit, then time. One of `entry_s` and `exit_s` is NaN where its row was lost."""

    circuit: Integers
    entry_s: Floats
    exit_s: Floats
    recording: Integers  # how many outages came before it
    row: Integers  # of its first event
    flickered: Flags
    parted: Flags  # it ends, and the next begins, at no logged time

    @cached_property
    def seen_s(self) -> Floats:
        return np.fmin(self.entry_s, self.exit_s)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self.circuit, self.seen_s)

    def latest(self, circuit: Integers, time_s: Floats) -> Integers:
        """The last occupation of each circuit that had begun by then; -1 where there is none."""
        return self._timeline.latest(circuit, time_s)

    def only(self, kept: Flags | Integers, exit_s: Floats, flickered: Flags) -> "Occupations":
        parts = self.circuit[kept], self.entry_s[kept], exit_s, self.recording[kept], self.row[kept]
        return Occupations(*parts, flickered, self.parted[kept])


def find_occupations(
    changes: Changes, resumed_at: Floats, layout: Layout, flicker_s: float
) -> Occupations:
    recording = np.searchsorted(resumed_at, changes.logged_s, side="right")
    echoes = ~opens(changes.circuit, changes.occupied)
    if echoes.any():
        sent_twice = changes.logged_s - np.roll(changes.logged_s, 1) <= flicker_s
        again = echoes & sent_twice
        again[_still_occupied(changes, echoes, recording, layout)] = True
        changes, recording = changes.only(~again), recording[~again]
    occupied, logged_s = changes.occupied, changes.logged_s
    paired = occupied & ~np.roll(occupied, -1) & ~closes(changes.circuit, recording)
    begins = np.flatnonzero(~np.roll(paired, 1))
    entry_s = np.where(occupied, logged_s, np.nan)[begins]
    exit_s = np.where(paired, np.roll(logged_s, -1), np.where(occupied, np.nan, logged_s))[begins]
    steady = np.zeros(len(begins), dtype=np.bool_)
    circuit, row = changes.circuit[begins], changes.row[begins]
    log = Occupations(circuit, entry_s, exit_s, recording[begins], row, steady, steady)
    return _part_at_reversals(_align_points(_join_flicker(log, layout, flicker_s), layout), layout)


def _still_occupied(
    changes: Changes, echoes: Flags, recording: Integers, layout: Layout
) -> Integers:
    """The rows that say occupied once more of the same train, as a partial dump does.

    Had a clear been lost between two trains, a neighbour would have been occupied and cleared
    between the first row and the circuit's next clear, or would lack a row of its own.
    """
    circuit, time_s = changes.circuit, changes.logged_s
    rows = np.flatnonzero(echoes & changes.occupied)
    if not len(rows):
        return rows
    starts = np.append(np.flatnonzero(~echoes), len(time_s) - 1)
    stretch = np.searchsorted(starts[:-1], rows)
    first, clear = starts[stretch - 1], starts[stretch]
    same = (circuit[clear] == circuit[rows]) & ~changes.occupied[clear]
    same &= recording[first] == recording[clear]
    same &= time_s[rows] - time_s[first] < RESTATED_WITHIN_S
    timeline = Timeline(circuit, time_s)
    for neighbour in layout.neighbours[circuit[rows]].T:
        latest = timeline.latest(neighbour, time_s[clear])
        for row in (np.maximum(latest - back, 1) for back in range(3)):
            meanwhile = (latest >= 0) & (circuit[row - 1] == neighbour)
            meanwhile &= time_s[row] > time_s[first]
            passed = ~(changes.occupied[row] | echoes[row] | echoes[row - 1])
            passed &= time_s[row - 1] > time_s[first]
            lost_a_row = echoes[row] & (np.abs(time_s[row] - time_s[rows]) > SAME_DUMP_S)
            same &= ~(meanwhile & (passed | lost_a_row))
    return np.asarray(rows[same])


def _join_flicker(log: Occupations, layout: Layout, flicker_s: float) -> Occupations:
    """Joins occupations that a moment parts, unless the neighbours show two trains."""
    brief = ~opens(log.circuit, log.recording)
    brief &= log.entry_s - np.roll(log.exit_s, 1) <= flicker_s
    second = np.flatnonzero(brief)
    if not len(second):
        return log
    brief[second[_handed_over(log, brief, layout, flicker_s)]] = False
    first = np.flatnonzero(~brief)
    last = np.append(first[1:], len(brief)) - 1
    # An occupation must keep one logged time, by which it is found.
    last = np.where(np.isnan(log.entry_s[first]) & np.isnan(log.exit_s[last]), first, last)
    return log.only(first, log.exit_s[last], last > first)


def _handed_over(log: Occupations, brief: Flags, layout: Layout, flicker_s: float) -> Flags:
    """Which `brief` gaps lie between two trains.

        behind        [=======]        the follower
        here    [=======] [========]
        ahead       [========]         the leader

    A neighbour shows it by being occupied in the gap, and for less long than the joined occupation
    would be: a single train cannot enter a circuit after this one and also leave it sooner. One
    that may be flickering itself needs a second witness, or a gap that a follower could close.
    """
    over_by = either(log.exit_s, following(log.seen_s, closes(log.circuit)))
    first = np.flatnonzero(~brief)
    joined = np.cumsum(~brief) - 1
    joined_entry_s = log.entry_s[first]
    joined_exit_s = over_by[np.append(first[1:], len(brief)) - 1]
    second = np.flatnonzero(brief)
    begins, ends = either(joined_entry_s[joined[second]], -np.inf), joined_exit_s[joined[second]]
    gap_from, gap_until = log.exit_s[second - 1], log.entry_s[second]
    circuit, wide = log.circuit[second], gap_until - gap_from >= QUICKEST_FOLLOWER_S
    votes = wide.astype(np.int64)
    sides = votes + (layout.begins_route[circuit] | layout.ends_route[circuit])
    for neighbour in layout.neighbours[circuit].T:
        latest = log.latest(neighbour, gap_until)
        # Where the neighbour's entry was lost, its occupation comes after the gap.
        for other in (latest, np.minimum(latest + 1, len(brief) - 1)):
            entry_s, exit_s = log.entry_s[other], over_by[other]
            whole_entry_s = joined_entry_s[joined[other]]
            whole_exit_s = joined_exit_s[joined[other]]
            there = (neighbour >= 0) & (log.circuit[other] == neighbour) & ~(entry_s > gap_until)
            there &= (exit_s >= gap_from) & ~(whole_exit_s - whole_entry_s <= flicker_s)
            sides += there
            votes += there & ~(entry_s <= begins) & (exit_s < ends)
            votes += there & ~(whole_entry_s <= begins) & (whole_exit_s < ends)
    return (votes >= 2) & (sides >= 2)  # the leader is on one side, the follower on the other


def _align_points(log: Occupations, layout: Layout) -> Occupations:
    """A circuit of no length is entered with the next and left with the last, whatever its relay.

    before  [========]
    point        [===]
    next         [========]
    """
    rows = np.flatnonzero(np.isin(log.circuit, layout.circuit[layout.point]))
    for _ in range(LONGEST_SKIP if len(rows) else 0):  # for several in a row
        entry_s, exit_s = log.entry_s.copy(), log.exit_s.copy()
        for neighbour in layout.neighbours[log.circuit[rows]].T:
            other = log.latest(neighbour, log.entry_s[rows])
            late_s, early_s = entry_s[rows] - entry_s[other], exit_s[other] - exit_s[rows]
            for times_s, off_s in ((entry_s, late_s), (exit_s, early_s)):
                same = (other >= 0) & (off_s > 0) & (off_s <= RELAY_S)
                times_s[rows[same]] = times_s[other[same]]
        log = replace(log, entry_s=entry_s, exit_s=exit_s)
    return log


def _part_at_reversals(log: Occupations, layout: Layout) -> Occupations:
    """A train longer than the circuit on which it reverses holds the one before it throughout.

        before  [=========|=========]
        turn         [=========]

    That occupation is two passages, which part halfway through the other circuit's occupation.
    """
    if not len(layout.turns):
        return log
    parted, halfway = [], []
    for before, turn in layout.turns:
        inner = np.flatnonzero(log.circuit == turn)
        outer = log.latest(np.full(len(inner), before), log.entry_s[inner])
        nested = (outer >= 0) & (log.exit_s[outer] > log.exit_s[inner])
        nested &= log.exit_s[inner] - log.entry_s[inner] > SHORTEST_TURNROUND_S
        parted.append(outer[nested])
        halfway.append((log.entry_s[inner] + log.exit_s[inner])[nested] / 2)
    rows, first = np.unique(np.concatenate(parted), return_index=True)
    time_s = np.concatenate(halfway)[first]
    kept = np.insert(np.arange(len(log.entry_s)), rows, rows)
    result = log.only(kept, log.exit_s[kept], log.flickered[kept])
    inward = rows + np.arange(len(rows))
    result.exit_s[inward] = result.entry_s[inward + 1] = time_s
    result.parted[inward] = True
    return result
