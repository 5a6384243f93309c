"""Logged codes and occupations, circuit by circuit, to be looked up by time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.layout import Layout
from railcap.logs.following.series import closes, following
from railcap.logs.following.timeline import Timeline, by_circuit
from railcap.project.code_file import parse_code
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.warehouse.instants import seconds_of
from railcap.warehouse.numbering import numbered


@dataclass(frozen=True)
class Codes:
    """Each holds from its stamp until the circuit's next. Sorted by circuit, then time."""

    circuit: Integers
    at: Floats
    speeds_kmh: Floats  # [code] = ceiling, target
    row: Integers  # in the code events

    @cached_property
    def until(self) -> Floats:
        return following(self.at, closes(self.circuit))

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.circuit, self.at)


@dataclass(frozen=True)
class Held:
    """Occupations, sorted by circuit, then time."""

    circuit: Integers
    on: Floats
    off: Floats
    inferred: Flags
    row: Integers  # in the occupations

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.circuit, self.on)


def logged_codes(events: pl.LazyFrame) -> pl.LazyFrame:
    """The events that give a code, alone or beside a state, each with the code as its value."""
    coded = events.filter((pl.col("kind") == "code") | pl.col("code").is_not_null())
    return coded.with_columns(value=pl.coalesce("code", "value"))


def read_codes(events: pl.DataFrame, layout: Layout) -> Codes:
    """`events` are of kind `code`, in time order."""
    which, texts = numbered(events["value"])
    speeds_kmh = np.array([*(speeds(parse_code(text)) for text in texts), speeds(None)])[which]
    circuit = layout.numbers(events["element"], pl.Series(np.isfinite(speeds_kmh[:, 0])))
    row, at = by_circuit(circuit), seconds_of(events["logged_at"])
    return Codes(circuit[row], at[row], speeds_kmh[row], row)


def read_held(occupations: pl.DataFrame, layout: Layout) -> Held:
    circuit = layout.numbers(occupations["circuit"], occupations["occupied_at"].is_not_null())
    on, off = seconds_of(occupations["occupied_at"]), seconds_of(occupations["cleared_at"])
    row = np.argsort(on, kind="stable")
    row = row[by_circuit(circuit[row])]
    return Held(circuit[row], on[row], off[row], occupations["inferred"].to_numpy()[row], row)


def speeds(code: SpeedCode | None) -> tuple[float, float]:
    return (code.ceiling_kmh, code.target_kmh) if code else (np.nan, np.nan)


def texts(speeds_kmh: Floats) -> pl.Series:
    """Codes as they are written."""
    kinds, kind = np.unique(speeds_kmh[:, 0] + 1j * speeds_kmh[:, 1], return_inverse=True)
    written = [None if np.isnan(k) else str(SpeedCode(k.real, k.imag)) for k in kinds]
    return pl.Series(written, dtype=pl.String).gather(kind)


def clear_codes(table: CodeTable, layout: Layout) -> Floats:
    """[circuit] = ceiling and target with nothing ahead; NaN where the table does not say."""
    return np.array([speeds(table.clear.get(name)) for name in layout.track.circuit_names])


def causes(table: CodeTable, layout: Layout) -> tuple[Integers, Floats]:
    """[circuit, n]: the circuits whose occupation restricts it, padded with -1, and their codes.

    The most restrictive comes first.
    """
    number = {name: n for n, name in enumerate(layout.track.circuit_names)}
    found: list[list[tuple[float, float, int]]] = [[] for _ in number]
    for occupied, row in table.behind.items():
        for name, code in row.items():
            if code != table.clear.get(name):
                found[number[name]].append((*speeds(code), number[occupied]))
    padded = np.full((len(found), max(map(len, found)), 3), (np.nan, np.nan, -1))
    for circuit, rows in enumerate(found):
        padded[circuit, : len(rows)] = np.reshape(sorted(rows), (-1, 3))
    return padded[..., 2].astype(np.int64), padded[..., :2]
