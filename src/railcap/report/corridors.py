"""Routes laid along one axis, for the schematic and the time-distance diagram."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf

import polars as pl

from railcap.railway.track import Route, Track

MOST_LABELS = 22  # up the side of a diagram
UNMEASURED_M = 100.0  # what a circuit is drawn as where the track file lacks lengths


@dataclass(frozen=True)
class Corridor:
    """Routes that run some way together with the first of them."""

    routes: tuple[Route, ...]

    @property
    def measured(self) -> bool:
        return all(route.measured for route in self.routes)

    @cached_property
    def places(self) -> pl.DataFrame:
        """Where each circuit of each route lies, with the first shared one in the same place."""
        first = self._laid(self.routes[0])
        frames = []
        for laid in map(self._laid, self.routes):
            both = laid.join(first, "circuit", maintain_order="left_right").row(0, named=True)
            shift_m = both["start_m_right"] - both["start_m"]
            frames.append(laid.with_columns(pl.col("start_m", "end_m", "stop_m") + shift_m))
        places = pl.concat(frames)
        return places.with_columns(pl.col("start_m", "end_m", "stop_m") - pl.col("start_m").min())

    def station_labels(self, low_m: float = 0.0, high_m: float = inf) -> pl.DataFrame:
        """The stations `at` these distances. One too near the last has an empty `label`."""
        stations = self.places.drop_nulls("station").unique("station", keep="first")
        stations = stations.filter(pl.col("stop_m").is_between(low_m, high_m)).sort("stop_m")
        least_m = (min(high_m, max(self.places["end_m"])) - low_m) / MOST_LABELS
        rows, last_m = [], -inf
        for name, at_m in stations.select("station", "stop_m").rows():
            rows.append((at_m, name if at_m - last_m >= least_m else ""))
            last_m = at_m if rows[-1][1] else last_m
        return pl.DataFrame(rows, {"at": float, "label": str}, orient="row")

    def _laid(self, route: Route) -> pl.DataFrame:
        rows, start_m = [], 0.0
        for step, circuit in enumerate(route.circuits):
            length_m = circuit.length_m if self.measured else UNMEASURED_M
            known = self.measured and circuit.stop_m is not None
            stop_m = start_m + ((circuit.stop_m or 0.0) if known else length_m / 2)
            end_m = start_m + length_m
            rows.append((route.name, step, circuit.name, circuit.station, start_m, end_m, stop_m))
            start_m = end_m
        schema = {"route": str, "step": int, "circuit": str, "station": str}
        return pl.DataFrame(
            rows, schema | dict.fromkeys(("start_m", "end_m", "stop_m"), float), orient="row"
        )


def corridors(track: Track) -> list[Corridor]:
    def joints(route: Route) -> set[tuple[str, str]]:
        return set(pairwise(circuit.name for circuit in route.circuits))

    groups: list[list[Route]] = []
    for route in track.routes:
        group = next((group for group in groups if joints(group[0]) & joints(route)), None)
        if group is None:
            groups.append(group := [])
        group.append(route)
    return [Corridor(tuple(group)) for group in groups]
