import numpy as np
import polars as pl
import pytest

from benchmarks.validation.following import comparisons
from railcap.project.project import load_project
from tests.logs.following import faults
from tests.logs.following.lines import Traffic, as_logged, follow, swapped_runs, whole_trains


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
