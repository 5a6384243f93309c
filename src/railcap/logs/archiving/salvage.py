"""Rows for an archive that has lost them, from the tables that were made of them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from railcap.errors import InputError
from railcap.logs.archiving.cutting import AT, span_of, store
from railcap.logs.archiving.succession import RECOVERED
from railcap.railway.calendar import Clock
from railcap.warehouse.archive import Archive
from railcap.warehouse.checking import has_digest
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import Ledger
from railcap.warehouse.reading import scan_files
from railcap.warehouse.schema import Table
from railcap.warehouse.tables.logs import EVENTS, LOGGED, REPEATED_ROWS, UNREADABLE_ROWS
from railcap.warehouse.versions import Fragment, Reading, Rows, intersects

LINE = "source_line"


class Salvage:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._folder = OutputFolder(archive.folder.parent)
        self._ledger = Ledger.of_tables(self._folder).read()

    def readings(self, clock: Clock) -> list[Reading]:
        """What the index lacks: the tables' rows by log, and any that were archived since."""
        rejects = self._table(UNREADABLE_ROWS, ["all"])
        known = [(f.first, f.last) for r in self._archive.readings for f in r.fragments]
        found: dict[str, list[Rows]] = {}
        for file in sorted((self._folder.tables / EVENTS.name).glob("????-??-??.parquet")):
            day = self._table(EVENTS, [file.stem])
            span = span_of(day) if day.height else None
            for stretch in (each for each in known if intersects(each, span)):
                day = day.filter(~pl.col(AT).is_between(*stretch))
            for (name,), events in day.group_by("source_file", maintain_order=True):
                lines = pl.col(LINE).is_between(events[LINE].min(), events[LINE].max())
                among = (pl.col("source_file") == name) & lines
                own, rejects = rejects.filter(among).drop("source_file"), rejects.filter(~among)
                rows = store(self._archive, clock, events.select(*LOGGED).sort(LINE), own)
                found.setdefault(name, []).append(rows)
        named = [(name, Rows.joined(parts)) for name, parts in found.items()]
        spans = [(f.first, f.last) for _, rows in named for f in rows.fragments]
        for f in () if known else self._fragments_on_disk():
            if not any(intersects((f.first, f.last), span) for span in spans):
                named.append((RECOVERED, Rows(fragments=(f,))))
        return [
            Reading(name, "", "".join(rows.contents), "", "removed").holding(rows)
            for name, rows in named
        ]

    def mended(self, reading: Reading, among: Sequence[Reading]) -> Reading:
        """With each damaged file replaced, where the tables still have all of its rows."""
        damaged = self._archive.damaged
        namesakes = [f for r in among if r.name == reading.name for f in r.fragments]
        sound = [f for f in namesakes if f.content not in damaged]
        fragments = [
            mended
            for f in reading.fragments
            for mended in (self._again(reading.name, f, sound) if f.content in damaged else [f])
        ]
        reading = replace(reading, fragments=tuple(fragments))
        if set(reading.reject_files).intersection(damaged):
            rejects = self._table(UNREADABLE_ROWS, ["all"]).filter(source_file=reading.name)
            if rejects.height == reading.rejects:
                content = self._archive.put(rejects.drop("source_file"))
                return replace(reading, reject_files=(content,))
        return reading

    def _again(self, name: str, lost: Fragment, sound: Sequence[Fragment]) -> list[Fragment]:
        span = lost.first, lost.last
        days = [str(day) for day in _days_around(lost)]
        events = self._table(EVENTS, days).filter(pl.col(AT).is_between(*span), source_file=name)
        if beside := [f for f in sound if intersects((f.first, f.last), span)]:
            events = events.join(self._archive.scan(beside).collect(), [AT, LINE], "anti")
        stamp = pl.col("text").str.extract("^([^,]+)").str.to_datetime("%+", time_zone="UTC")
        repeats = self._table(REPEATED_ROWS, days).filter(stamp.is_between(*span), source_file=name)
        if events.height + repeats.height < lost.events:
            return [lost]
        if events.is_empty():  # other logs have them all
            return []
        content = self._archive.put(events.select(*LOGGED).sort(LINE))
        return [Fragment(content, *span_of(events), events.height, lost.rejects)]

    def _table(self, table: Table, keys: Iterable[str]) -> pl.DataFrame:
        """Of those files that are sound."""
        frames = [table.empty()]
        for name in (f"{table.name}/{key}.parquet" for key in keys):
            file = self._folder.tables / name
            if name not in self._ledger or has_digest(file, self._ledger[name]):
                with suppress(OSError, pl.exceptions.PolarsError):
                    frames.append(scan_files(table, [file]).collect())
        return pl.concat(frames)

    def _fragments_on_disk(self) -> Iterator[Fragment]:
        for file in sorted(self._archive.folder.glob("rows/*.parquet")):
            with suppress(InputError):
                if "element" in (events := self._archive.get(file.stem)):
                    yield Fragment(file.stem, *span_of(events), events.height, 0)


def _days_around(fragment: Fragment) -> Iterator[date]:
    """Whatever the zone and the turnover were when the tables were made."""
    first, last = fragment.first.date(), fragment.last.date()
    return (first + timedelta(days=n) for n in range(-2, (last - first).days + 2))
