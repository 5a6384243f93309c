"""What each row says: that a circuit is occupied or clear, a speed code, or something else."""

import re
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Flags
from railcap.files.names import tidy
from railcap.logs.reading.chunks import Chunk, distinct
from railcap.logs.reading.columns import Columns
from railcap.logs.reading.patterns import NamePattern
from railcap.logs.reading.words import word
from railcap.project.code_file import parse_code
from railcap.project.logs import LogSettings

_KINDS = pl.Series(["other", "circuit", "code"])
_OTHER, _STATE, _CODE = range(3)
_GARBLED = re.compile('["\ufffd\x01-\x1f\x7f]')


class Fault(IntEnum):
    """Why a row is rejected. The first that applies is given."""

    NONE = 0
    CUT_SHORT = 1
    MISSHAPEN = 2
    TIME = 3
    NO_ELEMENT = 4
    GARBLED = 5
    NO_VALUE = 6
    UNKNOWN_VALUE = 7
    IMPLAUSIBLE_TIME = 8
    MISSING_HOUR = 9
    REPEATED_HOUR = 10
    NO_TRAIN = 11
    BACKWARDS = 12


REASONS = {
    Fault.NONE: "",
    Fault.CUT_SHORT: "last line cut short",
    Fault.MISSHAPEN: "cells do not match the header",
    Fault.TIME: "unreadable time",
    Fault.NO_ELEMENT: "no element",
    Fault.GARBLED: "garbled element",
    Fault.NO_VALUE: "no value",
    Fault.UNKNOWN_VALUE: "unknown state or code",
    Fault.IMPLAUSIBLE_TIME: "implausible date",
    Fault.MISSING_HOUR: "time in the hour that the clocks skip",
    Fault.REPEATED_HOUR: "time in the repeated hour, with no row to show which",
    Fault.NO_TRAIN: "no train",
    Fault.BACKWARDS: "ends before it begins",
}


@dataclass(frozen=True)
class Meanings:
    frame: pl.DataFrame  # element, kind, value, code, train_number
    faults: NDArray[np.uint8]


def _texts(texts: list[str]) -> pl.Series:
    return pl.Series(texts, dtype=pl.String)


@dataclass
class MeaningReader:
    settings: LogSettings
    states: dict[str, str]
    last_states: dict[str, str] = field(default_factory=dict)  # by circuit
    last_codes: dict[str, str] = field(default_factory=dict)

    @cached_property
    def _patterns(self) -> tuple[NamePattern, NamePattern]:
        circuits, codes = self.settings.circuit_pattern, self.settings.code_pattern
        return NamePattern(circuits, "circuit_pattern"), NamePattern(codes, "code_pattern")

    @cached_property
    def _codes(self) -> dict[str, str]:
        return {word(key): code for key, code in reversed(self.settings.codes.items())}

    def read(self, chunk: Chunk, columns: Columns) -> Meanings:
        assert columns.value is not None
        elements, element = distinct(chunk.cells.to_series(columns.element))
        values, value = distinct(chunk.cells.to_series(columns.value))
        names, roles = zip(*(self._element(tidy(text)) for text in elements), strict=True)
        words, kinds = zip(*map(self._value, values), strict=True)
        role, kind = np.array(roles, np.uint8)[element], np.array(kinds, np.uint8)[value]
        kind[role == _OTHER] = _OTHER
        kind[(role == _CODE) & (kind == _STATE)] = _OTHER
        # The rows of other elements keep their text; it follows the understood words.
        texts = _texts([*words, *map(tidy, values)])
        frame = pl.DataFrame(
            {
                "element": _texts(list(names)).gather(element),
                "value": texts.gather(value + np.uint32(len(values)) * (kind == _OTHER)),
            }
        )
        if columns.code is None:
            frame = frame.with_columns(code=pl.lit(None, pl.String))
        else:
            frame, kind = self._with_codes(frame, kind, role, chunk.cells.to_series(columns.code))
        faults = np.array([element_fault(name) for name in names], np.uint8)[element]
        unknown = np.flatnonzero((kind == _OTHER) & (role != _OTHER) & (faults == 0))
        empty = np.array([not tidy(text) for text in values])[value[unknown]]
        faults[unknown] = np.where(empty, Fault.NO_VALUE, Fault.UNKNOWN_VALUE)
        train = pl.lit(None, pl.String)
        if columns.train is not None:
            trains, index = distinct(chunk.cells.to_series(columns.train))
            train = pl.lit(_texts([tidy(text) for text in trains]).replace("", None).gather(index))
        kinds_logged = _KINDS.gather(kind.astype(np.uint32))
        return Meanings(frame.with_columns(kind=kinds_logged, train_number=train), faults)

    def _element(self, text: str) -> tuple[str, int]:
        """Its name, and whether it reports states (and perhaps codes), codes alone, or neither."""
        circuits, codes = self._patterns
        if circuit := codes.circuit(text):
            return circuit, _STATE if circuits.circuit(text) == circuit else _CODE
        if self.settings.circuit_pattern is None:
            return text, _STATE
        circuit = circuits.circuit(text)
        return (circuit, _STATE) if circuit else (text, _OTHER)

    def _value(self, text: str) -> tuple[str, int]:
        if state := self.states.get(word(text)):
            return state, _STATE
        code = self._code(text)
        return (code, _CODE) if code else ("", _OTHER)

    def _code(self, text: str) -> str:
        return self._codes.get(word(text)) or str(parse_code(text) or "")

    def _with_codes(
        self, frame: pl.DataFrame, kind: NDArray[np.uint8], role: NDArray[np.uint8], raw: pl.Series
    ) -> tuple[pl.DataFrame, NDArray[np.uint8]]:
        """A row is one event: the state if it is news, and then any new code goes in `code`."""
        texts, index = distinct(raw)
        codes = _texts([self._code(text) for text in texts]).gather(index)
        coded = (codes != "").to_numpy() & (role != _OTHER)
        new_state = _news(frame["element"], frame["value"], kind == _STATE, self.last_states)
        new_code = _news(frame["element"], codes, coded, self.last_codes)
        coded &= ~new_state
        frame = frame.with_columns(
            value=codes.zip_with(pl.Series(coded), frame["value"]),
            code=pl.when(pl.Series(new_state & new_code)).then(codes),
        )
        return frame, np.where(coded, _CODE, kind).astype(np.uint8)


