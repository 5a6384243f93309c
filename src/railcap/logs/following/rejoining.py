"""Joins the runs that a short outage cut, where there is no doubt which train is which.

    before   . . B . . . . A . . . . .      A cannot have left the line, or gone backwards,
    after    . . . . Y . . . . X . . .      so it is X. That leaves Y for B.

A train may have become any that it could reach in the time. It is joined where only one choice
is left, for it or for the train after the outage, and only one way leads there.
"""

from typing import NamedTuple

import numpy as np

from railcap.arrays import Floats, Integers
from railcap.logs.following.evidence import NONE, Links
from railcap.logs.following.explanations import LONGEST_STAND_S
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.outages import Outage
from railcap.logs.following.series import closes, either, opens

LONGEST_OUTAGE_S = 180.0
NEARBY_S = 3600.0  # the trains this near an outage show how quickly a circuit can be crossed
HASTE = 0.6  # no train crosses one in less than this share of their quickest time


class _Way(NamedTuple):
    """How a train went on unseen."""

    between: tuple[
        int, ...
    ]  # the circuits after its head's, and before the one it was next seen on
    state: int  # at the end of all that it did afterwards


def rejoin_runs(
    log: Occupations, number: Integers, links: Links, layout: Layout, outages: list[Outage]
) -> None:
    """Changes `links`. `number` tells logged train numbers apart."""
    for recording, outage in enumerate(outages):
        if outage.silent_until - outage.silent_from > LONGEST_OUTAGE_S:
            continue
        silence = _Silence(log, links, layout, outage, recording)
        heads, firsts = silence.vanished(), silence.appeared()
        ways = {
            (head, first): found
            for head in heads
            for first in firsts
            if NONE in (number[head], number[first]) or number[head] == number[first]
            if (found := silence.ways(head, first))
        }
        bound = [head for head in heads if not silence.may_have_left(head)]
        possible = {pair for pair in ways if not _passes_another(log.circuit, pair, ways, bound)}
        bound += [first for first in firsts if not silence.may_be_new(first)]
        for head, first in _only_choices(possible, bound):
            if len(ways[head, first]) == 1:
                _join(log, links, head, first, ways[head, first][0])


class _Silence:
    """The trains on either side of one outage, and how far they can have gone during it."""

    def __init__(
        self, log: Occupations, links: Links, layout: Layout, outage: Outage, recording: int
    ) -> None:
        self._log, self._links, self._layout = log, links, layout
        self._outage, self._recording = outage, recording
        self._silent_s = outage.silent_until - outage.silent_from
        self._least_s = HASTE * _quickest_s(log, links, layout, outage.silent_from)

    def vanished(self) -> list[int]:
        """The occupation under each train's head when the recorder fell silent."""
        log, links = self._log, self._links
        head = closes(log.circuit, log.recording) & (log.recording == self._recording)
        head &= (links.train != NONE) & (links.next_occupation == NONE) & np.isnan(links.exit_s)
        head &= self._outage.silent_from - log.seen_s < LONGEST_STAND_S
        return list(np.flatnonzero(head).tolist())

    def appeared(self) -> list[int]:
        """The first occupation of each train that may have been there when it came back.

        Of a train on its route's last circuit, that is an exit alone.
        """
        log, links = self._log, self._links
        earliest, exit_alone = opens(log.circuit, log.recording), np.isnan(log.entry_s)
        at_end = self._layout.ends_route[log.circuit]
        stood = np.where(links.origin == NONE, earliest, (earliest & exit_alone)[links.origin])
        begins = (links.train == np.arange(len(earliest))) & ((links.circuits_seen > 1) | at_end)
        leaves = (links.train == NONE) & earliest & exit_alone & at_end
        leaves[links.origin[links.origin != NONE]] = False
        soon = log.seen_s - self._outage.silent_until < LONGEST_STAND_S
        first = ((begins & stood) | leaves) & soon & (log.recording == self._recording + 1)
        return list(np.flatnonzero(first).tolist())

    def ways(self, head: int, first: int) -> list[_Way]:
        log, links = self._log, self._links
        state, exit_alone = int(links.state[links.train[head]]), np.isnan(log.entry_s[first])
        if exit_alone and log.circuit[head] == log.circuit[first]:
            return [_Way((), state)]
        ways, origin = [], links.origin[first]
        for between, after in self._layout.ways_to(state, int(log.circuit[first])).items():
            if origin != NONE and log.circuit[origin] != (log.circuit[head], *between)[-1]:
                continue
            # Where the entry was logged, the circuit before it was crossed partly in view.
            unseen_s = self._least_s[list(between if exit_alone else between[:-1])].sum()
            in_all_s = self._least_s[[log.circuit[head], *between]].sum()
            in_time = unseen_s <= self._silent_s
            in_time &= in_all_s <= log.seen_s[first] - log.seen_s[head]
            if in_time and (final := self._state_at_end(after, first)) != NONE:
                ways.append(_Way(between, final))
        return ways

    def _state_at_end(self, state: int, first: int) -> int:
        """NONE if a train in that state could not have gone on as this one did."""
        for occupation in _chain(self._links, first)[1:]:
            move = self._layout.move(state, int(self._log.circuit[occupation]))
            if move is None:
                return NONE
            state = move[0]
        return state

    def may_have_left(self, head: int) -> bool:
        layout = self._layout
        places = layout.states[self._links.state[self._links.train[head]]]
        return any(self._in_time(p + 1, p + 1 + layout.steps_left[p]) for p in places)

    def may_be_new(self, first: int) -> bool:
        places = self._layout.states[self._log.circuit[first]]
        return any(self._in_time(p - self._layout.step[p], max(p - 1, 0)) for p in places)

    def _in_time(self, start: int, end: int) -> bool:
        """Whether a train can have crossed these places during the silence."""
        return bool(self._least_s[self._layout.circuit[start:end]].sum() <= self._silent_s)


