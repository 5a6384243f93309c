"""Intervals, as the changes of state that a relay logger would have written."""

from datetime import datetime

import polars as pl


def unfold_intervals(events: pl.DataFrame, until: datetime | None = None) -> pl.DataFrame:
    """The events in time order, with two for each interval. No clearing after `until` is told."""
    is_interval = events["kind"] == "interval"
    if not is_interval.any():
        return events
    # At one instant the earlier interval speaks first, so a circuit clears before it is retaken.
    events = events.with_columns(
        began_at="logged_at", kind=pl.col("kind").replace("interval", "circuit")
    )
    clearings = (
        events.filter(is_interval, pl.col("ended_at").is_not_null())
        .with_columns(logged_at="ended_at", value=pl.lit("clear"))
        .filter(pl.lit(True) if until is None else pl.col("logged_at") <= until)
    )
    changes = pl.concat([events, clearings]).sort("logged_at", "began_at", maintain_order=True)
    return changes.drop("began_at")
