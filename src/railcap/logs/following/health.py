"""What the day's trains show of each circuit, and of the log as a whole."""

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.logs.following.layout import Layout
from railcap.warehouse.tables.runs import CIRCUIT_HEALTH

FEWEST_FAULTS = 3
NO_FAULT = ["turnround", "tail", "estimated"]  # the repairs that a faultless log needs too
HELD = "held at the platform"
OUT_OF_TURN = "reports out of turn: is it in its place in the track file?"
SWAPPED = "shows occupied between trains: are occupied and clear swapped?"


def circuit_health(
    layout: Layout,
    counted: dict[str, Integers],
    shares: Floats,
    swapped: bool,
    foreign: pl.Series,
    suspect_pct: float,
) -> pl.DataFrame:
    """`counted` gives, for each column that counts something, the circuit of every case.

    `foreign` names the circuit of each event that the track does not know.
    """
    circuits = len(layout.rear)
    counts = {name: np.bincount(cases, minlength=circuits) for name, cases in counted.items()}
    point = np.isin(np.arange(circuits), layout.circuit[layout.point])
    unknown = foreign.alias("circuit").value_counts(name="events").sort("circuit")
    table = pl.concat(
        [
            pl.DataFrame(
                {
                    "circuit": layout.circuit_names,
                    "in_track": True,
                    "share": shares,
                    "point": point,
                    **counts,
                }
            ),
            unknown.with_columns(pl.col("events").cast(pl.Int64), in_track=False),
        ],
        how="diagonal",
    )
    limit = (pl.col("trains") * suspect_pct / 100).clip(FEWEST_FAULTS)
    missed, unexplained, flickers = (
        pl.col(name) >= limit for name in ("missed", "unexplained", "flickers")
    )
    stuck = pl.col("stuck") >= FEWEST_FAULTS
    talkative = (pl.col("events") > 1.9 * pl.col("trains")) & (
        2 * pl.col("missed") > pl.col("trains")
    )
    silent = (pl.col("events") == 0) & ~pl.col("point")
    dead_end = silent & (pl.col("runs_ending_beside") >= FEWEST_FAULTS)
    backwards = pl.lit(swapped) | (missed & talkative & (pl.col("share") > 0.6))
    cases = (
        (~pl.col("in_track"), "is in the log, but not in the track file"),
        (silent & (pl.col("trains") > 0), "reported nothing, though trains ran over it"),
        (dead_end, "reported nothing, so runs begin or end one circuit short"),
        (silent, "reported nothing"),
        (backwards, SWAPPED),
        (stuck, "stuck at occupied"),
        (missed & talkative, OUT_OF_TURN),
        (missed, "missed trains"),
        (unexplained, "occupied with no train to explain it"),
        (flickers, "flickers under trains"),
    )
    faulty = backwards | dead_end | stuck | missed | unexplained | flickers
    table = table.with_columns(
        finding=pl.coalesce(pl.when(case).then(pl.lit(text)) for case, text in cases),
        suspect=(faulty | (silent & (pl.col("trains") > 0))).fill_null(False) & pl.col("in_track"),
    )
    return table.select(CIRCUIT_HEALTH.schema.names()[1:])


def coverage(
    events: int,
    runs: pl.DataFrame,
    cut_in_two: int,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    outages: pl.DataFrame,
    health: pl.DataFrame,
    shunting_moves: int = 0,
) -> pl.DataFrame:
    silences = (outages["silent_until"] - outages["silent_from"]).dt.total_microseconds()
    circuits = health.filter("in_track")
    shunting = int(occupations["shunting"].sum()) if shunting_moves else 0
    row = {
        "events": events,
        "trains": runs.height - cut_in_two,
        "runs": runs.height,
        "whole_runs": runs["whole"].sum(),
        "occupations": occupations.height,
        "unexplained_occupations": occupations["run_id"].null_count() - shunting,
        "inferred_occupations": (~occupations["repair"].is_in(NO_FAULT)).sum(),
        "stops": stops.height,
        "doubtful_stops": stops["doubt"].count(),
        "held_stops": (stops["doubt"] == HELD).sum(),
        "outage_s": float(silences.sum()) / 1e6,
        "circuits": circuits.height,
        "silent_circuits": (circuits["events"] == 0).sum(),
        "suspect_circuits": circuits["suspect"].sum(),
        "shunting_moves": shunting_moves,
    }
    return pl.DataFrame([row])
