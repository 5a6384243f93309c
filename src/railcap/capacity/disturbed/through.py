"""Followers that ran through the station before."""

import polars as pl

from railcap.railway.track import Detection


def through_legs(
    stops: pl.DataFrame,
    occupations: pl.LazyFrame,
    through_approaches: pl.DataFrame,
    detection: Detection,
) -> pl.DataFrame:
    """Their well-timed stops, each with when the head passed the stopping point before.

    That lies between the head's times at the two joints of that platform's circuit. Both must
    have been logged: a repaired time could as well belong to a stop that the log lacks.
    """
    legs = (
        stops.filter("well_timed")
        .join(through_approaches.drop("platform"), ["route", "step"])
        .join(stops.select("run_id", from_step="step"), ["run_id", "from_step"], "anti")
    )
    if legs.is_empty():  # as on most lines
        occupations = occupations.clear()
    logged = ~pl.col("repair").is_in(["entry", "both", "turnround"]).fill_null(False)
    heads = occupations.filter(logged, pl.col("run_id").is_in(legs["run_id"].implode()))
    entering = heads.select("run_id", from_step="step", entered_at="occupied_at")
    leaving = heads.select("run_id", from_step=pl.col("step") - 1, left_at="occupied_at")
    within_us = (pl.col("left_at") - pl.col("entered_at")).dt.total_microseconds()
    since_us = within_us * pl.col("stop_share") - detection.occupy_delay_s * 1e6
    return (
        legs.lazy()
        .join(entering, ["run_id", "from_step"])
        .join(leaving, ["run_id", "from_step"])
        .with_columns(passed_at=pl.col("entered_at") + since_us.round().cast(pl.Duration("us")))
        .collect()
    )
