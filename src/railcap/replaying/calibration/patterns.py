"""The observed runs of each route and stopping pattern, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from railcap.arrays import Floats, distinct_rows, rows_before
from railcap.railway.track import Route, Track
from railcap.replaying.observed import as_logged
from railcap.warehouse.by_step import by_step
from railcap.warehouse.instants import seconds_of
from railcap.warehouse.numbering import numbered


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
    whole = runs.filter(pl.col("whole"), pl.col("doubt").is_null())
    held = occupations.select("run_id", "step", "circuit", "occupied_at", "cleared_at", "repair")
    timed = (pl.when("well_timed").then(name) for name in ("arrived_at", "departed_at"))
    spans, rows, calls = pl.collect_all(
        [
            whole.select("run_id", "route", first=0, last=track.most_steps - 1),
            held,
            stops.select("run_id", "step", *timed),
        ]
    )
    passed = by_step(spans, rows, *_logged_s(rows))
    stood_s = (seconds_of(calls[name]) for name in ("arrived_at", "departed_at"))
    called = by_step(spans, calls, *stood_s, np.ones(calls.height))
    found: list[Pattern] = []
    for route in track.routes:
        if route.measured and len(own := np.flatnonzero(spans["route"] == route.name)):
            at_platforms = called[:, own[:, None], np.array(route.platforms, np.int64)]
            found += _by_pattern(route, passed[:, own, : len(route.circuits)], at_platforms)
    return found


def _by_pattern(route: Route, passed: Floats, called: Floats) -> Iterator[Pattern]:
    firsts, kind = distinct_rows(calls := called[2] == 1)
    for number, first in reversed([*enumerate(firsts)]):
        rows = kind == number
        yield Pattern(route, tuple(calls[first].tolist()), *passed[:, rows], *called[:2, rows])


def _logged_s(rows: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
    """By occupation: its entry, its exit, and the exit of another that had the circuit before."""
    on_s, off_s = seconds_of(rows["occupied_at"]), seconds_of(rows["cleared_at"])
    # An occupation whose entry is unknown comes first.
    at_s = np.nan_to_num(on_s, nan=np.nanmin(on_s, initial=2**32) - 1)
    before, run = rows_before(numbered(rows["circuit"])[0], at_s), numbered(rows["run_id"])[0]
    return (
        np.where(as_logged(rows, "tail"), on_s, np.nan),
        np.where(as_logged(rows), off_s, np.nan),
        np.where((before >= 0) & (run[before] != run), off_s[before], np.nan),
    )
