"""All stages, each after those that it reads from."""

import importlib
import pkgutil
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

from railcap import assets
from railcap.assets.stage import Stage
from railcap.warehouse.tables.quality import DAY_QUALITY


@cache
def _declared() -> dict[str, Stage]:
    modules = (
        importlib.import_module(f"{assets.__name__}.{module.name}")
        for module in pkgutil.iter_modules(assets.__path__)
    )
    found = (item for m in modules for item in vars(m).values() if isinstance(item, Stage))
    return {stage.name: stage for stage in found}


@cache
def writers() -> dict[str, Stage]:
    """The stage behind each table."""
    return {table.name: stage for stage in _declared().values() for table in stage.writes}


def windowed(stage: Stage) -> tuple[str, ...]:
    """The tables of which a stage gets the rolling window alone."""
    if stage.daily:
        return ()
    return tuple(n for n in stage.reads if writers()[n].daily and n not in stage.every_day)


def upstream(stage: Stage) -> tuple[str, ...]:
    """The tables that must be ready before a stage runs."""
    gate = (DAY_QUALITY.name,) if windowed(stage) else ()
    return tuple(dict.fromkeys((*stage.reads, *gate)))


@cache
def stages() -> tuple[Stage, ...]:
    before = {
        name: [writers()[table].name for table in upstream(stage)]
        for name, stage in _declared().items()
    }
    return tuple(_declared()[name] for name in TopologicalSorter(before).static_order())


@cache
def before_the_days() -> tuple[Stage, ...]:
    """The rolling stages that no daily table leads to, such as the simulation of the line."""
    found: dict[str, Stage] = {}
    for stage in stages():
        if not stage.daily and all(writers()[table].name in found for table in upstream(stage)):
            found[stage.name] = stage
    return tuple(found.values())


@cache
def read_by_days() -> frozenset[str]:
    """The tables that more than two daily stages read in every project."""
    reads = Counter(n for stage in stages() if stage.daily and not stage.only for n in stage.reads)
    return frozenset(name for name, count in reads.items() if count > 2)
