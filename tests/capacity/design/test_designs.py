import polars as pl
import pytest

from railcap.assets import disturbed
from railcap.errors import InputError
from railcap.project.project import load_project
from railcap.railway.signalling import ATO, Etcs
from tests.capacity.design.valles import SAMPLE, STAGES, compute, project_with, results

SPLIT = {"PR2": {"PR2a": 50, "PR2b": 70.2}, "GR2": {"GR2a": 96, "GR2b": 96}}


@pytest.fixture(scope="module")
def sample():
    return results(load_project(SAMPLE))


def at_provenca(table, column):
    return dict(table.filter(platform="PR2", period="all")["design", column].iter_rows())


def test_the_papers_designs_rank_as_in_the_paper_and_moving_block_beats_them(sample):
    gains = at_provenca(sample["design_comparison"], "gain_tph")
    assert 0 < gains["B1"] < gains["B2"] < gains["moving_block"]


def test_a_gain_never_shows_without_the_code_check(sample):
    checks = {"A": "fails", "B1": "worse than base", "B2": "worse than base"}
    checks |= {"best": "as base", "moving_block": None}
    for name in ("design_comparison", "design_capacity"):
        assert at_provenca(sample[name], "code_check") == checks


def test_every_design_is_weighed_on_the_pairs_that_base_disturbs(sample):
    assert set(at_provenca(sample["design_capacity"], "disturbed_pairs").values()) == {70}
    assert max(at_provenca(sample["design_comparison"], "t_btp_change_s").values()) < 1
    assert min(at_provenca(sample["design_comparison"], "t_btp_change_s").values()) < -20


def test_pairing_resolves_a_gain_far_smaller_than_the_doubt_in_c_d(sample):
    base = sample["base_capacity"].filter(platform="PR2", period="all").row(0, named=True)
    b1 = sample["design_comparison"].filter(design="B1", period="all").row(0, named=True)
    assert 0 < b1["gain_low_tph"] < b1["gain_tph"] < b1["gain_high_tph"]
    assert b1["gain_high_tph"] < (base["c_d_high_tph"] - base["c_d_low_tph"]) / 4
    assert b1["gain_tph_per_cost"] == b1["gain_tph"] / 2


def test_the_searchs_estimate_of_best_is_what_its_curves_give(sample):
    found = sample["searched_layouts"]["c_d_tph"][-1]
    assert at_provenca(sample["design_capacity"], "c_d_tph")["best"] == pytest.approx(found)


def test_a_split_platform_is_still_known_by_its_name_under_base(tmp_path):
    same = {"train": {"length_m": 80}}
    split = {"split": SPLIT, "codes": "generated"}
    designs = {"same": same, "recoded": {"codes": "generated"}, "split": split}
    tables = results(project_with(tmp_path, designs=designs))
    gains = at_provenca(tables["design_comparison"], "gain_tph")
    assert gains["same"] == 0
    assert gains["split"] > gains["recoded"]
    assert at_provenca(tables["design_comparison"], "code_check")["split"] == "passes"
    pieces = tables["design_circuits"].filter(pl.col("base_length_m").is_null(), route="inbound_4")
    assert pieces["circuit"].to_list() == ["GR2a", "GR2b", "PR2a", "PR2b"]


def test_a_line_with_no_log_has_curves_and_findings_but_no_gains():
    project, tables = load_project(SAMPLE), {}
    for stage in (disturbed.simulated_approaches, *STAGES):
        compute(stage, project, tables)
    assert set(tables["design_curves"]["design"]) == {"A", "B1", "B2", "moving_block"}
    assert tables["code_findings"].height
    assert tables["design_comparison"].is_empty()
    assert tables["searched_layouts"].is_empty()


def test_another_kind_of_signalling_and_a_changed_train_keep_what_they_do_not_name(tmp_path):
    design = {"signalling": {"kind": "etcs"}, "train": {"braking_ms2": 0.9}}
    railway = project_with(tmp_path, designs={"new": design}).designs[0].railway
    assert railway.signalling == Etcs(release_s=3.2)
    assert (railway.train.braking_ms2, railway.train.acceleration_ms2) == (0.9, 0.6)


def test_a_design_need_not_repeat_the_kind_of_signalling_or_the_mass(tmp_path):
    design = {"signalling": {"code_delay_s": 1}, "train": {"effort_kn": [[0, 200], [90, 90]]}}
    railway = project_with(tmp_path, designs={"new": design}).designs[0].railway
    assert (railway.signalling.release_s, railway.train.mass_kg) == (1, 180_000)
    assert railway.train.effort_n[0] == (0, 200_000)
    ato = {"new": {"signalling": {"driving": "ato"}}}
    project = project_with(tmp_path, signalling={"kind": "etcs"}, designs=ato)
    assert project.designs[0].railway.signalling == Etcs(ATO)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"cost": 1}, "changes nothing"),
        (
            {"joints": {"GR4/GR22": 5}},
            "designs.X.joints: there is no circuit GR22. Did you mean GR2?",
        ),
        ({"joints": {"GR6/GR2": 5}}, "GR6 and GR2 do not meet"),
        ({"joints": {"GR4": 5}}, "GR4 is not a joint"),
        ({"joints": {"GR4/GR2": 200}}, "GR2 would be -8 m long"),
        ({"joints": {"A2/GR6": 5, "GR6/A4": 5}}, "are one joint"),
        ({"joints": {"PR2/PC18": -40}}, "stop at Provença 3.8 m outside PR2"),
        ({"lengths_m": {"GR2": 186.6}}, "add up to 5.40 m less than today"),
        ({"split": {"GR2": {"a": 90, "b": 90}}}, "add up to 180 m, and GR2 is 192 m long"),
        ({"split": {"GR2": {"GR4": 96, "b": 96}}}, "there is a circuit GR4 already"),
        ({"split": SPLIT}, "code table lacks the pieces. Add `codes: generated`"),
        ({"codes": {"GR2": {"PR2": "30/0"}}}, "no route has PR2 in rear of GR2"),
        ({"codes": {"PR2": {"GR4": "30/60"}}}, "the code for GR4 is '30/60'"),
        ({"codes": "generated", "signalling": {"kind": "etcs"}}, "codes have no effect"),
        ({"signalling": {"overlap_m": 50}}, "overlap_m has no effect on atp"),
        ({"signalling": {"code_delay": 1}}, "signalling.code_delay: there is no such key"),
        ({"train": {"length_m": -1}}, "designs.X.train.length_m: `-1` is not allowed"),
        ({"train": "express"}, "`trains` has no express"),
    ],
)
def test_a_design_that_cannot_be_is_refused_with_its_reason(tmp_path, design, message):
    with pytest.raises(InputError) as refused:
        project_with(tmp_path, designs={"X": design})
    assert message in str(refused.value)
