import json
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
import yaml
from typer.testing import CliRunner

from railcap.assets.running_times import daily_running_times, running_times
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.logs.following.day import follow_day
from railcap.project.calibration import CalibrationSettings
from railcap.project.project import load_project
from railcap.project.synth import SynthSettings
from railcap.project.track_file import read_track
from railcap.project.track_text import track_csv
from railcap.railway.signalling import Lineside
from railcap.railway.track import Circuit, Detection, Route, Track
from railcap.replaying.calibration.alone import run_alone, unhindered
from railcap.replaying.calibration.parameters import parameters_of, with_values
from railcap.replaying.calibration.patterns import observed_patterns
from railcap.replaying.calibration.ranges import WIDE_S, stop_ranges
from railcap.replaying.calibration.study import calibrate, divide_days
from railcap.simulator.synthetic import synthesise
from tests import small_line
from tests.capacity.design.valles import SAMPLE

VALLES = load_project(SAMPLE)
DAY = date(2026, 3, 2)
HIDDEN = {
    "train.acceleration_ms2": 0.85,
    "train.full_power_kmh": 35,
    "train.braking_ms2": 0.75,
    "train.cruising_share": 0.9,
    "train.length_m": 72,
    "detection.clear_delay_s": 2.5,
}


def logged(true, believed, flows):
    """The truth, and the tables of a project that believes in another railway."""
    log = synthesise(true, VALLES.periods, SynthSettings(first_day=DAY, flows=flows))
    events = log.events.with_columns(
        train_number=pl.lit(None, pl.String), source_file=pl.lit("log")
    )
    known = believed.track, believed.train.length_m, believed.detection, VALLES.settings.following
    day = follow_day(events, DAY, VALLES.clock, *known)
    frames = {"events": events, "runs": day[0], "occupations": day[1], "stops": day[2]}
    return log, {name: frame.lazy() for name, frame in frames.items()}


def flow(route, trains_per_hour, **turn):
    return {
        "cycle": [{"route": route, **turn}],
        "trains_per_hour": {"07:00": trains_per_hour, "14:00": 0},
    }


@pytest.fixture(scope="module")
def hidden():
    believed = VALLES.railway
    values = {p: HIDDEN.get(p.key, p.given - 7 * bool(p.places)) for p in parameters_of(believed)}
    true = with_values(believed, values)
    true = replace(true, signalling=replace(true.signalling, release_s=1.7))
    return true, *logged(true, believed, [flow("inbound_2", 35), flow("outbound_3", 20)])


def test_hidden_parameters_are_recovered_within_3_percent_in_dense_traffic(hidden):
    true, log, tables = hidden
    assert log.occupations["hindered"].mean() > 0.2
    found = calibrate(VALLES.railway, lambda name, _: tables[name], [DAY], [], 5)
    truth = {(p.key, p.places): p.given for p in parameters_of(true)}
    truth["signalling.code_delay_s", ()] = 1.7
    fitted = {(e.parameter.key, e.parameter.places): e.value for e in found.estimates if e.value}
    assert {key for key, _ in fitted} == {*HIDDEN, "stop_m", "signalling.code_delay_s"}
    assert fitted == pytest.approx({key: truth[key] for key in fitted}, rel=0.03)
    left = {
        e.parameter.platform or e.parameter.key: e.remark for e in found.estimates if not e.value
    }
    assert "cannot be told from that of detection.clear_delay_s" in left["detection.occupy_delay_s"]
    assert "hardly changes" in left["GR10"]  # no train called there


