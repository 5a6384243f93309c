"""track.csv: each route's circuits in running order."""

import logging
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from math import inf, isclose, isfinite, nan
from pathlib import Path
from typing import NamedTuple

from railcap.errors import InputError, choose_from
from railcap.files.mistakes import Mistakes
from railcap.files.names import column_key, fold, shown
from railcap.files.sheets import Row, Sheet, misspelt_column, read_sheet
from railcap.railway.track import SHORTEST_M, Circuit, Passage, Route, Track, on_ground, passages

REQUIRED = ("route", "circuit")
OPTIONAL = (
    "length_m",
    "speed_limit_kmh",
    "gradient_permille",
    "signal",
    "station",
    "stop_m",
    "curve_radius_m",
    "reverses",
)
# Stored projects may have columns of their own that resemble these, such as distance_m. So a near
# miss of one of them gets a warning, where one of the others is refused.
FINER = ("change_at_m", "signal_setback_m", "distant_m")
NO_LIMIT = "none"

MAX_ROWS = 50_000
MAX_ROUTES = 1000
MAX_ROUTE_CIRCUITS = 5000
MAX_ROUTE_M = 3_000_000
MAX_ROUTE_H = 100  # at its speed limits
# A route is simulated whole for each of its platforms, so the work goes with their product.
MAX_ROUTE_SIZE, MAX_TRACK_SIZE = 500_000, 5_000_000
MAX_CIRCUIT_M = 200_000
MAX_NAME_LETTERS = 200
MAX_DISTANT_M = 10_000
MAX_SETBACK_M = 2000
STEEPEST_PERMILLE = 150  # no adhesion railway is steeper
TIGHTEST_CURVE_M = 5


class _Figure(NamedTuple):
    called: str
    unit: str
    least: float
    most: float
    remedy: str


_FIGURES = {
    "length_m": _Figure("length", "m", 0, MAX_CIRCUIT_M, "Give its length between the joints"),
    "speed_limit_kmh": _Figure("speed limit", "km/h", 1, 99_999, "Leave it empty, or give a limit"),
    "gradient_permille": _Figure(
        "gradient",
        "per mille",
        -STEEPEST_PERMILLE,
        STEEPEST_PERMILLE,
        "Give metres of rise per kilometre (1 in 200 is 5)",
    ),
    "distant_m": _Figure(
        "its distant signal at", "m", 1, MAX_DISTANT_M, "Measure back from the main signal"
    ),
    "signal_setback_m": _Figure(
        "its signal set back by", "m", 0, MAX_SETBACK_M, "Measure from the signal to the joint"
    ),
}
_OF_THE_WHOLE_CIRCUIT = ("signal", "station", "stop_m", "reverses", "signal_setback_m", "distant_m")

# A heading that begins so holds that column's figures, though perhaps in another unit.
_STEMS = {
    "length_m": ("len",),
    "speed_limit_kmh": ("speed", "limit", "maxspeed", "linespeed", "vmax"),
    "gradient_permille": ("grad", "slope"),
    "station": ("platform",),
    "stop_m": ("stop",),
    "curve_radius_m": ("curve", "radius"),
    "reverses": ("revers",),
    "change_at_m": ("changeat", "changesat"),
    "signal_setback_m": ("setback", "signalset"),
    "distant_m": ("distant",),
}

logger = logging.getLogger(__name__)


def read_track(path: Path) -> Track:
    aliases = {"track circuit": "circuit"} | {name: name for name in FINER}
    with Mistakes() as mistakes:
        sheet = read_sheet(path, REQUIRED, OPTIONAL, aliases, most_rows=MAX_ROWS, mistakes=mistakes)
        _notice_ignored_columns(sheet, mistakes)
        if not sheet.rows and not mistakes:
            remedy = "Add a row for each circuit of each route, in running order."
            raise InputError(path.name, "there are no circuits", remedy)
        reader = _Reader(_spelt_alike(sheet.rows, mistakes), mistakes)
        return Track(reader.routes())


def _notice_ignored_columns(sheet: Sheet, mistakes: Mistakes) -> None:
    for given in sheet.columns:
        for meant, stems in _STEMS.items():
            absent = given not in (*OPTIONAL, *FINER) and meant not in sheet.columns
            if absent and column_key(given).startswith(stems):
                error = misspelt_column(sheet.place, given, meant)
                if meant in FINER:
                    logger.warning(str(error))
                else:
                    mistakes.add(*error.args)


