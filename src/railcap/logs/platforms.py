"""The platforms, and the dwells at them, as the statistics take them."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from railcap.arrays import Integers
from railcap.railway.calendar import Periods
from railcap.railway.track import Track
from railcap.warehouse.numbering import numbered, positions
from railcap.warehouse.periods import period_of
from railcap.warehouse.schema import INTEGER, TEXT


def platform_calls(track: Track) -> pl.DataFrame:
    """A row for each platform of each route. Where trains reverse, no circuit lies ahead."""
    rows = []
    for route in track.routes:
        names = [None, *(circuit.name for circuit in route.circuits), None]
        for step in route.platforms:
            circuit = route.circuits[step]
            ahead = None if circuit.reverses else names[step + 2]
            rows.append((route.name, step, circuit.station, circuit.name, names[step], ahead))
    texts = dict.fromkeys(("station", "platform", "circuit_before", "circuit_ahead"), TEXT)
    return pl.DataFrame(rows, {"route": TEXT, "step": INTEGER, **texts}, orient="row")


def call_numbers(rows: pl.DataFrame, calls: pl.DataFrame) -> Integers:
    """By row: the row of `calls` that has its `route` and `step`, or -1."""
    (route, routes), step = numbered(calls["route"]), calls["step"].to_numpy()
    table = np.full((len(routes) + 1, step.max(initial=0) + 2), -1)
    table[route, step] = np.arange(len(step))
    steps = np.minimum(rows["step"].fill_null(-1).to_numpy(), table.shape[1] - 1)
    return np.asarray(table.take(positions(rows["route"], routes) * table.shape[1] + steps))


def sound_dwells(stops: pl.LazyFrame, periods: Periods, days: Iterable[date]) -> pl.LazyFrame:
    """The stops beyond doubt, each with the period in which it began."""
    sound = stops.filter(pl.col("doubt").is_null(), pl.col("dwell_s").is_not_null())
    return sound.with_columns(period_of(pl.col("arrived_at"), periods, days))
