"""Every figure of capacity as a point on the curve, with its price in delay."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from railcap.capacity.remedies.curve import price_s
from railcap.railway.sections import Section
from railcap.railway.terminal import TerminalStudy
from railcap.railway.track import Track
from railcap.warehouse.tables.capacity import CAPACITY_MARKS


class Mark(NamedTuple):
    mark: str
    trains_per_hour: float
    place: str | None = None


@dataclass(frozen=True)
class Terminals:
    plans: pl.DataFrame
    studies: Mapping[str, TerminalStudy]
    track: Track
    sections: Sequence[Section]

    def slowest(self, section: Section) -> Mark | None:
        """Of those that turn the section's trains."""
        turning = [name for name in self.studies if self._serves(name, section)]
        plans = self.plans.filter(pl.col("terminal").is_in(turning))
        return next(_lowest("terminal", plans, "trains_per_hour", "terminal"), None)

    def _serves(self, terminal: str, section: Section) -> bool:
        """By the routes that it observes, or by its name, or as the line has no other section."""
        observation = self.studies[terminal].observation
        if observation and observation.routes:
            return any(set(section.routes) & set(own) for own in observation.routes.values())
        stations = {c.station for name in section.routes for c in self.track.route(name).circuits}
        named = terminal in stations or bool(observation and observation.station in stations)
        return named or len(self.sections) == 1


def mark_rows(
    curves: pl.DataFrame,
    answers: pl.DataFrame,
    section_capacity: pl.DataFrame,
    fuzzy_answers: pl.DataFrame,
    base_capacity: pl.DataFrame,
    terminals: Terminals,
    accepted_s: float | None,
) -> pl.DataFrame:
    """The table `capacity_marks`."""
    sections, rows = {section.name: section for section in terminals.sections}, []
    for answer in answers.drop_nulls("saturation_tph").iter_rows(named=True):
        section, period, most_tph = (
            sections[answer["section"]],
            answer["period"],
            answer["saturation_tph"],
        )
        hours = section_capacity.filter(section=section.name, basis="observed")
        fuzzy = fuzzy_answers.filter(section=section.name, period=period)
        platforms = base_capacity.filter(pl.col("platform").is_in(section.circuits), period=period)
        marks = [
            Mark("today", answer["today_tph"]),
            Mark("accepted", answer["next_tph"]) if answer["next_tph"] and accepted_s else None,
            *_lowest("uic406_with_margin", hours, "practical_tph", "critical_circuit"),
            *_lowest("uic406_without_margin", hours, "theoretical_tph", "critical_circuit"),
            *_lowest("fuzzy", fuzzy, "crisp_tph", "critical_circuit"),
            *_lowest("c_d", platforms, "c_d_tph", "station"),
            terminals.slowest(section),
            Mark("saturation", most_tph, answer["station"] or answer["circuit"]),
        ]
        points = curves.filter(section=section.name, period=period)["offered_tph", "knock_on_s"]
        for mark, rate_tph, place in filter(None, marks):
            cost_s = price_s(points.rows(), rate_tph) if rate_tph <= most_tph else None
            rows.append((section.name, period, mark, rate_tph, cost_s, place))
    return pl.DataFrame(rows, CAPACITY_MARKS.schema, orient="row")


def _lowest(mark: str, rows: pl.DataFrame, rate: str, place: str) -> Iterator[Mark]:
    for rate_tph, name in rows.select(rate, place).drop_nulls(rate).sort(rate, place).rows()[:1]:
        yield Mark(mark, round(rate_tph, 2), name)