def _spelt_alike(rows: tuple[Row, ...], mistakes: Mistakes) -> list[Row]:
    """The rows with sound names. Those that differ only in case take their commonest spelling."""
    columns = (*REQUIRED, "station")
    commonest: dict[tuple[str, str], str] = {}
    usual = {
        (column, name): commonest.setdefault((column, fold(name)), name)
        for (column, name), _ in Counter(
            (c, r.text(c)) for r in rows for c in columns
        ).most_common()
    }
    alike = []
    for row in rows:
        with mistakes.noted():
            _check_names(row)
            names = {column: usual[column, row.text(column)] for column in columns}
            alike.append(Row(row.place, {**row.cells, **names}, row.decimal_mark))
    return alike


def _check_names(row: Row) -> None:
    for column in (*REQUIRED, "station", "signal"):
        if column in REQUIRED and not row.text(column):
            remedy = "Give every row its route and circuit, or remove the row."
            raise InputError(row.place, f"{column} is empty", remedy)
        if len(row.text(column)) > MAX_NAME_LETTERS:
            cause = f"{column} is longer than the limit of {MAX_NAME_LETTERS} characters"
            raise InputError(row.place, cause, "Give it a shorter name.")


class _Reader:
    """A figure that is wrong is noted and taken for empty, so that later mistakes are found too."""

    def __init__(self, rows: list[Row], mistakes: Mistakes) -> None:
        self.rows, self.mistakes = rows, mistakes
        self.signalled = any(row.text("signal") for row in rows)

    def routes(self) -> tuple[Route, ...]:
        # By route, the rows of each circuit: its own, then those that say what changes inside it.
        by_route: dict[str, list[list[Row]]] = {}
        for row in self.rows:
            circuits = by_route.setdefault(row.text("route"), [])
            if len(by_route) > MAX_ROUTES:
                cause = f"there are more routes than the limit of {MAX_ROUTES:,}"
                raise InputError(row.place, cause, "Keep the routes that trains take.")
            again = circuits and circuits[-1][0].text("circuit") == row.text("circuit")
            if again and row.text("change_at_m"):
                circuits[-1].append(row)
            else:
                circuits.append([row])
        for name, ((first, *_), *others) in by_route.items():
            if not others and len(by_route) > 1:
                choice = choose_from(name, (route for route in by_route if route != name))
                remedy = f"Add its others, or correct its name. {choice}"
                self.mistakes.add(first.place, f"route {name} has only one circuit", remedy)
        lengths_m = self._lengths_m(by_route)
        routes = tuple(self._route(name, rows, lengths_m[name]) for name, rows in by_route.items())
        _require_size(routes, [circuits[0][0] for circuits in by_route.values()])
        return routes

    def _number(self, row: Row, column: str) -> float | None:
        value, figure = self.mistakes.attempt(row.number, column), _FIGURES.get(column)
        if value is None or figure is None or figure.least <= value <= figure.most:
            return value
        cause = f"circuit {row.text('circuit')} has {figure.called} {value:.12g} {figure.unit}"
        limits = f"from {figure.least:,} up to the limit of {figure.most:,} {figure.unit}"
        self.mistakes.add(row.place, cause, f"{figure.remedy}, {limits}.")
        return None

    def _lengths_m(self, by_route: dict[str, list[list[Row]]]) -> dict[str, list[float]]:
        """A shared circuit needs its length only once, unless ways over its switches differ."""
        ways = {
            route: list(passages([row.text("circuit") for row, *_ in circuits]))
            for route, circuits in by_route.items()
        }
        given: dict[Passage, tuple[float, Row]] = {}
        usual_m: dict[str, float] = {}
        for route, circuits in by_route.items():
            for way, rows in zip(ways[route], circuits, strict=True):
                for row in rows:
                    if (length_m := self._number(row, "length_m")) is not None:
                        usual_m.setdefault(way.circuit, length_m)
                        self._agree(row, length_m, *given.setdefault(way, (length_m, row)))

        def length_of(way: Passage) -> float:
            length_m = given[way][0] if way in given else usual_m.get(way.circuit, nan)
            return SHORTEST_M if length_m < SHORTEST_M else length_m

        return {route: list(map(length_of, ways[route])) for route in by_route}

    def _agree(self, row: Row, length_m: float, first_m: float, first: Row) -> None:
        if not isclose(first_m, length_m, abs_tol=0.01):
            name, line = row.text("circuit"), first.place.rpartition(", ")[2]
            cause = f"circuit {name} has length {length_m:g} m, but {first_m:g} m on {line}"
            remedy = "Give the length of the whole circuit, or name the two circuits apart."
            self.mistakes.add(row.place, cause, remedy)

    def _route(self, name: str, rows: list[list[Row]], lengths_m: list[float]) -> Route:
        if len(rows) > MAX_ROUTE_CIRCUITS:
            cause = f"route {name} has more circuits than the limit of {MAX_ROUTE_CIRCUITS:,}"
            raise InputError(rows[MAX_ROUTE_CIRCUITS][0].place, cause, "Study the line in parts.")
        names = [row.text("circuit") for row, *_ in rows]
        circuits: list[Circuit] = []
        since_reversal: set[str] = set()
        for i, (row, *changes) in enumerate(rows):
            if names[i] in since_reversal:
                remedy = "Remove one: a circuit comes again only after the train reverses."
                if names[i] == names[i - 1]:
                    remedy = (
                        "Remove one, or say in change_at_m where its limit or gradient changes."
                    )
                cause = f"circuit {names[i]} comes twice in route {name}"
                self.mistakes.add(row.place, cause, remedy)
            said = self.mistakes.attempt(row.flag, "reverses")
            turns_back = 0 < i < len(rows) - 1 and names[i - 1] == names[i + 1] != names[i]
            if turns_back and said is False:
                cause = (
                    f"route {name} returns from {names[i]} to {names[i - 1]}, but reverses is no"
                )
                self.mistakes.add(row.place, cause, "Write yes, or correct the circuits' order.")
            if reverses := turns_back or bool(said):
                since_reversal.clear()
            since_reversal.add(names[i])
            circuits.append(self._circuit(row, changes, lengths_m[i], reverses))
        route = Route(name, tuple(circuits))
        self._check_distances(route, [row for row, *_ in rows])
        return route

    def _check_distances(self, route: Route, rows: list[Row]) -> None:
        if all(circuit.length_m == SHORTEST_M for circuit in route.circuits):
            cause = f"every circuit of route {route.name} has length 0 m"
            self.mistakes.add(rows[0].place, cause, "Leave length_m empty where it is not known.")
        if (total_m := sum(filter(isfinite, (c.length_m for c in route.circuits)))) > MAX_ROUTE_M:
            cause = f"route {route.name} is {total_m / 1000:,.0f} km long"
            remedy = f"Give lengths in metres, up to the limit of {MAX_ROUTE_M // 1000:,} km."
            self.mistakes.add(rows[-1].place, cause, remedy)
        running_s = (c.length_m / c.speed_limit_ms for c in route.circuits)
        if (hours := sum(filter(isfinite, running_s)) / 3600) > MAX_ROUTE_H:
            cause = f"route {route.name} takes {hours:,.0f} hours at its speed limits"
            remedy = f"Give metres and km/h, up to the limit of {MAX_ROUTE_H} hours."
            self.mistakes.add(rows[-1].place, cause, remedy)
        signals = [
            (joint_m - circuit.signal_setback_m, circuit, row)
            for joint_m, circuit, row in zip(route.joints_m, route.circuits, rows, strict=False)
            if circuit.signal
        ]
        for (rear_m, rear, _), (at_m, circuit, row) in pairwise(signals):
            if at_m <= rear_m:
                cause = f"signal {circuit.signal} is set back to or behind signal {rear.signal}"
                self.mistakes.add(row.place, cause, "Correct signal_setback_m.")

    def _circuit(self, row: Row, changes: list[Row], length_m: float, reverses: bool) -> Circuit:
        name = row.text("circuit")
        bare = Circuit(
            name,
            length_m,
            inf,
            signal=(row.text("signal") or None) if self.signalled else name,
            station=row.text("station") or None,
            stop_m=self.mistakes.attempt(_stop_m, row, length_m, reverses),
            reverses=reverses,
            distant_m=self._number(row, "distant_m"),
            signal_setback_m=self._number(row, "signal_setback_m") or 0.0,
        )
        if bare.signal is None and (bare.distant_m or bare.signal_setback_m):
            column = "distant_m" if bare.distant_m else "signal_setback_m"
            remedy = f"Name the main signal at its entry, or leave {column} empty."
            self.mistakes.add(row.place, f"circuit {name} has a {column} but no signal", remedy)
        if self._number(row, "change_at_m"):
            cause = f"the first row of circuit {name} has a change_at_m"
            remedy = "Begin with a row that leaves it empty, and says what holds from the entry."
            self.mistakes.add(row.place, cause, remedy)
        circuit = self._changed(bare, row)
        return self._in_stretches(circuit, row, changes) if changes else circuit

    def _changed(self, before: Circuit, row: Row) -> Circuit:
        """With the row's limit, gradient and curve. An empty cell leaves each as it was."""
        limit_ms, radius_m = before.speed_limit_ms, before.curve_radius_m
        if row.text("speed_limit_kmh").lower() == NO_LIMIT:
            limit_ms = inf
        elif limit_kmh := self._number(row, "speed_limit_kmh"):
            limit_ms = limit_kmh / 3.6
        if (given_m := self._number(row, "curve_radius_m")) is not None:
            radius_m = abs(given_m) or None
            if 0 < abs(given_m) < TIGHTEST_CURVE_M:
                cause = f"circuit {before.name} has a curve of radius {given_m:g} m"
                remedy = (
                    f"Give the radius in metres, at least {TIGHTEST_CURVE_M}, or 0 if straight."
                )
                self.mistakes.add(row.place, cause, remedy)
        gradient = self._number(row, "gradient_permille")
        return replace(
            before,
            speed_limit_ms=limit_ms,
            gradient_permille=before.gradient_permille if gradient is None else gradient,
            curve_radius_m=radius_m,
        )

    def _in_stretches(self, circuit: Circuit, first: Row, changes: list[Row]) -> Circuit:
        starts_m, parts = [0.0], [circuit]
        for row in changes:
            for column in _OF_THE_WHOLE_CIRCUIT:
                if row.text(column) not in ("", first.text(column)):
                    cause = f"{column} stands on a later row of circuit {circuit.name}"
                    self.mistakes.add(row.place, cause, "Move it to the circuit's first row.")
            part = self._changed(parts[-1], row)
            if at_m := self.mistakes.attempt(_change_at_m, row, starts_m[-1], circuit.length_m):
                starts_m.append(at_m)
                parts.append(part)
        spans_m = pairwise([*starts_m, circuit.length_m])
        lengths_m = (round(until_m - from_m, 6) for from_m, until_m in spans_m)
        return on_ground(circuit, zip(lengths_m, parts, strict=True))


