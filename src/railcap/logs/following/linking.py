"""Links spells into trains. `explanations` says how."""

import numpy as np

from railcap.logs.following.explanations import Links, Log, Ways, link
from railcap.logs.following.layout import Ints, Layout
from railcap.logs.following.spells import Spells


def link_spells(
    spells: Spells, number: Ints, layout: Layout, flicker_s: float, slack_s: float
) -> Links:
    """`number` tells logged train numbers apart, and is -1 where there is none.

    `slack_s` is how long a train may be out of sight between two circuits that both work.
    """
    first = np.searchsorted(spells.circuit, np.arange(len(layout.rear) + 1))
    log = Log(
        spells.circuit,
        spells.at,
        spells.on,
        spells.recording,
        number,
        first,
        float(flicker_s),
        float(slack_s),
    )
    track = _ways(layout)
    train, position, then, joined_to, state, origin, seen = np.full((7, len(number)), -1)
    links = Links(train, position, then, joined_to, spells.off.copy(), state, origin, seen)
    # In the log's order they are nearly sorted, which is much quicker than sorting by circuit.
    in_log = np.full(2 * int(spells.row.max(initial=0)) + 2, -1)
    in_log[2 * spells.row + np.roll(spells.parted, 1)] = np.arange(len(number))
    order = in_log[in_log >= 0]
    order = order[np.argsort(spells.at[order], kind="stable")]
    link(log, track, links, order, first[:-1] - 1)
    return links


def _ways(layout: Layout) -> Ways:
    ways_on = (layout.moves[:, :, 2] == 0).sum(axis=1)
    entered = np.flatnonzero(layout.step > 0)
    here, behind = layout.circuit[entered], layout.circuit[entered - 1]
    only_behind = layout.rear[:, 0].copy()
    only_behind[here[behind != only_behind[here]]] = -1
    return Ways(
        rear=layout.rear,
        neighbours=layout.neighbours,
        moves=layout.moves,
        begins_route=layout.begins_route,
        may_end=layout.may_end,
        forks=ways_on > 1,
        only_behind=only_behind,
        only_way_on=np.where(ways_on == 1, layout.moves[:, 0, 0], -1),
    )
