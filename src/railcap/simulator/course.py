"""One train type on one route, laid out as the arrays that the kernel reads."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railcap.arrays import Floats, Integers
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.signalling import ATO, Etcs, Lineside, MovingBlock
from railcap.railway.track import Route, stopping_point_m
from railcap.railway.train import KMH, Train
from railcap.simulator import etcs, geometry, records
from railcap.simulator.authority import STAND_OFF_M, Authority, Restriction, authority_on
from railcap.simulator.geometry import Leg
from railcap.simulator.ground import changes_of_ground_m, least_under, mean_pull_ms2, slopes_of
from railcap.simulator.records import Records

# The run-in is long enough for a driver who brakes this gently and runs this fast.
LEAST_BRAKING_SHARE, MOST_SPEED_SHARE = 0.25, 1.25


@dataclass(frozen=True, eq=False)
class Course:
    """Build it once with `course`, then run any number of trains over it."""

    route: Route
    train: Train
    cell_labels: tuple[str, ...]
    stops_m: dict[int, float]  # step -> stopping point, at platforms and reversals
    entries_m: Floats  # by step: where the head enters
    constants: Records
    segments: Records
    slopes: Records
    cells: Records
    restrictions: Records
    effort_ms2: Floats

    def place(self, position_m: float) -> str:
        step = max(int(np.searchsorted(self.entries_m, position_m)) - 1, 0)
        return f"route {self.route.name}, circuit {self.route.circuits[step].name}"


class _Held(NamedTuple):
    """A cell, and the head's positions between which the train is on it."""

    cell: geometry.Cell
    enter_m: float
    clear_m: float


def course(
    railway: Railway,
    route: Route | str,
    *,
    train: Train | str | None = None,
    origin: int | None = None,
    terminus: int | None = None,
    entry_speed_ms: float = inf,
) -> Course:
    """`origin` and `terminus` are the steps at whose stopping points the run begins and ends.

    Without the one, the train enters the route as fast as it may, or at `entry_speed_ms` if that
    is lower; without the other, it runs off the far end.
    """
    route = railway.track.route(route) if isinstance(route, str) else route
    train = railway.trains[train] if isinstance(train, str) else train or railway.train
    return _laid_out(_Same(railway), route, train, origin, terminus, entry_speed_ms)


class _Same:
    """A railway, which equals any other on which a given route and train would run alike."""

    def __init__(self, railway: Railway) -> None:
        self.railway, self.junctions = railway, geometry.junctions_of(railway.track)
        self._key = id(railway.signalling), id(self.junctions), railway.detection

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


@lru_cache(maxsize=128)  # every day of a run asks for the same courses
def _laid_out(
    same: _Same,
    route: Route,
    train: Train,
    origin: int | None,
    terminus: int | None,
    entry_speed_ms: float,
) -> Course:
    railway = same.railway
    legs, held, restrictions, authorities = _signalled(same, route, train)
    stops_m = _stopping_points(legs, train, {origin, terminus})
    grounds = [leg.ground for leg in legs]
    lookahead_m = _lookahead_m(railway, grounds, train)
    lookahead_m = max(lookahead_m, *(r.at_m - r.seen_m for r in restrictions)) + 1
    run_in_m = lookahead_m * MOST_SPEED_SHARE**2 / LEAST_BRAKING_SHARE
    start_m = -run_in_m if origin is None else stops_m[origin]
    entries_m = np.full(len(route.circuits), inf)
    np.minimum.at(entries_m, [h.cell.step for h in held], [h.enter_m for h in held])
    held, restrictions = _ahead_of(start_m, held, restrictions)

    slopes = slopes_of(grounds, train)
    points = [start_m, 0.0, *stops_m.values(), *(m for h in held for m in h[1:])]
    points += [m for r in restrictions for m in r[:3]]
    points += [m for leg in legs for m in changes_of_ground_m(leg, train)]
    points += [m for a in authorities for zone in a.sighted or () for m in zone]
    at_m = np.unique(_rounded(points).clip(*_rounded([start_m, max(h.clear_m for h in held)])))
    segments = _segments(at_m, legs, authorities, train)
    segments["slope"] = (np.searchsorted(slopes["at_m"], at_m, "right") - 1).clip(0)
    _mark_stops(segments, route, stops_m, origin, terminus)
    cells = _cell_records(held, at_m)
    segments["cell"] = (np.searchsorted(cells["enter"], np.arange(len(at_m))) - 1).clip(0)
    entered = np.flatnonzero((entries_m >= at_m[0]) & (entries_m <= at_m[-1]))
    segments["leaves"] = -1
    segments["leaves"][_index(at_m, entries_m[entered])] = entered - 1

    constants = _constants(railway, train)
    constants["entry_ms"], constants["lookahead_m"] = entry_speed_ms, lookahead_m
    constants["starts_at_rest"] = origin is not None
    constants["under"] = np.count_nonzero(cells["enter"] == records.UNDER_THE_TRAIN)
    constants["entry"] = _index(at_m, 0.0)
    constants["terminus"] = len(at_m) - 1 if terminus is None else _index(at_m, stops_m[terminus])
    laid = Course(
        route,
        train,
        tuple(h.cell.label for h in held),
        stops_m,
        entries_m,
        constants,
        segments,
        slopes,
        cells,
        _restriction_records(restrictions, slopes),
        _effort_table_ms2(train),
    )
    _check_descents(laid)
    return laid


