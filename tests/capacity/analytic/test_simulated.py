import json

import pytest
from typer.testing import CliRunner

from benchmarks.validation import analytic as thesis
from railcap.capacity.analytic.simulated import simulate
from railcap.cli.main import app
from railcap.railway.train import Davis, Train

TRAIN = Train(50, 30, 1, 100, 1, mass_kg=1e5, rotating_mass_factor=1, davis=Davis(0, 0, 0))
SECTIONS = [{"length_m": m, "speed_kmh": 36, "dwell_s": 20} for m in (400, 1000, 600)]
# The longest section: 100 s at 10 m/s, 10 s lost in starting and stopping, the dwell, 10 s for the
# tail to leave, and the reaction.
HEADWAY_S = 100 + 10 + 20 + 10 + 7


def test_the_slowest_section_sets_the_most_trains_as_the_closed_form_says():
    found = simulate(SECTIONS, TRAIN, 7, 3600 / (HEADWAY_S + 1))
    assert found.saturation_tph == pytest.approx(3600 / HEADWAY_S, abs=0.02)
    assert (found.delivered_tph, found.knock_on_s) == pytest.approx(
        (found.offered_tph, 0), abs=0.01
    )


def test_each_train_too_many_waits_longer_than_the_last():
    found = simulate(SECTIONS, TRAIN, 7, 30)
    assert found.delivered_tph == pytest.approx(found.saturation_tph, abs=0.02)
    assert found.knock_on_s == pytest.approx((HEADWAY_S - 120) * 29 / 2, abs=1)


def test_the_thesis_four_and_ten_trains_run_with_no_delay():
    assert [row.agrees for row in thesis.simulation()] == [True] * 4
    printed = CliRunner().invoke(app, ["analytic", str(thesis.STUDY), "--simulate", "--json"])
    cases = json.loads(printed.stdout)["capacity"]
    assert [(c["delivered_tph"], c["knock_on_s"]) for c in cases] == [(4, 0), (10, 0)]
    for case in cases:
        assert case["saturation_tph"] == pytest.approx(case["theoretical_tph"], rel=0.05)
