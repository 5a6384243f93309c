r"""Where the opposing trains of a cycle cross, on a single track with loops.

    stretch 0   /- loop -\   stretch 1   /- loop -\   stretch 2
    ------------          ---------------          ------------
    E1 W1 E2 W2 \--------/  W1 E1 W2 E2  \--------/  E1 W2 E2 W1

In each loop a train changes places with an opposing one that is next to it in the order. A train's
run is cut into legs, one for each stretch, and it may wait in a loop between two of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, groupby

import numpy as np

from railcap.arrays import Flags, Integers
from railcap.capacity.fuzzy.services import MovingStairway


@dataclass(frozen=True)
class Legs:
    """The parts of the trains' runs that compression moves as one."""

    place: Integers  # of each leg, in its stretch's order; outside the cycle, it is in another
    needs: Integers  # of each blocking time, train after train: the leg in which it begins
    releases: Integers  # and that in which it ends
    before_loop: Integers  # of each passage through a loop: the leg that arrives
    after_loop: Integers  # and the one that leaves


def whole_runs(stairways: Sequence[MovingStairway], sequence: Integers) -> Legs:
    """One train after another, none of which waits on its way."""
    trains = np.arange(len(sequence))
    train = np.repeat(trains, [len(stairways[service].cells) for service in sequence])
    return Legs(trains, train, train, trains[:0], trains[:0])


def crossing_legs(stairways: Sequence[MovingStairway], sequence: Integers) -> Legs | None:
    """None unless opposing trains share stretches with a loop between them."""
    longest = max((dict.fromkeys(stairway.circuits) for stairway in stairways), key=len)
    along = {circuit: n for n, circuit in enumerate(longest)}
    steps = [[along[c] for c in stairway.circuits if c in along] or [0] for stairway in stairways]
    opposing = np.array([own[0] > own[-1] for own in steps])
    single = {c for stairway in compress(stairways, opposing) for c in stairway.circuits}
    stretches = [list(run) for shared, run in groupby(along, single.__contains__) if shared]
    if len(stretches) < 2:
        return None
    numbers = {circuit: n for n, stretch in enumerate(stretches) for circuit in stretch}
    ends = [_stretches_around(stairway.circuits, numbers) for stairway in stairways]
    legs = np.arange(len(sequence) * len(stretches)).reshape(len(sequence), -1)
    needs, releases = np.hstack([own[ends[n]] for own, n in zip(legs, sequence, strict=True)])
    running = np.where(opposing[sequence, None], legs[:, ::-1], legs)
    place = _places(opposing[sequence], len(stretches)).ravel()
    return Legs(place, needs, releases, running[:, :-1].ravel(), running[:, 1:].ravel())


def _stretches_around(circuits: Sequence[str], numbers: dict[str, int]) -> Integers:
    """For each circuit, the stretch before it and the one after it; both its own, if it has one."""
    rows = [row for row, circuit in enumerate(circuits) if circuit in numbers]
    met = np.array([numbers[circuits[row]] for row in rows] or [0])
    every = np.arange(len(circuits))
    around = np.searchsorted(rows, every, side="right") - 1, np.searchsorted(rows, every)
    return np.asarray(met[np.clip(around, 0, len(met) - 1)])


def _places(opposing: Flags, stretches: int) -> Integers:
    """By train and stretch."""
    places = [np.arange(len(opposing))]
    for _ in range(stretches - 1):
        order = np.argsort(places[-1] % len(opposing))
        meets = ~opposing[order] & np.roll(opposing[order], -1)
        places.append(places[-1].copy())
        places[-1][order] += meets.astype(np.int64) - np.roll(meets, 1)
    return np.column_stack(places)
