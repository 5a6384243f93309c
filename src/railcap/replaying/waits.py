"""Where a train lost time, behind which other, and with what that chain began."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.replaying.network import Journeys, Network

LEAST_S = 0.5
_PASSED_ON_SHARE, _PASSED_ON_S = 0.5, 5.0  # a leader must be this late for its cause to carry over


@dataclass(frozen=True)
class Waits:
    """A row for each circuit that a train lacked, in the order of their releases."""

    row: Integers
    step: Integers
    needed_s: Floats
    freed_s: Floats
    lost_s: Floats


class Cause(NamedTuple):
    row: int  # of the train with which a chain began
    at_row: int  # a train and its step, which name the place
    at_step: int
    incident_s: float | None  # when the incident began, if it was one


def find_waits(network: Network, hindered: Journeys, alone: Journeys) -> Waits:
    """`hindered` is the same trains as `alone`, run with their blocking times.

    A train falls behind its run alone from one joint to the next. That loss goes to the next
    circuit that it lacks, if it has met the restriction for that by then; else it is still
    picking up speed after the last.
    """
    traffic, steps = hindered.traffic, np.arange(network.steps)
    rows, cells = np.nonzero(traffic.freed_s > traffic.needed_s)
    there = rows, network.cell_steps[hindered.trains.path[rows], cells]
    needed_s, freed_s = np.full((2, *hindered.occupied_s.shape), np.nan)
    np.fmin.at(needed_s, there, traffic.needed_s[rows, cells])
    np.fmax.at(freed_s, there, traffic.freed_s[rows, cells])
    lacks = ~np.isnan(needed_s)
    last = np.maximum.accumulate(np.where(lacks, steps, -1), axis=1)
    ahead = np.minimum.accumulate(np.where(lacks, steps, steps[-1])[:, ::-1], axis=1)[:, ::-1]
    met = np.take_along_axis(needed_s, ahead, 1) < hindered.occupied_s
    owner = np.where(met | (last < 0), ahead, last)
    losses_s = np.nan_to_num(np.diff(hindered.occupied_s - alone.occupied_s, axis=1, prepend=0))
    lost_s = np.zeros(lacks.shape)
    np.add.at(lost_s, (np.arange(len(owner))[:, None], owner), losses_s)
    rows, lacked = np.nonzero(lacks & (lost_s >= LEAST_S))
    order = np.argsort(freed_s[rows, lacked], kind="stable")
    there = rows[order], lacked[order]
    return Waits(*there, needed_s[there], freed_s[there], lost_s[there])


def first_causes(
    waits: Waits, behind: Integers, incidents: Sequence[tuple[Cause, float]]
) -> list[Cause]:
    """By wait. `behind` is the row of the train ahead, and each incident comes with its excess.

    A wait has the cause that had made the train ahead latest by then. Where that train was hardly
    late, the two were simply too close for that place, and the chain begins there.
    """
    late: dict[int, list[tuple[float, Cause, float]]] = defaultdict(list)
    for cause, excess_s in incidents:
        late[cause.row].append((cause.incident_s or 0.0, cause, excess_s))
    causes = []
    columns = (waits.row, waits.step, waits.needed_s, waits.freed_s, waits.lost_s, behind)
    for row, step, needed_s, freed_s, lost_s, leader in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        totals_s = {Cause(leader, row, step, None): max(_PASSED_ON_SHARE * lost_s, _PASSED_ON_S)}
        for since_s, cause, late_s in late[leader]:
            if since_s < freed_s:
                totals_s[cause] = totals_s.get(cause, 0.0) + late_s
        causes.append(max(totals_s, key=totals_s.__getitem__))
        late[row].append((needed_s, causes[-1], lost_s))
    return causes


def behind_it(waits: Waits, behind: Integers, follows: Integers, row: int, since_s: float) -> Flags:
    """By train: this one, its vehicle's next run, and all that then waited behind any of them."""
    touched = np.zeros(len(follows) + 1, bool)
    touched[row], later = True, waits.freed_s > since_s
    leaders = np.concatenate((behind[later], follows))
    followers = np.concatenate((waits.row[later], np.arange(len(follows))))
    while (reached := followers[touched[leaders] & ~touched[followers]]).size:
        touched[reached] = True
    return touched[:-1]
