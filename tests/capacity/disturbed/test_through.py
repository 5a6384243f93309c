"""Expresses that run through B, close behind trains that call there, and stop at C."""

import polars as pl
import pytest

from railcap.project.project import load_project
from railcap.project.synth import SynthSettings
from railcap.simulator.synthetic import synthesise, write_logs
from tests.small_line import MONDAY, make_project, refresh, table

SETTINGS = """\
designs:
  same: {signalling: {aspects: 2}}
  moving: {signalling: {kind: moving_block, driving: ato}}
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("through"), days=(), settings=SETTINGS)
    project = load_project(folder)
    cycle = [{"route": "up", "interval": 3}, {"route": "up", "skips": ["B"]}]
    flows = [{"cycle": cycle, "trains_per_hour": {"06:00": 16, "12:00": 0}}]
    log = synthesise(project.railway, project.periods, SynthSettings(first_day=MONDAY, flows=flows))
    write_logs(log.events, project.clock, folder / "logs")
    file = folder / "railcap.yaml"
    file.write_text(file.read_text().replace("logs/*.csv", "logs"))
    refresh(folder)
    return folder


def test_every_follower_has_a_pair_and_its_own_kinds_curve_foretells_its_run(line):
    pairs = table(line, "train_pairs").filter(station="C")
    assert pairs.height == table(line, "runs").height - 1
    through = pairs.filter(approach="up, through")
    assert through.height == (pairs.height + 1) // 2
    row = table(line, "disturbed_capacity").filter(station="C", design="base", period="all")
    assert row["disturbed_pairs"].item() == (through["t_bt_s"] > 0).sum() > 10
    assert row["t_rd_s"].item() == pytest.approx(row["observed_t_rd_s"].item(), abs=1)
    free_s = through.filter(pl.col("t_bt_s") < 0)["t_r_s"].median()
    assert row["t_r_free_s"].item() == pytest.approx(free_s, abs=1)


def test_a_station_that_no_train_reaches_non_stop_keeps_its_one_curve(line):
    curves = table(line, "disturbance_curves").filter(design="base", source="simulated")
    assert set(curves["station", "approach"].rows()) == {
        ("B", "up"),
        ("C", "up"),
        ("C", "up, through"),
    }


def test_designs_are_weighed_on_those_followers_too(line):
    rows = table(line, "design_comparison").filter(station="C", period="all")
    gains = dict(rows["design", "gain_tph"].rows())
    assert gains["same"] == 0 < gains["moving"]
