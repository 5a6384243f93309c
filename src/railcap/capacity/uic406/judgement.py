"""The one verdict on occupancy, for the terminal, the report, `status`, alerts and the tables.

Doubt may weaken an all-clear, never a warning. A window in doubt lacks trains, or was cut to its
length, so its figure is a lower bound: it counts like any other, and only "within" is in question.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import polars as pl

NEAR_PCT = 90  # of the limit


class Level(IntEnum):
    """From best to worst. Neither more trains nor more doubt ever lowers it."""

    WITHIN = 0
    UNSURE = 1  # nothing seen comes near the limit, but not everything was seen
    NEAR = 2
    OVER = 3


@dataclass(frozen=True)
class Judgement:
    level: Level
    tightest: dict[str, Any] | None  # the window that decides; None if none has a figure
    doubts: tuple[str, ...]


def level_of(consumption_pct: float | None, in_doubt: bool) -> Level:
    if consumption_pct is not None and consumption_pct >= NEAR_PCT:
        return Level.OVER if consumption_pct > 100 else Level.NEAR
    return Level.UNSURE if in_doubt or consumption_pct is None else Level.WITHIN


def tightest_first(windows: pl.DataFrame) -> pl.DataFrame:
    """The rows of `occupancy` that have trains and a figure, in doubt or not."""
    consumption = pl.col("consumption_pct")
    return windows.filter(consumption.is_not_null(), pl.col("trains") > 0).sort(
        consumption <= 100, -consumption.round(6), -pl.col("trains"), "window_start", "section"
    )


def judge(windows: pl.DataFrame) -> Judgement:
    """Of any rows of `occupancy`, by the one that comes nearest to its limit."""
    ranked = tightest_first(windows)
    said = pl.concat([ranked["doubt"], windows["doubt"]]).drop_nulls()
    doubts = tuple(said.unique(maintain_order=True))
    if ranked.is_empty():
        return Judgement(level_of(None if windows.is_empty() else 0, bool(doubts)), None, doubts)
    tightest = ranked.row(0, named=True)
    return Judgement(level_of(tightest["consumption_pct"], bool(doubts)), tightest, doubts)


def excesses(windows: pl.DataFrame, limit_pct: float | None = None) -> pl.DataFrame:
    """The tightest window of each day, section and period that is over its limit.

    There is one exactly if `judge` says `OVER`, unless `limit_pct` replaces UIC 406's limits. It
    is meant for peaks and days, so it only ever raises an hour's.
    """
    if limit_pct is not None:
        hourly = pl.when(window_kind="hour").then("limit_pct")
        limit = pl.max_horizontal(hourly, limit_pct)
        consumption_pct = 100 * pl.col("occupancy_rate_pct") / limit
        windows = windows.with_columns(limit_pct=limit, consumption_pct=consumption_pct)
    over = tightest_first(windows).filter(pl.col("consumption_pct") > 100)
    keys = ["service_date", "section", "period"]
    return over.unique(keys, keep="first").sort(keys)
