"""The sensitivity study of Navarro et al. (2018), section 3.8."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from railcap.capacity.fuzzy.questions import FuzzyCapacity, Measure
from railcap.railway.dwell import FuzzyDwell


@dataclass(frozen=True)
class Variant:
    core_s: float
    support_s: float
    measure: Measure
    level: float
    highest_operative_tph: float


def vary_dwells(
    capacity: FuzzyCapacity,
    shapes_s: Sequence[tuple[float, float]],
    targets: Sequence[tuple[Measure, float]],
    limit_pct: float,
) -> Iterator[Variant]:
    """The third question again, with every platform given each (core, support) in turn."""
    for (core_s, support_s), (measure, level) in product(shapes_s, targets):
        dwells = [FuzzyDwell.around(core_s, support_s)] * len(capacity.dwells)
        tph = replace(capacity, dwells=dwells).highest_operative_tph(measure, level, limit_pct)
        yield Variant(core_s, support_s, measure, level, tph)
