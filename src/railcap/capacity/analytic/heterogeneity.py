"""How unevenly trains are spread, and how much they catch each other up."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from railcap.capacity.analytic.arguments import finite, positive


def sshr_per_min(shortest_headways_s: Iterable[float]) -> float:
    """The sum of shortest headway reciprocals, over the pairs of trains in a cycle. Eq. 2."""
    return _reciprocals_per_min("shortest_headways_s", shortest_headways_s)


def sahr_per_min(arrival_headways_s: Iterable[float]) -> float:
    """The sum of arrival headway reciprocals, at the end of the section. Eq. 3."""
    return _reciprocals_per_min("arrival_headways_s", arrival_headways_s)


def homogeneity(*, sahr: float, sshr: float) -> float:
    """SAHR / SSHR: 1 where no trains come closer than they arrive. Eq. 4."""
    positive(sahr=sahr, sshr=sshr)
    if sahr > sshr * (1 + 1e-9):
        raise ValueError(f"sahr is {sahr}, and cannot be more than sshr, {sshr}")
    return sahr / sshr


def cycle_headways_s(
    passings_s: Sequence[Sequence[float]], *, cycle_s: float
) -> tuple[list[float], list[float]]:
    """The shortest and the arrival headways of a repeating timetable, for Eqs. 2 and 3.

    `passings_s` has, for each train, when it passes the same points along the section.
    """
    positive(cycle_s=cycle_s)
    if len({len(train) for train in passings_s}) != 1 or not len(passings_s[0]):
        raise ValueError("passings_s must give each train a time at each of the same points")
    for train in passings_s:
        for time_s in train:
            finite(passings_s=time_s)
        if any(later < earlier for earlier, later in pairwise(train)):
            raise ValueError("passings_s has a train whose times run backwards")
    trains = sorted(map(list, passings_s))
    trains.append([time_s + cycle_s for time_s in trains[0]])
    pairs = [[b - a for a, b in zip(*pair, strict=True)] for pair in pairwise(trains)]
    if min(map(min, pairs)) <= 0:
        raise ValueError("passings_s has a train that catches up with another, or outlasts cycle_s")
    return [min(pair) for pair in pairs], [pair[-1] for pair in pairs]


def _reciprocals_per_min(name: str, headways_s: Iterable[float]) -> float:
    values_s = list(headways_s)
    if not values_s:
        raise ValueError(f"{name} is empty, and must hold at least one headway")
    for value_s in values_s:
        positive(**{f"one of {name}": value_s})
    return sum(60 / value_s for value_s in values_s)
