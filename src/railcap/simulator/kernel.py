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

from math import inf, isnan

from railcap.arrays import Floats, Integers
from railcap.compiled import cached_kernel
from railcap.simulator import dispatching
from railcap.simulator.driving import drive, unmeet
from railcap.simulator.motion import equation, inlined
from railcap.simulator.records import DUE, EMPTY, ENDED, FREE, RUNNING, TICKET, WAITS, Records
from railcap.simulator.runs import accept, admit, retire
from railcap.simulator.scene import (
    AHEAD,
    DEADLOCKED,
    DONE,
    NOW,
    SERIAL,
    STATUS,
    TOP,
    Scene,
    driven,
    serial,
    way_of,
)
from railcap.simulator.way import Leave


@inlined
def _drive(scene: Scene, s: int, state: int, clears: int) -> int:
    """Returns the number of this drive."""
    slot = scene.slots[s]
    leave = Leave(slot.known, slot.claimed, clears, serial(scene))
    now = scene.states[s, state]
    drive(driven(scene, s), way_of(scene, s), now, leave, scene.step_s, scene.trace)
    return leave.number


@inlined
def _catch_up(scene: Scene, s: int) -> bool:
    """Lets a train act on its news, if it has any."""
    slot, now, way = scene.slots[s], scene.states[s, NOW], way_of(scene, s)
    course = scene.courses[scene.trains[slot.train].course]
    sets_out = slot.phase == DUE and course.under == 0
    if not (sets_out or dispatching.has_news(way, slot, scene.queues)):
        return False
    dispatching.learn(course, way, slot, scene.queues, now.needs)
    if slot.phase == ENDED:
        retire(scene, s)
        return True
    if slot.probe:
        unmeet(way, now, scene.states[s, AHEAD], slot.probe)
        slot.probe = 0
    if now.needs > slot.known:
        return True
    if slot.phase == DUE:
        slot.phase = RUNNING
        for n in range(course.under):
            now.t = max(now.t, way.work[FREE, n])
        if isnan(slot.appeared_s):
            slot.appeared_s = now.t
    _drive(scene, s, NOW, -1)
    accept(scene, s)
    return True


@equation
def _asks_s(scene: Scene, s: int) -> float:
    """When the train claims its next gate: once it needs it, and has the track up to it."""
    slot, now = scene.slots[s], scene.states[s, NOW]
    if slot.phase in (EMPTY, ENDED) or not slot.known == slot.claimed < now.needs:
        return inf
    return float(max(now.asked_s, slot.ready_s) - scene.trains[slot.train].precedence_s)


@equation
def _rolls_s(scene: Scene, s: int) -> float:
    """When a train without news next frees track, as far as that has been worked out."""
    slot = scene.slots[s]
    if slot.phase != RUNNING or slot.released == slot.known:
        return inf
    state = scene.states[s, AHEAD if slot.probe else NOW]
    return inf if slot.probe and state.status == WAITS else float(state.t)


@inlined
def _roll(scene: Scene, s: int) -> None:
    slot = scene.slots[s]
    if slot.probe:
        scene.states[s, NOW], slot.probe = scene.states[s, AHEAD], 0
        slot.rolled_s = scene.states[s, NOW].t
        accept(scene, s)
    else:
        scene.states[s, AHEAD] = scene.states[s, NOW]
        slot.probe = _drive(scene, s, AHEAD, way_of(scene, s).cells[slot.released].clear)


@equation
def _may_claim(scene: Scene, s: int, in_turn: bool) -> bool:
    slot, way = scene.slots[s], way_of(scene, s)
    end, sure = dispatching.extent(scene.trains[slot.train], way.cells, slot.claimed)
    if dispatching.unsure_cell(way, scene.queues, slot.claimed, sure) >= 0:
        return False
    turns = scene.turns[slot.train]
    return not in_turn or dispatching.has_its_turn(way, scene.queues, turns, slot.claimed, end)


