"""The mix and order of a period's trains, boiled down to one cycle that stands for them.

The traffic is cut into rounds, each from one train of the commonest service up to the next. When
that service uses the whole section, nothing behind it depends on what went before it, so the
rounds can be sampled and strung together without making up an order that never ran.
"""

from dataclasses import dataclass

import numpy as np

from railcap.arrays import Flags, Floats, Integers

# A longer gap between trains is a break in the service, and no headway.
LONGEST_HEADWAY_S = 3600
# Whole rounds stand for the traffic if they hold this share of it.
LEAST_IN_ROUNDS = 0.8


@dataclass(frozen=True)
class Mix:
    sequence: Integers  # the service of each train of the cycle
    trains: int  # that it stands for
    running_tph: float  # while the service runs


def mix_of(
    service: Integers, passed_s: Floats, inside: Flags, reach: Integers, most_trains: int
) -> Mix:
    """From trains in order, of which those `inside` count. `reach` is each service's circuits."""
    counts = np.bincount(service[inside], minlength=len(reach))
    anchor = int((counts * (reach == reach[counts > 0].max())).argmax())
    headway_s = np.diff(passed_s, append=np.inf)
    followed = inside & np.roll(inside, -1) & (headway_s <= LONGEST_HEADWAY_S)
    opens = inside & (service == anchor)
    round_ = opens.cumsum()
    chosen = (round_ > 0) & (np.bincount(round_, ~followed) == 0)[round_]
    if chosen.sum() < LEAST_IN_ROUNDS * inside.sum():
        chosen = inside
    sequence = np.roll(service[chosen], -int(opens[chosen].argmax()))
    spells = (inside & ~followed).sum()
    timed_s = headway_s[chosen & followed]
    # Trains that come in short bursts are counted by the hour, and not by their close headways.
    steady = timed_s.sum() >= spells * LONGEST_HEADWAY_S / 4
    return Mix(
        _shortest_repeat(_sample_rounds(sequence, most_trains)),
        int(inside.sum()),
        float(3600 / timed_s.mean() if steady else inside.sum() / spells),
    )


def _sample_rounds(sequence: Integers, most_trains: int) -> Integers:
    """Evenly from the rounds sorted by what they hold, so that each keeps its share."""
    if len(sequence) <= most_trains:
        return sequence
    opens = sequence == sequence[0]
    starts, round_ = np.flatnonzero(opens), opens.cumsum() - 1
    sizes = np.diff(starts, append=len(sequence))
    place = np.arange(len(sequence)) - starts[round_]
    contents = np.bincount(round_, (sequence + 1) * np.sqrt(place + np.pi))
    wanted = max(len(starts) * most_trains // len(sequence), 1)
    picks = ((np.arange(wanted) + 0.5) * len(starts) / wanted).astype(np.int64)
    sample = sequence[np.isin(round_, np.lexsort((contents, sizes))[picks])]
    return sample[: 2 * most_trains]


def _shortest_repeat(sequence: Integers) -> Integers:
    """One that comes round four times may be broken off at the end."""
    total = len(sequence)
    sizes = (size for size in range(1, total + 1) if total % size == 0 or 4 * size <= total)
    return next(sequence[:n] for n in sizes if (sequence[n:] == sequence[:-n]).all())
