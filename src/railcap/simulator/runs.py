"""The life of a run in the kernel, compiled.

admitted  ->  DUE  ->  RUNNING  ->  ENDED  ->  recorded, and its slot is EMPTY again
                        |             |
              lets the next train   forms its vehicle's
              in at its entry       next run
"""

from math import inf, isnan, nan

from railcap.simulator import dispatching
from railcap.simulator.driving import set_out
from railcap.simulator.motion import TINY, equation
from railcap.simulator.records import (
    CELL_MET,
    CLEARED,
    CLEARS,
    DUE,
    EMPTY,
    ENDED,
    FREE,
    FREED,
    KEPT,
    MET,
    NEEDED,
    OCCUPIED,
    PASSED,
    RAN,
    RELEASED,
    STALLED,
    STUCK,
    TICKET,
    UNDER_THE_TRAIN,
)
from railcap.simulator.scene import (
    CROWDED,
    FAILED,
    NOW,
    STATUS,
    TOP,
    Scene,
    driven,
    way_of,
)


@equation
def admit(scene: Scene, n: int, start_s: float) -> int:
    """Gives a train a slot, and returns that; -1 if there is none."""
    s = 0
    while s < scene.counts[TOP] and scene.slots[s].phase != EMPTY:
        s += 1
    if s == len(scene.slots):
        scene.counts[STATUS] = CROWDED
        return -1
    scene.counts[TOP] = max(scene.counts[TOP], s + 1)
    slot = scene.slots[s]
    slot.train, slot.phase, slot.released, slot.known, slot.claimed = n, DUE, 0, 0, 0
    slot.claim_number, slot.probe, slot.ready_s, slot.rolled_s = 0, 0, -inf, -inf
    slot.wanted_s, slot.appeared_s = start_s, nan
    way = way_of(scene, s)
    for cell in range(len(way.cells)):
        way.work[TICKET, cell], way.work[KEPT, cell], way.work[FREE, cell] = -1, 0, -inf
    scene.outcomes[n].out_of_turn = 0
    set_out(driven(scene, s), way, scene.states[s, NOW], start_s, scene.trains[n].entry)
    return s


@equation
def _form_next_run(scene: Scene, s: int) -> None:
    """The next run starts no sooner than the vehicle can, and keeps the track that it stands on."""
    way, train = way_of(scene, s), scene.trains[scene.slots[s].train]
    ended_s, following = scene.states[s, NOW].t, scene.trains[train.forms]
    other = admit(scene, train.forms, max(following.start_s, ended_s + following.turn_s))
    if other < 0 or following.parted:
        return
    next_way, under = way_of(scene, other), scene.courses[following.course].under
    for n in range(under):
        for m in range(scene.slots[s].released, scene.slots[s].known):
            if way.cells[m].id == next_way.cells[n].id and way.work[TICKET, m] >= 0:
                next_way.work[TICKET, n], way.work[KEPT, m] = way.work[TICKET, m], 1
                scene.queues[way.cells[m].id].lies = 0
                scene.slots[other].appeared_s = ended_s
    if not isnan(scene.slots[other].appeared_s):
        turns = scene.turns[train.forms]
        dispatching.claim(next_way, scene.slots[other], scene.queues, turns, under)


@equation
def _let_next_in(scene: Scene, s: int) -> None:
    following = scene.trains[scene.slots[s].train].next_in
    if following >= 0:
        admit(scene, following, scene.trains[following].start_s)


@equation
def accept(scene: Scene, s: int) -> None:
    """Makes known what the train has done: the cells that it has left, and the end of its run."""
    slot, now, way = scene.slots[s], scene.states[s, NOW], way_of(scene, s)
    train = scene.trains[slot.train]
    course = scene.courses[train.course]
    if now.status in (STALLED, STUCK):
        outcome = scene.outcomes[slot.train]
        outcome.status, outcome.failed_m, scene.counts[STATUS] = now.status, now.x, FAILED
        return
    beyond = now.status == CLEARS or now.x > way.segments[now.segment].at_m
    had_entered = slot.released > 0
    while slot.released < slot.known and way.cells[slot.released].clear < now.segment + beyond:
        cleared_s = way.work[PASSED, way.cells[slot.released].clear]
        dispatching.release(way, scene.queues, slot.released, cleared_s + course.release_s)
        slot.released += 1
    if not had_entered and (slot.released > 0 or now.status == RAN):
        _let_next_in(scene, s)
    if now.status == RAN:
        slot.phase = ENDED
        if train.forms >= 0:
            _form_next_run(scene, s)
        retire(scene, s)


@equation
def retire(scene: Scene, s: int) -> None:
    """Gives up the cells of a run that has ended. Those beyond it go as their turn comes."""
    slot, way, ended_s = scene.slots[s], way_of(scene, s), scene.states[s, NOW].t
    course, work = scene.courses[scene.trains[slot.train].course], way.work
    for n in range(len(way.cells)):
        work[CELL_MET, n] = slot.wanted_s if n < course.under else inf
    for n in range(scene.states[s, NOW].seen):
        for cell in range(way.restrictions[n].first_cell, way.restrictions[n].end_cell):
            work[CELL_MET, cell] = min(work[CELL_MET, cell], work[MET, n])
    for n in range(slot.released, slot.known):
        free_s = ended_s + course.release_s if work[CELL_MET, n] < inf else -inf
        dispatching.release(way, scene.queues, n, free_s)
    slot.released = slot.known
    if slot.known == slot.claimed:
        _record(scene, s)
        slot.phase = EMPTY
        while scene.counts[TOP] and scene.slots[scene.counts[TOP] - 1].phase == EMPTY:
            scene.counts[TOP] -= 1


@equation
def _record(scene: Scene, s: int) -> None:
    """Writes when the train needed, held and released each cell, and how it fared."""
    slot, now, way = scene.slots[s], scene.states[s, NOW], way_of(scene, s)
    course, work = scene.courses[scene.trains[slot.train].course], way.work
    outcome, held = scene.outcomes[slot.train], scene.held[slot.train]
    blocking = scene.blocking[slot.train]
    outcome.energy_j, outcome.traced, outcome.lacked_s = now.energy_j, now.traced, 0.0
    outcome.stood_from_s, outcome.stood_until_s = now.stood_from_s, now.stood_until_s
    outcome.critical, step = -1, -1
    for n in range(len(way.cells)):
        cell, needed_s = way.cells[n], work[CELL_MET, n]
        if needed_s == inf:
            continue
        if work[FREE, n] - needed_s > outcome.lacked_s + TINY:
            outcome.lacked_s, outcome.critical = work[FREE, n] - needed_s, n
        cleared_s = work[PASSED, cell.clear] if cell.clear < course.terminus else now.t
        if n < blocking.shape[1]:
            blocking[NEEDED, n], blocking[RELEASED, n] = needed_s, cleared_s + course.release_s
            blocking[FREED, n] = work[FREE, n]
        if cell.enter < course.terminus and cell.step < held.shape[1]:
            if cell.step != step:
                under, step = cell.enter == UNDER_THE_TRAIN, cell.step
                held[OCCUPIED, step] = slot.appeared_s if under else work[PASSED, cell.enter]
            held[CLEARED, step] = cleared_s
