"""Spells: the stretches of time for which each circuit was logged occupied, flicker mended."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from railcap.logs.following.changes import Changes
from railcap.logs.following.layout import Flags, Floats, Ints, Layout
from railcap.logs.following.series import closes, either, following, opens
from railcap.logs.following.timeline import Timeline

SHORTEST_TURNROUND_S = 15.0
QUICKEST_FOLLOWER_S = 1.0  # from a circuit clearing to the next train entering it
RESTATED_WITHIN_S = 600.0  # a later row that says occupied again is taken for another train
SAME_DUMP_S = 1.5  # quicker than a train passes a joint


@dataclass(frozen=True)
class Spells:
    """Sorted by circuit, then time. One of `on` and `off` is NaN where its row was lost."""

    circuit: Ints
    on: Floats
    off: Floats
    recording: Ints  # how many outages came before it
    row: Ints  # of its first event
    flickered: Flags
    parted: Flags  # it ends, and the next begins, at no logged time

    @cached_property
    def at(self) -> Floats:
        return np.fmin(self.on, self.off)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self.circuit, self.at)

    def latest(self, circuit: Ints, at: Floats) -> Ints:
        """The last spell of each circuit that had begun by then; -1 where there is none."""
        return self._timeline.latest(circuit, at)

    def only(self, kept: Flags | Ints, off: Floats, flickered: Flags) -> "Spells":
        parts = self.circuit[kept], self.on[kept], off, self.recording[kept], self.row[kept]
        return Spells(*parts, flickered, self.parted[kept])


def find_spells(changes: Changes, resumed_at: Floats, layout: Layout, flicker_s: float) -> Spells:
    recording = np.searchsorted(resumed_at, changes.at, side="right")
    echoes = ~opens(changes.circuit, changes.occupied)
    if echoes.any():
        again = echoes & (changes.at - np.roll(changes.at, 1) <= flicker_s)  # sent twice
        again[_still_occupied(changes, echoes, recording, layout)] = True
        changes, recording = changes.only(~again), recording[~again]
    occupied = changes.occupied
    paired = occupied & ~np.roll(occupied, -1) & ~closes(changes.circuit, recording)
    begins = np.flatnonzero(~np.roll(paired, 1))
    on = np.where(occupied, changes.at, np.nan)[begins]
    off = np.where(paired, np.roll(changes.at, -1), np.where(occupied, np.nan, changes.at))[begins]
    steady = np.zeros(len(begins), dtype=np.bool_)
    spells = Spells(
        changes.circuit[begins], on, off, recording[begins], changes.row[begins], steady, steady
    )
    return _part_at_reversals(_join_flicker(spells, layout, flicker_s), layout)


def _still_occupied(changes: Changes, echoes: Flags, recording: Ints, layout: Layout) -> Ints:
    """The rows that say occupied once more of the same train, as a partial dump does.

    Had a clear been lost between two trains, a neighbour would have been occupied and cleared
    between the first row and the circuit's next clear, or would lack a row of its own.
    """
    circuit, at = changes.circuit, changes.at
    rows = np.flatnonzero(echoes & changes.occupied)
    if not len(rows):
        return rows
    starts = np.append(np.flatnonzero(~echoes), len(at) - 1)
    stretch = np.searchsorted(starts[:-1], rows)
    first, clear = starts[stretch - 1], starts[stretch]
    same = (circuit[clear] == circuit[rows]) & ~changes.occupied[clear]
    same &= (recording[first] == recording[clear]) & (at[rows] - at[first] < RESTATED_WITHIN_S)
    timeline = Timeline(circuit, at)
    for neighbour in layout.neighbours[circuit[rows]].T:
        latest = timeline.latest(neighbour, at[clear])
        for row in (np.maximum(latest - back, 1) for back in range(3)):
            meanwhile = (latest >= 0) & (circuit[row - 1] == neighbour) & (at[row] > at[first])
            passed = ~(changes.occupied[row] | echoes[row] | echoes[row - 1])
            passed &= at[row - 1] > at[first]
            lost_a_row = echoes[row] & (np.abs(at[row] - at[rows]) > SAME_DUMP_S)
            same &= ~(meanwhile & (passed | lost_a_row))
    return np.asarray(rows[same])


def _join_flicker(spells: Spells, layout: Layout, flicker_s: float) -> Spells:
    """Joins spells that a moment parts, unless the neighbours show one train behind another."""
    brief = ~opens(spells.circuit, spells.recording)
    brief &= spells.on - np.roll(spells.off, 1) <= flicker_s
    second = np.flatnonzero(brief)
    if not len(second):
        return spells
    brief[second[_handed_over(spells, brief, layout, flicker_s)]] = False
    first = np.flatnonzero(~brief)
    last = np.append(first[1:], len(brief)) - 1
    # A spell must keep one logged time, by which it is found.
    last = np.where(np.isnan(spells.on[first]) & np.isnan(spells.off[last]), first, last)
    return spells.only(first, spells.off[last], last > first)


def _handed_over(spells: Spells, brief: Flags, layout: Layout, flicker_s: float) -> Flags:
    """Which `brief` gaps lie between two trains.

    A neighbour shows it by being occupied in the gap, and for less long than the joined spell
    would be: a single train cannot enter a circuit after this one and also leave it sooner. One
    that may be flickering itself needs a second witness, or a gap that a follower could close.
    """
    over_by = either(spells.off, following(spells.at, closes(spells.circuit)))
    first = np.flatnonzero(~brief)
    joined = np.cumsum(~brief) - 1
    joined_on, joined_off = spells.on[first], over_by[np.append(first[1:], len(brief)) - 1]
    second = np.flatnonzero(brief)
    begins, ends = either(joined_on[joined[second]], -np.inf), joined_off[joined[second]]
    gap_from, gap_until = spells.off[second - 1], spells.on[second]
    circuit, wide = spells.circuit[second], gap_until - gap_from >= QUICKEST_FOLLOWER_S
    votes = wide.astype(np.int64)
    sides = votes + (layout.begins_route[circuit] | layout.ends_route[circuit])
    for neighbour in layout.neighbours[circuit].T:
        latest = spells.latest(neighbour, gap_until)
        # Where the neighbour's entry was lost, its spell comes after the gap.
        for other in (latest, np.minimum(latest + 1, len(brief) - 1)):
            on, off = spells.on[other], over_by[other]
            whole_on, whole_off = joined_on[joined[other]], joined_off[joined[other]]
            there = (neighbour >= 0) & (spells.circuit[other] == neighbour) & ~(on > gap_until)
            there &= (off >= gap_from) & ~(whole_off - whole_on <= flicker_s)
            sides += there
            votes += there & ~(on <= begins) & (off < ends)
            votes += there & ~(whole_on <= begins) & (whole_off < ends)
    return (votes >= 2) & (sides >= 2)  # the leader is on one side, the follower on the other


def _part_at_reversals(spells: Spells, layout: Layout) -> Spells:
    """A train longer than the circuit on which it reverses holds the one before it throughout.

    That spell is two passages, which part halfway through the other circuit's spell.
    """
    if not len(layout.turns):
        return spells
    parted, halfway = [], []
    for before, turn in layout.turns:
        inner = np.flatnonzero(spells.circuit == turn)
        outer = spells.latest(np.full(len(inner), before), spells.on[inner])
        nested = (outer >= 0) & (spells.off[outer] > spells.off[inner])
        nested &= spells.off[inner] - spells.on[inner] > SHORTEST_TURNROUND_S
        parted.append(outer[nested])
        halfway.append((spells.on[inner] + spells.off[inner])[nested] / 2)
    rows, first = np.unique(np.concatenate(parted), return_index=True)
    at = np.concatenate(halfway)[first]
    kept = np.insert(np.arange(len(spells.on)), rows, rows)
    result = spells.only(kept, spells.off[kept], spells.flickered[kept])
    inward = rows + np.arange(len(rows))
    result.off[inward] = result.on[inward + 1] = at
    result.parted[inward] = True
    return result
