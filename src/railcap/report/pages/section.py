"""A page for each UIC 406 section, and their list."""

import polars as pl

from railcap.railway.sections import Section
from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Page,
    Part,
    Source,
    Text,
    grid,
    link_to,
    page_path,
)
from railcap.report.charts import section as charts
from railcap.report.charts.marks import HOW_TO_ZOOM
from railcap.report.pages.fuzzy import fuzzy_part, knock_on_part
from railcap.report.results import Results
from railcap.report.schematic import schematic

HEAT_READING = (
    "Occupancy in %. ! marks an hour over the limit, and ? one that the log leaves in doubt."
)
CAPACITIES: dict[str, Source] = {
    "Basis": "basis",
    "Hour": lambda row: f"{words.short_day(row['window_start'])}, {row['window_start']:%H:%M}",
    "Occupancy, %": "occupancy_rate_pct",
    "Limit, %": ("limit_pct", 0),
    "Consumption, %": "consumption_pct",
    "Critical circuit": "critical_circuit",
    "Theoretical, trains/h": "theoretical_tph",
    "Practical, trains/h": "practical_tph",
    "Used, trains/h": ("used_tph", 0),
    "Available, trains/h": "available_tph",
    "Doubt": "doubt",
}
CAPACITIES_READING = (
    "Theoretical capacity is for that hour's mix and order with no margin, and practical capacity "
    "keeps the limit. Observed trains include the time that they lost to each other; "
    "planned ones do not."
)


def origin_of(results: Results, bases: pl.Series) -> str:
    origins = {"observed": f"observed in {results.log}", "planned": "simulated from the timetable"}
    return words.listed(text for basis, text in origins.items() if basis in bases)


def _hours_figure(results: Results, rows: pl.DataFrame, title: str, reading: str) -> Figure:
    sample = f"the busiest of {words.count(rows['hours'].sum(), 'section-hour')}"
    return Figure(title, reading, origin_of(results, rows["basis"]), sample)


def stairway_blocks(results: Results, section: str, basis: str) -> list[Block | None]:
    """As they ran, then compressed."""
    treads = results["compressed_stairways"].filter(section=section, basis=basis)
    if treads.is_empty():
        return []
    hour = results["section_capacity"].filter(section=section, basis=basis).row(0, named=True)
    origin, sample = (
        origin_of(results, treads["basis"]),
        words.count(treads["position"].n_unique(), "train"),
    )
    start, end = hour["window_start"], hour["window_end"]
    when = f"{words.short_day(start)}, {words.hours(start, end)}"
    spread = Figure(
        f"Blocking-time stairways as {'run' if basis == 'observed' else 'planned'}: {when}",
        "Each tread is the time for which one circuit is reserved for one train, and white is "
        f"spare time. Trains alternate in shade. {HOW_TO_ZOOM}",
        origin,
        sample,
    )
    pushed = Figure(
        "The same trains, compressed",
        "Pushed together they take "
        f"{words.number(hour['occupancy_rate_pct'] * 0.6, 1, 'min')} of the "
        "hour. ◆ marks the critical circuit on which a train touches one before it.",
        origin,
        sample,
    )
    return [
        charts.stairway_chart(spread, treads, compressed=False),
        charts.stairway_chart(pushed, treads, compressed=True),
    ]


def _capacity_part(results: Results, section: Section) -> Part:
    rows = results["section_capacity"].filter(section=section.name)
    about = Text(
        f"Circuits {section.circuits[0]} to {section.circuits[-1]}, "
        f"on {words.listed(section.routes)}"
        f"{', worked both ways' * section.single_track}. Line type: "
        f"{section.line_type.replace('_', ' ')}."
    )
    if rows.is_empty():
        why = "It needs the circuits' lengths, and a day that passed its checks or a timetable."
        return Part("Capacity", [about, Text(f"This section has no occupancy. {why}")])
    room = _hours_figure(
        results,
        rows,
        "Room in that hour if no train is moved",
        "Paths are inserted until consumption reaches 100%. "
        "Lost capacity lies in gaps too short for a train.",
    )
    room_columns: dict[str, Source] = {
        "Basis": "basis",
        "Trains inserted": "inserted_trains",
        "Usable, %": "usable_pct",
        "Lost, %": "lost_pct",
        "Capacity with uniform trains, trains/h": "uniform_tph",
        "Hours with traffic": "hours",
        "Hours over the limit": "hours_over_limit",
    }
    busiest = _hours_figure(results, rows, "The busiest hour", CAPACITIES_READING)
    return Part(
        "Capacity", [about, grid(busiest, rows, CAPACITIES), grid(room, rows, room_columns)]
    )


