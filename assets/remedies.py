"""The capacity curve, the one answer, and what would help."""

from collections.abc import Mapping

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.remedies.answers import CURVES, OtherFigures, answer_tables
from railcap.capacity.remedies.window import Window
from railcap.project.capacity import CapacitySettings
from railcap.project.statistics import StatisticsSettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.terminal import TerminalStudy


@stage(*CURVES, headline={"most trains an hour": pl.col("delivered_tph").max()})
def capacity_curve(
    fitted_runs: pl.LazyFrame,
    fitted_stops: pl.LazyFrame,
    replay_checks: pl.DataFrame,
    section_capacity: pl.DataFrame,
    fuzzy_answers: pl.DataFrame,
    base_capacity: pl.DataFrame,
    terminal_plans: pl.DataFrame,
    terminals: Mapping[str, TerminalStudy],
    railway: Railway,
    periods: Periods,
    sections: tuple[Section, ...],
    capacity: CapacitySettings,
    statistics: StatisticsSettings,
) -> tuple[pl.DataFrame, ...]:
    """Replays each section's trains ever denser, and prices each figure of capacity."""
    if replay_checks.is_empty():
        return tuple(table.empty() for table in CURVES)
    window = Window(fitted_runs, fitted_stops, replay_checks, railway, periods)
    figures = section_capacity, fuzzy_answers, base_capacity, terminal_plans
    others = OtherFigures(*figures, terminals, railway.track, sections)
    return answer_tables(window, others, periods.names, capacity.accepted_delay_s, statistics.seed)
