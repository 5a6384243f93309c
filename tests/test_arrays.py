"""The array steps that stand in for joins and sorts, against plain Python."""

import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from railcap.arrays import by_group_and_time, distinct_rows, matches, rows_before
from railcap.warehouse.numbering import numbered, positions

KEYS = st.lists(st.integers(-2, 6), max_size=30)
TIMED = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9)), max_size=30)
# Some names come singly, and some fill so many rows in turn that they are looked up once.
STRETCHES = st.lists(
    st.tuples(
        st.sampled_from([None, "", "A", "a", "20260302-060000-up", "20260302-060130-up"]),
        st.sampled_from([1, 900]),
    )
)


def column(rows, n, kind=np.int64):
    return np.array([row[n] for row in rows], kind)


@given(KEYS, KEYS)
def test_matches_are_every_pair_of_equal_keys(wanted, keys):
    found = zip(*matches(np.array(wanted, np.int64), np.array(keys, np.int64)), strict=True)
    assert list(found) == [
        (n, m) for n, a in enumerate(wanted) for m, b in enumerate(keys) if a == b
    ]


@given(TIMED)
def test_each_row_gets_the_last_of_its_group_before_it(rows):
    group, times_s = column(rows, 0), column(rows, 1, float)
    assert by_group_and_time(group, times_s).tolist() == sorted(
        range(len(rows)), key=rows.__getitem__
    )
    for n, before in enumerate(rows_before(group, times_s)):
        earlier = [
            (row, m) for m, row in enumerate(rows) if row[0] == group[n] and (row, m) < (rows[n], n)
        ]
        assert before == (max(earlier)[1] if earlier else -1)


@given(st.integers(0, 3), st.integers(0, 12), st.integers(0, 99))
def test_rows_of_one_kind_are_equal_and_of_two_kinds_are_not(width, height, seed):
    table = np.random.default_rng(seed).random((height, width)) < 0.5
    firsts, kind = distinct_rows(table)
    assert (table[firsts][kind] == table).all()
    assert len(firsts) == len({tuple(row) for row in table})


@given(STRETCHES)
def test_names_are_numbered_by_their_first_rows(stretches):
    names = [name for name, rows in stretches for _ in range(rows)]
    # In two chunks, of which the first is cut out of a longer one.
    cut = len(names) // 3
    first = pl.Series(["other", *names[:cut]], dtype=pl.String)[1:]
    series = first.append(pl.Series(names[cut:], dtype=pl.String).rechunk())
    numbers, distinct = numbered(series)
    assert distinct.to_list() == [name for name in dict.fromkeys(names) if name is not None]
    assert [[*distinct, None][n] for n in numbers] == names
    among = {"a": 0, "20260302-060000-up": 1}
    assert positions(series, pl.Series(list(among))).tolist() == [among.get(n, -1) for n in names]