def _observed_part(results: Results, section: str) -> Part:
    hours = results.window_hours.filter(section=section).sort("window_start")
    if hours.is_empty():
        return Part("", [])
    origin, sample = (
        f"observed in {results.log}",
        results.over_window(int(hours["trains"].sum()), "train"),
    )
    days = hours.with_columns(day=pl.col("service_date").dt.strftime("%a %-d %b"))
    heat = charts.heat_map(
        Figure("Every hour of the rolling window", HEAT_READING, origin, sample), days, "day"
    )
    latest = results.on("heterogeneity", results.window[-1:]).filter(section=section)
    evenness = Figure(
        f"How evenly the trains ran on {words.short_day(results.window[-1])}",
        "Homogeneity is SAHR / SSHR, and is 1 where no train catches up on another.",
        origin,
        words.count(latest.filter(period="all")["pairs"].sum(), "pair"),
    )
    columns: dict[str, Source] = {
        "Direction": "direction",
        "Period": "period",
        "Trains/h": "trains_per_hour",
        "SSHR, 1/min": "sshr_per_min",
        "SAHR, 1/min": "sahr_per_min",
        "Homogeneity": ("homogeneity", 2),
        "Shortest headway, s": ("shortest_headway_s", 0),
    }
    return Part(
        "As observed",
        [heat, *stairway_blocks(results, section, "observed"), grid(evenness, latest, columns)],
    )


WINDOWS: dict[str, Source] = {
    "Section": lambda row: link_to("sections", row["section"]),
    "Period": "period",
    "Trains": "trains",
    "Occupancy, %": "occupancy_rate_pct",
    "Limit, %": ("limit_pct", 0),
    "Consumption, %": "consumption_pct",
    "In the 2004 form, %": "consumption_2004_pct",
    "Critical circuit": "critical_circuit",
    "Doubt": "doubt",
}


def _planned_part(results: Results, section: Section) -> Part:
    planned = results.scan("occupancy", []).filter(basis="planned", section=section.name).collect()
    if planned.is_empty():
        return Part("", [])
    origin = "simulated from the timetable"
    sample = words.count(planned.filter(window_kind="day")["trains"].sum(), "train")
    conflicts = results["timetable_conflicts"].filter(pl.col("circuit").is_in(section.circuits))
    overlaps = grid(
        Figure(
            "Conflicts",
            "Pairs of trains whose blocking times overlap, the worst first.",
            origin,
            sample,
        ),
        conflicts.sort("overlap_s", descending=True, maintain_order=True),
        {
            "At": "conflict_at",
            "Leader": "leader_run_id",
            "Follower": "follower_run_id",
            "Circuit": "circuit",
            "Overlap, s": "overlap_s",
        },
        most=10,
    )
    longer = planned.filter(pl.col("window_kind") != "hour", pl.col("trains") > 0)
    return Part(
        "As planned",
        [
            grid(Figure("Peaks and the whole day", "", origin, sample), longer, WINDOWS),
            overlaps or Text("No two planned trains conflict on this section.", "good"),
            *stairway_blocks(results, section.name, "planned"),
        ],
    )


def section_page(results: Results, section: Section) -> Page:
    parts = [
        _capacity_part(results, section),
        _observed_part(results, section.name),
        _planned_part(results, section),
        fuzzy_part(results, section.name),
        knock_on_part(results, section.name),
    ]
    return Page(page_path("sections", section.name), section.name, parts)


def sections_page(results: Results) -> Page:
    rows = results["section_capacity"].sort("consumption_pct", descending=True, nulls_last=True)
    figure = _hours_figure(results, rows, "Each section's busiest hour", CAPACITIES_READING)
    table = grid(figure, rows, {"Section": WINDOWS["Section"]} | CAPACITIES, most=rows.height)
    idle = [
        link_to("sections", s.name)
        for s in results.project.sections
        if s.name not in rows["section"]
    ]
    lines = grid(
        _hours_figure(
            results, rows, "Each route", "A route's consumption is that of its worst section."
        ),
        results["line_capacity"],
        {
            "Route": "route",
            "Basis": "basis",
            "Worst section": WINDOWS["Section"],
            "Consumption, %": "consumption_pct",
        },
    )
    blocks = [
        schematic(results),
        table,
        Text("With no occupancy:", links=idle) if idle else None,
        lines,
    ]
    return Page("sections.html", "Sections", [Part("", blocks)])