def _change_at_m(row: Row, last_m: float, length_m: float) -> float:
    name, at_m = row.text("circuit"), row.number("change_at_m") or 0.0
    if not isfinite(length_m):
        raise InputError(row.place, f"circuit {name} has a change_at_m but no length", "Give it.")
    if not last_m + SHORTEST_M / 2 < at_m < length_m - SHORTEST_M / 2:
        cause = f"change_at_m {at_m:g} is not between {last_m:g} m and {length_m:g} m"
        remedy = f"Measure from the entry of {name}, and list its changes in running order."
        raise InputError(row.place, cause, remedy)
    return at_m


def _stop_m(row: Row, length_m: float, reverses: bool) -> float | None:
    name, stop_m = shown(row.text("circuit")), row.number("stop_m")
    if stop_m is None:
        return None
    if stop_m < 0 or stop_m > length_m or stop_m > MAX_CIRCUIT_M:
        extent = f", which is {round(length_m, 2):g} m long" if stop_m > length_m else ""
        cause = f"stop_m {stop_m:g} lies outside circuit {name}{extent}"
        raise InputError(row.place, cause, "Measure from the circuit's start to the train's head.")
    if not row.text("station") and not reverses:
        cause = f"circuit {name} has a stop_m but no station"
        raise InputError(row.place, cause, "Name the station, or leave stop_m empty.")
    return stop_m


def _require_size(routes: tuple[Route, ...], firsts: list[Row]) -> None:
    total = 0
    for route, row in zip(routes, firsts, strict=True):
        size = len(route.platforms) * len(route.circuits) * route.measured
        total += size
        for whose, found, limit in (
            (f"route {route.name}", size, MAX_ROUTE_SIZE),
            ("the routes up to here", total, MAX_TRACK_SIZE),
        ):
            if found > limit:
                cause = f"platforms times circuits make {found:,} for {whose}"
                remedy = f"Study the line in parts, up to the limit of {limit:,}."
                raise InputError(row.place, cause, remedy)
