"""The shortest time in which a sequence of trains can repeat.

Each link says that a train's shift must exceed that of the train ahead by `need_s`. A link that
`wraps` leads from the end of one repetition to the start of the next, and so has the cycle time
to spare. The cycle time is thus the highest need per wrap of any closed chain of links: the
maximum cycle ratio of the graph. It is found by Newton's method (Dinkelbach's), raising a trial
time to the ratio of each chain that Bellman-Ford relaxation shows to be too long for it.
"""

from dataclasses import dataclass

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.compiled import cached_kernel

# Far above the rounding error of a day's sums, and far below any recorder's resolution.
TOLERANCE_S = 1e-7


@dataclass(frozen=True)
class Links:
    """Who follows whom. Solving is fastest with the links in the order of their followers."""

    leader: Integers
    follower: Integers
    wraps: Flags


@dataclass(frozen=True)
class Cycle:
    time_s: float  # NaN where the trains are knotted
    shift_s: Floats  # of each train: the least that meets every link
    chain: Integers  # the links that fix the time, in running order
    knots: Integers  # of each train: -1, or a label shared by trains that each wait for another


def shortest_cycle(links: Links, need_s: Floats, floor_s: Floats) -> Cycle:
    """`floor_s` is each train's least shift. It places the trains, and has no say in the time."""
    trains = len(floor_s)
    shift_s = np.empty(trains)
    work = np.full((4, trains), -1, dtype=np.int64)
    time_s, length = _relax(
        links.leader, links.follower, links.wraps, need_s, floor_s, shift_s, work
    )
    chain = work[2, :length][::-1]
    if length:
        first = links.wraps[chain].argmax() + 1
        chain = np.concatenate((chain[first:], chain[:first]))
    return Cycle(time_s, shift_s, chain, work[3])


@cached_kernel()
def _relax(
    leader: Integers,
    follower: Integers,
    wraps: Flags,
    need_s: Floats,
    floor_s: Floats,
    shift_s: Floats,
    work: Integers,
) -> tuple[float, int]:
    pushed_by, seen_from, chain, knots = work[0], work[1], work[2], work[3]
    trains = len(floor_s)
    time_s, length, restart = 0.0, 0, True
    while True:
        for train in range(trains):
            seen_from[train] = -1
            if restart:
                shift_s[train], pushed_by[train] = floor_s[train], -1

        moved = False
        for link in range(len(leader)):
            least_s = shift_s[leader[link]] + need_s[link] - (time_s if wraps[link] else 0.0)
            if least_s > shift_s[follower[link]] + TOLERANCE_S:
                shift_s[follower[link]], pushed_by[follower[link]] = least_s, link
                moved = True
        if not moved:
            return time_s, length

        # Trains that push each other in a ring form a chain too long for the trial time.
        restart = knotted = False
        for origin in range(trains):
            train = origin
            while seen_from[train] < 0 and pushed_by[train] >= 0:
                seen_from[train] = origin
                train = leader[pushed_by[train]]
            if seen_from[train] != origin:
                continue
            total_s, laps, size, member = 0.0, 0, 0, train
            while size == 0 or member != train:
                link = pushed_by[member]
                total_s, laps, size = total_s + need_s[link], laps + wraps[link], size + 1
                member = leader[link]
            if laps == 0:
                knotted = True
                for _ in range(size):
                    knots[member] = train
                    member = leader[pushed_by[member]]
            elif total_s / laps > time_s:
                time_s, length, restart = total_s / laps, size, True
                for position in range(size):
                    chain[position] = pushed_by[member]
                    member = leader[pushed_by[member]]
        if knotted:
            return np.nan, 0
