from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.disturbed import coverage
from railcap.capacity.disturbed.fitting import estimated_curves, shift_s, t_btp_of
from railcap.capacity.disturbed.indicators import capacity_tph, disturbed_capacity
from railcap.capacity.disturbed.sampling import samples
from railcap.project.statistics import StatisticsSettings
from railcap.warehouse.schema import INSTANT

PLACE = {"station": "S", "platform": "P", "approach": "up"}
APPROACHES = pl.DataFrame([PLACE | {"critical_circuit": "P"}])
# T_BTp is -7 s. T_R is 69 s until then, rises to 79 s at T_BT = 20 s, and then the follower stands.
CURVE = pl.DataFrame(
    PLACE | {"t_bt_s": [-5.0, 0, 20], "gap_s": [-2.0, -7, -27], "t_r_s": [69.0, 69, 79]}
).with_columns(i_da_s=pl.col("gap_s") + pl.col("t_r_s"), source=pl.lit("simulated"))


def pairs_at(t_bt_s, *, minutes_apart=15, late_s=0.0):
    """They run as the curve has it, but for reaching each point of it `late_s` later."""
    start = datetime(2026, 3, 2, tzinfo=UTC)
    at = pl.Series(
        [start + timedelta(minutes=n * minutes_apart) for n in range(len(t_bt_s))], dtype=INSTANT
    )
    losing_s = np.array(t_bt_s) + late_s
    t_r_s = 69 + losing_s.clip(0, 20) / 2 + (losing_s - 20).clip(0)
    return pl.DataFrame({"t_bt_s": np.array(t_bt_s, float), "leader_departed_at": at}).with_columns(
        **{name: pl.lit(value) for name, value in (PLACE | {"period": "off_peak"}).items()},
        gap_s=-7 - pl.col("t_bt_s"),
        arrived_at="leader_departed_at",
        i_da_s=-7 - pl.col("t_bt_s") + t_r_s,
        t_r_s=t_r_s,
        dwell_s=30.0,
    )


def indicators(t_bt_s, *, min_samples=5, curve=CURVE, **options):
    rows = pairs_at(t_bt_s, **options).lazy()
    observed = samples(rows, rows, curve, ["all"], StatisticsSettings(min_samples=min_samples))
    return disturbed_capacity(APPROACHES, curve, "base", observed).row(0, named=True)


def test_the_papers_three_capacities_follow_from_its_intervals():
    found = capacity_tph(np.array([57.47, 56.91, 55.47]), np.array(30.0))
    assert found == pytest.approx([41.16, 41.42, 42.12], abs=0.005)


def test_indicators_are_means_over_the_disturbed_pairs_alone():
    row = indicators([-30, 0, 10, 30], min_samples=2)
    assert (row["pairs"], row["disturbed_pairs"]) == (4, 2)
    assert (row["t_rd_s"], row["i_dap_s"]) == pytest.approx(((74 + 89) / 2, (57 + 52) / 2))
    assert (row["i_da_0_s"], row["i_da_lowest_s"]) == (62, 52)
    assert (row["c_tph"], row["c_d_tph"]) == pytest.approx((3600 / 92, 3600 / 84.5))


def test_too_few_disturbed_pairs_give_no_number_and_too_few_quarter_hours_no_interval():
    few, bunched = indicators([-30, 5, 10, 15, 20]), indicators([5] * 6, minutes_apart=1)
    assert few["disturbed_pairs"] == 4
    assert {few[name] for name in ("i_dap_s", "t_rd_s", "c_d_tph", "observed_i_dap_s")} == {None}
    assert (bunched["c_d_tph"], bunched["c_d_low_tph"]) == (pytest.approx(3600 / 89.5), None)


def test_with_no_disturbed_pair_the_disturbed_figures_are_null():
    row = indicators([-30, -1])
    assert (row["disturbed_pairs"], row["i_dap_s"], row["t_rd_s"], row["c_d_tph"]) == (
        0,
        *[None] * 3,
    )
    assert row["c_tph"] == pytest.approx(3600 / 92)


def test_the_interval_matches_the_standard_error_of_independent_pairs():
    t_bt_s = np.random.default_rng(1).uniform(4, 20, 400)  # none near enough to 0 to be in doubt
    row = indicators(t_bt_s)
    half_width_s = 1.96 * (t_bt_s / 2).std() / np.sqrt(400)
    assert (row["t_rd_high_s"] - row["t_rd_low_s"]) / 2 == pytest.approx(half_width_s, rel=0.1)


def test_trains_that_are_disturbed_together_count_as_one_observation():
    bunches = np.random.default_rng(2).uniform(0, 20, 40)
    single, bunched = indicators(bunches), indicators(bunches.repeat(5), minutes_apart=3)
    assert bunched["t_rd_low_s"] == pytest.approx(single["t_rd_low_s"])


def test_the_interval_holds_what_the_right_curve_would_give():
    # The real leader releases the platform 6 s later than the project says.
    t_bt_s = np.random.default_rng(3).uniform(-40, 25, 2000)
    right = CURVE.with_columns(pl.col("gap_s", "i_da_s") + 6)
    wrong, true = (indicators(t_bt_s, late_s=6, curve=curve) for curve in (CURVE, right))
    assert shift_s(CURVE, pairs_at(t_bt_s, late_s=6)) == 6
    assert wrong["c_d_tph"] - true["c_d_tph"] > 2
    assert wrong["c_d_low_tph"] < true["c_d_tph"] < wrong["c_d_high_tph"]


def test_intervals_hold_the_true_capacity_of_synthetic_lines():
    for row in coverage(range(6)).iter_rows(named=True):
        assert row["intervals"] >= 22
        assert row["covered"] >= 0.9 * row["intervals"]
        assert row["width_pct"] < (12 if row["model"] == "none" else 8)


def noisy(pairs, seed):
    return pairs.with_columns(
        pl.col("t_r_s") + np.random.default_rng(seed).gamma(2, 1.5, len(pairs))
    )


def test_with_no_track_t_btp_is_estimated_from_where_running_times_start_to_rise():
    t_bt_s = np.random.default_rng(4).uniform(-100, 30, 400)
    curve = estimated_curves(noisy(pairs_at(t_bt_s), 4), 5)
    assert t_btp_of(curve) == pytest.approx(-7, abs=4)
    row = indicators(t_bt_s, curve=curve)
    assert row["basis"] == "estimated"
    assert row["i_dap_s"] == pytest.approx(row["observed_i_dap_s"])
    assert row["c_d_tph"] == pytest.approx(indicators(t_bt_s)["c_d_tph"], abs=0.5)


def test_where_running_times_do_not_rise_nothing_is_estimated():
    for seed in range(100):
        t_bt_s = np.random.default_rng(seed).uniform(-200, 0, 10 + 3 * seed)
        assert estimated_curves(noisy(pairs_at(t_bt_s), seed + 1000), 5).is_empty()
