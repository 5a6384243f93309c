"""The files with which a project starts."""

import csv
import io
import json
import re
from collections.abc import Collection, Mapping, Sequence
from string import Template

from railcap.project.logs import LogSettings

_PROJECT = Template("""\
# A railcap project. `railcap check` validates it, and `railcap schema --keys` lists every key.
version: 1
name: $name

# The line's IANA time zone, such as Europe/Madrid. Stamps without an offset are read in it.
timezone: $timezone
# day_starts_at: "03:00"

$track

$logs

$keys

# How late the track circuits report, if they do.
# detection: {occupy_delay_s: 0, clear_delay_s: 0}

# peaks:
#   am_peak: {start: "07:00", end: "10:00"}
#   pm_peak: {start: "17:00", end: "20:00"}
""")
_ASSUMED = """\
# Until they are given, the train and the signalling below are assumed.
# train:
#   length_m: 80
#   acceleration_ms2: 0.9
#   braking_ms2: 0.8
# signalling:
#   kind: lineside  # or atp, with the code table in codes.csv
#   aspects: 3"""
_TRACK = """\
# Each route's circuits in running order. Results from the log need no lengths; simulation does.
track: track.csv"""
_NO_TRACK = """\
# Stop events need no track: the routes are learnt from them. For occupations and simulation, add
# a table of each route's circuits and lengths, with the stations named as in the log.
# track: track.csv"""
_NO_LOGS = """\
# The recorder's files. Without them, railcap gives the simulated results alone.
# logs:
#   files: logs/*.csv
#   columns: {time: timestamp, element: circuit, value: state}"""
_REMARKS = {
    "files": "A file, a folder or a pattern such as logs/*.csv, or a list of them.",
    "circuit_pattern": "The elements that are track circuits; the brackets hold the name.",
    "code_pattern": "The elements that carry speed codes; the brackets hold the circuit.",
}
_TRACK_COLUMNS = ("length_m", "speed_limit_kmh", "gradient_permille", "station", "stop_m")

EXAMPLE_TRACK = f"""\
route,circuit,{",".join(_TRACK_COLUMNS)}
up,A1,200,60,0,,
up,A2,120,60,0,Alder,105
up,A3,200,60,0,,
up,A4,200,60,0,,
up,A5,200,60,0,,
up,A6,120,60,0,Birch,105
up,A7,200,60,0,,
up,A8,200,60,0,,
"""


def yaml_text(value: object) -> str:
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{yaml_text(key)}: {yaml_text(item)}" for key, item in value.items())
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(yaml_text, value))}]"
    if isinstance(value, tuple):
        return yaml_text(value[0]) if len(value) == 1 else yaml_text(list(value))
    text = str(value)
    if re.fullmatch(r"(?!\d)[\w/][\w/. -]*\w", text) and text.lower() != "null":
        return text
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)


def project_text(name: str, timezone: str, logs: LogSettings | None, keys: str = "") -> str:
    """`keys` is YAML that stands in place of the assumed train and signalling."""
    lines = [_NO_LOGS]
    if logs:
        lines = ["logs:"]
        for key, value in ({"files": logs.files} | logs.model_dump(exclude_defaults=True)).items():
            lines += [f"  # {_REMARKS[key]}"] if key in _REMARKS else []
            lines.append(f"  {key}: {yaml_text(value)}")
    track = _NO_TRACK if logs and logs.kind == "stop_events" and not keys else _TRACK
    return _PROJECT.substitute(
        name=yaml_text(name),
        timezone=timezone,
        track=track,
        keys=keys.rstrip() or _ASSUMED,
        logs="\n".join(lines),
    )


def route_names(routes: Sequence[Sequence[str]]) -> list[str]:
    """`main` for a lone route, and else each by its ends."""
    if len(routes) == 1:
        return ["main"]
    ends = [f"{route[0]} to {route[-1]}" for route in routes]
    return [
        f"{name} ({ends[: n + 1].count(name)})" if ends.count(name) > 1 else name
        for n, name in enumerate(ends)
    ]


def track_text(routes: Sequence[Sequence[str]], platforms: Collection[str]) -> str:
    """Lengths are left empty, and each station takes its circuit's name."""
    text = io.StringIO()
    writer = csv.DictWriter(text, ("route", "circuit", *_TRACK_COLUMNS), lineterminator="\n")
    writer.writeheader()
    for name, route in zip(route_names(routes), routes, strict=True):
        for circuit in route:
            station = circuit if circuit in platforms else ""
            writer.writerow({"route": name, "circuit": circuit, "station": station})
    return text.getvalue()