@pytest.mark.parametrize(
    ("values", "least_determined"),
    [
        ((1.05, 29, 0.58, 0.8, 81, 2.8), 10),
        # Full power comes so near the cruising speed that it hardly shows.
        ((1.26, 38, 1.18, 0.82, 77, 1.4), 1),
        ((1.04, 51, 1.05, 0.85, 71, 2.7), 2),
    ],
)
def test_a_parameter_is_within_3_percent_or_is_called_undetermined(values, least_determined):
    believed, hidden = VALLES.railway, dict(zip(HIDDEN, values, strict=True))
    truth = {p: hidden.get(p.key, p.given - 2) for p in parameters_of(believed)}
    flows = [flow("inbound_2", 25), flow("outbound_3", 20)]
    _, tables = logged(with_values(believed, truth), believed, flows)
    found = calibrate(believed, lambda name, _: tables[name], [DAY], [], 5)
    sure = {e.parameter: e.value for e in found.estimates if e.determined and e.parameter in truth}
    assert sure == pytest.approx({each: truth[each] for each in sure}, rel=0.03)
    assert len(sure) >= least_determined


def test_stops_that_the_following_missed_do_not_spoil_the_fit(hidden):
    true, _, tables = hidden
    missed = tables | {"stops": tables["stops"].filter(route="inbound_2")}
    found = calibrate(VALLES.railway, lambda name, _: missed[name], [DAY], [], 5)
    assert found.railway.train.braking_ms2 == pytest.approx(true.train.braking_ms2, rel=0.03)
    assert found.railway.train.length_m == pytest.approx(true.train.length_m, rel=0.03)


def test_runs_taken_for_unhindered_are_those_that_were(hidden):
    true, log, tables = hidden
    patterns = observed_patterns(tables["runs"], tables["occupations"], tables["stops"], true.track)
    starts = log.occupations.filter(route=patterns[0].route.name, step=0).sort("occupied_at")
    free = unhindered(patterns[0], run_alone(true, patterns)[0]).all(axis=1)
    hindered = starts["hindered"].to_numpy()[np.argsort(np.argsort(patterns[0].occupied_s[:, 0]))]
    assert (free & hindered).sum() <= 1
    assert free[~hindered].mean() > 0.7


def test_trains_that_never_stop_show_nothing_of_brakes_or_traction():
    skipping = flow("inbound_2", 6, skips=["Gràcia", "Provença"])
    plain = replace(VALLES.railway, signalling=Lineside(), detection=Detection())
    _, tables = logged(plain, plain, [skipping])
    found = calibrate(plain, lambda name, _: tables[name], [DAY], [], 5)
    determined = {each.parameter.key for each in found.estimates if each.value is not None}
    assert "train.cruising_share" in determined
    assert not determined & {"train.braking_ms2", "train.acceleration_ms2", "stop_m"}


def test_running_times_drift_where_the_trains_are_slower_than_the_project_says(hidden):
    true, _, tables = hidden
    limits = CalibrationSettings(drift_limit_pct=3), VALLES.min_samples
    frames = tables["runs"], tables["occupations"], tables["stops"]
    for railway, drifted in ((true, False), (VALLES.railway, True)):
        day = daily_running_times.compute(*frames, railway, *limits)
        week = running_times.compute(pl.concat([day, day]), *limits)
        assert week.height == 6
        assert week["drifted"].any() is drifted
        assert week["runs"].sum() == 2 * day["runs"].sum()


def test_no_log_gives_no_running_times(hidden):
    empty = [hidden[2][name].clear() for name in ("runs", "occupations", "stops")]
    limits = VALLES.settings.calibration, VALLES.min_samples
    assert running_times.compute(
        daily_running_times.compute(*empty, hidden[0], *limits), *limits
    ).is_empty()


def test_no_day_is_both_fitted_and_tested():
    days = [small_line.day(n) for n in range(7)]
    assert divide_days(days, None, None, 28) == (days[:5], days[5:])
    assert divide_days(days, days[2], days[3], 28) == (days[2:4], days[:2] + days[4:])
    assert divide_days(days[:1], None, None, 28) == (days[:1], [])


def test_the_written_track_file_reads_back_as_the_same_track(tmp_path):
    circuits = (
        Circuit("0012", 120.125, 60 / 3.6, -2.5, "S1", "A, north", 99.5),
        Circuit("B", 300, float("inf"), 0, None, curve_radius_m=250),
    )
    for track in (Track((Route("up", circuits),)), VALLES.track):
        (tmp_path / "track.csv").write_text(track_csv(track), encoding="utf-8")
        assert read_track(tmp_path / "track.csv") == track


