"""What a page is made of."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from math import isfinite
from typing import Any, Literal

import numpy as np
import polars as pl

from railcap.report import words
from railcap.warehouse.disk import digest

Row = dict[str, Any]
Spec = dict[str, Any]
Tone = Literal["good", "near", "bad", "plain"]

# A column's name; that with its decimals; or what makes the cell from the row.
Source = str | tuple[str, int] | Callable[[Row], object]
MOST_ROWS = 60


@dataclass(frozen=True)
class Link:
    text: str
    path: str  # from the folder of reports


def page_path(kind: str, name: str) -> str:
    """Safe on any system whatever the name holds, and different for different names."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = "-".join([*re.findall("[a-z0-9]+", plain[:40]), digest(name)[:6]])
    return f"{kind}/{stem}.html"


def link_to(kind: str, name: str) -> Link:
    return Link(name, page_path(kind, name))


def day_link(day: date) -> Link:
    return Link(words.short_day(day), f"days/{day}.html")


def station_link(row: Row) -> Link | None:
    return link_to("stations", row["station"]) if row["station"] else None


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "plain"
    links: Sequence[Link] = ()
    lead: str = ""  # in bold, before the text


@dataclass(frozen=True)
class Code:
    """Text to be copied as it is."""

    text: str


@dataclass(frozen=True)
class Bar:
    """A number in a table, with its length drawn beside it."""

    text: str
    share: float


Cell = str | Link | Bar


@dataclass(frozen=True)
class Figure:
    """No figure goes without saying where its numbers come from, and how many there were."""

    title: str
    reading: str  # how to read it
    origin: str
    sample: str
    link: Link | None = None


def _values(column: pl.Series, digits: int) -> list[object]:
    if not column.dtype.is_float():
        return column.to_list()
    values = column.to_numpy().round(digits)
    if np.isfinite(values).all():
        return list(values.tolist())
    return [v if isfinite(v) else None for v in values.tolist()]


@dataclass(frozen=True)
class Chart:
    figure: Figure
    spec: Spec
    data: Mapping[str, pl.DataFrame]
    wide: bool = False
    digits: int = 3

    @property
    def payload(self) -> Spec:
        """By column, which is a third of the size; the page's script makes rows again."""
        columns = {
            name: {column.name: _values(column, self.digits) for column in frame}
            for name, frame in self.data.items()
        }
        layers = [each for each in self.spec["layer"] if self.data[each["data"]["name"]].height]
        return {"spec": self.spec | {"layer": layers}, "columns": columns}


@dataclass(frozen=True)
class Grid:
    """A table on a page."""

    figure: Figure
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    styles: Sequence[str]  # of each column: "number", "words" for sentences, or none
    left_out: int
    wide: bool = True


def grid(
    figure: Figure, frame: pl.DataFrame, columns: Mapping[str, Source], most: int = MOST_ROWS
) -> Grid | None:
    """None for no rows. A column that is empty throughout is dropped."""
    rows = frame.head(most).to_dicts()
    cells = {header: [_cell(row, source) for row in rows] for header, source in columns.items()}
    shown = {h: column for h, column in cells.items() if set(column) - {words.NOTHING}}
    if not shown:
        return None
    styles = list(map(_style, shown.values()))
    lines = list(zip(*shown.values(), strict=True))
    return Grid(figure, list(shown), lines, styles, frame.height - len(rows))


def _style(column: Sequence[Cell]) -> str:
    if all(isinstance(c, str) and re.fullmatch(r"[–+−\d.,% ()to]+|too few", c) for c in column):
        return "number"
    return "words" if any(isinstance(c, str) and len(c) > 40 for c in column) else ""


def bar(column: str, longest: pl.Series, digits: int = 0) -> Source:
    """Draws a column to the scale of the highest of `longest`."""
    top = max([0.0, *longest.drop_nulls()]) or 1.0

    def cell(row: Row) -> Bar | None:
        value = row[column]
        return None if value is None else Bar(words.number(value, digits), max(value / top, 0))

    return cell


def beside_a_chart(table: Grid | None) -> Grid | None:
    return table and replace(table, wide=False)


def _cell(row: Row, source: Source) -> Cell:
    if isinstance(source, tuple):
        return words.number(row[source[0]], source[1])
    match row[source] if isinstance(source, str) else source(row):
        case None:
            return words.NOTHING
        case Link() | Bar() as cell:
            return cell
        case bool() as flag:
            return "yes" if flag else "no"
        case int() as whole:
            return words.number(whole, 0)
        case float() as real:
            return words.number(real)
        case datetime() as instant:
            return f"{instant:%H:%M:%S}"
        case text:
            return words.period(str(text)) if source == "period" else str(text)


def period_order(frame: pl.DataFrame, names: Sequence[str], *before: str) -> pl.DataFrame:
    """Sorted with the peaks first and the whole day last."""
    ranks = {name: rank for rank, name in enumerate(names)}
    keys = [
        (*row[1:], ranks.get(row[0], 0))
        for row in zip(*(frame[c] for c in ("period", *before)), strict=True)
    ]
    return frame[sorted(range(len(keys)), key=keys.__getitem__)] if keys else frame


@dataclass(frozen=True)
class Answer:
    """One of the first screen's questions."""

    question: str
    value: str
    detail: str
    tone: Tone = "plain"
    link: Link | None = None
    points: Sequence[Text] = ()


@dataclass(frozen=True)
class Verdict:
    """The finding with which a page begins."""

    headline: str
    tone: Tone
    detail: str
    answers: Sequence[Answer] = ()
    subject: str = ""  # stands above the headline
    beside: "Verdict | None" = None  # a second opinion
    picture: Chart | None = None


@dataclass(frozen=True)
class Drawing:
    """A picture that has a template of its own."""

    figure: Figure
    template: str
    content: object
    wide: bool = True


@dataclass(frozen=True)
class Fold:
    """Closed until the reader opens it."""

    summary: str
    blocks: Sequence["Block | None"]


Block = Text | Code | Chart | Grid | Drawing | Fold


@dataclass(frozen=True)
class Part:
    heading: str
    blocks: Sequence[Block | None]  # None stands for one that had nothing to show

    def folded(self) -> Fold:
        return Fold(self.heading, self.blocks)


@dataclass(frozen=True)
class Page:
    path: str
    title: str
    parts: Sequence[Part]
    verdict: Verdict | None = None
    beside: Sequence[Link] = ()
