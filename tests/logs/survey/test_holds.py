from datetime import UTC, datetime, timedelta

import polars as pl

from railcap.logs.survey.holds import find_holds


def test_a_brief_gap_parts_two_trains_in_a_queue_but_not_one_that_flickers():
    #  a train      one that flickers     two close together
    #  ========     ===== ===             ======== ========
    spans_s = [(0, 40), (200, 225), (226, 240), (400, 440), (442, 482), (600, 640)]
    start = datetime(2026, 3, 2, 6, tzinfo=UTC)
    events = pl.DataFrame(
        {"element": "P", "kind": "circuit", "logged_at": start + timedelta(seconds=s), "value": v}
        for span_s in spans_s
        for s, v in zip(span_s, ("occupied", "clear"), strict=True)
    )
    holds = find_holds(events)
    assert (holds["off_s"] - holds["on_s"]).to_list() == [40] * 5
