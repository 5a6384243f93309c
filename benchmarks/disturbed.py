"""Synthetic lines whose disturbed capacity is known, to try railcap's intervals on."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time

import numpy as np
import polars as pl

from railcap.capacity.disturbed.approaches import BASE, approach_rows, curve_rows, find_approaches
from railcap.capacity.disturbed.fitting import estimated_curves
from railcap.capacity.disturbed.indicators import disturbed_capacity
from railcap.capacity.disturbed.sampling import samples
from railcap.project.statistics import StatisticsSettings
from railcap.project.synth import SynthSettings
from railcap.railway.calendar import ALL, Clock, Periods
from railcap.railway.railway import Railway
from railcap.railway.signalling import Etcs, Lineside, MovingBlock
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import Train
from railcap.simulator.course import course
from railcap.simulator.running import stairway
from railcap.simulator.stairway import minimum_headway
from railcap.simulator.synthetic import synthesise

DAYS = 24  # behind the true answer
SETTINGS = StatisticsSettings(bootstrap_samples=300)


def random_line(rng: np.random.Generator) -> Railway:
    """T0 T1 [A] T3 T4 T5 T6 [B] T8 T9 T10, with a random train and signalling."""
    stations, limit_ms = {2: "A", 7: "B"}, rng.uniform(14, 22)
    circuits = tuple(
        Circuit(f"T{n}", 120, limit_ms, signal=f"T{n}", station=stations[n], stop_m=108)
        if n in stations
        else Circuit(f"T{n}", rng.uniform(120, 260), limit_ms, signal=f"T{n}")
        for n in range(11)
    )
    train = Train(80, acceleration_ms2=rng.uniform(0.7, 1.1), braking_ms2=rng.uniform(0.7, 1.0))
    kinds = Lineside(2), Lineside(3), Etcs(), MovingBlock()
    signalling = replace(kinds[rng.integers(4)], release_s=rng.uniform(2, 5))
    return Railway(Track((Route("up", circuits),)), train, signalling)


def misjudged(line: Railway, rng: np.random.Generator) -> Railway:
    """As a project has it before calibration: rates out by up to 20%, and the release by 2 s."""
    train = replace(
        line.train,
        acceleration_ms2=line.train.acceleration_ms2 * rng.uniform(0.8, 1.2),
        braking_ms2=line.train.braking_ms2 * rng.uniform(0.8, 1.2),
        cruising_share=rng.uniform(0.9, 1),
    )
    release_s = line.signalling.release_s + rng.uniform(-2, 2)
    return replace(line, train=train, signalling=replace(line.signalling, release_s=release_s))


def true_pairs(line: Railway, seed: int) -> pl.DataFrame:
    """At B, over three hours a day at 85% of the most trains that could run unhindered."""
    steps = stairway(course(line, "up"), 30)
    traffic = {"07:00": 0.85 * 3600 / minimum_headway(steps, steps).seconds, "10:00": 0}
    flows = [{"cycle": [{"route": "up"}], "trains_per_hour": traffic}]
    settings = SynthSettings(first_day=date(2026, 3, 2), days=DAYS, seed=seed, flows=flows)
    stops = synthesise(line, Periods(Clock("UTC", time(3)), {}), settings).stops.sort("arrived_at")
    set_off_at = pl.lit(stops.filter(station="A")["departed_at"])
    left_at, arrived_at = pl.col("departed_at").shift(), pl.col("arrived_at")
    spans = {
        "gap_s": set_off_at - left_at,
        "i_da_s": arrived_at - left_at,
        "t_r_s": arrived_at - set_off_at,
        "dwell_s": pl.col("departed_at") - arrived_at,
    }
    return stops.filter(station="B").select(
        *("station", "arrived_at"),
        **{name: span.dt.total_seconds(fractional=True) for name, span in spans.items()},
        platform=pl.lit("T7"),
        approach=pl.lit("up"),
        period=pl.lit("off_peak"),
        leader_departed_at=left_at,
    )[1:]


def trials(seed: int, days: int) -> Iterator[dict[str, object]]:
    """One line's rows of `disturbed_capacity`, from every so many days, beside the truth.

    `model` says what railcap was told: the `true` line, a `misjudged` one, or `none`.
    """
    rng = np.random.default_rng(seed)
    line = random_line(rng)
    pairs, found = true_pairs(line, seed), find_approaches(line)
    close = pairs.filter(pl.col("gap_s") < found[0].curve.t_btp_s)
    truth = {
        "true_t_btp_s": found[0].curve.t_btp_s,
        "true_c_d_tph": 3600 / (close["i_da_s"].mean() + pairs["dwell_s"].mean()),
    }
    ways, span = approach_rows(found), pl.col("arrived_at").dt.date().rank("dense").sub(1) // days
    for own in pairs.with_columns(span=span).partition_by("span")[:4]:
        for model, curves in (
            ("true", curve_rows(found)),
            ("misjudged", curve_rows(find_approaches(misjudged(line, rng)))),
            ("none", estimated_curves(own, SETTINGS.min_samples)),
        ):
            observed = samples(own.lazy(), own.lazy(), curves, [ALL], SETTINGS)
            row = disturbed_capacity(ways, curves, BASE, observed).row(0, named=True)
            yield row | truth | {"model": model, "line": seed}


def coverage(seeds: range, days: int = 3) -> pl.DataFrame:
    """By model: how many intervals were given, how many held the truth, and the errors."""
    rows = [row for seed in seeds for row in trials(seed, days)]
    true_tph, low_tph, high_tph = (
        pl.col("true_c_d_tph"),
        pl.col("c_d_low_tph"),
        pl.col("c_d_high_tph"),
    )
    return (
        pl.DataFrame(rows, infer_schema_length=None)
        .group_by("model", maintain_order=True)
        .agg(
            trials=pl.len(),
            intervals=low_tph.count(),
            covered=true_tph.is_between(low_tph, high_tph).sum(),
            width_pct=(100 * (high_tph - low_tph) / true_tph).median(),
            error_pct=(100 * (pl.col("c_d_tph") / true_tph - 1)).abs().mean(),
            t_btp_error_s=(pl.col("t_btp_s") - pl.col("true_t_btp_s")).mean(),
        )
    )
