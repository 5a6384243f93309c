"""Which of several tracks each train takes, where the timetable does not say."""

from collections.abc import Mapping, Sequence
from itertools import product

CONFLICT = 1e4  # its cost, in seconds; the length of the overlap is added
ROUNDS = 10

# By option: what it costs together with an option of another train.
Clashes = Mapping[int, Mapping[int, float]]


def choose(options: Sequence[range], costs: Sequence[float], clashes: Clashes) -> list[int]:
    """One of each train's options, which are numbered throughout. Trains come in order of time.

    Each takes the cheapest that is left. Then two that still clash are moved together, since a
    stopping train must take the loop before it is known that an express is coming.
    """
    train_of = {option: train for train, own in enumerate(options) for option in own}
    chosen = {train: own[0] for train, own in enumerate(options) if len(own) == 1}

    def met(option: int) -> dict[int, float]:
        others = clashes.get(option, {}).items()
        return {train_of[o]: cost for o, cost in others if cost and chosen.get(train_of[o]) == o}

    def choose_for(*trains: int) -> bool:
        before = tuple(chosen.pop(train, None) for train in trains)
        alone = {o: costs[o] + sum(met(o).values()) for train in trains for o in options[train]}

        def cost(pick: tuple[int, ...]) -> tuple[float, bool]:
            together = clashes.get(pick[0], {}).get(pick[-1], 0)
            return round(sum(alone[option] for option in pick) + together, 6), pick != before

        best = min(product(*(options[train] for train in trains)), key=cost)
        chosen.update(zip(trains, best, strict=True))
        return best != before

    free = [train for train, own in enumerate(options) if len(own) > 1]
    for train in free:
        choose_for(train)
    for _ in range(ROUNDS):
        moved = False
        for train in free:
            moved |= choose_for(train)
            if met(chosen[train]) or chosen[train] != options[train][0]:
                for other in sorted({other for o in options[train] for other in met(o)}):
                    moved |= choose_for(train, other)
        if not moved:
            break
    return [chosen[train] for train in range(len(options))]
