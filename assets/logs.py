"""From the archive of logs to events and rejects."""

import polars as pl

from railcap.assets.stage import stage
from railcap.errors import InputError
from railcap.logs.merging import merge_day
from railcap.warehouse.archive import Archive, DayRows
from railcap.warehouse.tables.logs import EVENTS, REPEATED_ROWS, SUPERSEDED, UNREADABLE_ROWS
from railcap.warehouse.tables.quality import DAY_ROWS, LOG_FILES


@stage(
    EVENTS,
    REPEATED_ROWS,
    DAY_ROWS,
    headline={"last event": pl.col("logged_at").max().dt.to_string("iso:strict")},
)
def events(archive: DayRows) -> tuple[pl.DataFrame, ...]:
    """The day's rows of all log files in time order, each once."""
    merged, repeats = merge_day(archive)
    instants = merged["logged_at"] if merged.height else pl.Series()
    counts = {
        "events": merged.height,
        "unreadable_rows": archive.rejects,
        "repeated_rows": repeats.height,
        "first_at": instants.first(),
        "last_at": instants.last(),
    }
    return merged, repeats, pl.DataFrame([counts])


@stage(LOG_FILES, UNREADABLE_ROWS, SUPERSEDED, headline={"rows read": pl.col("rows_read").sum()})
def log_files(archive: Archive) -> tuple[pl.DataFrame, ...]:
    """Every file that was read, its unreadable rows, and what a later version superseded."""
    files = [
        {
            "source_file": reading.name,
            "sha256": reading.sha256,
            "state": reading.state,
            "rows_read": reading.events + reading.rejects,
            "unreadable_rows": reading.rejects,
            "first_at": reading.span and reading.span[0],
            "last_at": reading.span and reading.span[1],
            "problem": reading.problem and str(InputError(*reading.problem)),
            "warning": " ".join(reading.warnings) or None,
            "version": reading.version,
            "superseded_events": sum(part.events for part in reading.superseded),
        }
        for reading in archive.readings
    ]
    rejects = [
        UNREADABLE_ROWS.conform(archive.get(name).with_columns(source_file=pl.lit(reading.name)))
        for reading in archive.readings
        for name in reading.reject_files
        if name not in archive.damaged
    ]
    superseded = [
        (r.name, r.version, *part.stretch, part.events, part.changed, part.by, part.reason)
        for r in archive.readings
        for part in r.superseded
    ]
    return (
        pl.DataFrame(files, LOG_FILES.schema),
        pl.concat([UNREADABLE_ROWS.empty(), *rejects]),
        pl.DataFrame(superseded, SUPERSEDED.schema, orient="row"),
    )
