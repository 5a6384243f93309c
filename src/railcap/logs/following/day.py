"""One service day, from its events and those around it to its tables."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from railcap.logs.following import doubts
from railcap.logs.following.changes import read_changes
from railcap.logs.following.explanations import LONGEST_STAND_S
from railcap.logs.following.health import HELD, OUT_OF_TURN, circuit_health, coverage
from railcap.logs.following.layout import Flags, Floats, Ints, Layout, lay_out
from railcap.logs.following.linking import link_occupations
from railcap.logs.following.occupations import Occupations, find_occupations
from railcap.logs.following.outages import Outage, find_outages, outages_within
from railcap.logs.following.repair import Logged, estimate_missing, logged_times
from railcap.logs.following.runs import Runs, lay_runs
from railcap.logs.following.series import either, instants, labels
from railcap.logs.following.stops import Passed, Visits, time_visits
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock, Window
from railcap.railway.track import Detection, Track

# A train may be out of sight for this long at a joint: dead sections, relays, coarse stamps.
SLACK_S = 2.0


class Day(NamedTuple):
    runs: pl.DataFrame
    occupations: pl.DataFrame
    stops: pl.DataFrame
    outages: pl.DataFrame
    circuit_health: pl.DataFrame
    coverage: pl.DataFrame


@dataclass(frozen=True)
class _Followed:
    """Every train of the window, and which of them are the day's."""

    layout: Layout
    log: Occupations
    runs: Runs
    logged: Logged
    outages: list[Outage]
    ours: Flags  # by run

    @cached_property
    def rows(self) -> Flags:
        return self.ours[self.runs.run]

    @cached_property
    def times(self) -> tuple[Floats, Floats]:
        broken_off = doubts.log_edges(self.log, self.logged, self.runs)[1]
        return estimate_missing(self.logged, self.runs, self.layout, self.rows, broken_off)

    @cached_property
    def cut(self) -> tuple[Flags, Flags]:
        return doubts.cut_by_outage(self.log, self.logged, self.runs, self.layout, self.outages)

    @cached_property
    def taken_over(self) -> Flags:
        """The rows that begin a run where another has just ended."""
        return np.isin(np.arange(len(self.runs.run)), self.logged.handed_on[self.runs.last])


def follow_day(
    events: pl.DataFrame,
    service_date: date,
    clock: Clock,
    track: Track,
    train_length_m: float,
    detection: Detection,
    following: FollowingSettings,
) -> Day:
    """The runs that began on a service day. `events` are in time order, and reach beyond it."""
    layout, day = lay_out(track), clock.day(service_date)
    slack_s = SLACK_S + max(detection.occupy_delay_s - detection.clear_delay_s, 0)
    states = events["kind"] == "circuit"
    circuit = layout.numbers(events["element"], states)
    changes, repeats = read_changes(events, circuit)
    outages, changes = find_outages(changes, events, layout)
    resumed_at = np.array([outage.silent_until for outage in outages])
    log = find_occupations(changes, resumed_at, layout, following.flicker_s)
    links = link_occupations(
        log,
        _told_apart(events["train_number"], log.row),
        layout,
        following.flicker_s,
        slack_s,
    )
    runs = lay_runs(log, links, layout)
    logged = logged_times(log, links, runs, layout, slack_s)

    ours = _within(log.seen_s[runs.first_occupation], day)
    shares = doubts.occupied_shares(log, layout, day)
    swapped = doubts.states_swapped(shares, logged, runs, ours[runs.run])
    followed = _Followed(layout, log, runs, logged, outages, ours & (not swapped))
    stray = np.flatnonzero(_within(log.entry_s, day) & (swapped | ~logged.explained))

    run_table = _runs(followed, events["train_number"], service_date, clock)
    occupations = _occupations(followed, run_table, stray)
    silences = outages_within(outages, day)
    first, end = events["logged_at"].search_sorted(pl.Series([day.start, day.end]), "left")
    circuit = circuit[first:end]
    foreign = events["element"][first:end].filter(states[first:end] & pl.Series(circuit < 0))
    counted = _faults(followed) | {
        "events": circuit[circuit >= 0],
        "repeated_rows": repeats.circuit[_within(repeats.logged_s, day)],
        "unexplained": log.circuit[stray],
    }
    health = circuit_health(layout, counted, shares, swapped, foreign, following.suspect_pct)
    misplaced = (health["finding"] == OUT_OF_TURN).fill_null(False).to_numpy()
    stops = _stops(followed, run_table, misplaced, train_length_m, detection, following)
    run_table = run_table.filter(followed.ours)
    cut_in_two = min(int(cut[followed.ours].sum()) for cut in followed.cut)
    summary = coverage(end - first, run_table, cut_in_two, occupations, stops, silences, health)
    return Day(run_table, occupations, stops, silences, health, summary)


