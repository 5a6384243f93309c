"""Disturbed capacity against SUMO's saturation, and its intervals against known answers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.disturbed import coverage
from benchmarks.validation.comparison import CONSTRUCTION, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import VALLES, results
from railcap.capacity.disturbed.approaches import BASE, approach_rows, curve_rows, find_approaches
from railcap.capacity.disturbed.fitting import estimated_curves
from railcap.capacity.disturbed.indicators import disturbed_capacity
from railcap.capacity.disturbed.sampling import samples
from railcap.logs.platforms import sound_dwells
from railcap.project.project import load_project
from railcap.railway.calendar import ALL
from railcap.railway.railway import Railway
from railcap.replaying.calibration.study import calibrate
from railcap.warehouse.reading import scan

SUMO = Subject(
    "Disturbed capacity, SUMO line",
    INDEPENDENT,
    "C_D at the worst platform, from an ordinary day's log, beside the trains an hour that "
    "Eclipse SUMO 1.28 passes when the same line is saturated.",
    outside=True,
)
OWN = Subject(
    "Intervals of C_D",
    CONSTRUCTION,
    "Thirty random lines, each with four samples of three peaks and a true C_D from 24 peaks. A "
    "misjudged line has rates out by up to 20% and its release time by up to 2 s.",
)
MODELS = {"true": "the true line", "misjudged": "a misjudged line", "none": "no track"}
FIRST_SEED, LINES = 100, 30  # the margins of the intervals were chosen on seeds below 16


def comparisons(shared: Path) -> Iterator[Comparison]:
    folder = shared / "data" / "whatif_line"
    saturated = pl.read_csv(folder / "truth_scenarios.csv").filter(scenario="saturated")
    for told, railway in (
        ("with its track", load_project(folder).railway),
        ("with no track", None),
    ):
        ours_tph = _capacity(folder, railway)["c_d_tph"].min()
        figure, true_tph = f"Lowest C_D {told}, trains/h", saturated["trains_per_hour"].item()
        yield SUMO.near(figure, ours_tph, true_tph, within_pct=5, headline=True)
    yield _calibrated([folder, shared / "data" / "metro_sumo"])
    for row in coverage(range(FIRST_SEED, FIRST_SEED + LINES)).iter_rows(named=True):
        held_pct = 100 * row["covered"] / row["intervals"]
        yield OWN.row(
            f"Intervals that hold the truth, given {MODELS[row['model']]} "
            f"(they are {row['width_pct']:.0f}% wide)",
            *(f"{row['covered']} of {row['intervals']}", "95%", f"{held_pct - 95:+.0f}%", "-3%"),
            held_pct >= 92,
        )
    yield _sarria()


def _capacity(folder: Path, railway: Railway | None) -> pl.DataFrame:
    """From the project's own pairs, with this railway's curves or with estimated ones."""
    project, table = load_project(folder), partial(scan, results(folder))
    pairs, settings = table("train_pairs"), project.settings.statistics
    found = find_approaches(railway or project.railway)
    curves = (
        curve_rows(found) if railway else estimated_curves(pairs.collect(), settings.min_samples)
    )
    dwells = sound_dwells(table("stops"), project.periods, _days(folder))
    observed = samples(pairs, dwells, curves, [ALL], settings)
    return disturbed_capacity(approach_rows(found), curves, BASE, observed)


def _days(folder: Path) -> list:
    return sorted(scan(results(folder), "day_quality").collect()["service_date"])


def _calibrated(folders: list[Path]) -> Comparison:
    within = []
    for folder in folders:
        given = load_project(folder).railway
        fitted = calibrate(given, partial(scan, results(folder)), _days(folder), [], 5).railway
        before, after = (_capacity(folder, railway) for railway in (given, fitted))
        held = after["c_d_tph"].is_between(before["c_d_low_tph"], before["c_d_high_tph"])
        within += held.drop_nulls().to_list()
    figure = "Platforms of two SUMO lines whose C_D stays in its interval on calibrating"
    return OWN.count(figure, sum(within), len(within))


def _sarria() -> Comparison:
    table = partial(scan, results(VALLES))
    hindered = table("hindrances").filter(to_station="Sarrià").collect().height
    row = table("disturbed_capacity").filter(station="Sarrià", design=BASE, period=ALL).collect()
    figure = "The sample's disturbed pairs at Sarrià, against the trains that met a lower code"
    return OWN.count(figure, row["disturbed_pairs"].item(), hindered, slack=hindered // 20)
