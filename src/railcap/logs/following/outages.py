"""When the recorder was not recording.

Silence alone is no evidence, since every line has lulls. An outage shows at its edges: the
recorder restates every circuit, or circuits come back in another state than they were left in.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats
from railcap.logs.following.changes import Changes
from railcap.logs.following.layout import Layout
from railcap.logs.following.series import opens
from railcap.railway.calendar import Window
from railcap.warehouse.instants import instants_of, seconds_of

SHORTEST_S = 20.0  # the rows lost in a shorter silence are repaired one by one
SHORTEST_BY_ONE_TRAIN_S = 60.0
SHORTEST_UNCHANGED_S = 300.0  # a restart that finds every circuit as it left it
DUMP_S = 5.0  # how long a recorder may take to restate every circuit
NEARBY_ROWS = 100
NIGHT_S = 3 * 3600.0  # an empty line this near the turnover is taken to be closed for the night


@dataclass(frozen=True)
class Outage:
    silent_from: float
    silent_until: float
    evidence: str
    empty_before: bool  # no train was moving when it began
    empty_after: bool
    restarted: bool = False


def find_outages(
    changes: Changes, events: pl.DataFrame, layout: Layout
) -> tuple[list[Outage], Changes]:
    """The outages in time order, and the changes without the rows that restarts dumped."""
    if not len(changes.logged_s):
        return [], changes
    heard = seconds_of(events["logged_at"])
    outages, dumped = _restarts(changes, heard, events["source_file"])
    if dumped.any():
        changes = changes.only(~dumped)
    outages += _breaks(changes, heard, outages, layout)
    return sorted(outages, key=lambda outage: outage.silent_from), changes


def _dumps(changes: Changes, restates: Flags, heard: Floats) -> list[tuple[float, float]]:
    """The first and last stamp of each burst in which a good part of the circuits is restated.

    On a short line most states may have changed; two will do there, if all circuits speak at once.
    """
    circuits = int(opens(changes.circuit).sum())
    logged_s = np.sort(changes.logged_s[restates])
    ends = np.searchsorted(logged_s, logged_s + DUMP_S, side="right")
    count = ends - np.arange(len(logged_s))
    burst = count >= max(4, circuits // 3)
    at_once = np.searchsorted(heard, logged_s + 1) - np.searchsorted(heard, logged_s - 1)
    for n in np.flatnonzero(~burst & (count >= 2) & (at_once >= circuits)):
        burst[n] = (
            len(np.unique(changes.circuit[np.abs(changes.logged_s - logged_s[n]) <= 1])) == circuits
        )
    dumps: list[tuple[float, float]] = []
    for n in np.flatnonzero(burst):
        start = dumps.pop()[0] if dumps and logged_s[n] <= dumps[-1][1] else logged_s[n]
        dumps.append((start, logged_s[ends[n] - 1]))
    return dumps


def _restarts(changes: Changes, heard: Floats, files: pl.Series) -> tuple[list[Outage], Flags]:
    restates, first = changes.restates, opens(changes.circuit)
    dumps = _dumps(changes, restates, heard)
    intervals = np.diff([start for start, _ in dumps])
    routine = len(intervals) >= 2 and np.ptp(intervals) < 2 * DUMP_S
    outages, dumped = [], np.zeros(len(restates), dtype=np.bool_)
    for start, end in dumps:
        # The dump may have begun with circuits whose state had changed.
        near = np.arange(max(int(np.searchsorted(heard, start - DUMP_S)), 1), len(heard))
        near = near[: np.searchsorted(heard[near], start, side="right")]
        resumed = near[heard[near] - heard[near - 1] >= SHORTEST_S]
        opens_log = start - heard[0] <= DUMP_S
        start = heard[resumed[0]] if len(resumed) else heard[0] if opens_log else start
        burst = (changes.logged_s >= start) & (changes.logged_s <= end + 0.5)
        stated = burst & (first | ~np.roll(burst, 1))
        changed = stated & ~np.isin(changes.circuit, changes.circuit[burst & restates])
        # A change in a dump happened at some earlier time, so it is repaired like a lost row.
        dumped |= stated if opens_log else changed | (burst & restates)
        if not len(resumed):
            continue
        row = int(resumed[0])
        silent_from = heard[row - 1]
        expected = routine or files[row] != files[row - 1]
        if not changed.any() and (expected or start - silent_from < SHORTEST_UNCHANGED_S):
            continue
        evidence = f"the recorder restated {stated.sum()} circuits"
        empty = not changes.occupied[changed].any()
        left = changes.occupied[changed].all()
        outages.append(Outage(silent_from, start, evidence, bool(left), empty, restarted=True))
    return outages, dumped


def _breaks(changes: Changes, heard: Floats, known: list[Outage], layout: Layout) -> list[Outage]:
    """Silences after which circuits contradict their last state, as they do when rows are lost."""
    silences = np.flatnonzero(np.diff(heard) >= SHORTEST_S)
    rows = np.flatnonzero(changes.restates & ~opens(changes.circuit))
    if not len(silences) or not len(rows):
        return []
    since, until = changes.logged_s[rows - 1], changes.logged_s[rows]
    # Single lost rows span a silence too, as many as the log's rate of loss makes likely.
    by_chance = len(rows) / len(changes.logged_s) * opens(changes.circuit).sum()  # on either side
    enough, enough_aside = (2 + mean + 4 * np.sqrt(mean) for mean in (2 * by_chance, by_chance))
    spanning = np.searchsorted(np.sort(since), heard[silences], side="right")
    spanning -= np.searchsorted(np.sort(until), heard[silences], side="right")
    silences = silences[spanning > 0]
    free = np.ones(len(rows), dtype=np.bool_)
    for outage in known:
        free &= (since > outage.silent_from) | (until < outage.silent_until)
    outages = []
    for n in silences[np.argsort(heard[silences] - heard[silences + 1], kind="stable")]:
        start, end = heard[n], heard[n + 1]
        spans = rows[free & (since <= start) & (until >= end)]
        if len(spans) < (1 if end - start >= SHORTEST_BY_ONE_TRAIN_S else enough):
            continue
        in_time = changes.only(np.flatnonzero(np.abs(changes.row - n) <= NEARBY_ROWS))
        in_time = in_time.only(np.argsort(in_time.row))
        vanished, appeared = _cut_trains(changes.only(spans), in_time, start, layout)
        if len(spans) >= enough:
            evidence = f"{len(spans)} circuits came back in another state"
        elif vanished or appeared:
            evidence = f"a train {'vanished' if vanished else 'appeared'} in mid-route"
        else:
            continue
        free &= (since > start) | (until < end)
        left = changes.occupied[spans]
        empty_before = not vanished and left.sum() < enough_aside
        empty_after = not appeared and (~left).sum() < enough_aside
        outages.append(Outage(start, end, evidence, empty_before, empty_after))
    return outages


def _cut_trains(
    contradictions: Changes, in_time: Changes, silent_from: float, layout: Layout
) -> tuple[bool, bool]:
    """Whether the last train heard never went on, and whether the first came from nowhere."""
    after = int(np.searchsorted(in_time.logged_s, silent_from, side="right"))
    before = slice(max(after - 4, 0), after)
    entered = in_time.circuit[before][in_time.occupied[before]]
    cleared = in_time.circuit[after : after + 4][~in_time.occupied[after : after + 4]]
    if not len(entered) or not len(cleared):
        return False, False
    last, next_heard = entered[-1], in_time.circuit[after]
    went_on = in_time.occupied[after] and next_heard in layout.neighbours[last]
    vanished = last in contradictions.circuit[contradictions.occupied] and not went_on
    appeared = cleared[0] in contradictions.circuit[~contradictions.occupied]
    appeared &= cleared[0] not in layout.neighbours[in_time.circuit[after - 1]]
    return (
        bool(vanished and not layout.ends_route[last]),
        bool(appeared and not layout.begins_route[cleared[0]]),
    )


def outages_within(outages: list[Outage], day: Window) -> pl.DataFrame:
    """The day's part of each outage, less the night where the line stood empty."""
    day_start, day_end = day.start.timestamp(), day.end.timestamp()
    rows = []
    for outage in outages:
        start, end = max(outage.silent_from, day_start), min(outage.silent_until, day_end)
        # A fault in one day's log says nothing of a day that closed, or opened, on an empty line.
        if outage.empty_before and not outage.restarted and day_start < start and end == day_end:
            continue
        opens_empty = outage.empty_after and start == day_start
        if (outage.empty_before or opens_empty) and start < day_start + NIGHT_S:
            start = day_start + NIGHT_S
        if outage.empty_before and outage.empty_after and end > day_end - NIGHT_S:
            end = day_end - NIGHT_S
        if outage.empty_before and start > day_end - NIGHT_S:
            continue
        if start < end:
            rows.append((start, end, outage.evidence))
    return pl.DataFrame(
        {
            "silent_from": instants_of(np.array([row[0] for row in rows])),
            "silent_until": instants_of(np.array([row[1] for row in rows])),
            "evidence": pl.Series([row[2] for row in rows], dtype=pl.String),
        }
    )
