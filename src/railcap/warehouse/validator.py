"""Great Expectations, in a process of its own.

It takes seconds to import, and is pure Python. Apart, it loads and validates on another core while
the run goes on. `validator_process.py` is the other end of the pipes.
"""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock

import polars as pl


@dataclass(frozen=True)
class Expectation:
    kind: str  # Great Expectations' name for it, such as expect_column_values_to_be_unique
    arguments: Mapping[str, object]


@dataclass(frozen=True)
class Outcome:
    passed: bool
    observed: float | None  # a statistic, or else the number of unexpected rows
    rows: list[int]  # the positions of the first 20 of those


class Validator:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._starting, self._asking = Lock(), Lock()
        atexit.register(self.stop)

    def start(self) -> subprocess.Popen[bytes]:
        """Returns at once. Call it early, so that the import is over by the first validation."""
        with self._starting:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    # -P keeps the files of the working folder from being imported.
                    [sys.executable, "-P", "-m", f"{__name__}_process"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"GX_ANALYTICS_ENABLED": "false", "OMP_NUM_THREADS": "1"},
                )
            return self._process

    def stop(self) -> None:
        with self._starting:
            if self._process is not None:
                with suppress(BrokenPipeError), self._process as process:
                    process.kill()
                self._process = None

    def validate(self, rows: pl.DataFrame, suite: Sequence[Expectation]) -> list[Outcome]:
        table = rows.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        request = pickle.dumps((table, [(each.kind, dict(each.arguments)) for each in suite]))
        with self._asking:
            process = self.start()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(request)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                answer = f"its process ended with code {process.wait()}"
            except BaseException:
                self.stop()  # or the next request would get this one's answer
                raise
        if isinstance(answer, str):
            raise RuntimeError(f"Great Expectations failed: {answer}")
        return [Outcome(*each) for each in answer]


VALIDATOR = Validator()
