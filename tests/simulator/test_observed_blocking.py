from dataclasses import replace
from datetime import time

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

from railcap.assets.blocking import blocking_times
from railcap.project.synth import SynthSettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.signalling import Lineside
from railcap.simulator.course import course
from railcap.simulator.observed_blocking import observed_blocking_times
from railcap.simulator.running import run, stairway
from railcap.simulator.synthetic import synthesise
from railcap.warehouse.tables.runs import OCCUPATIONS, RUNS, STOPS
from tests.simulator.lines import KINDS, circuit, plain_line, railway, railways

STATION = [*plain_line(3), circuit("P", 300, station="P"), circuit("N", 500), circuit("O", 500)]


def logged(line, per_hour, cycle=({"route": "main"},), **more):
    flow = {"cycle": cycle, "trains_per_hour": {"06:00": per_hour, "08:00": 0}}
    traffic = SynthSettings(flows=[flow], **{"driving_spread": 0} | more)
    return synthesise(line, Periods(Clock("UTC", time(3)), {}), traffic)


def seconds(rows, column):
    return (rows[column] - rows["occupied_at"][0]).dt.total_microseconds().to_numpy() / 1e6


@settings(max_examples=25)
@given(railways([kind for kind in KINDS if kind != "moving block"]))
def test_the_observed_stairway_of_an_unhindered_train_is_the_planned_one(line):
    first = line.track.stations[0]
    log = logged(line, 1.5, [{"route": "main"}, {"route": "main", "skips": [first]}])
    observed = observed_blocking_times(log.occupations, log.stops, line).sort("step")
    assert observed["run_id"].n_unique() == 3
    for (run_id,), rows in observed.group_by("run_id"):
        dwells_s = dict(log.stops.filter(run_id=run_id).select("step", "dwell_s").rows())
        alone = run(course(line, "main"), dwells_s)
        planned = alone.stairway.shifted(-alone.occupied_s[0] - line.detection.occupy_delay_s)
        assert seconds(rows, "blocked_from") == pytest.approx(planned.blocked_from_s, abs=0.03)
        assert seconds(rows, "blocked_until") == pytest.approx(planned.blocked_until_s, abs=0.03)


def test_under_moving_block_a_circuit_stands_for_its_slice_that_is_blocked_longest():
    line = railway(*STATION, signalling=KINDS["moving block"](()))
    log = logged(line, 0.5, dwell_s=(45, 45, 45))
    rows = observed_blocking_times(log.occupations, log.stops, line).sort("step")
    planned = stairway(course(line, "main"), 45)
    lasts_s = planned.blocked_until_s - planned.blocked_from_s
    longest_s = [lasts_s[planned.steps == step].max() for step in range(len(STATION))]
    observed_s = seconds(rows, "blocked_until") - seconds(rows, "blocked_from")
    assert observed_s == pytest.approx(longest_s, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_trains_that_ran_never_block_a_circuit_together_even_if_the_signalling_is_misdescribed(
    kind,
):
    log = logged(railway(*STATION, signalling=Lineside(2, 0, release_s=0)), 70, driving_spread=0.05)
    assert log.occupations["hindered"].mean() > 0.5
    described = railway(*STATION, signalling=replace(KINDS[kind](STATION), release_s=30))
    rows = observed_blocking_times(log.occupations, log.stops, described).sort("occupied_at")
    assert len(rows) == len(log.occupations)
    assert (rows["blocked_from"] <= rows["blocked_until"]).all()
    overlap = pl.col("blocked_from") < pl.col("blocked_until").shift().over("circuit")
    assert rows.filter(overlap).is_empty()


def test_a_train_that_finds_the_switch_lying_wrong_blocks_it_for_longer():
    trunk = [circuit("J", 900), circuit("T", 100)]
    line = railway(a=[circuit("A", 500), *trunk], b=[circuit("B", 500), *trunk])
    log = logged(line, 1.5, [{"route": "a"}, {"route": "a"}, {"route": "b"}])
    rows = observed_blocking_times(log.occupations, log.stops, line).filter(circuit="J")
    lasts_s = seconds(rows, "blocked_until") - seconds(rows, "blocked_from")
    assert lasts_s - lasts_s[0] == pytest.approx([0, 0, 8], abs=0.03)


def test_a_run_followed_only_in_part_keeps_its_stairway_and_an_unfinished_tread_is_left_out():
    line = railway(*STATION)
    log = logged(line, 0.5)
    whole = observed_blocking_times(log.occupations, log.stops, line).sort("step")
    cut = log.occupations.filter(pl.col("step") >= 2).with_columns(
        cleared_at=pl.when(pl.col("step") < 5).then("cleared_at")
    )
    part = observed_blocking_times(cut, log.stops, line).sort("step")
    assert part["step"].to_list() == [2, 3, 4]
    assert seconds(part, "blocked_from") == pytest.approx(
        seconds(whole[2:5], "blocked_from"), abs=0.03
    )


@pytest.mark.parametrize("kind", ["two aspects", "moving block"])
def test_a_long_train_is_planned_with_its_own_length(kind):
    #  It keeps to the low limit until its tail is clear, so it sights what follows more slowly.
    circuits = [circuit("slow", 500, 5.0), *plain_line(4)]
    usual = railway(*circuits, signalling=KINDS[kind](()))
    train = replace(usual.train, length_m=400, mass_kg=usual.train.loaded_mass_kg)
    long = replace(usual, train=train)
    log = logged(long, 0.5)
    runs = log.occupations.select(pl.col("run_id").unique(), length_m=400.0)

    right = observed_blocking_times(log.occupations, log.stops, long)
    assert observed_blocking_times(log.occupations, log.stops, usual, runs).equals(right)
    unknown = runs.with_columns(length_m=pl.lit(None, pl.Float64))
    assert not observed_blocking_times(log.occupations, log.stops, usual, unknown).equals(right)


def test_there_are_no_blocking_times_without_trains_or_without_lengths():
    line = railway(*STATION)
    log = logged(line, 2)
    unmeasured = railway(*STATION[:-1], circuit("O", np.nan))
    runs = RUNS.empty()
    assert blocking_times.compute(OCCUPATIONS.empty(), STOPS.empty(), line, runs).is_empty()
    assert blocking_times.compute(log.occupations, log.stops, unmeasured, runs).is_empty()
    assert len(blocking_times.compute(log.occupations, STOPS.empty(), line, runs)) == 24
