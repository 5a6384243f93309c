"""A second process for a run over many days, as two threads would keep waiting for each other.

It only computes. The run's own process says what to read and stores what comes back, so nothing is
written once a killed run's lock is free. Whatever fails over there is done again here.
"""

import pickle
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from railcap.assets.stage import Stage
from railcap.pipelines import graph
from railcap.pipelines.engine import Engine, Made
from railcap.processes import NoAnswer, SideProcess, cores, serve
from railcap.release import release_digest
from railcap.warehouse.store import Receipt, Unit

# It costs as much to start as so many events do, and each day as much as so many of its own.
WORTH_IT_EVENTS, _EVENTS_A_DAY = 1_500_000, 80_000
_FEWEST_DAYS = 4  # each is followed into the days beside it


def is_worth_it(engine: Engine, days: Iterable[date]) -> bool:
    events = [_EVENTS_A_DAY + engine.days[day].events for day in days]
    return cores() > 1 and len(events) >= _FEWEST_DAYS and sum(events) >= WORTH_IT_EVENTS


class SecondProcess:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._process, self.works = engine, SideProcess(__name__), True
        self._view = pickle.dumps((engine.project, engine.folder, engine.archive))
        self._process.start()

    def wait_until_ready(self) -> None:
        """It may have loaded other code, if railcap is being upgraded."""
        with suppress(NoAnswer):
            if self.works and self._process.ask("open", self._view) == release_digest():
                return
        self.stop()

    def make(self, stage: Stage, day: date | None) -> Made:
        """As `Engine.make`."""
        with suppress(NoAnswer):
            if self.works:
                made: Made = self._process.ask(
                    "make", stage.name, day, self._engine.receipts(stage, day)
                )
                return made
        self.stop()
        return self._engine.make(stage, day)

    def stop(self) -> None:
        self.works = False
        self._process.stop()


class _Served:
    def open(self, view: bytes) -> str:
        self._engine = Engine(*pickle.loads(view))
        return release_digest()

    def make(self, name: str, day: date, receipts: dict[Unit, Receipt | None]) -> Made:
        self._engine.store.learn(receipts)
        return self._engine.make(next(s for s in graph.stages() if s.name == name), day)


def main() -> None:
    served = _Served()
    serve(lambda method, *arguments: getattr(served, method)(*arguments), graph.stages)
