"""The one answer: every figure of capacity as a point on the curve, and a sentence."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import floor
from typing import Any, NamedTuple

import polars as pl

from railcap.capacity.remedies.curve import LEAST_TRAINS, Curve, Point, Service
from railcap.capacity.remedies.saturation import Limit
from railcap.capacity.remedies.window import Window
from railcap.railway.calendar import ALL
from railcap.railway.sections import Section
from railcap.railway.signalling import MovingBlock
from railcap.railway.terminal import TerminalStudy
from railcap.railway.track import Track
from railcap.warehouse.tables.capacity import CAPACITY_ANSWERS, CAPACITY_CURVE, CAPACITY_MARKS

CURVES = CAPACITY_CURVE, CAPACITY_MARKS, CAPACITY_ANSWERS
Row = dict[str, Any]

# The trains replayed for one point of all curves, and of each. They bound the nightly cost.
_TRAINS_IN_ALL, _LEAST_TRAINS_EACH = 7200, 300
_MOST_SHUFFLES = 4


class Mark(NamedTuple):
    mark: str
    trains_per_hour: float
    place: str | None = None


@dataclass(frozen=True)
class OtherFigures:
    """What the other methods say."""

    section_capacity: pl.DataFrame
    fuzzy_answers: pl.DataFrame
    base_capacity: pl.DataFrame
    terminal_plans: pl.DataFrame
    terminals: Mapping[str, TerminalStudy]
    track: Track
    sections: Sequence[Section]

    def marks(self, section: Section, period: str) -> Iterator[Mark]:
        hours = self.section_capacity.filter(section=section.name, basis="observed")
        fuzzy = self.fuzzy_answers.filter(section=section.name, period=period)
        platforms = self.base_capacity.filter(
            pl.col("platform").is_in(section.circuits), period=period
        )
        turning = [name for name in self.terminals if self._serves(name, section)]
        terminals = self.terminal_plans.filter(pl.col("terminal").is_in(turning))
        for mark, rows, rate, place in (
            ("uic406_with_margin", hours, "practical_tph", "critical_circuit"),
            ("uic406_without_margin", hours, "theoretical_tph", "critical_circuit"),
            ("fuzzy", fuzzy, "crisp_tph", "critical_circuit"),
            ("c_d", platforms, "c_d_tph", "station"),
            ("terminal", terminals, "trains_per_hour", "terminal"),
        ):
            for lowest in rows.select(rate, place).drop_nulls(rate).sort(rate, place).rows()[:1]:
                yield Mark(mark, round(lowest[0], 2), lowest[1])

    def _serves(self, terminal: str, section: Section) -> bool:
        """By the routes that it observes, or by its name, or as the line has no other section."""
        observation = self.terminals[terminal].observation
        if observation and observation.routes:
            return any(set(section.routes) & set(own) for own in observation.routes.values())
        stations = {c.station for name in section.routes for c in self.track.route(name).circuits}
        named = terminal in stations or bool(observation and observation.station in stations)
        return named or len(self.sections) == 1


def answer_tables(
    window: Window,
    others: OtherFigures,
    periods: Sequence[str],
    accepted_s: float | None,
    seed: int,
) -> tuple[pl.DataFrame, ...]:
    """The tables of `CURVES`."""
    budget = max(_TRAINS_IN_ALL // (len(others.sections) * len(periods) or 1), _LEAST_TRAINS_EACH)
    if isinstance(window.railway.signalling, MovingBlock):  # whose trains are far dearer to run
        budget = _LEAST_TRAINS_EACH * 2 // 3
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {}
        for section, period in product(others.sections, periods):
            days = window.services(section, period, budget)
            marks = list(others.marks(section, period))
            job = partial(_answer_rows, days, marks, accepted_s, budget, seed)
            jobs[section.name, period] = pool.submit(job) if days else None
    why = {"answer": _why_none(window.checks), "days": 0, "trains": 0}
    found: tuple[list[Row], ...] = [], [], []
    for (name, period), done in jobs.items():
        for rows, new in zip(found, done.result() if done else ([], [], [why]), strict=True):
            rows += ({"section": name, "period": period} | row for row in new)
    return tuple(pl.DataFrame(r, table.schema) for r, table in zip(found, CURVES, strict=True))


def _answer_rows(
    days: Sequence[Service],
    others: Sequence[Mark],
    accepted_s: float | None,
    budget: int,
    seed: int,
) -> tuple[list[Row], list[Row], list[Row]]:
    """One section's and period's rows of `capacity_curve`, `capacity_marks` and the answers."""
    shuffles = min(max(budget // len(days[0].trains) - len(days), 1), _MOST_SHUFFLES)
    curve = Curve(days, shuffles, seed)
    limit, saturation_tph = curve.limit, round(curve.saturation_tph, 2)
    lower = (m for m in others if m.mark == "terminal" and m.trains_per_hour < saturation_tph)
    terminal = next(lower, None)
    most_tph = terminal.trains_per_hour if terminal else saturation_tph
    step = _next_step(curve, most_tph, accepted_s)
    answer = {
        "days": len(days),
        "trains": sum(day.observed for day in days),
        "today_tph": curve.today_tph,
        "busiest_tph": round(sum(day.busiest_tph for day in days) / len(days), 1),
        "today_knock_on_s": curve.point(curve.today_tph).knock_on_s,
        "next_tph": step and step.offered_tph,
        "next_knock_on_s": step and step.knock_on_s,
        "saturation_tph": saturation_tph,
        "saturation_low_tph": round(curve.saturation_range_tph[0], 2),
        "saturation_high_tph": round(curve.saturation_range_tph[1], 2),
        "station": limit and limit.station,
        "circuit": limit and limit.circuit,
        "most_tph": most_tph,
        "terminal": terminal and terminal.place,
    }
    marks = [
        Mark("today", curve.today_tph),
        *([Mark("accepted", step.offered_tph)] if step and accepted_s else []),
        *others,
        Mark("saturation", saturation_tph, limit.place if limit else None),
    ]
    return (
        [point._asdict() for point in curve.points],
        [mark._asdict() | {"knock_on_s": curve.price_s(mark.trains_per_hour)} for mark in marks],
        [answer | {"answer": _sentence(answer, limit, accepted_s)}],
    )


def _next_step(curve: Curve, most_tph: float, accepted_s: float | None) -> Point | None:
    if accepted_s:
        return curve.most_within(accepted_s, most_tph)
    half_way = round((curve.today_tph + most_tph) / 2)
    between = round(curve.today_tph) < half_way < floor(most_tph)
    return curve.point(float(half_way)) if between else None


def _delay(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds >= 1 else "under 1 s"


def _sentence(answer: Row, limit: Limit | None, accepted_s: float | None) -> str:
    today_tph, next_tph = answer["today_tph"], answer["next_tph"]
    now = f"{today_tph:.0f}" if today_tph >= 3 else f"{today_tph:.1f}"
    now += " trains an hour run now"
    if answer["busiest_tph"] > 1.25 * today_tph + 1:
        now += f" on average ({answer['busiest_tph']:.0f} are due in the busiest hour)"
    parts = [f"{now}, and each loses {_delay(answer['today_knock_on_s'])}"]
    if accepted_s and next_tph:
        only = "only" if next_tph < round(today_tph) else "up to"
        parts.append(f"{only} {next_tph:.0f} keep within the {accepted_s:g} s that you accept")
    elif accepted_s:
        parts.append(f"no service keeps within the {accepted_s:g} s that you accept")
    elif next_tph:
        parts.append(f"{next_tph:.0f} would cost each train {_delay(answer['next_knock_on_s'])}")
    most = f"{floor(answer['most_tph'])} is the most"
    if answer["terminal"]:
        own = f"the section itself takes {floor(answer['saturation_tph'])}"
        most += f", and the terminal at {answer['terminal']} sets it ({own})"
    elif limit:
        place = f"{limit.station}'s platform" if limit.station else f"circuit {limit.circuit}"
        most += f", and {place} sets it" + ", with other places close behind" * limit.tied
    return "; ".join([*parts, most]) + "."


def _why_none(replay_checks: pl.DataFrame) -> str:
    """The answer of a section and period without a curve."""
    if not replay_checks["sound"].any():
        doubts = replay_checks.sort("service_date")["doubt"].drop_nulls()
        why = f" On the last: {doubts[-1].rstrip('.')}." if len(doubts) else ""
        return f"No figure: no day's replay follows its log closely enough.{why}"
    return f"No figure: no day had {LEAST_TRAINS} trains here in this period."


def answer_in_words(answer: Row) -> str:
    """A row of `capacity_answers`, with the section and period that it speaks of."""
    when = "all day" if answer["period"] == ALL else answer["period"].replace("_", " ")
    return f"{answer['section']}, {when}: {answer['answer']}"


def tightest_answer(capacity_answers: pl.DataFrame) -> Row | None:
    """The row that speaks for the line: the section and period that are fullest.

    Where none has figures, it is one that says why.
    """
    load = pl.col("today_tph") / pl.col("most_tph")
    ranked = capacity_answers.sort(
        load, pl.col("period") == ALL, descending=True, nulls_last=True, maintain_order=True
    )
    return ranked.row(0, named=True) if ranked.height else None
