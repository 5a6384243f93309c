"""The line, drawn with each section in the state of its busiest hour."""

from dataclasses import dataclass

import polars as pl

from railcap.report import words
from railcap.report.blocks import Drawing, Figure, Link, Row, Tone, link_to
from railcap.report.corridors import Corridor, corridors
from railcap.report.results import Results
from railcap.report.verdict import busiest_hours, tone_of

LEFT, WIDTH, LANE = 50, 900, 11


@dataclass(frozen=True)
class Piece:
    circuit: str
    start: float
    end: float
    lane: int
    tone: Tone
    critical: bool


@dataclass(frozen=True)
class Strip:
    routes: str
    pieces: list[Piece]
    stations: list[tuple[float, Link]]
    sections: list[tuple[Link, str, Tone]]

    @property
    def depth(self) -> int:
        return LANE * max(piece.lane for piece in self.pieces)


def schematic(results: Results) -> Drawing:
    hours = busiest_hours(results)
    origin = "planned" if set(hours["basis"]) == {"planned"} else f"observed in {results.log}"
    figure = Figure(
        "Where the line is tight",
        "Trains run from left to right. Each section has the occupancy of its busiest hour: "
        "✓ thin, well within the limit; ● medium, within a tenth of it; ! thick, over it. "
        "▲ marks the critical circuit.",
        origin,
        f"the busiest of {words.count(hours['hours'].sum(), 'section-hour')}",
    )
    if hours.is_empty():
        circuits = words.count(len(results.project.track.circuit_names), "circuit")
        reading = "Trains run from left to right. No section's occupancy is known."
        figure = Figure("The track", reading, "the track file", circuits)
    rows = hours.sort("consumption_pct").to_dicts()
    strips = [_strip(results, corridor, rows) for corridor in corridors(results.project.track)]
    return Drawing(figure, "schematic.html", strips)


def _strip(results: Results, corridor: Corridor, hours: list[Row]) -> Strip:
    """`hours` rise in consumption, so that a circuit in two sections shows the tighter."""
    routes = [route.name for route in corridor.routes]
    sections = {s.name: s for s in results.project.sections if set(s.routes) & set(routes)}
    hours = [hour for hour in hours if hour["section"] in sections]
    state = {circuit: hour for hour in hours for circuit in sections[hour["section"]].circuits}
    scaled = pl.col("start_m", "end_m", "stop_m") / pl.col("end_m").max() * WIDTH + LEFT
    places = corridor.places.with_columns(scaled.round(1))
    pieces = [
        Piece(
            row["circuit"],
            row["start_m"],
            row["end_m"],
            routes.index(row["route"]),
            tone_of(state[row["circuit"]]) if row["circuit"] in state else "plain",
            any(hour["critical_circuit"] == row["circuit"] for hour in hours),
        )
        for row in places.unique(
            ["circuit", "start_m"], keep="first", maintain_order=True
        ).to_dicts()
    ]
    calls = places.drop_nulls("station").unique("station", keep="first").sort("stop_m")
    return Strip(
        "" if routes == list(sections) else f"on {words.listed(routes)}",
        pieces,
        [(row["stop_m"], link_to("stations", row["station"])) for row in calls.to_dicts()],
        [
            (
                link_to("sections", h["section"]),
                words.number(h["occupancy_rate_pct"], 0, "%"),
                tone_of(h),
            )
            for h in reversed(hours)
        ],
    )