def test_adopting_what_the_command_wrote_gives_the_times_that_it_promised(project):
    file = project / "railcap.yaml"
    file.write_text(wrong := small_line.PROJECT + "train: {acceleration_ms2: 0.6}\n")
    report = json.loads(CliRunner().invoke(app, ["calibrate", str(project), "--json"]).stdout)
    assert file.read_text() == wrong
    assert report["tested_days"] == [str(small_line.day(2))]
    assert report["worst_error_pct"] < 1 < report["running_times"][0]["error_before_pct"]
    keys = yaml.safe_load((project / "output/calibration/calibration.yaml").read_text())
    file.write_text(
        small_line.PROJECT + yaml.safe_dump(keys | {"track": "output/calibration/track.csv"})
    )
    small_line.refresh(project)
    nightly = small_line.table(project, "running_times")["simulated_s"].to_list()
    assert nightly == pytest.approx([row["simulated_s"] for row in report["running_times"]])
    outside = CliRunner().invoke(app, ["calibrate", str(project), "--from", "2027-01-01"])
    assert isinstance(outside.exception, InputError)


def test_a_stand_of_any_length_at_a_reversal_does_not_disturb_the_fit():
    #   T0  [A]  T2  T3  [B]  T5  T6 (reverse)  and back over T5, [C] and U1
    def circuit(name, station=None, **more):
        return Circuit(name, 160, 17, signal=name, station=station, stop_m=station and 140, **more)

    out = [circuit("T0"), circuit("T1", "A"), circuit("T2"), circuit("T3"), circuit("T4", "B")]
    back = [circuit("T5"), circuit("T6", reverses=True), circuit("T5"), circuit("U0", "C")]
    track = Track((Route("loop", (*out, *back, circuit("U1"), circuit("U2"))),))
    true = replace(VALLES.railway, track=track, signalling=Lineside())
    believed = replace(true, train=replace(true.train, reversal_s=15, braking_ms2=0.7))
    _, tables = logged(true, believed, [flow("loop", 6)])
    found = calibrate(believed, lambda name, _: tables[name], [DAY], [], 5)
    assert found.railway.train.braking_ms2 == pytest.approx(true.train.braking_ms2, rel=0.03)
    assert found.running_times["from_station", "to_station"].rows() == [("A", "B")]


def test_a_line_with_no_platform_still_shows_its_cruising_speed():
    track = Track((Route("up", tuple(Circuit(f"T{n}", 200, 20, signal="S") for n in range(5))),))
    believed = replace(VALLES.railway, track=track, signalling=Lineside())
    true = replace(believed, train=replace(believed.train, cruising_share=0.8))
    _, tables = logged(true, believed, [flow("up", 6)])
    found = calibrate(believed, lambda name, _: tables[name], [DAY], [], 5)
    assert found.railway.train.cruising_share == pytest.approx(0.8, rel=0.03)
    assert found.running_times.is_empty()


@pytest.mark.parametrize(("length_m", "wide"), [(120, False), (900, True)])
def test_the_true_dwell_lies_in_a_range_that_is_wide_only_in_a_long_circuit(length_m, wide):
    plain = [Circuit(f"T{n}", 400, 25, signal="S") for n in range(6)]
    stop_m = length_m / 2 + 45
    platform = Circuit("P", length_m, 25, signal="S", station="A", stop_m=stop_m)
    track = Track((Route("up", (*plain[:3], platform, *plain[3:])),))
    true = replace(VALLES.railway, track=track, signalling=Lineside())
    log, tables = logged(true, true, [flow("up", 6)])
    patterns = observed_patterns(tables["runs"], tables["occupations"], tables["stops"], track)
    ((low_s, high_s),) = stop_ranges(true, patterns, 5)["dwell_low_s", "dwell_high_s"].rows()
    assert low_s - 0.5 <= log.stops["dwell_s"].median() <= high_s + 0.5
    assert (high_s - low_s > WIDE_S) == wide
