"""Many trains on one network: arrays in, arrays out."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from math import inf, nan, prod
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from railcap.arrays import Flags, Floats, Integers
from railcap.errors import InputError
from railcap.processes import cores
from railcap.simulator import kernel, records
from railcap.simulator.course import LEAST_BRAKING_SHARE, MOST_SPEED_SHARE, Course
from railcap.simulator.gates import mark_gates
from railcap.simulator.records import Records
from railcap.simulator.scene import CROWDED

STEP_S = 0.5
PRECEDENCE_S = 120.0  # for each level of priority
JOULES_PER_KWH = 3.6e6
_PARTS = ("segments", "slopes", "cells", "restrictions", "effort_ms2")
_SEGMENTS_WORTH_A_THREAD = 20_000
_FIRST_SLOTS = 32


@dataclass(frozen=True)
class Driving:
    """How each train is driven, as multiples of its type's values: numbers, or arrays by train."""

    traction: ArrayLike = 1.0
    braking: ArrayLike = 1.0  # at least LEAST_BRAKING_SHARE
    cruising: ArrayLike = 1.0  # it is cut where speeds would pass MOST_SPEED_SHARE of the limits
    power: ArrayLike = 1.0  # stretches the curve of effort to higher speeds
    entry: ArrayLike = 1.0  # of the speed at which it could enter its route
    reaction_s: ArrayLike = 0.0  # added to the type's; it may take back the signalling's release_s
    start_up_s: ArrayLike = 0.0  # more, where the train had to stand


@dataclass(frozen=True)
class Dispatching:
    """Who goes first where trains compete, and which runs share a vehicle. All are by train.

    With none of them, junctions are served as trains come.
    """

    # (..., step): the times whose order holds at each junction, as observed or as planned. A train
    # with NaN goes as it comes. An order that the track makes impossible is broken.
    order_s: Floats | None = None
    precedence_s: ArrayLike = 0.0  # it goes before trains that ask up to so much sooner
    follows: ArrayLike = -1  # the earlier train whose vehicle makes this run
    turn_s: ArrayLike = 0.0  # from the end of that run to the start of this one, at the least


@dataclass(frozen=True)
class Circumstances:
    """What a replay knows of each train beyond its driving."""

    lost_s: Floats | None = None  # (..., step): time lost in that circuit for a cause of its own
    free_s: Floats | None = None  # (..., cell): not released before this, by trains not simulated
    # (..., platform): a dwell grows by this for each second by which the gap is longer than usual.
    growth: ArrayLike = 0.0
    usual_gap_s: ArrayLike = 0.0  # from the platform's release to the arrival


AS_BUILT, AS_THEY_COME, ORDINARY = Driving(), Dispatching(), Circumstances()


@dataclass(frozen=True)
class Traffic:
    """Seconds, shaped like the trains; NaN where a train did not go, or did not stop."""

    occupied_s: Floats  # (..., step of its route): the head truly enters, with no detection delay
    cleared_s: Floats
    arrived_s: Floats  # (..., platform of its route)
    departed_s: Floats
    needed_s: Floats  # (..., cell of its course), on request: when it first had to be free
    released_s: Floats
    freed_s: Floats  # when the train ahead had released it; -inf if there was none
    outcomes: Records

    @property
    def hindered(self) -> Flags:
        """Whether it met an aspect, code or braking curve that it would not have met alone."""
        return np.asarray(self.outcomes["critical"] >= 0)

    @property
    def energy_kwh(self) -> Floats:
        """Work of traction at the wheels."""
        return np.asarray(self.outcomes["energy_j"] / JOULES_PER_KWH)


