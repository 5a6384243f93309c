"""From an interlocking's event log to the capacity of an urban railway.

The names here, and the functions of `railcap.analytic`, are the whole Python API. Every other
module is internal and may change.
"""

from typing import TYPE_CHECKING

from railcap.errors import InputError
from railcap.version import VERSION as __version__

if TYPE_CHECKING:
    from railcap.api import Warehouse, run

__all__ = ["InputError", "Warehouse", "__version__", "run"]


def __getattr__(name: str) -> object:
    # On demand, so that the command line starts without Polars.
    if name in ("Warehouse", "run"):
        from railcap import api

        return getattr(api, name)
    raise AttributeError(f"module 'railcap' has no attribute {name!r}")
