"""Intervals, plans and events as rows, for the warehouse and the command alike."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from railcap.capacity.terminal.checker import Separation
from railcap.capacity.terminal.lateness import replay
from railcap.capacity.terminal.search import Outcome
from railcap.railway.terminal import KINDS, Interval, Move, Plan, Terminal

Row = dict[str, Any]


def interval_row(interval: Interval) -> Row:
    return {
        "first_event": str(interval.first),
        "second_event": str(interval.second),
        "interval_s": interval.interval_s,
        "first_train": interval.first.train,
        "second_train": interval.second.train,
        "circuit": interval.circuit,
        "route_setting_s": interval.route_setting_s,
    }


def interval_of(row: Mapping[str, Any]) -> Interval:
    first, second = (
        Move(KINDS[row[f"{end}_event"][0] == "D"], row[f"{end}_event"][1:], row[f"{end}_train"])
        for end in ("first", "second")
    )
    return Interval(first, second, row["interval_s"], row["circuit"], row["route_setting_s"])


def outcome_row(outcome: Outcome) -> Row:
    return {
        "period_s": outcome.plan.period_s,
        "bound_s": outcome.bound_s,
        "optimal": outcome.optimal,
        "gap_pct": round(outcome.gap_pct, 3),
        "trains_per_hour": round(outcome.plan.trains_per_hour, 4),
        "ended_by": outcome.ended_by,
    }


def sweep_rows(terminal: Terminal, outcomes: Mapping[float, Outcome], seed: int) -> list[Row]:
    return [
        {"necessity": level} | outcome_row(outcome) | asdict(replay(terminal, outcome.plan, seed))
        for level, outcome in outcomes.items()
    ]


def convergence_rows(bred: Outcome) -> list[Row]:
    return [
        {"generation": number} | asdict(generation) | {"bound_s": bred.bound_s}
        for number, generation in enumerate(bred.generations, 1)
    ]


def event_rows(plan: Plan, chain: Iterable[Separation]) -> list[Row]:
    held_by = {pair.second: pair.reason for pair in chain}
    rows = []
    for event in plan.events:
        from_s, until_s = plan.stay_s(event)
        stay = {"occupied_from_s": round(from_s, 6) + 0, "occupied_until_s": round(until_s, 6)}
        rows.append(asdict(event) | stay | {"held_by": held_by.get(event)})
    return rows
