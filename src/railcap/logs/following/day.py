"""One service day, from its events and those around it to its tables."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following import doubts
from railcap.logs.following.evidence import NONE
from railcap.logs.following.explanations import LONGEST_STAND_S
from railcap.logs.following.followed import Followed, follow_window, within
from railcap.logs.following.health import HELD, OUT_OF_TURN, circuit_health, coverage
from railcap.logs.following.layout import lay_out
from railcap.logs.following.outages import outages_within
from railcap.logs.following.series import either, following, labels
from railcap.logs.run_ids import run_ids
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock
from railcap.railway.track import Detection, Track
from railcap.warehouse.instants import instants_of


class Day(NamedTuple):
    runs: pl.DataFrame
    occupations: pl.DataFrame
    stops: pl.DataFrame
    outages: pl.DataFrame
    circuit_health: pl.DataFrame
    coverage: pl.DataFrame


def follow_day(
    events: pl.DataFrame,
    service_date: date,
    clock: Clock,
    track: Track,
    train_length_m: float,
    detection: Detection,
    following: FollowingSettings,
) -> Day:
    """The runs that began on a service day. `events` are in time order, and reach beyond it.

    They are circuits' states or a describer's steps; the kind of which the day has more is read.
    """
    layout, day = lay_out(track), clock.day(service_date)
    first, end = events["logged_at"].search_sorted(pl.Series([day.start, day.end]), "left")
    states, steps = events["kind"] == "circuit", events["kind"] == "step"
    described = steps[first:end].sum() > states[first:end].sum()
    read = steps if described else states
    circuit = layout.numbers(events["element"], read)
    followed = follow_window(
        events, circuit, day, layout, train_length_m, detection, following, described
    )
    log, logged = followed.log, followed.logged
    shares = doubts.occupied_shares(log, layout, day) * (not described)
    swapped = doubts.states_swapped(shares, logged, followed.runs, followed.rows)
    if swapped:
        nothing = np.full_like(followed.shunting, NONE)
        followed = replace(followed, ours=np.zeros_like(followed.ours), shunting=nothing)
    no_train = np.flatnonzero(within(log.entry_s, day) & (swapped | ~logged.explained))

    run_table = _runs(followed, events["train_number"], service_date, clock)
    occupations = _occupations(followed, run_table, no_train)
    silences = outages_within(followed.outages, day)
    repeated = circuit[followed.repeats[(followed.repeats >= first) & (followed.repeats < end)]]
    circuit = circuit[first:end]
    foreign = events["element"][first:end].filter(read[first:end] & pl.Series(circuit == NONE))
    counted = _faults(followed) | {
        "events": circuit[circuit != NONE],
        "repeated_rows": repeated[repeated != NONE],
        "unexplained": log.circuit[no_train[followed.shunting[no_train] == NONE]],
    }
    health = circuit_health(layout, counted, shares, swapped, foreign, following.suspect_pct)
    misplaced = (health["finding"] == OUT_OF_TURN).fill_null(False).to_numpy()
    stops = _stops(followed, run_table, misplaced)
    run_table = run_table.filter(followed.ours)
    summary = coverage(
        end - first,
        run_table,
        _cut_in_two(followed),
        occupations,
        stops,
        silences,
        health,
        shunting_moves=int((followed.shunting[no_train] == no_train).sum()),
    )
    return Day(run_table, occupations, stops, silences, health, summary)


def _numbers(values: Floats) -> pl.Series:
    return pl.Series(values, nan_to_null=True)


def _runs(followed: Followed, numbers: pl.Series, service_date: date, clock: Clock) -> pl.DataFrame:
    """All runs of the window, so that a run's number is its row."""
    layout, runs, (entry_s, exit_s) = followed.layout, followed.runs, followed.times
    table = pl.DataFrame(
        {
            "route": layout.route_names.gather(layout.route[runs.first_place]),
            "train_number": _train_numbers(followed, numbers),
            "seen_at": instants_of(followed.log.seen_s[runs.first_occupation]),
            "started_at": instants_of(entry_s[runs.first]),
            "ended_at": instants_of(exit_s[runs.last]),
            "whole": runs.whole(layout),
            "doubt": labels((followed.cut[0] | followed.cut[1], "outage")),
            "length_m": _numbers(followed.lengths.shown_m).round(1),
            "ours": followed.ours,
        }
    )
    return table.with_columns(run_ids(table, service_date, clock, "ours")).drop("seen_at", "ours")


