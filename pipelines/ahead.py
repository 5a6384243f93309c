"""Computes the stages in threads, while Dagster loads and records each step that is done.

    day         1    2    3    4
    events      a    b    d    g       Pieces are taken in this order, by whichever thread is free.
    trains      c    e    h            A day's stages thus follow each other closely, and find its
    occupancy   f    i                 tables still in memory. Most rolling stages come last.

A piece waits for those that it reads from, so the order bears on no result.
In a large run, the other thread begins with the last day, and hands its work to a second process.
"""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from datetime import date
from threading import Condition, Thread

from railcap.assets.expectations import day_expectations
from railcap.assets.remedies import remedies
from railcap.assets.stage import Stage
from railcap.assets.terminal import terminal_plans
from railcap.logs.expectations import tables_checked
from railcap.pipelines import graph
from railcap.pipelines.engine import DAY, Figures, Site, Span
from railcap.pipelines.second_process import SecondProcess, is_worth_it
from railcap.pipelines.steps import failing_as, tables_needed
from railcap.warehouse.store import Unit
from railcap.warehouse.validator import VALIDATOR


class Ahead:
    """The days' rows are validated in a lane of their own, as another process does that work."""

    def __init__(self, site: Site, stale: Sequence[date]) -> None:
        """For the days from the first that is `stale` to the last, and the rolling stages."""
        reach = Span(stale[0], stale[-1]) if stale else None
        self._site, self.engine, self._closed = site, site.engine(), False
        self._stages = {s.name: s for s in graph.stages() if reach or not s.daily}
        self._reads = {
            name: [(table, graph.writers()[table].name) for table in tables_needed(s, site.project)]
            for name, s in self._stages.items()
        }
        # By stage: the days that are still to do, what was computed, and why it failed.
        self._left = {
            name: set(self.engine.days_of(stage, reach or Span()))
            for name, stage in self._stages.items()
        }
        self._done: dict[str, dict[Unit, Figures]] = {name: {} for name in self._stages}
        self._failures: dict[str, BaseException] = {}
        self._news, self._searching = Condition(), False
        self._taken: set[Unit] = set()
        self.second = SecondProcess() if is_worth_it(self.engine, stale) else None
        pieces, others = self._in_order(leads=True), self._in_order(leads=False)
        validating = [unit for unit in pieces if unit.stage == day_expectations.name]
        lanes = ([u for u in each if u.stage != day_expectations.name] for each in (pieces, others))
        # Each call into Polars must win the interpreter back from Dagster, by default after 5 ms.
        self._switch_s = sys.getswitchinterval()
        sys.setswitchinterval(0.001)
        # More would only wait for the interpreter's lock, and each holds a day in memory.
        self._threads = [
            Thread(target=self._work, args=(next(lanes),)),
            Thread(target=self._work, args=(next(lanes), self.second)),
            Thread(target=self._validate, args=(validating,)),
        ]
        for thread in self._threads:
            thread.start()

    def result(self, stage: Stage) -> dict[Unit, Figures]:
        """Waits for what `Engine.refresh` would return, or raises."""
        with self._news:
            self._news.wait_for(lambda: stage.name in self._failures or not self._left[stage.name])
        if stage.name in self._failures:
            raise self._failures[stage.name]
        return self._done[stage.name]

    def close(self) -> None:
        """Nothing may write to the output once its lock is free."""
        with self._news:
            self._closed = True
            for name in (name for name, days in self._left.items() if days):
                self._failures.setdefault(name, CancelledError())
            self._news.notify_all()
        for thread in self._threads:
            thread.join()
        if self.second:
            self.second.stop()
        sys.setswitchinterval(self._switch_s)

    def _in_order(self, *, leads: bool) -> list[Unit]:
        """What leads to the remedies goes first, as that takes longest; then the longest chains."""
        lags: dict[str, int] = {}  # how many days a stage trails the events
        for name, stage in self._stages.items():
            after = (lags.get(by, 0) + (table in stage.around) for table, by in self._reads[name])
            lags[name] = max(after, default=0)
        chains = dict.fromkeys((stage.name for stage in graph.stages()), 0)
        for name in reversed(self._stages):
            for _, by in self._reads[name]:
                chains[by] = max(chains[by], chains[name] + 1)
        urgent = {remedies.name}
        for name in reversed(self._stages):
            urgent.update(by for _, by in self._reads[name] if name in urgent)
        first = urgent | {stage.name for stage in graph.before_the_days() if not leads}
        direction = -1 if self.second and not leads else 1

        def place(unit: Unit) -> tuple[int, int, bool, int]:
            slot = direction * unit.day.toordinal() + lags[unit.stage] if unit.day else 0
            part = 1 if unit.day else 0 if unit.stage in first else 2
            return part, slot, unit.stage not in urgent, -chains[unit.stage]

        units = (Unit(name, day) for name, days in self._left.items() for day in days)
        # The second process gives way to the first, so the longest stages are not for it.
        kept = set() if leads or not self.second else urgent
        return sorted((unit for unit in units if unit.day or unit.stage not in kept), key=place)

    def _awaited(self, unit: Unit) -> Iterator[str]:
        """The stages that have yet to make something that this piece reads."""
        for table, by in self._reads[unit.stage]:
            left: set[date | None] = self._left.get(by, set())
            if unit.day is None or None in left:
                wanted = left
            elif table in self._stages[unit.stage].around:
                wanted = {unit.day - DAY, unit.day, unit.day + DAY}
            else:
                wanted = {unit.day}
            if not left.isdisjoint(wanted):
                yield by

    def _next(self, lane: list[Unit]) -> Unit | None:
        """Nothing starts beside the terminals' search, lest its clock cut it short."""
        with self._news:
            while not self._closed and lane:
                if lane[0] in self._taken:  # by the other lane
                    del lane[0]
                    continue
                for n, unit in enumerate(() if self._searching else lane):
                    if unit not in self._taken and not any(self._awaited(unit)):
                        self._searching = unit.stage == terminal_plans.name
                        self._taken.add(unit)
                        return lane.pop(n)
                self._news.wait()
        return None

    def _validate(self, lane: list[Unit]) -> None:
        self._work(lane)
        if not tables_checked(self._site.project.settings.expectations, daily=False):
            VALIDATOR.stop()  # the rolling stages need its memory

    def _work(self, lane: list[Unit], second: SecondProcess | None = None) -> None:
        if second:
            second.wait_until_ready()
        while unit := self._next(lane):
            # The validator belongs to this process.
            elsewhere = second.run if second and not self._stages[unit.stage].only else None
            figures, failure = None, self._failure_before(unit)
            try:
                if failure is None:
                    with failing_as(self._site, unit.stage):
                        figures = self.engine.refresh_day(
                            self._stages[unit.stage], unit.day, elsewhere
                        )
                    if figures is not None:
                        self._site.watcher.advance()
            except BaseException as error:
                failure = error
            with self._news:
                if failure is not None:
                    self._failures.setdefault(unit.stage, failure)
                elif figures is not None:
                    self._done[unit.stage][unit] = figures
                self._left[unit.stage].remove(unit.day)
                self._searching &= unit.stage != terminal_plans.name
                self._news.notify_all()

    def _failure_before(self, unit: Unit) -> BaseException | None:
        """A failure ends the stage's other days, and all that follows from it."""
        names = (unit.stage, *(by for _, by in self._reads[unit.stage]))
        return next((self._failures[name] for name in names if name in self._failures), None)
