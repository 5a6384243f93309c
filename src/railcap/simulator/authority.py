"""Authority: every kind of signalling, as restrictions that hold until track ahead is released.

         seen_m                 at_m      cells
    --------|---------------------|=================|-----
        the driver reads      be at speed_ms     lifted when the last
        the first warning     or less from here  of them is released

Invariants:

- Every cell is guarded by a restriction to 0 m/s at or before its start, so no train can enter a
  cell that has not been released to it, however late the warning comes.
- Restrictions depend on the route and the train type alone, never on the traffic.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from railcap.errors import InputError
from railcap.railway.codes import SpeedCode
from railcap.railway.signalling import Etcs, Lineside, MovingBlock, Signalling, SpeedCodes
from railcap.railway.train import KMH, Train
from railcap.simulator.geometry import Cell, Leg

# The permitted curve only creeps up to its target, so an ETCS train stands this far short of it.
STAND_OFF_M = 10.0
_LEAST_SIGHTING_M = 1.0
_NO_CODE = SpeedCode(inf, inf)


class Restriction(NamedTuple):
    """See `records.RESTRICTION`. Cells are counted within the leg."""

    seen_m: float
    at_m: float
    until_m: float
    speed_ms: float
    first_cell: int
    end_cell: int
    guards: bool = False  # it keeps the train out of its cells, wherever the train starts
    supervised_m: float = inf  # where the emergency curve aims


@dataclass(frozen=True)
class Authority:
    """What the signalling allows on one leg."""

    restrictions: list[Restriction]
    clear_codes: list[SpeedCode] = field(default_factory=list)  # by circuit; they bind the head
    sighted: list[tuple[float, float]] | None = None  # where the driver gets news; None: anywhere


def authority_on(leg: Leg, cells: list[Cell], signalling: Signalling, train: Train) -> Authority:
    match signalling:
        case Lineside():
            return _lineside(leg, cells, signalling, train)
        case SpeedCodes():
            return _speed_codes(leg, signalling)
        case Etcs() | MovingBlock():
            return Authority(
                [*_ends_of_authority(cells, signalling.overlap_m), *_slowings(leg.ground)]
            )


def _blocks(cells: list[Cell], overlap_m: float) -> list[tuple[int, int]]:
    """The cells that each block needs: its own, and any that its overlap reaches into."""
    firsts = [n for n, cell in enumerate(cells) if cell.begins_block]
    starts_m = [cell.from_m for cell in cells]
    return [
        (first, max(end, bisect_left(starts_m, cells[end - 1].until_m + overlap_m - 1e-6)))
        for first, end in pairwise((*firsts, len(cells)))
    ]


def _lineside(leg: Leg, cells: list[Cell], signals: Lineside, train: Train) -> Authority:
    """A red is announced by its distant signal, or else `aspects - 2` signals before it."""
    starts_m = leg.ground.joints_m

    def in_sight(signal_m: float) -> tuple[float, float]:
        approach = leg.ground.circuits[max(bisect_left(starts_m, signal_m - 1e-6) - 1, 0)]
        approach_ms = min(approach.speed_limit_ms, train.max_speed_ms)
        return signal_m - max(signals.sighting_s * approach_ms, _LEAST_SIGHTING_M), signal_m

    restrictions: list[Restriction] = []
    mains: list[tuple[float, float]] = []
    distants: list[tuple[float, float]] = []
    for first, end in _blocks(cells, signals.overlap_m):
        signal_m = cells[first].signal_m
        mains.append(in_sight(signal_m))
        warnings = mains[1 - signals.aspects :]
        if distant_m := leg.circuits[first].distant_m or signals.distant_m:
            distants.append(in_sight(signal_m - distant_m))
            warnings = [mains[-1], distants[-1]]
        seen_m = min(from_m for from_m, _ in warnings)
        restrictions.append(Restriction(seen_m, signal_m, signal_m, 0.0, first, end, guards=True))
    return Authority(restrictions, sighted=[*mains, *distants])


def _speed_codes(leg: Leg, atp: SpeedCodes) -> Authority:
    """The table's codes, and a stop short of any occupied circuit that they fail to protect."""
    clear = [atp.table.clear.get(circuit.name, _NO_CODE) for circuit in leg.circuits]
    for circuit, code in zip(leg.circuits, clear, strict=True):
        if code.ceiling_kmh <= 0 or (code.target_kmh <= 0 and circuit is not leg.circuits[-1]):
            cause = f"its code with nothing ahead is {code}, so no train can pass it"
            raise InputError(f"circuit {circuit.name}", cause, "Correct the code table's row `-`.")
    rear_of = {circuit.name: n for n, circuit in enumerate(leg.circuits)}
    restrictions = []
    for n, circuit in enumerate(leg.circuits):
        joint_m = leg.joints_m[n]
        restrictions.append(Restriction(joint_m, joint_m, joint_m, 0.0, n, n + 1, guards=True))
        for name, code in atp.table.behind.get(circuit.name, {}).items():
            if (rear := rear_of.get(name, n)) >= n:
                continue
            entry_m, end_m = leg.joints_m[rear : rear + 2]
            if code.ceiling_kmh < clear[rear].ceiling_kmh:
                ceiling_ms = code.ceiling_kmh * KMH
                restrictions.append(Restriction(entry_m, entry_m, end_m, ceiling_ms, n, n + 1))
            if code.target_kmh < min(clear[rear].target_kmh, code.ceiling_kmh):
                target_ms = code.target_kmh * KMH
                restrictions.append(Restriction(entry_m, end_m, end_m, target_ms, n, n + 1))
    return Authority(restrictions, clear)


def _ends_of_authority(cells: list[Cell], overlap_m: float) -> Iterator[Restriction]:
    for first, end in _blocks(cells, overlap_m):
        marker_m, danger_m = cells[first].signal_m, cells[first].from_m + overlap_m
        stand_m = min(marker_m, danger_m - STAND_OFF_M)
        yield Restriction(stand_m, stand_m, marker_m, 0.0, first, end, True, danger_m)


def _slowings(leg: Leg) -> Iterator[Restriction]:
    """ETCS supervises the approach to a lower speed limit as it does that to a stop."""
    for (before, circuit), joint_m in zip(pairwise(leg.circuits), leg.joints_m[1:], strict=False):
        if (limit_ms := circuit.speed_limit_ms) < before.speed_limit_ms:
            yield Restriction(joint_m, joint_m, joint_m, limit_ms, 0, 0, supervised_m=joint_m)
