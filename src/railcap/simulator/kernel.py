"""The kernel, compiled: many trains on one line, each driven as far as its future is known.

    while trains are left:
        every train with news of the track ahead runs on, until it needs track without news
        then the earliest of what waits happens: a claim at a gate, or a tail leaving a cell

On plain line a train thus runs to its end at once, and the next follows it. Time matters only
where trains compete. A train that lacks news still rolls up to the signal, and frees the track
behind it. That is tried on a copy of its state, which is dropped if news comes first.

Invariants:

- A release is made known no later than it happens, so claims are heard in the order of their times.
- Every train arrives. If nothing can move, a given order is broken. If that does not help, it is a
  deadlock, and the scenario begins again with the dispatcher warned of it.
"""

from math import inf, isnan, nan
from typing import NamedTuple

from numba import njit

from railcap.compiled import cached_kernel
from railcap.simulator import dispatching
from railcap.simulator.driving import Leave, Way, drive, set_out, unmeet
from railcap.simulator.motion import TINY, Driven, equation
from railcap.simulator.records import (
    CELL_MET,
    CLEARED,
    CLEARS,
    DUE,
    EFFORT_STEP_MS,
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
    RUNNING,
    STALLED,
    STUCK,
    TICKET,
    UNDER_THE_TRAIN,
    WAITS,
    Floats,
    Integers,
    Records,
)

DONE, FAILED, CROWDED, _DEADLOCKED = range(4)  # CROWDED: it needs more slots
_NOW, _AHEAD = range(2)
_TOP, _SERIAL, _STATUS = range(3)


class _Scene(NamedTuple):
    """The line, one scenario's trains and results, and the room to work in."""

    courses: Records
    offsets: Records
    segments: Records
    slopes: Records
    cells: Records
    restrictions: Records
    effort: Floats
    trains: Records
    stops: Floats
    lost_s: Floats
    given_s: Floats
    turns: Integers
    outcomes: Records
    held: Floats
    blocking: Floats
    trace: Floats
    queues: Records
    slots: Records
    states: Records  # by slot: now, and ahead
    work: Floats
    counts: Integers  # the slots in use lie below _TOP; _SERIAL numbers drives and claims
    step_s: float


@equation
def _way(scene: _Scene, s: int) -> Way:
    n = scene.slots[s].train
    low, high = scene.offsets[scene.trains[n].course], scene.offsets[scene.trains[n].course + 1]
    return Way(
        scene.segments[low.segments : high.segments],
        scene.cells[low.cells : high.cells],
        scene.restrictions[low.restrictions : high.restrictions],
        scene.stops[n],
        scene.lost_s[n],
        scene.given_s[n],
        scene.work[s],
    )


@njit(inline="always")  # Numba cannot return a tuple that holds a record.
def _driven(scene: _Scene, s: int) -> Driven:
    train = scene.trains[scene.slots[s].train]
    course = scene.courses[train.course]
    low, high = scene.offsets[train.course], scene.offsets[train.course + 1]
    return Driven(
        course,
        scene.slopes[low.slopes : high.slopes],
        scene.effort[low.effort : high.effort],
        train.traction,
        train.braking * course.braking_ms2,
        train.cruising * course.cruising_share,
        1 / (EFFORT_STEP_MS * train.power),
        train.reaction_s,
        train.start_up_s,
    )


@equation
def _serial(scene: _Scene) -> int:
    scene.counts[_SERIAL] += 1
    return int(scene.counts[_SERIAL])


@equation
def _admit(scene: _Scene, n: int, start_s: float) -> int:
    """Gives a train a slot, and returns that; -1 if there is none."""
    s = 0
    while s < scene.counts[_TOP] and scene.slots[s].phase != EMPTY:
        s += 1
    if s == len(scene.slots):
        scene.counts[_STATUS] = CROWDED
        return -1
    scene.counts[_TOP] = max(scene.counts[_TOP], s + 1)
    slot = scene.slots[s]
    slot.train, slot.phase, slot.released, slot.known, slot.claimed = n, DUE, 0, 0, 0
    slot.claim_number, slot.probe, slot.ready_s, slot.rolled_s = 0, 0, -inf, -inf
    slot.wanted_s, slot.appeared_s = start_s, nan
    way = _way(scene, s)
    for cell in range(len(way.cells)):
        way.work[TICKET, cell], way.work[KEPT, cell], way.work[FREE, cell] = -1, 0, -inf
    scene.outcomes[n].out_of_turn = 0
    set_out(_driven(scene, s), way, scene.states[s, _NOW], start_s, scene.trains[n].entry)
    return s


@equation
def _drive(scene: _Scene, s: int, state: int, clears: int) -> int:
    """Returns the number of this drive."""
    slot = scene.slots[s]
    leave = Leave(slot.known, slot.claimed, clears, _serial(scene))
    now = scene.states[s, state]
    drive(_driven(scene, s), _way(scene, s), now, leave, scene.step_s, scene.trace)
    return leave.number


