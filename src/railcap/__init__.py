"""From an interlocking's event log to the capacity of an urban railway.

The names here, the functions of `railcap.analytic` and `railcap.dagster.Line` are the whole Python
API. Every other module is internal and may change.
"""

from typing import TYPE_CHECKING

from railcap.errors import InputError
from railcap.version import VERSION as __version__

if TYPE_CHECKING:
    from railcap.api import Warehouse, replay, run

__all__ = ["InputError", "Warehouse", "__version__", "replay", "run"]


def __getattr__(name: str) -> object:
    # On demand, so that the command line starts without Polars.
    if name in ("Warehouse", "replay", "run"):
        from railcap import api

        return getattr(api, name)
    raise AttributeError(f"module 'railcap' has no attribute {name!r}")
