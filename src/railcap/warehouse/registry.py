"""Finds every declaration in `tables/`."""

import importlib
import pkgutil
from functools import cache

from railcap.warehouse import tables
from railcap.warehouse.schema import Table, Union


@cache
def subjects() -> dict[str, tuple[Table | Union, ...]]:
    """What analysts see, by the name of the module that declares it."""
    modules = [
        importlib.import_module(f"{tables.__name__}.{module.name}")
        for module in pkgutil.iter_modules(tables.__path__)
    ]
    unions = [item for m in modules for item in vars(m).values() if isinstance(item, Union)]
    # By identity, as a union may bear the name of the table that it grew from.
    seen = {id(part) for union in unions for part in union.parts}
    found: dict[str, tuple[Table | Union, ...]] = {}
    for module in modules:
        declared = [item for item in vars(module).values() if isinstance(item, Table | Union)]
        subject = module.__name__.rpartition(".")[2]
        found[subject] = tuple(item for item in declared if id(item) not in seen)
        seen.update(map(id, declared))
    return found


@cache
def offered() -> dict[str, Table | Union]:
    """The tables that analysts see, by name."""
    return {item.name: item for items in subjects().values() for item in items}


def parts(item: Table | Union) -> tuple[Table, ...]:
    return item.parts if isinstance(item, Union) else (item,)


@cache
def stored() -> dict[str, Table]:
    """The tables that have Parquet files, by name."""
    return {part.name: part for item in offered().values() for part in parts(item)}
