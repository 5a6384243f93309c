"""Gives each occupation, in time order, to the train that explains it best."""

import numpy as np

from railcap.arrays import Integers
from railcap.logs.following.evidence import NONE, Links, Log, Ways, is_proven, no_links
from railcap.logs.following.explanations import (
    BEGINS_RUN,
    EXIT_LOST_HERE,
    FITS,
    GOES_ON,
    IMPOSSIBLE,
    IS_THE_REST,
    LONGEST_STAND_S,
    Explanation,
    explain,
)
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.series import inlined, kernel


def link_occupations(
    occupations: Occupations, number: Integers, layout: Layout, flicker_s: float, slack_s: float
) -> Links:
    """`number` tells logged train numbers apart, and is NONE where there is none.

    `slack_s` is how long a train may be out of sight between two circuits that both work.
    """
    first = np.searchsorted(occupations.circuit, np.arange(len(layout.rear) + 1))
    log = Log(
        occupations.circuit,
        occupations.seen_s,
        occupations.entry_s,
        occupations.recording,
        number,
        first,
        float(flicker_s),
        float(slack_s),
    )
    links = no_links(occupations.exit_s)
    # In the log's order they are nearly sorted, which is much quicker than sorting by circuit.
    in_log = np.full(2 * int(occupations.row.max(initial=0)) + 2, NONE)
    in_log[2 * occupations.row + np.roll(occupations.parted, 1)] = np.arange(len(number))
    order = in_log[in_log != NONE]
    order = order[np.argsort(occupations.seen_s[order], kind="stable")]
    _link(log, _ways(layout), links, order, first[:-1] - 1)
    return links


def _ways(layout: Layout) -> Ways:
    ways_on = (layout.moves[:, :, 2] == 0).sum(axis=1)
    entered = np.flatnonzero(layout.step > 0)
    here, behind = layout.circuit[entered], layout.circuit[entered - 1]
    only_behind = layout.rear[:, 0].copy()
    only_behind[here[behind != only_behind[here]]] = NONE
    return Ways(
        rear=layout.rear,
        neighbours=layout.neighbours,
        moves=layout.moves,
        begins_route=layout.begins_route,
        may_end=layout.may_end,
        forks=ways_on > 1,
        only_behind=only_behind,
        only_way_on=np.where(ways_on == 1, layout.moves[:, 0, 0], NONE),
    )


@kernel
def _link(log: Log, ways: Ways, links: Links, order: Integers, latest: Integers) -> None:
    """Rows with one stamp may stand in any order, so the best explained of them goes first."""
    start = 0
    while start < len(order):
        end = start
        while end < len(order) and not log.seen_s[order[end]] > log.seen_s[order[start]]:
            latest[log.circuit[order[end]]] = order[end]
            end += 1
        for turn in range(start, end):
            chosen, best = turn, _next_on_plain_line(log, ways, links, latest, order[turn])
            for n in range(turn, end):
                if best.cost < EXIT_LOST_HERE:  # no fault is cheaper
                    break
                offer = explain(log, ways, links, latest, order[n])
                if offer.cost < best.cost:
                    chosen, best = n, offer
            order[chosen], order[turn] = order[turn], order[chosen]
            if best.cost < IMPOSSIBLE:
                _believe(links, order[turn], best)
        start = end


@inlined
def _next_on_plain_line(
    log: Log, ways: Ways, links: Links, latest: Integers, occupation: int
) -> Explanation:
    """On plain line only the train in the circuit behind can come, and nearly always it fits.

    behind      [======]
    occupation      [======]
    """
    here = log.circuit[occupation]
    behind = ways.only_behind[here]
    head = latest[behind] if behind != NONE else NONE
    train = links.train[head] if head >= log.first[max(behind, 0)] else NONE
    fits = (
        train != NONE
        and links.next_occupation[head] == NONE
        and is_proven(links.circuits_seen[train])
        and ways.only_way_on[links.state[train]] == here
        and log.entry_s[occupation] <= links.exit_s[head] <= links.exit_s[occupation]
        and log.entry_s[occupation] - log.seen_s[head] <= LONGEST_STAND_S
        and log.number[head] == log.number[occupation]
    )
    state = ways.moves[links.state[train], 0, 1] if fits else NONE
    return Explanation(FITS if fits else IMPOSSIBLE, GOES_ON, head, state, 0)


@inlined
def _believe(links: Links, occupation: int, explanation: Explanation) -> None:
    source = explanation.source
    if explanation.kind == IS_THE_REST:
        links.joined_to[occupation], links.exit_s[source] = source, links.exit_s[occupation]
    elif explanation.kind == BEGINS_RUN:
        links.train[occupation], links.position[occupation] = occupation, 0
        links.state[occupation], links.origin[occupation] = explanation.state, source
        links.circuits_seen[occupation] = 1 if source == NONE else 2
    else:
        train = links.train[occupation] = links.train[source]
        links.position[occupation] = links.position[source] + explanation.skipped + 1
        links.next_occupation[source], links.state[train] = occupation, explanation.state
        links.circuits_seen[train] += 1
