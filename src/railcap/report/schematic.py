"""The line, drawn with each section in the state of its busiest hour."""

from dataclasses import dataclass, replace
from itertools import count

import polars as pl

from railcap.report import words
from railcap.report.blocks import Drawing, Figure, Link, Row, Tone, link_to
from railcap.report.corridors import Corridor
from railcap.report.results import Results
from railcap.report.verdict import busiest_hours, tone_of

LEFT, WIDTH, LANE, LINE_Y = 50, 900, 14, 44
LETTER, LONGEST_LABEL = 7.0, 24
ABOVE, BELOW = (28, 12), (22, 38)  # the rows of labels: from the top, and from the lowest lane


@dataclass(frozen=True)
class Piece:
    circuit: str
    start: float
    end: float
    y: int
    tone: Tone


@dataclass(frozen=True)
class Spot:
    """A station, or with no `link` a critical circuit. Its label is dropped if it has no room."""

    name: str
    x: float
    y: int
    link: Link | None
    label: str = ""
    label_x: float = 0
    label_y: int = 0


@dataclass(frozen=True)
class Strip:
    routes: str
    pieces: list[Piece]
    spots: list[Spot]
    sections: list[tuple[Link, str, Tone]]

    @property
    def height(self) -> int:
        return 10 + max([*(p.y for p in self.pieces), *(spot.label_y for spot in self.spots)])


def schematic(results: Results) -> Drawing:
    hours = busiest_hours(results)
    origin = "planned" if set(hours["basis"]) == {"planned"} else f"observed in {results.log}"
    figure = Figure(
        "Where the line is tight, by UIC 406",
        "Trains run from left to right. Each section has the occupancy of its busiest hour: "
        "✓ thin, well within the limit; ● medium, within a tenth of it; ! thick, over it. "
        "▲ marks the critical circuit.",
        origin,
        f"the busiest of {words.count(hours['hours'].sum(), 'section-hour')}",
    )
    if hours.is_empty():
        circuits = words.count(len(results.project.track.circuit_names), "circuit")
        reading = "Trains run from left to right. No section's occupancy is known."
        source = (
            "the track file" if results.project.has_track_file else f"learnt from {results.log}"
        )
        figure = Figure("The track", reading, source, circuits)
    rows = hours.sort("consumption_pct").to_dicts()
    strips = [_strip(results, corridor, rows) for corridor in results.corridors]
    return Drawing(figure, "schematic.html", strips)


def _in_lanes(places: pl.DataFrame) -> list[Row]:
    """Each circuit once. What a route does not share goes in the first lane that is free there."""
    own = places.unique(["circuit", "start_m"], keep="first", maintain_order=True)
    follows = pl.col("step").diff().eq(1) & pl.col("route").eq(pl.col("route").shift())
    stretches = own.with_columns(stretch=(~follows.fill_null(False)).cum_sum())
    taken: list[tuple[int, float, float]] = []
    rows = []
    for stretch in stretches.partition_by("stretch"):
        start, end = min(stretch["start_m"]), max(stretch["end_m"])
        busy = {lane for lane, low, high in taken if low < end - 0.1 and start < high - 0.1}
        lane = next(n for n in count() if n not in busy)
        taken.append((lane, start, end))
        rows += [row | {"y": LINE_Y + LANE * lane} for row in stretch.to_dicts()]
    return rows


def _labelled(spots: list[Spot], lowest_y: int) -> list[Spot]:
    """In the order given, each takes the nearest row that has room."""
    taken: list[tuple[int, float, float]] = []
    placed = []
    for spot in spots:
        text = (
            spot.name if len(spot.name) <= LONGEST_LABEL else f"{spot.name[: LONGEST_LABEL - 1]}…"
        )
        text = text if spot.link else f"▲ {text}"
        half = LETTER * len(text) / 2 + 3
        x = min(max(spot.x, half), WIDTH + 2 * LEFT - half)
        busy = {y for y, low, high in taken if low < x + half and x - half < high}
        above = ABOVE if spot.link and spot.y == LINE_Y else ()
        rows = [*above, *(lowest_y + y for y in BELOW)]
        y = next((y for y in rows if y not in busy), 0)
        taken.append((y, x - half, x + half))
        placed.append(replace(spot, label=text, label_x=x, label_y=y) if y else spot)
    return placed


def _strip(results: Results, corridor: Corridor, hours: list[Row]) -> Strip:
    """`hours` rise in consumption, so that a circuit in two sections shows the tighter."""
    routes = [route.name for route in corridor.routes]
    sections = {s.name: s for s in results.project.sections if set(s.routes) & set(routes)}
    hours = [hour for hour in hours if hour["section"] in sections]
    tones = {c: tone_of(hour) for hour in hours for c in sections[hour["section"]].circuits}
    scaled = pl.col("start_m", "end_m", "stop_m") / pl.col("end_m").max() * WIDTH + LEFT
    rows = _in_lanes(corridor.places.with_columns(scaled.round(1)))
    critical = {hour["critical_circuit"] for hour in hours}
    marks = {
        r["circuit"]: Spot(r["circuit"], (r["start_m"] + r["end_m"]) / 2, r["y"], None)
        for r in rows
        if r["circuit"] in critical
    }
    first = critical | {
        route.circuits[step].name
        for route in corridor.routes
        for step in route.platforms[:1] + route.platforms[-1:]
    }
    stations = {
        r["station"]: (r["circuit"] not in first, r["stop_m"], r["y"])
        for r in reversed(rows)
        if r["station"]
    }
    calls = [
        Spot(name, *stations[name][1:], link_to("stations", name))
        for name in sorted(stations, key=stations.__getitem__)
    ]
    pieces = [
        Piece(r["circuit"], r["start_m"], r["end_m"], r["y"], tones.get(r["circuit"], "plain"))
        for r in rows
    ]
    spots = _labelled([*marks.values(), *calls], max(piece.y for piece in pieces))
    rates = [
        (results.section(h["section"]), words.number(h["occupancy_rate_pct"], 0, "%"), tone_of(h))
        for h in reversed(hours)
    ]
    return Strip(results.ends(routes), pieces, sorted(spots, key=lambda spot: spot.x), rates)
