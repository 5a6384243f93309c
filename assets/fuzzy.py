"""Fuzzy capacity, the questions that it answers, and its Monte Carlo check."""

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.fuzzy import findings
from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import models_by_section
from railcap.project.capacity import CapacitySettings
from railcap.railway.calendar import Periods
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.timetable import Timetable
from railcap.warehouse.tables import fuzzy as tables

WRITES = (
    tables.FUZZY_CAPACITY,
    tables.FUZZY_ANSWERS,
    tables.FUZZY_TARGETS,
    tables.STATION_RANKING,
    tables.FUZZY_SENSITIVITY,
    tables.KNOCK_ON_DELAYS,
)


@stage(*WRITES, headline={"lowest possible capacity, trains/h": pl.col("lower_tph").min()})
def fuzzy_capacity(
    section_trains: pl.DataFrame,
    planned_blocking_times: pl.DataFrame,
    fuzzy_dwell: pl.DataFrame,
    dwell_distribution: pl.DataFrame,
    timetable: Timetable | None,
    sections: tuple[Section, ...],
    railway: Railway,
    periods: Periods,
    fuzzy_settings: CapacitySettings,
    min_samples: int,
    seed: int,
) -> tuple[pl.DataFrame, ...]:
    """How many trains each section can carry when dwells are uncertain."""
    dwells = Dwells(fuzzy_settings, fuzzy_dwell, dwell_distribution)
    trains = section_trains, planned_blocking_times, timetable
    found = models_by_section(*trains, sections, railway, periods, dwells, min_samples)
    every = [model for models in found for model in models]
    busiest = [findings.busiest(models) for models in found if models]
    rows = (
        [row for model in every for row in findings.cuts(model)],
        [findings.answers(model) for model in every],
        [row for model in every for row in findings.targets(model, fuzzy_settings)],
        [row for model in every for row in findings.ranking(model)],
        [row for model in busiest for row in findings.sensitivity(model, fuzzy_settings)],
        [
            row
            for model in busiest
            for row in findings.delays(model, railway, dwells, fuzzy_settings, seed)
        ],
    )
    return tuple(
        pl.DataFrame(r, schema=table.schema) for r, table in zip(rows, WRITES, strict=True)
    )
