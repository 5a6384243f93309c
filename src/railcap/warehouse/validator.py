"""Great Expectations, in a process of its own.

It takes seconds to import, and is pure Python. Apart, it loads and validates on another core while
the run goes on. `validator_process.py` is the other end of the pipes.
"""

import atexit
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from railcap.processes import NoAnswer, SideProcess


@dataclass(frozen=True)
class Expectation:
    kind: str  # Great Expectations' name for it, such as expect_column_values_to_be_unique
    arguments: Mapping[str, object]


@dataclass(frozen=True)
class Outcome:
    passed: bool
    observed: float | None  # a statistic, or else the number of unexpected rows
    rows: list[int]  # the positions of the first 20 of those


class Validator(SideProcess):
    def validate(self, rows: pl.DataFrame, suite: Sequence[Expectation]) -> list[Outcome]:
        table = rows.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        self.start()  # again, if it has ended since the last table
        try:
            answer = self.ask(table, [(each.kind, dict(each.arguments)) for each in suite])
        except NoAnswer as error:
            raise RuntimeError(f"Great Expectations failed: {error}") from None
        return [Outcome(*each) for each in answer]


VALIDATOR = Validator(f"{__name__}_process")
atexit.register(VALIDATOR.stop)
