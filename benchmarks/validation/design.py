"""Designs beside Navarro et al. (2021), and calibration on hidden parameters and on a real log."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.validation.comparison import Comparison
from railcap import sample_data
from railcap.project.project import Project, load_project
from railcap.railway.track import Detection
from railcap.simulator.calibration.parameters import parameters_of, with_values
from railcap.simulator.calibration.study import calibrate, divide_days
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan

PAPER = "Navarro, Fernández-Cardador and Cucala (2021): designs at Provença"
TABLE_8 = {
    "i_da_lowest_s": ("lowest I_DA, s", 52, 50, 47),
    "i_dap_s": ("I_DAP, s", 57.47, 56.91, 55.47),
    "t_rd_s": ("T_RD, s", 75.07, 72.56, 71.07),
    "c_d_tph": ("C_D at a dwell of 30 s, trains/h", 41.16, 41.42, 42.12),
}
SAMPLE = Path(sample_data.__path__[0]) / "valles"


def comparisons(shared: Path) -> Iterator[Comparison]:
    with TemporaryDirectory() as scratch:
        sample = _results(SAMPLE, Path(scratch, "sample"))
        yield from _option_a(sample)
        yield from _table_8(sample)
        yield from _hidden_parameters(load_project(SAMPLE), sample)
        centrix = shared / "data" / "centrix"
        yield from _second_week(load_project(centrix), _results(centrix, Path(scratch, "centrix")))


def _results(project: Path, output: Path) -> OutputFolder:
    railcap = shutil.which("railcap", path=Path(sys.executable).parent) or "railcap"
    command = [railcap, "run", str(project), "--output", str(output), "--skip-reports"]
    subprocess.run(command, check=True, capture_output=True)
    return OutputFolder(output)


def _option_a(results: OutputFolder) -> Iterator[Comparison]:
    new = scan(results, "code_findings").filter(design="A", against_base="new").collect()
    for circuit, paper in (("GR2", "303.3 against 120.2"), ("GR4", "303.3 against 192.0")):
        ours = "{:.1f} against {:.1f}".format(
            *new.filter(circuit=circuit)["required_m", "available_m"].row(0)
        )
        figure = f"Option A, 60/0 on {circuit}: required and available, m"
        yield Comparison(PAPER, figure, ours, paper, ours == paper)


def _table_8(results: OutputFolder) -> Iterator[Comparison]:
    """The paper's gaps are unpublished and ours synthetic, so only the order is held to it."""
    rows = scan(results, "disturbed_capacity").filter(platform="PR2", period="all").collect()
    rows = rows.with_columns(c_d_tph=3600 / (pl.col("i_dap_s") + 30))
    for column, (name, *published) in TABLE_8.items():
        ours = dict(rows["design", column].iter_rows())
        figures = " / ".join(f"{ours[design]:.2f}" for design in ("base", "B1", "B2"))
        paper = " / ".join(f"{value:g}" for value in published)
        yield Comparison(PAPER, f"Table 8, base / B1 / B2: {name}", figures, paper, None)
    ranked = [ours[design] for design in ("base", "B1", "B2", "best")]
    in_order = ranked[0] < ranked[1] and ranked == sorted(ranked)
    figures = " / ".join(f"{value:.4f}" for value in ranked)
    yield Comparison(PAPER, "C_D of base / B1 / B2 / best, trains/h", figures, "rising", in_order)
    moving = f"{ours['moving_block']:.2f}"
    yield Comparison(PAPER, "C_D under moving block, trains/h", moving, "not in the paper", None)


def _days(results: OutputFolder) -> list[date]:
    return sorted(scan(results, "day_quality").filter("passed").collect()["service_date"])


def _hidden_parameters(project: Project, results: OutputFolder) -> Iterator[Comparison]:
    """The fit starts a fifth or more from the values that made the sample's logs."""
    true = project.railway
    truth = {(p.key, p.places): p.given for p in parameters_of(true)}
    truth["signalling.code_delay_s", ()] = true.signalling.release_s
    start = with_values(true, {p: 0.8 * p.given for p in parameters_of(true)})
    start = replace(start, detection=Detection(), signalling=replace(true.signalling, release_s=2))
    found = calibrate(
        start, partial(scan, results), *divide_days(_days(results), None, None, 28), 5
    )
    errors_pct: dict[tuple[str, bool], list[float]] = {}
    for each in found.estimates:
        if each.value is not None:
            hidden = truth[each.parameter.key, each.parameter.places]
            own = errors_pct.setdefault((each.parameter.key, each.determined), [])
            own.append(100 * abs(each.value / hidden - 1))
    for (key, determined), own in errors_pct.items():
        subject, figure = "Calibration on the sample's synthetic logs", f"Error of `{key}`, %"
        bound = ("at most 3", max(own) <= 3) if determined else ("called undetermined", None)
        yield Comparison(subject, figure, f"{max(own):.1f}", *bound)


def _second_week(project: Project, results: OutputFolder) -> Iterator[Comparison]:
    days = _days(results)
    found = calibrate(
        project.railway, partial(scan, results), *divide_days(days, days[0], days[6], 28), 5
    )
    subject = "Calibration on a real log (Merricks, railvarr): week 2, fitted on week 1"
    for row in found.running_times.iter_rows(named=True):
        way = f"{row['pattern']}, {row['from_station']} to {row['to_station']}"
        ours, logged = f"{row['simulated_s']:.1f}", f"{row['observed_s']:.1f}, within 5%"
        yield Comparison(
            subject, f"{way}: between platforms, s", ours, logged, abs(row["error_pct"]) <= 5
        )
        if row["pattern"] != "non-stop":
            error_pct = row["stop_to_stop_error_pct"]
            ours = f"{row['simulated_stop_to_stop_s']:.1f} ({error_pct:+.1f}%)"
            estimate = f"{row['observed_stop_to_stop_s']:.1f}, itself an estimate"
            yield Comparison(subject, f"{way}: stop to stop, s", ours, estimate, None)
