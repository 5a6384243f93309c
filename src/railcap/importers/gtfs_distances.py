"""How far it is from each stop of a pattern to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from math import dist
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.errors import InputError
from railcap.files.gtfs import Feed
from railcap.files.names import shown
from railcap.importers.gtfs_patterns import Pattern, Point, Stop, point_at

OFF_THE_SHAPE_M = 300  # further than this from a shape, a stop is not on it
MOST_SHAPE_POINTS = 20_000  # a longer shape is thinned
MOST_STOPS = 500
UNITS_M = (1.0, 1000.0, 1609.344, 0.3048)  # GTFS does not say which shape_dist_traveled is in


class Distance(NamedTuple):
    length_m: float
    basis: Literal["shape", "shape_dist_traveled", "straight line"]
    shape: Floats | None = None  # its points, where they say more than a straight line would


def offsets_and_places_m(shape: Floats, points: Sequence[Point]) -> tuple[Floats, Floats]:
    """For each point and each piece of a shape: how far off it lies, and how far along."""
    pieces = np.diff(shape, axis=0)
    lengths_m = np.linalg.norm(pieces, axis=1)
    starts_m = np.cumsum(lengths_m) - lengths_m
    offsets_m, places_m = np.empty((2, len(points), len(pieces)))
    for n, point in enumerate(points):
        to_point = np.subtract(point, shape[:-1])
        share = ((to_point * pieces).sum(axis=1) / np.maximum(lengths_m**2, 1e-9)).clip(0, 1)
        offsets_m[n] = np.linalg.norm(to_point - share[:, None] * pieces, axis=1)
        places_m[n] = starts_m + share * lengths_m
    return offsets_m, places_m


def _in_order(offsets_m: Floats) -> tuple[float, list[int]]:
    """The least sum of offsets with no stop on an earlier piece than the last, and those pieces.

    The nearest piece alone would not do, as a loop passes the same place twice.
    """
    totals_m = offsets_m.copy()
    for n in range(1, len(totals_m)):
        totals_m[n] += np.minimum.accumulate(totals_m[n - 1])
    pieces = [int(totals_m[-1].argmin())]
    for earlier_m in totals_m[-2::-1]:
        pieces.append(int(earlier_m[: pieces[-1] + 1].argmin()))
    return float(totals_m[-1].min()), pieces[::-1]


@dataclass(frozen=True)
class Distances:
    feed: Feed
    _known: dict[Pattern, list[Distance]] = field(default_factory=dict)

    def of(self, pattern: Pattern) -> list[Distance]:
        if pattern not in self._known:
            if len(pattern.stops) > MOST_STOPS:
                cause = f"trip {shown(pattern.trip)} has more stops than the limit of {MOST_STOPS}"
                raise InputError(f"{self.feed.path.name}, stop_times.txt", cause, "Split it.")
            points = [self.point(stop) for stop in pattern.stops]
            straight = [Distance(dist(*ends), "straight line") for ends in pairwise(points)]
            better = self._along_shape(pattern, points) or self._as_travelled(pattern, straight)
            self._known[pattern] = [
                one if one and _is_plausible(one, line) else line
                for one, line in zip(better or straight, straight, strict=True)
            ]
        return self._known[pattern]

    def point(self, stop: Stop) -> Point:
        if stop.point is None:
            cause = f"stop {shown(stop.key)} has no position, so no distance to it is known"
            raise InputError(
                f"{self.feed.path.name}, stops.txt", cause, "Give stop_lat and stop_lon."
            )
        return stop.point

    @cached_property
    def _shapes(self) -> pl.DataFrame:
        numbers = ["shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"]
        rows = self.feed.table("shapes", ["shape_id", *numbers], needed=False)
        rows = rows.with_columns(pl.col(numbers).cast(pl.Float64, strict=False))
        return rows.filter(pl.all_horizontal(pl.col(numbers).is_finite()))

    def _along_shape(self, pattern: Pattern, points: list[Point]) -> list[Distance | None]:
        if pattern.shape is None:
            return []
        rows = self._shapes.filter(shape_id=pattern.shape).sort("shape_pt_sequence")
        if rows.height < 2:
            return []
        rows = rows.gather_every(rows.height // MOST_SHAPE_POINTS + 1)
        shape = np.array(
            [point_at(*at) for at in rows.select("shape_pt_lat", "shape_pt_lon").rows()]
        )
        offsets_m, places_m = offsets_and_places_m(shape, points)
        (forwards_m, pieces), (backwards_m, mirrored) = map(_in_order, (offsets_m, offsets_m[::-1]))
        if backwards_m < forwards_m - OFF_THE_SHAPE_M:  # one shape serves both directions
            pieces = mirrored[::-1]
        found: list[Distance | None] = []
        for n, (one, other) in enumerate(pairwise(pieces)):
            between = shape[min(one, other) : max(one, other) + 2]
            length_m = abs(float(places_m[n + 1, other] - places_m[n, one]))
            on_it = max(offsets_m[n, one], offsets_m[n + 1, other]) <= OFF_THE_SHAPE_M
            drawn = length_m > 1.001 * dist(points[n], points[n + 1]) and len(between) > 4
            found.append(Distance(length_m, "shape", between if drawn else None) if on_it else None)
        return found if any(found) else []

    @cached_property
    def _travelled(self) -> pl.DataFrame:
        columns = ["trip_id", "stop_id", "stop_sequence"]
        rows = self.feed.table("stop_times", columns, ["shape_dist_traveled"])
        numbers = pl.col("stop_sequence", "shape_dist_traveled").cast(pl.Float64, strict=False)
        return rows.with_columns(numbers).filter(pl.col("shape_dist_traveled").is_finite())

    def _as_travelled(self, pattern: Pattern, straight: list[Distance]) -> list[Distance | None]:
        """In the one unit in which the whole trip is a little longer than its straight lines."""
        rows = self._travelled.filter(trip_id=pattern.trip).sort("stop_sequence")
        ahead = iter(rows.select("stop_id", "shape_dist_traveled").rows())
        marks = [
            at for stop in pattern.stops for at in islice((a for k, a in ahead if k == stop.key), 1)
        ]
        if len(marks) == len(pattern.stops):
            straight_m = sum(distance.length_m for distance in straight)
            for unit_m in UNITS_M:
                if 0.97 * straight_m <= (marks[-1] - marks[0]) * unit_m <= 1.55 * straight_m:
                    return [
                        Distance((b - a) * unit_m, "shape_dist_traveled")
                        for a, b in pairwise(marks)
                    ]
        return []


def _is_plausible(distance: Distance, straight: Distance) -> bool:
    return 0.7 * straight.length_m <= distance.length_m <= 5 * straight.length_m + 2000
