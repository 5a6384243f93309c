from dataclasses import replace

import numpy as np
import pytest

from railcap.capacity.design.code_check import check_codes, verdict
from railcap.capacity.design.limits import Limits
from railcap.capacity.design.search import search_joints
from railcap.errors import InputError
from railcap.railway.joints import move_joints
from railcap.simulator.disturbance import disturbance_curve
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan
from tests.capacity.design.valles import project_with, results

FREE = {"platform": "Provença", "joints": ["GR6/GR4", "GR4/GR2", "PR2/PC18"]}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    project = project_with(tmp_path_factory.mktemp("line"), joint_search=FREE)
    return project, results(project)


def search(line, railway=None, **limits):
    project, tables = line
    rules, free = project.braking_rules, replace(project.joint_search, **limits)
    return search_joints(
        railway or project.railway, rules, free, tables["approaches"], tables["train_pairs"]
    )


def test_no_safe_layout_on_a_grid_beats_the_search(line):
    project, tables = line
    base, rules, joints = project.railway, project.braking_rules, project.joint_search.joints
    gaps_s = tables["train_pairs"].filter(tables["train_pairs"]["t_bt_s"] > 0)["gap_s"]
    today, best_s = check_codes(base, rules), np.full(4, np.inf)
    grid = np.meshgrid([-20, 0, 20, 41.7, 47, 55], [-5, 0, 4, 8.9, 11, 20], [-10, -3.5, 0, 2.4, 9])
    for shifts_m in np.reshape(grid, (3, -1)).T.tolist():
        track = move_joints(base.track, dict(zip(joints, shifts_m, strict=True)), 80)
        railway = replace(base, track=track)
        if verdict(check_codes(railway, rules), today) == "as base":
            t_rd_s = disturbance_curve(railway, "inbound_2", 7).t_r_at(gaps_s).mean()
            moved = np.count_nonzero(shifts_m)
            best_s[moved:] = np.minimum(best_s[moved:], t_rd_s)
    assert (tables["searched_layouts"]["t_rd_s"].to_numpy() < best_s[1:] + 0.005).all()
    assert best_s[3] < best_s[0] - 0.5


def test_one_joint_moves_until_a_braking_distance_is_just_met(line):
    first = line[1]["searched_joints"].row(0)
    assert first == (1, "GR6/GR4", 41.7, "the braking distance of 30/0 on GR6 behind GR2")


def test_the_search_finds_the_same_every_time(line):
    assert search(line) == search(line)


def test_no_circuit_gets_shorter_than_allowed_and_no_joint_goes_further(line):
    short = search(line, min_length_m=140, joints=line[0].joint_search.joints[:1])[0]
    assert short.shifts_m == {"GR6/GR4": 18.4}
    assert short.limited_by == {"GR6/GR4": "the least length of GR4"}
    assert max(map(abs, search(line, max_move_m=5)[-1].shifts_m.values())) == 5


def test_a_gain_may_not_be_bought_with_other_trains_time(tmp_path):
    # A longer PR2 lets deeply disturbed trains gain, and hinders those that were only just free.
    free = {**FREE, "joints": ["GR4/GR2", "PR2/PC18"], "max_t_rd_loss_s": 0}
    project = project_with(tmp_path, joint_search=free)
    tables = results(project, [-0.01, 30, 31, 32])
    moved = dict(tables["searched_joints"].filter(most_joints=2)["joint", "shift_m"].iter_rows())
    joints = {joint: moved.get(joint.name, 0) for joint in project.joint_search.joints}
    best = replace(project.railway, track=move_joints(project.track, joints, 80))
    before, after = (disturbance_curve(each, "inbound_2", 7) for each in (project.railway, best))
    assert moved
    assert after.t_r_at(before.t_btp_s + 0.01) <= before.t_r_at(before.t_btp_s + 0.01) + 1e-5


def test_a_signal_stays_a_braking_distance_behind_its_warning(tmp_path):
    free = {"platform": "Provença", "joints": ["GR4/GR2"], "min_length_m": 20, "max_move_m": 150}
    project = project_with(tmp_path, signalling={"kind": "lineside"}, joint_search=free)
    limits = Limits(project.railway, project.braking_rules, project.joint_search)
    spare_m = 192 - (60 / 3.6) ** 2 / (2 * 1.1)
    assert limits.allow(np.array([spare_m - 0.01]))
    assert limits.broken_by(np.array([spare_m + 0.01])) == "the braking distance to signal PR2"


def test_on_the_samples_week_the_search_matches_b2_without_deepening_a_finding(demo):
    rows = scan(OutputFolder.of(demo.folder, None), "design_comparison").filter(platform="PR2")
    gains = rows.collect().pivot("design", index="period", values="gain_tph")
    week = gains.filter(period="all").row(0, named=True)
    assert 0 < week["B1"] <= week["B2"] <= week["best"]
    assert gains["best"].to_list() == pytest.approx(gains["B2"].to_list(), rel=0.1)
    assert set(rows.filter(design="best").collect()["code_check"]) == {"as base"}


def test_without_a_disturbed_pair_there_is_no_best(line):
    tables = results(line[0], [-5, -10])
    assert tables["searched_layouts"].is_empty()
    assert tables["designs"]["design"].to_list() == ["base"]


def test_a_platform_that_the_joints_cannot_help_is_refused(tmp_path):
    with pytest.raises(InputError, match="Muntaner is no platform that trains reach"):
        project_with(tmp_path, joint_search={**FREE, "platform": "Muntaner"})
