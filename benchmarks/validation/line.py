"""Compression and fuzzy capacity, against the paper, a linear program and FGC's own timetable."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.stairways import linear_program_s, random_stairways
from benchmarks.validation.comparison import CONSTRUCTION, FITTED, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import SAMPLES
from railcap.assets.occupancy import planned_occupancy
from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import Model, models_by_section
from railcap.capacity.fuzzy.study import answer
from railcap.capacity.uic406.compression import compress
from railcap.files.documents import read_document
from railcap.files.gtfs import Feed
from railcap.project.fuzzy import FuzzyStudy
from railcap.project.project import Project, load_project
from railcap.warehouse.tables.occupancy import SECTION_TRAINS
from railcap.warehouse.tables.statistics import DWELL_DISTRIBUTION, FUZZY_DWELL

FEED = Path("data/fgc_gtfs/fgc_gtfs.zip")
DAY = date(2026, 3, 3)
PAPER = Subject(
    "Fuzzy capacity",
    CONSTRUCTION,
    "Navarro et al. (2018), Gràcia to Sarrià. The study's cycle time was read off these same "
    "answers. The section's circuits are unpublished, and the sample's were chosen to suit.",
    outside=True,
)
COMPRESSION = Subject(
    "UIC 406 compression", INDEPENDENT, "Against a linear program of the same rules."
)
FGC = Subject(
    "A GTFS timetable",
    INDEPENDENT,
    "Departures from 08:00 to 08:59 on 2026-03-03, as counted directly in the feed "
    "(Ferrocarrils de la Generalitat de Catalunya, open data).",
    outside=True,
)


def comparisons(shared: Path) -> Iterator[Comparison]:
    yield from _papers_answers()
    yield from _papers_cycle()
    timetables = [random_stairways(seed, 15, 8) for seed in range(200)]
    worst_s = max(abs(compress(t).occupancy_time_s - linear_program_s(t)) for t in timetables)
    yield COMPRESSION.error("Worst difference in 200 random timetables, µs", 1e6 * worst_s, 1)
    yield from _fgc_feed(shared)


def _papers_answers() -> Iterator[Comparison]:
    file = SAMPLES / "studies" / "fuzzy.yaml"
    study = read_document(file, FuzzyStudy)
    found, at_22 = answer(study, file), answer(study.model_copy(update={"operative_tph": 22}), file)
    hopeful_tph, careful_tph = found.highest_operative_tph
    for figure, ours, published in (
        ("Crisp capacity, trains/h", found.crisp_tph, 24.91),
        ("21.8 trains/h achievable: possibility", found.achievable.possibility, 1),
        ("21.8 trains/h achievable: necessity", found.achievable.necessity, 0.83),
        ("Within 85%, at the 22 trains/h it uses: possibility", at_22.within_uic.possibility, 0.78),
        ("Within 85%: necessity", found.within_uic.necessity, 0),
        ("Most trains/h at possibility 0.5", hopeful_tph, 23.18),
        ("Most trains/h at necessity 0.42", careful_tph, 19.75),
    ):
        yield PAPER.near(figure, ours, published, within=0.01, digits=3)


def _papers_cycle() -> Iterator[Comparison]:
    model, _ = sample_peak("Gràcia-Sarrià")
    low_s, core_s, high_s = (
        model.cycle.at(np.full(len(model.dwells), dwell_s)).time_s for dwell_s in (17.5, 30, 42.5)
    )
    why = "The circuits of this section are unpublished, and the sample's are assumed."
    figure = "The sample's cycle at a 30 s dwell, s"
    yield PAPER.near(figure, core_s, 289, within_pct=2, basis=FITTED, why=why)
    figure = "Its growth for each second of dwell, s"
    yield PAPER.near(figure, (high_s - low_s) / 25, 4, within=0.1, digits=2, basis=FITTED)


def _fgc_feed(shared: Path) -> Iterator[Comparison]:
    departures = feed_departures(shared)
    for station, stops, trains in (("Provença", "PR", 64), ("Muntaner", "MN", 48)):
        found = departures[f"{stops}1"] + departures[f"{stops}2"]
        yield FGC.count(f"Trains leaving {station}", found, trains)


def feed_departures(shared: Path) -> Counter[str]:
    feed = Feed(shared / FEED)
    calls = feed.calls(feed.trips_on(DAY)["trip_id"])
    return Counter(calls.filter(pl.col("departs_s") // 3600 == 8)["stop_id"])


def sample_with_feed(shared: Path, folder: Path) -> Project:
    """The sample, with the change that docs/guides/timetables.md describes."""
    for table in (SAMPLES / "valles").glob("*.csv"):
        (folder / table.name).write_bytes(table.read_bytes())
    settings = yaml.safe_load((SAMPLES / "valles" / "railcap.yaml").read_bytes())
    gtfs = {
        "feed": str(shared / FEED),
        "lines": {"L7": ["inbound_4"], "L6": ["inbound_2", "outbound_3"]},
    }
    settings["timetable"] = {"date": DAY, "gtfs": gtfs}
    (folder / "railcap.yaml").write_text(yaml.safe_dump(settings))
    return load_project(folder)


def sample_peak(section: str) -> tuple[Model, Project]:
    """The sample's timetable in the morning peak."""
    sample = load_project(SAMPLES / "valles")
    dwells = Dwells(sample.settings.capacity, FUZZY_DWELL.empty(), DWELL_DISTRIBUTION.empty())
    sections = [each for each in sample.sections if each.name == section]
    given = SECTION_TRAINS.empty(), _planned(sample)[2], sample.timetable, sections
    (models,) = models_by_section(*given, sample.railway, sample.periods, dwells)
    return next(model for model in models if model.period == "am_peak"), sample


def _planned(project: Project) -> tuple[pl.DataFrame, ...]:
    given = project.timetable, project.sections, project.railway, project.periods
    return tuple(planned_occupancy.compute(*given))
