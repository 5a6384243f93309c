"""The analytical methods."""

from datetime import date

import polars as pl

from railcap.assets.stage import stage
from railcap.capacity.analytic.lines import line_of_route
from railcap.capacity.analytic.observed import observed_heterogeneity
from railcap.capacity.analytic.simulated import with_simulation
from railcap.capacity.analytic.study import Results, analyse
from railcap.project.analytic import AnalyticSettings
from railcap.railway.calendar import Periods
from railcap.railway.sections import Section
from railcap.railway.track import Track
from railcap.railway.train import Train
from railcap.warehouse.tables import analytic as tables


@stage(tables.HETEROGENEITY, headline={"lowest homogeneity": pl.col("homogeneity").min()})
def heterogeneity(
    occupations: pl.LazyFrame,
    outages: pl.DataFrame,
    track: Track,
    sections: tuple[Section, ...],
    periods: Periods,
    service_date: date,
) -> pl.DataFrame:
    """SSHR, SAHR and homogeneity of the day's trains."""
    return observed_heterogeneity(occupations, outages, track, sections, periods, service_date)


@stage(
    tables.ANALYTIC_CAPACITY,
    tables.ANALYTIC_SECTIONS,
    tables.ANALYTIC_SINGLE_TRACK,
    tables.HEADWAY_AGAINST_SPEED,
    headline={"lowest UIC 405 capacity, trains/h": pl.col("uic405_tph").min()},
)
def analytic_capacity(
    track: Track, usual_train: Train, analytic: AnalyticSettings | None
) -> tuple[pl.DataFrame, ...]:
    """Headways, capacity and energy by formula, for each route with two stations or more."""
    found = Results()
    if analytic:
        lines = [line for route in track.routes if (line := line_of_route(route, usual_train))]
        found = analyse(lines, usual_train, analytic)
        found = with_simulation(found, usual_train, analytic.reaction_s)
    return (
        pl.DataFrame(found.capacity, tables.ANALYTIC_CAPACITY.schema),
        pl.DataFrame(found.sections, tables.ANALYTIC_SECTIONS.schema),
        pl.DataFrame(found.single_track, tables.ANALYTIC_SINGLE_TRACK.schema),
        pl.DataFrame(found.headway_against_speed, tables.HEADWAY_AGAINST_SPEED.schema),
    )
