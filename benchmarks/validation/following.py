"""Followed trains and their stops, against a real log's reference and a simulated one's truth."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.validation.comparison import INDEPENDENT, Comparison, Subject
from railcap.assets.stage import MARGIN
from railcap.logs.following.day import Day, follow_day
from railcap.project.project import Project, load_project

CENTRIX = Subject(
    "Following trains, real relay log",
    INDEPENDENT,
    "A UK suburban line, against its publisher's own reconstruction of the first week (Sebastian "
    "Merricks, `railvarr`, MIT licence). The log has no true times of stops.",
    outside=True,
)
SUMO = Subject(
    "Following trains, SUMO metro",
    INDEPENDENT,
    "A metro simulated with Eclipse SUMO 1.28, as a clean log and as one with lost, repeated, "
    "late and false rows.",
    outside=True,
)
CALLS = {"fast": "", "stopping-geo112": "geo112", "stopping-all": "geo110 geo111 geo112"}


def comparisons(shared: Path) -> Iterator[Comparison]:
    yield from _centrix(shared / "data" / "centrix")
    yield from _sumo(shared / "data" / "metro_sumo")


def _read(path: Path, *instants: str) -> pl.DataFrame:
    table = pl.read_csv(path, infer_schema=False)
    return table.with_columns(pl.col(instants).str.to_datetime(time_unit="us", time_zone="UTC"))


def _follow(project: Project, states: pl.DataFrame) -> Day:
    events = states.sort("logged_at", maintain_order=True).with_columns(
        kind=pl.lit("circuit"), train_number=pl.lit(None, pl.String), source_file=pl.lit("log")
    )
    clock, days = project.clock, []
    first, last = (clock.service_date(events["logged_at"][n]) for n in (0, -1))
    settings = project.track, project.train_length_m, project.detection, project.settings.following
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        window = clock.day(day)
        near = pl.col("logged_at").is_between(window.start - MARGIN, window.end + MARGIN)
        days.append(follow_day(events.filter(near), day, clock, *settings))
    return Day(*(pl.concat(tables) for tables in zip(*days, strict=True)))


def _centrix(folder: Path) -> Iterator[Comparison]:
    log = _read(folder / "logs" / "raw_centrix.csv", "dt")
    states = log.filter(pl.col("asset").str.ends_with(" TR")).select(
        logged_at="dt",
        element=pl.col("asset").str.strip_suffix(" TR"),
        value=pl.col("transition").replace({"UP to DN": "occupied", "DN to UP": "clear"}),
    )
    day = _follow(load_project(folder), states)
    run = pl.col("run_id")
    trains = (
        _read(folder / "reference_week1.csv", "occupied_at")
        .join(day.occupations, on=("circuit", "occupied_at"), how="left")
        .group_by("train", "pattern")
        .agg(run.first(), found=(run.n_unique() == 1) & run.is_not_null().all())
        .join(day.stops.group_by("run_id").agg(pl.col("station").str.join(" ")), "run_id", "left")
    )
    alike = pl.col("found") & (pl.col("station").fill_null("") == pl.col("pattern").replace(CALLS))
    for figure, count, slack in (
        ("Trains found with the same entry times", trains["found"].sum(), 2),
        ("Trains found with the same stops", trains.filter(alike).height, 13),
    ):
        yield CENTRIX.count(figure, count, trains.height, slack=slack, headline="stops" in figure)


def _sumo(folder: Path) -> Iterator[Comparison]:
    project = load_project(folder)
    entries = _read(folder / "truth_occupations.csv", "occupied_at")
    stops = _read(folder / "truth_stops.csv", "arrived_at").cast({"dwell_s": pl.Float64})
    trains = entries["train"].n_unique()
    for name, slack, lost_stops, error_s in (("clean", 0, 0, 0.5), ("faulty", 1, 26, 1.0)):
        log = _read(folder / f"log_{name}.csv", "timestamp")
        day = _follow(project, log.select(logged_at="timestamp", element="circuit", value="state"))
        pairs = entries.join(day.occupations, on=("circuit", "occupied_at"))
        pairs = pairs.select("train", "run_id").drop_nulls().unique()
        swapped = pairs.filter(pl.col("run_id").is_duplicated())["run_id"].n_unique()
        pairs = pairs.filter(pl.col("train").is_unique(), pl.col("run_id").is_unique())
        whole = pairs.join(day.runs.filter("whole"), on="run_id").height
        found = stops.join(pairs, on="train").join(day.stops, on=("run_id", "station"))
        mean_s = (found["dwell_s_right"] - found["dwell_s"]).abs().to_numpy().mean()
        for figure, ours, true, allowed in (
            ("whole trains", whole, trains, slack),
            ("runs", day.runs.height, trains, slack),
            ("runs with a swapped identity", swapped, 0, 0),
            ("stops found", found.height, stops.height, lost_stops),
            ("stops invented", day.stops.height - found.height, 0, 0),
        ):
            yield SUMO.count(f"{name.title()} log: {figure}", ours, true, slack=allowed)
        figure = f"{name.title()} log: mean dwell error, s"
        yield SUMO.error(figure, mean_s, error_s, headline=name == "faulty")
