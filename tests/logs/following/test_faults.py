from datetime import time, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from railcap.logs.following.day import follow_day
from railcap.project.following import FollowingSettings
from tests.logs.following import faults
from tests.logs.following.lines import (
    CLOCK,
    DAY,
    LAYOUTS,
    PLAIN,
    PROMPT,
    as_logged,
    assert_orderly,
    changed,
    follow,
    simulate,
    steady,
    stop_errors,
    swapped_runs,
    track_of,
    traffic_on,
    whole_trains,
)

SEEDS = range(3)


def spoiled(layout, fault, seed):
    traffic = traffic_on(layout, seed)
    return traffic, follow(fault(traffic.events, np.random.default_rng(seed)), traffic.track)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fault", faults.HARMLESS)
def test_repeated_and_late_rows_and_a_prompt_restart_change_nothing(layout, fault):
    traffic, day = spoiled(layout, fault, 0)
    clean = follow(traffic.events, traffic.track)

    for table in ("runs", "occupations", "stops", "outages"):
        assert_frame_equal(getattr(day, table), getattr(clean, table))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fault", faults.MENDED + faults.DAMAGING)
def test_trains_stay_whole_and_dwells_right_through_a_recorders_faults(layout, fault):
    for seed in SEEDS:
        traffic, day = spoiled(layout, fault, seed)
        errors = stop_errors(day, traffic)

        assert whole_trains(day, traffic) >= traffic.trains - (fault in faults.DAMAGING)
        assert swapped_runs(day, traffic) == 0
        assert day.runs.height <= traffic.trains + 1
        assert errors["error_s"].count() >= 0.97 * errors.height
        assert errors.filter("well_timed")["error_s"].abs().mean() < 1
        assert day.outages.is_empty()


@pytest.mark.parametrize("layout", ["plain", "junctions", "terminal"])
def test_exactly_the_occupations_that_lost_a_row_are_inferred_and_near_the_truth(layout):
    traffic = traffic_on(layout)
    events = faults.lost(traffic.events, np.random.default_rng(5))
    day = follow(events, traffic.track)

    true = traffic.occupations.sort(pl.col("occupied_at").first().over("run_id"), "step")
    logged = events.select("element", "logged_at").rows()
    for column, repair in (("occupied_at", "entry"), ("cleared_at", "exit")):
        missing = ~pl.Series([row in set(logged) for row in true["circuit", column].rows()])
        assert missing.any()
        assert missing.equals(day.occupations["repair"].is_in([repair, "both"]).fill_null(False))
        assert (day.occupations[column] - true[column]).abs().max() < timedelta(seconds=6)


def test_phantoms_belong_to_no_train():
    traffic = traffic_on("plain")
    start = CLOCK.instant(DAY, time(11))
    at = [start + timedelta(minutes=n) for n in range(8)]
    events = pl.concat([faults.rows(at[::2], "h", "occupied"), faults.rows(at[1::2], "h", "clear")])
    day = follow(as_logged(pl.concat([traffic.events, as_logged(events)])), traffic.track)

    unexplained = day.occupations.filter(pl.col("run_id").is_null())
    assert unexplained["occupied_at"].to_list() == at[::2]
    assert day.runs.height == traffic.trains


