"""A second process for a large run, as two threads would keep waiting for each other.

It only computes. The run's own process says what to read and stores what comes back, so no table is
written once a killed run's lock is free. Whatever fails or warns over there is done again here.
"""

import logging
import os
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from typing import Any, TypeVar

from railcap.pipelines import graph
from railcap.pipelines.engine import Engine
from railcap.processes import NoAnswer, SideProcess, cores, serve
from railcap.release import release_digest

Result = TypeVar("Result")

# It pays from about so many events, and each day costs as much as so many besides its own.
WORTH_IT_EVENTS, _EVENTS_A_DAY = 1_000_000, 80_000


def is_worth_it(engine: Engine, stale: Collection[date]) -> bool:
    """A changed day also makes the rolling stages go over their whole window."""
    window = list(engine.days)[-engine.project.settings.statistics.window_days :]
    days = {*stale, *window} if stale else ()
    events = sum(_EVENTS_A_DAY + engine.days[day].events for day in days)
    return cores() > 1 and events >= WORTH_IT_EVENTS


class SecondProcess:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._process, self.works = SideProcess(__name__), True
        self._sent: object = None
        self._process.start()

    def wait_until_ready(self) -> None:
        """It may have loaded other code, if railcap is being upgraded."""
        if self.run(release_digest) != release_digest():
            self.stop()

    def run(self, work: Callable[..., Result], *arguments: object) -> Result:
        """`work` is pickled once, and keeps its state over there until other work comes."""
        if self.works:
            new, self._sent = None if work == self._sent else work, work
            with suppress(NoAnswer):
                result: Result = self._process.ask(new, *arguments)
                return result
            self.stop()
        return work(*arguments)

    def stop(self) -> None:
        self.works = False
        self._process.stop()


class _Refusing(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        raise RuntimeError("nobody would see this warning")


def main() -> None:
    if hasattr(os, "nice"):  # what leads to the remedies runs in the first, and is waited for
        os.nice(5)
    logging.getLogger("railcap").addHandler(_Refusing(logging.WARNING))
    kept: list[Callable[..., Any]] = []

    def answer(work: Callable[..., Any] | None, *arguments: object) -> object:
        kept[:] = [work] if work else kept
        return kept[0](*arguments)

    serve(answer, graph.stages)
