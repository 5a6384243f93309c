import re

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from railcap.logs.reading.seconds import seconds_after


@given(st.sampled_from(".,:"), st.sampled_from(["", "Z", " +01:00"]), st.data())
@settings(max_examples=200)
def test_seconds_are_read_as_python_reads_them_and_any_other_shape_is_left(mark, tail, data):
    sound = st.from_regex(rf"[0-6][0-9]([{mark}][0-9]{{1,10}})?", fullmatch=True)
    parts = st.sampled_from(["06:00:", "06:01:", "6:01:"]), sound | st.text("059.,:é Z", max_size=7)
    stamps = st.tuples(*parts, st.sampled_from([tail, tail, "Y"])).map("".join)
    texts = data.draw(st.lists(stamps | st.none() | st.just(""), max_size=12))
    seconds, new = seconds_after(pl.Series(["cut off", *texts])[1:], 6, mark, tail)

    fraction = ":[0-9]{3}" if mark == ":" else f"(?:[{mark}][0-9]{{1,9}})?"
    shape = re.compile(f".{{6}}([0-5][0-9]{fraction}){re.escape(tail)}".encode())
    found = [shape.fullmatch((text or "").encode()) for text in texts]
    wanted = [float(each[1].replace(mark.encode(), b".")) if each else np.nan for each in found]
    np.testing.assert_array_equal(seconds, wanted)
    for n in np.flatnonzero(~new):
        assert found[n - 1] and found[n] and texts[n][:6] == texts[n - 1][:6]
