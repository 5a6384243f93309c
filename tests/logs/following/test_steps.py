from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from railcap.railway.signalling import Lineside
from tests.logs.following import faults
from tests.logs.following.lines import (
    LAYOUTS,
    PLAIN,
    as_logged,
    assert_orderly,
    changed,
    follow,
    simulate,
    states,
    steps,
    stop_errors,
    swapped_runs,
    track_of,
    traffic_on,
    whole_trains,
)
from tests.logs.following.test_layouts import parted_at_terminal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NUMBER, STEP = pl.col("train_number"), pl.col("value") == "step"


def tail_errors_s(day, traffic):
    both = traffic.occupations.join(day.occupations, on=("circuit", "occupied_at"))
    return (both["cleared_at_right"] - both["cleared_at"]).dt.total_microseconds().abs() / 1e6


@pytest.mark.parametrize("layout", LAYOUTS)
def test_steps_give_back_the_trains_their_stops_and_their_tails(layout):
    traffic = traffic_on(layout)
    day = follow(steps(traffic.occupations), traffic.track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert set(day.runs["train_number"]) == set(traffic.occupations["run_id"])
    assert set(day.occupations["inferred", "repair"].rows()) == {(True, "tail")}
    assert day.runs["length_m"].count() == day.coverage["inferred_occupations"].item() == 0
    assert tail_errors_s(day, traffic).mean() < 0.2
    errors = stop_errors(day, traffic)["error_s"]
    assert errors.count() == day.stops.height == traffic.stops.height
    assert errors.abs().mean() < 0.5
    assert set(day.stops["basis"]) == {"heads"}
    assert day.circuit_health["finding"].count() == day.outages.height == 0


@pytest.mark.parametrize("aspects", [2, 3])
def test_trains_in_a_queue_keep_their_dwells_and_tails(aspects):
    traffic = simulate(track_of(up=PLAIN), per_hour=48, signalling=Lineside(aspects))
    day = follow(steps(traffic.occupations), traffic.track)

    assert traffic.occupations["hindered"].mean() > 0.05
    assert stop_errors(day, traffic)["error_s"].abs().mean() < 0.7
    assert tail_errors_s(day, traffic).mean() < 0.3


@pytest.mark.parametrize("measured", [True, False])
def test_circuits_that_clear_as_the_next_is_occupied_are_read_as_heads(measured):
    cycle = [{"route": "up"}, {"route": "up", "skips": ["Birch"]}]
    traffic = simulate(track_of(up=PLAIN), per_hour=15, cycle=cycle)
    head_leaves = pl.col("occupied_at").shift(-1).over("run_id").fill_null(pl.col("cleared_at"))
    events = states(traffic.occupations.with_columns(cleared_at=head_leaves))
    track = traffic.track if measured else changed(traffic.track, length_m=np.nan, stop_m=None)
    day = follow(events, track)

    errors = stop_errors(day, traffic)["error_s"]
    assert errors.count() == day.stops.height == traffic.stops.height
    assert errors.abs().mean() < (0.3 if measured else 4)
    assert set(day.stops["basis"]) == {"heads" if measured else "no lengths"}
    assert set(day.occupations["repair"]) == {"tail"}


def renumbered(events, how):
    """Every train gets another number while it stands in berth P2."""
    there = pl.col("logged_at").filter(pl.col("element") == "P2").first().over("train_number")
    new = events.filter(element="P2").with_columns(
        pl.col("logged_at") + timedelta(seconds=9), from_element=pl.lit(None, pl.String)
    )
    added = {
        "cancel": new.with_columns(value=pl.lit("cancel")),
        "interpose": new.with_columns(NUMBER + "x", value=pl.lit("interpose")),
    }
    events = events.with_columns(
        pl.when(pl.col("logged_at") > there).then(NUMBER + "x").otherwise(NUMBER)
    )
    return as_logged(pl.concat([events, *(added[message] for message in how)]))


def mistaken(events):
    """A number is typed into an empty berth, and taken out again."""
    wrong = events.filter(element="h").with_columns(
        element=pl.lit("n"), from_element=pl.lit(None, pl.String), train_number=pl.lit("oops")
    )
    later = pl.col("logged_at") + timedelta(seconds=2)
    typed = wrong.with_columns(value=pl.lit("interpose"))
    return as_logged(pl.concat([events, typed, wrong.with_columns(later, value=pl.lit("cancel"))]))


HABITS = {
    "three numbers in turn": lambda e: e.with_columns((NUMBER.rank("dense") % 3).cast(pl.String)),
    "one number for all": lambda e: e.with_columns(train_number=pl.lit("0000")),
    "cancels with no number": lambda e: e.with_columns(
        pl.when(value="cancel").then(None).otherwise(NUMBER).alias("train_number")
    ),
    "new number by a step": lambda e: renumbered(e, []),
    "new number interposed": lambda e: renumbered(e, ["interpose"]),
    "cancelled and interposed": lambda e: renumbered(e, ["cancel", "interpose"]),
    "mistaken interposes": mistaken,
    "sent twice": lambda e: faults.restated(e, np.random.default_rng(0), 0.1),
}


@pytest.mark.parametrize("habit", HABITS)
def test_numbers_that_are_reused_changed_or_mistaken_change_no_train(habit):
    traffic = traffic_on("plain")
    events = steps(traffic.occupations)
    day, clean = follow(HABITS[habit](events), traffic.track), follow(events, traffic.track)

    assert_frame_equal(
        day.runs.drop("train_number", "ended_at"), clean.runs.drop("train_number", "ended_at")
    )
    assert_frame_equal(day.occupations.drop("cleared_at"), clean.occupations.drop("cleared_at"))
    assert_frame_equal(day.stops, clean.stops)


def test_a_describer_that_never_cancels_loses_nothing():
    traffic = traffic_on("junctions")
    day = follow(steps(traffic.occupations).remove(value="cancel"), traffic.track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    assert day.occupations["cleared_at"].null_count() == day.outages.height == 0
    assert tail_errors_s(day, traffic).mean() < 0.1
    assert day.circuit_health["finding"].count() == 0


def test_berths_beyond_the_track_file_are_named_and_do_no_harm():
    traffic = traffic_on("plain")
    route = traffic.track.routes[0]
    inner = type(traffic.track)((type(route)("up", route.circuits[1:-1]),))
    day = follow(steps(traffic.occupations), inner)

    assert day.runs["whole"].sum() == day.runs.height == traffic.trains
    assert set(day.circuit_health.filter(~pl.col("in_track"))["circuit"]) == {"a", "q"}
    assert stop_errors(day, traffic)["error_s"].abs().mean() < 0.3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_trains_are_followed_over_lost_steps_in_whole_seconds(layout):
    traffic, random = traffic_on(layout), np.random.default_rng(3)
    events = steps(traffic.occupations)
    events = events.remove(STEP & pl.Series(random.random(events.height) < 0.04))
    day = follow(faults.whole_seconds(events, random), traffic.track)

    assert whole_trains(day, traffic) == day.runs.height == traffic.trains
    lost = traffic.occupations.height + traffic.trains - events.height
    assert day.coverage["inferred_occupations"].item() == lost > 0
    errors = stop_errors(day, traffic)
    assert errors["error_s"].count() == day.stops.height == errors.height
    assert errors.filter("well_timed")["error_s"].abs().mean() < 1.2
    assert day.outages.is_empty()


@pytest.mark.parametrize("layout", ["terminal", "stub"])
def test_a_train_that_turns_round_under_one_number_is_two_runs_and_one_dwell(layout):
    traffic = traffic_on(layout)
    day = follow(steps(traffic.occupations), parted_at_terminal(traffic.track))

    assert day.runs["whole"].sum() == day.runs.height == 2 * traffic.trains
    terminus = day.stops.filter(station="Terminus")
    assert (terminus.height, terminus["dwell_s"].count()) == (2 * traffic.trains, traffic.trains)
    assert stop_errors(day, traffic)["error_s"].abs().mean() < 0.5


@pytest.mark.parametrize("minutes", [1, 25])
def test_a_silence_in_which_the_trains_lose_steps_is_an_outage(minutes):
    traffic = traffic_on("plain")
    start = traffic.stops["arrived_at"].sort()[100]
    end = start + timedelta(minutes=minutes)
    day = follow(faults.silence(steps(traffic.occupations), start, end), traffic.track)

    assert day.outages.select(
        pl.col("silent_from") < start, pl.col("silent_until") >= end
    ).rows() == [(True, True)]
    assert swapped_runs(day, traffic) == 0
    assert day.runs.filter(pl.col("doubt").is_null())["whole"].all()
    assert stop_errors(day, traffic).filter("well_timed")["error_s"].abs().max() < 2
    if minutes == 1:
        assert day.runs.height == traffic.trains


def test_heartbeats_tell_an_outage_from_a_lull():
    traffic = simulate(track_of(up=PLAIN), per_hour=2)
    events = steps(traffic.occupations)
    first, last = events["logged_at"].gather([0, -1])
    beats = pl.DataFrame({"logged_at": pl.datetime_range(first, last, "1m", eager=True)})
    beats = beats.with_columns(
        element=pl.lit("SK"), kind=pl.lit("other"), value=pl.lit("heartbeat")
    )
    events = as_logged(pl.concat([events, as_logged(beats)]))
    start = events.filter(value="cancel")["logged_at"][0] + timedelta(minutes=1)
    silent = faults.silence(events, start, start + timedelta(minutes=10))

    assert follow(events, traffic.track).outages.is_empty()
    assert follow(silent, traffic.track).outages["evidence"].to_list() == ["the heartbeats stopped"]


@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    measured=st.booleans(),
    kept=st.sampled_from([0.004, 0.02, 0.3, 0.7, 0.95]),
    noise=st.integers(0, 300),
    seed=st.integers(0, 999),
)
@settings(max_examples=80)
def test_any_messages_at_all_give_orderly_tables(layout, measured, kept, noise, seed):
    traffic, random = traffic_on(layout), np.random.default_rng(seed)
    events = steps(traffic.occupations).head(400)
    shuffled = ("element", "from_element", "value", "train_number")
    extra = events[random.integers(events.height, size=noise)].with_columns(
        pl.col(name).shuffle(seed + n) for n, name in enumerate(shuffled[: 1 + seed % 4])
    )
    some = events.filter(random.random(events.height) < kept)
    events = as_logged(pl.concat([events.head(1), some, extra]))
    track = traffic.track if measured else changed(traffic.track, length_m=np.nan, stop_m=None)
    day = follow(faults.whole_seconds(events, random) if seed % 2 else events, track)

    assert_orderly(day)
