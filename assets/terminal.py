"""Terminals. The search reads only settings and two small tables, and reruns if those change."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.terminal import rows
from railcap.capacity.terminal.observed import observe, rounded_figures_s
from railcap.capacity.terminal.simulated import simulate_intervals
from railcap.railway.calendar import Periods
from railcap.railway.terminal import Terminal, TerminalStudy
from railcap.warehouse.tables import terminal as tables

Studies = Mapping[str, TerminalStudy]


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


@stage(
    tables.TERMINAL_PLANS,
    tables.TERMINAL_EVENTS,
    tables.TERMINAL_CAPACITY,
    headline={"lowest capacity, trains/h": pl.col("trains_per_hour").min()},
)
def terminal_plans(
    terminal_intervals: pl.DataFrame, terminal_services: pl.DataFrame, terminals: Studies
) -> tuple[pl.DataFrame, ...]:
    """Each terminal's shortest timetable and platforms, and its capacity against necessity."""
    plans, events, capacity = [], [], []
    for name, study in terminals.items():
        from railcap.capacity.terminal.solving import critical_chain, solve

        own = (table.filter(terminal=name) for table in (terminal_intervals, terminal_services))
        terminal, key = _with_inputs(study.terminal, *own), {"terminal": name}
        outcomes = solve(terminal, study.search)
        capacity += [key | {"necessity": n} | rows.outcome_row(o) for n, o in outcomes.items()]
        chosen = outcomes[terminal.necessity]
        plans.append(key | _rules(terminal, study) | rows.outcome_row(chosen))
        chain = critical_chain(terminal, chosen.plan)
        events += [key | row for row in rows.event_rows(chosen.plan, chain)]
    return (
        pl.DataFrame(plans, tables.TERMINAL_PLANS.schema),
        pl.DataFrame(events, tables.TERMINAL_EVENTS.schema),
        pl.DataFrame(capacity, tables.TERMINAL_CAPACITY.schema),
    )


def _with_inputs(terminal: Terminal, intervals: pl.DataFrame, services: pl.DataFrame) -> Terminal:
    figures_s = services.select("service", "turnaround_s", "early_s", "late_s").rows_by_key(
        "service", named=True, unique=True
    )
    return replace(
        terminal,
        services=tuple(replace(s, **figures_s[s.name]) for s in terminal.services),
        intervals=tuple(map(rows.interval_of, intervals.iter_rows(named=True))),
    )


def _rules(terminal: Terminal, study: TerminalStudy) -> rows.Row:
    return {
        "method": study.search.method,
        "arrivals": "flexible" if terminal.flexible else "fixed",
        "regular": terminal.regular,
        "necessity": terminal.necessity,
        "platforms": len(terminal.platforms),
        "trains": terminal.trains,
    }
