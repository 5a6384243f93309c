import json
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from math import nan

import polars as pl
import pytest
from typer.testing import CliRunner

from benchmarks.validation import analytic as thesis
from railcap.assets.analytic import analytic_capacity, heterogeneity
from railcap.capacity.analytic.lines import Link, line_of_route
from railcap.capacity.analytic.runs import run_between_stops
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.project.analytic import AnalyticSettings
from railcap.project.project import load_project
from railcap.railway.calendar import Clock, Periods
from railcap.railway.sections import Section
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import Davis, Train
from railcap.warehouse.tables.runs import OCCUPATIONS, OUTAGES

START = datetime(2026, 3, 2, 8, tzinfo=UTC)
TRAIN = Train(50, acceleration_ms2=1, braking_ms2=1, mass_kg=1e5, davis=Davis(0, 0, 0))


def test_the_sample_gives_the_thesis_tables():
    found = list(thesis.formulas())
    assert [c.figure[-7:] for c in found if not c.agrees] == ["NS8-NS9"] * 2  # its own slip
    assert sum(c.agrees is True for c in found) == 15


def test_the_sample_project_gives_the_same_headways_as_the_study():
    project = load_project(thesis.STUDY.parents[1] / "addis_ababa")
    capacity, sections, _, speeds = analytic_capacity.compute(
        project.track, project.usual_train, project.settings.analytic
    )
    expected_s = sorted(row["headway_s"] for row in thesis.results().sections)
    assert sorted(sections["headway_s"]) == pytest.approx(expected_s)
    assert capacity.filter(route="NS8-NS11")["weakest_link"].to_list() == ["NS9 to NS10"] * 2
    assert speeds.filter("best").height == 2 * len(project.track.routes)


def test_a_section_runs_between_stopping_points_at_its_mean_speed():
    circuits = (
        Circuit("P", 100, 10, station="A", stop_m=80),
        Circuit("B", 400, 20, gradient_permille=10),
        Circuit("Q", 100, 10, station="B", stop_m=80),
    )
    (link,) = line_of_route(Route("r", circuits), TRAIN).links
    assert (link.length_m, link.gradient_permille) == (500, 8)
    assert link.speed_ms == pytest.approx(500 / (2 + 20 + 8))
    unmeasured = Track((Route("r", (replace(circuits[0], length_m=nan), *circuits[1:])),))
    assert all(
        f.is_empty() for f in analytic_capacity.compute(unmeasured, TRAIN, AnalyticSettings())
    )


def test_a_run_takes_its_kinetic_energy_and_the_climb():
    time_s, level_j = run_between_stops(Link("", 1000, 10), 10, TRAIN)
    assert time_s == pytest.approx(1000 / 10 + 10, abs=0.01)
    assert level_j == pytest.approx(TRAIN.inertia_kg * 10**2 / 2)
    _, climbing_j = run_between_stops(Link("", 1000, 10, 10), 10, TRAIN)
    assert climbing_j - level_j == pytest.approx(1e5 * 9.80665 * 0.01 * 950, rel=0.005)
    assert run_between_stops(Link("", 1000, 10, 120), 10, TRAIN) is None


def study(tmp_path, text):
    path = tmp_path / "study.yaml"
    path.write_text(f"sections: [{{name: A-B, length_m: 500, speed_kmh: 36}}]\n{text}")
    done = CliRunner().invoke(app, ["analytic", str(path), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def test_a_mix_sets_the_mean_headway_unless_a_single_track_is_slower(tmp_path):
    mix = """uic405:
      mix:
        fast: {trains: 1, headway_s: {fast: 100, slow: 100}}
        slow: {trains: 1, headway_s: {fast: 400, slow: 200}}
    """.rstrip(" ")
    assert study(tmp_path, mix)["capacity"][0]["minimum_headway_s"] == 200
    found = study(tmp_path, mix + "single_track: [{name: Bridge, length_m: 2000, speed_kmh: 36}]")
    assert found["capacity"][0]["weakest_link"] == "Bridge"
    assert found["capacity"][0]["minimum_headway_s"] == found["single_track"][0]["headway_s"] > 400


def test_a_studys_timetable_gives_its_homogeneity_or_says_what_is_wrong(tmp_path):
    even = "timetable: {cycle_s: 600, passings_s: [[0, 200], [300, 500]]}"
    expected = {"sshr_per_min": 0.4, "sahr_per_min": 0.4, "homogeneity": 1}
    assert study(tmp_path, even)["heterogeneity"] == expected
    with pytest.raises(InputError, match="catches up"):
        study(tmp_path, even.replace("200", "550"))


def observed(passings_s, outages=()):
    """Trains on two routes by turns, which share circuits A and B."""
    shared = (Circuit("A", 100, 10), Circuit("B", 100, 10))
    track = Track((Route("0", shared), Route("1", (Circuit("branch", 100, 10), *shared))))
    rows = [
        {"run_id": str(n), "route": str(n % 2), "step": step + n % 2}
        | {"occupied_at": START + timedelta(seconds=at_s)}
        for n, train in enumerate(passings_s)
        for step, at_s in enumerate(train)
    ]
    silences = [
        {"silent_from": START + timedelta(seconds=a), "silent_until": START + timedelta(seconds=b)}
        for a, b in outages
    ]
    return heterogeneity.compute(
        pl.LazyFrame(rows, OCCUPATIONS.schema),
        pl.DataFrame(silences, OUTAGES.schema),
        track,
        (Section("trunk", ("A", "B"), ("0",), single_track=False),),
        Periods(Clock("UTC", time(3)), {}),
        START.date(),
    ).filter(period="all")


FIGURES = ("pairs", "trains_per_hour", "sshr_per_min", "sahr_per_min", "homogeneity")
MIXED_S = [[0, 2640], [1620, 2820], [1800, 4440], [3420, 4620], [3600, 6240]]


def test_observed_trains_of_two_routes_give_the_formulas_figures_for_an_hour():
    expected = (4, 4, 4 / 3, 2 / 3 + 2 / 27, 5 / 9)
    assert observed(MIXED_S).select(FIGURES).row(0) == pytest.approx(expected, abs=1e-6)


def test_even_trains_give_the_same_figures_across_a_night_an_outage_and_a_lost_train():
    trains_s = [[300 * n, 300 * n + 100] for n in (0, 1, 2, 6, 7, 8, 9, 40, 41)]
    trains_s[4] = trains_s[4][:1]
    found = observed(trains_s, outages=[(800, 1700)])
    assert found.select(FIGURES).row(0) == (4, 12, 2.4, 2.4, 1)


def test_a_day_with_no_trains_has_no_figures():
    assert observed([]).is_empty()
