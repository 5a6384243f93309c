from dataclasses import replace
from datetime import time, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

from railcap.assets.speed_codes import codes_at_work
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.signalling import SpeedCodes
from tests.logs.following import faults
from tests.logs.following.lines import (
    CLOCK,
    DAY,
    PROMPT,
    as_logged,
    changed,
    follow,
    identities,
    simulate,
    track_of,
    traffic_on,
)

NAMES = ["a", "b", "P1", "c", "d", "e", "f", "P2", "g", "h", "i", "j"]
TRACK = changed(
    track_of(up=" ".join(NAMES).replace("P1", "P1:Ash").replace("P2", "P2:Birch")), length_m=150.0
)
#   60/60   60/30   30/0   0/0   [train]
STEPS = (SpeedCode(0, 0), SpeedCode(30, 0), SpeedCode(60, 30))
ATP = SpeedCodes(
    CodeTable(
        clear=dict.fromkeys(NAMES, SpeedCode(60, 60)),
        behind={
            name: dict(zip(NAMES[:n][::-1], STEPS, strict=False)) for n, name in enumerate(NAMES)
        },
    ),
    release_s=2.5,
)


@cache
def coded_traffic():
    return simulate(TRACK, per_hour=30, hours=("07:00", "12:00"), signalling=ATP)


def at_work(events, signalling=ATP, track=TRACK):
    day = follow(events, track)
    tables = (table.lazy() for table in (events, day.occupations, day.stops, day.outages))
    return day, *codes_at_work.compute(*tables, DAY, CLOCK, track, signalling, PROMPT)


@pytest.mark.parametrize("signalling", [ATP, None])
def test_the_hindered_runs_are_the_simulators_and_the_cause_is_the_train_ahead(signalling):
    traffic = coded_traffic()
    day, hindrances, _ = at_work(traffic.events, signalling)

    trains = identities(day.occupations, traffic.occupations)
    found = set(trains.join(hindrances, on="run_id")["train"])
    true = set(traffic.occupations.filter("hindered")["run_id"])
    assert len(true) > 20
    assert len(found ^ true) <= 0.1 * len(true)
    ahead = day.runs.select("run_id", ahead=pl.col("run_id").shift())
    assert (
        hindrances.join(ahead, on="run_id")
        .select(pl.col("cause_run_id").eq_missing(pl.col("ahead")).all())
        .item()
    )
    for row in hindrances.iter_rows(named=True):
        assert str(ATP.table.code(row["circuit"], [row["cause_circuit"]])) == row["code"]


def test_the_seconds_lost_are_those_over_an_unhindered_trains_running_time():
    traffic = coded_traffic()
    day, hindrances, _ = at_work(traffic.events)

    running = pl.col("arrived_at") - pl.col("departed_at").shift().over("run_id")
    true = traffic.stops.select(
        "station", train="run_id", true_s=running.dt.total_milliseconds() / 1e3
    )
    true = true.filter(station="Birch").join(
        identities(day.occupations, traffic.occupations), "train"
    )
    alone = traffic.occupations.filter(~pl.col("hindered"))["run_id"].implode()
    free_s = true.filter(pl.col("train").is_in(alone))["true_s"].median()
    both = hindrances.filter(from_station="Ash", to_station="Birch").join(true, on="run_id")
    assert both["lost_s"].max() > 10
    assert (both["lost_s"] - (both["true_s"] - free_s)).abs().max() < 1.5


@pytest.mark.parametrize("fault", [faults.repeated, faults.whole_seconds, faults.restart])
def test_codes_that_follow_the_table_after_their_delay_contradict_nothing(fault):
    events = fault(coded_traffic().events, np.random.default_rng(0))

    assert at_work(events)[2].is_empty()


def test_lost_circuit_rows_and_an_outage_are_no_finding_about_the_codes():
    events = coded_traffic().events
    circuits = faults.lost(events.filter(kind="circuit"), np.random.default_rng(0))
    events = as_logged(pl.concat([circuits, events.filter(kind="code")]))
    start = CLOCK.instant(DAY, time(9))

    assert at_work(faults.silence(events, start, start + timedelta(minutes=11)))[2].is_empty()


@pytest.mark.parametrize(
    ("was", "logged"), [("0/0", "60/60"), ("30/0", "60/30"), ("60/60", "30/0")]
)
def test_one_wrong_code_is_the_one_contradiction(was, logged):
    events = coded_traffic().events
    line = events.filter(element="f", value=was)["source_line"][5]
    value = pl.when(source_line=line).then(pl.lit(logged)).otherwise("value")
    found = at_work(events.with_columns(value=value))[2]

    columns = ("source_line", "circuit", "logged_code", "expected_code", "permissive")
    assert found[columns].rows() == [(line, "f", logged, was, was != "60/60")]
    assert not found["may_be_lost_row"].item()


def test_a_code_that_fails_to_fall_behind_a_train_is_permissive():
    events = coded_traffic().events
    fall = events.filter(element="f", value="0/0").row(3, named=True)
    events = events.filter(pl.col("source_line") != fall["source_line"])
    found = at_work(events)[2].row(0, named=True)

    assert (found["circuit"], found["occupied_circuit"], found["permissive"]) == ("f", "P2", True)
    assert found["contradicted_at"] - fall["logged_at"] == timedelta(seconds=4)


def test_a_wrong_entry_in_the_code_table_shows_for_every_train():
    behind = dict(ATP.table.behind) | {"P2": ATP.table.behind["P2"] | {"d": SpeedCode(30, 30)}}
    traffic = coded_traffic()
    found = at_work(traffic.events, replace(ATP, table=replace(ATP.table, behind=behind)))[2]

    assert set(found["circuit"]) == {"d"}
    assert found.height >= 0.9 * traffic.trains


def test_a_log_without_codes_gives_empty_tables():
    traffic = traffic_on("plain")
    _, hindrances, contradictions = at_work(traffic.events, track=traffic.track)

    assert hindrances.is_empty()
    assert contradictions.is_empty()


def test_rows_lost_between_two_equal_codes_are_no_contradiction():
    events = coded_traffic().events
    first, last = events.filter(element="f", value="60/60")["source_line"][5:7]
    between = pl.col("source_line").is_between(first, last, "none")
    kept = events.remove(between, element="f", kind="code")

    assert kept.height < events.height
    assert at_work(kept)[2].is_empty()


def test_a_code_logged_beside_a_state_hinders_like_any_other():
    events = coded_traffic().events
    is_code = pl.col("kind") == "code"
    beside = events.with_columns(
        code=pl.when(is_code).then("value"),
        kind=pl.when(is_code).then(pl.lit("")).otherwise("kind"),
    )

    assert at_work(beside)[1].equals(at_work(events)[1])


def test_lost_code_rows_are_told_from_wrong_codes_and_invent_few_hindrances():
    events = coded_traffic().events
    codes = faults.lost(events.filter(kind="code"), np.random.default_rng(0), 0.02)
    _, hindrances, found = at_work(as_logged(pl.concat([events.filter(kind="circuit"), codes])))

    assert found.height > 20
    assert found["may_be_lost_row"].mean() > 0.9
    assert hindrances.height <= 1.15 * at_work(events)[1].height