def _train_numbers(followed: Followed, numbers: pl.Series) -> pl.Series:
    """The first number logged for each run."""
    runs = followed.runs
    row = np.full(len(runs.first_occupation), np.nan)
    if numbers.count():
        rows = np.flatnonzero((runs.occupation != NONE) & ~followed.taken_over)[::-1]
        event = followed.log.row[runs.occupation[rows]]
        numbered = numbers.is_not_null().to_numpy()[event]
        row[runs.run[rows[numbered]]] = event[numbered]
    return numbers.gather(_numbers(row).cast(pl.Int64))


def _cut_in_two(followed: Followed) -> int:
    """How many trains may be two runs: one that ends in an outage, and one that begins in it."""
    layout, runs, (cut_start, cut_end) = followed.layout, followed.runs, followed.cut
    begun = cut_start & (layout.step[runs.first_place] > 0)
    ended = cut_end & (layout.steps_left[runs.last_place] > 0)
    return min(int(cut[followed.ours].sum()) for cut in (begun, ended))


def _placed(followed: Followed, run_table: pl.DataFrame, rows: Integers) -> pl.DataFrame:
    layout, place = followed.layout, followed.runs.place[rows]
    return run_table.select("run_id", "route")[followed.runs.run[rows]].with_columns(
        step=layout.step[place], circuit=layout.circuit_names.gather(layout.circuit[place])
    )


def _missed(followed: Followed) -> tuple[Flags, Flags]:
    """The rows whose entry, and whose exit, the log should have had but has not."""
    logged = followed.logged
    no_exit = np.isnan(logged.exit_s) & ~np.isnan(followed.times[1]) & (not followed.heads_only)
    return np.isnan(logged.entry_s) & ~logged.borrowed, no_exit & ~logged.borrowed


def _occupations(followed: Followed, run_table: pl.DataFrame, no_train: Integers) -> pl.DataFrame:
    logged, log, rows = followed.logged, followed.log, np.flatnonzero(followed.rows)
    entry_s, exit_s = (times[rows] for times in followed.times)
    no_entry, no_exit = (missed[rows] for missed in _missed(followed))
    no_tail = np.full(len(rows), followed.heads_only)
    repair = labels(
        ((followed.taken_over | logged.parted | (logged.handed_on != NONE))[rows], "turnround"),
        (logged.borrowed[rows], "estimated"),
        (no_entry & (no_exit | no_tail), "both"),
        (no_entry, "entry"),
        (no_exit, "exit"),
        (no_tail, "tail"),
        (logged.flickered[rows], "flicker"),
    )
    of_trains = _placed(followed, run_table, rows).with_columns(
        occupied_at=instants_of(entry_s),
        cleared_at=instants_of(exit_s),
        inferred=repair.is_not_null(),
        repair=repair,
        shunting=False,
    )
    no_train = no_train[np.argsort(log.entry_s[no_train], kind="stable")]
    others = pl.DataFrame(
        {
            "circuit": followed.layout.circuit_names.gather(log.circuit[no_train]),
            "occupied_at": instants_of(log.entry_s[no_train]),
            "cleared_at": instants_of(log.exit_s[no_train]),
            "inferred": np.zeros(len(no_train), dtype=np.bool_),
            "shunting": followed.shunting[no_train] != NONE,
        }
    )
    return pl.concat([of_trains, others], how="diagonal")


