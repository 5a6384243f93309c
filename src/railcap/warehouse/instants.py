"""Between a table's instants, and seconds from some zero such as the start of a service day."""

from datetime import datetime

import polars as pl

from railcap.warehouse.schema import INSTANT


def seconds(column: str, zero: datetime) -> pl.Expr:
    return (pl.col(column).dt.epoch("us") - _epoch_us(zero)) / 1e6


def instant(time_s: pl.Expr, zero: datetime) -> pl.Expr:
    """NaN gives null."""
    return ((time_s * 1e6).fill_nan(None).round().cast(pl.Int64) + _epoch_us(zero)).cast(INSTANT)


def _epoch_us(zero: datetime) -> int:
    return round(zero.timestamp() * 1e6)