def _rounded(positions_m: ArrayLike) -> Floats:
    """To a hundredth of a millimetre, so that two sums that should meet do."""
    return np.asarray(positions_m, dtype=np.float64).round(5)


def _index(at_m: Floats, positions_m: ArrayLike) -> Integers:
    return np.asarray(np.searchsorted(at_m, _rounded(positions_m)))


def _stopping_points(legs: list[Leg], train: Train, ends: set[int | None]) -> dict[int, float]:
    stops_m: dict[int, float] = {}
    for leg in legs:
        for n, circuit in enumerate(leg.circuits):
            step = leg.first_step + n
            if circuit.station is not None or circuit.reverses or step in ends:
                stop_m = leg.joints_m[n] + stopping_point_m(circuit, train.length_m)
                stops_m.setdefault(step, max(stop_m, leg.from_m))
    return stops_m


def _lookahead_m(railway: Railway, legs: list[Leg], train: Train) -> float:
    """The furthest that any braking curve reaches. A descent may make that endless."""
    circuits = [circuit for leg in legs for circuit in leg.circuits]
    top_ms = min(train.max_speed_ms, max(circuit.speed_limit_ms for circuit in circuits))
    service_m = top_ms**2 / (2 * train.braking_ms2)
    if not isinstance(railway.signalling, Etcs | MovingBlock):
        return service_m
    steepest = min(circuits, key=lambda circuit: circuit.gradient_permille)
    permille, curves = steepest.gradient_permille, etcs.followed_curves(railway.signalling)
    powering_ms2 = float(_effort_table_ms2(train).max()) - train.pull_ms2(permille)
    permitted_m = etcs.braking_distances(train, curves, top_ms, powering_ms2, permille).permitted_m
    if permitted_m == inf:
        raise _runaway(f"circuit {steepest.name}", train.emergency_braking_ms2, permille)
    return max(service_m, permitted_m) + STAND_OFF_M


def _check_descents(laid: Course) -> None:
    """A dip shorter than the train counts only for the share of the train that is in it."""
    run, constants = laid.segments[: laid.constants["terminus"][0] + 1], laid.constants[0]
    steepest = run[run["pull_ms2"].round(9).argmin()]
    if -steepest["pull_ms2"] - constants["drag0"] >= laid.train.braking_ms2:
        permille = steepest["pull_ms2"] / laid.train.pull_ms2(1.0)
        raise _runaway(laid.place(steepest["at_m"]), laid.train.braking_ms2, permille)


def _runaway(place: str, brakes_ms2: float, gradient_permille: float) -> InputError:
    descent = f"its descent of {-gradient_permille:.3g}‰"
    cause = f"brakes of {brakes_ms2:g} m/s² cannot hold the train on {descent}"
    return InputError(place, cause, "Check the gradient, which is in ‰, and the train's braking.")


