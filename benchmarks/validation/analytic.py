"""The analytical methods against Tables 4.1 to 4.4 of the Addis Ababa thesis."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.validation.comparison import CONSTRUCTION, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import SAMPLES
from railcap.capacity.analytic.lines import line_of_study
from railcap.capacity.analytic.simulated import simulate
from railcap.capacity.analytic.study import Results, analyse
from railcap.files.documents import read_document
from railcap.project.analytic import AnalyticStudy

THESIS = Subject(
    "Addis Ababa formulas",
    INDEPENDENT,
    "The tables of Kidist Melaku Mengistu (2018), from the thesis's own inputs. This checks the "
    "arithmetic, not the formulas. Its 2 min headway and its 4 trains an hour are typed in.",
    outside=True,
)
STUDY = SAMPLES / "studies" / "addis_ababa.yaml"

# Each column of the thesis, in the sample's order of sections, as (scenario, our column, our units
# in one of its units, tolerance, its figures). It cuts speeds short to 0.01 m/s before using them,
# which moves its times by up to 0.1%, and rounds trains an hour now up and now down.
# fmt: off
COLUMNS = {
    "Tables 4.1 and 4.2: new speed, m/s": ("proposed", "speed_kmh", 3.6, 0.015,
        (7.76, 11.42, 16.58, 19.22, 10.18, 12.7, 13.99, 17.90, 16.58, 13.99, 13.99, 13.99)),
    "Table 4.2: existing speed, m/s": ("existing", "speed_kmh", 3.6, 0.01,
        (5.56, 9.72, 15.27, 18.05, 8.33, 11.11, 12.5, 16.67, 15.27, 12.5, 12.5, 12.5)),
    "Table 4.3: travel time, s": ("proposed", "travel_s", 1, 0.17,
        (162.37, 75.57, 43.72, 50.47, 52.55, 78.35, 61.54, 52.79, 26.84, 40.03, 49.18, 52.54)),
    "Table 4.3: braking time, s": ("proposed", "braking_s", 1, 0.015,
        (10.87, 12.72, 15.29, 16.61, 12.08, 13.35, 13.98, 15.96, 15.29, 13.98, 13.98, 13.98)),
    "Table 4.3: release time, s": ("proposed", "release_s", 1, 0.015,
        (7.6, 5.17, 3.56, 3.07, 5.80, 4.65, 4.22, 3.30, 3.56, 4.22, 4.22, 4.22)),
    # The table has 3.44 for the first, and the working above it 3.46.
    "Table 4.4: new headway, min": ("proposed", "headway_s", 60, 0.01,
        (3.46, 2, 1.49, 1.62, 1.62, 2.06, 1.78, 1.66, 1.21, 1.42, 1.57, 1.63)),
    "Table 4.4: existing headway, min": ("existing", "headway_s", 60, 0.015,
        (4.73, 2.4, 1.72, 1.83, 2.05, 2.41, 2.06, 1.88, 1.41, 1.66, 1.83, 1.9)),
    "Table 4.4: new capacity, trains/h": ("proposed", "capacity_tph", 1, 1,
        (17, 30, 40, 37, 37, 29, 34, 36, 49, 42, 38, 36)),
    "Table 4.4: existing capacity, trains/h": ("existing", "capacity_tph", 1, 1,
        (13, 25, 35, 33, 29, 25, 29, 32, 42, 36, 32, 31)),
}
# fmt: on
SLIP = "A slip in the thesis: its own terms add up to 1.99 min."
SLIPS = {(figure, "NS8-NS9") for figure in COLUMNS if figure.startswith("Table 4.4: existing")}
SIMULATION = Subject(
    "Addis Ababa simulation",
    INDEPENDENT,
    "Tables 5.1 and 5.2 of the same thesis, whose AnyLogic model runs every section at one speed. "
    "Both services are far below the line's limit, so this is a weak check.",
    outside=True,
)


def results() -> Results:
    study = read_document(STUDY, AnalyticStudy)
    train = study.train.build(STUDY.parent)
    return analyse([line_of_study(study, train)], train, study)


def comparisons(shared: Path) -> Iterator[Comparison]:
    yield from formulas()
    yield from simulation()


def simulation() -> Iterator[Comparison]:
    study, found = read_document(STUDY, AnalyticStudy), results()
    train = study.train.build(STUDY.parent)
    for scenario, speed_ms, headway_min in (("proposed", 14.02, 5.66), ("existing", 12.49, 15)):
        own = [
            s | {"speed_kmh": 3.6 * speed_ms} for s in found.sections if s["scenario"] == scenario
        ]
        ran = simulate(own, train, study.reaction_s, 60 / headway_min)
        trains, case = {"proposed": 10, "existing": 4}[scenario], f"Every {headway_min} min"
        yield SIMULATION.count(f"{case}: whole trains an hour", int(ran.delivered_tph), trains)
        yield SIMULATION.near(f"{case}: delay, s", ran.knock_on_s, 0, within=0.05)


def formulas() -> Iterator[Comparison]:
    found = results()
    for figure, (scenario, column, unit, tolerance, printed) in COLUMNS.items():
        rows = [row for row in found.sections if row["scenario"] == scenario]
        errors = []
        for row, value in zip(rows, printed, strict=True):
            if (figure, row["section"]) in SLIPS:
                name, ours = f"{figure}, {row['section']}", row[column] / unit
                yield THESIS.near(name, ours, value, within=tolerance, digits=2, why=SLIP)
            else:
                errors.append(abs(row[column] / unit - value))
        yield THESIS.error(f"{figure}, worst section", max(errors), tolerance, digits=3)
    existing, proposed = found.capacity
    for figure, value, reference, tolerance in (
        ("Practical headway, min", proposed["uic405_headway_s"] / 60, 5.66, 0.005),
        ("Practical capacity, trains/h", proposed["uic405_tph"], 10.6, 0.05),
        ("New design capacity, passengers/h", proposed["design_pph"], 3170, 0.5),
        ("New achievable capacity, passengers/h", proposed["achievable_pph"], 2219, 0.5),
        ("Existing design capacity, passengers/h", existing["design_pph"], 1268, 0.5),
        ("Existing achievable capacity, passengers/h", existing["achievable_pph"], 887, 1),
    ):
        basis = CONSTRUCTION if figure.startswith("Existing") else INDEPENDENT
        yield THESIS.near(figure, value, reference, within=tolerance, digits=2, basis=basis)
