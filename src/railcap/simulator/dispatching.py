r"""Dispatching, compiled: which train has each cell next.

    A ---->\                 Each cell has a queue. At a gate, where trains come from several
            G == == == G ==  sides, a train draws a ticket for every cell up to the next gate.
    B ---->/                 Between gates, trains therefore keep their order.

Invariants:

- A cell goes to one ticket at a time, in the order of the tickets, and only after the holder of the
  ticket before has released it. So no two trains ever hold one cell, whatever order is chosen.
- A train claims at a gate only when the release of every cell before it is known. So none claims
  over the head of a train that stands in its way.
- Where a train would stand in the way of opposing or crossing trains, the claim must be *sure*: it
  is made only when every cell up to a berth beyond is known to be released (see `gates`).
"""

from math import inf

from railcap.arrays import Integers
from railcap.simulator.motion import equation
from railcap.simulator.records import FREE, KEPT, TICKET, Records
from railcap.simulator.way import Way


@equation
def extent(train: Records, cells: Records, first: int) -> tuple[int, int]:
    """Where a claim from this cell ends, and how far it must be sure."""
    sure: int = max(cells[first].reach, first)
    if train.sure_from <= first < train.sure_until:
        sure = max(sure, train.sure_until)
    end = max(sure, first + 1)
    while end < len(cells) and cells[end].gate < 0:
        end += 1
    return end, sure


@equation
def _is_own(way: Way, queue: Records, n: int) -> bool:
    """Whether the cell's last ticket is this train's, from a visit that is not yet over."""
    earlier = way.cells[n].again
    return bool(earlier >= 0 and way.work[TICKET, earlier] == queue.issued - 1 >= queue.served)


@equation
def unsure_cell(way: Way, queues: Records, first: int, sure: int) -> int:
    """The first of these cells whose release by the trains ahead is not known, or -1."""
    for n in range(first, sure):
        queue = queues[way.cells[n].id]
        if queue.issued - queue.served > _is_own(way, queue, n):
            return n
    return -1


@equation
def has_its_turn(way: Way, queues: Records, turns: Integers, first: int, end: int) -> bool:
    """Whether all trains that a given order puts before it at these gates have claimed them."""
    for n in range(first, end if len(turns) else first):
        cell = way.cells[n]
        if cell.gate >= 0 and cell.again < first and queues[cell.id].taken < turns[cell.gate]:
            return False
    return True


@equation
def claim(way: Way, slot: Records, queues: Records, turns: Integers, end: int) -> None:
    """Draws the tickets. A train that comes back to a cell that it still holds keeps its own."""
    for n in range(slot.claimed, end):
        cell = way.cells[n]
        queue = queues[cell.id]
        if cell.gate >= 0 and len(turns) and turns[cell.gate] >= 0:
            queue.taken += 1
        if way.work[TICKET, n] >= 0:
            continue
        if _is_own(way, queue, n):
            way.work[KEPT, cell.again] = 1
        else:
            queue.issued += 1
        way.work[TICKET, n] = queue.issued - 1
    slot.claimed = end


@equation
def has_news(way: Way, slot: Records, queues: Records) -> bool:
    """Whether the release of the next cell that it has claimed is now known."""
    n = slot.known
    return bool(n < slot.claimed and queues[way.cells[n].id].served == way.work[TICKET, n])


@equation
def learn(course: Records, way: Way, slot: Records, queues: Records, needs: int) -> None:
    """Notes when each cell is free for it, as far as that is known. A switch takes time to move."""
    while has_news(way, slot, queues):
        n = slot.known
        cell = way.cells[n]
        queue = queues[cell.id]
        moves = cell.way != 0 and queue.lies != 0 and queue.lies != cell.way
        free_s = queue.free_s + course.route_setting_s * moves
        if n < needs:
            free_s = max(free_s, slot.rolled_s)
        if n < len(way.given_s):
            free_s = max(free_s, way.given_s[n])
        way.work[FREE, n], slot.ready_s = free_s, max(slot.ready_s, free_s)
        slot.known += 1


@equation
def release(way: Way, queues: Records, n: int, free_s: float) -> None:
    """Passes a cell on to the next ticket. `free_s` is -inf for one that the train never needed."""
    cell = way.cells[n]
    queue = queues[cell.id]
    if not way.work[KEPT, n]:
        queue.served += 1
        queue.free_s = max(queue.free_s, free_s)
        if cell.way != 0 and free_s > -inf:
            queue.lies = cell.way
    way.work[TICKET, n] = -1


@equation
def be_warier(train: Records, cells: Records, slot: Records) -> None:
    """After a deadlock that this train's last claim closed, makes that claim wait for more.

    It must first be sure throughout, and after that take in the next gate too. A train that only
    stood where its last run left it is taken off the line between the two runs. In the end every
    train is sure of its whole way before it sets out, and then no deadlock is possible.
    """
    if slot.claim_number == 0:
        train.parted = 1
        return
    until = slot.claimed
    if slot.claim_sure >= until and until < len(cells):
        until = max(until + 1, cells[until].reach)
    first = slot.claim_from
    train.sure_from = min(train.sure_from, first) if train.sure_until else first
    train.sure_until = max(train.sure_until, until)
