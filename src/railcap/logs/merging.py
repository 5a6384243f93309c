"""One day's events in time order, from however many files hold them."""

from itertools import combinations

import polars as pl

from railcap.warehouse.archive import DayRows

SAME_EVENT = ["logged_at", "element", "kind", "value", "from_element", "ended_at", "route"]


def merge_day(rows: DayRows) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The events, and the rows that only repeat an overlapping file.

    A row that one file has twice stays twice: with whole-second stamps it may be a real flicker.
    """
    if not rows.sources:
        return pl.DataFrame(), pl.DataFrame()
    scans = [
        rows.scan(fragments).with_columns(source_file=pl.lit(name), source=position)
        for position, (name, fragments) in enumerate(rows.sources)
    ]
    events = pl.concat(scans, how="diagonal_relaxed").collect()
    repeats = pl.DataFrame()
    if _overlap(rows):
        marked = events.with_columns(
            turn=pl.int_range(pl.len()).over("source", *SAME_EVENT)
        ).with_columns(
            pl.col("source", "source_file", "source_line")
            .first()
            .over("turn", *SAME_EVENT)
            .name.prefix("first_")
        )
        original = pl.col("source") == pl.col("first_source")
        events = marked.filter(original)
        repeats = marked.filter(~original).select(
            "source_file",
            "source_line",
            reason=pl.format("repeats {}, line {}", "first_source_file", "first_source_line"),
            text=pl.concat_str(
                pl.col("logged_at").dt.to_string("iso:strict"), "element", "value", separator=","
            ),
        )
    if not events["logged_at"].is_sorted():
        events = events.sort("logged_at", maintain_order=True)
    return events, repeats


def _overlap(rows: DayRows) -> bool:
    spans = [
        (min(f.first for f in fragments), max(f.last for f in fragments))
        for _, fragments in rows.sources
    ]
    return any(a[0] <= b[1] and b[0] <= a[1] for a, b in combinations(spans, 2))
