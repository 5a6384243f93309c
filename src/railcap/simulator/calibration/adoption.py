"""The fitted values, as files for the user to adopt."""

import csv
import io
from math import isfinite

from railcap.project.track_file import OPTIONAL, REQUIRED
from railcap.railway.track import Track
from railcap.railway.train import KMH
from railcap.simulator.calibration.study import Calibration


def keys_yaml(calibration: Calibration) -> str:
    days = calibration.fitted_days
    lines = [
        f"# Fitted to {calibration.runs} unhindered runs from {days[0]} to {days[-1]}.",
        "# Copy these keys into the same blocks of railcap.yaml, and keep the blocks' other keys.",
        "# They were fitted together with the stopping points in track.csv here: adopt both.",
    ]
    blocks: dict[str, list[str]] = {}
    for each in calibration.estimates:
        block, _, key = each.parameter.key.partition(".")
        if key and each.value is not None:
            doubt = "" if each.determined else ", but undetermined on its own"
            remark = f"fitted{doubt}; was {each.parameter.given:.4g}"
            blocks.setdefault(block, []).append(f"  {key}: {each.value:g}  # {remark}")
    for block, keys in blocks.items():
        lines += [f"{block}:", *keys]
    return "\n".join(lines) + "\n"


def track_csv(track: Track) -> str:
    """Every column that railcap reads of a track file, as far as it has values."""
    circuits = [(route.name, c) for route in track.routes for c in route.circuits]
    signalled = any(c.signal != c.name for _, c in circuits)
    rows: list[dict[str, object]] = [
        {
            "route": route,
            "circuit": c.name,
            "length_m": _number(c.length_m),
            "speed_limit_kmh": _number(c.speed_limit_ms / KMH),
            "gradient_permille": _number(c.gradient_permille),
            "signal": c.signal if signalled else None,
            "station": c.station,
            "stop_m": _number(c.stop_m),
            "curve_radius_m": _number(c.curve_radius_m),
            "reverses": "yes" if c.reverses else None,
        }
        for route, c in circuits
    ]
    columns = [name for name in (*REQUIRED, *OPTIONAL) if any(row[name] for row in rows)]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _number(value: float | None) -> str | None:
    """Never with three decimals, which a reader could take for thousands."""
    if value is None or not isfinite(value):
        return None
    text = f"{value:.6f}".rstrip("0").rstrip(".")
    return text + "0" * (text[-4:-3] == ".")
