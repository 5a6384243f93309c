"""The simulator against the papers on the Vallès line, TrainRuns.jl, closed forms and itself."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.validation.comparison import CONSTRUCTION, FITTED, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import VALLES
from railcap.project.project import load_project
from railcap.project.railtoolkit import read_path, read_rolling_stock
from railcap.railway.railway import Railway
from railcap.railway.signalling import ATO, MANUAL, Etcs, Lineside, MovingBlock
from railcap.railway.track import Circuit, Route
from railcap.railway.train import Davis, Train
from railcap.simulator.course import course
from railcap.simulator.disturbance import disturbance_curve
from railcap.simulator.running import stairway
from railcap.simulator.runtime import shortest_run
from railcap.simulator.stairway import minimum_headway
from railcap.simulator.traffic import STEP_S

OWN = Subject("The simulator", INDEPENDENT, "Against closed forms, and against itself.")
PAPER = Subject(
    "The curves at Provença",
    FITTED,
    "Table 2 of Navarro et al. (2021). The sample's unpublished values were fitted to its T_R.",
    outside=True,
)
TRAINRUNS = Subject(
    "Running times, TrainRuns.jl",
    INDEPENDENT,
    "Three railtoolkit trains on four paths, one of them real (Max Kannenberg and Martin Scheidt, "
    "ISC licence). Each row is the train's worst path.",
    outside=True,
)
SOONER = (
    "The fit is to running times. With its values the follower meets a lower code sooner, and on "
    "the release of PR2 where the paper has PC18 first."
)
PROVENCA = 7  # its step on the inbound routes


def comparisons(shared: Path) -> Iterator[Comparison]:
    valles = load_project(VALLES).railway
    yield from _provenca(valles, shared)
    yield from _railtoolkit(shared / "data/railtoolkit")
    yield from _closed_forms()
    yield from _finer_step(valles)
    yield from _moving_block(valles)


def _provenca(valles: Railway, shared: Path) -> Iterator[Comparison]:
    paper = np.genfromtxt(shared / "reference/provenca_curve.csv", delimiter=",", names=True)
    curve = disturbance_curve(valles, "inbound_2", PROVENCA)
    errors_s = curve.t_r_at(paper["gap_s"]) - paper["t_r_s"]
    yield PAPER.error("T_R by gap, rms error, s", np.sqrt(np.mean(errors_s**2)), 0.75)
    yield PAPER.error("T_R by gap, worst error, s", abs(errors_s).max(), 2)
    for figure, ours_s, published_s, why in (
        ("T_BTp, s", curve.t_btp_s, -7, SOONER),
        ("I_DA at T_BT = 0, s", float(curve.i_da_at(curve.t_btp_s)), 62, "It follows from T_BTp."),
        ("Lowest I_DA, s", curve.i_da_s.min(), 52, ""),
        ("I_DA once the follower stands, s", curve.i_da_s[-1], 56, ""),
    ):
        yield PAPER.near(figure, ours_s, published_s, within=1, why=why)


def _railtoolkit(folder: Path) -> Iterator[Comparison]:
    runs: dict[str, list[tuple[float, float, float, str]]] = {}
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        path = read_path(folder / f"paths/{case['path']}.yaml")
        train = read_rolling_stock(folder / f"trains/{case['train']}.yaml")
        ours_s, true_s = shortest_run(path, train).running_time_s, float(case["running_time_s"])
        found = abs(ours_s / true_s - 1), ours_s, true_s, case["path"]
        runs.setdefault(case["train"], []).append(found)
    worst = {name: max(own) for name, own in runs.items()}
    for name, own in worst.items():
        figure, first = f"Train `{name}` on path `{own[3]}`, s", own == max(worst.values())
        yield TRAINRUNS.near(figure, own[1], own[2], within_pct=1, headline=first)


def _closed_forms() -> Iterator[Comparison]:
    """3 km from rest to rest at up to 20 m/s, starting and braking at 1 m/s²."""
    even = Train(100, 20, 1, 100, 1, mass_kg=1e5, rotating_mass_factor=1, davis=Davis(0, 0, 0))
    dragged = replace(even, davis=Davis(0, 0, 1e5 / 25**2))
    for name, train, powering_s, powering_m in (
        ("constant effort", even, 20, 200),
        ("constant power above 8 m/s", replace(even, full_power_ms=8), 29, 32 + 7488 / 24),
        ("air drag", dragged, 25 * np.arctanh(0.8), -312.5 * np.log(0.36)),
    ):
        exact_s = powering_s + (2800 - powering_m) / 20 + 20
        ours_s = shortest_run(Route("level", (Circuit("A", 3000, 20),)), train).running_time_s
        yield OWN.near(f"A run under {name}, s", ours_s, exact_s, within=0.05, digits=3)


def _finer_step(valles: Railway) -> Iterator[Comparison]:
    changes_s = []
    for signalling in (valles.signalling, Lineside(), Etcs(), MovingBlock()):
        line = replace(valles, signalling=signalling)
        for route in line.track.routes:
            for step in route.platforms[1:]:
                coarse = disturbance_curve(line, route, step)
                fine = disturbance_curve(line, route, step, step_s=STEP_S / 4)
                changes_s.append(abs(coarse.t_r_s - fine.t_r_at(coarse.gap_s)).max())
    figure = "Most that a quarter of the step moves a curve, under any signalling, s"
    yield OWN.error(figure, max(changes_s), 0.1, digits=3, basis=CONSTRUCTION)


def _moving_block(valles: Railway) -> Iterator[Comparison]:
    for driving, curves in (("manual driving", MANUAL), ("ATO", ATO)):
        lines = (replace(valles, signalling=kind(curves)) for kind in (MovingBlock, Etcs))
        stairways = (stairway(course(line, "inbound_2"), 30) for line in lines)
        moving_s, fixed_s = (minimum_headway(own, own).seconds for own in stairways)
        figure = f"Headway under moving block against fixed blocks, with {driving}, s"
        shown = f"{moving_s:.1f}", f"{fixed_s:.1f}", f"{moving_s - fixed_s:+.1f}", "+0"
        yield OWN.row(figure, *shown, moving_s <= fixed_s, basis=CONSTRUCTION)
