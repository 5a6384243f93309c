"""A simulated day, recast as each kind of log, and a real day of stop events."""

from datetime import date
from types import SimpleNamespace

import polars as pl
import pytest
from typer.testing import CliRunner

from railcap.assets.replay import replayed_day
from railcap.cli.main import app
from railcap.project.project import load_project
from tests.logs.feeds.forms import as_intervals, as_messages, as_steps, computed, day_of, in_arrays


@pytest.fixture(scope="module")
def whatif(shared):
    folder = shared / "data/whatif_line"

    def truth(name):
        rows = pl.read_csv(folder / f"truth_{name}.csv", infer_schema=False)
        return rows.with_columns(pl.col("^.*_at$").str.to_datetime(time_zone="UTC"))

    return SimpleNamespace(
        folder=folder, occupations=truth("occupations"), stops=truth("stops"), truth=truth
    )


def recast(whatif, folder, form):
    steps = as_steps(whatif.occupations)
    if form == "messages":
        (folder / "log").write_text(in_arrays(as_messages(steps)))
    else:
        stops = whatif.stops.select("train", "station", "arrived_at", "departed_at")
        logs = {"intervals": as_intervals(whatif.occupations), "steps": steps, "stop_events": stops}
        logs[form].write_csv(folder / "log")
    settings = (whatif.folder / "railcap.yaml").read_text()
    kind = form.replace("messages", "steps")
    (folder / "railcap.yaml").write_text(settings.replace("log.csv", f"log, kind: {kind}"))
    (folder / "track.csv").write_text((whatif.folder / "track.csv").read_text())
    return folder


def seconds(difference):
    return difference.dt.total_microseconds().abs() / 1e6


@pytest.mark.parametrize(
    ("form", "allowed_s"),
    [("intervals", 0.8), ("steps", 1.5), ("messages", 1.5), ("stop_events", 1e-9)],
)
def test_each_kind_gives_all_runs_and_their_dwells(whatif, tmp_path, form, allowed_s):
    day = day_of(recast(whatif, tmp_path, form))

    found = whatif.stops.sort("departed_at").join_asof(
        day.stops.sort("departed_at"),
        on="departed_at",
        by="station",
        strategy="nearest",
        tolerance="40s",
        check_sortedness=False,
    )
    error_s = (found["dwell_s"].cast(pl.Float64) - found["dwell_s_right"]).abs()
    assert (day.runs.height, day.runs["whole"].sum()) == (130, 130)
    assert error_s.count() == day.stops.height == whatif.stops.height
    assert error_s.mean() <= allowed_s


def test_occupations_between_logged_stops_are_near_the_true_ones(whatif, tmp_path):
    day = day_of(recast(whatif, tmp_path, "stop_events"))

    found = day.occupations.join(day.runs.select("run_id", train="train_number"), "run_id")
    both = found.join(whatif.occupations, ["train", "circuit"])
    assert both.height == whatif.occupations.height
    assert set(both.select("inferred", "repair").rows()) == {(True, "estimated")}
    for end in ("occupied_at", "cleared_at"):
        assert seconds(both[end] - both[f"{end}_right"]).mean() < 0.8
    taken_early = pl.col("occupied_at") < pl.col("cleared_at").shift().over("circuit")
    assert both.sort("occupied_at").filter(taken_early).is_empty()


@pytest.mark.parametrize("form", ["intervals", "steps", "messages"])
def test_init_finds_the_line_from_each_kind(whatif, tmp_path, form):
    true_track = load_project(whatif.folder).track
    log = recast(whatif, tmp_path, form) / "log"

    done = CliRunner().invoke(app, ["init", str(tmp_path / "new"), "--from-log", str(log)])

    assert done.exit_code == 0, done.output
    (route,) = load_project(tmp_path / "new").track.routes
    assert tuple(circuit.name for circuit in route.circuits) == true_track.circuit_names
    assert route.platforms == true_track.routes[0].platforms


def test_bostons_stop_events_give_the_operators_own_dwells(shared, tmp_path):
    log = shared / "data/mbta_stop_events/blue_line.parquet"
    options = ["--from-log", str(log), "--timezone", "America/New_York"]
    assert CliRunner().invoke(app, ["init", str(tmp_path), *options]).exit_code == 0

    day = day_of(tmp_path, date(2024, 2, 7))

    # At a trip's first station, the operator counts the whole layover since the trip before.
    theirs = pl.read_parquet(log).filter(pl.col("stop_sequence") > 1)
    theirs = theirs.drop_nulls("dwell_time_seconds")
    ours = day.stops.join(day.runs, "run_id").drop_nulls("dwell_s")
    assert theirs.height == 3190
    assert set(ours.select("train_number", "station", "dwell_s").rows()) >= set(
        theirs.select("trip_id", "parent_station", "dwell_time_seconds").rows()
    )
    assert ours.height == theirs.height + 4  # of trains that came out of the depot
    assert dict(day.runs["route"].value_counts().rows()) == {"Blue East": 169, "Blue West": 169}


@pytest.mark.parametrize("form", ["intervals", "messages", "stop_events"])
def test_check_passes_each_kind_and_says_what_it_cannot_tell(whatif, tmp_path, form):
    done = CliRunner().invoke(app, ["check", str(recast(whatif, tmp_path, form))])

    assert (done.exit_code, done.stderr) == (0, "")
    assert "+ 0 rejects" in done.stdout
    assert "Note: " in done.stdout


@pytest.mark.parametrize("form", ["intervals", "steps", "stop_events"])
def test_replay_finds_the_delays_and_incidents_from_each_kind(whatif, tmp_path, form):
    day = day_of(recast(whatif, tmp_path, form))

    delays, _, incidents, *_ = computed(
        replayed_day, load_project(tmp_path), **day._asdict(), service_date=date(2026, 3, 3)
    )

    true_s = whatif.truth("trains")["knock_on_s"].cast(pl.Float64).sum()
    assert delays["knock_on_s"].sum() == pytest.approx(true_s, rel=0.06)
    true = whatif.truth("incidents").select("station", pl.col("trains_delayed").cast(pl.Int64))
    assert incidents.sort("started_at").select(true.columns).rows() == true.rows()
