"""A page for each UIC 406 section, and their list."""

from dataclasses import replace

import polars as pl

from railcap.railway.sections import Section
from railcap.report import story, words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Page,
    Part,
    Row,
    Source,
    Text,
    Verdict,
    grid,
)
from railcap.report.charts import section as charts
from railcap.report.charts.marks import HOW_TO_ZOOM
from railcap.report.pages.capacity import answers_table, marks_table, other_periods
from railcap.report.pages.fuzzy import fuzzy_part, knock_on_part
from railcap.report.pages.remedies import remedies_table
from railcap.report.results import Results
from railcap.report.schematic import schematic
from railcap.report.verdict import section_verdict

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
    circuits = next(s.circuits for s in results.project.sections if s.name == section)
    return [
        charts.stairway_chart(spread, treads, circuits, compressed=False),
        charts.stairway_chart(pushed, treads, circuits, compressed=True),
    ]


def _about(results: Results, section: Section) -> Text:
    return Text(
        f"Circuits {section.circuits[0]} to {section.circuits[-1]}, "
        f"on the way from {results.ends(section.routes)}"
        f"{', worked both ways' * section.single_track}. Line type: "
        f"{section.line_type.replace('_', ' ')}."
        + f" The warehouse calls it {section.name}."
        * (results.route(section.name) != section.name)
    )


def _capacity_part(results: Results, section: Section) -> Part:
    rows = results["section_capacity"].filter(section=section.name)
    if rows.is_empty():
        return Part("", [])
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
    blocks = [grid(busiest, rows, CAPACITIES), grid(room, rows, room_columns)]
    return Part("UIC 406: the busiest hour, and the room in it", blocks)


def _hours_map(results: Results, section: str) -> Block | None:
    hours = results.window_hours.filter(section=section).sort("window_start")
    if hours.is_empty():
        return None
    origin, sample = (
        f"observed in {results.log}",
        results.over_window(int(hours["trains"].sum()), "train"),
    )
    days = hours.with_columns(day=pl.col("service_date").dt.strftime("%a %-d %b"))
    return charts.heat_map(
        Figure("Every hour of the rolling window", HEAT_READING, origin, sample), days, "day"
    )


def _observed_part(results: Results, section: str) -> Part:
    if not results.window:
        return Part("", [])
    origin = f"observed in {results.log}"
    latest = results.on("heterogeneity", results.window[-1:]).filter(section=section)
    evenness = Figure(
        f"How evenly the trains ran on {words.short_day(results.window[-1])}",
        "Homogeneity is SAHR / SSHR, and is 1 where no train catches up on another.",
        origin,
        words.count(latest.filter(period="all")["pairs"].sum(), "pair"),
    )
    columns: dict[str, Source] = {
        "Direction": lambda row: results.route(row["direction"]),
        "Period": "period",
        "Trains/h": "trains_per_hour",
        "SSHR, 1/min": "sshr_per_min",
        "SAHR, 1/min": "sahr_per_min",
        "Homogeneity": ("homogeneity", 2),
        "Shortest headway, s": ("shortest_headway_s", 0),
    }
    return Part(
        "UIC 406: the trains as they ran, and compressed",
        [*stairway_blocks(results, section, "observed"), grid(evenness, latest, columns)],
    )


def _section_cell(results: Results) -> Source:
    return lambda row: results.section(row["section"])


def window_columns(results: Results) -> dict[str, Source]:
    """For rows of `occupancy`."""
    return {
        "Section": _section_cell(results),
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
    sample = words.count(planned.filter(window_kind="hour")["trains"].sum(), "train")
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
        "The timetable: conflicts, and its trains compressed",
        [
            grid(Figure("The peaks", "", origin, sample), longer, window_columns(results)),
            overlaps or Text("No two planned trains conflict on this section.", "good"),
            *stairway_blocks(results, section.name, "planned"),
        ],
    )


def _finding(results: Results, section: Section, answer: Row | None) -> Verdict:
    uic, name = section_verdict(results, section.name), results.section(section.name).text
    if answer:
        return replace(story.with_curve(results, answer, uic), subject="Section")
    why = "It needs the circuits' lengths, and a day that passed its checks or a timetable."
    found = uic or Verdict(f"{name} has no occupancy", "plain", why)
    return replace(found, subject=f"Section {name}")


def section_page(results: Results, section: Section) -> Page:
    answer, own = story.fullest(results, section.name), section.name
    best = remedies_table(results, "What would help", results.of("remedies", section=own), 3)
    evidence = [
        _about(results, section),
        marks_table(results, answer) if answer else None,
        best,
        Text("More on", links=[story.REMEDIES]) if best else None,
        _hours_map(results, own),
    ]
    methods = [
        _capacity_part(results, section),
        _observed_part(results, own),
        _planned_part(results, section),
        fuzzy_part(results, own),
        knock_on_part(results, own),
    ]
    folds = [other_periods(results, answer) if answer else None, *(m.folded() for m in methods)]
    link, parts = results.section(own), [Part("", evidence), Part("The methods", folds)]
    return Page(link.path, link.text, parts, _finding(results, section, answer))


def sections_page(results: Results) -> Page:
    rows = results["section_capacity"].sort("consumption_pct", descending=True, nulls_last=True)
    figure = _hours_figure(results, rows, "Each section's busiest hour", CAPACITIES_READING)
    columns = {"Section": _section_cell(results)} | CAPACITIES
    idle = [
        results.section(s.name) for s in results.project.sections if s.name not in rows["section"]
    ]
    lines = grid(
        _hours_figure(
            results, rows, "Each route", "A route's consumption is that of its worst section."
        ),
        results["line_capacity"],
        {
            "Route": lambda row: results.route(row["route"]),
            "Basis": "basis",
            "Worst section": _section_cell(results),
            "Consumption, %": "consumption_pct",
        },
    )
    blocks = [
        answers_table(results),
        schematic(results),
        Text("With no occupancy:", links=idle) if idle else None,
        Fold("UIC 406 by section and route", [grid(figure, rows, columns, rows.height), lines]),
    ]
    return Page("sections.html", "Sections", [Part("", blocks)])
