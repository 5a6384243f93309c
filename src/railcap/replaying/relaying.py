"""A day's trains on other track: a design, or a part of the line."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from railcap.arrays import Integers
from railcap.errors import InputError, choose_from
from railcap.railway.railway import Railway
from railcap.railway.track import Route
from railcap.replaying.days import Day, as_fitted
from railcap.replaying.trains import Trains


def with_trains(day: Day, trains: Trains) -> Day:
    """Other trains on the same paths, which are dear to lay out again."""
    other = replace(day, trains=trains)
    if "network" in vars(day) and trains.paths == day.trains.paths:
        vars(other)["network"] = day.network
    return other


def on_railway(day: Day, railway: Railway, place: str = "the scenario") -> Day:
    """Each train keeps its stops. `place` names the file that a mistake is blamed on."""
    today = day.railway.track
    onto = {
        name: _steps_on(today.route(name), _route_of(railway, name, place), place)
        for name in dict.fromkeys(path.route for path in day.trains.paths)
    }
    paths, steps = [], []
    for path in day.trains.paths:
        own, end = onto[path.route], len(railway.track.route(path.route).circuits) - 1
        # A run to a route's end keeps to it, but a vehicle that turns at a platform still does so.
        origin, terminus = (path.circuits(today)[step] for step in (0, -1))
        first = int(own[path.first]) if path.first or (path.from_rest and origin.station) else 0
        short = path.last + 1 < len(own) or (path.to_rest and terminus.station)
        last = int(own[path.last]) if short else end
        paths.append(replace(path, first=first, last=max(last, first)))
        steps.append(own[path.first : path.last + 1].clip(first, max(last, first)) - first)
    trains = day.trains.moved(paths, steps)
    for step in range(trains.order_s.shape[1] - 2, -1, -1):  # a new circuit has the next's order
        new = np.isnan(trains.order_s[:, step])
        trains.order_s[new, step] = trains.order_s[new, step + 1]
    if all(c.stop_m is not None for r in railway.track.routes for c in r.circuits if c.station):
        fitted = replace(railway, detection=day.railway.detection)
        return replace(day, railway=fitted, trains=trains)
    stops = [(r.name, c.name, c.stop_m) for r in today.routes for c in r.circuits if c.station]
    points = pl.DataFrame(stops, {"route": str, "circuit": str, "stop_m": float}, orient="row")
    fitted = as_fitted(railway, points, day.railway.detection.clear_delay_s)
    return replace(day, railway=fitted, trains=trains)


def _route_of(railway: Railway, name: str, place: str) -> Route:
    known = [route.name for route in railway.track.routes]
    if name not in known:
        remedy = f"Keep the project's names for its routes. {choose_from(name, known)}"
        raise InputError(place, f"its track has no route {name}, on which trains ran", remedy)
    return railway.track.route(name)


def _steps_on(old: Route, new: Route, place: str) -> Integers:
    """A platform goes by its station, another circuit by its name, or else by where it lies."""
    steps = (np.searchsorted(new.joints_m, old.joints_m[:-1], "right") - 1).clip(0)
    steps = steps.clip(max=len(new.circuits) - 1)
    for field in ("name", "station"):
        was, now = (_numbered(getattr(c, field) for c in route.circuits) for route in (old, new))
        for key, step in was.items():
            if key in now:
                steps[step] = now[key]
            elif field == "station":
                cause = f"route {new.name} has no platform at {key[0]}, where trains stopped"
                raise InputError(place, cause, "Give it one in the station column.")
    return np.asarray(steps)


def _numbered(names: Iterable[str | None]) -> dict[tuple[str, int], int]:
    """The step of each name's first, second and later occurrence."""
    seen: Counter[str] = Counter()
    steps = {}
    for step, name in enumerate(names):
        if name is not None:
            steps[name, seen[name]] = step
            seen[name] += 1
    return steps
