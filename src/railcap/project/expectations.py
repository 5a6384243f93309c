"""The `expectations` key: what an analyst holds true of a table."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings
from railcap.project.statistics import Weekday
from railcap.railway.track import Track

MAX_EXPECTATIONS, MAX_VALUES = 200, 1000
# These are written after, or by, the checks.
UNCHECKED = ("quality_results", "unexpected_rows", "provenance")

Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Value = bool | Number | Annotated[str, Field(max_length=1000)]
Values = Annotated[tuple[Value, ...], Field(min_length=1, max_length=MAX_VALUES)]


class ExpectationSettings(Settings):
    table: str
    """The table. One that is stored by day is checked one day at a time."""
    where: dict[str, Value | Values] = Field(default_factory=dict)
    """Only the rows with this value, or one of these values, in each of these columns."""
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] = get_args(Weekday)
    """Only on these service days."""
    column: str | None = None
    """The column. Without one, `min` and `max` bound the number of rows."""
    statistic: Literal["mean", "median", "sum"] | None = None
    """With this, `min` and `max` bound a statistic of the column instead of each value."""
    min: Number | None = None
    """The lowest that passes."""
    max: Number | None = None
    """The highest that passes."""
    one_of: Values | None = None
    """The values that the column may have."""
    values: Literal["present", "absent", "unique"] | None = None
    """The column is never null, is always null, or has no value twice."""
    mostly_pct: Annotated[float, Field(gt=0, le=100)] = 100
    """The share of the rows that must comply."""

    def selection(self) -> dict[str, tuple[Value, ...]]:
        return {name: v if isinstance(v, tuple) else (v,) for name, v in self.where.items()}

    @property
    def bounded(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def by_row(self) -> bool:
        return self.column is not None and self.statistic is None

    @model_validator(mode="after")
    def _expects_one_thing(self) -> Self:
        if self.bounded + (self.one_of is not None) + (self.values is not None) != 1:
            remedy = "Give it either `min` and `max` (or one of them), or `one_of`, or `values`"
            raise ValueError(f"an expectation must expect exactly one thing. {remedy}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them")
        if self.column is None and (self.statistic or not self.bounded):
            raise ValueError("it does not say of which column. Add `column`")
        if self.statistic and not self.bounded:
            raise ValueError("a statistic needs bounds. Give `min` or `max`")
        if self.mostly_pct != 100 and not self.by_row:
            raise ValueError("mostly_pct has no meaning for a count or a statistic. Remove it")
        return self

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        # Here, so that a project without expectations is read without the tables' declarations.
        from railcap.warehouse.registry import offered, parts
        from railcap.warehouse.schema import FLAG, TEXT

        known = [name for name in offered() if name not in UNCHECKED]
        if self.table not in known:
            raise ValueError(
                f"no table {self.table} can be checked. {choose_from(self.table, known)}"
            )
        item = offered()[self.table]
        types = {column.name: column.type for column in item.columns}
        compared = [*self.selection().items()]
        if self.column is not None:
            compared.append((self.column, self.one_of or ()))
        for name, values in compared:
            if name not in types:
                raise ValueError(f"{self.table} has no column {name}. {choose_from(name, types)}")
            kind = types[name]
            wanted = str if kind == TEXT else bool if kind == FLAG else float
            if values and kind.is_temporal():
                raise ValueError(f"{name} holds dates or times. Choose days with `days`")
            if wrong := [value for value in values if not isinstance(value, wanted)]:
                form = {str: "text, in quotes", bool: "true or false", float: "a number"}[wanted]
                raise ValueError(f"{name} cannot equal {wrong[0]!r}. Write {form}")
        if self.column is not None and self.bounded and not types[self.column].is_numeric():
            raise ValueError(f"{self.column} holds no numbers. Use `one_of` or `values`")
        if set(self.days) != set(get_args(Weekday)) and not any(p.daily for p in parts(item)):
            raise ValueError(f"{self.table} is not stored by day. Remove `days`")
        return self


# Dagster takes these as the names of checks.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,80}$")]
Expectations = Annotated[dict[Name, ExpectationSettings], Field(max_length=MAX_EXPECTATIONS)]


def check_names(file: str, expectations: Mapping[str, ExpectationSettings], track: Track) -> None:
    """A misspelt station would select no row, and its expectation could never fail."""
    on_track = {
        "station": track.stations,
        "route": tuple(route.name for route in track.routes),
        "platform": track.circuit_names,
    }
    for name, each in expectations.items():
        for column, values in each.selection().items():
            known = on_track.get(column)
            if known and (unknown := [str(value) for value in values if value not in known]):
                raise InputError(
                    f"{file}, expectations.{name}.where",
                    f"the track has no {column} {unknown[0]}",
                    choose_from(unknown[0], known),
                )