def _mistimed(followed: Followed, misplaced: Flags) -> pl.Series:
    """Why each visit's times may be wrong; null where they are sound."""
    runs, visits = followed.runs, followed.visits

    def near(marked: Flags) -> Flags:
        beside = (np.roll(marked, 1) & ~runs.first) | (np.roll(marked, -1) & ~runs.last)
        return (marked | beside)[visits.row]

    cut_start, cut_end = (cut[runs.run] for cut in followed.cut)
    wrong = misplaced[followed.layout.circuit[runs.place]]
    return labels(
        (near((cut_start & runs.first) | (cut_end & runs.last)), "outage"),
        (visits.dwell_s > LONGEST_STAND_S, "stabled"),
        (visits.passing_lost, "a passing was not logged"),
        (near(wrong), "a circuit nearby reports out of turn"),
        (visits.overlong, "far longer than the usual train"),
        (visits.rates_assumed, "too far from the joints to be timed"),
        (visits.crawled_in, "held on the approach"),
        (visits.crawled_out, "held on leaving"),
    )


def _stops(followed: Followed, run_table: pl.DataFrame, misplaced: Flags) -> pl.DataFrame:
    layout, runs, visits = followed.layout, followed.runs, followed.visits
    rows, place = visits.row, runs.place[visits.row]
    handed_on = followed.logged.handed_on[rows] != NONE
    mistimed = _mistimed(followed, misplaced)
    released_s = followed.block_released_s(rows, visits.departed + doubts.RELEASED_S[0])
    held = doubts.held_at_platform(visits.arrived, visits.departed, released_s)
    one_side = (runs.first[rows] & ~followed.taken_over[rows]) | (runs.last[rows] & ~handed_on)
    basis = labels(
        (np.isnan(visits.stop_m), "no lengths"),
        (one_side, "one side"),
        (visits.distant, "distant passings"),
    )
    stations = pl.Series([circuit.station for circuit in layout.places], dtype=pl.String)
    table = _placed(followed, run_table, rows).with_columns(
        station=stations.gather(place),
        arrived_at=instants_of(visits.arrived),
        departed_at=instants_of(visits.departed),
        dwell_s=_numbers(np.where(handed_on, np.nan, visits.dwell_s)).round(3),
        doubt=mistimed.fill_null(labels((held, HELD))),
        well_timed=mistimed.is_null(),
        basis=basis.fill_null("heads" if followed.heads_only else "passings"),
        stop_m=_numbers(visits.stop_m).round(1),
        train_length_m=_numbers(visits.train_m).round(1),
        fitted_clear_delay_s=_numbers(visits.delay_s).round(1),
    )
    stood = either(visits.dwell_s, 0) >= followed.settings.shortest_dwell_s
    left_s = following(followed.times[0], runs.last)[rows] - followed.detection.occupy_delay_s
    released_s = followed.block_released_s(rows, left_s - 0.5)
    waited = doubts.only_waited(place, runs.run[rows], stood, visits.arrived, left_s, released_s)
    return table.rename({"circuit": "platform"}).filter(stood & ~waited)


def _faults(followed: Followed) -> dict[str, Integers]:
    """The circuit of each of the day's occupations, and of each that needed repair."""
    layout, runs, logged, rows = followed.layout, followed.runs, followed.logged, followed.rows
    circuit, (no_entry, no_exit) = layout.circuit[runs.place], _missed(followed)
    first, last = runs.first_place[followed.ours], runs.last_place[followed.ours]
    unreached = [first[layout.step[first] == 1] - 1, last[layout.steps_left[last] == 1] + 1]
    return {
        "runs_ending_beside": layout.circuit[np.concatenate(unreached)],
        "trains": circuit[rows],
        "flickers": circuit[rows & logged.flickered],
        "missed": circuit[rows & (no_entry | no_exit)],
        "stuck": circuit[rows & logged.stuck],
    }
