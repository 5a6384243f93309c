"""The platforms, and the dwells at them, as the statistics take them."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from railcap.railway.calendar import Periods
from railcap.railway.track import Track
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


def sound_dwells(stops: pl.LazyFrame, periods: Periods, days: Iterable[date]) -> pl.LazyFrame:
    """The stops beyond doubt, each with the period in which it began."""
    sound = stops.filter(pl.col("doubt").is_null(), pl.col("dwell_s").is_not_null())
    return sound.with_columns(period_of(pl.col("arrived_at"), periods, days))
