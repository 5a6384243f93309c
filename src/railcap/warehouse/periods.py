"""Which period of the day an instant falls in."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from railcap.railway.calendar import OFF_PEAK, Periods
from railcap.warehouse.schema import INSTANT, TEXT


def period_of(instant: pl.Expr, periods: Periods, service_dates: Iterable[date]) -> pl.Expr:
    """The name of the peak, on one of those service days, that holds the instant, or `off_peak`."""
    windows = sorted(
        (window for day in set(service_dates) for window in periods.peak_windows(day)),
        key=lambda window: window.start,
    )
    edges = pl.Series([edge for w in windows for edge in (w.start, w.end)], dtype=INSTANT)
    names = pl.Series([OFF_PEAK, *(n for w in windows for n in (w.name, OFF_PEAK))], dtype=TEXT)
    return pl.lit(names).gather(pl.lit(edges).search_sorted(instant, side="right")).alias("period")
