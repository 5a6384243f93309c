from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from railcap.railway.calendar import Clock
from railcap.railway.track import Route, Track
from railcap.railway.train import Train
from tests.logs.following import faults
from tests.logs.following.lines import (
    CLOCK,
    DAY,
    LAYOUTS,
    PLAIN,
    as_logged,
    changed,
    follow,
    identities,
    simulate,
    stop_errors,
    track_of,
    traffic_on,
    whole_trains,
)


@pytest.mark.parametrize("layout", LAYOUTS)
@given(seed=st.integers(0, 999))
@settings(max_examples=4)
def test_a_simulated_log_gives_back_its_trains_routes_and_dwells(layout, seed):
    traffic = traffic_on(layout, seed)
    day = follow(traffic.events, traffic.track)

    columns = ["route", "step", "circuit", "occupied_at", "cleared_at"]
    assert_frame_equal(
        day.occupations[columns], traffic.occupations[columns], check_row_order=False
    )
    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert not day.occupations["inferred"].any()
    errors = stop_errors(day, traffic)
    assert errors["error_s"].count() == day.stops.height == traffic.stops.height
    assert errors["error_s"].abs().mean() < 0.3
    assert errors.filter("well_timed")["error_s"].abs().max() < 3


def parted_at_terminal(track):
    """Each route as two: one that ends at the terminal's platform, and one that begins there."""
    routes = []
    for route in track.routes:
        step = next(n for n, circuit in enumerate(route.circuits) if circuit.reverses)
        platform = replace(route.circuits[step], reverses=False)
        leaving = replace(platform, stop_m=platform.length_m - platform.stop_m + 80)
        routes.append(Route(f"{route.name}_in", (*route.circuits[:step], platform)))
        routes.append(Route(f"{route.name}_out", (leaving, *route.circuits[step + 1 :])))
    return Track(tuple(routes))


@pytest.mark.parametrize("layout", ["terminal", "stub"])
@pytest.mark.parametrize("fault", [faults.repeated, faults.all_at_once])
def test_two_routes_that_meet_at_a_platform_share_its_occupation_and_one_dwell(layout, fault):
    traffic = traffic_on(layout)
    day = follow(fault(traffic.events, np.random.default_rng(1)), parted_at_terminal(traffic.track))

    assert day.runs["whole"].sum() == day.runs.height == 2 * traffic.trains
    held = day.occupations.filter(pl.col("circuit").str.starts_with("T"), pl.col("step") >= 0)
    held = held.sort("circuit", "occupied_at")
    assert set(held["repair"]) == {"turnround"}
    assert held["cleared_at"][::2].to_list() == held["occupied_at"][1::2].to_list()
    terminus = day.stops.filter(station="Terminus")
    assert (terminus.height, terminus["dwell_s"].count()) == (2 * traffic.trains, traffic.trains)
    assert stop_errors(day, traffic).filter("well_timed")["error_s"].abs().mean() < 0.2
    if fault is faults.repeated:
        assert day.coverage["inferred_occupations"].item() == 0


def test_a_train_that_reverses_with_its_tail_outside_the_platform_is_one_run():
    #  a  b  c  [ train ]
    #           d | T   |
    track = track_of(shuttle="a b c d T:Terminus< d c b a")
    track = changed(changed(track, ["T"], length_m=60.0, stop_m=55.0), ["d"], length_m=150.0)
    traffic = simulate(track, per_hour=10)
    day = follow(traffic.events, track)

    assert day.runs["whole"].sum() == day.runs.height == traffic.trains
    assert set(day.occupations.filter("inferred")["circuit"]) == {"d"}
    assert day.stops["well_timed"].all()
    assert stop_errors(day, traffic)["error_s"].abs().max() < 1


def test_trains_that_start_or_end_midway_are_runs_but_not_whole_ones():
    traffic = traffic_on("short_workings")
    day = follow(traffic.events, Track(traffic.track.routes[:1]))

    assert identities(day.occupations, traffic.occupations).height == traffic.trains
    assert day.runs.height == traffic.trains
    assert day.runs["whole"].sum() == traffic.occupations.filter(route="long", step=0).height
    assert stop_errors(day, traffic)["error_s"].abs().mean() < 0.3


@pytest.mark.parametrize("other_m", [40, 60, 100])
def test_trains_of_another_length_are_measured_and_timed_as_such(other_m):
    track = changed(track_of(3, up=PLAIN), ["P1", "P2", "P3", "P4"], length_m=130.0, stop_m=120.0)
    cycle = [{"route": "up"}, {"route": "up", "train": "other"}]
    traffic = simulate(track, cycle=cycle, trains={"other": Train(other_m)})
    day = follow(traffic.events, track)

    assert whole_trains(day, traffic) == traffic.trains
    lengths_m = day.stops.filter(station="Birch")["train_length_m"]
    assert set(lengths_m[::2]) == {80}
    assert lengths_m[1::2].median() == pytest.approx(other_m, rel=0.03)
    assert stop_errors(day, traffic)["error_s"].abs().mean() < 0.4


