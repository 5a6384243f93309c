"""A log's rows as fragments of the archive, and those divided by time."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import cast

import polars as pl

from railcap.railway.calendar import Clock
from railcap.warehouse.archive import Archive
from railcap.warehouse.schema import INSTANT
from railcap.warehouse.versions import Fragment, Rows, Stretch, intersects

AT = "logged_at"


def span_of(events: pl.DataFrame) -> Stretch:
    return cast(datetime, events[AT].min()), cast(datetime, events[AT].max())


def store(archive: Archive, clock: Clock, events: pl.DataFrame, rejects: pl.DataFrame) -> Rows:
    """Cuts rows in file order at the turnovers. A reject goes with the event before it."""
    if events.height and rejects.height:
        before = events["source_line"].search_sorted(rejects["source_line"]).cast(pl.Int64) - 1
        rejects = rejects.with_columns(events[AT].gather(before.clip(0)))
    days = _by_day(events, clock)
    return Rows(
        fragments=tuple(fragment(archive, day, rejects) for day in days),
        reject_files=(archive.put(rejects),) if rejects.height else (),
        rejects=rejects.height,
    )


def fragment(archive: Archive, events: pl.DataFrame, rejects: pl.DataFrame) -> Fragment:
    span = span_of(events)
    among = int(rejects[AT].is_between(*span).sum()) if AT in rejects.columns else 0
    return Fragment(archive.put(events), *span, events.height, among)


def _by_day(events: pl.DataFrame, clock: Clock) -> list[pl.DataFrame]:
    if events.is_empty():
        return []
    first, last = map(clock.service_date, span_of(events))
    ends = [clock.day(first + timedelta(days=n)).end for n in range((last - first).days)]
    if not ends:
        return [events]
    day = pl.Series(ends, dtype=INSTANT).search_sorted(events[AT], side="right")
    return events.with_columns(day=day).partition_by("day", include_key=False)


def divide(archive: Archive, rows: Rows, stretch: Stretch) -> tuple[Rows, Rows]:
    """The rows within a stretch, and the others. A damaged file cannot be cut, and stays out."""
    if rows.span is None or not intersects(rows.span, stretch):
        return Rows(), rows
    within = pl.col(AT).is_between(*stretch)
    rejects = dict(_timed_rejects(archive, rows, rows.span[0]))
    timed = pl.concat([pl.DataFrame(schema={AT: INSTANT}), *(r[[AT]] for r in rejects.values())])
    inside: list[Rows] = []
    outside: list[Rows] = []
    for old in rows.fragments:
        if stretch[0] <= old.first and old.last <= stretch[1]:
            inside.append(Rows(fragments=(old,)))
        elif old.content in archive.damaged or not intersects((old.first, old.last), stretch):
            outside.append(Rows(fragments=(old,)))
        else:
            events = archive.get(old.content)
            for side, wanted in ((inside, within), (outside, ~within)):
                if (part := events.filter(wanted)).height:
                    side.append(Rows(fragments=(fragment(archive, part, timed.filter(wanted)),)))
    for frame in rejects.values():
        for side, wanted in ((inside, within), (outside, ~within)):
            if (part := frame.filter(wanted)).height:
                side.append(Rows(reject_files=(archive.put(part),), rejects=part.height))
    outside.append(Rows(reject_files=tuple(c for c in rows.reject_files if c not in rejects)))
    return Rows.joined(inside), Rows.joined(outside)


def without(archive: Archive, rows: Rows, stretches: Sequence[Stretch]) -> Rows:
    for stretch in stretches:
        rows = divide(archive, rows, stretch)[1]
    return rows


def _timed_rejects(
    archive: Archive, rows: Rows, first: datetime
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Those of format 1, and those with no event near them, go with the first event."""
    for content in rows.reject_files:
        if content not in archive.damaged:
            frame = archive.get(content)
            yield content, frame if AT in frame else frame.with_columns(pl.lit(first).alias(AT))
