"""The simulator against the papers on the Vallès line, TrainRuns.jl, closed forms and itself."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks.validation.comparison import Comparison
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

OWN = "The simulator against closed forms and a finer step"
PROVENCA = 7  # its step on the inbound routes


def comparisons(shared: Path) -> Iterator[Comparison]:
    valles = load_project(Path(str(files("railcap.sample_data"))) / "valles").railway
    yield from _provenca(valles, shared)
    yield from _railtoolkit(shared / "data/railtoolkit")
    yield from _closed_forms()
    yield from _finer_step(valles)
    yield from _moving_block(valles)


def _provenca(valles: Railway, shared: Path) -> Iterator[Comparison]:
    subject = "Navarro et al. (2021): the curves at Provença, to which the sample is fitted"
    paper = np.genfromtxt(shared / "reference/provenca_curve.csv", delimiter=",", names=True)
    curve = disturbance_curve(valles, "inbound_2", PROVENCA)
    errors_s = curve.t_r_at(paper["gap_s"]) - paper["t_r_s"]
    for figure, error_s, bound_s in (
        ("T_R by gap, rms error, s", np.sqrt(np.mean(errors_s**2)), 0.75),
        ("T_R by gap, worst error, s", abs(errors_s).max(), 2),
    ):
        yield Comparison(
            subject, figure, f"{error_s:.2f}", f"at most {bound_s}", bool(error_s <= bound_s)
        )
    for figure, ours_s, published in (
        ("T_BTp, s", curve.t_btp_s, "-7"),
        ("I_DA at T_BT = 0, s", curve.i_da_at(curve.t_btp_s), "62"),
        ("Lowest I_DA, s", curve.i_da_s.min(), "52"),
        ("I_DA once the follower stands, s", curve.i_da_s[-1], "56"),
    ):
        yield Comparison(subject, figure, f"{ours_s:.1f}", published, None)
    yield Comparison(
        subject, "Circuit that sets T_BTp", curve.critical_circuit, "PC18, then PR2", None
    )


def _railtoolkit(folder: Path) -> Iterator[Comparison]:
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        path = read_path(folder / f"paths/{case['path']}.yaml")
        train = read_rolling_stock(folder / f"trains/{case['train']}.yaml")
        ours_s = shortest_run(path, train).running_time_s
        error_pct = 100 * (ours_s / float(case["running_time_s"]) - 1)
        yield Comparison(
            "TrainRuns.jl's running times for railtoolkit files, to be met within 1%",
            f"Train `{case['train']}` on path `{case['path']}`, s",
            f"{ours_s:.1f} ({error_pct:+.2f}%)",
            case["running_time_s"],
            abs(error_pct) <= 1,
        )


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
        agrees = bool(abs(ours_s - exact_s) <= 0.05)
        yield Comparison(OWN, f"A run under {name}, s", f"{ours_s:.3f}", f"{exact_s:.3f}", agrees)


def _finer_step(valles: Railway) -> Iterator[Comparison]:
    for signalling in (valles.signalling, Lineside(), Etcs(), MovingBlock()):
        line, changes_s = replace(valles, signalling=signalling), []
        for route in line.track.routes:
            for step in route.platforms[1:]:
                coarse = disturbance_curve(line, route, step)
                fine = disturbance_curve(line, route, step, step_s=STEP_S / 4)
                changes_s.append(abs(coarse.t_r_s - fine.t_r_at(coarse.gap_s)).max())
        kind = type(signalling).__name__
        figure = f"Most that a quarter of the step moves a curve of the sample, under {kind}, s"
        worst_s = float(max(changes_s))
        yield Comparison(OWN, figure, f"{worst_s:.3f}", "at most 0.1", worst_s <= 0.1)


def _moving_block(valles: Railway) -> Iterator[Comparison]:
    for driving, curves in (("manual driving", MANUAL), ("ATO", ATO)):
        lines = (replace(valles, signalling=kind(curves)) for kind in (MovingBlock, Etcs))
        stairways = (stairway(course(line, "inbound_2"), 30) for line in lines)
        moving_s, fixed_s = (minimum_headway(own, own).seconds for own in stairways)
        yield Comparison(
            "Moving block against ETCS over the sample's fixed blocks",
            f"Minimum headway through Provença with {driving}, s",
            f"{moving_s:.1f}",
            f"at most {fixed_s:.1f}",
            moving_s <= fixed_s,
        )
