"""Each section's curves, and the one answer in a sentence."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from math import floor
from typing import Any

import polars as pl

from railcap.capacity.remedies.curve import LEAST_TRAINS, Curve, Point, Service
from railcap.capacity.remedies.marks import Mark, Terminals
from railcap.capacity.remedies.saturation import Limit
from railcap.capacity.remedies.window import Window
from railcap.processes import cores
from railcap.railway.calendar import ALL
from railcap.railway.signalling import MovingBlock
from railcap.warehouse.tables.capacity import CAPACITY_ANSWERS, CAPACITY_CURVE

CURVES = CAPACITY_CURVE, CAPACITY_ANSWERS
Row = dict[str, Any]

# The trains replayed for one point of all curves, and of each. They bound the nightly cost.
_TRAINS_IN_ALL, _LEAST_TRAINS_EACH = 7200, 300
_MOST_SHUFFLES = 4


def answer_tables(
    window: Window,
    terminals: Terminals,
    periods: Sequence[str],
    accepted_s: float | None,
    seed: int,
) -> tuple[pl.DataFrame, ...]:
    """The tables of `CURVES`."""
    budget = max(
        _TRAINS_IN_ALL // (len(terminals.sections) * len(periods) or 1), _LEAST_TRAINS_EACH
    )
    if isinstance(window.railway.signalling, MovingBlock):  # whose trains are far dearer to run
        budget = _LEAST_TRAINS_EACH * 2 // 3
    with ThreadPoolExecutor(cores()) as pool:
        jobs = {}
        for section, period in product(terminals.sections, periods):
            days = window.services(section, period, budget)
            job = partial(_answer_rows, days, terminals.slowest(section), accepted_s, budget, seed)
            jobs[section.name, period] = pool.submit(job) if days else None
    why = {"answer": _why_none(window.checks), "days": 0, "trains": 0}
    found: tuple[list[Row], ...] = [], []
    for (name, period), done in jobs.items():
        for rows, new in zip(found, done.result() if done else ([], [why]), strict=True):
            rows += ({"section": name, "period": period} | row for row in new)
    return tuple(pl.DataFrame(r, table.schema) for r, table in zip(found, CURVES, strict=True))


def _answer_rows(
    days: Sequence[Service],
    terminal: Mark | None,
    accepted_s: float | None,
    budget: int,
    seed: int,
) -> tuple[list[Row], list[Row]]:
    """One section's and period's rows of `CURVES`."""
    shuffles = min(max(budget // len(days[0].trains) - len(days), 1), _MOST_SHUFFLES)
    curve = Curve(days, shuffles, seed)
    limit, saturation_tph = curve.limit, round(curve.saturation_tph, 2)
    terminal = terminal if terminal and terminal.trains_per_hour < saturation_tph else None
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
    points = [point._asdict() for point in curve.points]
    return points, [answer | {"answer": _sentence(answer, limit, accepted_s)}]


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