@equation
def _form_next_run(scene: _Scene, s: int) -> None:
    """The next run starts no sooner than the vehicle can, and keeps the track that it stands on."""
    way, train = _way(scene, s), scene.trains[scene.slots[s].train]
    ended_s, following = scene.states[s, _NOW].t, scene.trains[train.forms]
    other = _admit(scene, train.forms, max(following.start_s, ended_s + following.turn_s))
    if other < 0 or following.parted:
        return
    next_way, under = _way(scene, other), scene.courses[following.course].under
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
def _let_next_in(scene: _Scene, s: int) -> None:
    following = scene.trains[scene.slots[s].train].next_in
    if following >= 0:
        _admit(scene, following, scene.trains[following].start_s)


@equation
def _accept(scene: _Scene, s: int) -> None:
    """Makes known what the train has done: the cells that it has left, and the end of its run."""
    slot, now, way = scene.slots[s], scene.states[s, _NOW], _way(scene, s)
    train = scene.trains[slot.train]
    course = scene.courses[train.course]
    if now.status in (STALLED, STUCK):
        outcome = scene.outcomes[slot.train]
        outcome.status, outcome.failed_m, scene.counts[_STATUS] = now.status, now.x, FAILED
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
        _retire(scene, s)


@equation
def _retire(scene: _Scene, s: int) -> None:
    """Gives up the cells of a run that has ended. Those beyond it go as their turn comes."""
    slot, way, ended_s = scene.slots[s], _way(scene, s), scene.states[s, _NOW].t
    course, work = scene.courses[scene.trains[slot.train].course], way.work
    for n in range(len(way.cells)):
        work[CELL_MET, n] = slot.wanted_s if n < course.under else inf
    for n in range(scene.states[s, _NOW].seen):
        for cell in range(way.restrictions[n].first_cell, way.restrictions[n].end_cell):
            work[CELL_MET, cell] = min(work[CELL_MET, cell], work[MET, n])
    for n in range(slot.released, slot.known):
        free_s = ended_s + course.release_s if work[CELL_MET, n] < inf else -inf
        dispatching.release(way, scene.queues, n, free_s)
    slot.released = slot.known
    if slot.known == slot.claimed:
        _record(scene, s)
        slot.phase = EMPTY
        while scene.counts[_TOP] and scene.slots[scene.counts[_TOP] - 1].phase == EMPTY:
            scene.counts[_TOP] -= 1


@equation
def _record(scene: _Scene, s: int) -> None:
    """Writes when the train needed, held and released each cell, and how it fared."""
    slot, now, way = scene.slots[s], scene.states[s, _NOW], _way(scene, s)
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


@equation
def _catch_up(scene: _Scene, s: int) -> bool:
    """Lets a train act on its news, if it has any."""
    slot, now, way = scene.slots[s], scene.states[s, _NOW], _way(scene, s)
    course = scene.courses[scene.trains[slot.train].course]
    sets_out = slot.phase == DUE and course.under == 0
    if not (sets_out or dispatching.has_news(way, slot, scene.queues)):
        return False
    dispatching.learn(course, way, slot, scene.queues, now.needs)
    if slot.phase == ENDED:
        _retire(scene, s)
        return True
    if slot.probe:
        unmeet(way, now, scene.states[s, _AHEAD], slot.probe)
        slot.probe = 0
    if now.needs > slot.known:
        return True
    if slot.phase == DUE:
        slot.phase = RUNNING
        for n in range(course.under):
            now.t = max(now.t, way.work[FREE, n])
        if isnan(slot.appeared_s):
            slot.appeared_s = now.t
    _drive(scene, s, _NOW, -1)
    _accept(scene, s)
    return True


@equation
def _asks_s(scene: _Scene, s: int) -> float:
    """When the train claims its next gate: once it needs it, and has the track up to it."""
    slot, now = scene.slots[s], scene.states[s, _NOW]
    if slot.phase in (EMPTY, ENDED) or not slot.known == slot.claimed < now.needs:
        return inf
    return float(max(now.asked_s, slot.ready_s) - scene.trains[slot.train].precedence_s)


@equation
def _rolls_s(scene: _Scene, s: int) -> float:
    """When a train without news next frees track, as far as that has been worked out."""
    slot = scene.slots[s]
    if slot.phase != RUNNING or slot.released == slot.known:
        return inf
    state = scene.states[s, _AHEAD if slot.probe else _NOW]
    return inf if slot.probe and state.status == WAITS else float(state.t)


@equation
def _roll(scene: _Scene, s: int) -> None:
    slot = scene.slots[s]
    if slot.probe:
        scene.states[s, _NOW], slot.probe = scene.states[s, _AHEAD], 0
        slot.rolled_s = scene.states[s, _NOW].t
        _accept(scene, s)
    else:
        scene.states[s, _AHEAD] = scene.states[s, _NOW]
        slot.probe = _drive(scene, s, _AHEAD, _way(scene, s).cells[slot.released].clear)


