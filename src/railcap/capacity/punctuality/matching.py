"""Which observed run made which planned trip: by number, or else by route, stops and time.

Each pairing has a cost, which is minus the logarithm of how likely it is, and the cheapest
assignment of the whole day is taken. Trains are often a little late, sometimes very late, and
hardly ever early, so a late train is not taken for the next one running early. One that comes close
behind another may have been held by it, so its time says little of which it is.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import log
from operator import itemgetter
from typing import Self

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats
from railcap.capacity.punctuality.calls import Trains
from railcap.capacity.uic406.conflicts import expand
from railcap.warehouse.numbering import numbered

# How early and how late a run may be: by time, and by number.
REACH_S = (-600, 3600)
NUMBER_REACH_S = (-3600, 4 * 3600)
FOOT_S = 300  # the mean lateness of trains that are more than a little late
EARLY_S = 30
FEWEST_TO_FIT = 10
MOST_PIECES = 6  # of one trip in the log, or of one run in the timetable

# Costs, all assumed. A cancellation with an extra train equals a lateness of about half an hour.
UNMATCHED = 14.0
UNMATCHED_OUTSIDE = 7.5  # for a run at a time that the timetable does not cover
OTHER_STOP = 3.0  # each one made but not planned, or planned but not made; three at most count
OTHER_END = 2.0
OTHER_PLATFORM = 5.0
OTHER_ROUTE = 1.5
QUEUED = 4.5  # in place of its lateness
OUT_OF_ORDER = 1.5  # between trains that nothing else tells apart
JUMPS_THE_QUEUE = 2.0  # for each neighbour of another kind
QUEUED_EXTRA = 10.0  # in place of UNMATCHED, on a day that has extra trains
FEWEST_EXTRAS = 2


@dataclass(frozen=True)
class Lateness:
    """At a train's first stop: a peak, with exponential sides, on a broad foot."""

    usual_s: float
    earlier_s: float
    later_s: float

    def fitted(self, late_s: Floats) -> Self:
        if len(late_s) < FEWEST_TO_FIT:
            return self
        low_s, usual_s, high_s = np.quantile(late_s, [0.25 / 8, 0.25, 1 - 0.75 / 2])
        earlier_s, later_s = (usual_s - low_s) / log(8), (high_s - usual_s) / log(2)
        return type(self)(usual_s, max(earlier_s, 8), max(later_s, 10))

    def cost(self, late_s: Floats, queued: Flags) -> Floats:
        beyond_s = late_s - self.usual_s

        def part(share: float, earlier_s: float, later_s: float) -> Floats:
            scale_s = np.where(beyond_s < 0, earlier_s, later_s)
            return np.asarray(log(share / (earlier_s + later_s)) - abs(beyond_s) / scale_s)

        free = -np.logaddexp(part(0.85, self.earlier_s, self.later_s), part(0.15, EARLY_S, FOOT_S))
        held = QUEUED + np.maximum(beyond_s / FOOT_S, -beyond_s / EARLY_S)
        return np.asarray(np.where(queued, held, free))


# Where trains are alike, a day that runs early fits nearly as well one interval late.
FIRST_GUESSES = Lateness(0, 10, 90), Lateness(-40, 15, 30)


def match(planned: Trains, observed: Trains, expected: pl.Series) -> pl.DataFrame:
    """run, stop, trip, call, late_s and matched_by, for every call that was made.

    `expected` holds the runs that the timetable should have, given their time and route.
    """
    numbers = planned.trains.select("trip", number="numbers").explode("number").drop_nulls()
    numbered = observed.trains.drop_nulls("number")
    named = numbered.join(numbers, on="number").select("run", "trip").unique()
    near = _near(
        planned.calls.join(named, on="trip").with_columns(key=pl.format("{} {}", "run", "station")),
        observed.calls.with_columns(key=pl.format("{} {}", "run", "station")),
        NUMBER_REACH_S,
    )
    by_number = _in_rounds(near, planned, observed, None)
    # A log may number its trains otherwise, such as by their units. Then the numbers say nothing.
    due = numbered["run"].is_in(expected.implode()).sum()
    trusted = 2 * by_number["run"].n_unique() > min(due, len(planned.trains))
    by_number, known = (by_number, numbered) if trusted else (by_number.clear(), numbered.clear())
    near = _near(
        planned.calls.with_columns(key="station"),
        observed.calls.join(known, on="run", how="anti").with_columns(key="station"),
        REACH_S,
    )
    by_time = _in_rounds(_still_free(near, by_number), planned, observed, expected)
    parts = {"number": by_number, "time": by_time}
    return pl.concat(
        part.select("run", "stop", "trip", "call", "late_s", matched_by=pl.lit(how))
        for how, part in parts.items()
    )


