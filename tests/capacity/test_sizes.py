"""Sizes that are each within their limit must not multiply without bound."""

import numpy as np
import pytest

from railcap.capacity.disturbed import sampling
from railcap.capacity.uic406 import conflicts
from railcap.errors import InputError
from railcap.project.statistics import StatisticsSettings
from railcap.project.synth import SynthSettings
from railcap.simulator.synthetic import synthesise
from tests.capacity.planned_line import project


def test_many_resamples_of_a_long_window_are_cut_to_fewer(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_DRAWS", 3_000_000)
    draws = sampling._draws(2001, StatisticsSettings(bootstrap_samples=100_000))
    assert draws.shape == (1499, 2001)
    picks = np.random.default_rng(1).integers(0, 2001, draws.shape)
    assert (draws[-1] == np.bincount(picks[-1], minlength=2001)).all()


def test_trains_that_are_all_on_one_spot_conflict_with_their_neighbours_alone(caplog):
    from_s = np.arange(50_000) / 1000
    pairs = conflicts.overlapping(np.zeros(50_000, int), from_s, from_s + 60)
    assert set(np.unique(pairs)) == set(range(50_000))
    assert pairs.shape[1] < 2 * conflicts.MOST_OVERLAPS
    assert "only those with the next 21 trains count" in caplog.text


def test_a_year_of_many_dense_flows_is_refused_before_it_is_drawn(tmp_path):
    line, flow = project(tmp_path), {"cycle": [{"route": "up"}], "trains_per_hour": {"03:00": 120}}
    with pytest.raises(InputError, match=r"by day 5, .* limit of 30,000,000"):
        synthesise(line.railway, line.periods, SynthSettings(days=366, flows=[flow] * 200))
