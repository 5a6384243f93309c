"""What a driver is given: its train's part of the kernel's arrays, and how far it may go."""

from math import inf
from typing import NamedTuple

from railcap.arrays import Floats
from railcap.simulator.motion import equation
from railcap.simulator.records import FREE, Records


class Way(NamedTuple):
    """One train's rows of all the arrays."""

    segments: Records
    cells: Records
    restrictions: Records
    stops: Floats
    lost_s: Floats  # by step: time lost there for no reason that the model has; may be empty
    given_s: Floats  # by cell: it is not free before this; may be empty
    work: Floats


class Leave(NamedTuple):
    """How far one part of a run may go."""

    known: int  # the cells whose release is known
    claimed: int
    clears: int  # the segment at which it reports that the tail leaves a cell; -1 for none
    number: int  # of this drive


@equation
def all_free_s(way: Way, restriction: Records) -> float:
    """When the last of its cells is free for the train."""
    free_s = -inf
    for cell in range(restriction.first_cell, restriction.end_cell):
        free_s = max(free_s, way.work[FREE, cell])
    return free_s