def _told_apart(train_numbers: pl.Series, rows: Ints) -> Ints:
    if not train_numbers.count():
        return np.full(len(rows), -1)
    ranks = train_numbers.gather(rows).rank("dense").cast(pl.Int64).fill_null(-1)
    return ranks.to_numpy(writable=True)


def _within(time_s: Floats, day: Window) -> Flags:
    return (time_s >= day.start.timestamp()) & (time_s < day.end.timestamp())


def _runs(
    followed: _Followed, numbers: pl.Series, service_date: date, clock: Clock
) -> pl.DataFrame:
    """All runs of the window, so that a run's number is its row."""
    layout, log, runs = followed.layout, followed.log, followed.runs
    entry_s, exit_s = followed.times
    table = pl.DataFrame(
        {
            "route": layout.route_names.gather(layout.route[runs.first_place]),
            "train_number": _train_numbers(followed, numbers),
            "seen_at": instants(log.seen_s[runs.first_occupation]),
            "started_at": instants(entry_s[runs.first]),
            "ended_at": instants(exit_s[runs.last]),
            "whole": (layout.step[runs.first_place] == 0)
            & (layout.steps_left[runs.last_place] == 0),
            "doubt": labels((followed.cut[0] | followed.cut[1], "outage")),
            "ours": followed.ours,
        }
    )
    time = pl.col("seen_at").dt.convert_time_zone(clock.timezone).dt.strftime("%H%M%S")
    namesakes = pl.int_range(1, pl.len() + 1).over("time", "route", "ours")
    suffix = pl.when(namesakes > 1).then(pl.format(".{}", namesakes)).otherwise(pl.lit(""))
    run_id = pl.format("{}-{}{}-{}", pl.lit(f"{service_date:%Y%m%d}"), "time", suffix, "route")
    return table.with_columns(time=time).with_columns(run_id=run_id).drop("time", "seen_at", "ours")


def _train_numbers(followed: _Followed, numbers: pl.Series) -> pl.Series:
    """The first number logged for each run."""
    runs = followed.runs
    row = np.full(len(runs.first_occupation), np.nan)
    if numbers.count():
        rows = np.flatnonzero((runs.occupation >= 0) & ~followed.taken_over)[::-1]
        event = followed.log.row[runs.occupation[rows]]
        numbered = numbers.is_not_null().to_numpy()[event]
        row[runs.run[rows[numbered]]] = event[numbered]
    return numbers.gather(pl.Series(row, nan_to_null=True).cast(pl.Int64))


