"""Synthetic logs: what a recorder would write of simulated traffic, and the truth behind it."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from math import inf
from pathlib import Path

import numpy as np
import polars as pl

from railcap.arrays import Floats, Integers
from railcap.project.synth import SynthSettings, TurnSettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.codes import SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.simulator.course import Course, course
from railcap.simulator.synthetic_traffic import Trains, draw_day, require_size, turns_of
from railcap.simulator.traffic import PRECEDENCE_S, Dispatching, Driving, Line
from railcap.warehouse.schema import INSTANT

STAMP_US = 10_000  # the recorder's resolution

_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class SyntheticLog:
    """Instants are UTC. The last two are the truth, with the columns of the warehouse's tables."""

    events: pl.DataFrame  # service_date, logged_at, element, kind, value
    occupations: pl.DataFrame  # as logged, with the detection delays; and the run's `hindered`
    stops: pl.DataFrame  # and `planned_dwell_s`, which is less where it was held


def synthesise(railway: Railway, periods: Periods, settings: SynthSettings) -> SyntheticLog:
    """`SynthSettings()` is a day of light traffic on every route."""
    days = [settings.first_day + timedelta(days=n) for n in range(settings.days)]
    require_size(railway, periods.clock, settings, days)
    trains = Trains.in_order(
        [part for day in days for part in draw_day(railway, periods, settings, day)]
    )
    turns, outward = turns_of(settings.flows_on(railway))
    line = Line([_course(railway, turns, outward, n) for n in range(len(turns))])
    trains, dispatching = _with_returns(line, trains, turns, outward)
    zero_s = periods.clock.day(days[0]).start.timestamp()
    traffic = line.run(
        trains.start_s - zero_s,
        trains.dwells_s,
        course=trains.turn,
        driving=Driving(*trains.driving.T),
        dispatching=dispatching,
    )
    runs = (
        pl.DataFrame({"day": trains.day, "turn": trains.turn, "hindered": traffic.hindered})
        .with_columns(service_date=(pl.col("day") - _ORDINAL_OF_1970).cast(pl.Date))
        .with_columns(
            run_id=pl.format("{}-{}", "service_date", pl.int_range(1, pl.len() + 1).over("day"))
        )
    )
    places = pl.DataFrame(
        [
            (n, laid.route.name, step, c.name, c.station)
            for n, laid in enumerate(line.courses)
            for step, c in enumerate(laid.route.circuits)
        ],
        schema={"turn": int, "route": str, "step": int, "circuit": str, "station": str},
        orient="row",
    )
    platforms = places.drop_nulls("station").with_columns(
        column=pl.int_range(pl.len()).over("turn")
    )

    def instant(column: str, delay_s: float = 0.0, resolution_us: int = 1) -> pl.Expr:
        ticks = ((pl.col(column) + delay_s) * (1e6 / resolution_us)).round().cast(pl.Int64)
        return (ticks * resolution_us + int(zero_s) * 1_000_000).cast(INSTANT)

    keys = ("service_date", "run_id", "route", "step")
    occupations = _rows(
        runs,
        places.with_columns(column="step"),
        first_s=traffic.occupied_s,
        last_s=traffic.cleared_s,
    ).select(
        *keys,
        "circuit",
        "hindered",
        occupied_at=instant("first_s", railway.detection.occupy_delay_s, STAMP_US),
        cleared_at=instant("last_s", railway.detection.clear_delay_s, STAMP_US),
    )
    stops = _rows(
        runs,
        platforms,
        first_s=traffic.arrived_s,
        last_s=traffic.departed_s,
        planned_dwell_s=trains.dwells_s,
    ).select(
        *keys,
        "station",
        "planned_dwell_s",
        platform="circuit",
        arrived_at=instant("first_s"),
        departed_at=instant("last_s"),
        dwell_s=pl.col("last_s") - pl.col("first_s"),
    )
    return SyntheticLog(_events(occupations, railway, periods.clock, days), occupations, stops)


def _course(railway: Railway, turns: list[TurnSettings], outward: Integers, n: int) -> Course:
    """A vehicle stands between its two runs where the one ends in the other's first circuit."""
    route, out = railway.track.route(turns[n].route), turns[outward[n] if outward[n] >= 0 else n]
    ends = railway.track.route(out.route).circuits[-1].name
    stands = bool(out.returns and railway.track.route(out.returns).circuits[0].name == ends)
    return course(
        railway,
        route,
        train=turns[n].train,
        origin=0 if stands and outward[n] >= 0 else None,
        terminus=len(route.circuits) - 1 if stands and outward[n] < 0 else None,
    )


