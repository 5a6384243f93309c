"""Trains and circuits of any length, against a motion that is known in closed form."""

from itertools import accumulate, pairwise
from math import inf, nan, sqrt

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railcap.railway.track import SHORTEST_M, Circuit, Route, Track
from tests.logs.following import faults
from tests.logs.following.lines import changed, follow, held, states, steps

TRAINS, DWELL_S, RATE_MS2, PLATFORM = 6, 30.0, 0.9, 6


def line(platform_m, open_m=200.0, limit_ms=15.0, **others):
    """c0 to c5, the platform c6, then c7 to c14."""
    lengths_m = {f"c{n}": open_m for n in range(15)} | {"c6": platform_m} | others
    circuits = (
        Circuit(name, float(length_m), limit_ms, 0, name, "Ash" if name == "c6" else None)
        for name, length_m in lengths_m.items()
    )
    return Track((Route("up", tuple(circuits)),))


def traffic(track, train_m, stop_m=None, speed_ms=15.0):
    """Trains at a steady speed that brake and start at one rate, if they stop."""
    circuits = track.routes[0].circuits
    joints_m = list(accumulate((circuit.length_m for circuit in circuits), initial=0.0))
    braking_m = speed_ms**2 / (2 * RATE_MS2)

    def passes_s(head_m):
        if stop_m is None:
            return head_m / speed_ms
        away_m = head_m - joints_m[PLATFORM] - stop_m
        near_m = min(abs(away_m), braking_m)
        time_s = sqrt(2 * near_m / RATE_MS2) + (abs(away_m) - near_m) / speed_ms
        return 500 + (DWELL_S + time_s if away_m > 0 else -time_s)

    return pl.concat(
        held(
            (circuit.name, 900 * n + passes_s(from_m), 900 * n + passes_s(to_m + train_m))
            for circuit, (from_m, to_m) in zip(circuits, pairwise(joints_m), strict=True)
        ).with_columns(run_id=pl.lit(f"T{n}"))
        for n in range(TRAINS)
    )


@given(
    train_m=st.integers(20, 400),
    spare_m=st.sampled_from([-60, -10, -1, 0, 0.2, 0.5, 1, 1.5, 3, 9, 11, 20, 45, 100]),
    open_m=st.sampled_from([70, 130, 200, 350]),
    misstated_m=st.sampled_from([0, 0, -2, 2]),
    marked=st.booleans(),
)
@settings(max_examples=100)
def test_every_stop_is_found_however_the_train_fits_its_platform(
    train_m, spare_m, open_m, misstated_m, marked
):
    platform_m = max(train_m + spare_m, 15)
    stop_m = (platform_m + train_m) / 2 if platform_m > train_m else platform_m - 3
    track = line(platform_m, open_m)
    log = states(traffic(track, train_m, stop_m))
    track = changed(track, ["c6"], stop_m=stop_m if marked else None)
    day = follow(log, track, train_m=train_m + misstated_m)

    assert day.runs["whole"].sum() == day.stops.height == TRAINS
    # A length that is two metres out spoils the speed between a head and a tail passing close by.
    distant = (day.stops["basis"] == "distant passings").all()
    within_s = (20 if distant else 12) if misstated_m else 0.7 if marked else 3
    assert day.stops["dwell_s"].to_numpy() == pytest.approx(DWELL_S, abs=within_s)


@given(
    train_m=st.integers(100, 750),
    platform_m=st.sampled_from([60, 120, 250, 400]),
    speed_ms=st.sampled_from([5.0, 10.0, 15.0]),
    measured=st.booleans(),
    limit_ms=st.sampled_from([15.0, inf]),
)
@settings(max_examples=50)
def test_a_longer_train_at_a_steady_speed_makes_no_stop(
    train_m, platform_m, speed_ms, measured, limit_ms
):
    track = line(platform_m, limit_ms=limit_ms)
    log = states(traffic(track, train_m, speed_ms=speed_ms))
    day = follow(log, track if measured else changed(track, length_m=nan), train_m=80)

    assert day.runs["whole"].sum() == TRAINS
    assert day.stops.is_empty()
    expected = pytest.approx(train_m, rel=0.01) if measured else None
    assert day.runs["length_m"].to_list() == [expected] * TRAINS


@pytest.mark.parametrize("train_m", [40, 95, 150, 330, 600])
def test_a_train_that_stops_is_measured_although_it_covers_joints_meanwhile(train_m):
    track = changed(line(120), ["c6"], stop_m=110.0)
    day = follow(states(traffic(track, train_m, 110)), track, train_m=80)

    assert day.runs["length_m"].to_numpy() == pytest.approx(train_m, rel=0.02)
    assert day.stops["dwell_s"].to_list() == [pytest.approx(DWELL_S, abs=1)] * TRAINS


def test_without_lengths_a_stop_deep_in_a_long_circuit_is_not_taken_for_a_longer_train():
    track = line(420)
    day = follow(states(traffic(track, 80, 250)), changed(track, length_m=nan))

    assert day.stops.height == TRAINS


@pytest.mark.parametrize("points", [["c2"], ["c5", "c7"], ["c0", "c14"], ["c8", "c9"]])
@pytest.mark.parametrize("log", ["exact", "whole seconds", "late relays", "silent", "steps"])
def test_circuits_of_no_length_break_no_run_and_spoil_no_stop(points, log):
    track = changed(line(120, **dict.fromkeys(points, SHORTEST_M)), ["c6"], stop_m=100.0)
    truth, random = traffic(track, 80, 100), np.random.default_rng(0)
    events, at_point = states(truth), pl.col("element").is_in(points)
    late = pl.col("logged_at") + pl.duration(milliseconds=200 * at_point.cast(pl.Int64))
    events = {
        "exact": events,
        "whole seconds": faults.whole_seconds(events, random),
        "late relays": events.with_columns(late).sort("logged_at"),
        "silent": events.remove(at_point),
        "steps": steps(truth),
    }[log]
    day = follow(events, track)

    assert day.runs["whole"].to_list() == [True] * TRAINS
    assert day.stops["dwell_s"].to_list() == [pytest.approx(DWELL_S, abs=1.5)] * TRAINS
    assert day.stops["doubt"].count() == 0
    assert day.coverage.select("unexplained_occupations", "inferred_occupations").row(0) == (0, 0)
    assert not day.circuit_health["suspect"].any()
    assert set(day.runs["length_m"]) == {None if log == "steps" else 80}
