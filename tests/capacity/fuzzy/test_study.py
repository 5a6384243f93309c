import json
from importlib.resources import files

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from railcap.capacity.fuzzy.questions import Degrees, FuzzyCapacity
from railcap.capacity.fuzzy.tabulated import TabulatedCycle
from railcap.cli.fuzzy import fuzzy
from railcap.errors import InputError
from railcap.railway.dwell import FuzzyDwell
from tests.capacity.planned_line import pattern, project, rolling_tables

SAMPLE = files("railcap.sample_data") / "studies" / "fuzzy.yaml"


@pytest.fixture
def study(tmp_path, capsys):
    def answers(**changes):
        path = tmp_path / "study.yaml"
        path.write_text(yaml.safe_dump(yaml.safe_load(SAMPLE.read_bytes()) | changes))
        fuzzy(path, as_json=True)
        return json.loads(capsys.readouterr().out)

    return answers


def test_gracia_to_sarria_has_the_papers_answers(study):
    answers = study()
    near = {"abs": 0.005}
    assert answers["crisp_tph"] == pytest.approx(24.91, **near)
    assert answers["achievable"] == pytest.approx({"possibility": 1, "necessity": 0.826}, **near)
    assert answers["within_uic"] == pytest.approx({"possibility": 0.835, "necessity": 0}, **near)
    assert answers["highest_operative_tph"] == pytest.approx([23.18, 19.74], **near)
    assert study(operative_tph=22)["within_uic"]["possibility"] == pytest.approx(0.784, **near)


def test_wider_support_raises_the_hopeful_answer_and_lowers_the_careful_one(study):
    tph = {
        (variant["measure"], variant["support_s"]): variant["highest_operative_tph"]
        for variant in study()["sensitivity"]
        if variant["core_s"] == 30
    }
    assert tph["possibility", 15] < tph["possibility", 20] < tph["possibility", 25]
    assert tph["necessity", 15] > tph["necessity", 20] > tph["necessity", 25]


def test_timetable_inside_a_trapezoids_core_is_fully_possible_but_not_at_all_certain(study):
    answers = study(dwell_s=[17.5, 25, 35, 42.5], operative_tph=24.91)
    assert answers["achievable"] == {"possibility": 1, "necessity": 0}
    assert answers["cuts"][-1]["lower_tph"] == pytest.approx(7200 / 309)
    assert answers["cuts"][-1]["upper_tph"] == pytest.approx(7200 / 269)


def test_best_capacity_may_lie_inside_the_dwells_range(study):
    valley = {"dwell_s": [10, 25, 50], "cycle_s": [400, 250, 300]}
    widest = study(cycle_time=valley, dwell_s=[10, 30, 50])["cuts"][0]
    assert (widest["lower_tph"], widest["upper_tph"]) == pytest.approx((7200 / 400, 7200 / 250))


def test_crisp_dwell_that_just_fits_fits_for_certain():
    capacity = FuzzyCapacity(TabulatedCycle(1, (30,), (120,)), [FuzzyDwell.of([30])])
    assert capacity.within(25.5, 85) == Degrees(1, 1)
    assert capacity.within(25.6, 85) == Degrees(0, 0)


@given(st.lists(st.floats(60, 400), min_size=4, max_size=4), st.floats(0.05, 0.95))
def test_highest_timetable_at_a_level_keeps_the_limit_to_that_level(cycles_s, level):
    cycle = TabulatedCycle(2, (10, 22, 37, 50), tuple(cycles_s))
    capacity = FuzzyCapacity(cycle, [FuzzyDwell.of([10, 30, 50])])
    for measure in ("possibility", "necessity"):
        tph = capacity.highest_operative_tph(measure, level, 85)
        assert getattr(capacity.within(tph, 85), measure) >= level - 1e-5
        assert getattr(capacity.within(tph * 1.001, 85), measure) < level


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dwell_s": [30, 17.5, 42.5]}, "out of order: 17.5 s follows 30 s"),
        ({"dwell_s": [20, 30]}, "has 2 values"),
        ({"dwell_s": [5, 30, 40]}, "known only from 7.5 to 52.5 s"),
        ({"cycle_time": {"dwell_s": [50, 10], "cycle_s": [300, 200]}}, "out of order"),
        ({"cycle_time": {"dwell_s": [10, 50], "cycle_s": [300]}}, "one cycle time for each"),
        ({"targets": [{"possibility": 0.5, "necessity": 0.5}]}, "a target has one level"),
    ],
)
def test_study_that_cannot_be_answered_says_why(study, changes, cause):
    with pytest.raises(InputError, match=cause):
        study(**changes)


def test_answers_are_also_given_in_words(capsys):
    fuzzy(SAMPLE)
    assert "Most within 85% occupancy at necessity 0.42: 19.74 trains/h" in capsys.readouterr().out


@pytest.fixture
def simulated(study, tmp_path):
    def answers(*trains, section="up", **changes):
        project(tmp_path)
        given = {"project": ".", "section": section, "trains": list(trains)}
        return study(**{"cycle_time": None, "trains_per_cycle": None, "pattern": given} | changes)

    return answers


def test_simulated_pattern_has_the_capacity_of_its_compressed_timetable(simulated, tmp_path):
    trains = {"route": "up"}, {"route": "up", "skips": ["Brisa"]}
    widest = simulated(*trains)["cuts"][0]
    for dwell_s, tph in ((17.5, widest["upper_tph"]), (42.5, widest["lower_tph"])):
        timetable = pattern(600, trains[0], trains[1] | {"offset_s": 300}) | {"dwell_s": dwell_s}
        planned = rolling_tables(project(tmp_path, timetable=timetable))["section_capacity"]
        assert tph == pytest.approx(planned["theoretical_tph"].item())


@pytest.mark.parametrize(
    ("train", "changes", "cause"),
    [
        ({"route": "up"}, {"section": "upp"}, "no section upp"),
        ({"route": "up", "skips": ["Brissa"]}, {}, r"trains\[1\].skips: .*no station Brissa"),
        ({"route": "down"}, {}, "route down does not enter section up"),
        ({"route": "up"}, {"trains_per_cycle": 2}, "Remove trains_per_cycle"),
        ({"route": "up"}, {"pattern": None}, "either cycle_time or pattern"),
    ],
)
def test_pattern_that_cannot_be_simulated_says_why(simulated, train, changes, cause):
    with pytest.raises(InputError, match=cause):
        simulated(train, **changes)
