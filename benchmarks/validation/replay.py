"""The replay's predictions, against days that SUMO ran again; and its error on other logs."""

import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

import railcap
from benchmarks.validation.comparison import FITTED, INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import results, scratch

NOTE = (
    "railcap reads the log alone, and Eclipse SUMO 1.28 ran the days that did not happen. The "
    "method was developed with this data at hand."
)
LINE = Subject("Replay of a simulated metro", INDEPENDENT, NOTE, outside=True)
SECONDS = Subject("The same, with stamps cut to whole seconds", INDEPENDENT, NOTE, outside=True)
NETWORK = Subject("Replay of a simulated network", INDEPENDENT, NOTE, outside=True)
AS_RUN = Subject(
    "Replay as run, against the log",
    FITTED,
    "The mean distance in time between replayed and logged entries. Each train is fitted to that "
    "same log, and the real line (Merricks, `railvarr`) has hardly any hindered trains, so its "
    "rows say nothing of how well knock-on delay is predicted there.",
    outside=True,
)


def edited_copy(source: Path, target: Path, file: str, edit: Callable[[str], str]) -> Path:
    shutil.copytree(source, target, copy_function=shutil.copyfile, dirs_exist_ok=True)
    target.chmod(0o755)
    (target / file).write_text(edit((source / file).read_text("utf-8")), "utf-8")
    return target


def in_whole_seconds(log: str) -> str:
    return re.sub(r"\.\d+,", ",", log)


def delays(
    subject: Subject, project: Path, output: Path, train_s: float, share: float, least_s: float
) -> Iterator[Comparison]:
    """The tolerances are those for a train's knock-on delay, and for an incident's cost."""
    tables, headline = railcap.Warehouse(project, output), subject is not SECONDS
    ours, true = (
        tables.table("delays"),
        pl.read_csv(project / "truth_trains.csv").sort("entered_at"),
    )
    error_s = (ours["knock_on_s"] - true["knock_on_s"]).abs().mean()
    yield subject.error(
        "Knock-on delay of a train, mean error, s", error_s, train_s, headline=headline
    )
    totals_s = ours["knock_on_s"].sum(), true["knock_on_s"].sum()
    yield subject.near("All knock-on delay, s", *totals_s, within_pct=10, digits=0)
    ours, true = tables.table("incidents"), pl.read_csv(project / "truth_incidents.csv")
    yield subject.count("Incidents", ours.height, true.height)
    for own, row in zip(ours["knock_on_s"], true.sort("arrived_at").to_dicts(), strict=False):
        figure = f"Cost of {row['primary_s']} s more at {row['station']}, s"
        within_s = round(max(least_s, share * row["knock_on_s"]))
        yield subject.near(figure, own, row["knock_on_s"], within=within_s, digits=0)
    journey_s = pl.read_csv(project / "truth_trains.csv")["journey_s"].mean()
    replayed_s = railcap.replay(project, output=output).mean_journey_s
    yield subject.near("Mean journey as run, s", replayed_s, journey_s, within=1, basis=FITTED)


def scenarios(subject: Subject, project: Path, output: Path) -> Iterator[Comparison]:
    (_, as_run_s, _), *others = pl.read_csv(project / "truth_scenarios.csv").rows()
    for name, journey_s, per_hour in others:
        found = railcap.replay(project, project / f"scenarios/{name}.yaml", output=output)
        headline = subject is LINE and name in ("denser", "saturated", "saturated_split_platform")
        if name.startswith("saturated"):
            figure, rates = f"`{name}`: trains an hour", (found.trains_per_hour, per_hour)
            yield subject.near(figure, *rates, within_pct=1.5, digits=2, headline=headline)
        else:
            change_s, true_s = (
                found.mean_journey_s - found.as_run.mean_journey_s,
                journey_s - as_run_s,
            )
            within_s = round(max(2, 0.15 * abs(true_s)), 1)
            figure = f"`{name}`: change of the mean journey, s"
            yield subject.near(
                figure, change_s, round(true_s, 1), within=within_s, headline=headline
            )


def comparisons(shared: Path) -> Iterator[Comparison]:
    data = shared / "data"
    cut = edited_copy(data / "whatif_line", scratch(), "log.csv", in_whole_seconds)
    for subject, project in ((LINE, data / "whatif_line"), (SECONDS, cut)):
        yield from delays(subject, project, results(project).root, 1.5, 0.1, 15)
        yield from scenarios(subject, project, results(project).root)
    network = data / "whatif_network"
    yield from delays(NETWORK, network, results(network).root, 2, 0.25, 25)
    faulty = edited_copy(
        data / "metro_sumo", scratch(), "railcap.yaml", lambda text: text.replace("clean", "faulty")
    )
    for name, project in (("A real relay log", data / "centrix"), ("A faulty recorder", faulty)):
        checks = railcap.Warehouse(project, results(project).root).table("replay_checks")
        yield AS_RUN.error(f"{name}: all trains, worst day, s", checks["error_s"].max(), 5)
        yield AS_RUN.error(f"{name}: hindered trains, s", checks["hindered_error_s"].max(), 15)
