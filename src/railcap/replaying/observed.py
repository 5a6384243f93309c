"""What the log shows of each run, and of the track ahead of it, as arrays."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers, by_group_and_time
from railcap.railway.railway import Railway
from railcap.railway.track import Route, Track
from railcap.replaying.network import Network
from railcap.replaying.trains import Path, Trains
from railcap.warehouse.instants import seconds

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


def by_step(trains: Trains, spans: pl.DataFrame, rows: pl.DataFrame, *values: pl.Expr) -> Floats:
    """By value, train and step, from rows with a `run_id` and a `step`; NaN where there is none."""
    names = [f"value_{n}" for n in range(len(values))]
    rows = rows.select("run_id", "step", **dict(zip(names, values, strict=True)))
    rows = rows.join(spans.select("run_id", "row", "first", "last"), "run_id").drop("run_id")
    rows = rows.filter(pl.col("step").is_between("first", "last"))
    arrays = np.full((len(values), *trains.dwells_s.shape), np.nan)
    place = rows["row"].to_numpy(), (rows["step"] - rows["first"]).to_numpy()
    for array, name in zip(arrays, names, strict=True):
        array[place] = rows[name].to_numpy()
    return arrays


def observe(
    runs: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    railway: Railway,
    zero: datetime,
) -> tuple[Network, Observed] | None:
    """Of the runs over two circuits or more, on routes whose lengths are known; None if none."""
    held = occupations.select(
        "run_id",
        "step",
        "circuit",
        "repair",
        on_s=seconds("occupied_at", zero) - railway.detection.occupy_delay_s,
        off_s=seconds("cleared_at", zero),
    ).drop_nulls(("run_id", "step", "on_s"))
    spans = _spans(runs, held, railway)
    if spans.is_empty():
        return None
    trains = trains_of(spans)
    network = Network(railway, trains.paths)
    repair = pl.col("repair").fill_null("flicker")
    logged = repair.is_in(["flicker", "tail", "exit"])
    on_s, off_s, entered_s, cleared_s = by_step(
        trains,
        spans,
        held,
        pl.col("on_s"),
        pl.col("off_s"),
        pl.when(logged).then("on_s"),
        pl.when(repair.is_in(["flicker", "entry"])).then("off_s"),
    )
    # Stop events give no entries but those estimated between the stops, and those must do.
    unlogged = np.isnan(entered_s).all(axis=1)
    entered_s[unlogged] = on_s[unlogged]
    trains.order_s[:] = on_s
    calls, left_s = by_step(trains, spans, stops, pl.col("step"), seconds("departed_at", zero))
    _pin_departures(network, trains, ~np.isnan(calls), left_s, off_s)
    ahead = _track_ahead(network, trains, on_s, off_s)
    return network, Observed(trains, entered_s, cleared_s, *ahead)


def _spans(runs: pl.DataFrame, held: pl.DataFrame, railway: Railway) -> pl.DataFrame:
    """A row for each train. One follows another whose last circuit passed straight to it."""
    usual_m = railway.train.length_m
    differs = (pl.col("length_m") / usual_m - 1).abs() > _OTHER_LENGTH
    length_m = pl.when(differs).then((pl.col("length_m") / _LENGTH_STEP_M).round() * _LENGTH_STEP_M)
    reversing = [r.name for r in railway.track.routes if any(c.reverses for c in r.circuits)]
    own = pl.when(~pl.col("route").is_in(reversing)).then(length_m.clip(_LENGTH_STEP_M / 2))
    measured = [route.name for route in railway.track.routes if route.measured]
    known = runs.filter(pl.col("route").is_in(measured)).select("run_id", "route", length_m=own)
    first, last = pl.col("step").arg_min(), pl.col("step").arg_max()
    spans = (
        held.group_by("run_id")
        .agg(
            first=pl.col("step").min(),
            last=pl.col("step").max(),
            due_s=pl.col("on_s").get(first),
            begins=pl.col("circuit").get(first),
            ends=pl.col("circuit").get(last),
            ended_s=pl.col("off_s").get(last) - railway.detection.occupy_delay_s,
        )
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
    rows, steps = np.nonzero(~np.isnan(on_s))
    circuits = circuit[trains.path[rows], steps]
    order = by_group_and_time(circuits, on_s[rows, steps])
    rows, steps, circuits = rows[order], steps[order], circuits[order]
    other = (rows[1:] != rows[:-1]) & (trains.follows[rows[1:]] != rows[:-1])
    second = np.flatnonzero((circuits[1:] == circuits[:-1]) & other) + 1
    own, before = (rows[second], steps[second]), (rows[second - 1], steps[second - 1])
    ways = [way[trains.path[each[0]], each[1]] for each in (own, before)]
    moves = (ways[0] != ways[1]) & (ways[0] != 0) & (ways[1] != 0)
    released_s = off_s[before] + signalling.release_s + signalling.route_setting_s * moves
    (ahead, ahead_step), free_s = np.full((2, *on_s.shape), -1), np.full(on_s.shape, -np.inf)
    ahead[own], ahead_step[own] = before
    free_s[own] = np.nan_to_num(np.minimum(released_s, on_s[own]), nan=-np.inf)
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