def _near(calls: pl.DataFrame, stops: pl.DataFrame, reach_s: tuple[int, int]) -> pl.DataFrame:
    """Each stop with the calls of its `key` that are within reach; of one trip's, the nearest."""
    key = numbered(pl.concat([calls["key"], stops["key"]]))[0] * 1e6
    due_s = key[: len(calls)] + calls["due_s"].to_numpy()
    seen_s, order = key[len(calls) :] + stops["seen_s"].to_numpy(), np.argsort(due_s)
    low, high = (np.searchsorted(due_s[order], seen_s - late_s) for late_s in reach_s[::-1])
    stop, call = expand(low, high, np.arange(len(stops)))
    near = stops.select("run", "stop", "platform", "arrived_s", "departed_s")[stop].hstack(
        calls.select("trip", "call", "platforms", "given", "arrives_s", "departs_s")[order[call]]
    )
    arrival_s = pl.col("arrived_s") - pl.col("arrives_s")
    departure_s = pl.col("departed_s") - pl.col("departs_s")
    late_s = pl.coalesce(pl.when(given="arrival").then(arrival_s), departure_s, arrival_s)
    planned_platform = pl.col("platforms").list.contains(pl.col("platform")).fill_null(True)
    return (
        near.select("run", "stop", "trip", "call", late_s=late_s, same_platform=planned_platform)
        .sort(pl.col("late_s").abs(), maintain_order=True)
        .unique(["run", "trip", "stop"], keep="first", maintain_order=True)
        .unique(["run", "trip", "call"], keep="first")
        .sort("run", "trip", "stop")
    )


def _in_rounds(
    near: pl.DataFrame, planned: Trains, observed: Trains, expected: pl.Series | None
) -> pl.DataFrame:
    """One run to one trip, and then what is left of either: an outage cuts a run in two.

    Without `expected`, the pairs have their number in common, and any that is possible is taken.
    """
    found, lateness = near.clear(), FIRST_GUESSES[0]
    for piece in range(MOST_PIECES):
        pairs = _pairs(near, planned, observed)
        if piece:
            new = ~pl.col("run").is_in(found["run"].implode())
            pairs = pairs.filter(new | (pl.col("shared") > 1))
        if pairs.is_empty():
            break
        if expected is None:
            costs = pl.col("differences") / 100 + pl.col("late_s").abs() / NUMBER_REACH_S[1]
            chosen = _assign(pairs.with_columns(cost=costs, unmatched=UNMATCHED))
        else:
            due = pl.col("run").is_in(expected.implode())
            pairs = pairs.with_columns(
                unmatched=pl.when(due).then(UNMATCHED).otherwise(UNMATCHED_OUTSIDE)
            )
            if piece == 0 and pairs["run"].n_unique() >= FEWEST_TO_FIT:
                lateness = min((_fit(pairs, guess) for guess in FIRST_GUESSES), key=itemgetter(0))[
                    1
                ]
            chosen = _most_likely(pairs, lateness)
            if piece == 0:
                if pairs.filter(due)["run"].n_unique() - len(chosen.filter(due)) >= FEWEST_EXTRAS:
                    # A queue explains an extra train's time as well as a planned one's.
                    most = pl.when("queued").then(QUEUED_EXTRA)
                    pairs = pairs.with_columns(pl.min_horizontal("unmatched", most))
                for _ in range(2):
                    chosen = _most_likely(_among_neighbours(pairs, chosen), lateness)
        if chosen.is_empty():
            break
        found = pl.concat([found, near.join(chosen, on=["run", "trip"], how="semi")])
        near = _still_free(near, found)
    return found


def _most_likely(pairs: pl.DataFrame, lateness: Lateness) -> pl.DataFrame:
    costs = lateness.cost(pairs["late_s"].to_numpy(), pairs["queued"].to_numpy())
    pairs = pairs.with_columns(cost=pl.col("differences") + costs)
    return _keep_order(_assign(pairs), pairs)


def _among_neighbours(pairs: pl.DataFrame, chosen: pl.DataFrame) -> pl.DataFrame:
    """A queue mostly keeps its planned order, so trains of other kinds in it show which this is."""
    for own, theirs, sign in (("behind", "run", 1), ("run", "behind", -1)):
        others = chosen.select(pl.col(theirs).alias(own), kind="pattern", other_s="due_s")
        jumps = (pl.col("kind") != pl.col("pattern")) & (
            sign * (pl.col("other_s") - pl.col("due_s")) > 0
        )
        pairs = (
            pairs.join(others, on=own, how="left", maintain_order="left")
            .with_columns(pl.col("differences") + JUMPS_THE_QUEUE * jumps.fill_null(False))
            .drop("kind", "other_s")
        )
    return pairs


def _fit(pairs: pl.DataFrame, lateness: Lateness) -> tuple[float, Lateness]:
    """The day's own lateness, after what the matching then costs in all."""
    for _ in range(2):
        free = _most_likely(pairs, lateness).filter(~pl.col("queued"))
        lateness = lateness.fitted(free["late_s"].to_numpy())
    chosen = _most_likely(pairs, lateness)
    # A whole day a minute late is common, and one a minute early is not.
    unusual = max(lateness.usual_s / 75, -lateness.usual_s / 25) ** 2
    return float((chosen["cost"] - chosen["unmatched"]).sum()) + unusual, lateness