def _with_returns(
    line: Line, trains: Trains, turns: list[TurnSettings], outward: Integers
) -> tuple[Trains, Dispatching]:
    """Each return is due a layover after its outward run ends on average, when that runs alone."""
    start_s = trains.start_s.copy()
    for back in np.flatnonzero(outward >= 0):
        out, returning = trains.turn == outward[back], trains.turn == back
        if not out.any():
            continue
        if line.courses[back].constants["starts_at_rest"][0]:
            for rows, laid, end in ((out, outward[back], -1), (returning, back, 0)):
                route = line.courses[laid].route
                if route.circuits[end].station:  # the layover stands for both dwells
                    trains.dwells_s[rows, end % len(route.platforms)] = 0.0
        alone = line.run([0.0], trains.dwells_s[out].mean(axis=0), course=outward[back])
        later_s = np.nanmax(alone.cleared_s) + turns[back].layover_s
        start_s[returning] = trains.planned_s[returning] + later_s
    trains, follows = trains.at(start_s), np.full(len(start_s), -1)
    for back in np.flatnonzero(outward >= 0):
        follows[trains.turn == back] = np.flatnonzero(trains.turn == outward[back])
    follows[follows > np.arange(len(follows))] = -1
    precedence_s = PRECEDENCE_S * np.array([turn.priority for turn in turns])[trains.turn]
    turn_s = np.array([laid.train.reversal_s for laid in line.courses])[trains.turn]
    return trains, Dispatching(None, precedence_s, follows, turn_s)


def _rows(runs: pl.DataFrame, places: pl.DataFrame, **values: Floats) -> pl.DataFrame:
    """A row for each train and column of the arrays in which `first_s` has a time."""
    train, column = np.nonzero(~np.isnan(values["first_s"]))
    cells = {name: array[train, column] for name, array in values.items()}
    rows = runs[train].with_columns(column=column, **cells)
    return rows.join(places, on=("turn", "column"), maintain_order="left")


def _events(
    occupations: pl.DataFrame, railway: Railway, clock: Clock, days: list[date]
) -> pl.DataFrame:
    spells = _spells(occupations)
    parts = [
        spells.select(
            logged_at=column, element="circuit", kind=pl.lit("circuit"), value=pl.lit(value)
        )
        for column, value in (("cleared_at", "clear"), ("occupied_at", "occupied"))
    ]
    if isinstance(railway.signalling, SpeedCodes):
        parts += _code_changes(spells, railway.signalling)
    events = pl.concat(parts).sort("logged_at", maintain_order=True)
    turnovers = pl.Series([clock.day(day).start for day in days[1:]], dtype=INSTANT)
    day = turnovers.search_sorted(events["logged_at"], side="right")
    return events.insert_column(0, pl.Series("service_date", days).gather(day))


def _spells(occupations: pl.DataFrame) -> pl.DataFrame:
    """A circuit on which a train stands while it reverses is occupied once, not twice."""
    rows = occupations.select("circuit", "occupied_at", "cleared_at").sort("circuit", "occupied_at")
    begins = (pl.col("circuit") != pl.col("circuit").shift()) | (
        pl.col("occupied_at") > pl.col("cleared_at").shift()
    )
    return (
        rows.group_by(spell=begins.fill_null(True).cum_sum(), maintain_order=True)
        .agg(pl.col("circuit", "occupied_at").first(), pl.col("cleared_at").max())
        .drop("spell")
    )


def _code_changes(spells: pl.DataFrame, atp: SpeedCodes) -> Iterator[pl.DataFrame]:
    """A code falls when a circuit ahead is occupied, and rises a code delay after it clears."""
    delay_us = round(atp.release_s * 1e6 / STAMP_US) * STAMP_US
    held_us = {
        name: (rows["occupied_at"].dt.epoch().to_numpy(), rows["cleared_at"].dt.epoch().to_numpy())
        for (name,), rows in spells.partition_by("circuit", as_dict=True).items()
    }
    for circuit, clear in atp.table.clear.items():
        causes = [
            (row[circuit], held_us[name][0], held_us[name][1] + delay_us)
            for name, row in atp.table.behind.items()
            if circuit in row and name in held_us and row[circuit] != clear
        ]
        if not causes:
            continue
        times_us = np.unique(np.concatenate([times for _, *both in causes for times in both]))
        speeds = np.full((len(times_us) + 1, 2), (clear.ceiling_kmh, clear.target_kmh))
        for code, from_us, until_us in causes:
            begun, over = (np.searchsorted(us, times_us, "right") for us in (from_us, until_us))
            imposed = np.where((begun > over)[:, None], (code.ceiling_kmh, code.target_kmh), inf)
            speeds[1:] = np.minimum(speeds[1:], imposed)
        changes = (speeds[1:] != speeds[:-1]).any(axis=1)
        codes, which = np.unique(speeds[1:][changes] @ (1, 1j), return_inverse=True)
        names = pl.Series([str(SpeedCode(code.real, code.imag)) for code in codes], dtype=pl.String)
        yield pl.DataFrame({"logged_at": times_us[changes]}).select(
            pl.col("logged_at").cast(INSTANT),
            element=pl.lit(circuit),
            kind=pl.lit("code"),
            value=names.gather(which),
        )


def write_logs(events: pl.DataFrame, clock: Clock, folder: Path) -> list[Path]:
    """One gzip CSV for each service day, in local time. The same events give the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    local = pl.col("logged_at").dt.convert_time_zone(clock.timezone).dt.replace_time_zone(None)
    paths = []
    for (day,), rows in events.partition_by("service_date", as_dict=True).items():
        rows = rows.select(timestamp=local, circuit="element", state="value")
        text = rows.write_csv(datetime_format="%Y-%m-%d %H:%M:%S%.3f")
        path, partial = folder / f"synthetic-{day}.csv.gz", folder / f".synthetic-{day}.partial"
        with partial.open("wb") as file, gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            packed.write(text.encode())
        paths.append(partial.replace(path))
    return paths
