"""Random stairways, and a linear program that compresses them with none of railcap's code."""

from itertools import permutations

import numpy as np
from scipy.optimize import linprog

from railcap.capacity.uic406.compression import Stairways


def random_stairways(seed: int, trains: int, circuits: int) -> Stairways:
    """A timetable free of conflicts, with junctions, opposing trains, crossings and overtakings."""
    rng = np.random.default_rng(seed)
    placed: list[list[tuple[int, float, float]]] = []
    for _ in range(trains):
        used = np.flatnonzero(rng.random(circuits) < 0.7)[:: rng.choice([1, 1, -1])]
        used = used if len(used) else np.array([0])
        heads_s = np.cumsum(rng.uniform(10, 200, len(used)))
        lengths_s = rng.uniform(20, 120, len(used))
        start_s = rng.uniform(0, 100 * trains)
        while any(
            circuit == other and start_s + head_s < until_s and from_s < start_s + head_s + length_s
            for circuit, head_s, length_s in zip(used, heads_s, lengths_s, strict=True)
            for train in placed
            for other, from_s, until_s in train
        ):
            start_s += 37
        placed.append(
            list(zip(used, start_s + heads_s, start_s + heads_s + lengths_s, strict=True))
        )
    placed.sort(key=lambda train: train[0][1])
    circuit, from_s, until_s = np.concatenate(placed).T.copy()
    return Stairways(
        np.array([train[0][1] for train in placed]),
        np.repeat(np.arange(trains), [len(train) for train in placed]),
        circuit.astype(np.int64),
        from_s,
        until_s,
    )


def linear_program_s(stairways: Stairways) -> float:
    """The least period, over all shifts, that keeps every pair in order on every circuit."""
    period = stairways.trains
    rows, bounds_s = [], []
    for circuit in np.unique(stairways.circuit):
        users = np.flatnonzero(stairways.circuit == circuit)
        for ahead, behind in [*permutations(users, 2), *zip(users, users, strict=True)]:
            row = np.zeros(period + 1)
            row[stairways.train[ahead]] += 1
            row[stairways.train[behind]] -= 1
            row[period] = -1 if stairways.from_s[behind] <= stairways.from_s[ahead] else 0
            rows.append(row)
            bounds_s.append(stairways.from_s[behind] - stairways.until_s[ahead])
    return float(linprog(np.eye(period + 1)[period], rows, bounds_s, bounds=(None, None)).fun)
