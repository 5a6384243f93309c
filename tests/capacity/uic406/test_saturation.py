import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.stairways import random_stairways
from railcap.capacity.uic406.saturation import saturate


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(0.5, 1))
def test_inserted_paths_move_no_train_meet_none_and_keep_the_limit(seed, trains, share):
    timetable = random_stairways(seed, trains, 4)
    window_s = timetable.entry_s[0], timetable.entry_s[-1] + 1500
    most_s = share * (window_s[1] - window_s[0])
    saturated = saturate(timetable, window_s, [timetable.part(0, 1)], most_s)
    full = saturated.stairways
    assert full.trains == trains + saturated.inserted
    assert set(timetable.from_s) <= set(full.from_s)
    assert saturated.inserted == 0 or saturated.occupancy_time_s <= most_s + 1e-4
    order = np.lexsort((full.from_s, full.circuit))
    same = np.diff(full.circuit[order]) == 0
    assert (full.from_s[order][1:] >= full.until_s[order][:-1] - 1e-9)[same].all()


def test_lone_train_is_copied_until_the_limit():
    train = random_stairways(1, 1, 4)
    headway_s = (train.until_s - train.from_s).max()
    window_s = train.entry_s[0], train.entry_s[0] + 3600
    saturated = saturate(train, window_s, [train], most_s=0.85 * 3600)
    assert saturated.inserted == 3060 // headway_s - 1
    assert saturated.occupancy_time_s == pytest.approx((saturated.inserted + 1) * headway_s)
