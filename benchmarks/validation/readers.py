"""What `railcap init` infers from the outside logs, against the lines' own track files."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from benchmarks.validation.comparison import INDEPENDENT, Comparison, Subject
from railcap.logs.survey.layout import detect_layout
from railcap.logs.survey.line import first_states, survey_line
from railcap.project.logs import LogSettings
from railcap.project.track_file import read_track

INFERRED = Subject(
    "A line inferred from its log",
    INDEPENDENT,
    "What `railcap init` finds in the real and the SUMO logs, against their track files.",
    outside=True,
)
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
        wrong = sum(len(found[what] ^ true[what]) for what in true)
        ours, known = (" and ".join(str(len(s)) for s in each.values()) for each in (found, true))
        figure = f"Joints and platforms in `{path.name}`"
        yield INFERRED.row(figure, ours, known, f"{wrong} wrong", "0", not wrong)
