"""No line and no damage to its log may break the nightly replay."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railcap.project.synth import SynthSettings
from railcap.railway.calendar import Periods
from railcap.railway.track import Route, Track
from railcap.replaying.days import fitted_days
from railcap.simulator.synthetic import synthesise
from tests.replaying.days import CLOCK, DAY, explained
from tests.simulator.lines import out_and_back, railways


def with_wrong_lengths(line):
    (route,) = line.track.routes
    factors = np.random.default_rng(2).choice([0.3, 1, 4], len(route.circuits))
    circuits = (
        c if c.reverses else replace(c, length_m=c.length_m * factor, stop_m=None)
        for c, factor in zip(route.circuits, factors, strict=True)
    )
    return replace(line, track=Track((Route(route.name, tuple(circuits)),)))


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(
    railways() | out_and_back(),
    st.sampled_from([1, 4, 15]),
    st.sampled_from([0, 0, 0.05]),
    st.booleans(),
)
def test_every_day_is_explained_or_says_why_not(line, per_hour, lost, misjudged):
    rates = {"07:00": per_hour, "08:00": 0}
    flows = [{"cycle": [{"route": "main"}], "trains_per_hour": rates}]
    events = synthesise(line, Periods(CLOCK, {}), SynthSettings(first_day=DAY, flows=flows)).events
    line = with_wrong_lengths(line) if misjudged else line
    found = explained(line, events.filter(np.random.default_rng(1).random(events.height) >= lost))
    (check,) = found.replay_checks.to_dicts()
    assert check["sound"] == (check["doubt"] is None)
    assert found.delays.height == found.fitted_runs.height == check["runs"]
    assert (found.delays["knock_on_s"] >= 0).all()
    assert found.delays["knock_on_s"].null_count() == (0 if check["sound"] else check["runs"])
    assert found.fitted_runs.select(pl.col(pl.Float64).is_finite().all()).row(0).count(False) == 0
    assert (found.fitted_stops["needed_dwell_s"] >= 0).all()
    for day in fitted_days(found.fitted_runs, found.fitted_stops, line, CLOCK, found.occupations):
        assert np.isfinite(day.network.together(day.trains, "observed").journey_s).all()
