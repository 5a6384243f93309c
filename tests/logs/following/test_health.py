import numpy as np
import polars as pl
import pytest

from railcap.railway.track import Route, Track
from tests.logs.following import faults
from tests.logs.following.lines import as_logged, follow, stop_errors, traffic_on

SWAP = pl.col("value").replace({"occupied": "clear", "clear": "occupied"})


def findings(day):
    return dict(day.circuit_health.drop_nulls("finding")["circuit", "finding"].rows())


def test_a_sound_day_has_no_findings_and_full_coverage():
    traffic = traffic_on("junctions")
    day = follow(traffic.events, traffic.track)

    assert findings(day) == {}
    assert day.coverage.drop("service_date").row(0, named=True) == {
        "events": traffic.events.height,
        "trains": traffic.trains,
        "runs": traffic.trains,
        "whole_runs": traffic.trains,
        "occupations": traffic.occupations.height,
        "unexplained_occupations": 0,
        "inferred_occupations": 0,
        "stops": traffic.stops.height,
        "doubtful_stops": 0,
        "held_stops": 0,
        "outage_s": 0,
        "circuits": len(traffic.track.circuit_names),
        "silent_circuits": 0,
        "suspect_circuits": 0,
        "shunting_moves": 0,
    }


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        (faults.flicker, "flickers under trains"),
        (faults.phantoms, "occupied with no train to explain it"),
        (faults.lost, "missed trains"),
    ],
)
def test_the_one_circuit_with_a_fault_is_the_one_suspect(fault, finding):
    traffic = traffic_on("plain")
    bad = fault(traffic.events.filter(element="h"), np.random.default_rng(0), 0.3)
    events = as_logged(pl.concat([traffic.events.filter(pl.col("element") != "h"), bad]))
    day = follow(events, traffic.track)

    assert findings(day) == {"h": finding}
    assert day.coverage["suspect_circuits"].item() == 1


def test_a_misnamed_circuit_shows_as_one_silent_and_one_unknown():
    traffic = traffic_on("plain")
    day = follow(traffic.events.with_columns(pl.col("element").replace("h", "h2")), traffic.track)

    assert findings(day) == {
        "h": "reported nothing, though trains ran over it",
        "h2": "is in the log, but not in the track file",
    }
    assert day.runs["whole"].sum() == traffic.trains


def test_another_letter_case_is_the_same_circuit():
    traffic = traffic_on("plain")
    day = follow(traffic.events.with_columns(pl.col("element").str.to_lowercase()), traffic.track)

    assert findings(day) == {}
    assert day.stops.height == traffic.stops.height


@pytest.mark.parametrize("layout", ["plain", "junctions", "terminal", "stub", "single_track"])
def test_with_states_swapped_the_gaps_between_trains_are_not_taken_for_trains(layout):
    traffic = traffic_on(layout)
    day = follow(traffic.events.with_columns(SWAP), traffic.track)

    assert day.runs.is_empty()
    assert day.stops.is_empty()
    assert day.occupations["run_id"].null_count() == day.occupations.height > 0
    assert all("swapped" in finding for finding in findings(day).values())


@pytest.mark.parametrize("circuit", ["e", "f", "P2", "g"])
def test_one_circuit_wired_backwards_is_named_and_spoils_no_sound_stop(circuit):
    traffic = traffic_on("plain")
    value = pl.when(pl.col("element") == circuit).then(SWAP).otherwise("value")
    day = follow(traffic.events.with_columns(value), traffic.track)

    assert circuit in findings(day)
    assert_sound_stops_are_right(day, traffic)


def assert_sound_stops_are_right(day, traffic):
    errors = stop_errors(day, traffic).filter("well_timed")["error_s"]
    assert errors.len() == day.stops["well_timed"].sum()
    assert (errors.abs() < 3).all()


def test_a_track_file_in_reverse_order_explains_nothing():
    traffic = traffic_on("plain")
    backwards = Track((Route("up", traffic.track.routes[0].circuits[::-1]),))
    coverage = follow(traffic.events, backwards).coverage.row(0, named=True)

    assert coverage["whole_runs"] == 0
    assert coverage["unexplained_occupations"] > 0.9 * coverage["occupations"]


@pytest.mark.parametrize("step", [4, 5, 6, 7, 8])
def test_two_circuits_in_the_wrong_order_are_pointed_out(step):
    traffic = traffic_on("plain")
    circuits = list(traffic.track.routes[0].circuits)
    circuits[step], circuits[step + 1] = circuits[step + 1], circuits[step]
    day = follow(traffic.events, Track((Route("up", tuple(circuits)),)))

    named = {name for name, finding in findings(day).items() if "its place" in finding}
    assert named & {circuits[step].name, circuits[step + 1].name}
    assert_sound_stops_are_right(day, traffic)


@pytest.mark.parametrize("missing", [slice(None, None, 2), slice(1, None, 2), slice(10, None)])
def test_half_the_circuits_missing_shows_in_the_coverage(missing):
    traffic = traffic_on("plain")
    gone = traffic.track.circuit_names[missing]
    day = follow(traffic.events.filter(~pl.col("element").is_in(gone)), traffic.track)

    coverage = day.coverage.row(0, named=True)
    assert coverage["silent_circuits"] == len(gone)
    repaired = coverage["inferred_occupations"] + coverage["unexplained_occupations"]
    assert coverage["whole_runs"] == 0 or repaired > 0.4 * coverage["occupations"]
    assert_sound_stops_are_right(day, traffic)


@pytest.mark.parametrize("circuit", ["a", "q"])
def test_a_dead_circuit_at_either_end_of_a_route_is_suspect(circuit):
    traffic = traffic_on("plain")
    day = follow(traffic.events.filter(pl.col("element") != circuit), traffic.track)

    assert findings(day) == {circuit: "reported nothing, so runs begin or end one circuit short"}
    assert day.coverage["suspect_circuits"].item() == 1
