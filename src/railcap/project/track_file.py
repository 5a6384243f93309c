"""track.csv: each route's circuits in running order."""

from collections import Counter
from dataclasses import replace
from math import inf, isclose, nan
from pathlib import Path

from railcap.errors import InputError, choose_from
from railcap.files.names import column_key, fold
from railcap.files.sheets import Row, Sheet, misspelt_column, read_sheet
from railcap.railway.track import Circuit, Route, Track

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
_OF_SIGNALS = ("distant_m", "signal_setback_m")
MAX_DISTANT_M = 10_000
STEEPEST_PERMILLE = 150  # no adhesion railway is steeper

# A heading that begins so holds that column's figures, though perhaps in another unit.
_STEMS = {
    "length_m": ("len",),
    "speed_limit_kmh": ("speed", "limit", "maxspeed", "linespeed", "vmax"),
    "gradient_permille": ("grad", "slope"),
    "station": ("platform",),
    "stop_m": ("stop",),
    "curve_radius_m": ("curve", "radius"),
    "reverses": ("revers",),
}


def read_track(path: Path) -> Track:
    sheet = read_sheet(path, REQUIRED, OPTIONAL + _OF_SIGNALS, aliases={"track circuit": "circuit"})
    _refuse_ignored_columns(sheet)
    if not sheet.rows:
        remedy = "Add a row for each circuit of each route, in running order."
        raise InputError(path.name, "there are no circuits", remedy)
    rows = _spelt_alike(sheet.rows)
    lengths_m = _lengths_m(rows)
    signalled = any(row.text("signal") for row in rows)
    by_route: dict[str, list[Row]] = {}
    for row in rows:
        by_route.setdefault(row.text("route"), []).append(row)
    for name, (first, *others) in by_route.items():
        if not others and len(by_route) > 1:
            choice = choose_from(name, (route for route in by_route if route != name))
            remedy = f"Add its others, or correct its name. {choice}"
            raise InputError(first.place, f"route {name} has only one circuit", remedy)
    return Track(tuple(_route(n, rows, lengths_m, signalled) for n, rows in by_route.items()))


def _refuse_ignored_columns(sheet: Sheet) -> None:
    for given in sheet.columns:
        for meant, stems in _STEMS.items():
            absent = given not in OPTIONAL and meant not in sheet.columns
            if absent and column_key(given).startswith(stems):
                raise misspelt_column(sheet.place, given, meant)


def _spelt_alike(rows: tuple[Row, ...]) -> list[Row]:
    """Names that differ only in letter case take their commonest spelling."""
    columns = (*REQUIRED, "station")
    usual: dict[tuple[str, str], str] = {}
    for (column, name), _ in Counter(
        (c, row.text(c)) for row in rows for c in columns
    ).most_common():
        usual.setdefault((column, fold(name)), name)
    alike = []
    for row in rows:
        for column in REQUIRED:
            if not row.text(column):
                remedy = "Give every row its route and circuit, or remove the row."
                raise InputError(row.place, f"{column} is empty", remedy)
        names = {column: usual[column, fold(row.text(column))] for column in columns}
        alike.append(replace(row, cells={**row.cells, **names}))
    return alike


def _lengths_m(rows: list[Row]) -> dict[str, float]:
    """A circuit that several routes share needs its length only once."""
    lengths_m: dict[str, float] = {}
    places: dict[str, str] = {}
    for row in rows:
        name, length_m = row.text("circuit"), row.number("length_m")
        if length_m is None:
            continue
        cause = f"circuit {name} has length {length_m:g} m"
        if length_m <= 0:
            raise InputError(row.place, cause, "Give its length between the joints.")
        if not isclose(lengths_m.setdefault(name, length_m), length_m, abs_tol=0.01):
            cause += f", but {lengths_m[name]:g} m on {places[name]}"
            raise InputError(row.place, cause, "Give one length, or name the two circuits apart.")
        places.setdefault(name, row.place.rpartition(", ")[2])
    return lengths_m


def _route(name: str, rows: list[Row], lengths_m: dict[str, float], signalled: bool) -> Route:
    names = [row.text("circuit") for row in rows]
    circuits: list[Circuit] = []
    since_reversal: set[str] = set()
    for i, row in enumerate(rows):
        if names[i] in since_reversal:
            remedy = "Remove one: a circuit comes again only after the train reverses."
            raise InputError(row.place, f"circuit {names[i]} comes twice in route {name}", remedy)
        turns_back = 0 < i < len(rows) - 1 and names[i - 1] == names[i + 1]
        if turns_back and row.flag("reverses") is False:
            cause = f"route {name} returns from {names[i]} to {names[i - 1]}, but reverses is no"
            raise InputError(row.place, cause, "Write yes, or correct the circuits' order.")
        reverses = turns_back or bool(row.flag("reverses"))
        since_reversal = {names[i]} if reverses else since_reversal | {names[i]}
        circuits.append(_circuit(row, lengths_m.get(names[i], nan), signalled, reverses))
    return Route(name, tuple(circuits))


def _circuit(row: Row, length_m: float, signalled: bool, reverses: bool) -> Circuit:
    name = row.text("circuit")
    limit_kmh, gradient = row.number("speed_limit_kmh"), row.number("gradient_permille") or 0.0
    if limit_kmh is not None and limit_kmh <= 0:
        cause = f"circuit {name} has speed limit {limit_kmh:g} km/h"
        raise InputError(row.place, cause, "Give a limit above 0, or leave speed_limit_kmh empty.")
    if abs(gradient) > STEEPEST_PERMILLE:
        cause = f"circuit {name} has gradient {gradient:g} per mille"
        raise InputError(row.place, cause, "Give metres of rise per kilometre: 1 in 200 is 5.")
    return Circuit(
        name=name,
        length_m=length_m,
        speed_limit_ms=(limit_kmh or inf) / 3.6,
        gradient_permille=gradient,
        signal=(row.text("signal") or None) if signalled else name,
        station=row.text("station") or None,
        stop_m=_stop_m(row, length_m, reverses),
        curve_radius_m=abs(row.number("curve_radius_m") or 0) or None,
        reverses=reverses,
        distant_m=row.number("distant_m"),
        signal_setback_m=row.number("signal_setback_m") or 0.0,
    )


def _stop_m(row: Row, length_m: float, reverses: bool) -> float | None:
    name, stop_m = row.text("circuit"), row.number("stop_m")
    if stop_m is None:
        return None
    if stop_m < 0 or stop_m > length_m:
        extent = f", which is {length_m:g} m long" if stop_m > 0 else ""
        cause = f"stop_m {stop_m:g} lies outside circuit {name}{extent}"
        raise InputError(row.place, cause, "Measure from the circuit's start to the train's head.")
    if not row.text("station") and not reverses:
        cause = f"circuit {name} has a stop_m but no station"
        raise InputError(row.place, cause, "Name the station, or leave stop_m empty.")
    return stop_m