def test_circuits_crossed_within_one_stamp_are_still_taken_in_order():
    track = changed(track_of(up=PLAIN), ["d", "e", "h", "l", "m"], length_m=8.0)
    traffic = simulate(track, per_hour=20)
    day = follow(faults.whole_seconds(traffic.events, np.random.default_rng(0)), track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert not day.occupations["inferred"].any()


def numbered(traffic):
    entries = traffic.occupations.select(
        train_number="run_id", element="circuit", logged_at="occupied_at"
    )
    events = traffic.events.drop("train_number")
    return as_logged(events.join(entries, on=("element", "logged_at"), how="left"))


def test_logged_train_numbers_name_the_runs():
    traffic = traffic_on("junctions")
    day = follow(numbered(traffic), traffic.track)

    pairs = identities(day.occupations, traffic.occupations).join(day.runs, on="run_id")
    assert pairs.height == traffic.trains
    assert (pairs["train"] == pairs["train_number"]).all()


def test_train_numbers_part_a_train_that_ends_midway_from_one_that_starts_just_beyond():
    #  a b c d | e | f g h      one train leaves the line at d, and another joins it at f
    start = CLOCK.instant(DAY, time(8))
    rows = [
        (start + timedelta(seconds=from_s + 10 * n + after_s), name, "circuit", value, number)
        for number, names, from_s in (("101", "abcd", 0), ("205", "fgh", 60))
        for n, name in enumerate(names)
        for after_s, value in ((0, "occupied"), (15, "clear"))
    ]
    schema = ["logged_at", "element", "kind", "value", "train_number"]
    events, track = (
        as_logged(pl.DataFrame(rows, schema, orient="row")),
        track_of(up="a b c d e f g h"),
    )

    assert follow(events, track).runs["train_number"].to_list() == ["101", "205"]
    assert follow(as_logged(events.drop("train_number")), track).runs.height == 1


@pytest.mark.parametrize("fault", [faults.repeated, faults.all_at_once])
def test_round_the_clock_each_run_comes_once_and_alike_wherever_the_day_turns(fault):
    traffic = simulate(track_of(**LAYOUTS["junctions"]), per_hour=26, hours=("03:00", None), days=2)
    events = fault(traffic.events, np.random.default_rng(0))
    day = follow(events, traffic.track)
    other = follow(events, traffic.track, clock=Clock(CLOCK.timezone, time(14, 7)))

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert day.runs["run_id"].is_unique().all()
    turnover = CLOCK.day(DAY).end
    across = day.runs.filter(pl.col("started_at") < turnover, pl.col("ended_at") > turnover)
    assert set(across["service_date"]) == {DAY}
    logged = ["route", "step", "circuit", "occupied_at", "cleared_at"]
    ours, theirs = (d.occupations.filter(~pl.col("inferred"))[logged] for d in (day, other))
    assert_frame_equal(ours, theirs, check_row_order=False)
    assert day.occupations.height == other.occupations.height


def test_runs_in_the_hour_that_the_clocks_repeat_have_ids_of_their_own():
    traffic = simulate(track_of(up=PLAIN), per_hour=1, hours=("08:00", "08:30"))
    first = CLOCK.instant(date(2026, 10, 24), time(2, 30))
    shift = first - traffic.events["logged_at"][0]
    shifted = (pl.col("logged_at") + shift + timedelta(hours=n) for n in range(2))
    events = as_logged(pl.concat(traffic.events.with_columns(at) for at in shifted))

    ids = follow(events, traffic.track).runs["run_id"].to_list()
    assert ids == ["20261024-023000-up", "20261024-023000.2-up"]


def test_a_train_stabled_at_a_platform_overnight_leaves_as_the_next_days_run():
    traffic = simulate(track_of(up=PLAIN), per_hour=1, hours=("21:00", "21:30"))
    stood: datetime = traffic.stops.filter(station="Birch")["arrived_at"].item()
    later = pl.when(pl.col("logged_at") > stood).then(timedelta(hours=9)).otherwise(timedelta(0))
    day = follow(traffic.events.with_columns(pl.col("logged_at") + later), traffic.track)

    assert day.runs["service_date"].to_list() == [DAY, DAY + timedelta(days=1)]
    assert day.stops["doubt"].to_list() == [None, "stabled", None, None]
    assert day.occupations["run_id"].null_count() == 0
    assert day.outages.is_empty()