@inlined
def _happen(scene: Scene, in_turn: bool) -> bool:
    """Makes the earliest claim or release. At one instant, claims come first, by train."""
    first, first_s, claims = -1, inf, False
    for s in range(scene.counts[TOP]):
        asks_s = _asks_s(scene, s)
        ahead = first < 0 or not claims or scene.slots[s].train < scene.slots[first].train
        sooner = asks_s < first_s or (asks_s == first_s < inf and ahead)
        if sooner and _may_claim(scene, s, in_turn):
            first, first_s, claims = s, asks_s, True
        if _rolls_s(scene, s) < first_s:
            first, first_s, claims = s, _rolls_s(scene, s), False
    if claims:
        slot, way = scene.slots[first], way_of(scene, first)
        end, sure = dispatching.extent(scene.trains[slot.train], way.cells, slot.claimed)
        slot.claim_from, slot.claim_sure, slot.claim_number = slot.claimed, sure, serial(scene)
        dispatching.claim(way, slot, scene.queues, scene.turns[slot.train], end)
        scene.outcomes[slot.train].out_of_turn |= not in_turn
    elif first >= 0:
        _roll(scene, first)
    return first >= 0


@equation
def _waits_for(scene: Scene, s: int) -> int:
    """In a deadlock: the slot of the train that has the cell which this one lacks."""
    slot, way = scene.slots[s], way_of(scene, s)
    n = slot.known
    if n == slot.claimed:
        _, sure = dispatching.extent(scene.trains[slot.train], way.cells, n)
        n = dispatching.unsure_cell(way, scene.queues, n, sure)
    lacked = way.cells[n].id
    served = scene.queues[lacked].served
    for other in range(scene.counts[TOP]):
        theirs = way_of(scene, other)
        for m in range(scene.slots[other].released, scene.slots[other].claimed):
            if theirs.cells[m].id == lacked and theirs.work[TICKET, m] == served:
                return other
    return s


@equation
def _learn_from_deadlock(scene: Scene) -> None:
    """Finds the ring of trains that wait for each other, and blames the last to have claimed."""
    s = scene.counts[TOP] - 1
    for _ in range(scene.counts[TOP]):
        s = _waits_for(scene, s)
    last = s
    for _ in range(scene.counts[TOP]):
        s = _waits_for(scene, s)
        if scene.slots[s].claim_number > scene.slots[last].claim_number:
            last = s
    slot = scene.slots[last]
    dispatching.be_warier(scene.trains[slot.train], way_of(scene, last).cells, slot)


@inlined
def _run(scene: Scene, released_s: Floats, lying: Integers) -> int:
    for n in range(len(scene.queues)):
        queue = scene.queues[n]
        queue.free_s, queue.lies = released_s[n], lying[n]
        queue.issued, queue.served, queue.taken = 0, 0, 0
    counts = scene.counts
    counts[TOP], counts[SERIAL], counts[STATUS] = 0, 0, DONE
    for n in range(len(scene.trains)):
        if scene.trains[n].leads:
            admit(scene, n, scene.trains[n].start_s)
    while counts[TOP] and counts[STATUS] == DONE:
        moved, s = False, 0
        while s < counts[TOP] and counts[STATUS] == DONE:
            moved |= scene.slots[s].phase != EMPTY and _catch_up(scene, s)
            s += 1
        if not (moved or _happen(scene, True) or _happen(scene, False)):
            _learn_from_deadlock(scene)
            return DEADLOCKED
    return int(counts[STATUS])


@cached_kernel(error_model="numpy")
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
        scene = Scene(
            courses, offsets, segments, slopes, cells, restrictions, effort,
            trains[n], stops[n], lost_s[n], given_s[n], turns[n], outcomes[n], held[n], blocking[n],
            trace, queues, slots, states, work, counts, step_s,
        )  # fmt: skip
        status = DEADLOCKED
        while status == DEADLOCKED:
            status = _run(scene, released_s, lying)
        if status != DONE:
            return status
    return DONE