@lru_cache(maxsize=4)  # the courses to and from each of a route's platforms share it
def _signalled(
    same: _Same, route: Route, train: Train
) -> tuple[list[Leg], list[_Held], list[Restriction], list[Authority]]:
    """The legs, and their cells and restrictions. A reversing circuit is held through both legs."""
    railway, junctions = same.railway, same.junctions
    geometry.check_lengths(route)
    legs = geometry.legs_of(route, train.length_m)
    ways = geometry.ways_of(route, junctions)
    held: list[_Held] = []
    restrictions: list[Restriction] = []
    authorities = []
    for leg in legs:
        cells = geometry.cells_of(leg, ways, junctions, isinstance(railway.signalling, MovingBlock))
        own = [
            _Held(c, max(c.from_m, leg.from_m), min(c.until_m + train.length_m, leg.until_m))
            for c in cells
        ]
        if held:
            own[0] = own[0]._replace(enter_m=held.pop().enter_m)
        authority = authority_on(leg, cells, railway.signalling, train)
        restrictions += _within(authority.restrictions, leg.from_m, leg.until_m, len(held))
        held += own
        authorities.append(authority)
    return legs, held, restrictions, authorities


def _within(
    restrictions: list[Restriction], from_m: float, until_m: float, shift: int
) -> list[Restriction]:
    """Those that bear on a head between two places, with their cells renumbered."""
    return [
        Restriction(
            max(seen, from_m), max(at, from_m), min(max(until, from_m), until_m), speed,
            max(first + shift, 0), end + shift, guards, supervised,
        )
        for seen, at, until, speed, first, end, guards, supervised in restrictions
        if at <= until_m and (until >= from_m or (guards and end + shift > 0))
    ]  # fmt: skip


def _ahead_of(
    start_m: float, held: list[_Held], restrictions: list[Restriction]
) -> tuple[list[_Held], list[Restriction]]:
    behind = sum(h.clear_m < start_m for h in held)
    return held[behind:], _within(restrictions, start_m, inf, -behind)


def _segments(at_m: Floats, legs: list[Leg], authorities: list[Authority], train: Train) -> Records:
    segments = np.zeros(len(at_m), records.SEGMENT)
    segments["at_m"], segments["target_ms"], segments["stop"] = at_m, inf, records.NO_STOP
    ends_m = np.append(at_m[1:], at_m[-1] + 1)
    for leg, authority in zip(legs, authorities, strict=True):
        span = slice(*_index(at_m, [leg.from_m, leg.until_m]))
        part, middles_m = segments[span], (at_m[span] + ends_m[span]) / 2
        limits_ms = np.minimum([c.speed_limit_ms for c in leg.ground.circuits], train.max_speed_ms)
        limits_ms = least_under(leg.ground, limits_ms, middles_m, train.length_m)
        if codes := authority.clear_codes:
            inner_m = np.array(leg.joints_m[1:-1])
            ceilings_ms = np.array([code.ceiling_kmh * KMH for code in codes])
            limits_ms = np.minimum(limits_ms, ceilings_ms[np.searchsorted(inner_m, middles_m)])
            targets_ms = np.array([code.target_kmh * KMH for code in codes[:-1]])
            met = (inner_m > max(leg.from_m, at_m[0])) & (inner_m < leg.until_m)
            segments["target_ms"][_index(at_m, inner_m[met])] = targets_ms[met]
        part["limit_ms"] = limits_ms
        first, last = (
            mean_pull_ms2(leg.ground, m[span], train) * (middles_m > 0) for m in (at_m, ends_m)
        )
        part["pull_ms2"], part["pull_rise"] = first, (last - first) / (ends_m - at_m)[span]
        if authority.sighted is None:
            part["informed"] = True
        else:
            begun, over = (np.sort(m) for m in zip(*authority.sighted, strict=True))
            part["informed"] = np.searchsorted(begun, middles_m) > np.searchsorted(over, middles_m)
    return segments


def _mark_stops(
    segments: Records, route: Route, stops_m: dict[int, float], origin: int | None, end: int | None
) -> None:
    columns = {step: column for column, step in enumerate(route.platforms)}
    steps = [step for step in stops_m if (origin or 0) <= step <= (step if end is None else end)]
    marked = _index(segments["at_m"], [stops_m[step] for step in steps])
    for step, k, before in zip(steps, marked, (-1, *marked), strict=False):
        if k == before:
            place = f"route {route.name}, circuit {route.circuits[step].name}"
            cause = "its stopping point is also that of the platform before"
            raise InputError(place, cause, "Give each platform a stop_m of its own.")
        segments["stop"][k] = columns.get(step, records.PLAIN_REVERSAL)
        segments["reverses"][k] = route.circuits[step].reverses


