"""From stop events to calls: one train at one station, with whichever times the log has.

A feed may give a call in one row, in a row for the arrival and one for the departure, or as an
approach, whose first time is the departure from the station before:

    approach to B                     approach to C
    set off ........ arrived [  B  ]  set off ........ arrived [  C  ]
"""

from datetime import timedelta

import polars as pl

LONGEST_LEG = timedelta(hours=2)  # after a longer silence, the number is another train's


def find_calls(events: pl.DataFrame) -> pl.DataFrame:
    """Each train's calls in turn. A `working` is a train's calls under one route, without a break.

    The other columns are train_number, label (the log's route), station, seen_at, arrived_at,
    departed_at, set_off_at (from the station before), rows and repeats.
    """
    at, end, value = pl.col("logged_at"), pl.col("ended_at"), pl.col("value")
    rows = (
        events.filter(kind="stop")
        .select(
            "train_number",
            label=pl.col("route").fill_null(""),
            station="element",
            seen_at=pl.when(value == "approach").then(end).fill_null(at),
            arrived_at=pl.when(value == "stop").then(at).when(value == "approach").then(end),
            departed_at=pl.when(value == "stop").then(end).when(value == "departure").then(at),
            set_off_at=pl.when(value == "approach").then(at),
        )
        .sort("train_number", "label", "seen_at", "arrived_at", nulls_last=True)
    )

    def changes(name: str) -> pl.Expr:
        return pl.col(name).ne_missing(pl.col(name).shift())

    silence = pl.col("seen_at") - pl.max_horizontal("seen_at", "departed_at").shift()
    begins = changes("train_number") | changes("label") | (silence > LONGEST_LEG).fill_null(True)
    return (
        rows.with_columns(working=begins.cum_sum(), call=(begins | changes("station")).cum_sum())
        .group_by("call", maintain_order=True)
        .agg(
            pl.col("working", "train_number", "label", "station", "seen_at").first(),
            pl.col("arrived_at", "set_off_at").min(),
            pl.col("departed_at").max(),
            rows=pl.len(),
            repeats=pl.len() - pl.struct("arrived_at", "departed_at").n_unique(),
        )
        .drop("call")
    )
