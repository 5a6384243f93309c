"""Every train in a window of the log, from its events to its times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following import doubts
from railcap.logs.following.changes import read_changes
from railcap.logs.following.evidence import NONE, Links
from railcap.logs.following.heads import Heads, follow_heads, shows_heads_only
from railcap.logs.following.layout import Layout
from railcap.logs.following.lengths import Lengths, measure_trains
from railcap.logs.following.linking import link_occupations
from railcap.logs.following.occupations import Occupations, find_occupations
from railcap.logs.following.outages import Outage, find_outages
from railcap.logs.following.rejoining import rejoin_runs
from railcap.logs.following.repair import Logged, estimate_missing, logged_times
from railcap.logs.following.runs import Runs, lay_runs
from railcap.logs.following.series import either, following, ranks
from railcap.logs.following.shunting import shunting_moves
from railcap.logs.following.steps import follow_steps
from railcap.logs.following.stops import Passed, Visits, time_visits, visits_from_heads
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Window
from railcap.railway.track import Detection

# A train may be out of sight for this long at a joint: dead sections, relays, coarse stamps.
SLACK_S = 2.0


@dataclass(frozen=True)
class Followed:
    layout: Layout
    train_length_m: float
    detection: Detection
    settings: FollowingSettings
    log: Occupations
    repeats: Integers  # the events that only repeat another
    outages: list[Outage]
    runs: Runs
    logged: Logged
    shunting: Integers  # by occupation: the first occupation of its move, or NONE
    heads_only: bool  # the log shows no tails
    ours: Flags  # by run: whether it is the day's

    @cached_property
    def rows(self) -> Flags:
        return self.ours[self.runs.run]

    @cached_property
    def times(self) -> tuple[Floats, Floats]:
        """Each row's entry and exit as the log has them, or would have had them."""
        broken_off = doubts.log_edges(self.log, self.logged, self.runs)[1]
        if not self.heads_only:
            return estimate_missing(self.logged, self.runs, self.layout, self.rows, broken_off)
        heads, runs = self._heads, self.runs
        entry_s = heads.entry_s + self.detection.occupy_delay_s
        exit_s = heads.exit_s + self.detection.clear_delay_s
        arriving = np.flatnonzero(self.logged.handed_on != NONE)
        leaving = self.logged.handed_on[arriving]
        stood_s = np.maximum(entry_s[leaving + 1] - entry_s[arriving], 0)
        entry_s[leaving] = exit_s[arriving] = entry_s[leaving + 1] - stood_s / 2
        exit_s = np.maximum(exit_s, entry_s)
        exit_s[runs.last & broken_off[runs.run] & (self.layout.steps_left[runs.place] > 0)] = np.nan
        # No train enters a circuit before the last has left it.
        circuit = self.layout.circuit[runs.place]
        order = np.lexsort((entry_s, circuit))
        leader, follower = order[:-1], order[1:]
        late = (circuit[leader] == circuit[follower]) & (exit_s[leader] > entry_s[follower])
        exit_s[leader[late]] = entry_s[follower[late]]
        return entry_s, exit_s

    @cached_property
    def cut(self) -> tuple[Flags, Flags]:
        return doubts.cut_by_outage(self.log, self.logged, self.runs, self.layout, self.outages)

    @cached_property
    def taken_over(self) -> Flags:
        """The rows that begin a run where another has just ended."""
        return np.isin(np.arange(len(self.runs.run)), self.logged.handed_on[self.runs.last])

    @cached_property
    def lengths(self) -> Lengths:
        passed, shown = self._passed, self.rows & (not self.heads_only)
        entry_s, exit_s = (np.where(shown, s, np.nan) for s in (passed.entry_s, passed.exit_s))
        return measure_trains(
            entry_s, exit_s, self.runs, self.layout, self.train_length_m, self._tick_s
        )

    @cached_property
    def visits(self) -> Visits:
        passed, runs, layout = self._passed, self.runs, self.layout
        if self.heads_only:
            return visits_from_heads(self._heads, passed, runs, layout, self.train_length_m)
        return time_visits(passed, runs, layout, self.train_length_m, self.lengths)

    def block_released_s(self, rows: Integers, by_s: Floats) -> Floats:
        """When the tail of the last train before each time left the block ahead of each row."""
        exit_s = self._by_occupation(self.times[1]) if self.heads_only else self.log.exit_s
        cleared_s = doubts.block_cleared_s(
            self.runs.place[rows], by_s, self.log, exit_s, self.layout
        )
        return cleared_s - self.detection.clear_delay_s

    def _by_occupation(self, exit_s: Floats) -> Floats:
        found = np.append(self.log.exit_s, np.nan)
        found[self.runs.occupation] = exit_s
        return found[:-1]

    @cached_property
    def _tick_s(self) -> float:
        entry_s = self.logged.entry_s
        return float(not np.any(np.floor(entry_s) < entry_s, where=self.rows))

    @cached_property
    def _passed(self) -> Passed:
        logged, (entry_s, exit_s), late = self.logged, self.times, self.detection
        return Passed(
            entry_s=np.where(logged.unsure_entry, np.nan, logged.entry_s - late.occupy_delay_s),
            exit_s=np.where(logged.unsure_exit, np.nan, logged.exit_s - late.clear_delay_s),
            likely_entry_s=entry_s - late.occupy_delay_s,
            likely_exit_s=exit_s - late.clear_delay_s,
            handed_on=logged.handed_on,
            usual=self.rows,
            tick_s=self._tick_s,
        )

    @cached_property
    def _heads(self) -> Heads:
        runs, logged, late_s = self.runs, self.logged, self.detection.occupy_delay_s
        # A train that turns round comes in on one run and goes out on the next.
        entry_s = np.where(self.taken_over, np.nan, logged.entry_s) - late_s
        left_s = either(following(entry_s, runs.last), logged.exit_s - late_s)
        left_s[logged.handed_on != NONE] = np.nan

        def released_s(head_left_s: Floats, exit_s: Floats) -> Floats:
            by_s, exit_s = head_left_s + late_s - 0.5, self._by_occupation(exit_s)
            return doubts.block_cleared_s(runs.place, by_s, self.log, exit_s, self.layout)

        return follow_heads(
            entry_s,
            left_s,
            runs,
            self.layout,
            self.train_length_m,
            self._tick_s,
            self.settings.shortest_dwell_s,
            released_s,
        )


