"""Numba kernels whose cache follows all the code that is compiled into them."""

# mypy: disable-error-code="attr-defined, no-untyped-call"

import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (\S+) import (\([^)]*|.*)", re.MULTILINE)


def cached_kernel(**options: Any) -> Callable[[Function], Function]:
    """As `njit(cache=True, nogil=True)`, for a function that allocates nothing.

    Numba checks only the kernel's own file, and would go on running old code from the others.
    It names its cache files after the function, so the name gets a digest of those files.
    """

    def compiled(function: Function) -> Function:
        sources = "".join(_sources(function.__module__, {}).values())
        function.__qualname__ += f"_{sha256(sources.encode()).hexdigest()[:12]}"
        kernel = njit(**_OPTIONS, **options)(function)
        if not config.DISABLE_JIT and (cache := _cache(function)):
            kernel._cache = cache  # as `enable_caching` does
        return cast(Function, kernel)

    return compiled


class _Cache(FunctionCache):
    """Only ever saves time: a damaged file or a full disk costs a compilation, no more."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            # Numba would first load its whole compiler, for a third of a second.
            return self._load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, result)


def _cache(function: Callable[..., Any]) -> _Cache | None:
    """Numba tries NUMBA_CACHE_DIR, the installation and the home, and raises if all refuse."""
    with suppress(RuntimeError):
        return _Cache(function)
    chosen = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_private_folder())
        return _Cache(function)
    except (RuntimeError, OSError):
        return None
    finally:
        config.CACHE_DIR = chosen


def _private_folder() -> Path:
    """The cache holds code, so nobody else may be able to write to it."""
    if os.name != "posix":
        raise PermissionError
    folder = Path(tempfile.gettempdir(), f"railcap-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    stat = folder.lstat()
    if folder.is_symlink() or stat.st_uid != os.getuid() or stat.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def _sources(module: str, found: dict[str, str]) -> dict[str, str]:
    """Adds its text, and that of the modules of its package that it imports, at any remove."""
    found[module] = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    for source, names in _IMPORT.findall(found[module]):
        if source.partition(".")[0] == module.partition(".")[0]:
            for name in (source, *(f"{source}.{name}" for name in re.findall(r"\w+", names))):
                if name in sys.modules and name not in found:
                    _sources(name, found)
    return found
