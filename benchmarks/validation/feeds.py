"""The other kinds of log: a SUMO day recast as each, and Boston's own dwells."""

import shutil
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl
from typer.testing import CliRunner

from benchmarks.validation.comparison import CONSTRUCTION, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import scratch
from railcap.cli.main import app
from tests.logs.feeds.forms import as_intervals, as_steps, day_of

SUMO = Subject(
    "Other kinds of log, SUMO line",
    INDEPENDENT,
    "The true times of 130 trains in Eclipse SUMO 1.28, written as each kind of log. Steps are in "
    "whole seconds. No real feed of describer steps with true dwells was at hand.",
    outside=True,
)
MBTA = Subject(
    "Stop events, Boston",
    CONSTRUCTION,
    "One day of the Blue Line (Massachusetts Bay Transportation Authority, by way of "
    "`transitmatters/mbta-performance`, MIT licence). Its dwells use the same stamps, so this "
    "checks the reading alone. Those at a trip's first station hold the layover, and are left out.",
    outside=True,
)


def comparisons(shared: Path) -> Iterator[Comparison]:
    yield from _recast(shared / "data" / "whatif_line")
    yield _boston(shared / "data" / "mbta_stop_events" / "blue_line.parquet")


def _recast(source: Path) -> Iterator[Comparison]:
    occupations, stops = (
        pl.read_csv(source / f"truth_{name}.csv", infer_schema=False).with_columns(
            pl.col("^.*_at$").str.to_datetime(time_zone="UTC")
        )
        for name in ("occupations", "stops")
    )
    for kind, log, allowed_s in (
        ("steps", as_steps(occupations), 1.5),
        ("intervals", as_intervals(occupations), 0.8),
        ("stop_events", stops.select("train", "station", "arrived_at", "departed_at"), 0.001),
    ):
        folder = scratch()
        log.write_csv(folder / "log.csv")
        shutil.copy(source / "track.csv", folder)
        settings = (source / "railcap.yaml").read_text()
        (folder / "railcap.yaml").write_text(settings.replace("log.csv", f"log.csv, kind: {kind}"))
        day = day_of(folder)
        found = stops.sort("departed_at").join_asof(
            day.stops.sort("departed_at"),
            on="departed_at",
            by="station",
            strategy="nearest",
            tolerance="40s",
            check_sortedness=False,
        )
        errors_s = (found["dwell_s"].cast(pl.Float64) - found["dwell_s_right"]).abs()
        basis = CONSTRUCTION if kind == "stop_events" else INDEPENDENT
        yield SUMO.count(f"From `{kind}`: stops found", errors_s.count(), stops.height, basis=basis)
        figure = f"From `{kind}`: mean dwell error, s"
        yield SUMO.error(figure, errors_s.mean(), allowed_s, basis=basis, headline=kind == "steps")


def _boston(log: Path) -> Comparison:
    folder = scratch()
    options = ["--from-log", str(log), "--timezone", "America/New_York"]
    CliRunner().invoke(app, ["init", str(folder), *options], catch_exceptions=False)
    day = day_of(folder, date(2024, 2, 7))
    ours = day.stops.join(day.runs, "run_id").select("train_number", "station", "dwell_s")
    theirs = pl.read_parquet(log).filter(pl.col("stop_sequence") > 1)
    dwells = theirs.select("trip_id", "parent_station", "dwell_time_seconds").drop_nulls().rows()
    same = set(ours.rows())
    return MBTA.count("Dwells equal to the operator's", sum(d in same for d in dwells), len(dwells))
