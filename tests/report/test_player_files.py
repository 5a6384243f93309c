"""Which of the player's files are written, and how a day is cut into them."""

import json
import shutil
from dataclasses import replace

import polars as pl
import pytest

from railcap.project.project import load_project
from railcap.report.player import files, reels
from railcap.report.player.scenes import logged_scene
from railcap.report.results import Results
from railcap.warehouse.folder import OutputFolder
from tests.small_line import day, log_rows, make_project, refresh, write_log

FEW = {"07:40": 30, "08:20": 0}


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("player") / "line", days=[0, 1], traffic=FEW)
    refresh(folder)
    return folder


@pytest.fixture
def project(computed, tmp_path):
    return shutil.copytree(computed, tmp_path / "line")


def results_of(folder):
    return Results(load_project(folder), OutputFolder.of(folder))


def test_only_changed_days_are_written_again_and_days_that_are_gone_go(project, monkeypatch):
    read, root = [], project / "output/reports/player"
    monkeypatch.setattr(files, "logged_scene", lambda r, d: read.append(d) or logged_scene(r, d))

    def days_written(results, code="code"):
        read.clear()
        files.write_player(results, code)
        return read

    assert days_written(results_of(project)) == [day(0), day(1)]
    assert days_written(results_of(project)) == []
    write_log(project, "evening.csv", log_rows(project, 1, traffic={"18:00": 10, "18:20": 0}))
    refresh(project)
    assert days_written(results_of(project)) == [day(1)]
    first = {file: file.read_bytes() for file in root.rglob("*.js")}
    assert days_written(results_of(project), "other code") == [day(0), day(1)]
    assert first == {file: file.read_bytes() for file in root.rglob("*.js")}

    fewer = results_of(project)
    fewer.days = [day(1)]
    assert days_written(fewer, "other code") == []
    assert sorted(file.name for file in root.iterdir()) == [str(day(1)), "track.js"]


def test_a_busy_hour_is_cut_into_several_reels_and_each_run_is_in_one(computed, monkeypatch):
    scene = logged_scene(results_of(computed), day(0))
    assert len(reels.cut(scene, "UTC")[1]) == 2
    monkeypatch.setattr(reels, "MOST_ROWS", 150)
    index, cut = reels.cut(scene, "UTC")
    assert len(cut) > 4
    runs = [json.loads(reel)["runs"] for reel in cut]
    assert sorted(run["id"] for own in runs for run in own) == sorted(scene.runs["run_id"])
    for listed, own in zip(index["reels"], runs, strict=True):
        assert all(
            listed["span"][0] <= run["start"] < run["end"] <= listed["span"][1] for run in own
        )


def test_each_hour_begins_with_the_code_that_was_in_force(computed):
    codes = pl.DataFrame({"at": [3500.0, 3700.0], "circuit": "T3", "code": ["60/60", "30/0"]})
    scene = replace(logged_scene(results_of(computed), day(0)), codes=codes)
    hours = [
        row for reel in reels.cut(scene, "UTC")[1] for row in json.loads(reel).get("codes", [])
    ]
    assert [(row["circuit"], row["at"], row["code"]) for row in hours[:3]] == [
        (3, [35_000], ["60/60"]),
        (3, [36_000, 37_000], ["60/60", "30/0"]),
        (3, [72_000], ["30/0"]),
    ]


def test_a_day_followed_on_another_track_shows_its_circuits_but_no_trains_in_wrong_places(project):
    track = pl.read_csv(project / "track.csv")
    track.filter(pl.col("circuit") != "T4").write_csv(project / "track.csv")
    index, _ = reels.cut(logged_scene(results_of(project), day(0)), "UTC")
    assert index["has_loose"] and not any(reel["runs"] for reel in index["reels"])
    assert "track file has changed" in index["doubt"]
