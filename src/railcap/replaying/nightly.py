"""One service day explained: its trains fitted, replayed as run, and held against the log."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.replaying.days import Day
from railcap.replaying.dwells import with_needed_dwells
from railcap.replaying.fitting import fit_trains
from railcap.replaying.incidents import DELAYED_S, Incident, costs, find_incidents
from railcap.replaying.network import Journeys, Network
from railcap.replaying.observed import Observed, observe, with_stopping_points
from railcap.replaying.waits import Cause, Waits, behind_it, find_waits, first_causes
from railcap.warehouse.tables.replay import REPLAY_CHECKS

HINDERED_LIMITS = 3  # times the limit, for the hindered trains alone
_FEW = 5


def explain_day(
    runs: pl.DataFrame,
    occupations: pl.DataFrame,
    stops: pl.DataFrame,
    railway: Railway,
    service_date: date,
    zero: datetime,
    limit_s: float,
) -> tuple[pl.DataFrame, ...]:
    """The rows of delays, waits, incidents, replay_checks, fitted_runs and fitted_stops."""
    placed = with_stopping_points(railway, stops.rename({"platform": "circuit"}))
    try:
        if observed := observe(runs, occupations, stops, placed, zero):
            return _explained(*observed, service_date, zero, limit_s)
        doubt = "No train was followed along a route whose lengths are all in the track file."
    except InputError as error:
        doubt = f"Its trains cannot be simulated. {error}"
    none = pl.DataFrame()
    return none, none, none, _check_row(0, 0, *[None] * 4, doubt), none, none


def _explained(
    network: Network, seen: Observed, service_date: date, zero: datetime, limit_s: float
) -> tuple[pl.DataFrame, ...]:
    fit = fit_trains(network, seen)
    trains, held = with_needed_dwells(network, seen, fit)
    railway = network.railway
    if (delay_s := round(fit.clear_delay_s, 1)) != railway.detection.clear_delay_s:
        railway = replace(railway, detection=replace(railway.detection, clear_delay_s=delay_s))
        network = Network(railway, trains.paths)
    day = Day(service_date, zero, railway, trains)
    knock_on_s, waits, late_in = _knock_on(network, day, seen, fit.hindered | held.any(axis=1))
    # A train that nothing hindered on its way in was due when it was seen to enter.
    due_s = np.where(late_in, np.minimum(trains.due_s, seen.trains.due_s), seen.trains.due_s)
    journey_s = trains.order_s[np.arange(len(trains)), trains.last_step] - due_s
    as_run = network.together(trains, "observed")
    check = _check(day, seen, as_run, journey_s, knock_on_s, limit_s)
    if not (sound := check["sound"].item()):
        knock_on_s[:] = np.nan
        waits = Waits(*(column[:0] for column in vars(waits).values()))
    incidents = find_incidents(network, trains)
    began_s = [
        float((fit.arrived_s if each.is_dwell else trains.order_s)[each.row, each.steps[0]])
        for each in incidents
    ]
    behind = seen.ahead[waits.row, waits.step]
    starts = [
        (Cause(each.row, each.row, each.steps[0], at_s), sum(each.excess_s))
        for each, at_s in zip(incidents, began_s, strict=True)
    ]
    wait_rows = _wait_rows(day, waits, behind, first_causes(waits, behind, starts))
    touched = [
        behind_it(waits, behind, trains.follows, each.row, at_s)
        for each, at_s in zip(incidents, began_s, strict=True)
    ]
    cost = costs(network, trains, incidents, touched) if sound else [(None, None)] * len(incidents)
    return (
        _delay_rows(day, due_s, journey_s, knock_on_s, wait_rows),
        wait_rows,
        _incident_rows(day, incidents, began_s, cost),
        check,
        *day.rows(held),
    )


def _knock_on(
    network: Network, day: Day, seen: Observed, hindered: Flags
) -> tuple[Floats, Waits, Flags]:
    """By train; the waits; and by train, whether it was hindered before it entered.

    Both runs are simulated, so that the model's own error drops out of their difference.
    """
    rows = np.flatnonzero(hindered)
    trains = day.trains.only(rows)
    behind, alone = network.alone(trains, seen.free_s[rows], blocking=True), network.alone(trains)
    knock_on_s, late_in = np.zeros(len(hindered)), np.zeros(len(hindered), bool)
    knock_on_s[rows] = (behind.journey_s - alone.journey_s).clip(0)
    late_in[rows] = behind.occupied_s[:, 0] > alone.occupied_s[:, 0] + 0.05
    waits = find_waits(network, behind, alone)
    return knock_on_s, replace(waits, row=rows[waits.row]), late_in


def _check(
    day: Day,
    seen: Observed,
    as_run: Journeys,
    journey_s: Floats,
    knock_on_s: Floats,
    limit_s: float,
) -> pl.DataFrame:
    errors_s = as_run.occupied_s - seen.entered_s
    hindered = knock_on_s >= DELAYED_S
    error_s, hindered_s = (_mean(abs(own)) for own in (errors_s, errors_s[hindered]))
    doubt = None
    if (error_s or 0) > limit_s:
        doubt = f"The replay misses the log by {error_s:.1f} s on average, and {limit_s:g} s is "
    elif hindered.sum() >= _FEW and (hindered_s or 0) > HINDERED_LIMITS * limit_s:
        allowed_s = HINDERED_LIMITS * limit_s
        doubt = f"The replay misses hindered trains by {hindered_s:.1f} s, and {allowed_s:g} s is "
    if doubt:
        doubt += f"allowed. {_diagnosis(day, errors_s)}"
    means_s = _mean(journey_s), _mean(as_run.journey_s)
    return _check_row(len(hindered), int(hindered.sum()), *means_s, error_s, hindered_s, doubt)


def _diagnosis(day: Day, errors_s: Floats) -> str:
    """Names the circuit in which replay and log part the most."""
    jumps_s = np.diff(errors_s, axis=1)
    there = np.nonzero(~np.isnan(jumps_s))
    jumps = day.places(*there).with_columns(jump_s=jumps_s[there]).group_by("circuit")
    worst = jumps.agg(pl.col("jump_s").mean(), size=pl.col("jump_s").abs().sum())
    if worst.is_empty():
        return "The log has too few sound passings to say where."
    circuit, jump_s, _ = worst.sort("size", "circuit").row(-1)
    return (
        f"They part most in {circuit}, where replayed trains take {abs(jump_s):.1f} s "
        f"{'longer' if jump_s > 0 else 'less'} on average. Check the length, the limit and the "
        "signals there, and that `signalling` is the line's."
    )


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return round(float(known.mean()), 2) if known.size else None


def _check_row(*values: object) -> pl.DataFrame:
    names = (name for name in REPLAY_CHECKS.schema if name not in ("service_date", "sound"))
    row = dict(zip(names, values, strict=True))
    return pl.DataFrame([row | {"sound": row["doubt"] is None}])


def _wait_rows(day: Day, waits: Waits, behind: Integers, causes: list[Cause]) -> pl.DataFrame:
    first, at_row, at_step = np.array([cause[:3] for cause in causes], np.int64).reshape(-1, 3).T
    began = day.places(at_row, at_step).select(pl.coalesce("station", "circuit")).to_series()
    return day.places(waits.row, waits.step).select(
        "run_id",
        "circuit",
        station="next_station",
        needed_at=day.instants(waits.needed_s),
        released_at=day.instants(waits.freed_s),
        lost_s=waits.lost_s.round(2),
        behind_run_id=day.run_ids.gather(behind),
        cause_run_id=day.run_ids.gather(first),
        cause_place=began,
        incident_at=day.instants([cause.incident_s for cause in causes]),
    )


def _delay_rows(
    day: Day, due_s: Floats, journey_s: Floats, knock_on_s: Floats, waits: pl.DataFrame
) -> pl.DataFrame:
    delays = day.origins().select(
        "run_id",
        "route",
        due_at=day.instants(due_s),
        journey_s=journey_s.round(2),
        alone_s=(journey_s.round(2) - knock_on_s.round(2)).round(2),
        knock_on_s=knock_on_s.round(2),
    )
    worst = waits.sort("lost_s", maintain_order=True).unique("run_id", keep="last")
    return delays.fill_nan(None).join(worst, "run_id", how="left")


def _incident_rows(
    day: Day,
    incidents: list[Incident],
    began_s: list[float],
    cost: Sequence[tuple[int | None, float | None]],
) -> pl.DataFrame:
    rows, steps = np.array([(i.row, i.steps[0]) for i in incidents], np.int64).reshape(-1, 2).T
    is_dwell = pl.Series([each.is_dwell for each in incidents], dtype=pl.Boolean)
    return day.places(rows, steps).with_columns(
        kind=pl.when(is_dwell).then(pl.lit("dwell")).otherwise(pl.lit("slow")),
        station=pl.when(is_dwell).then("station"),
        started_at=day.instants(np.array(began_s)),
        primary_s=np.round([sum(each.excess_s) for each in incidents], 1),
        trains_delayed=pl.Series([count for count, _ in cost], dtype=pl.Int64),
        knock_on_s=pl.Series([cost_s for _, cost_s in cost], dtype=pl.Float64).round(1),
    )


def rank_causes(waits: pl.LazyFrame, days: int) -> pl.DataFrame:
    """The rows of `delay_causes`."""
    lost_s, incident = pl.col("lost_s").sort(), pl.col("incident_at").is_not_null()
    places = waits.group_by(place="cause_place").agg(
        knock_on_s=lost_s.sum().round(1),
        from_incidents_s=pl.col("lost_s").filter(incident).sort().sum().round(1),
        incidents=pl.struct("cause_run_id", "incident_at").filter(incident).n_unique(),
        trains_delayed=pl.col("run_id").n_unique(),
    )
    ranked = places.sort("knock_on_s", "place", descending=[True, False]).collect()
    return ranked.with_columns(
        rank=pl.int_range(1, pl.len() + 1),
        share_pct=(100 * pl.col("knock_on_s") / pl.col("knock_on_s").sum()).round(1),
        days=days,
    )
