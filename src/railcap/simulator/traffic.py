"""Many trains hindering each other in a given order: arrays in, arrays out."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from math import inf, nan
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railcap.errors import InputError
from railcap.simulator import kernel, records
from railcap.simulator.course import LEAST_BRAKING_SHARE, Course
from railcap.simulator.records import Floats, Integers, Records

STEP_S = 0.5
JOULES_PER_KWH = 3.6e6
_PARTS = ("segments", "slopes", "cells", "restrictions", "effort_ms2")
_SEGMENTS_WORTH_A_THREAD = 20_000


@dataclass(frozen=True)
class Driving:
    """How each train is driven, as multiples of its type's values: numbers, or arrays by train."""

    traction: ArrayLike = 1.0
    braking: ArrayLike = 1.0  # at least 0.5
    cruising: ArrayLike = 1.0  # at most 1 / the type's cruising share: nobody exceeds a limit


AS_BUILT = Driving()


@dataclass(frozen=True)
class Traffic:
    """Seconds, shaped like the trains; NaN where a train did not go, or did not stop."""

    occupied_s: Floats  # (..., step of its route): the head truly enters, with no detection delay
    cleared_s: Floats
    arrived_s: Floats  # (..., platform of its route)
    departed_s: Floats
    needed_s: Floats  # (..., cell of its course), on request: when it first had to be free
    released_s: Floats
    outcomes: Records

    @property
    def hindered(self) -> NDArray[np.bool_]:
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
        self._arrays = (self._joined("constants"), offsets, *joined.values())
        self._longest = max(len(getattr(c, part)) for c in courses for part in _PARTS[:-1])
        self.platforms = max(len(course.route.platforms) for course in courses)

    def _joined(self, part: str) -> Records:
        arrays = [getattr(course, part) for course in self.courses]
        return np.frombuffer(bytearray().join(a.tobytes() for a in arrays), arrays[0].dtype)

    def run(
        self,
        start_s: ArrayLike,
        dwells_s: ArrayLike,
        *,
        course: ArrayLike = 0,
        earliest_s: ArrayLike = -inf,
        driving: Driving = AS_BUILT,
        step_s: float = STEP_S,
        occupations: bool = True,
        blocking: bool = False,
        released: tuple[Floats, Integers] | None = None,
        trace: Floats | None = None,
    ) -> Traffic:
        """Runs trains in the order of the last axis of `start_s`; other axes are scenarios.

        `start_s` is when each would pass the route's first joint if nothing were in its way, or
        when it appears at its origin, where it then dwells. `course` is its index in `courses`.
        `dwells_s` and `earliest_s` (of departure) have one more axis, for the platforms of the
        train's route in order; a dwell of NaN is a pass. All of these broadcast.
        `released` gives, by cell, when earlier trains release it and how they leave its switch.
        """
        shape = np.shape(start_s)
        grid = (int(np.prod(shape[:-1])), shape[-1])
        trains = self._trains(start_s, course, driving)
        stops = np.full((*shape, 4, self.platforms), nan)
        stops[..., records.DWELL, :], stops[..., records.EARLIEST, :] = dwells_s, earliest_s
        if (stops[..., records.DWELL, :] < 0).any() or np.isposinf(stops).any() or not step_s > 0:
            raise ValueError("dwells and earliest departures must be finite, and steps positive")
        steps = max(len(c.route.circuits) for c in self.courses) * occupations
        held = np.full((*shape, 2, steps), nan)
        blocked = np.full((*shape, 2, max(len(c.cells) for c in self.courses) * blocking), nan)
        outcomes = np.zeros(shape, records.OUTCOME)
        outcomes["critical"], outcomes["stood_from_s"], outcomes["stood_until_s"] = -1, nan, nan
        line = released or self.empty()
        arrays = [
            a.reshape(grid + a.shape[len(shape) :])
            for a in (trains, stops, outcomes, held, blocked)
        ]

        def run_part(part: slice) -> None:
            ordered, *results = (array[part] for array in arrays)
            work = np.empty((records.WORK_ROWS, self._longest))
            rows = np.empty((0, 4)) if trace is None else trace
            arguments = (*self._arrays, *line, ordered, float(step_s), *results, rows, work)
            cast(Callable[..., None], kernel.run_scenarios)(*arguments)

        threads = min(_cores(), grid[0], trains.size * self._longest // _SEGMENTS_WORTH_A_THREAD)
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
            outcomes,
        )

    def empty(self) -> tuple[Floats, Integers]:
        """The value of `released` for a line on which nothing has run."""
        return np.full(len(self.cell_ids), -inf), np.zeros(len(self.cell_ids), np.int64)

    def _trains(self, start_s: ArrayLike, course: ArrayLike, driving: Driving) -> Records:
        """The kernel checks no index and no number, so that is done here."""
        trains = np.zeros(np.shape(start_s), records.TRAIN)
        trains["start_s"], trains["course"] = start_s, course
        trains["traction"], trains["braking"] = driving.traction, driving.braking
        if ((trains["course"] < 0) | (trains["course"] >= len(self.courses))).any():
            raise ValueError("a train's course is not one of the line's")
        shares = self._arrays[0]["cruising_share"][trains["course"]]
        trains["cruising"] = np.minimum(np.asarray(driving.cruising), 1 / shares)
        sound = (trains["traction"] > 0) & (trains["cruising"] > 0)
        sound &= (trains["braking"] >= LEAST_BRAKING_SHARE) & np.isfinite(trains["start_s"])
        if not sound.all():
            raise ValueError("a train's start or driving is out of range")
        return trains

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


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
