"""The capacity curve, the one answer, and what would help."""

from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.remedies.answers import CURVES, answer_tables
from railcap.capacity.remedies.judging import Setting
from railcap.capacity.remedies.marks import Terminals, mark_rows
from railcap.capacity.remedies.ranking import Case, Row, fullest, remedy_tables
from railcap.capacity.remedies.window import Window
from railcap.project.remedies import RemedySettings
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.braking import BrakingRules
from railcap.railway.calendar import Periods
from railcap.railway.design import Design
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.terminal import TerminalStudy
from railcap.railway.track import Track
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.tables.capacity import CAPACITY_MARKS
from railcap.warehouse.tables.remedies import REMEDIES, REMEDY_COMBINATIONS


@stage(*CURVES, headline={"most trains an hour": pl.col("delivered_tph").max()})
def capacity_curve(
    fitted_runs: pl.LazyFrame,
    fitted_stops: pl.LazyFrame,
    replay_checks: pl.DataFrame,
    terminal_plans: pl.DataFrame,
    terminals: Mapping[str, TerminalStudy],
    railway: Railway,
    periods: Periods,
    sections: tuple[Section, ...],
    accepted_delay_s: float | None,
    seed: int,
) -> tuple[pl.DataFrame, ...]:
    """Replays each section's trains ever denser, and says how many it can carry."""
    if replay_checks.is_empty():
        return tuple(table.empty() for table in CURVES)
    window = Window(fitted_runs, fitted_stops, replay_checks, railway, periods)
    turning = Terminals(terminal_plans, terminals, railway.track, sections)
    return answer_tables(window, turning, periods.names, accepted_delay_s, seed)


@stage(CAPACITY_MARKS, headline={"figures": pl.len()})
def capacity_marks(
    capacity_curve: pl.DataFrame,
    capacity_answers: pl.DataFrame,
    section_capacity: pl.DataFrame,
    fuzzy_answers: pl.DataFrame,
    base_capacity: pl.DataFrame,
    terminal_plans: pl.DataFrame,
    terminals: Mapping[str, TerminalStudy],
    track: Track,
    sections: tuple[Section, ...],
    accepted_delay_s: float | None,
) -> pl.DataFrame:
    """Prices each figure of capacity on the curve."""
    figures = section_capacity, fuzzy_answers, base_capacity
    turning = Terminals(terminal_plans, terminals, track, sections)
    return mark_rows(capacity_curve, capacity_answers, *figures, turning, accepted_delay_s)


@stage(REMEDIES, REMEDY_COMBINATIONS, headline={"best gain, trains/h": pl.col("gain_tph").max()})
def remedies(
    fitted_runs: pl.LazyFrame,
    fitted_stops: pl.LazyFrame,
    replay_checks: pl.DataFrame,
    capacity_answers: pl.DataFrame,
    railway: Railway,
    periods: Periods,
    sections: tuple[Section, ...],
    designs: tuple[Design, ...],
    braking_rules: BrakingRules,
    train: TrainSettings,
    signalling: SignallingSettings,
    remedies: RemedySettings,
    memo: Path,
) -> tuple[pl.DataFrame, ...]:
    """Searches each section for what would help, unless its typical day is the same as before."""
    if remedies.search == "none" or replay_checks.is_empty():
        return REMEDIES.empty(), REMEDY_COMBINATIONS.empty()
    window = Window(fitted_runs, fitted_stops, replay_checks, railway, periods)
    setting = Setting(periods.clock, braking_rules, (train, signalling))
    searched = sections if remedies.search == "all" else fullest(sections, capacity_answers)
    days = ((section, window.typical_day(section)) for section in searched)
    cases = [Case(window, section, day, setting) for section, day in days if day]

    def recall(inputs: str, compute: Callable[[], list[Row]]) -> list[Row]:
        file = memo / f"{digest(inputs)}.json"
        if not isinstance(rows := read_json(file), list):
            memo.mkdir(parents=True, exist_ok=True)
            write_json(file, rows := compute())
        file.touch()
        return list(rows)

    found = remedy_tables(cases, designs, remedies, recall)
    files = sorted(memo.parent.glob("*/*.json"), key=lambda file: file.stat().st_mtime)
    for file in files[: -2 * (len(sections) + 1) * (len(designs) + 1)]:  # the longest unused
        file.unlink(missing_ok=True)
    return found