def follow_window(
    events: pl.DataFrame,
    circuit: Integers,
    day: Window,
    layout: Layout,
    train_length_m: float,
    detection: Detection,
    settings: FollowingSettings,
    steps: bool,
) -> Followed:
    """`circuit` numbers the events that speak of the track's circuits, and is NONE for the rest."""
    slack_s = SLACK_S + max(detection.occupy_delay_s - detection.clear_delay_s, 0)
    if steps:
        log, links, outages, repeats = follow_steps(events, layout)
    else:
        log, links, outages, repeats = _follow_states(events, circuit, layout, settings, slack_s)
    runs = lay_runs(log, links, layout)
    logged = logged_times(log, links, runs, layout, slack_s)
    shunting = shunting_moves(log, runs, logged, layout, settings.flicker_s, slack_s)
    if (shunting != NONE).any():
        links.circuits_seen[links.train[(shunting != NONE) & (links.train != NONE)]] = 0
        runs = lay_runs(log, links, layout)
        logged = logged_times(log, links, runs, layout, slack_s)
        logged = replace(logged, explained=logged.explained & (shunting == NONE))
    return Followed(
        layout=layout,
        train_length_m=train_length_m,
        detection=detection,
        settings=settings,
        log=log,
        repeats=repeats,
        outages=outages,
        runs=runs,
        logged=logged,
        shunting=shunting,
        heads_only=len(runs.run) > 0
        and (steps or shows_heads_only(logged.entry_s, logged.exit_s, runs)),
        ours=within(log.seen_s[runs.first_occupation], day),
    )


def _follow_states(
    events: pl.DataFrame,
    circuit: Integers,
    layout: Layout,
    settings: FollowingSettings,
    slack_s: float,
) -> tuple[Occupations, Links, list[Outage], Integers]:
    changes, repeats = read_changes(events, circuit)
    outages, changes = find_outages(changes, events, layout)
    resumed_s = np.array([outage.silent_until for outage in outages])
    log = find_occupations(changes, resumed_s, layout, settings.flicker_s)
    number = ranks(events["train_number"])[log.row]
    links = link_occupations(log, number, layout, settings.flicker_s, slack_s)
    rejoin_runs(log, number, links, layout, outages)
    return log, links, outages, repeats.row


def within(times_s: Floats, day: Window) -> Flags:
    return (times_s >= day.start.timestamp()) & (times_s < day.end.timestamp())
