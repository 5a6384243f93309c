r"""Where trains must ask for their way, and how much of it they must be sure of.

                  berth                                 berth
                 /=====\                               /=====\
    ---------G--<       >--G====G====G====G====G====G<         >--G-----
                 \-----/    a single line              \-----/

A *gate* is a cell that trains reach from more than one side, or in which one appears. Its *foes*
are the trains that both come and go by other ways: they oppose or cross. A train is let in among
foes only when it is sure of a *berth* beyond: a place where it can stand with its tail clear of
them, or one where it turns or ends.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.simulator.course import Course
from railcap.simulator.records import Records

Foes = dict[int, frozenset[int]]  # by row of a course's cells: the courses of its foes there


def mark_gates(courses: Sequence[Course], cells: Sequence[Records]) -> None:
    """Fills in `gate` and `reach`. `cells` has each course's rows, with the line's ids."""
    ids = np.concatenate([own["id"] for own in cells])
    before = np.concatenate([np.append(-1, own["id"][:-1]) for own in cells])
    after = np.concatenate([np.append(own["id"][1:], -1) for own in cells])
    merges, parts = (_has_several(ids, others) for others in (before, after))
    contested = merges.copy()
    for laid, own in zip(courses, cells, strict=True):
        # A train that stands at its origin asks for the way out only when it is ready to leave.
        contested[own["id"][: laid.constants["under"][0] + 1]] = True
    foes = _foes(cells, np.flatnonzero((merges & parts)[ids]), ids, before, after)
    for n, (laid, own) in enumerate(zip(courses, cells, strict=True)):
        gates = np.flatnonzero(contested[own["id"]])
        own["gate"][gates] = np.arange(len(gates))
        if foes[n]:
            _mark_reaches(laid, own, foes[n])
        under = laid.constants["under"][0]
        own["reach"][:under] = under


def _has_several(ids: Integers, others: Integers) -> Flags:
    size = ids.max() + 2
    return np.bincount(np.unique(ids * size + others + 1) // size, minlength=size) > 1


def _foes(
    cells: Sequence[Records], rows: Integers, ids: Integers, before: Integers, after: Integers
) -> list[Foes]:
    starts = np.cumsum([0, *map(len, cells)])
    owners = np.searchsorted(starts, rows, "right") - 1
    passages: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
    for row, owner in zip(rows.tolist(), owners.tolist(), strict=True):
        passages[ids[row]].append((owner, row - starts[owner], before[row], after[row]))
    foes: list[Foes] = [{} for _ in cells]
    for through in passages.values():
        for owner, row, came, goes in through:
            if found := frozenset(n for n, _, b, a in through if b != came and a != goes):
                foes[owner][row] = found
    return foes


def _mark_reaches(laid: Course, cells: Records, foes: Foes) -> None:
    at_m = laid.segments["at_m"]
    clear_m, held_m = at_m[cells["clear"]], _held_m(laid)
    turns = laid.segments["cell"][laid.segments["reverses"] > 0].tolist()
    ends = {*turns, int(laid.segments["cell"][laid.constants["terminus"][0]]), len(cells) - 1}
    for gate, met in foes.items():
        row, fouled_m = gate, clear_m[gate]
        while row not in ends:
            if met <= foes.get(row, frozenset()):
                fouled_m = clear_m[row]
            elif held_m[row + 1] >= fouled_m:
                break
            row += 1
        cells["reach"][gate] = row + 1


def _held_m(laid: Course) -> Floats:
    """By cell: where the head stands while that cell is not free."""
    held_m = np.full(len(laid.cells), np.inf)
    stops = laid.restrictions[laid.restrictions["speed_ms"] == 0]
    for at_m, first, end in stops[["at_m", "first_cell", "end_cell"]].tolist():
        held_m[first:end] = np.minimum(held_m[first:end], at_m)
    return held_m
