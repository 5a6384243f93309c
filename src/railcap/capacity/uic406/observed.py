"""The occupancy of one logged day, and the trains that made it."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from railcap.capacity.uic406.occupancy import occupancy_rows, windows_of
from railcap.capacity.uic406.traffic import Traffic
from railcap.logs.platforms import call_numbers, platform_calls
from railcap.railway.calendar import Periods, Window
from railcap.railway.sections import Section
from railcap.railway.track import Track
from railcap.warehouse.numbering import positions
from railcap.warehouse.tables.occupancy import OBSERVED_OCCUPANCY, SECTION_TRAINS

# A log that begins or ends further than this inside a peak is taken to lack some of it.
LULL = timedelta(minutes=30)


def observed_day(
    blocking: pl.DataFrame,
    stops: pl.DataFrame,
    blind: list[Window],
    sections: tuple[Section, ...],
    track: Track,
    periods: Periods,
    service_date: date,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of `observed_occupancy` and of `section_trains`."""
    day, windows = periods.clock.day(service_date), windows_of(periods, service_date)
    traffic = Traffic(blocking, day.start)
    rows: list[dict[str, object]] = []
    passages, used = [], set(traffic.circuits)
    for section in sections:
        through = traffic.through(section)
        unseen = _unmeasured(section, track, day) or _silent(section, used, day)
        rows += occupancy_rows(through, "observed", windows, blind + unseen)
        trains = through.during(day).passages(track)
        passages.append(trains.with_columns(section=pl.lit(section.name)))
    skips = _skipped_platforms(traffic, stops, track)
    trains = pl.concat(passages).join(skips, on="run_id", how="left", maintain_order="left")
    return (
        pl.DataFrame(rows, schema=OBSERVED_OCCUPANCY.schema),
        trains.with_columns(pl.col("skips").fill_null("")).select(
            SECTION_TRAINS.schema.names()[1:]
        ),
    )


def _skipped_platforms(traffic: Traffic, stops: pl.DataFrame, track: Track) -> pl.DataFrame:
    """run_id and skips, for the runs that passed a platform without stopping."""
    rows = np.flatnonzero(call_numbers(traffic.blocking, platform_calls(track)) >= 0)
    steps = track.most_steps
    stopped = positions(stops["run_id"], traffic.run_ids) * steps + stops["step"].to_numpy()
    rows = rows[~np.isin(traffic.run[rows] * steps + traffic.step[rows], stopped)]
    passed = traffic.blocking["run_id", "step"][rows].group_by("run_id")
    return passed.agg(skips=pl.col("step").unique().sort().cast(pl.String).str.join(" "))


def blind_spells(
    outages: pl.DataFrame, day_rows: pl.DataFrame, periods: Periods, service_date: date
) -> list[Window]:
    """When trains may have run unseen: in an outage, or in a peak that the log does not reach."""
    spells = [
        Window("the recorder was out for part of it", start, end)
        for start, end in outages.select("silent_from", "silent_until").drop_nulls().iter_rows()
    ]
    for first, last in day_rows.select("first_at", "last_at").drop_nulls().iter_rows():
        for peak in periods.peak_windows(service_date):
            if first > peak.start + LULL:
                spells.append(Window("the day's log begins late", peak.start, min(first, peak.end)))
            if last < peak.end - LULL:
                spells.append(Window("the day's log ends early", max(last, peak.start), peak.end))
    return spells


def _unmeasured(section: Section, track: Track, day: Window) -> list[Window]:
    """A route without lengths has no blocking times, so its trains go unseen all day."""
    return [
        Window(f"the trains of {route.name} are left out for want of lengths", day.start, day.end)
        for route in track.routes
        if not route.measured and any(c.name in section.circuits for c in route.circuits)
    ]


def _silent(section: Section, used: set[str], day: Window) -> list[Window]:
    """A section that is closed looks the same as one whose circuits the recorder has lost."""
    reason = f"no train was seen on any circuit of {section.name}"
    silent = used and used.isdisjoint(section.circuits)
    return [Window(reason, day.start, day.end)] if silent else []
