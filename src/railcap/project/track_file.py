"""track.csv: each route's circuits in running order."""

from math import inf, nan
from pathlib import Path

from railcap.files.sheets import read_sheet
from railcap.railway.track import Circuit, Route, Track


def read_track(path: Path) -> Track:
    sheet = read_sheet(path, ["route", "circuit"])
    routes: dict[str, list[Circuit]] = {}
    for row in sheet.rows:
        name = row.text("circuit")
        routes.setdefault(row.text("route"), []).append(
            Circuit(
                name=name,
                length_m=row.number("length_m") or nan,
                speed_limit_ms=(row.number("speed_limit_kmh") or inf) / 3.6,
                gradient_permille=row.number("gradient_permille") or 0.0,
                signal=(row.text("signal") or None) if "signal" in sheet.columns else name,
                station=row.text("station") or None,
                stop_m=row.number("stop_m"),
                curve_radius_m=row.number("curve_radius_m"),
                reverses=row.text("reverses") == "yes",
            )
        )
    return Track(tuple(Route(name, tuple(circuits)) for name, circuits in routes.items()))
