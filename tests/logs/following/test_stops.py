from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import railcap.sample_data
from railcap.project.project import load_project
from railcap.project.synth import read_synth
from railcap.railway.track import Detection
from railcap.railway.train import Train
from railcap.simulator.synthetic import synthesise
from tests.logs.following.lines import (
    DAY,
    PLAIN,
    Traffic,
    as_logged,
    changed,
    follow,
    simulate,
    states,
    steps,
    stop_errors,
    track_of,
    traffic_on,
)

PLATFORMS = ["P1", "P2", "P3", "P4"]


def mean_error_s(day, traffic):
    errors = stop_errors(day, traffic)["error_s"]
    assert errors.count() == day.stops.height == traffic.stops.height
    return errors.abs().mean()


@pytest.mark.parametrize("through_kmh", [60, 25, 10])
def test_a_train_that_runs_through_has_no_stop_however_slowly_it_goes(through_kmh):
    track = changed(track_of(up=PLAIN), ["f", "P2", "g"], speed_limit_ms=through_kmh / 3.6)
    cycle = [{"route": "up"}, {"route": "up", "skips": ["Birch", "Dale"]}]
    traffic = simulate(track, per_hour=12, cycle=cycle)

    assert mean_error_s(follow(traffic.events, track), traffic) < 0.6


def test_a_platform_at_either_end_of_a_route_is_timed_from_one_side_and_says_so():
    track = track_of(up="P1:Ash c d e f P2:Birch g h i j P3:Cedar")
    traffic = simulate(track, per_hour=20)
    day = follow(traffic.events, track)

    bases = dict(day.stops["station", "basis"].unique().rows())
    assert bases == {"Ash": "one side", "Birch": "passings", "Cedar": "one side"}
    errors = stop_errors(day, traffic)
    assert errors.filter(station="Ash")["departure_s"].abs().max() < 0.3
    assert errors.filter(station="Cedar")["arrival_s"].abs().max() < 0.3
    assert mean_error_s(day, traffic) < 0.6


@pytest.mark.parametrize("stop_m", [90, 115, 140])
def test_an_unknown_stopping_point_is_fitted_to_the_days_trains(stop_m):
    track = changed(track_of(up=PLAIN), PLATFORMS, length_m=150.0, stop_m=float(stop_m))
    traffic = simulate(track, per_hour=20)
    day = follow(traffic.events, changed(track, stop_m=None))

    assert day.stops["stop_m"].median() == pytest.approx(stop_m, abs=8)
    assert mean_error_s(day, traffic) < 1


def test_trains_still_at_full_speed_on_a_long_platform_circuit_are_timed():
    track = changed(track_of(up=PLAIN), PLATFORMS, length_m=420.0, stop_m=260.0)
    traffic = simulate(track, per_hour=15)
    day = follow(traffic.events, track)

    assert mean_error_s(day, traffic) < 1.5
    assert set(day.stops["basis"]) == {"distant passings"}


def test_a_train_longer_than_its_platform_circuit_is_timed():
    track = changed(track_of(up=PLAIN), PLATFORMS, length_m=60.0, stop_m=50.0)
    traffic = simulate(track, per_hour=20)

    assert mean_error_s(follow(traffic.events, track), traffic) < 0.3


def test_detection_delays_are_taken_off_the_stops_but_not_the_occupations():
    detection = Detection(occupy_delay_s=1.5, clear_delay_s=4)
    traffic = simulate(track_of(up=PLAIN), detection=detection)
    day = follow(traffic.events, traffic.track, detection)

    assert day.occupations["cleared_at"].equals(traffic.occupations["cleared_at"])
    assert stop_errors(day, traffic)["arrival_s"].abs().mean() < 0.1
    assert mean_error_s(day, traffic) < 0.1