def _news(elements: pl.Series, values: pl.Series, given: Flags, last: dict[str, str]) -> Flags:
    """Which `given` values differ from their element's last. Brings `last` up to date."""
    rows = pl.select(element=elements, value=pl.when(pl.Series(given)).then(values))
    earlier = pl.col("element").replace_strict(last, default=None, return_dtype=pl.String)
    before = pl.col("value").forward_fill().shift().over("element").fill_null(earlier)
    differs = rows.select(pl.col("value").ne_missing(before)).to_series().to_numpy()
    last |= dict(rows.drop_nulls().group_by("element").last().rows())
    return np.asarray(given & differs)


def element_fault(name: str) -> Fault:
    return Fault.GARBLED if _GARBLED.search(name) else Fault.NONE if name else Fault.NO_ELEMENT


def may_be_cut(chunk: Chunk, columns: Columns, meanings: Meanings, faulty: Flags) -> bool:
    """Whether a last line with no line end could be the start of another: `60/3` of `60/30`."""
    if faulty[-1]:
        return True
    if str(chunk.text(np.array([chunk.cells.height - 1]))[0]).endswith('"'):
        return False
    filled = [n for n, cell in enumerate(chunk.cells.row(-1)) if cell is not None]
    position = filled[-1]
    column = chunk.cells.to_series(position)
    cell, above = str(column[-1]), column[:-1].drop_nulls()
    if position in (columns.time, columns.date, columns.end, columns.set_off):
        above = above.filter(above.str.len_bytes() > 0)
        # Only the final part counts: 9:59:58 is as whole as 10:00:01.
        ends = above.tail(20).str.replace(r"^.*[0-9]:[0-9]{2}:", "").str.len_chars()
        end = re.sub(r"^.*[0-9]:[0-9]{2}:", "", cell)
        return not above.is_empty() and len(end) < int(ends.to_numpy().min())
    names = columns.element, columns.origin, columns.route, columns.direction
    if position not in (*names, columns.value, columns.code, columns.train):
        return False
    meaning = meanings.frame.row(-1, named=True)
    is_state = position == columns.value and meaning["kind"] == "circuit"
    is_known = (above == cell).any()
    if (above.str.starts_with(cell) & (above != cell)).any() and not (is_state and is_known):
        return True
    if is_state or is_known:
        return False
    if position == columns.train or meaning["kind"] in ("step", "stop"):
        return not (above.str.len_chars().is_between(1, len(cell))).any()
    code = parse_code(cell) if meaning["kind"] == "code" else None
    return code is None or 0 < code.target_kmh * 10 <= code.ceiling_kmh
