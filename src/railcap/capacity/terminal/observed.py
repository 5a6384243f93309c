"""A service's delays and turnaround, from the stops that the logs show.

A log has no timetable. So a train's delay is measured against the even headway of the trains around
it, which is also what a regular plan has to absorb.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from railcap.railway.calendar import ALL, Periods
from railcap.railway.terminal import Observation
from railcap.warehouse.periods import period_of

NEIGHBOURS = 6  # on either side
FEWEST = 20  # a 95% quantile of fewer is just the greatest
STEP_S = 5  # so that a terminal is not solved again for every night's noise

# A train is missing where one headway is so many times the usual one, and the timetable changes
# where the headways before and after a train differ by this share. Neither is a delay.
_MISSING = 1.75
_CHANGE = 0.08


@dataclass(frozen=True)
class Observed:
    """Figures are None where there are too few samples."""

    delay_samples: int
    early_s: float | None
    late_s: float | None
    turnaround_samples: int
    turnaround_s: float | None


def observe(
    stops: pl.DataFrame, routes: Sequence[str], observation: Observation, periods: Periods
) -> Observed:
    """`stops` are those at the terminal."""
    at = pl.coalesce("arrived_at", "departed_at")
    stops = stops.filter(pl.col("route").is_in(routes), at.is_not_null())
    days = stops["service_date"].unique()
    counts = period_of(at, periods, days) == observation.period
    stops = stops.with_columns(counts=counts | (observation.period == ALL))
    streams = stops.partition_by("route", "service_date")
    delays_s = np.concatenate(
        [[], *(_delays_s(s, column) for s in streams for column in ("arrived_at", "departed_at"))]
    )
    turns_s = stops.filter("counts", pl.col("doubt").is_null())["dwell_s"].drop_nulls().to_numpy()
    share = observation.share
    early_s, late_s = (_quantile(sign * delays_s, share) for sign in (-1, 1))
    return Observed(len(delays_s), early_s, late_s, len(turns_s), _quantile(turns_s, 1 - share))


def rounded_figures_s(observed: Observed, observation: Observation) -> dict[str, float]:
    """The figures that are wanted and known, rounded up, by their names in `Service`."""
    wanted = ["early_s", "late_s"] * observation.delays + ["turnaround_s"] * observation.turnarounds
    return {
        name: float(STEP_S * ceil(round(value_s, 1) / STEP_S))
        for name in wanted
        if (value_s := getattr(observed, name)) is not None
    }


def _quantile(values_s: np.ndarray, share: float) -> float | None:
    return max(0.0, float(np.quantile(values_s, share))) if len(values_s) >= FEWEST else None


def _delays_s(stream: pl.DataFrame, column: str) -> np.ndarray:
    """Each train's time, less the median of where its neighbours' mean headway would put it."""
    stream = stream.drop_nulls(column).sort(column)
    if len(stream) <= 2 * NEIGHBOURS:
        return np.empty(0)
    times_s = stream[column].dt.epoch("us").to_numpy() / 1e6
    windows_s = sliding_window_view(times_s - times_s[0], 2 * NEIGHBOURS + 1)
    headway_s = (windows_s[:, -1:] - windows_s[:, :1]) / (2 * NEIGHBOURS)
    due_s = windows_s - headway_s * np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    delays_s = windows_s[:, NEIGHBOURS] - np.median(np.delete(due_s, NEIGHBOURS, axis=1), axis=1)
    gaps_s = np.diff(windows_s)
    change_s = gaps_s[:, : NEIGHBOURS - 1].mean(axis=1) - gaps_s[:, NEIGHBOURS + 1 :].mean(axis=1)
    steady = gaps_s.max(axis=1) < _MISSING * np.median(gaps_s, axis=1)
    steady &= np.abs(change_s) < _CHANGE * headway_s[:, 0]
    sound = (stream["counts"] & stream["well_timed"]).fill_null(False).to_numpy()
    return np.asarray(delays_s[steady & sound[NEIGHBOURS:-NEIGHBOURS]])
