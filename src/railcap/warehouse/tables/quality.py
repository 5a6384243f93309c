"""How far the logs can be trusted, and where each result came from."""

from dataclasses import replace

from railcap.warehouse.schema import (
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    SERVICE_DATE,
    STATION,
    TEXT,
    Column,
    Table,
    Union,
)

_DAY = replace(SERVICE_DATE, meaning="The day; null for a table that is not stored by day.")
_CHECKED = (
    Column("table_name", TEXT, "The table that was checked."),
    Column("expectation", TEXT, "What should be true."),
)
_RESULT = (
    *_CHECKED,
    Column("measure", TEXT, "What was measured to tell."),
    Column("observed", NUMBER, "The measure; null where there was nothing to measure."),
    Column("lowest", NUMBER, "The lowest value that passes, if there is one."),
    Column("highest", NUMBER, "The highest value that passes, if there is one."),
    Column("passed", FLAG, "Whether the expectation was met."),
    Column(
        "suite",
        TEXT,
        "`day`: the limits under `quality`; `rows`: the table's keys, nulls, ranges and order of "
        "times; `project`: the project's `expectations`.",
    ),
    Column("excludes_day", FLAG, "Whether a failure leaves the day out of the rolling figures."),
    Column("finding", TEXT, "The failure in words; null where it passed."),
)
QUALITY_RESULTS = Table(
    "quality_results",
    "The results of the limits under `quality`.",
    (_DAY, *_RESULT),
    order=("service_date",),
    one_file=True,
)
DAY_EXPECTATIONS = Table(
    "day_expectations",
    "The results of Great Expectations on the tables that are stored by day.",
    (_DAY, *_RESULT),
)
ROLLING_EXPECTATIONS = Table(
    "rolling_expectations", "The results of Great Expectations on the other tables.", _RESULT
)
ALL_RESULTS = Union(
    "quality_results",
    "One expectation, held against one day or against a table that is not stored by day.",
    (QUALITY_RESULTS, DAY_EXPECTATIONS, ROLLING_EXPECTATIONS),
)

_ROW = (*_CHECKED, Column("row", TEXT, "The whole row, as JSON."))
UNEXPECTED_DAY_ROWS = Table(
    "unexpected_day_rows", "The unexpected rows of the tables stored by day.", (_DAY, *_ROW)
)
UNEXPECTED_ROLLING_ROWS = Table(
    "unexpected_rolling_rows", "The unexpected rows of the other tables.", _ROW
)
UNEXPECTED_ROWS = Union(
    "unexpected_rows",
    "One row that made an expectation fail: the first 20 for each expectation and day.",
    (UNEXPECTED_DAY_ROWS, UNEXPECTED_ROLLING_ROWS),
)

DAY_QUALITY = Table(
    "day_quality",
    "One service day with a log, and whether its results count.",
    (
        SERVICE_DATE,
        Column("passed", FLAG, "Whether it met every expectation that can exclude a day."),
        Column("failures", TEXT, "Those that it missed, in words."),
        Column("in_rolling_figures", FLAG, "Whether it passed and lies in the rolling window."),
        Column("stray", FLAG, "Whether it holds only a few rows, apart from any full day."),
    ),
    order=("service_date",),
    one_file=True,
)

STATION_COVERAGE = Table(
    "station_coverage",
    "How many of one day's trains were seen to stop at one station. Observed.",
    (
        SERVICE_DATE,
        STATION,
        Column("whole_runs", INTEGER, "Runs followed throughout a route that has the station."),
        Column("stops", INTEGER, "Stops found there, doubtful ones included."),
    ),
    order=("station",),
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
        Column(
            "state",
            TEXT,
            "`present`, `unreadable`, or since `removed`, `overwritten` or `unmatched` by "
            "`logs.files`.",
        ),
        Column(
            "rows_read", INTEGER, "Its rows of data; of an earlier version, those that still count."
        ),
        Column("unreadable_rows", INTEGER, "Those that could not be read."),
        Column("first_at", INSTANT, "Its earliest event."),
        Column("last_at", INSTANT, "Its latest event."),
        Column("problem", TEXT, "Why the file is unreadable, and the remedy."),
        Column("warning", TEXT, "What was amiss in a file that could be read all the same."),
        Column("version", TEXT, "Names this version to `railcap restore` and `railcap forget`."),
        Column(
            "superseded_events",
            INTEGER,
            "Its events that are archived but do not count; see `superseded`.",
        ),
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
