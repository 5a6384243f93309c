"""Each section's busiest hour: its kinds of capacity, its spare paths and its critical chain."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from railcap.capacity.uic406.compression import Stairways, compress
from railcap.capacity.uic406.judgement import tightest_first
from railcap.capacity.uic406.occupancy import consumption_pct
from railcap.capacity.uic406.saturation import saturate
from railcap.capacity.uic406.traffic import SectionTraffic, Traffic
from railcap.railway.calendar import Window
from railcap.railway.sections import Section
from railcap.warehouse.tables.occupancy import (
    COMPRESSED_STAIRWAYS,
    LINE_CAPACITY,
    SECTION_CAPACITY,
)

# Blocking times further than this from an hour belong to no train that bears on it.
REACH = timedelta(hours=4)
PATHS_TRIED = 6


def rolling_hours(occupancy: pl.LazyFrame, days: pl.DataFrame, window_days: int) -> pl.DataFrame:
    """Those of the rolling window. Of a day that failed its checks, those over the limit stay."""
    day = pl.col("service_date")
    end = pl.coalesce(day.filter("in_rolling_figures").max(), day.max())
    failed = days.filter(~pl.col("passed"), day > end - timedelta(days=window_days))
    sound = day.is_in(days.filter("in_rolling_figures")["service_date"].implode())
    full = day.is_in(failed["service_date"].implode()) & (pl.col("consumption_pct") > 100)
    why = pl.when(full).then(pl.lit("the day failed its checks"))
    doubt = pl.concat_str("doubt", why, separator="; ", ignore_nulls=True).replace("", None)
    return occupancy.filter(sound | full, window_kind="hour").with_columns(doubt=doubt).collect()


def busiest_hours(occupancy: pl.DataFrame) -> pl.DataFrame:
    """Each section's tightest, as the verdict ranks them."""
    rate = pl.col("occupancy_rate_pct")
    return (
        tightest_first(occupancy.filter(window_kind="hour"))
        .with_columns(
            hours=pl.len().over("section"),
            hours_over_limit=(pl.col("consumption_pct") > 100).sum().over("section"),
            highest_rate_pct=rate.max().over("section"),
        )
        .unique("section", keep="first", maintain_order=True)
    )


