"""A day's trains in one section, without the bottlenecks of its neighbours.

    ---[ station ]---+--- run-in ---|===== the section =====|--- run-out ---+---[ station ]---

Every train that touches the section takes part, whatever its route. The run-in and run-out are real
track, so the signals at the section's ends act as they do on the line, but no train stops there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from railcap.arrays import Integers
from railcap.railway.sections import Section
from railcap.railway.track import Circuit
from railcap.replaying.days import Day
from railcap.replaying.relaying import with_trains
from railcap.replaying.trains import DRIVING, Path

MARGIN_M = 600.0


def within(day: Day, section: Section) -> Day:
    """The day itself, if all its trains run wholly in the section and no vehicle turns."""
    trains, names = day.trains, set(section.circuits)
    paths: list[Path | None] = []
    steps: list[Integers] = []
    spans = np.zeros((len(trains.paths), 2), np.int64)  # where the run-in and the section begin
    for n, path in enumerate(trains.paths):
        circuits = path.circuits(day.railway.track)
        own = np.arange(len(circuits))
        if not (inside := [step for step, c in enumerate(circuits) if c.name in names]):
            paths.append(None)
            steps.append(own * 0 - 1)
            continue
        core = circuits[inside[0] : inside[-1] + 1]
        first = inside[0] - _margin(reversed(circuits[: inside[0]]), core)
        last = inside[-1] + _margin(circuits[inside[-1] + 1 :], core)
        spans[n] = first, inside[0]
        paths.append(
            replace(
                path,
                first=path.first + first,
                last=path.first + last,
                from_rest=path.from_rest and first == 0,
                to_rest=path.to_rest and last == own[-1],
            )
        )
        steps.append(np.where((own >= inside[0]) & (own <= inside[-1]), own - first, -1))
    touch = np.array([path is not None for path in paths])[trains.path]
    if not touch.any():
        return replace(day, trains=trains.only(touch))
    whole = all((own >= 0).all() for own, path in zip(steps, paths, strict=True) if path)
    if whole and not any(path and path.from_rest for path in paths):
        return day if touch.all() else replace(day, trains=trains.moved(paths, steps))
    first, entry = spans[trains.path[touch]].T
    rows, cut = np.flatnonzero(touch), trains.moved(paths, steps)
    cut = replace(cut, follows=np.full(len(cut), -1))
    cut.driving[first > 0, DRIVING.index("entry")] = 1.0
    # A vehicle's layover is no dwell that it needs: its run begins when that is over.
    turns = cut.from_rest
    cut.dwells_s[turns, 0] = 0.0
    part = replace(day, trains=cut)
    # Each is due at the run-in as it came, and reaches the section as much later as it did alone.
    alone = day.network.alone(trains)
    came = day.network.together(trains) if first.any() else alone
    came_s = came.occupied_s[rows, first] - alone.occupied_s[rows, first]
    ran = part.network.alone(cut)
    own = np.arange(len(cut))
    later_s = alone.occupied_s[rows, entry] - ran.occupied_s[own, entry - first]
    left_s = alone.departed_s[rows, 0] - ran.departed_s[:, 0]
    later_s = np.where(turns & (entry == 0), left_s, later_s)
    due_s = cut.due_s + np.nan_to_num(later_s) + np.nan_to_num(came_s) * (first > 0)
    return with_trains(part, cut.due_at(due_s))


def _margin(beyond: Iterable[Circuit], core: Sequence[Circuit]) -> int:
    """How many circuits to keep. None is much longer, or slower, than the section's own worst."""
    longest_m = max(circuit.length_m for circuit in core)
    slowest_ms = min(circuit.speed_limit_ms for circuit in core)
    kept, kept_m = 0, 0.0
    for circuit in beyond:
        worse = circuit.length_m > 1.5 * longest_m or circuit.speed_limit_ms < slowest_ms
        if kept_m >= MARGIN_M or circuit.reverses or worse:
            break
        kept, kept_m = kept + 1, kept_m + circuit.length_m
    return kept