def _placed(followed: _Followed, run_table: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    layout, place = followed.layout, followed.runs.place[rows]
    return run_table.select("run_id", "route")[followed.runs.run[rows]].with_columns(
        step=layout.step[place], circuit=layout.circuit_names.gather(layout.circuit[place])
    )


def _occupations(followed: _Followed, run_table: pl.DataFrame, stray: Ints) -> pl.DataFrame:
    logged, log, rows = followed.logged, followed.log, np.flatnonzero(followed.rows)
    entry_s, exit_s = (times[rows] for times in followed.times)
    no_entry, no_exit = (
        np.isnan(logged.entry_s[rows]),
        np.isnan(logged.exit_s[rows]) & ~np.isnan(exit_s),
    )
    repair = labels(
        ((followed.taken_over | logged.parted | (logged.handed_on >= 0))[rows], "turnround"),
        (no_entry & no_exit, "both"),
        (no_entry, "entry"),
        (no_exit, "exit"),
        (logged.flickered[rows], "flicker"),
    )
    explained = _placed(followed, run_table, rows).with_columns(
        occupied_at=instants(entry_s),
        cleared_at=instants(exit_s),
        inferred=repair.is_not_null(),
        repair=repair,
    )
    stray = stray[np.argsort(log.entry_s[stray], kind="stable")]
    unexplained = pl.DataFrame(
        {
            "circuit": followed.layout.circuit_names.gather(log.circuit[stray]),
            "occupied_at": instants(log.entry_s[stray]),
            "cleared_at": instants(log.exit_s[stray]),
            "inferred": np.zeros(len(stray), dtype=np.bool_),
        }
    )
    return pl.concat([explained, unexplained], how="diagonal")


def _passed(followed: _Followed, detection: Detection) -> Passed:
    logged, (entry_s, exit_s) = followed.logged, followed.times
    return Passed(
        entry_s=np.where(logged.unsure_entry, np.nan, logged.entry_s - detection.occupy_delay_s),
        exit_s=np.where(logged.unsure_exit, np.nan, logged.exit_s - detection.clear_delay_s),
        likely_entry_s=entry_s - detection.occupy_delay_s,
        likely_exit_s=exit_s - detection.clear_delay_s,
        handed_on=logged.handed_on,
        usual=followed.rows,
        tick_s=float(not np.any(np.floor(logged.entry_s) < logged.entry_s, where=followed.rows)),
    )


def _mistimed(followed: _Followed, visits: Visits, misplaced: Flags) -> pl.Series:
    """Why each visit's times may be wrong; null where they are sound."""
    runs = followed.runs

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


def _stops(
    followed: _Followed,
    run_table: pl.DataFrame,
    misplaced: Flags,
    train_length_m: float,
    detection: Detection,
    following: FollowingSettings,
) -> pl.DataFrame:
    layout, runs, late = followed.layout, followed.runs, detection.clear_delay_s
    visits = time_visits(_passed(followed, detection), runs, layout, train_length_m)
    rows, place = visits.row, runs.place[visits.row]
    handed_on = followed.logged.handed_on[rows] >= 0
    at_start, at_end = runs.first[rows], runs.last[rows]
    mistimed = _mistimed(followed, visits, misplaced)
    times = visits.arrived, visits.departed
    held = doubts.held_at_platform(place, *times, followed.log, layout, late)
    one_side = (at_start & ~followed.taken_over[rows]) | (at_end & ~handed_on)
    basis = labels(
        (np.isnan(visits.stop_m), "no lengths"),
        (one_side, "one side"),
        (visits.distant, "distant passings"),
    )
    stations = pl.Series([circuit.station for circuit in layout.places], dtype=pl.String)
    table = _placed(followed, run_table, rows).with_columns(
        station=stations.gather(place),
        arrived_at=instants(visits.arrived),
        departed_at=instants(visits.departed),
        dwell_s=pl.Series(np.where(handed_on, np.nan, visits.dwell_s), nan_to_null=True).round(3),
        doubt=mistimed.fill_null(labels((held, HELD))),
        well_timed=mistimed.is_null(),
        basis=basis.fill_null("passings"),
        stop_m=pl.Series(visits.stop_m, nan_to_null=True).round(1),
        train_length_m=pl.Series(visits.train_m, nan_to_null=True).round(1),
        fitted_clear_delay_s=pl.Series(visits.delay_s, nan_to_null=True).round(1),
    )
    stopped = either(visits.dwell_s, 0) >= following.shortest_dwell_s
    return table.rename({"circuit": "platform"}).filter(stopped)


def _faults(followed: _Followed) -> dict[str, Ints]:
    """The circuit of each of the day's occupations, and of each that needed repair."""
    layout, runs, logged, rows = followed.layout, followed.runs, followed.logged, followed.rows
    circuit = layout.circuit[runs.place]
    missed = np.isnan(logged.entry_s) | (np.isnan(logged.exit_s) & ~np.isnan(followed.times[1]))
    first, last = runs.first_place[followed.ours], runs.last_place[followed.ours]
    unreached = [first[layout.step[first] == 1] - 1, last[layout.steps_left[last] == 1] + 1]
    return {
        "runs_ending_beside": layout.circuit[np.concatenate(unreached)],
        "trains": circuit[rows],
        "flickers": circuit[rows & logged.flickered],
        "missed": circuit[rows & missed],
        "stuck": circuit[rows & logged.stuck],
    }