def _quickest_s(log: Occupations, links: Links, layout: Layout, around_s: float) -> Floats:
    """By circuit: the least time in which a head crossed it; 0 where none was seen to."""
    near = np.flatnonzero((np.abs(log.entry_s - around_s) < NEARBY_S) & (links.train != NONE))
    ahead = links.next_occupation[near]
    left_s = np.where(ahead == NONE, links.exit_s[near], log.entry_s[ahead])
    quickest_s = np.full(len(layout.rear), np.nan)
    np.fmin.at(quickest_s, log.circuit[near], left_s - log.entry_s[near])
    return either(quickest_s, 0.0)


def _passes_another(
    circuit: Integers,
    pair: tuple[int, int],
    ways: dict[tuple[int, int], list[_Way]],
    heads: list[int],
) -> bool:
    """Trains do not pass on one track: this one cannot have covered all that another may have."""
    covered = set.intersection(*(set(way.between) for way in ways[pair]))
    return any(
        all(
            covered >= {circuit[first], *way.between}
            for (of, first), found in ways.items()
            if of == head and first != pair[1]
            for way in found
        )
        for head in heads
        if head != pair[0] and circuit[head] in covered
    )


def _only_choices(pairs: set[tuple[int, int]], bound: list[int]) -> list[tuple[int, int]]:
    """The pairs that must be, if each of `bound` is in one and nothing is in two."""
    certain: list[tuple[int, int]] = []
    while True:
        choices = ([pair for pair in pairs if end in pair] for end in bound)
        forced = {choice[0] for choice in choices if len(choice) == 1}
        ends = [end for pair in forced for end in pair]
        if not ends:
            return certain
        certain += sorted(pair for pair in forced if all(ends.count(end) == 1 for end in pair))
        pairs = {pair for pair in pairs if not any(end in ends for end in pair)}


def _chain(links: Links, first: int) -> list[int]:
    chain = [first]
    while links.next_occupation[chain[-1]] != NONE:
        chain.append(int(links.next_occupation[chain[-1]]))
    return chain


def _join(log: Occupations, links: Links, head: int, first: int, way: _Way) -> None:
    train, chain, origin = links.train[head], _chain(links, first), links.origin[first]
    position = links.position[head] + len(way.between) + 1
    links.position[chain] += position - links.position[first]
    # The exit from the circuit that it stood on when the recorder came back is its own too.
    if origin != NONE and links.train[origin] == NONE:
        chain.insert(0, origin)
        links.position[origin], links.next_occupation[origin] = position - 1, first
    if np.isnan(log.entry_s[chain[0]]) and log.circuit[chain[0]] == log.circuit[head]:
        links.exit_s[head], links.next_occupation[chain[0]] = links.exit_s[chain[0]], NONE
        chain.pop(0)
    if chain:
        links.train[chain], links.next_occupation[head] = train, chain[0]
        links.state[train], links.origin[first] = way.state, NONE
        links.circuits_seen[train] += len(chain)
