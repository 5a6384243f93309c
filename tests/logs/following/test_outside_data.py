import numpy as np
import polars as pl
import pytest

from benchmarks.validation.following import comparisons
from railcap.logs.reading import read_log
from railcap.project.project import load_project
from railcap.railway.track import Detection
from tests.logs.following import faults
from tests.logs.following.lines import (
    Traffic,
    as_logged,
    changed,
    follow,
    identities,
    states,
    steps,
    swapped_runs,
    whole_trains,
)


def test_the_real_log_and_the_sumo_metro_give_back_their_trains_and_stops(shared):
    found = list(comparisons(shared))

    assert len(found) == 14
    assert [comparison for comparison in found if not comparison.agrees] == []


@pytest.mark.parametrize("seed", range(12))
def test_trains_that_follow_within_seconds_keep_their_identity_under_other_faults(shared, seed):
    folder = shared / "data" / "metro_sumo"
    track = load_project(folder).track
    truth = pl.read_csv(folder / "truth_occupations.csv", infer_schema=False).select(
        "circuit", pl.col("^.*_at$").str.to_datetime(time_zone="UTC"), run_id="train"
    )
    events = pl.concat(
        faults.rows(truth[column], truth["circuit"], value)
        for column, value in (("occupied_at", "occupied"), ("cleared_at", "clear"))
    )
    traffic = Traffic(track, as_logged(events), truth, pl.DataFrame())
    day = follow(faults.all_at_once(traffic.events, np.random.default_rng(seed)), track)

    assert whole_trains(day, traffic) >= traffic.trains - 1
    assert swapped_runs(day, traffic) == 0
    assert day.runs.height <= traffic.trains + 1


def test_stops_in_long_circuits_are_found_wherever_the_stopping_point_is_put(shared):
    project = load_project(shared / "data" / "centrix")
    (batch,) = read_log(project.folder / "logs/raw_centrix.csv", project.settings.logs, "UTC")
    events = as_logged(batch.events).head(30_000)
    track = project.track
    for circuit, stop_m in (("TA-2", 150.0), ("TD", 334.0), ("TF-1", 359.0)):
        track = changed(track, [circuit], stop_m=stop_m)
    plain = follow(events, project.track, train_m=100, clock=project.clock).stops
    moved = follow(events, track, Detection(clear_delay_s=6), 126, project.clock).stops

    assert moved.height >= 0.98 * plain.height
    assert "too far from the joints to be timed" in moved["doubt"]
    assert plain["doubt"].count() < 0.02 * plain.height
    assert (plain["basis"] == "distant passings").mean() > 0.9


@pytest.mark.parametrize("name", ["whatif_line", "whatif_network"])
@pytest.mark.parametrize(
    ("log", "unit", "dwell_s", "tail_s"),
    [
        (states, "1ms", 0.1, 0),
        (states, "1s", 0.6, 0.3),
        (steps, "1ms", 0.25, 0.1),
        (steps, "1s", 0.8, 0.3),
    ],
)
def test_sumos_lines_give_back_every_run_route_stop_and_tail(
    shared, name, log, unit, dwell_s, tail_s
):
    folder = shared / "data" / name
    truth, stops, trains = (
        pl.read_csv(folder / f"truth_{table}.csv", infer_schema=False)
        .with_columns(pl.col("^.*_at$").str.to_datetime(time_zone="UTC"))
        .rename({"train": "run_id"})
        for table in ("occupations", "stops", "trains")
    )
    track, logged = load_project(folder).track, pl.col("^.*_at$").dt.truncate(unit)
    day = follow(log(truth.with_columns(logged)), track)

    traffic = Traffic(track, pl.DataFrame(), truth, stops)
    assert whole_trains(day, traffic) == day.runs.height == trains.height
    pairs = identities(day.occupations, truth)
    routes = pairs.join(day.runs, on="run_id")["train", "route"]
    assert set(routes.rows()) == set(trains["run_id", "route"].rows())
    found = day.stops.join(pairs, on="run_id").join(
        stops, left_on=("train", "station"), right_on=("run_id", "station")
    )
    assert found.height == day.stops.height == stops.height
    assert (found["dwell_s"] - found["dwell_s_right"].cast(float)).abs().mean() < dwell_s
    tails = day.occupations.join(pairs, on="run_id").join(
        truth, left_on=("train", "circuit"), right_on=("run_id", "circuit")
    )
    error_s = (tails["cleared_at"] - tails["cleared_at_right"]).dt.total_milliseconds() / 1000
    assert (error_s + 0.5 * (unit == "1s")).abs().mean() <= tail_s
