"""Designs beside Navarro et al. (2021), and calibration on hidden parameters and on a real log."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.validation.comparison import CONSTRUCTION, FITTED, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import VALLES, results
from railcap.project.project import Project, load_project
from railcap.railway.track import Detection
from railcap.replaying.calibration.parameters import parameters_of, with_values
from railcap.replaying.calibration.study import calibrate, divide_days
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan

PAPER = Subject(
    "Designs at Provença",
    INDEPENDENT,
    "Tables 3 and 8 of Navarro et al. (2021). The sample is fitted to today's curve and not to the "
    "designs'. Its gaps are synthetic, as the paper's are unpublished, and the dwell is 30 s.",
    outside=True,
)
HIDDEN = Subject(
    "Calibration on synthetic logs",
    CONSTRUCTION,
    "The fit starts a fifth or more from the values that made the sample's logs.",
)
REAL = Subject(
    "Running times, real relay log",
    FITTED,
    "The second week of the UK line (Merricks, `railvarr`), with a train fitted to the first. The "
    "fit sees times between platform circuits. Times from stop to stop are the log's estimates.",
    outside=True,
)
TABLE_8 = {
    "i_da_lowest_s": ("lowest I_DA, s", 1, 52, 50, 47),
    "t_rd_s": ("T_RD, s", 1, 75.07, 72.56, 71.07),
    "c_d_tph": ("C_D, trains/h", 0.1, 41.16, 41.42, 42.12),
}
SMALLER = "railcap finds smaller gains. The paper's train and driving rules are unpublished."
OTHER_GAPS = "The sample's gaps are synthetic."
ROUGH = "Platform circuits of 570 to 890 m hide how their time divides into running and dwell."


def comparisons(shared: Path) -> Iterator[Comparison]:
    yield from _option_a(results(VALLES))
    yield from _table_8(results(VALLES))
    yield from _hidden_parameters(load_project(VALLES), results(VALLES))
    centrix = shared / "data" / "centrix"
    yield from _second_week(load_project(centrix), results(centrix))


def _option_a(output: OutputFolder) -> Iterator[Comparison]:
    new = scan(output, "code_findings").filter(design="A", against_base="new").collect()
    for circuit, available_m in (("GR2", 120.2), ("GR4", 192.0)):
        ours_m = new.filter(circuit=circuit)["shortfall_m"][0]
        figure = f"Option A, braking distance lacking on {circuit}, m"
        yield PAPER.near(figure, ours_m, 303.3 - available_m, within=0.05, basis=CONSTRUCTION)


def _table_8(output: OutputFolder) -> Iterator[Comparison]:
    rows = scan(output, "disturbed_capacity").filter(platform="PR2", period="all").collect()
    rows = rows.with_columns(c_d_tph=3600 / (pl.col("i_dap_s") + 30))
    for column, (name, within, base, *changed) in TABLE_8.items():
        ours, near = dict(rows["design", column].iter_rows()), partial(PAPER.near, within=within)
        yield near(f"Today's {name}", ours["base"], base, digits=2, basis=FITTED, why=OTHER_GAPS)
        for design, paper in zip(("B1", "B2"), changed, strict=True):
            change, first = ours[design] - ours["base"], (design, column) == ("B2", "c_d_tph")
            figure = f"{design}, change of {name}"
            yield near(figure, change, paper - base, digits=2, why=SMALLER, headline=first)
    order = " < ".join(sorted(("base", "B1", "B2"), key=ours.get))
    same = order == "base < B1 < B2"
    yield PAPER.row("Order by C_D", order, "base < B1 < B2", "0" if same else "order", "0", same)


def _days(output: OutputFolder) -> list[date]:
    return sorted(scan(output, "day_quality").filter("passed").collect()["service_date"])


def _hidden_parameters(project: Project, output: OutputFolder) -> Iterator[Comparison]:
    true = project.railway
    truth = {(p.key, p.places): p.given for p in parameters_of(true)}
    truth["signalling.code_delay_s", ()] = true.signalling.release_s
    start = with_values(true, {p: 0.8 * p.given for p in parameters_of(true)})
    start = replace(start, detection=Detection(), signalling=replace(true.signalling, release_s=2))
    found = calibrate(start, partial(scan, output), *divide_days(_days(output), None, None, 28), 5)
    errors_pct: dict[tuple[str, bool], list[float]] = {}
    for each in found.estimates:
        if each.value is not None:
            hidden = truth[each.parameter.key, each.parameter.places]
            own = errors_pct.setdefault((each.parameter.key, each.determined), [])
            own.append(100 * abs(each.value / hidden - 1))
    for (key, determined), own in errors_pct.items():
        why = "" if determined else "The log does not determine it, and railcap says so."
        yield HIDDEN.error(f"Error of `{key}`, %", max(own), 3, digits=1, why=why)


def _second_week(project: Project, output: OutputFolder) -> Iterator[Comparison]:
    days = _days(output)
    found = calibrate(
        project.railway, partial(scan, output), *divide_days(days, days[0], days[6], 28), 5
    )
    for row in found.running_times.iter_rows(named=True):
        way = f"{row['from_station']} to {row['to_station']}, {row['pattern']}"
        times_s = row["simulated_s"], row["observed_s"]
        yield REAL.near(f"{way}: between platforms, s", *times_s, within_pct=5)
        if row["pattern"] != "non-stop":
            times_s = row["simulated_stop_to_stop_s"], row["observed_stop_to_stop_s"]
            marks = {"basis": INDEPENDENT, "why": ROUGH, "headline": row["pattern"] == "all stops"}
            yield REAL.near(f"{way}: stop to stop, s", *times_s, within_pct=5, **marks)
