"""Published track layouts, against counts made apart from railcap's readers."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.validation.comparison import INDEPENDENT, Comparison, Subject
from railcap.importers.graph import Graph
from railcap.importers.railjson import read_railjson
from railcap.importers.railml import read_railml

LAYOUTS = Subject(
    "Imported layouts",
    INDEPENDENT,
    "railML and RailJSON files from `railplot` (Bjørnar Luteberget, MIT licence) and OSRD (its "
    "contributors, LGPL-3.0). Only Asker is a real station. The counts were made separately.",
    outside=True,
)
# Metres of track, detectors, and the detection sections between them.
COUNTS = {
    "railplot/asker.railml": (21_121, 51, 47),
    "osrd/small_infra.json": (120_253, 92, 86),
    "osrd/tiny_infra.json": (10_600, 4, 5),
    "osrd/tiny_infra.railml3.xml": (10_600, 4, 5),
}


def comparisons(shared: Path) -> Iterator[Comparison]:
    for file, counted in COUNTS.items():
        path = shared / "data" / "infrastructure" / file
        network = (read_railjson if path.suffix == ".json" else read_railml)(path)
        segments = network.segments.values()
        found = (
            round(sum(segment.length_m for segment in segments)),
            sum(mark.detects for segment in segments for mark in segment.marks),
            len(Graph(network).sections),
        )
        differences = (f"{ours - true:+}" for ours, true in zip(found, counted, strict=True))
        yield LAYOUTS.row(
            f"`{path.name}`: metres, detectors and sections",
            *(" / ".join(f"{n:,}" for n in counts) for counts in (found, counted)),
            "0" if found == counted else " / ".join(differences),
            "0",
            found == counted,
        )
