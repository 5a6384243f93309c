from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from railcap.project.synth import SynthSettings
from railcap.railway.calendar import Periods
from railcap.railway.joints import split_circuit
from railcap.railway.signalling import Lineside
from railcap.railway.track import Route, Track
from railcap.railway.train import Train
from railcap.replaying.days import fitted_days
from railcap.replaying.nightly import rank_causes
from railcap.replaying.relaying import on_railway
from railcap.simulator.course import course
from railcap.simulator.synthetic import synthesise
from railcap.simulator.traffic import Line
from tests.replaying.days import (
    CLOCK,
    DAY,
    events_of,
    explained,
    known_day,
    metro,
    simulate,
    stretch,
    traffic,
)
from tests.simulator.lines import KINDS, circuit, railway


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "moving block"])
@pytest.mark.parametrize("seed", [1, 2])
def test_knock_on_delays_and_an_incidents_cost_are_those_of_the_reruns(kind, seed):
    line = metro(KINDS[kind](metro().track.routes[0].circuits))
    trains = traffic(line, seed, headway_s=150)
    trains.dwells_s[20, 2] += 300
    found, true_s = known_day(line, trains)
    assert true_s.sum() > 200
    assert abs(found.delays["knock_on_s"].to_numpy() - true_s).mean() < 0.5
    as_run_s = simulate(line, trains)[0]
    trains.dwells_s[20, 2] = np.median(trains.dwells_s[:, 2])
    costs_s = np.delete(as_run_s - simulate(line, trains)[0], 20)
    (incident,) = found.incidents.to_dicts()
    assert (incident["station"], incident["run_id"]) == ("C", found.delays["run_id"][20])
    assert incident["knock_on_s"] == pytest.approx(costs_s.sum(), rel=0.05)
    assert found.replay_checks["error_s"].item() < 1


def test_a_chain_of_delays_is_followed_back_to_its_first_cause():
    line = metro()
    trains = traffic(line, headway_s=120)
    trains.dwells_s[20, 2] += 240
    found, _ = known_day(line, trains)
    runs = found.delays["run_id"]
    behind = found.delays[21:25]
    assert behind["behind_run_id"].to_list() == runs[20:24].to_list()
    assert behind["cause_run_id"].to_list() == [runs[20]] * 4
    assert behind[0]["circuit", "station"].row(0) == ("PC", "C")
    lost = found.waits.group_by("run_id").agg(pl.col("lost_s").sum()).join(found.delays, "run_id")
    assert lost["lost_s"].to_list() == pytest.approx(lost["knock_on_s"].to_list(), abs=1)
    worst = rank_causes(found.waits.lazy(), 1).row(0, named=True)
    assert (worst["place"], worst["incidents"]) == ("C", 1)
    assert worst["from_incidents_s"] == pytest.approx(found.incidents["knock_on_s"][0], rel=0.05)


def test_a_train_that_stands_between_stations_is_an_incident_with_no_station():
    line = metro()
    trains = traffic(line)
    trains.lost_s[10, 8] = 180
    found, true_s = known_day(line, trains)
    (incident,) = found.incidents.to_dicts()
    assert (incident["kind"], incident["station"], incident["circuit"]) == ("slow", None, "C1")
    assert incident["primary_s"] == pytest.approx(180, abs=2)
    assert incident["knock_on_s"] == pytest.approx(true_s[11:18].sum(), rel=0.1)
    assert found.delays["knock_on_s"][10] == pytest.approx(true_s[10], abs=0.5)


def test_a_wait_that_the_timetable_repeats_is_no_incident():
    line = metro()
    trains = traffic(line, trains=70, headway_s=300)
    trains.dwells_s[::14, 1] = 160
    assert known_day(line, trains)[0].incidents.is_empty()


def test_a_train_that_its_starting_signal_holds_has_knock_on_delay_and_no_incident():
    #  [PB] C0 [PC]: a queue for C stands in B's platform
    line = metro(counts=(2, 3, 1, 3))
    trains = traffic(line)
    trains.dwells_s[20, 2] += 400
    found, true_s = known_day(line, trains)
    held = found.fitted_stops.filter("held")
    assert found.delays["run_id"][22] in held.filter(station="B")["run_id"]
    assert held["needed_dwell_s"].is_between(20, 32).all()
    assert found.incidents["station"].to_list() == ["C"]
    assert found.delays["knock_on_s"].sum() == pytest.approx(true_s.sum(), rel=0.03)


def test_a_day_that_the_model_does_not_fit_gives_no_prediction_and_says_why():
    line = metro()
    believed = replace(line, signalling=Lineside(2, overlap_m=600))
    found, _ = known_day(line, traffic(line, headway_s=100), believed)
    (check,) = found.replay_checks.to_dicts()
    assert not check["sound"]
    assert "They part most in" in check["doubt"]
    assert found.delays["journey_s"].null_count() == 0
    assert found.delays["knock_on_s"].null_count() == found.delays.height == 50
    assert found.waits.is_empty()


def test_a_line_without_lengths_says_so():
    line = metro()
    unmeasured = tuple(replace(c, length_m=np.nan) for c in line.track.routes[0].circuits)
    believed = replace(line, track=Track((Route("main", unmeasured),)))
    found, _ = known_day(line, traffic(line), believed)
    assert "lengths" in found.replay_checks["doubt"].item()
    assert found.delays.is_empty()


