"""The observed runs of each route and stopping pattern, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from railcap.arrays import Floats, by_group_and_time
from railcap.railway.track import Route, Track


@dataclass(frozen=True, eq=False)
class Pattern:
    """A row for each run, in seconds as logged; NaN where a time was repaired or is in doubt."""

    route: Route
    calls: tuple[bool, ...]  # by platform of the route
    occupied_s: Floats  # by step
    cleared_s: Floats
    freed_s: Floats  # by step: when whatever was there before cleared the circuit
    arrived_s: Floats  # by platform
    departed_s: Floats

    @property
    def name(self) -> str:
        stations = [self.route.circuits[step].station or "" for step in self.route.platforms]
        served = {name for name, calls in zip(stations, self.calls, strict=True) if calls}
        skipped = [name for name in dict.fromkeys(stations) if name not in served]
        if not skipped:
            return "all stops"
        return f"skips {', '.join(skipped)}" if served else "non-stop"

    @property
    def stands(self) -> list[int]:
        """The steps at which its trains stand. They divide a run into legs."""
        called = {
            step for step, calls in zip(self.route.platforms, self.calls, strict=True) if calls
        }
        circuits = self.route.circuits
        return [step for step, c in enumerate(circuits) if step in called or c.reverses]


def observed_patterns(
    runs: pl.LazyFrame, occupations: pl.LazyFrame, stops: pl.LazyFrame, track: Track
) -> list[Pattern]:
    """Of the runs that were followed from end to end, on routes whose lengths are known."""
    whole = (
        runs.filter(pl.col("whole"), pl.col("doubt").is_null())
        .select("run_id", "route", row=pl.int_range(pl.len()).over("route"))
        .collect()
    )
    repair = pl.col("repair").fill_null("flicker")
    held = (
        _with_earlier(occupations)
        .select(
            "run_id",
            "step",
            pl.when(repair.is_in(["flicker", "tail"])).then(_seconds("occupied_at")),
            pl.when(repair == "flicker").then(_seconds("cleared_at")),
            pl.when(pl.col("earlier_run_id").ne_missing(pl.col("run_id"))).then(
                _seconds("earlier_cleared_at")
            ),
        )
        .join(whole.lazy(), "run_id")
    )
    timed = (pl.when("well_timed").then(_seconds(name)) for name in ("arrived_at", "departed_at"))
    stood = stops.select("run_id", "step", *timed, calls=1.0).join(whole.lazy(), "run_id")
    by_route = [
        frame.partition_by("route", as_dict=True)
        for frame in pl.collect_all([held.drop("run_id"), stood.drop("run_id")])
    ]
    counts = dict(whole["route"].value_counts().iter_rows())
    found: list[Pattern] = []
    for route in track.routes:
        if route.measured and (route.name,) in by_route[0]:
            shape = counts[route.name], len(route.circuits)
            passed, called = (_arrays(rows.get((route.name,)), shape) for rows in by_route)
            found += _by_pattern(route, passed, called[:, :, list(route.platforms)])
    return found


def _with_earlier(occupations: pl.LazyFrame) -> pl.LazyFrame:
    """Adds the run that had each circuit before, and when it cleared."""
    rows = occupations.drop("service_date", "route", strict=False).collect()
    circuit = rows["circuit"].cast(pl.Enum(rows["circuit"].unique())).to_physical().to_numpy()
    # An occupation whose entry is unknown comes first.
    at_s = rows.select(_seconds("occupied_at").fill_null(_seconds("occupied_at").min() - 1))
    order = by_group_and_time(circuit, at_s.to_series().fill_null(0).to_numpy())
    before = np.full(len(order), -1)
    before[order[1:]] = np.where(np.diff(circuit[order]) == 0, order[:-1], -1)
    earlier = pl.col("cleared_at", "run_id").gather(pl.Series(before).replace(-1, None))
    return rows.lazy().with_columns(earlier.name.prefix("earlier_"))


def _seconds(column: str) -> pl.Expr:
    return pl.col(column).dt.epoch("us") / 1e6


def _arrays(rows: pl.DataFrame | None, shape: tuple[int, int]) -> Floats:
    """Its three values, each by run and step."""
    arrays = np.full((3, *shape), np.nan)
    if rows is not None:
        rows = rows.filter(pl.col("step") < shape[1])
        cells = rows["row"].to_numpy(), rows["step"].to_numpy()
        for array, values in zip(arrays, rows.drop("route", "row", "step"), strict=True):
            array[cells] = values.to_numpy()
    return arrays


def _by_pattern(route: Route, passed: Floats, called: Floats) -> Iterator[Pattern]:
    rows_of: dict[bytes, list[int]] = {}
    for row, calls in enumerate(called[2] == 1):
        rows_of.setdefault(calls.tobytes(), []).append(row)
    for key, rows in sorted(rows_of.items(), reverse=True):
        yield Pattern(route, tuple(map(bool, key)), *passed[:, rows], *called[:2, rows])
