"""What `railcap init` infers from the outside logs, against the lines' own track files."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from benchmarks.validation.comparison import Comparison
from railcap.logs.survey.layout import detect_layout
from railcap.logs.survey.line import first_states, survey_line
from railcap.project.logs import LogSettings
from railcap.project.track_file import read_track

SUBJECT = "A line inferred from its log"
LOGS = (
    ("metro_sumo", "log_clean.csv", ()),
    ("metro_sumo", "log_faulty.csv", ()),
    ("centrix", "logs/raw_centrix.csv", ("UP to DN",)),
)


def comparisons(shared: Path) -> Iterator[Comparison]:
    for line, log, occupied in LOGS:
        path = shared / "data" / line / log
        settings = detect_layout(path, LogSettings(occupied=occupied))
        survey = survey_line(first_states([path], settings, "UTC"))
        (route,) = read_track(shared / "data" / line / "track.csv").routes
        found = {
            "joints": {joint for way in survey.routes for joint in pairwise(way)},
            "platforms": survey.platforms,
        }
        true = {
            "joints": set(pairwise(circuit.name for circuit in route.circuits)),
            "platforms": {circuit.name for circuit in route.circuits if circuit.station},
        }
        for what, ours in found.items():
            figures = f"{len(ours & true[what])} right, {len(ours - true[what])} wrong"
            label = f"{line}, {path.name}: {what}"
            yield Comparison(SUBJECT, label, figures, str(len(true[what])), ours == true[what])