@pytest.mark.parametrize("circuit", ["a", "e", "P2", "q"])
def test_trains_are_followed_over_a_stuck_circuit_which_is_named(circuit):
    traffic = traffic_on("plain")
    events = faults.stuck(traffic.events, np.random.default_rng(0), circuit)
    day = follow(events, traffic.track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert day.circuit_health.filter("suspect")["circuit", "finding"].rows() == [
        (circuit, "stuck at occupied")
    ]
    held = day.occupations.filter(circuit=circuit)
    assert (held["cleared_at"] - held["occupied_at"]).max() < timedelta(minutes=3)


def test_a_follower_that_enters_the_moment_a_circuit_clears_is_no_flicker():
    start = CLOCK.instant(DAY, time(8))
    spells = {  # of the leader, and of the follower that waits on b
        "a": ((0, 15), (30, 45)),
        "b": ((10, 25), (40, 96)),
        "c": ((20, 85), (86, 110)),
        "d": ((80, 95), (105, 120)),
    }
    events = pl.concat(
        faults.rows([start + timedelta(seconds=at_s)], name, value)
        for name, both in spells.items()
        for spell in both
        for at_s, value in zip(spell, ("occupied", "clear"), strict=True)
    )
    day = follow(as_logged(events), track_of(up="a b c d"))

    assert day.runs["whole"].to_list() == [True, True]
    assert not day.occupations["inferred"].any()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("minutes", [4, 25])
def test_an_outage_is_found_and_casts_doubt_on_what_it_touches(layout, restarts, minutes):
    traffic = traffic_on(layout)
    start = traffic.stops["arrived_at"].sort()[traffic.stops.height // 3] - timedelta(seconds=14)
    end = start + timedelta(minutes=minutes)
    events = faults.silence(traffic.events, start, end)
    day = follow(faults.dump(events, end, traffic.events) if restarts else events, traffic.track)

    silent_from, silent_until = day.outages.select("silent_from", "silent_until").row(0)
    assert day.outages.height == 1
    assert silent_from == events.filter(pl.col("logged_at") < start)["logged_at"].max()
    assert end <= silent_until <= events.filter(pl.col("logged_at") >= end)["logged_at"].min()
    assert day.coverage["outage_s"].item() == (silent_until - silent_from).total_seconds()
    assert swapped_runs(day, traffic) == 0
    assert day.runs["doubt"].count() > 0
    assert day.runs.filter(pl.col("doubt").is_null())["whole"].all()
    sound = day.stops.filter("well_timed")
    assert ((sound["departed_at"] < start) | (sound["arrived_at"] > end)).all()
    errors = stop_errors(day, traffic).filter("well_timed")["error_s"]
    assert errors.len() == sound.height
    assert errors.abs().max() < 2


def test_changes_that_a_quick_restart_reports_late_are_inferred_not_believed():
    traffic = traffic_on("plain")
    entered = traffic.occupations.filter(circuit="P2")["occupied_at"][20]
    start, end = entered - timedelta(seconds=1), entered + timedelta(seconds=5)
    events = faults.dump(faults.silence(traffic.events, start, end), end, traffic.events)
    day = follow(events, traffic.track)

    assert whole_trains(day, traffic) == traffic.trains
    row = day.occupations.filter(circuit="P2").row(20, named=True)
    assert row["inferred"]
    assert abs(row["occupied_at"] - entered) < timedelta(seconds=2)
    assert stop_errors(day, traffic).filter("well_timed")["error_s"].abs().max() < 2


@pytest.mark.parametrize("restarts", [False, True])
def test_a_quiet_night_is_no_outage_even_if_the_recorder_restarts_in_it(restarts):
    traffic = simulate(track_of(up=PLAIN), per_hour=4, hours=("05:30", "00:30"), days=2)
    events = faults.lost(traffic.events, np.random.default_rng(0), 0.004)
    if restarts:
        events = faults.dump(
            events, CLOCK.instant(DAY + timedelta(days=1), time(4)), traffic.events
        )

    assert follow(events, traffic.track).coverage["outage_s"].to_list() == [0, 0]


def test_a_line_at_a_standstill_is_no_outage():
    traffic = traffic_on("plain")
    halt = CLOCK.instant(DAY, time(9))
    later = pl.when(pl.col("logged_at") > halt).then(timedelta(minutes=20)).otherwise(timedelta(0))
    day = follow(traffic.events.with_columns(pl.col("logged_at") + later), traffic.track)

    assert day.outages.is_empty()
    assert day.runs["whole"].sum() == traffic.trains


def test_where_the_log_breaks_off_nothing_is_made_up():
    traffic = traffic_on("plain")
    end = traffic.stops.filter(station="Birch")["arrived_at"][20] + timedelta(seconds=5)
    day = follow(traffic.events.filter(pl.col("logged_at") < end), traffic.track)

    open_ = traffic.occupations.filter(pl.col("occupied_at") < end, pl.col("cleared_at") >= end)
    assert day.occupations["cleared_at"].null_count() == open_.height > 0
    assert not day.occupations["inferred"].any()
    assert day.stops["departed_at"].max() < end


@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    measured=st.booleans(),
    kept=st.sampled_from([0, 0.01, 0.3, 0.7, 0.95]),
    noise=st.integers(0, 400),
    seed=st.integers(0, 999),
)
@settings(max_examples=80)
def test_any_events_at_all_give_orderly_tables(layout, measured, kept, noise, seed):
    traffic, random = traffic_on(layout), np.random.default_rng(seed)
    events = traffic.events.head(600)
    extra = events[random.integers(events.height, size=noise)].with_columns(
        pl.col("element").shuffle(seed), pl.col("value").shuffle(seed + 1)
    )
    events = as_logged(pl.concat([events.filter(random.random(events.height) < kept), extra]))
    track = traffic.track if measured else changed(traffic.track, length_m=np.nan, stop_m=None)
    day = follow_day(events, DAY, CLOCK, track, 80, PROMPT, FollowingSettings())

    assert_orderly(day)
    assert day.coverage.select("events", "occupations").row(0) == (
        events.height,
        day.occupations.height,
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_restart_that_restates_only_the_occupied_circuits_breaks_no_run(layout):
    traffic = traffic_on(layout)
    events = traffic.events
    for at in traffic.stops["arrived_at"].sort()[5::17]:
        dumped = faults.dump(events, at)
        events = dumped.filter((pl.col("logged_at") != at) | (pl.col("value") == "occupied"))
    day, clean = follow(events, traffic.track), follow(traffic.events, traffic.track)

    assert_frame_equal(day.runs, clean.runs)
    shifts = day.occupations["occupied_at"] - clean.occupations["occupied_at"]
    assert shifts.abs().max() < timedelta(seconds=1)


def test_a_train_that_a_long_outage_cuts_in_two_is_two_runs_but_one_train():
    traffic = simulate(track_of(up=PLAIN), per_hour=4)
    start = traffic.stops.filter(station="Ash")["arrived_at"][3] + timedelta(seconds=5)
    end = start + timedelta(seconds=200)
    events = faults.dump(faults.silence(traffic.events, start, end), end, traffic.events)
    coverage = follow(events, traffic.track).coverage

    assert coverage["trains"].item() == traffic.trains < coverage["runs"].item()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("silent_s", [20, 60, 100])
def test_runs_are_joined_across_short_outages_and_no_two_trains_are_swapped(layout, silent_s):
    traffic = traffic_on(layout)
    events, (first, last) = traffic.events, traffic.events["logged_at"].gather([0, -1])
    starts = [first + n * (last - first) / 8 for n in range(1, 8)]
    for n, start in enumerate(starts):
        end = start + timedelta(seconds=silent_s)
        events = faults.silence(events, start, end)
        # With no dump, a silence as long as the headway may leave every circuit as it found it.
        if n % 2 or silent_s > 60:
            events = faults.dump(events, end, traffic.events)
    day = follow(events, traffic.track)

    assert swapped_runs(day, traffic) == 0
    assert not day.circuit_health["suspect"].any() or silent_s > 20
    errors = stop_errors(day, traffic).filter("well_timed")["error_s"]
    assert errors.len() == day.stops.filter("well_timed").height
    assert errors.abs().max() < 2
    if silent_s == 20:
        assert day.runs.height == traffic.trains
        assert whole_trains(day, traffic) >= traffic.trains - 3  # some came or went in an outage
    if silent_s == 60 and layout in ("plain", "junctions"):
        assert day.runs.height <= traffic.trains + 1


def test_trains_that_may_have_merged_in_either_order_are_not_joined():
    #  a b c \
    #         j k l m n o p      both trains pass the junction while the recorder is silent
    #  d e f /
    track = track_of(one="a b c j k l m n o p", two="d e f j k l m n o p")
    moves = [("abcjklmnop", 0), ("defjklmnop", 35), ("abcjklmnop", 600), ("defjklmnop", 620)]
    truth = as_logged(pl.concat(steady(names, from_s) for names, from_s in moves))
    start, end = (CLOCK.instant(DAY, time(8)) + timedelta(seconds=s) for s in (625, 665))
    day = follow(faults.dump(faults.silence(truth, start, end), end, truth), track)

    assert day.runs["doubt"].to_list() == [None, None, *["outage"] * 3]


@pytest.mark.parametrize("circuit", ["a", "e", "q"])
def test_a_circuit_that_sticks_for_good_is_named_and_cuts_no_run_short(circuit):
    traffic = traffic_on("plain")
    since = traffic.occupations.filter(circuit=circuit)["occupied_at"][20]
    events = traffic.events.filter((pl.col("element") != circuit) | (pl.col("logged_at") <= since))
    day = follow(events, traffic.track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert day.circuit_health.filter("suspect")["circuit", "finding"].rows() == [
        (circuit, "stuck at occupied")
    ]


@pytest.mark.parametrize("hours", [("05:30", "10:00"), ("05:30", "00:30")])
@pytest.mark.parametrize("fault", ["inverted", "both ends lost"])
def test_a_spoilt_day_is_no_outage_on_the_days_around_it(hours, fault):
    traffic = simulate(track_of(up=PLAIN), per_hour=20, hours=hours, days=3)
    events, window = traffic.events, CLOCK.day(DAY + timedelta(days=1))
    spoilt = pl.col("logged_at").is_between(window.start, window.end)
    if fault == "inverted":
        swap = pl.col("value").replace({"occupied": "clear", "clear": "occupied"})
        events = events.with_columns(value=pl.when(spoilt).then(swap).otherwise("value"))
    else:
        first, last = events.filter(spoilt)["logged_at"].gather([200, -200])
        events = events.remove(spoilt & ~pl.col("logged_at").is_between(first, last))
    before, _, after = follow(events, traffic.track).coverage["outage_s"]

    assert (before, after) == (0, 0)
