"""How railcap sets its processes up, and how one puts work out to another."""

import atexit
import ctypes
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from threading import Lock
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of the GNU C library


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tune() -> None:
    """For a process that is railcap's own, before it imports its libraries."""
    # The libraries make millions of lasting objects, which the collector would visit over and over.
    gc.set_threshold(700_000, 50)
    atexit.register(gc.freeze)
    # NumPy's products here are all small, and its idle threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def keep_memory() -> None:
    """Likewise, for a run: what goes back to the system must be fetched again, page by page."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:2000")  # Polars' allocator
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
        mallopt(_M_ARENA_MAX, 1)  # so that each thread can use what another has freed


class NoAnswer(Exception):
    """The other process raised an error, or ended."""


class SideProcess:
    """Runs a module's `main`, which calls `serve`. It has an interpreter of its own, and so a core.

    It ends when this process does. Unlike `multiprocessing`, it does not rerun the user's script.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None
        self._starting, self._asking = Lock(), Lock()

    def start(self) -> subprocess.Popen[bytes]:
        """Returns at once. Call it early, so that its imports are over by the first request."""
        with self._starting:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    # -P keeps the files of the working folder from being imported.
                    [sys.executable, "-P", "-m", __name__, self._module],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
            return self._process

    def stop(self) -> None:
        """A request that is under way gets no answer."""
        with self._starting:
            if self._process is not None:
                self._process.kill()
                with suppress(BrokenPipeError), self._process:
                    self._process = None

    def ask(self, *request: object) -> Any:
        try:
            message = pickle.dumps(request)
        except Exception as error:  # whatever an object raises that cannot be copied
            raise NoAnswer(f"the request cannot be sent: {error}") from None
        with self._asking:
            process = self._process or self.start()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(message)
                process.stdin.flush()
                failure, answer = pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self.stop()
                raise NoAnswer(f"its process ended with code {process.wait()}") from None
            except BaseException:
                self.stop()  # or the next request would get this one's answer
                raise
        if failure:
            raise NoAnswer(failure)
        return answer


def serve(answer: Callable[..., object], prepare: Callable[[], object]) -> None:
    """The other end of a `SideProcess`: requests on standard input, answers on standard output."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints is no answer
    with suppress(Exception):  # it fails again with the first request, whose answer says why
        prepare()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        request = pickle.load(sys.stdin.buffer)
        try:
            reply: tuple[str | None, object] = None, answer(*request)
        except Exception as error:
            reply = f"{type(error).__name__}: {error}", None
        pickle.dump(reply, answers)
        answers.flush()


if __name__ == "__main__":
    tune()
    keep_memory()
    import_module(sys.argv[1]).main()