class Line:
    """Courses that share track by the names of their circuits."""

    def __init__(self, courses: Sequence[Course]) -> None:
        self.courses = tuple(courses)
        labels = [label for course in courses for label in course.cell_labels]
        self.cell_ids = {label: n for n, label in enumerate(dict.fromkeys(labels))}
        offsets = np.zeros(len(courses) + 1, records.OFFSETS)
        for field, part in zip(records.OFFSETS.names or (), _PARTS, strict=True):
            offsets[field][1:] = np.cumsum([len(getattr(course, part)) for course in courses])
        joined = {part: self._joined(part) for part in _PARTS}
        joined["cells"]["id"] = [self.cell_ids[label] for label in labels]
        self._arrays = {"constants": self._joined("constants"), "offsets": offsets, **joined}
        self._longest = max(len(getattr(c, part)) for c in courses for part in _PARTS[:-1])
        self.platforms = max(len(course.route.platforms) for course in courses)

    def _joined(self, part: str) -> Records:
        arrays = [getattr(course, part) for course in self.courses]
        return np.frombuffer(bytearray().join(a.tobytes() for a in arrays), arrays[0].dtype)

    @cached_property
    def _gated(self) -> Records:
        """The cells with their gates. A train that has the line to itself needs none."""
        cells = self._arrays["cells"].copy()
        mark_gates(self.courses, self._by_course(cells))
        return cells

    def _by_course(self, cells: Records) -> list[Records]:
        return [cells[low:high] for low, high in pairwise(self._arrays["offsets"]["cells"])]

    def run(
        self,
        start_s: ArrayLike,
        dwells_s: ArrayLike,
        *,
        course: ArrayLike = 0,
        earliest_s: ArrayLike = -inf,
        driving: Driving = AS_BUILT,
        dispatching: Dispatching = AS_THEY_COME,
        circumstances: Circumstances = ORDINARY,
        step_s: float = STEP_S,
        occupations: bool = True,
        blocking: bool = False,
        released: tuple[Floats, Integers] | None = None,
        trace: Floats | None = None,
    ) -> Traffic:
        """Runs the trains of the last axis of `start_s` together; other axes are scenarios.

        `start_s` is when each would pass the route's first joint if nothing were in its way, or
        when it appears at its origin, where it then dwells. Trains that begin at one place do so
        in the order given. `course` is each one's index in `courses`.
        `dwells_s` and `earliest_s` (of departure) have one more axis, for the platforms of the
        train's route in order; a dwell of NaN is a pass. All of these broadcast.
        `released` gives, by cell, when earlier trains release it and how they leave its switch.
        """
        shape = np.shape(start_s)
        grid = (prod(shape[:-1]), shape[-1])
        trains = self._trains(start_s, course, driving, dispatching)
        stops = np.full((*shape, records.STOP_ROWS, self.platforms), nan)
        given = dwells_s, earliest_s, circumstances.growth, circumstances.usual_gap_s
        for row, values in enumerate(given):
            stops[..., row, :] = values
        if (stops[..., records.DWELL, :] < 0).any() or (stops == inf).any() or not step_s > 0:
            raise ValueError("dwells and earliest departures must be finite, and steps positive")
        steps = max(len(c.route.circuits) for c in self.courses) * occupations
        held = np.full((*shape, 2, steps), nan)
        blocked = np.full((*shape, 3, max(len(c.cells) for c in self.courses) * blocking), nan)
        outcomes = np.zeros(shape, records.OUTCOME)
        lost_s, free_s = (
            np.empty((*shape, 0)) if own is None else np.require(own, np.float64, ("C", "W"))
            for own in (circumstances.lost_s, circumstances.free_s)
        )
        turns = self._turns(trains, dispatching.order_s)
        arrays = [
            a.reshape(grid + a.shape[len(shape) :])
            for a in (trains, stops, lost_s, free_s, turns, outcomes, held, blocked)
        ]
        line = self._arrays | {"cells": self._gated} if grid[1] > 1 else self._arrays
        before = released or self.empty()
        run_scenarios = cast(Callable[..., int], kernel.run_scenarios)

        def run_part(part: slice) -> None:
            status, slots = CROWDED, _FIRST_SLOTS
            while status == CROWDED:
                room = self._room(min(slots, grid[1] + 1), trace)
                arguments = (tuple(line.values()), *before, *(array[part] for array in arrays))
                status = run_scenarios(*arguments, room, float(step_s))
                slots *= 4

        threads = min(cores(), grid[0], trains.size * self._longest // _SEGMENTS_WORTH_A_THREAD)
        if threads > 1:
            bounds = np.linspace(0, grid[0], threads + 1).astype(int)
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run_part, (slice(*pair) for pair in pairwise(bounds))))
        else:
            run_part(slice(None))
        self._refuse_failures(trains, outcomes)
        return Traffic(
            held[..., records.OCCUPIED, :],
            held[..., records.CLEARED, :],
            stops[..., records.ARRIVED, :],
            stops[..., records.DEPARTED, :],
            blocked[..., records.NEEDED, :],
            blocked[..., records.RELEASED, :],
            blocked[..., records.FREED, :],
            outcomes,
        )

    def empty(self) -> tuple[Floats, Integers]:
        """The value of `released` for a line on which nothing has run."""
        return np.full(len(self.cell_ids), -inf), np.zeros(len(self.cell_ids), np.int64)

    def _room(self, slots: int, trace: Floats | None) -> tuple[Records, ...]:
        return (
            np.empty((0, 4)) if trace is None else trace,
            np.empty(len(self.cell_ids), records.QUEUE),
            np.zeros(slots, records.SLOT),
            np.zeros((slots, 2), records.STATE),
            np.empty((slots, records.WORK_ROWS, self._longest)),
            np.zeros(3, np.int64),
        )

    def _trains(
        self, start_s: ArrayLike, course: ArrayLike, driving: Driving, dispatching: Dispatching
    ) -> Records:
        """The kernel checks no index and no number, so that is done here."""
        trains = np.zeros(np.shape(start_s), records.TRAIN)
        trains["start_s"], trains["course"] = start_s, course
        trains["precedence_s"], trains["turn_s"] = dispatching.precedence_s, dispatching.turn_s
        for field in fields(driving):
            trains[field.name] = getattr(driving, field.name)
        if ((trains["course"] < 0) | (trains["course"] >= len(self.courses))).any():
            raise ValueError("a train's course is not one of the line's")

        def of_type(name: str) -> Floats:
            return np.asarray(self._arrays["constants"][name][trains["course"]])

        most = MOST_SPEED_SHARE / of_type("cruising_share")
        trains["cruising"] = np.minimum(trains["cruising"], most)
        reaction_s = trains["reaction_s"] + of_type("reaction_s")
        trains["reaction_s"] = np.maximum(reaction_s, -of_type("release_s"))
        sound = (trains["braking"] >= LEAST_BRAKING_SHARE) & (trains["entry"] <= 1)
        for name in ("traction", "cruising", "power"):
            sound &= trains[name] > 0
        for name in ("start_s", "reaction_s", "precedence_s", "turn_s"):
            sound &= np.isfinite(trains[name])
        if not (sound & (trains["start_up_s"] >= 0)).all():
            raise ValueError("a train's start or driving is out of range")
        self._link(trains, np.broadcast_to(np.asarray(dispatching.follows), trains.shape))
        return trains

    def _link(self, trains: Records, follows: Integers) -> None:
        """A train is set going by the one before it at its entry, or by its vehicle's last run."""
        trains["leads"], trains["next_in"], trains["forms"] = True, -1, -1
        if (count := trains.shape[-1]) < 2:
            return
        flat, follows = trains.reshape(-1), follows.reshape(-1)
        scenario, own = np.divmod(np.arange(len(flat)), count)
        if len(later := np.flatnonzero(follows >= 0)):
            earlier = scenario[later] * count + follows[later]
            if (follows >= own).any() or len(np.unique(earlier)) < len(earlier):
                raise ValueError("a vehicle's earlier run is out of range, or forms two")
            flat["forms"][earlier], flat["leads"][later] = own[later], False
        entries = self._arrays["cells"]["id"][self._arrays["offsets"]["cells"][flat["course"]]]
        fresh = np.flatnonzero(follows < 0)
        places = (scenario * len(self.cell_ids) + entries)[fresh]
        order = np.argsort(places, kind="stable")
        same = np.flatnonzero(np.diff(places[order]) == 0)
        behind = fresh[order[same + 1]]
        flat["next_in"][fresh[order[same]]], flat["leads"][behind] = own[behind], False

    def _turns(self, trains: Records, order_s: Floats | None) -> Integers:
        """By train and gate: how many the order puts before it there; -1 outside the order."""
        if order_s is None or trains.shape[-1] < 2:
            return np.empty((*trains.shape, 0), np.int64)
        gates = [cells[cells["gate"] >= 0] for cells in self._by_course(self._gated)]
        ids, steps = np.full((2, len(gates), max(map(len, gates))), -1)
        for n, own in enumerate(gates):
            ids[n, : len(own)], steps[n, : len(own)] = own["id"], own["step"]
        ids, steps = ids[trains["course"]], steps[trains["course"]]
        by_step_s = np.broadcast_to(order_s, (*trains.shape, order_s.shape[-1]))
        times_s = np.take_along_axis(by_step_s, steps, -1).ravel()
        ordered = np.flatnonzero((ids.ravel() >= 0) & ~np.isnan(times_s))
        scenario = ordered // (ids.shape[-2] * ids.shape[-1])
        places = scenario * len(self.cell_ids) + ids.ravel()[ordered]
        order = np.lexsort((times_s[ordered], places))
        turns = np.full(ids.size, -1)
        places = places[order]
        turns[ordered[order]] = np.arange(len(order)) - np.searchsorted(places, places)
        return turns.reshape(ids.shape)

    def _refuse_failures(self, trains: Records, outcomes: Records) -> None:
        for n in np.flatnonzero(outcomes["status"])[:1]:
            outcome, course = outcomes.flat[n], self.courses[trains["course"].flat[n]]
            place, where = course.place(outcome["failed_m"]), f"{outcome['failed_m']:.0f} m"
            if outcome["status"] == records.STALLED:
                cause = f"the train is too weak for the climb, and stalls {where} along the route"
                remedy = "Check the gradient, which is in ‰, and the train's effort and mass."
                raise InputError(place, cause, remedy)
            cause = f"the train stands {where} along the route, and nothing ever lets it go on"
            raise InputError(place, cause, "Check the speed limits and the signalling there.")
