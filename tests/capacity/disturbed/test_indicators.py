from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from railcap.capacity.disturbed.indicators import capacity_tph, disturbed_capacity, samples
from railcap.project.statistics import StatisticsSettings
from railcap.warehouse.schema import INSTANT

PLACE = {"station": "S", "platform": "P", "approach": "up"}
APPROACHES = pl.DataFrame([PLACE | {"critical_circuit": "P"}])
# T_BTp is -7 s. T_R is 69 s until then, rises to 79 s at T_BT = 20 s, and then the follower stands.
CURVE = pl.DataFrame(
    PLACE | {"t_bt_s": [-5.0, 0, 20], "gap_s": [-2.0, -7, -27], "t_r_s": [69.0, 69, 79]}
).with_columns(i_da_s=pl.col("gap_s") + pl.col("t_r_s"))


def indicators(t_bt_s, *, minutes_apart=15, dwell_s=30.0):
    start = datetime(2026, 3, 2, tzinfo=UTC)
    at = pl.Series(
        [start + timedelta(minutes=n * minutes_apart) for n in range(len(t_bt_s))], dtype=INSTANT
    )
    rows = pl.DataFrame({"t_bt_s": np.array(t_bt_s, float), "leader_departed_at": at}).with_columns(
        **{name: pl.lit(value) for name, value in (PLACE | {"period": "off_peak"}).items()},
        gap_s=-7 - pl.col("t_bt_s"),
        arrived_at="leader_departed_at",
        i_da_s=0.0,
        t_r_s=0.0,
        dwell_s=dwell_s,
    )
    observed = samples(rows.lazy(), rows.lazy(), ["all"], StatisticsSettings())
    return disturbed_capacity(APPROACHES, CURVE, "base", observed).row(0, named=True)


def test_the_papers_three_capacities_follow_from_its_intervals():
    found = capacity_tph(np.array([57.47, 56.91, 55.47]), np.array(30.0))
    assert found == pytest.approx([41.16, 41.42, 42.12], abs=0.005)


def test_indicators_are_means_over_the_disturbed_pairs_alone():
    row = indicators([-30, 0, 10, 30])
    assert (row["pairs"], row["disturbed_pairs"]) == (4, 2)
    assert (row["t_rd_s"], row["i_dap_s"]) == pytest.approx(((74 + 89) / 2, (57 + 52) / 2))
    assert (row["i_da_0_s"], row["i_da_lowest_s"]) == (62, 52)
    assert (row["c_tph"], row["c_d_tph"]) == pytest.approx((3600 / 92, 3600 / 84.5))
    assert row["c_d_low_tph"] is None  # two pairs are too few for an interval


def test_with_no_disturbed_pair_the_disturbed_figures_are_null():
    row = indicators([-30, -1])
    assert (row["disturbed_pairs"], row["i_dap_s"], row["t_rd_s"], row["c_d_tph"]) == (
        0,
        *[None] * 3,
    )
    assert row["c_tph"] == pytest.approx(3600 / 92)


def test_the_interval_matches_the_standard_error_of_independent_pairs():
    t_bt_s = np.random.default_rng(1).uniform(0, 20, 400)
    row = indicators(t_bt_s)
    half_width_s = 1.96 * (t_bt_s / 2).std() / np.sqrt(400)
    assert (row["t_rd_high_s"] - row["t_rd_low_s"]) / 2 == pytest.approx(half_width_s, rel=0.1)


def test_trains_that_are_disturbed_together_count_as_one_observation():
    bunches = np.random.default_rng(2).uniform(0, 20, 40)
    single, bunched = indicators(bunches), indicators(bunches.repeat(5), minutes_apart=3)
    assert bunched["t_rd_low_s"] == pytest.approx(single["t_rd_low_s"])
