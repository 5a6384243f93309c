"""The capacity curve and the remedies, beside SUMO's reruns of a simulated metro."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl
import yaml

import railcap
from benchmarks.validation.comparison import CONSTRUCTION, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import VALLES, results

LINE = Subject(
    "The capacity curve and remedies of a simulated metro",
    INDEPENDENT,
    "Eclipse SUMO ran the same trains again: denser, saturated, and with ST5's platform or its "
    "approach split. railcap sees only the log of the day as it ran, and is not told where.",
    outside=True,
)
SAMPLE = Subject(
    "The searched design at Provença",
    CONSTRUCTION,
    "The sample's logs are synthetic. The reference is the best split that was tried without the "
    "search, weighed by the same simulator.",
)
BEST_TRIED_TPH = 0.80


def line(project: Path, output: Path) -> Iterator[Comparison]:
    table = railcap.Warehouse(project, output).table
    truth = pl.read_csv(project / "truth_scenarios.csv")
    true_tph = dict(truth["scenario", "trains_per_hour"].iter_rows())
    curve = table("capacity_curve").filter(period="all").sort("offered_tph")
    yield LINE.near(
        "The end of the curve, trains/h",
        curve["delivered_tph"][-1],
        true_tph["saturated"],
        within_pct=2,
        digits=2,
        headline=True,
    )
    splits = table("remedies").filter(kind="split").sort("gain_tph", descending=True)
    limit = table("capacity_answers").filter(period="all")["station"].item()
    for figure, place in (("What sets it", limit), ("The best split", splits["station"][0])):
        yield LINE.row(
            figure, place, "ST5", "0" if place == "ST5" else "place", "0", place == "ST5"
        )
    given_tph = true_tph["saturated_split_platform"] - true_tph["saturated"]
    figure = "Its gain, beside that of the given split, trains/h"
    yield _at_least(LINE, figure, splits["gain_tph"][0], given_tph, 0.8)
    designs = [yaml.safe_load(text)["design"] for text in splits["scenario"]]
    useless = sum("0414" in design["split"] for design in designs)
    yield LINE.count("Remedies that split the approach, which gains nothing", useless, 0)


def sample(project: Path, output: Path) -> Iterator[Comparison]:
    rows = railcap.Warehouse(project, output).table("design_comparison")
    row = rows.filter(design="searched", station="Provença", period="all").row(0, named=True)
    yield _at_least(SAMPLE, "Gain in C_D, trains/h", row["gain_tph"], BEST_TRIED_TPH, 1)
    check = row["code_check"]
    yield SAMPLE.row("Its code check", check, "passes", "", "", check == "passes")


def _at_least(
    subject: Subject, figure: str, ours: float, reference: float, share: float
) -> Comparison:
    shown = f"{ours:.2f}", f"{reference:.2f}", f"{100 * (ours / reference - 1):+.0f}%"
    allowed = f"at least {100 * share:.0f}% of it"
    return subject.row(figure, *shown, allowed, ours >= share * reference)


def comparisons(shared: Path) -> Iterator[Comparison]:
    project = shared / "data" / "whatif_line"
    yield from line(project, results(project).root)
    yield from sample(VALLES, results(VALLES).root)