@pytest.mark.parametrize("given_s", [0, 1])
def test_a_clear_delay_that_the_project_understates_is_not_taken_for_longer_trains(given_s):
    traffic = simulate(track_of(up=PLAIN), detection=Detection(clear_delay_s=3))
    day = follow(traffic.events, traffic.track, detection=Detection(clear_delay_s=given_s))

    assert day.stops["fitted_clear_delay_s"][0] == pytest.approx(3 - given_s, abs=0.2)
    assert mean_error_s(day, traffic) < 0.5


def test_a_wrong_train_length_is_not_taken_for_a_clear_delay():
    traffic = simulate(track_of(up=PLAIN), train=Train(95))
    day = follow(traffic.events, traffic.track, train_m=60)

    assert day.stops["train_length_m"].median() == pytest.approx(95, rel=0.03)


def test_without_lengths_runs_and_rough_dwells_still_come_and_say_so():
    traffic = traffic_on("junctions")
    day = follow(traffic.events, changed(traffic.track, length_m=np.nan, stop_m=None))

    assert day.runs["whole"].sum() == traffic.trains
    assert set(day.stops["basis"]) == {"no lengths"}
    assert mean_error_s(day, traffic) < 3


@pytest.mark.parametrize("stop_m", [105.0, 119.5])
def test_trains_that_wait_for_the_block_ahead_are_in_doubt_and_the_rest_are_right(stop_m):
    #  b  P1 |c  d  e  f  P2| g      one block reaches from Ash's starting signal to Birch's
    track = changed(track_of(up=PLAIN), ["d", "e", "f", "P2"], signal=None)
    track = changed(track, ["P1"], length_m=120.0, stop_m=stop_m)
    traffic = simulate(track, per_hour=26, hours=("07:00", "12:00"))
    errors = stop_errors(follow(traffic.events, track), traffic).filter(station="Ash")

    sound = errors.filter(pl.col("doubt").is_null())
    assert 10 < sound.height < errors.height - 10
    assert (sound["dwell_s"] + sound["error_s"] - sound["planned_dwell_s"]).abs().max() < 2


def test_followers_slowed_by_speed_codes_at_provenca_keep_their_arrivals_and_dwells():
    project = load_project(Path(railcap.sample_data.__file__).parent / "valles")
    one_day = read_synth(project.folder, project.railway).model_copy(
        update={"days": 1, "first_day": DAY}
    )
    log = synthesise(project.railway, project.periods, one_day)
    traffic = Traffic(project.track, as_logged(log.events), log.occupations, log.stops)
    day = follow(traffic.events, project.track, project.detection, project.train_length_m)

    errors = stop_errors(day, traffic)
    hindered = log.occupations.filter("hindered")["run_id"].implode()
    slowed = errors.filter(pl.col("run_id").is_in(hindered), station="Provença")
    assert slowed.height > 30
    assert slowed["well_timed"].mean() > 0.95
    assert slowed["arrival_s"].abs().mean() < 0.3
    assert errors.filter("well_timed")["error_s"].abs().max() < 2


@pytest.mark.parametrize("log", [states, steps])
def test_an_express_that_only_waits_for_the_starting_signal_makes_no_call(log):
    #  b  P1 |c  d  e  f  P2| g      the express stands at Ash until the train ahead leaves Birch
    track = changed(track_of(up=PLAIN), ["d", "e", "f", "P2"], signal=None)
    cycle = [{"route": "up"}, {"route": "up", "skips": ["Ash", "Dale"]}]
    traffic = simulate(track, per_hour=26, hours=("07:00", "12:00"), cycle=cycle)
    day = follow(log(traffic.occupations), track)

    expresses = traffic.occupations.filter(circuit="P1").join(
        traffic.stops.filter(station="Ash"), on="run_id", how="anti"
    )
    assert (expresses["cleared_at"] - expresses["occupied_at"] > timedelta(seconds=45)).sum() > 5
    assert stop_errors(day, traffic)["error_s"].count() == day.stops.height == traffic.stops.height
