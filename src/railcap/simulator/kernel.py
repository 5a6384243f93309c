"""The kernel: one train at a time, against the times at which the track ahead is released."""

from math import inf, isnan

import numpy as np

from railcap.compiled import cached_kernel
from railcap.simulator.driving import drive
from railcap.simulator.motion import TINY, Driven, equation
from railcap.simulator.records import (
    CELL_MET,
    CLEARED,
    FREE,
    LIFTED,
    MET,
    NEEDED,
    OCCUPIED,
    PASSED,
    RELEASED,
    UNDER_THE_TRAIN,
    Floats,
    Integers,
    Records,
)


@equation
def _await(
    course: Records,
    cells: Records,
    restrictions: Records,
    line: Floats,
    lies: Integers,
    work: Floats,
) -> float:
    """When each restriction is lifted. Returns when the track under a standing start is free."""
    start_s = -inf
    for n in range(len(cells)):
        cell = cells[n]
        moves = cell.way != 0 and lies[cell.id] != 0 and lies[cell.id] != cell.way
        work[FREE, n] = line[cell.id] + course.route_setting_s * moves
        if cell.enter == UNDER_THE_TRAIN:
            start_s = max(start_s, work[FREE, n])
    for n in range(len(restrictions)):
        r = restrictions[n]
        permanent = r.end_cell <= r.first_cell
        lifted_s = inf if permanent else -inf
        for cell_n in range(r.first_cell, r.end_cell):
            lifted_s = max(lifted_s, work[FREE, cell_n])
        work[LIFTED, n], work[MET, n] = lifted_s, -inf if permanent else inf
    return start_s


@equation
def _release(
    course: Records,
    cells: Records,
    restrictions: Records,
    wanted_s: float,
    began_s: float,
    ended_s: float,
    line: Floats,
    lies: Integers,
    work: Floats,
    outcome: Records,
    held: Floats,
    blocking: Floats,
) -> None:
    """Records when the train needed, held and released each cell, and hands them to the next."""
    for n in range(len(cells)):
        work[CELL_MET, n] = wanted_s if cells[n].enter == UNDER_THE_TRAIN else inf
    for n in range(len(restrictions)):
        for cell_n in range(restrictions[n].first_cell, restrictions[n].end_cell):
            work[CELL_MET, cell_n] = min(work[CELL_MET, cell_n], work[MET, n])
    for n in range(len(cells)):
        cell, needed_s = cells[n], work[CELL_MET, n]
        if needed_s == inf:
            continue
        if work[FREE, n] - needed_s > outcome.lacked_s + TINY:
            outcome.lacked_s, outcome.critical = work[FREE, n] - needed_s, n
        cleared_s = work[PASSED, cell.clear] if cell.clear < course.terminus else ended_s
        line[cell.id] = cleared_s + course.release_s
        if cell.way != 0:
            lies[cell.id] = cell.way
        if n < blocking.shape[1]:
            blocking[NEEDED, n], blocking[RELEASED, n] = needed_s, line[cell.id]
        if cell.enter < course.terminus and cell.step < held.shape[1]:
            if isnan(held[OCCUPIED, cell.step]):
                under = cell.enter == UNDER_THE_TRAIN
                held[OCCUPIED, cell.step] = began_s if under else work[PASSED, cell.enter]
            held[CLEARED, cell.step] = cleared_s


@cached_kernel(error_model="numpy")
def run_scenarios(
    courses: Records,
    offsets: Records,
    segments: Records,
    slopes: Records,
    cells: Records,
    restrictions: Records,
    effort: Floats,
    released_s: Floats,
    lying: Integers,
    trains: Records,
    step_s: float,
    stops: Floats,
    outcomes: Records,
    held: Floats,
    blocking: Floats,
    trace: Floats,
    work: Floats,
) -> None:
    """Runs each row of `trains` in order, on a line that starts as `released_s` and `lying` say."""
    line, lies = np.empty(len(released_s)), np.empty(len(released_s), np.int64)
    for scenario in range(trains.shape[0]):
        for n in range(len(line)):
            line[n], lies[n] = released_s[n], lying[n]
        for n in range(trains.shape[1]):
            train, outcome = trains[scenario, n], outcomes[scenario, n]
            course, low, high = (
                courses[train.course],
                offsets[train.course],
                offsets[train.course + 1],
            )
            own_cells = cells[low.cells : high.cells]
            own = restrictions[low.restrictions : high.restrictions]
            began_s = max(train.start_s, _await(course, own_cells, own, line, lies, work))
            driven = Driven(
                course,
                slopes[low.slopes : high.slopes],
                effort[low.effort : high.effort],
                train.traction,
                train.braking * course.braking_ms2,
                train.cruising * course.cruising_share,
            )
            way = segments[low.segments : high.segments]
            ended_s = drive(
                driven, way, own, began_s, step_s, stops[scenario, n], work, outcome, trace
            )
            if outcome.status:
                return
            _release(
                course, own_cells, own, train.start_s, began_s, ended_s, line, lies, work, outcome,
                held[scenario, n], blocking[scenario, n],
            )  # fmt: skip
