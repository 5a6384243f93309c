"""How far the logs can be trusted, and where each result came from."""

from railcap.warehouse.schema import (
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    SERVICE_DATE,
    TEXT,
    Column,
    Table,
)

QUALITY_RESULTS = Table(
    "quality_results",
    "One expectation of the Great Expectations suites, held against one day.",
    (
        SERVICE_DATE,
        Column("table_name", TEXT, "The table whose suite has the expectation."),
        Column("expectation", TEXT, "What should be true."),
        Column("measure", TEXT, "What was measured to tell."),
        Column("observed", NUMBER, "The day's measure; null where there was nothing to measure."),
        Column("lowest", NUMBER, "The lowest value that passes, if there is one."),
        Column("highest", NUMBER, "The highest value that passes, if there is one."),
        Column("passed", FLAG, "Whether the day met the expectation."),
    ),
    order=("service_date",),
    one_file=True,
)

DAY_QUALITY = Table(
    "day_quality",
    "One service day with a log, and whether its results count.",
    (
        SERVICE_DATE,
        Column("passed", FLAG, "Whether it met every expectation."),
        Column("failures", TEXT, "The expectations that it missed, in words."),
        Column("in_rolling_figures", FLAG, "Whether it passed and lies in the rolling window."),
    ),
    order=("service_date",),
    one_file=True,
)

DAY_ROWS = Table(
    "day_rows",
    "What the logs held for one service day. Observed.",
    (
        SERVICE_DATE,
        Column("events", INTEGER, "Rows that became events."),
        Column("unreadable_rows", INTEGER, "Rejected rows that lay among them in the files."),
        Column("repeated_rows", INTEGER, "Rows that an overlapping file had given already."),
        Column("first_at", INSTANT, "The first event."),
        Column("last_at", INSTANT, "The last event."),
    ),
)

LOG_FILES = Table(
    "log_files",
    "One version of one log file that was read. Its rows are in `events` or in `rejects`.",
    (
        Column("source_file", TEXT, "The log file, relative to the project's folder."),
        Column("sha256", TEXT, "The checksum of the file as it was read."),
        Column("state", TEXT, "`present`, `removed` or `overwritten` since, or `unreadable`."),
        Column("rows_read", INTEGER, "Its rows of data; of an overwritten file, those kept."),
        Column("unreadable_rows", INTEGER, "Those that could not be read."),
        Column("first_at", INSTANT, "Its earliest event."),
        Column("last_at", INSTANT, "Its latest event."),
        Column("problem", TEXT, "Why the file is unreadable, and the remedy."),
    ),
)

PROVENANCE = Table(
    "provenance",
    "One stored result, and the inputs and release behind it.",
    (
        Column("table_name", TEXT, "The table, as its folder under `tables/` is named."),
        Column(SERVICE_DATE.name, SERVICE_DATE.type, "The day; null for a result over many days."),
        Column("row_count", INTEGER, "The rows written."),
        Column("digest", TEXT, "The start of the Parquet file's SHA-256."),
        Column("inputs", TEXT, "JSON: a digest of each table and setting read, and of the code."),
        Column("railcap_version", TEXT, "The release that computed it."),
        Column("warehouse_format", INTEGER, "The format in which it is stored."),
    ),
    order=("table_name", "service_date"),
    one_file=True,
)
