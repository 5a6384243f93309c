import json
import shutil

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import railcap
from railcap.cli.main import app
from railcap.project.project import load_project
from railcap.replaying.changes import dwell_slopes
from tests.replaying.days import known_day, metro, simulate, traffic
from tests.small_line import day, refresh, table


@pytest.fixture
def replay(small_results):
    return lambda **keys: railcap.replay(small_results, keys, day=day(0))


def command(*arguments):
    return CliRunner().invoke(app, ["replay", *map(str, arguments)])


def test_the_command_prints_the_day_as_it_ran_and_changes_nothing(project):
    def files():
        return {f: f.read_bytes() for f in (project / "output").rglob("*") if f.is_file()}

    before = files()
    found = json.loads(command(project, "--day", day(0), "--json").stdout)
    delays = table(project, "delays").filter(service_date=day(0))
    assert found["trains"] == delays.height == 45
    assert found["mean_journey_s"] == pytest.approx(delays["journey_s"].mean(), abs=0.2)
    assert found["knock_on_s"] == pytest.approx(delays["knock_on_s"].sum(), abs=5)
    ends = table(project, "occupations").filter(service_date=day(0), step=12)["occupied_at"]
    span_s = (ends.max() - ends.min()).total_seconds()
    assert found["trains_per_hour"] == pytest.approx(3600 * 44 / span_s, rel=1e-3)
    assert "3 days" in command(project).stdout
    assert files() == before


def test_denser_trains_delay_each_other_until_the_line_is_saturated(replay):
    found = [replay(headways=share) for share in (1.5, 1, 0.8, 0.1, 0)]
    assert [each.knock_on_s for each in found] == sorted(each.knock_on_s for each in found)
    assert found[-1].trains_per_hour == pytest.approx(found[-2].trains_per_hour, rel=0.01)
    assert found[-1].as_run == found[0].as_run
    assert found[-1].queues()["circuit"][0] == "T0"


def test_a_longer_dwell_lengthens_each_journey_alone_by_as_much(replay):
    found = replay(dwell_change_s={"B": 7})
    runs = found.runs().with_columns(alone=pl.col("journey_s") - pl.col("knock_on_s"))
    more_s = runs["alone"] - (runs["journey_s_as_run"] - runs["knock_on_s_as_run"])
    assert more_s.to_list() == pytest.approx([7] * 45)


def test_a_speed_restriction_costs_time_and_a_higher_one_nothing(replay):
    def restricted(kmh):
        return replay(speed_restrictions=[{"circuits": ["T4"], "limit_kmh": kmh}])

    # The train is 80 m long, and T4 150 m: the time at 18 km/h less that at 60 is the least.
    assert restricted(18).mean_journey_s - replay().mean_journey_s > 230 / 5 - 230 / 16
    assert restricted(100).mean_journey_s == replay().mean_journey_s


def test_trains_are_added_cancelled_and_held(replay):
    quiet = {"at": "09:30", "route": "up"}
    added, cancelled = replay(add=[quiet | {"at": "09:35"}]), replay(cancel=[quiet])
    assert (added.trains, cancelled.trains) == (46, 44)
    assert added.runs().filter(run_id="added 1")["knock_on_s"].item() == 0
    assert cancelled.runs()["journey_s"].null_count() == 1
    held = replay(hold=[quiet | {"station": "B", "for_s": 90}])
    assert 45 * (held.mean_journey_s - held.as_run.mean_journey_s) == pytest.approx(90, abs=0.5)
    busy = replay(hold=[{"at": "07:40", "station": "B", "for_s": 300}])
    assert busy.knock_on_s > busy.as_run.knock_on_s + 300


def test_even_headways_lessen_the_knock_on_delay(replay):
    assert replay(headways=0.8, even_headways=True).knock_on_s < replay(headways=0.8).knock_on_s


def test_dwells_that_grow_with_the_gap_make_a_held_train_later_still(replay):
    hold = [{"at": "08:00", "station": "A", "for_s": 200}]
    plain, growing = (replay(hold=hold, dwell_slope=slope).runs() for slope in (0, 0.1))
    row = (plain["journey_s"] - plain["journey_s_as_run"]).arg_max()
    assert growing["journey_s"][row] - plain["journey_s"][row] == pytest.approx(42, abs=3)


