"""A page for each service day."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import polars as pl

from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Link,
    Page,
    Part,
    Source,
    Text,
    day_link,
    grid,
    station_link,
)
from railcap.report.charts.marks import HOW_TO_ZOOM
from railcap.report.charts.section import heat_map
from railcap.report.charts.traffic import time_distance_chart, train_paths
from railcap.report.pages.delays import day_delays_part, moment_cell, train_cell
from railcap.report.pages.log import blind_spots, log_part
from railcap.report.pages.punctuality import day_punctuality_part
from railcap.report.pages.section import HEAT_READING, window_columns
from railcap.report.pages.station import SPREAD
from railcap.report.player.links import moment_link
from railcap.report.results import Results
from railcap.report.verdict import day_verdict

MOST_POINTS = 24_000  # in all the diagrams of a page, which keeps it near a megabyte


def _trains_on(results: Results, day: date) -> str:
    return words.count(results.on("coverage", [day])["trains"].sum(), "train")


def day_heat_map(results: Results, day: date) -> Block | None:
    hours = results.on("occupancy", [day]).filter(window_kind="hour")
    figure = Figure(
        f"Occupancy by hour, {words.short_day(day)}",
        HEAT_READING,
        f"observed in {results.log}",
        _trains_on(results, day),
    )
    named = hours.with_columns(pl.col("section").replace(results.routes))
    return heat_map(figure, named, "section") if hours.height else None


def _occupancy_part(results: Results, day: date) -> Part:
    if results.on("occupancy", [day])["occupancy_rate_pct"].is_null().all():
        return Part("", [])
    windows = results.on("occupancy", [day]).filter(pl.col("window_kind") != "hour")
    trains = _trains_on(results, day)
    figure = Figure("Peaks and the whole day", "", f"observed in {results.log}", trains)
    table = Fold("Occupancy in the peaks", [grid(figure, windows, window_columns(results))])
    return Part("Occupancy", [day_heat_map(results, day), table])


def _diagrams(results: Results, day: date) -> Iterator[Block]:
    """The trains nearest in time to each corridor's busiest hour, as many as a page can hold."""
    runs = results.on("runs", [day])
    by_codes = results.on("hindrances", [day])["run_id"]
    delayed = results.on("delays", [day]).filter(pl.col("knock_on_s") >= 1)["run_id"]
    pairs = results.scan("train_pairs", [day]).filter(pl.col("t_bt_s") > 0).collect()
    hindered = pl.concat([by_codes, delayed, pairs["follower_run_id"]])
    every = results.corridors
    for corridor in every:
        own = runs.filter(pl.col("route").is_in([route.name for route in corridor.routes]))
        if own.is_empty():
            continue
        start = own["started_at"].dt.truncate("1h").mode().sort()[0]
        each = len(corridor.routes[0].circuits) + 2 * len(corridor.routes[0].platforms)
        away = (pl.col("started_at") - (start + timedelta(minutes=20))).abs()
        shown = own.sort(away).head(max(MOST_POINTS // (each * len(every)), 1))["run_id"]
        chosen = pl.col("run_id").is_in(shown.implode())
        occupations, stops = (results.on(n, [day]).filter(chosen) for n in ("occupations", "stops"))
        figure = Figure(
            f"Time and distance, {results.ends(route.name for route in corridor.routes)}",
            "Each line is a train's head, and is flat where it stands. A dashed one was hindered "
            f"by another somewhere. {HOW_TO_ZOOM}",
            results.stop_origin,
            f"{len(shown):,} of {words.count(own.height, 'train')}",
        )
        paths = train_paths(corridor, occupations, stops)
        yield time_distance_chart(figure, corridor, paths, hindered, (day, start))


def _codes_part(results: Results, day: date) -> Part:
    hindrances, wrong = (results.on(name, [day]) for name in ("hindrances", "code_contradictions"))
    origin = f"observed in {results.log}"
    worst = grid(
        Figure(
            "The trains that lost most to speed codes",
            "A code is ceiling / target, in km/h.",
            f"{origin}; losses estimated",
            words.count(hindrances.height, "hindrance"),
        ),
        hindrances.sort("lost_s", descending=True, nulls_last=True, maintain_order=True),
        {
            "At": moment_cell("hindered_at"),
            "Train": train_cell(results, day, "run_id", "hindered_at"),
            "Towards": "to_station",
            "Circuit": "circuit",
            "Code": "code",
            "Behind": train_cell(results, day, "cause_run_id", "hindered_at"),
            "Lost, s": "lost_s",
        },
        most=10,
    )
    contradictions = grid(
        Figure(
            "Logged codes that contradict the code table",
            "",
            origin,
            words.count(wrong.height, "code"),
        ),
        wrong.sort("may_be_lost_row", "permissive", descending=[False, True], maintain_order=True),
        {
            "At": moment_cell("contradicted_at"),
            "Circuit": "circuit",
            "Logged": "logged_code",
            "Expected": "expected_code",
            "Allowed too much": "permissive",
            "May be a lost row": "may_be_lost_row",
            "In": lambda row: f"{row['source_file']}, line {row['source_line']}",
        },
        most=20,
    )
    return Part("Speed codes", [worst, contradictions])


def _dwell_part(results: Results, day: date) -> Part:
    rows = results.on("daily_dwell_statistics", [day]).filter(period="all")
    figure = Figure(
        "By platform, the longest first",
        "",
        results.stop_origin,
        words.count(rows["stops"].sum(), "stop"),
    )
    columns: dict[str, Source] = {
        "Station": station_link,
        "Platform": "platform",
        "Stops": "stops",
    }
    # A day outside --from and --to may still name a station that the track has lost.
    known = rows.filter(pl.col("station").is_in(results.project.track.stations))
    longest = known.sort("mean_s", descending=True, maintain_order=True)
    return Part("Dwells", [grid(figure, longest, columns | SPREAD)])


def _tables(results: Results, day: date) -> list[Block]:
    return [_codes_part(results, day).folded(), _dwell_part(results, day).folded()]


def day_page(results: Results, day: date, beside: Sequence[Link]) -> Page:
    parts = []
    if day in results.passed:
        parts = [
            day_delays_part(results, day),
            day_punctuality_part(results, day),
            _occupancy_part(results, day),
            Part("The trains", [*_diagrams(results, day), *_tables(results, day)]),
            log_part(results, day),
            blind_spots(results),
        ]
    elif day in results.days:
        # Its figures would mislead; what was followed helps to find the fault.
        watch = Text("", links=[moment_link("Watch the day", day)])
        parts = [
            log_part(results, day),
            Part("What could be followed", [watch, *_diagrams(results, day)]),
        ]
    return Page(day_link(day).path, words.day(day), parts, day_verdict(results, day), beside)
