"""All that the kernel works on, and one train's part of it."""

from typing import NamedTuple

from railcap.arrays import Floats, Integers
from railcap.simulator.motion import Driven, equation, inlined
from railcap.simulator.records import EFFORT_STEP_MS, Records
from railcap.simulator.way import Way

DONE, FAILED, CROWDED, DEADLOCKED = range(4)  # CROWDED: it needs more slots
NOW, AHEAD = range(2)
TOP, SERIAL, STATUS = range(3)


class Scene(NamedTuple):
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
    counts: Integers  # the slots in use lie below TOP; SERIAL numbers drives and claims
    step_s: float


@equation
def way_of(scene: Scene, s: int) -> Way:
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


@inlined  # Numba cannot return a tuple that holds a record.
def driven(scene: Scene, s: int) -> Driven:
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
def serial(scene: Scene) -> int:
    scene.counts[SERIAL] += 1
    return int(scene.counts[SERIAL])
