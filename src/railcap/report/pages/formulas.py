"""The page of the analytical methods."""

import polars as pl

from railcap.report import words
from railcap.report.blocks import Block, Figure, Page, Part, Source, Text, grid
from railcap.report.charts.section import line_chart
from railcap.report.results import Results

ORIGIN = "calculated from assumed settings"
CAPACITY: dict[str, Source] = {
    "Scenario": "scenario",
    "Weakest link": "weakest_link",
    "Its headway, s": "weakest_headway_s",
    "Theoretical, trains/h": "theoretical_tph",
    "UIC 405 headway, s": "uic405_headway_s",
    "UIC 405, trains/h": "uic405_tph",
    "UIC 405, trains a day": ("uic405_trains_per_day", 0),
    "Scott, trains a day": ("scott_trains_per_day", 0),
    "Energy a run, kWh": "energy_kwh",
}
CHECKED: dict[str, Source] = {
    "Scenario": "scenario",
    "Offered, trains/h": "offered_tph",
    "Delivered, trains/h": "delivered_tph",
    "Delay to each, s": "knock_on_s",
    "At saturation, trains/h": "saturation_tph",
    "By formula, trains/h": "theoretical_tph",
}
PASSENGERS: dict[str, Source] = {
    "Scenario": "scenario",
    "Trains/h": "loaded_tph",
    "Design, passengers/h": ("design_pph", 0),
    "Achievable, passengers/h": ("achievable_pph", 0),
    "Available, passengers/h": ("available_pph", 0),
}
SECTIONS: dict[str, Source] = {
    "Scenario": "scenario",
    "Between": "section",
    "Length, m": ("length_m", 0),
    "Speed, km/h": "speed_kmh",
    "Braking distance, m": "braking_distance_m",
    "Headway, s": "headway_s",
    "Trains/h": "capacity_tph",
    "Energy, kWh": "energy_kwh",
}
SINGLE_TRACK: dict[str, Source] = {
    "Scenario": "scenario",
    "Stretch": "section",
    "Length, m": ("length_m", 0),
    "Headway, s": "headway_s",
    "Trains/h each way": "capacity_tph",
}


def _by_route(results: Results, columns: dict[str, Source]) -> dict[str, Source]:
    return {"Route": lambda row: results.route(row["route"]), **columns}


def capacity_by_formula(results: Results) -> Block | None:
    rows = results["analytic_capacity"]
    reading = (
        "With one train between two stations at a time. UIC 405 adds its margins to that headway."
    )
    sample = words.count(rows["route"].n_unique(), "route")
    return grid(
        Figure("Capacity by formula", reading, ORIGIN, sample), rows, _by_route(results, CAPACITY)
    )


def _route_part(results: Results, route: str) -> Part:
    sections, single, speeds = (
        results[name].filter(route=route)
        for name in ("analytic_sections", "analytic_single_track", "headway_against_speed")
    )
    blocks: list[Block | None] = [
        grid(
            Figure("From station to station", "", ORIGIN, words.count(sections.height, "section")),
            sections,
            SECTIONS,
        ),
        grid(
            Figure("Single track", "", ORIGIN, words.count(single.height, "section")),
            single,
            SINGLE_TRACK,
        ),
    ]
    if speeds.height:
        best = (
            f"{row['atc']} at {row['speed_kmh']:.0f} km/h "
            f"({words.number(row['headway_s'], 1, 's')})"
            for row in speeds.filter("best").to_dicts()
        )
        figure = Figure(
            "Headway against speed",
            f"Without stops, over blocks of {speeds['block_m'][0]:.0f} m. "
            "Discrete train control informs "
            f"the train at signals alone. The shortest: {words.listed(best)}.",
            ORIGIN,
            words.count(speeds.height, "speed"),
        )
        near = speeds.filter(pl.col("headway_s") <= 4 * pl.col("headway_s").min().over("atc"))
        lines = near.select(name="atc", x="speed_kmh", y="headway_s")
        blocks.append(line_chart(figure, lines, "Speed, km/h", "Minimum headway, s", zero=True))
    return Part(results.route(route), blocks)


def formulas_page(results: Results) -> Page:
    rows = results["analytic_capacity"]
    loaded = rows.drop_nulls("design_pph")
    passengers = Figure(
        "Passengers",
        "Design capacity has every train full; "
        "achievable capacity allows for uneven loads in the peak.",
        ORIGIN,
        words.count(loaded["route"].n_unique(), "route"),
    )
    about = Text("Quick estimates that need no log and no simulation, and are rougher than either.")
    simulated = rows.drop_nulls("saturation_tph")
    checked = Figure(
        "Checked by simulation",
        "The formulas' line, with one train between two stations, run in the simulator.",
        "simulated from assumed settings",
        words.count(simulated["route"].n_unique(), "route"),
    )
    blocks = [
        about,
        capacity_by_formula(results),
        grid(checked, simulated, _by_route(results, CHECKED)),
        grid(passengers, loaded, _by_route(results, PASSENGERS)),
    ]
    routes = [_route_part(results, route) for route in rows["route"].unique(maintain_order=True)]
    parts = [Part("", blocks), Part("Route by route", [part.folded() for part in routes])]
    return Page("formulas.html", "Analytical methods", parts)
