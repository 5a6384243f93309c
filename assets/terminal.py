"""Terminals. Each is searched again only if its own settings, intervals or services change."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.terminal import rows
from railcap.capacity.terminal.observed import observe, rounded_figures_s
from railcap.capacity.terminal.simulated import simulate_intervals
from railcap.railway.calendar import Periods
from railcap.railway.terminal import Search, Terminal, TerminalStudy
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.tables import terminal as tables

Studies = Mapping[str, TerminalStudy]
PLANS = (
    tables.TERMINAL_PLANS,
    tables.TERMINAL_EVENTS,
    tables.TERMINAL_CAPACITY,
    tables.TERMINAL_CONVERGENCE,
)


@stage(tables.TERMINAL_INTERVALS, headline={"longest, s": pl.col("interval_s").max()})
def terminal_intervals(terminals: Studies) -> pl.DataFrame:
    """The minimum intervals between each terminal's routes."""
    found = []
    for name, study in terminals.items():
        intervals, source = study.terminal.intervals, "given"
        if study.layout:
            intervals, source = simulate_intervals(study.terminal, study.layout), "simulated"
        found += [{"terminal": name, "source": source} | rows.interval_row(i) for i in intervals]
    return pl.DataFrame(found, tables.TERMINAL_INTERVALS.schema)


@stage(
    tables.TERMINAL_SERVICES,
    tables.TERMINAL_OBSERVATIONS,
    headline={"trains a period": pl.col("trains").sum()},
)
def terminal_services(
    stops: pl.LazyFrame, terminals: Studies, periods: Periods
) -> tuple[pl.DataFrame, ...]:
    """Each service's turnaround and delays, observed where that is asked for and possible."""
    services, observations = [], []
    for name, study in terminals.items():
        figures_s = {}
        if wanted := study.observation:
            here = stops.filter(pl.col("station") == wanted.station).collect()
            for service_name, routes in wanted.routes.items():
                observed = observe(here, routes, wanted, periods)
                observations.append({"terminal": name, "service": service_name} | asdict(observed))
                figures_s[service_name] = rounded_figures_s(observed, wanted)
        for service in study.terminal.services:
            own_s = figures_s.get(service.name, {})
            sources = {
                column: "observed" if figure in own_s else "assumed"
                for column, figure in (
                    ("turnaround_source", "turnaround_s"),
                    ("delay_source", "late_s"),
                )
            }
            key = {"terminal": name, "service": service.name}
            services.append(key | asdict(service) | own_s | sources)
    return (
        pl.DataFrame(services, tables.TERMINAL_SERVICES.schema),
        pl.DataFrame(observations, tables.TERMINAL_OBSERVATIONS.schema),
    )


@stage(*PLANS, headline={"lowest capacity, trains/h": pl.col("trains_per_hour").min()})
def terminal_plans(
    terminal_intervals: pl.DataFrame,
    terminal_services: pl.DataFrame,
    terminals: Studies,
    memo: Path,
) -> tuple[pl.DataFrame, ...]:
    """Each terminal's shortest timetable and platforms, and its capacity against necessity."""
    found: dict[str, list[rows.Row]] = {table.name: [] for table in PLANS}
    kept = set()
    for name, study in terminals.items():
        own = (table.filter(terminal=name) for table in (terminal_intervals, terminal_services))
        terminal = _with_inputs(study.terminal, *own)
        kept.add(file := memo / f"{digest(repr((terminal, study.search)))}.json")
        if not isinstance(solved := read_json(file), dict):
            memo.mkdir(parents=True, exist_ok=True)
            write_json(file, solved := _solved(terminal, study.search))
        for table, table_rows in solved.items():
            found[table] += [{"terminal": name} | row for row in table_rows]
    for file in set(memo.parent.glob("*/*.json")) - kept:
        file.unlink(missing_ok=True)
    return tuple(pl.DataFrame(found[table.name], table.schema) for table in PLANS)


def _solved(terminal: Terminal, search: Search) -> dict[str, list[rows.Row]]:
    """By table."""
    from railcap.capacity.terminal.solving import convergence, critical_chain, solve

    outcomes = solve(terminal, search)
    chosen = outcomes[terminal.necessity]
    plans = [_rules(terminal, search) | rows.outcome_row(chosen)]
    events = rows.event_rows(chosen.plan, critical_chain(terminal, chosen.plan))
    sweep = rows.sweep_rows(terminal, outcomes, search.seed)
    bred = rows.convergence_rows(convergence(terminal, search, chosen, search.time_limit_s / 10))
    return {t.name: r for t, r in zip(PLANS, (plans, events, sweep, bred), strict=True)}


def _with_inputs(terminal: Terminal, intervals: pl.DataFrame, services: pl.DataFrame) -> Terminal:
    figures_s = services.select("service", "turnaround_s", "early_s", "late_s").rows_by_key(
        "service", named=True, unique=True
    )
    return replace(
        terminal,
        services=tuple(replace(s, **figures_s[s.name]) for s in terminal.services),
        intervals=tuple(map(rows.interval_of, intervals.iter_rows(named=True))),
    )


def _rules(terminal: Terminal, search: Search) -> rows.Row:
    return {
        "method": search.method,
        "arrivals": "flexible" if terminal.flexible else "fixed",
        "regular": terminal.regular,
        "necessity": terminal.necessity,
        "platforms": len(terminal.platforms),
        "trains": terminal.trains,
    }