def study_busiest_hours(
    occupancy: pl.DataFrame, blocking: pl.LazyFrame, sections: tuple[Section, ...]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `section_capacity` and of `compressed_stairways`, for one basis."""
    by_name = {section.name: section for section in sections}
    rows, stairways = [], [COMPRESSED_STAIRWAYS.empty()]
    hours = busiest_hours(occupancy)
    # One pass over the years of files, for all sections.
    reaches = (
        pl.col("occupied_at").is_between(start - REACH, end + REACH)
        for start, end in hours.select("window_start", "window_end").unique().iter_rows()
    )
    blocking = blocking.filter(pl.any_horizontal(False, *reaches)).collect().lazy()
    for hour in hours.iter_rows(named=True):
        section = by_name[hour["section"]]
        window = Window("", hour["window_start"], hour["window_end"])
        near = blocking.filter(
            pl.col("occupied_at").is_between(window.start - REACH, window.end + REACH),
            pl.col("circuit").is_in(section.circuits),
        )
        traffic = Traffic(near.collect(), window.start).through(section)
        if traffic.during(window).stairways.trains and hour["occupancy_time_s"] > 0:
            rows.append(hour | _kinds(traffic, window, hour) | _spare_paths(traffic, window, hour))
            stairways.append(_compressed(traffic.during(window), hour["basis"]))
    return pl.DataFrame(rows, schema=SECTION_CAPACITY.schema), pl.concat(stairways)


def worst_sections(capacity: pl.DataFrame, sections: tuple[Section, ...]) -> pl.DataFrame:
    """The rows of `line_capacity`."""
    along = [(route, section.name) for section in sections for route in section.routes]
    return (
        pl.DataFrame(along, schema={"route": pl.String, "section": pl.String}, orient="row")
        .join(capacity, on="section")
        .sort(-pl.col("consumption_pct"), "section")
        .unique(["route", "basis"], keep="first")
        .select(LINE_CAPACITY.schema.names())
    )


def _kinds(traffic: SectionTraffic, window: Window, hour: Mapping[str, Any]) -> dict[str, object]:
    theoretical_tph = 3600 * hour["trains"] / hour["occupancy_time_s"]
    practical_tph = theoretical_tph * hour["limit_pct"] / 100
    headway_s = min(compress(path).occupancy_time_s for path in _paths(traffic.during(window)))
    return {
        "line_type": traffic.section.line_type,
        "uniform_tph": 3600 / headway_s if headway_s else None,
        "theoretical_tph": theoretical_tph,
        "practical_tph": practical_tph,
        "used_tph": hour["trains"],
        "available_tph": practical_tph - hour["trains"],
    }


def _spare_paths(
    traffic: SectionTraffic, window: Window, hour: Mapping[str, Any]
) -> dict[str, object]:
    paths = _paths(traffic.during(window))
    first = max(len(paths) - PATHS_TRIED, 0) // 2
    saturated = saturate(
        _overlapping(traffic, window),
        traffic.window_s(window),
        paths[first : first + PATHS_TRIED],
        most_s=window.length_s * hour["limit_pct"] / 100,
        as_run=hour["basis"] == "observed",
    )
    full_pct = consumption_pct(saturated.occupancy_time_s, window.length_s, hour["limit_pct"])
    return {
        "inserted_trains": saturated.inserted,
        "usable_pct": max(full_pct - hour["consumption_pct"], 0.0) if saturated.inserted else 0.0,
        "lost_pct": max(100 - full_pct, 0.0),
    }


def _overlapping(traffic: SectionTraffic, window: Window) -> Stairways:
    """The trains that a path entering in the window could meet, and any between them."""
    stairways, (start_s, end_s) = traffic.stairways, traffic.window_s(window)
    inside = traffic.during(window).stairways
    from_s = start_s + (inside.from_s - inside.entry_s[inside.train]).min()
    until_s = end_s + (inside.until_s - inside.entry_s[inside.train]).max()
    near = stairways.train[(stairways.until_s >= from_s) & (stairways.from_s <= until_s)]
    return stairways.part(int(near.min()), int(near.max()) + 1)


def _paths(traffic: SectionTraffic) -> list[Stairways]:
    """The trains that use the most of the section: a shorter path would fit too easily."""
    stairways = traffic.stairways
    paths = [stairways.part(train, train + 1) for train in range(stairways.trains)]
    sizes = np.bincount(stairways.train)
    return [path for path, size in zip(paths, sizes, strict=True) if size >= 0.75 * sizes.max()]


def _compressed(traffic: SectionTraffic, basis: str) -> pl.DataFrame:
    stairways, blocking = traffic.stairways, traffic.traffic.blocking[traffic.rows]
    compressed = compress(stairways, as_run=basis == "observed")
    shift_s = compressed.shift_s[stairways.train] - stairways.entry_s[0]
    held_by = pl.Series([None] * len(blocking), dtype=pl.String)
    in_order = np.argsort(compressed.chain)
    held_by = held_by.scatter(
        compressed.chain[in_order], blocking["run_id"][compressed.chain_ahead[in_order]]
    )
    cells = blocking.with_columns(
        section=pl.lit(traffic.section.name),
        basis=pl.lit(basis),
        position=stairways.train,
        compressed_from_s=stairways.from_s + shift_s,
        compressed_until_s=stairways.until_s + shift_s,
        held_by=held_by,
    )
    circuits = cells.group_by("section", "basis", "position", "run_id", "route", "step", "circuit")
    return COMPRESSED_STAIRWAYS.conform(
        circuits.agg(
            pl.col("blocked_from", "compressed_from_s").min(),
            pl.col("blocked_until", "compressed_until_s").max(),
            pl.col("held_by").drop_nulls().first(),
            critical=pl.col("held_by").is_not_null().any(),
        )
    )