def _cell_records(held: list[_Held], at_m: Floats) -> Records:
    cells = np.zeros(len(held), records.CELL)
    cells["step"], cells["way"] = [h.cell.step for h in held], [h.cell.way for h in held]
    enters_m = _rounded([h.enter_m for h in held])
    cells["enter"] = np.where(enters_m < at_m[0], records.UNDER_THE_TRAIN, _index(at_m, enters_m))
    cells["clear"] = _index(at_m, [h.clear_m for h in held])
    cells["again"], cells["gate"] = -1, -1
    rows: dict[str, int] = {}
    for n, each in enumerate(held):
        if each.cell.label in rows:
            cells["again"][n] = rows[each.cell.label]
        rows[each.cell.label] = n
    return cells


def _restriction_records(restrictions: list[Restriction], slopes: Records) -> Records:
    rows = np.zeros(len(restrictions), records.RESTRICTION)
    given = dict(zip(Restriction._fields, zip(*restrictions, strict=True), strict=True))
    for name in ("seen_m", "at_m", "until_m"):
        rows[name] = _rounded(given[name])
    for name in ("speed_ms", "first_cell", "end_cell"):
        rows[name] = given[name]
    aims_m = np.array(given["supervised_m"])
    slope = slopes[(np.searchsorted(slopes["at_m"], aims_m, "right") - 1).clip(0)]
    rows["absorbed"] = slope["absorbed"] + (aims_m - slope["at_m"]) * slope["safe_ms2"]
    rows["absorbed"][np.isinf(aims_m)] = inf
    for n in np.flatnonzero(np.isfinite(aims_m) & (rows["speed_ms"] > 0)):
        speed_ms = rows["speed_ms"][n]
        rows["absorbed"][n] += (speed_ms + etcs.intervention_margin_ms(speed_ms)) ** 2 / 2
    rows = rows[np.argsort(rows["at_m"], kind="stable")]
    for name in ("seen_m", "absorbed"):
        rows[f"least_{name}"] = np.minimum.accumulate(rows[name][::-1])[::-1]
    permanent = np.append(np.flatnonzero(rows["end_cell"] <= rows["first_cell"]), len(rows))
    rows["next_permanent"] = permanent[np.searchsorted(permanent, np.arange(len(rows)), "right")]
    return rows


def _effort_table_ms2(train: Train) -> Floats:
    entries = int(train.max_speed_ms / records.EFFORT_STEP_MS) + 3
    return effort_ms2(train, np.arange(entries, dtype=np.float64) * records.EFFORT_STEP_MS)


def effort_ms2(train: Train, speeds_ms: Floats) -> Floats:
    """Full tractive effort over inertia."""
    if train.effort_n:
        return np.asarray(np.interp(speeds_ms, *np.array(train.effort_n).T) / train.inertia_kg)
    return train.acceleration_ms2 / np.maximum(speeds_ms / train.full_power_ms, 1.0)


def _constants(railway: Railway, train: Train) -> Records:
    signalling, davis = railway.signalling, train.resistance
    curves = etcs.followed_curves(signalling) if isinstance(signalling, Etcs | MovingBlock) else ATO
    values = {
        "braking_ms2": train.braking_ms2,
        "cruising_share": train.cruising_share,
        "drag0": davis.a_n / train.inertia_kg,
        "drag1": davis.b_ns_m / train.inertia_kg,
        "drag2": davis.c_ns2_m2 / train.inertia_kg,
        "inertia_kg": train.inertia_kg,
        "reversal_s": train.reversal_s,
        "reaction_s": train.reaction_s,
        "warning_s": curves.driver_s + curves.service_build_up_s,
        "cut_off_s": curves.traction_cut_off_s,
        "coasting_s": etcs.coasting_s(curves),
        "speed_error_ms": curves.speed_error_ms,
        "release_s": railway.detection.clear_delay_s + signalling.release_s,
        "route_setting_s": signalling.route_setting_s,
        "waives": not isinstance(signalling, Etcs | MovingBlock),
        # T_BTp counts every code that the follower meets, even one that its stop makes harmless.
        "waives_at_end": isinstance(signalling, Lineside),
    }
    constants = np.zeros(1, records.COURSE)
    for name, value in values.items():
        constants[name] = value
    return constants
