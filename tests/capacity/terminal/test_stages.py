from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest

from railcap.assets.terminal import terminal_intervals, terminal_plans, terminal_services
from railcap.capacity.terminal import solving
from railcap.railway.calendar import Clock, Periods
from railcap.railway.terminal import Observation, Search, Service, Terminal, TerminalStudy
from railcap.warehouse.tables.runs import STOPS
from tests.capacity.terminal.terminals import table

PERIODS = Periods(Clock("UTC", time(3)), {})
START = datetime(2026, 3, 2, 5, tzinfo=UTC)
TERMINALS = {
    "End": TerminalStudy(
        Terminal(("1",), (Service("S", 1, 200, 0, 100),), table(D1_A1=90), necessity=1),
        Search(sweep=(0,)),
        observation=Observation("End", {"S": ("in",)}),
    )
}


def stops(delays_s, dwell_s=62.0, lost=()):
    """Trains due every 300 s."""
    arrivals = [START + timedelta(seconds=300 * n + late) for n, late in enumerate(delays_s)]
    return pl.LazyFrame(
        {"arrived_at": [at for n, at in enumerate(arrivals) if n not in lost]}
    ).with_columns(
        departed_at=pl.col("arrived_at") + timedelta(seconds=dwell_s),
        service_date=START.date(),
        route=pl.lit("in"),
        station=pl.lit("End"),
        dwell_s=dwell_s,
        doubt=pl.lit(None, pl.String),
        well_timed=True,
    )


def inputs(frame):
    return terminal_services.compute(frame, TERMINALS, PERIODS)


def test_lateness_is_measured_against_the_even_headway():
    services, _ = inputs(stops([38 * (n % 10 == 5) for n in range(150)]))
    assert services.select("late_s", "turnaround_s", "delay_source").row(0) == (40, 65, "observed")


def test_scattered_delays_are_recovered_to_within_a_fifth():
    _, observed = inputs(stops(np.random.default_rng(1).normal(0, 20, 250)))
    assert observed.select("early_s", "late_s").row(0) == pytest.approx([1.645 * 20] * 2, rel=0.2)


def test_a_cancelled_train_is_no_delay():
    services, _ = inputs(stops([0] * 150, lost=range(5, 150, 20)))
    assert services.select("early_s", "late_s").row(0) == (0, 0)


def test_a_change_of_headway_is_no_delay():
    gains_s = np.cumsum([-100 * (n // 20 % 2) for n in range(160)])
    _, observed = inputs(stops(gains_s.tolist()))
    assert max(observed.select("early_s", "late_s").row(0)) < 5


def test_another_night_of_the_same_traffic_leaves_the_searchs_inputs_unchanged():
    (before, seen), (after, seen_later) = (
        inputs(stops([0] * n, s)) for n, s in ((80, 61), (90, 63))
    )
    assert before.equals(after)
    assert not seen.equals(seen_later)


@pytest.mark.parametrize("frame", [stops([0] * 12), STOPS.empty().lazy()])
def test_too_few_trains_leave_the_typed_figures(frame):
    services, observed = inputs(frame)
    assert services.row(0)[3:] == (200, 0, 100, "assumed", "assumed")
    assert observed["late_s"].to_list() == [None]


def test_the_plan_rests_on_the_observed_figures(tmp_path):
    services, _ = inputs(stops([38 * (n % 10 == 5) for n in range(150)]))
    intervals = terminal_intervals.compute(TERMINALS)
    plans, events, capacity, bred = terminal_plans.compute(
        intervals, services, TERMINALS, tmp_path / "memo"
    )
    margin_s = services["late_s"].item() + services["early_s"].item()
    assert plans["period_s"].item() == 65 + 90 + 2 * margin_s
    assert capacity["period_s"].to_list() == [65 + 90, plans["period_s"].item()]
    stays_s = events["occupied_until_s"] - events["occupied_from_s"]
    assert stays_s.to_list() == [65 + margin_s] * 2
    assert capacity["knock_on_s"][0] > capacity["knock_on_s"][1] == 0
    assert bred["period_s"][-1] == pytest.approx(bred["bound_s"][-1], abs=0.001)


def test_a_project_with_no_terminal_has_empty_tables(tmp_path):
    services, _ = terminal_services.compute(STOPS.empty().lazy(), {}, PERIODS)
    found = terminal_plans.compute(terminal_intervals.compute({}), services, {}, tmp_path / "memo")
    assert [frame.height for frame in found] == [0, 0, 0, 0]


def test_only_the_terminal_that_changed_is_solved_again(tmp_path, monkeypatch):
    solved, solve = [], solving.solve
    monkeypatch.setattr(solving, "solve", lambda t, s: solved.append(t.necessity) or solve(t, s))

    def plans(necessity):
        end = TERMINALS["End"]
        both = TERMINALS | {
            "Far": replace(end, terminal=replace(end.terminal, necessity=necessity))
        }
        services, _ = terminal_services.compute(STOPS.empty().lazy(), both, PERIODS)
        intervals = terminal_intervals.compute(both)
        return terminal_plans.compute(intervals, services, both, tmp_path / "memo")

    before, after = plans(0.5), plans(0.25)
    assert solved == [1, 0.5, 0.25]
    assert after[0]["period_s"].to_list() == [290 + 2 * 100, 290 + 2 * 25]
    for old, new in zip(before, after, strict=True):
        assert old.filter(terminal="End").equals(new.filter(terminal="End"))
    assert len(list(tmp_path.glob("memo/*"))) == 2