def _still_free(near: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """What lies before or after the part of a run or trip that is matched."""
    for train, place in (("run", "stop"), ("trip", "call")):
        spans = found.group_by("run", "trip").agg(
            each=pl.int_range(pl.col(place).min(), pl.col(place).max() + 1)
        )
        taken = spans.select(train, pl.col("each").alias(place)).explode(place)
        near = near.join(taken, on=[train, place], how="anti", maintain_order="left")
    return near.join(found, on=["run", "trip"], how="anti", maintain_order="left")


def _pairs(near: pl.DataFrame, planned: Trains, observed: Trains) -> pl.DataFrame:
    """Runs and trips that go the same way, with the first lateness and the cost of all else."""
    stop, call, late_s = pl.col("stop"), pl.col("call"), pl.col("late_s")
    pairs = (
        near.group_by("run", "trip", maintain_order=True)
        .agg(
            late_s.first(),
            pl.col("same_platform").all(),
            shared=pl.len().cast(pl.Int64),
            drift_s=(late_s.last() - late_s.first()).abs(),
            first_stop=stop.first(),
            last_stop=stop.last(),
            first_call=call.first(),
            last_call=call.last(),
        )
        .join(
            observed.trains.select("run", "route", "stops", "queued", "queue", "behind", "first_s"),
            on="run",
            maintain_order="left",
        )
        .join(planned.trains.drop("route", "name", "numbers"), on="trip", maintain_order="left")
    )
    same_route = pl.col("routes").list.contains(pl.col("route")).fill_null(False)
    first_stop, last_stop = pl.col("first_stop"), pl.col("last_stop")
    first_call, last_call = pl.col("first_call"), pl.col("last_call")
    other_stops = last_stop - first_stop + last_call - first_call + 2 - 2 * pl.col("shared")
    other_ends = pl.sum_horizontal(
        first_stop + first_call > 0,
        last_stop + last_call + 2 < pl.col("stops") + pl.col("calls"),
    )
    return pairs.filter((last_call > first_call) | ((pl.col("shared") == 1) & same_route)).select(
        "run",
        "trip",
        "late_s",
        "shared",
        "pattern",
        "queued",
        "queue",
        "behind",
        "starts_s",
        due_s=pl.col("first_s") - late_s,
        differences=OTHER_STOP * other_stops.clip(0, 3).sqrt()
        + OTHER_END * other_ends
        + OTHER_PLATFORM * ~pl.col("same_platform")
        + OTHER_ROUTE * ~same_route
        + (pl.col("drift_s") / 300).clip(0, 1),
    )


def _assign(pairs: pl.DataFrame) -> pl.DataFrame:
    """The cheapest pairs that use no run or trip twice. Each run may also go without a trip."""
    runs, row, run = np.unique(pairs["run"].to_numpy(), return_index=True, return_inverse=True)
    trips, trip = np.unique(pairs["trip"].to_numpy(), return_inverse=True)
    alone = np.arange(len(runs))
    # In whole thousandths, so that the solver meets neither rounding nor a cost of nothing.
    costs = np.append(pairs["cost"].to_numpy(), pairs["unmatched"].to_numpy()[row]) * 1000
    places = np.append(run, alone), np.append(trip, len(trips) + alone)
    from scipy.sparse import coo_array  # slow to import, and of no use without a timetable
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    _, taken = min_weight_full_bipartite_matching(coo_array((costs.round() + 1, places)).tocsr())
    return pairs.filter(taken[run] == trip)


def _keep_order(chosen: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """Trains that are alike run in their planned order, unless the times clearly say otherwise.

    In a queue they do not: one that is late by a whole interval only looks like the next, on time.
    """
    index = pairs.select("run", "trip").with_row_index("row")
    rows = {(run, trip): row for row, run, trip in index.iter_rows()}
    costs, kept = pairs["cost"].to_numpy(), []
    for alike in chosen.sort("starts_s", "trip").partition_by("pattern"):
        runs, trips, due_s = (alike[name].to_numpy() for name in ("run", "trip", "starts_s"))
        came_s = due_s + alike["late_s"].to_numpy()
        order = np.argsort(came_s, kind="stable")
        ends = np.flatnonzero(np.maximum.accumulate(order) == np.arange(len(order))) + 1
        for first, end in pairwise([0, *ends.tolist()]):
            found = [rows[pair] for pair in zip(runs[first:end], trips[first:end], strict=True)]
            in_turn = zip(runs[order[first:end]], trips[first:end], strict=True)
            ordered = [rows[pair] for pair in in_turn if pair in rows]
            if len(ordered) == len(found) > 1:
                loss = costs[ordered].sum() - costs[found].sum()
                # Two trains close together may have changed places. More are a queue.
                queue = (alike["queue"][first:end] > 2).all() and loss < QUEUED * len(found)
                if queue or loss < OUT_OF_ORDER:
                    found = ordered
            kept += found
    return pairs[kept] if kept else chosen
