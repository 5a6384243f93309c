import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import railcap
from benchmarks.validation import remedies as validation
from benchmarks.validation.replay import edited_copy
from railcap.capacity.remedies import ranking
from railcap.capacity.remedies.judging import Judge, Setting
from railcap.capacity.remedies.search import Search
from railcap.capacity.remedies.window import Window
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.project.project import load_project
from railcap.project.remedies import RemedySettings
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.braking import BrakingRules
from tests.capacity.remedies.test_curve import LINE, day_of
from tests.replaying.days import CLOCK
from tests.small_line import day, refresh, table

RULES = BrakingRules((), ((0.0, 0.0),))
SETTING = Setting(
    CLOCK, RULES, (TrainSettings(), SignallingSettings(aspects=2, sighting_s=15, route_setting_s=0))
)


def assert_each_scenario_gives_what_its_row_claims(project, folder, section):
    rows = pl.concat(
        [table(project, "remedies"), table(project, "remedy_combinations")], how="diagonal"
    )
    rows = rows.filter(section=section)
    assert rows.height
    for row in rows.iter_rows(named=True):
        (file := folder / "remedy.yaml").write_text(row["scenario"], encoding="utf-8")
        today = railcap.replay(project, file, day=row["judged_on"])
        saved_s = today.as_run.knock_on_s - today.knock_on_s
        assert saved_s == pytest.approx(row["knock_on_saved_s"], abs=1, rel=0.01), row
        file.write_text(row["scenario"] + "headways: 0\n", encoding="utf-8")
        full = railcap.replay(project, file, day=row["judged_on"])
        assert full.trains_per_hour == pytest.approx(row["saturation_tph"], abs=0.011), row
    scope = {"section": section} if "\nsection:" in row["scenario"] else {}
    before = railcap.replay(project, {"headways": 0, **scope}, day=row["judged_on"])
    gains_tph = rows["saturation_tph"] - before.trains_per_hour
    assert gains_tph.to_list() == pytest.approx(rows["gain_tph"].to_list(), abs=0.02)


def test_the_metros_curve_and_best_split_are_those_of_its_reruns(shared, tmp_path):
    project = edited_copy(shared / "data/whatif_line", tmp_path, "log.csv", str)
    refresh(project)
    assert [row for row in validation.line(project, project / "output") if not row.agrees] == []
    dwells = table(project, "remedies").filter(kind="dwell")
    assert dwells.filter(pl.col("gain_tph") > 0.1)["station"].to_list() == ["ST5"]
    together = table(project, "remedy_combinations")
    assert together["remedies"].to_list() == [2, 3]
    assert together["kinds"][0] == "split + dwell"


def test_a_networks_scenarios_give_what_their_rows_claim(shared, tmp_path):
    project = edited_copy(shared / "data/whatif_network", tmp_path, "log.csv", str)
    refresh(project)
    assert_each_scenario_gives_what_its_row_claims(project, tmp_path, "local")


def test_in_the_demo_the_search_beats_the_splits_tried_without_it(demo, tmp_path):
    assert all(row.agrees for row in validation.sample(demo.folder, demo.folder / "output"))
    kinds = {"dwell", "split", "joints", "codes", "signalling", "regularity", "order"}
    remedies = table(demo.folder, "remedies")
    assert set(remedies["kind"]) == kinds
    assert not remedies["description"].str.contains("Design (A|B1|B2)").any()  # they are unsafe
    assert_each_scenario_gives_what_its_row_claims(demo.folder, tmp_path, "Gràcia-Provença")


@pytest.mark.parametrize("place", "ABC")
def test_the_search_splits_the_tightest_platform_until_the_next_is_as_tight(place):
    def best_split(**dwells_s):
        judge = Judge(day_of(LINE, 200 * np.arange(40), **dwells_s), SETTING)
        found = [r for r in Search(judge, RULES, RemedySettings()).singles() if r.kind == "split"]
        return found and (found[0].station, list(found[0].keys["design"]["split"]))

    assert best_split(**{place: 60}) == (place, [f"P{place}"])
    assert not best_split(**dict.fromkeys(set("ABC") - {place}, 60))


def test_costs_rank_the_remedies_without_a_new_search(project, monkeypatch):
    monkeypatch.setattr(ranking, "Search", None)
    costs = "{regularity: 1, dwell: 0.5, signalling: 1000}"
    with (project / "railcap.yaml").open("a") as file:
        file.write(
            f"remedies: {{rank_by: cost, costs: {costs}}}\ncapacity: {{accepted_delay_s: 5}}\n"
        )
    refresh(project)
    rows = table(project, "remedies")
    assert (rows["kind"][0], rows["rank"][0]) == ("dwell", 1)
    assert rows["gain_tph_per_cost"][0] == pytest.approx(
        rows["gain_tph"][0] / rows["cost"][0], abs=1e-5
    )
    answer = table(project, "capacity_answers").filter(period="all").row(0, named=True)
    assert answer["next_knock_on_s"] <= 5
    assert f"{answer['next_tph']:.0f} keep within the 5 s that you accept" in answer["answer"]


def test_the_typical_day_lasts_until_the_dwells_have_moved(small_results):
    project = load_project(small_results)
    runs, stops, checks = (
        table(small_results, name).filter(service_date=day(0))
        for name in ("fitted_runs", "fitted_stops", "replay_checks")
    )

    def typical(last, longer_from=99):
        def days(frame):
            window = range(last - 27, last + 1)
            return pl.concat(frame.with_columns(service_date=day(n)) for n in window)

        later = pl.col("service_date") >= day(longer_from)
        longer = days(stops).with_columns(pl.col("needed_dwell_s") + 10 * later).lazy()
        window = Window(days(runs).lazy(), longer, days(checks), project.railway, project.periods)
        return window.typical_day(project.sections[0])

    assert len({typical(last) for last in range(20)}) <= 3
    assert typical(30, longer_from=27) >= day(27)
    assert typical(30, longer_from=30) < day(30)


def test_the_command_finds_what_the_run_found_and_writes_its_scenarios(small_results, tmp_path):
    def command(*more):
        return CliRunner().invoke(app, ["remedies", str(small_results), *map(str, more)])

    found = json.loads(command("--json", "--write", tmp_path).stdout)
    scenarios = table(small_results, "remedies")["scenario"].to_list()
    assert [row["scenario"] for row in found["remedies"]] == scenarios
    assert (tmp_path / "remedy-1.yaml").read_text(encoding="utf-8") == scenarios[0]
    assert "up" in str(command("--section", "op").exception)


def test_a_train_that_skips_a_stop_saves_its_dwell_and_more(small_results):
    skips = {"skip_stops": [{"station": "B", "every": 3}], "headways": 10}
    ran, skipped = (railcap.replay(small_results, k, day=day(0)) for k in ({"headways": 10}, skips))
    saved_s = ran.runs()["journey_s"] - skipped.runs()["journey_s"]
    assert (saved_s > 0.1).arg_true().to_list() == list(range(2, ran.trains, 3))
    assert saved_s.filter(saved_s > 0.1).min() > 25
    with pytest.raises(InputError, match=r"add_stops\[1\].*no such train"):
        railcap.replay(small_results, {"add_stops": [{"station": "B"}]})