@equation
def _may_claim(scene: _Scene, s: int, in_turn: bool) -> bool:
    slot, way = scene.slots[s], _way(scene, s)
    end, sure = dispatching.extent(scene.trains[slot.train], way.cells, slot.claimed)
    if dispatching.unsure_cell(way, scene.queues, slot.claimed, sure) >= 0:
        return False
    turns = scene.turns[slot.train]
    return not in_turn or dispatching.has_its_turn(way, scene.queues, turns, slot.claimed, end)


@equation
def _happen(scene: _Scene, in_turn: bool) -> bool:
    """Makes the earliest claim or release. At one instant, claims come first, by train."""
    first, first_s, claims = -1, inf, False
    for s in range(scene.counts[_TOP]):
        asks_s = _asks_s(scene, s)
        ahead = first < 0 or not claims or scene.slots[s].train < scene.slots[first].train
        sooner = asks_s < first_s or (asks_s == first_s < inf and ahead)
        if sooner and _may_claim(scene, s, in_turn):
            first, first_s, claims = s, asks_s, True
        if _rolls_s(scene, s) < first_s:
            first, first_s, claims = s, _rolls_s(scene, s), False
    if claims:
        slot, way = scene.slots[first], _way(scene, first)
        end, sure = dispatching.extent(scene.trains[slot.train], way.cells, slot.claimed)
        slot.claim_from, slot.claim_sure, slot.claim_number = slot.claimed, sure, _serial(scene)
        dispatching.claim(way, slot, scene.queues, scene.turns[slot.train], end)
        scene.outcomes[slot.train].out_of_turn |= not in_turn
    elif first >= 0:
        _roll(scene, first)
    return first >= 0


@equation
def _waits_for(scene: _Scene, s: int) -> int:
    """In a deadlock: the slot of the train that has the cell which this one lacks."""
    slot, way = scene.slots[s], _way(scene, s)
    n = slot.known
    if n == slot.claimed:
        _, sure = dispatching.extent(scene.trains[slot.train], way.cells, n)
        n = dispatching.unsure_cell(way, scene.queues, n, sure)
    lacked = way.cells[n].id
    served = scene.queues[lacked].served
    for other in range(scene.counts[_TOP]):
        theirs = _way(scene, other)
        for m in range(scene.slots[other].released, scene.slots[other].claimed):
            if theirs.cells[m].id == lacked and theirs.work[TICKET, m] == served:
                return other
    return s


@equation
def _learn_from_deadlock(scene: _Scene) -> None:
    """Finds the ring of trains that wait for each other, and blames the last to have claimed."""
    s = scene.counts[_TOP] - 1
    for _ in range(scene.counts[_TOP]):
        s = _waits_for(scene, s)
    last = s
    for _ in range(scene.counts[_TOP]):
        s = _waits_for(scene, s)
        if scene.slots[s].claim_number > scene.slots[last].claim_number:
            last = s
    slot = scene.slots[last]
    dispatching.be_warier(scene.trains[slot.train], _way(scene, last).cells, slot)


@equation
def _run(scene: _Scene, released_s: Floats, lying: Integers) -> int:
    for n in range(len(scene.queues)):
        queue = scene.queues[n]
        queue.free_s, queue.lies = released_s[n], lying[n]
        queue.issued, queue.served, queue.taken = 0, 0, 0
    counts = scene.counts
    counts[_TOP], counts[_SERIAL], counts[_STATUS] = 0, 0, DONE
    for n in range(len(scene.trains)):
        if scene.trains[n].leads:
            _admit(scene, n, scene.trains[n].start_s)
    while counts[_TOP] and counts[_STATUS] == DONE:
        moved, s = False, 0
        while s < counts[_TOP] and counts[_STATUS] == DONE:
            moved |= scene.slots[s].phase != EMPTY and _catch_up(scene, s)
            s += 1
        if not (moved or _happen(scene, True) or _happen(scene, False)):
            _learn_from_deadlock(scene)
            return _DEADLOCKED
    return int(counts[_STATUS])


@cached_kernel(error_model="numpy", _nrt=False)
def run_scenarios(
    line: tuple[Records, Records, Records, Records, Records, Records, Floats],
    released_s: Floats,
    lying: Integers,
    trains: Records,
    stops: Floats,
    lost_s: Floats,
    given_s: Floats,
    turns: Integers,
    outcomes: Records,
    held: Floats,
    blocking: Floats,
    room: tuple[Floats, Records, Records, Records, Floats, Integers],
    step_s: float,
) -> int:
    """Runs each row of `trains`, on a line that starts as `released_s` and `lying` say."""
    courses, offsets, segments, slopes, cells, restrictions, effort = line
    trace, queues, slots, states, work, counts = room
    for n in range(trains.shape[0]):
        scene = _Scene(
            courses, offsets, segments, slopes, cells, restrictions, effort,
            trains[n], stops[n], lost_s[n], given_s[n], turns[n], outcomes[n], held[n], blocking[n],
            trace, queues, slots, states, work, counts, step_s,
        )  # fmt: skip
        status = _DEADLOCKED
        while status == _DEADLOCKED:
            status = _run(scene, released_s, lying)
        if status != DONE:
            return status
    return DONE
