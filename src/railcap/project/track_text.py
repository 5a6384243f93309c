"""A track, written as the file that `read_track` reads."""

import csv
import io
from collections.abc import Iterator, Mapping
from itertools import accumulate
from math import isfinite

from railcap.project.track_file import FINER, NO_LIMIT, OPTIONAL, REQUIRED
from railcap.railway.track import SHORTEST_M, Circuit, Track
from railcap.railway.train import KMH

_Cells = dict[str, str | None]


def track_csv(track: Track, notes: Mapping[str, str] | None = None) -> str:
    """Every column that has a value, and lastly the `notes`, which are by circuit."""
    circuits = [(route.name, c) for route in track.routes for c in route.circuits]
    signalled = any(c.signal != c.name for _, c in circuits)
    rows = [
        {"route": _text(route), "circuit": _text(c.name), **cells}
        for route, c in circuits
        for cells in _rows(c, signalled, (notes or {}).get(c.name))
    ]
    columns = [c for c in (*REQUIRED, *OPTIONAL, *FINER, "note") if any(r.get(c) for r in rows)]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _rows(circuit: Circuit, signalled: bool, note: str | None) -> Iterator[_Cells]:
    parts = circuit.ground
    yield {
        "length_m": _number(0 if circuit.length_m == SHORTEST_M else circuit.length_m),
        "speed_limit_kmh": _number(parts[0].speed_limit_ms / KMH),
        "gradient_permille": _number(parts[0].gradient_permille),
        "curve_radius_m": _number(parts[0].curve_radius_m),
        "signal": _text(circuit.signal) if signalled else None,
        "station": _text(circuit.station),
        "stop_m": _number(circuit.stop_m),
        "reverses": "yes" if circuit.reverses else None,
        "signal_setback_m": _number(circuit.signal_setback_m or None),
        "distant_m": _number(circuit.distant_m),
        "note": _text(note),
    }
    ends_m = accumulate(part.length_m for part in parts)
    for at_m, before, part in zip(ends_m, parts, parts[1:], strict=False):
        was, now = _ground(before), _ground(part)
        yield {"change_at_m": _number(at_m), **{c: now[c] for c in now if now[c] != was[c]}}


def _ground(part: Circuit) -> _Cells:
    return {
        "speed_limit_kmh": _number(part.speed_limit_ms / KMH) or NO_LIMIT,
        "gradient_permille": _number(part.gradient_permille),
        "curve_radius_m": _number(part.curve_radius_m or 0),
    }


def _text(name: str | None) -> str | None:
    """A space, which the reader drops, keeps a spreadsheet from taking a name for a formula."""
    return f" {name}" if name and name[0] in "=+-@" else name


def _number(value: float | None) -> str | None:
    """Never with three decimals, which a reader could take for thousands."""
    if value is None or not isfinite(value):
        return None
    text = f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
    return text + "0" * (text[-4:-3] == ".")
