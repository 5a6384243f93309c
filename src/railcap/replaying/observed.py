"""What the log shows of each run, and of the track ahead of it, as arrays."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers, by_group_and_time, rows_before
from railcap.railway.railway import Railway
from railcap.railway.track import Route, Track
from railcap.replaying.network import Network
from railcap.replaying.trains import Path, Trains
from railcap.warehouse.by_step import by_step
from railcap.warehouse.instants import seconds_of
from railcap.warehouse.numbering import numbered

_OTHER_LENGTH = 0.15  # a train that differs by this share from the project's runs with its own
_LENGTH_STEP_M = 20.0


@dataclass(frozen=True)
class Observed:
    """By train and step. Entries are true times, and clearings are as logged."""

    trains: Trains  # pinned: they dwell 0 s, but leave no sooner than `stops` says
    entered_s: Floats  # NaN where the time was repaired or inferred
    cleared_s: Floats
    ahead: Integers  # the row of the train that had the circuit before, or -1
    ahead_step: Integers  # that train's step there
    left_s: Floats  # when it released the circuit
    free_s: Floats  # by cell: the same

    def only(self, rows: Integers | Flags) -> Self:
        arrays = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return type(self)(self.trains.only(rows), *arrays)

    def on_path(self, n: int, cells: int) -> Self:
        """The trains of one path, as if there were no other."""
        path, own = self.trains.paths[n], self.only(self.trains.path == n)
        steps = np.arange(path.last - path.first + 1)
        paths = [path if other == path else None for other in self.trains.paths]
        trains = own.trains.moved(paths, [steps] * len(paths))
        by_step = (getattr(own, field.name)[:, steps] for field in fields(self)[1:-1])
        return type(self)(trains, *(*by_step, own.free_s[:, :cells]))


def with_stopping_points(railway: Railway, stops: pl.DataFrame) -> Railway:
    """Where the track gives no stopping point, the one that was estimated from these stops."""
    points = stops.group_by("route", "circuit").agg(pl.col("stop_m").median()).drop_nulls()
    stops_m = {(route, circuit): stop_m for route, circuit, stop_m in points.iter_rows()}

    def placed(route: Route) -> Route:
        circuits = (
            replace(c, stop_m=min(max(stops_m[route.name, c.name], 0.01), c.length_m))
            if c.stop_m is None and (route.name, c.name) in stops_m
            else c
            for c in route.circuits
        )
        return Route(route.name, tuple(circuits)) if route.measured else route

    return replace(railway, track=Track(tuple(map(placed, railway.track.routes))))


def trains_of(spans: pl.DataFrame) -> Trains:
    """From a row for each, with `row`, `run_id`, `due_s`, `follows` and the fields of its path."""
    turns = pl.col("follows") >= 0, pl.col("row").is_in(pl.col("follows").implode())
    keys = spans.select("route", "first", "last", *turns, "length_m").rows()
    numbers = {key: n for n, key in enumerate(dict.fromkeys(keys))}
    paths, path = [Path(*key) for key in numbers], np.array([numbers[key] for key in keys])
    due_s = spans["due_s"].to_numpy(writable=True)
    trains = Trains.plain(paths, path, spans["run_id"].to_numpy(), due_s)
    trains.follows[:] = spans["follows"].to_numpy()
    return trains


def as_logged(occupations: pl.DataFrame, *repairs: str) -> Flags:
    """By row: whether it needed no repair but of a flicker, or one of these."""
    repair = occupations["repair"]
    sound = repair.is_null().to_numpy(writable=True)
    sound[~sound] = repair.drop_nulls().is_in(["flicker", *repairs]).to_numpy()
    return sound


def observe(
    runs: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    railway: Railway,
    zero: datetime,
) -> tuple[Network, Observed] | None:
    """Of the runs over two circuits or more, on routes whose lengths are known; None if none."""
    held = occupations["run_id", "step", "circuit", "repair", "occupied_at", "cleared_at"]
    held = held.drop_nulls(("run_id", "step", "occupied_at"))
    on_s = seconds_of(held["occupied_at"], zero) - railway.detection.occupy_delay_s
    off_s = seconds_of(held["cleared_at"], zero)
    spans = _spans(runs, held, on_s, off_s, railway)
    if spans.is_empty():
        return None
    trains = trains_of(spans)
    network = Network(railway, trains.paths)
    entered_s = np.where(as_logged(held, "tail", "exit"), on_s, np.nan)
    cleared_s = np.where(as_logged(held, "entry"), off_s, np.nan)
    on_s, off_s, entered_s, cleared_s = by_step(spans, held, on_s, off_s, entered_s, cleared_s)
    # Stop events give no entries but those estimated between the stops, and those must do.
    unlogged = np.isnan(entered_s).all(axis=1)
    entered_s[unlogged] = on_s[unlogged]
    trains.order_s[:] = on_s
    left_s = seconds_of(stops["departed_at"], zero)
    calls, left_s = by_step(spans, stops, np.ones(stops.height), left_s)
    _pin_departures(network, trains, ~np.isnan(calls), left_s, off_s)
    ahead = _track_ahead(network, trains, on_s, off_s)
    return network, Observed(trains, entered_s, cleared_s, *ahead)


def _spans(
    runs: pl.DataFrame, held: pl.DataFrame, on_s: Floats, off_s: Floats, railway: Railway
) -> pl.DataFrame:
    """A row for each train. One follows another whose last circuit passed straight to it."""
    usual_m = railway.train.length_m
    differs = (pl.col("length_m") / usual_m - 1).abs() > _OTHER_LENGTH
    length_m = pl.when(differs).then((pl.col("length_m") / _LENGTH_STEP_M).round() * _LENGTH_STEP_M)
    reversing = [r.name for r in railway.track.routes if any(c.reverses for c in r.circuits)]
    own = pl.when(~pl.col("route").is_in(reversing)).then(length_m.clip(_LENGTH_STEP_M / 2))
    measured = [route.name for route in railway.track.routes if route.measured]
    known = runs.filter(pl.col("route").is_in(measured)).select("run_id", "route", length_m=own)
    (run, run_ids), step = numbered(held["run_id"]), held["step"].to_numpy()
    order = by_group_and_time(run, step)
    starts = np.searchsorted(run[order], np.arange(len(run_ids) + 1))
    first, last = order[starts[:-1]], order[starts[1:] - 1]
    ends = {
        "run_id": run_ids,
        "first": step[first],
        "last": step[last],
        "due_s": on_s[first],
        "begins": held["circuit"].gather(first),
        "ends": held["circuit"].gather(last),
        "ended_s": off_s[last] - railway.detection.occupy_delay_s,
    }
    spans = (
        pl.DataFrame(ends, nan_to_null=True)
        .join(known, "run_id")
        .filter(pl.col("first") < pl.col("last"))
        .sort("due_s", "run_id")
        .with_columns(row=pl.int_range(pl.len()))
    )
    before = spans.select(begins="ends", due_s="ended_s", follows="row")
    before = before.unique(("begins", "due_s"), keep="none")
    spans = spans.join(before, ("begins", "due_s"), how="left", maintain_order="left")
    linked = (pl.col("follows") < pl.col("row")) & pl.col("follows").is_first_distinct()
    return spans.with_columns(follows=pl.when(linked).then("follows").otherwise(-1))


def _pin_departures(
    network: Network, trains: Trains, calls: Flags, left_s: Floats, off_s: Floats
) -> None:
    """A train also stands wherever it reverses or turns. It has left before its tail is clear."""
    can = ~np.isnan(network.by_step(trains, network.stands[trains.path].astype(float)))
    stands = (calls & can) | trains.turning(network.railway.track)
    next_s = np.column_stack((trains.order_s[:, 1:], off_s[:, -1]))
    left_s = np.where(np.isnan(left_s), np.fmin(next_s, off_s) - 10, left_s)
    trains.dwells_s[stands] = 0.0
    trains.earliest_s[stands] = np.nan_to_num(left_s - trains.due_s[:, None])[stands]
    ends = np.flatnonzero(trains.of_path(lambda path: path.to_rest))
    trains.earliest_s[ends, trains.last_step[ends]] = np.nan


def _track_ahead(
    network: Network, trains: Trains, on_s: Floats, off_s: Floats
) -> tuple[Integers, Integers, Floats, Floats]:
    """The last four fields of `Observed`. A circuit was released by its entry at the latest."""
    signalling, courses = network.railway.signalling, network.line.courses
    numbers = {name: n for n, name in enumerate(network.railway.track.circuit_names)}
    circuit, way = np.zeros((2, len(courses), network.steps), np.int64)
    for n, laid in enumerate(courses):
        circuit[n, : len(laid.route.circuits)] = [numbers[c.name] for c in laid.route.circuits]
        way[n, laid.cells["step"]] = laid.cells["way"]
    circuit, way, seen_s = circuit[trains.path].ravel(), way[trains.path].ravel(), on_s.ravel()
    cells, before = np.flatnonzero(~np.isnan(seen_s)), np.full(on_s.shape, -1)
    before.ravel()[cells] = np.append(cells, -1)[rows_before(circuit[cells], seen_s[cells])]
    ahead = before // network.steps
    ahead_step = before - ahead * network.steps
    none = (before < 0) | (ahead == np.arange(len(trains))[:, None])
    none |= ahead == trains.follows[:, None]
    free_s = off_s.take(before) + signalling.release_s
    if way.any():
        own, lay = way.reshape(on_s.shape), way.take(before)
        free_s += signalling.route_setting_s * ((own != lay) & (own != 0) & (lay != 0))
    free_s = np.minimum(free_s, on_s)
    ahead[none], ahead_step[none], free_s[none | np.isnan(free_s)] = -1, -1, -np.inf
    return ahead, ahead_step, free_s, _by_cell(network, trains, free_s)


def _by_cell(network: Network, trains: Trains, free_s: Floats) -> Floats:
    """No log shows a slice of moving block, so the tail is taken to cross a circuit evenly."""
    steps = network.cell_steps[trains.path]
    by_cell_s = np.take_along_axis(free_s, steps, 1)
    if network.cell_steps.shape[1] <= network.steps:
        return by_cell_s
    shares = np.ones(network.cell_steps.shape)
    for n, laid in enumerate(network.line.courses):
        own = laid.cells["step"]
        first, end = np.searchsorted(own, own), np.searchsorted(own, own, "right")
        shares[n, : len(own)] = (np.arange(len(own)) + 1 - first) / (end - first)
    before_s = np.take_along_axis(free_s, (steps - 1).clip(0), 1)
    known = np.isfinite(before_s) & (before_s < by_cell_s)
    short_s = np.subtract(by_cell_s, before_s, where=known, out=np.zeros(steps.shape))
    return np.asarray(by_cell_s - short_s * (1 - shares[trains.path]))