@pytest.mark.parametrize("slope", [0, 0.1])
def test_the_slope_of_the_dwells_is_fitted_only_where_there_is_one(slope):
    line = metro()
    trains = traffic(line, trains=120, headway_s=200)
    trains.start_s += np.random.default_rng(2).uniform(-40, 40, 120)
    trains.dwells_s[1:, 0] += slope * (np.diff(simulate(line, trains)[1][:, 2]) - 200)
    found, _ = known_day(line, trains)
    slopes = dwell_slopes(found.fitted_runs, found.fitted_stops)
    assert slopes == pytest.approx({"A": slope} if slope else {}, abs=0.025)


def test_leaving_an_incident_out_saves_what_the_table_says_it_cost(shared, tmp_path):
    source = shared / "data/whatif_line"
    for name in ("railcap.yaml", "track.csv", "log.csv"):
        shutil.copyfile(source / name, tmp_path / name)
    refresh(tmp_path)
    worst = table(tmp_path, "incidents").sort("knock_on_s").row(-1, named=True)
    found = railcap.replay(tmp_path, {"without_incidents": [worst["run_id"]]})
    assert found.as_run.knock_on_s - found.knock_on_s == pytest.approx(worst["knock_on_s"], abs=2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dwell_change_s": {"Bb": 5}}, "dwell_change_s: there is no station Bb"),
        ({"cancel": [{"run": "nobody"}]}, r"cancel\[1\]: no such train"),
        ({"cancel": [{"at": "15:00"}]}, r"cancel\[1\]: no such train"),
        ({"without_incidents": ["nobody"]}, "no such run had an incident"),
        ({"design": "B1"}, "there is no design B1"),
        ({"headways": -1}, "headways"),
        ({"dispatching": "priority"}, "nothing says who has priority"),
        ({"speed_restrictions": [{"circuits": ["X"], "limit_kmh": 30}]}, "no circuit X"),
    ],
)
def test_a_scenario_that_would_change_nothing_silently_is_refused(replay, keys, words):
    with pytest.raises(railcap.InputError, match=words):
        replay(**keys)


def test_what_a_scenario_asks_of_track_that_no_train_used_is_not_passed_over(project, caplog):
    with (project / "track.csv").open("a") as file:
        file.write("spur,S0,150,60,,\nspur,S1,120,60,D,108\nspur,S2,150,60,,\n")
    (unused,) = (each.name for each in load_project(project).sections if "S1" in each.circuits)
    with pytest.raises(railcap.InputError, match="no train was replayed through"):
        railcap.replay(project, {"section": unused}, day=day(0))
    railcap.replay(project, {"dwell_change_s": {"B": 5, "D": 5}}, day=day(0))
    assert "no replayed train stops at D," in caplog.text


def test_a_fitted_slope_that_the_log_does_not_show_is_said_to_be_missing(replay, caplog):
    assert replay(dwell_slope="fitted").dwell_slopes == {}
    assert "no station where dwells grow" in caplog.text


@pytest.mark.parametrize(("old", "words"), [("up,", "no route up"), (",B,", "no platform at B")])
def test_another_track_must_have_the_routes_and_stations(project, old, words):
    text = (project / "track.csv").read_text().replace(old, old.upper().replace("B", "b2"))
    (project / "other.csv").write_text(text)
    with pytest.raises(railcap.InputError, match=words):
        railcap.replay(project, {"track": "other.csv"})


def test_a_day_with_a_poor_replay_gives_no_figures_and_says_why(project):
    with (project / "railcap.yaml").open("a") as file:
        file.write("calibration: {replay_limit_s: 0.001}\n")
    refresh(project)
    done = command(project, "--day", day(0), "--json")
    assert done.exit_code == 3
    assert json.loads(done.stdout)["mean_journey_s"] is None
    assert "misses the log" in done.stderr


@pytest.mark.parametrize("name", ["more_trains", "door_fault", "moving_block"])
def test_the_demos_scenarios_run(demo, name):
    found = railcap.replay(demo.folder, demo.folder / f"scenarios/{name}.yaml", day=day(1))
    assert found.trains == found.as_run.trains > 600
    assert (found.knock_on_s < found.as_run.knock_on_s) == (name == "moving_block")
