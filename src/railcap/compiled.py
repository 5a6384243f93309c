"""Numba kernels whose cache follows all the code that is compiled into them."""

import re
import sys
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (\S+) import (\([^)]*|.*)", re.MULTILINE)


def cached_kernel(**options: Any) -> Callable[[Function], Function]:
    """As `njit(cache=True, nogil=True)`.

    Numba checks only the kernel's own file, and would go on running old code from the others.
    It names its cache files after the function, so the name gets a digest of those files.
    """

    def compiled(function: Function) -> Function:
        sources = "".join(_sources(function.__module__, {}).values())
        function.__qualname__ += f"_{sha256(sources.encode()).hexdigest()[:12]}"
        return cast(Function, njit(cache=True, nogil=True, **options)(function))

    return compiled


def _sources(module: str, found: dict[str, str]) -> dict[str, str]:
    """Adds its text, and that of the modules of its package that it imports, at any remove."""
    found[module] = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    for source, names in _IMPORT.findall(found[module]):
        if source.partition(".")[0] == module.partition(".")[0]:
            for name in (source, *(f"{source}.{name}" for name in re.findall(r"\w+", names))):
                if name in sys.modules and name not in found:
                    _sources(name, found)
    return found
