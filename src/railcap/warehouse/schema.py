"""How a table is declared. Its Parquet schema, SQL comments and dictionary entry follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

TEXT = pl.String()
INTEGER = pl.Int64()
NUMBER = pl.Float64()
FLAG = pl.Boolean()
DATE = pl.Date()
INSTANT = pl.Datetime("us", "UTC")


@dataclass(frozen=True)
class Column:
    name: str  # ends in its unit
    type: pl.DataType
    meaning: str


SERVICE_DATE = Column("service_date", DATE, "The service day that the row belongs to.")
RUN_ID = Column("run_id", TEXT, "The run: unique across days, and the same on every rerun.")
ROUTE = Column("route", TEXT, "The route, as named in the track file.")
CIRCUIT = Column("circuit", TEXT, "The track circuit.")
STATION = Column("station", TEXT, "The station, as named in the track file.")
PLATFORM = Column("platform", TEXT, "The platform's track circuit.")
PERIOD = Column("period", TEXT, "A peak's name, `off_peak`, or `all` for the whole day.")
SECTION = Column("section", TEXT, "The UIC 406 line section.")
DESIGN = Column("design", TEXT, "The signalling design; `base` is today's.")


@dataclass(frozen=True)
class Rules:
    """What is true of every sound row. Great Expectations holds each day's rows against it."""

    key: tuple[str, ...] = ()  # no two rows share these, unless one of them is null
    required: tuple[str, ...] = ()  # never null
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    in_order: tuple[tuple[str, str], ...] = ()  # the first is not later than the second


@dataclass(frozen=True)
class Table:
    """A table with a `service_date` column is stored, and computed, one day at a time."""

    name: str
    meaning: str  # what one row is, and where its numbers come from
    columns: tuple[Column, ...]
    order: tuple[str, ...] = ()  # sorted by these when written; empty: as the stage returns it
    time: str | None = None  # the instant by which rows of the neighbouring days are picked
    one_file: bool = False  # computed for all days at once, although it has a `service_date`
    rules: Rules | None = field(default=None, compare=False)

    @property
    def daily(self) -> bool:
        return SERVICE_DATE.name in self.schema and not self.one_file

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.type for column in self.columns})

    def empty(self) -> pl.DataFrame:
        return self._no_rows.clone()

    @cached_property
    def _no_rows(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The declared columns, with their types and in their order."""
        if frame.is_empty():
            return self.empty()
        frame = pl.DataFrame([_typed(frame[column.name], column.type) for column in self.columns])
        return frame.sort(self.order, maintain_order=True, nulls_last=True) if self.order else frame


def _typed(values: pl.Series, kind: pl.DataType) -> pl.Series:
    values = values if values.dtype == kind else values.cast(kind)
    # Many columns are null throughout, and joining their chunks would fill memory with nothing.
    return values if values.count() else values.clear(len(values))


@dataclass(frozen=True)
class Union:
    """What analysts see as one table, where several stages each write a part of it."""

    name: str
    meaning: str
    parts: tuple[Table, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        first: dict[str, Column] = {}
        for part in self.parts:
            for column in part.columns:
                first.setdefault(column.name, column)
        return tuple(first.values())
