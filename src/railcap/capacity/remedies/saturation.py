"""How many trains get through when all are offered at once, and which place sets that."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from railcap.arrays import by_group_and_time
from railcap.replaying.network import Journeys, Network, Rule
from railcap.replaying.trains import Trains

_TESTED_TRAINS, _TESTED_CUT_S = 64, 3.0


@dataclass(frozen=True)
class Limit:
    circuit: str  # for which the trains wait
    station: str | None  # at which the train ahead stands meanwhile
    tied: bool = field(default=False, compare=False)  # other places are almost as tight

    @property
    def place(self) -> str:
        return self.station or self.circuit


def saturated(
    network: Network, trains: Trains, rule: Rule = "as_they_come", *, blocking: bool = False
) -> Journeys:
    """As a scenario with `headways: 0`."""
    at_once = replace(trains, due_s=np.full(len(trains), trains.due_s.min()))
    return network.together(at_once, rule, blocking=blocking)


def limit_of(network: Network, journeys: Journeys, rule: Rule = "as_they_come") -> Limit | None:
    """The place that sets the saturation. `journeys` are saturated, and have their blocking times.

    The critical chain proposes a place. As it also follows waits that cost next to nothing, a
    station is put to the test: one where shorter dwells let more trains through replaces it.
    """
    waits = _critical_waits(network, journeys)
    places: Counter[str] = Counter()
    for limit, count in waits.items():
        places[limit.place] += count
    proposed = max(waits, key=lambda each: (places[each.place], waits[each]), default=None)
    first = max(len(journeys.trains) - _TESTED_TRAINS, 0) // 2
    trains = journeys.trains.only(np.arange(len(journeys.trains))[first:][:_TESTED_TRAINS])
    stands = np.full((len(trains.paths), trains.dwells_s.shape[1]), "", object)
    platforms: dict[str, str] = {}
    for number in np.argsort(-np.bincount(trains.path), kind="stable"):
        for step, circuit in enumerate(network.line.courses[number].route.circuits):
            if circuit.station:
                stands[number, step] = circuit.station
                platforms.setdefault(circuit.station, circuit.name)

    @cache
    def headway_s(station: str | None) -> float:
        dwells_s = (trains.dwells_s - _TESTED_CUT_S * (stands == station)[trains.path]).clip(0)
        ended_s = saturated(network, replace(trains, dwells_s=dwells_s), rule).ended_s
        return float(np.ptp(ended_s[len(trains) // 8 :])) / max(len(trains) * 7 / 8 - 1, 1)

    def gain_s(station: str | None) -> float:
        return round(headway_s(None) - headway_s(station), 3)

    if proposed is None or gain_s(proposed.station) >= _TESTED_CUT_S * 2 / 3:
        return proposed
    with ThreadPoolExecutor(2) as pool:  # the kernel releases the interpreter's lock
        list(pool.map(headway_s, platforms))
    best = max(platforms, key=gain_s, default=None)
    if best and gain_s(best) >= gain_s(proposed.station) + _TESTED_CUT_S / 10:
        there = (limit for limit, _ in waits.most_common() if limit.station == best)
        proposed = next(there, Limit(platforms[best], best))
    rivals_s = [gain_s(other) for other in platforms if other != proposed.station]
    tied = bool(proposed.station and rivals_s) and 2 * max(rivals_s) >= gain_s(proposed.station)
    return replace(proposed, tied=tied)


def _critical_waits(network: Network, journeys: Journeys) -> Counter[Limit]:
    """The waits on the critical chain.

    The last train waited for a circuit that another had, which had itself waited before it released
    that, and so on back to the first. In the queue this chain moves forward with each train, and so
    it comes to the head of the queue, and stays there.
    """
    traffic, path = journeys.traffic, journeys.trains.path
    courses = network.line.courses
    cells = np.full((len(courses), traffic.freed_s.shape[1]), -1)
    for own, laid in zip(cells, courses, strict=True):
        own[: len(laid.cell_labels)] = [network.line.cell_ids[each] for each in laid.cell_labels]
    freed_s = np.where(traffic.freed_s > traffic.needed_s, traffic.freed_s, -np.inf)
    flat, released = cells[path].ravel(), np.flatnonzero(~np.isnan(traffic.released_s))
    order = released[by_group_and_time(flat[released], traffic.released_s.ravel()[released])]
    by_cell, releases_s = flat[order], traffic.released_s.ravel()[order]

    def last_wait(row: int, before_s: float) -> tuple[int, float]:
        own_s = np.where(freed_s[row] < before_s, freed_s[row], -np.inf)
        return int(own_s.argmax()), float(own_s.max())

    found: Counter[Limit] = Counter()
    row = int(np.nanargmax(journeys.ended_s))
    cell, at_s = last_wait(row, np.inf)
    while at_s > -np.inf:
        low, high = np.searchsorted(by_cell, cells[path[row], cell] + np.array([0, 1]))
        before = low + np.searchsorted(releases_s[low:high], at_s + 1e-6) - 1
        if before < low:
            break
        row, held = divmod(int(order[before]), cells.shape[1])
        released_s = min(float(releases_s[before]), at_s)
        cell, at_s = last_wait(row, released_s)
        circuits = courses[path[row]].route.circuits
        left_s = journeys.departed_s[row]
        stops = np.flatnonzero((left_s > at_s) & (left_s < released_s))
        station = circuits[stops[-1]].station if stops.size else None
        found[Limit(circuits[network.cell_steps[path[row], held]].name, station or None)] += 1
    return found