def test_a_stored_day_replays_as_the_fitted_one_did():
    line = metro()
    trains = traffic(line, headway_s=100)
    trains.lost_s[10, 8] = 60
    found, _ = known_day(line, trains)
    (day,) = fitted_days(found.fitted_runs, found.fitted_stops, line, CLOCK, found.occupations)
    replayed_s = day.network.together(day.trains, "observed").journey_s
    assert replayed_s.mean() == pytest.approx(found.replay_checks["replayed_journey_s"][0], abs=0.1)


def test_a_timetabled_wait_in_a_loop_that_ends_at_a_red_signal_stays_a_dwell():
    #  A0 A1 [PA] < [LOOP] > B0 B1 B2 [PB]: every third local waits 160 s, and is overtaken
    #               \ MAIN /
    ends = stretch("A", 2), [*stretch("B", 3), circuit("Z", 200, 17)]
    loop = circuit("LOOP", 120, 17, station="Loop", stop_m=108)
    routes = {
        "local": [*ends[0], loop, *ends[1]],
        "express": [*ends[0], circuit("MAIN", 120, 17), *ends[1]],
    }
    line = railway(train=Train(80), signalling=Lineside(2, sighting_s=15), **routes)
    random, route = np.random.default_rng(1), np.arange(72) % 2
    start_s, dwells_s = 15_000 + 150.0 * np.arange(72), random.uniform(20, 30, (72, 3))
    dwells_s[::6, 1] += 140
    start_s[1::6] += random.uniform(-50, 20, 12)
    both = Line([course(line, name) for name in routes])
    ran = both.run(start_s, dwells_s, course=route)
    events = pl.concat(
        events_of(line, ran.occupied_s[route == n], ran.cleared_s[route == n], n) for n in range(2)
    )
    waits = explained(line, events.sort("s")).fitted_stops.filter(station="Loop")
    assert 2 < waits["held"].sum() < 11
    assert waits["needed_dwell_s"].to_list() == pytest.approx(dwells_s[::2, 1], abs=10)


def synthetic(line, *cycles, per_hour):
    flows = [{"cycle": c, "trains_per_hour": {"07:00": per_hour, "11:00": 0}} for c in cycles]
    settings = SynthSettings(first_day=DAY, flows=[f | {"spread_s": 60} for f in flows])
    log = synthesise(line, Periods(CLOCK, {}), settings)
    return log, explained(line, log.events)


def turning_line():
    end = circuit("END", 150, 10, station="End", stop_m=120)
    down, up = (
        [*stretch("A", 2), *stretch("B", 3)[:-1], end],
        [end, *stretch("C", 3), *stretch("Z", 2)[:-1]],
    )
    return railway(down=down, up=up, train=Train(80, reversal_s=100), signalling=Lineside(2))


def test_a_vehicle_that_turns_is_replayed_with_the_time_that_it_needs():
    line = turning_line()
    log, found = synthetic(
        line, [{"route": "down", "returns": "up", "layover_s": 130}], per_hour=10
    )
    at_end = log.stops.filter(station="End")
    layovers = at_end.filter(route="up")["departed_at"] - at_end.filter(route="down")["arrived_at"]
    assert layovers.dt.total_milliseconds().min() == pytest.approx(100_000, abs=5)
    returns = found.fitted_runs.filter(route="up")
    assert (
        returns["follows_run_id"].to_list()
        == found.fitted_runs.filter(route="down")["run_id"].to_list()
    )
    assert returns["turn_s"].to_list() == pytest.approx([100] * 40, abs=3)
    assert found.replay_checks["error_s"].item() < 1
    assert found.incidents.is_empty()


@pytest.mark.parametrize("first_m", [60, 130])  # the trains stand at 120 m
def test_a_vehicle_still_turns_in_one_stop_when_its_platform_is_split(first_m):
    line, cycle = turning_line(), [{"route": "down", "returns": "up", "layover_s": 200}]
    _, found = synthetic(line, cycle, per_hour=10)
    (day,) = fitted_days(found.fitted_runs, found.fitted_stops, line, CLOCK)
    day.trains.dwells_s[day.trains.route == "down", 2] += 60  # which the layover takes up
    track = split_circuit(line.track, "END", {"END": first_m, "END2": 150 - first_m}, 80)
    whole, split = (
        each.network.together(each.trains).ended_s[each.trains.route == "up"]
        for each in (day, on_railway(day, replace(line, track=track)))
    )
    assert split == pytest.approx(whole, abs=1)


def test_crossings_on_a_single_track_are_replayed_as_they_were():
    single = [[circuit(f"S{n}{m}", 700, 22) for m in range(2)] for n in range(2)]

    def way(name, first, second):
        loop = circuit(f"{name}L", 250, 22, station="Loop", stop_m=200)
        return [circuit(f"{name}0", 600, 22), *first, loop, *second, circuit(f"{name}9", 600, 22)]

    east, west = way("E", *single), way("W", single[1][::-1], single[0][::-1])
    line = railway(east=east, west=west, train=Train(80), signalling=Lineside(2))
    log, found = synthetic(line, [{"route": "east"}], [{"route": "west"}], per_hour=7)
    hindered = log.occupations.filter("hindered")["run_id"].n_unique()
    assert found.replay_checks["hindered_runs"].item() > hindered / 2 > 3
    needed_s = found.fitted_stops.sort("run_id")["needed_dwell_s"]
    assert needed_s.mean() == pytest.approx(log.stops["planned_dwell_s"].mean(), abs=3)
    assert found.replay_checks["error_s"].item() < 1
