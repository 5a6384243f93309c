"""Between a table's instants, and seconds from some zero such as the start of a service day."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from railcap.arrays import Floats
from railcap.warehouse.schema import INSTANT

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def seconds(column: str, zero: datetime) -> pl.Expr:
    return (pl.col(column).dt.epoch("us") - _epoch_us(zero)) / 1e6


def seconds_between(since: str, until: str) -> pl.Expr:
    """Rounded, as Polars divides by multiplying, and would give 90.10000000000001."""
    return ((pl.col(until).dt.epoch("us") - pl.col(since).dt.epoch("us")) / 1e6).round(6)


def instant(time_s: pl.Expr, zero: datetime) -> pl.Expr:
    """NaN gives null."""
    return ((time_s * 1e6).fill_nan(None).round().cast(pl.Int64) + _epoch_us(zero)).cast(INSTANT)


def seconds_of(instants: pl.Series, zero: datetime = EPOCH) -> Floats:
    """Null gives NaN."""
    times_s = instants.dt.epoch("us").to_numpy().astype(np.float64)
    times_s -= _epoch_us(zero)
    times_s /= 1e6
    return times_s


def instants_of(times_s: Floats, zero: datetime = EPOCH) -> pl.Series:
    """NaN gives null."""
    with np.errstate(invalid="ignore"):
        micros = pl.Series(np.rint(times_s * 1e6).astype(np.int64) + _epoch_us(zero))
    unknown = np.flatnonzero(np.isnan(times_s))
    return (micros.scatter(unknown, None) if len(unknown) else micros).cast(INSTANT)


def _epoch_us(zero: datetime) -> int:
    return round(zero.timestamp() * 1e6)
