"""What the recorder wrote."""

from dataclasses import replace

from railcap.warehouse.schema import INSTANT, INTEGER, SERVICE_DATE, TEXT, Column, Table, Union

SOURCE_FILE = Column("source_file", TEXT, "The log file, relative to the project's folder.")
SOURCE_LINE = Column("source_line", INTEGER, "The line or row of that file, counted from 1.")

EVENTS = Table(
    "events",
    "One row of a log, as logged and in time order. Rows read = events + rejects.",
    (
        SERVICE_DATE,
        Column("logged_at", INSTANT, "The recorder's stamp."),
        Column("element", TEXT, "The track circuit, or whatever else the row speaks of."),
        Column(
            "kind", TEXT, "`circuit` for a state, `code`, `interval`, `step`, `stop` or `other`."
        ),
        Column(
            "value",
            TEXT,
            "`occupied` or `clear`, a code such as `60/30`, or the logged text. Of a step, `step`, "
            "`interpose` or `cancel`; of a stop, `stop`, `departure` or `approach` (from leaving "
            "the station before).",
        ),
        Column("code", TEXT, "A speed code that changed in the same row as a circuit's state."),
        Column("train_number", TEXT, "The train's number, where the log has one."),
        Column("from_element", TEXT, "The berth that a step left."),
        Column(
            "ended_at",
            INSTANT,
            "When an interval cleared, a stop ended, or an approach reached its station.",
        ),
        Column("route", TEXT, "The route and direction of a stop event, where the log has them."),
        SOURCE_FILE,
        SOURCE_LINE,
    ),
    time="logged_at",
)

# What the archive stores of an event. Logs of some kinds, and earlier releases, leave columns out.
LOGGED = {
    name: kind
    for name, kind in EVENTS.schema.items()
    if name not in (SERVICE_DATE.name, SOURCE_FILE.name)
}

_REJECT = (
    SOURCE_FILE,
    SOURCE_LINE,
    Column("reason", TEXT, "Why the row was set aside."),
    Column("text", TEXT, "The row itself; of a repeat, the event that it was read as."),
)
UNREADABLE_ROWS = Table(
    "unreadable_rows",
    "The rejects that could not be read.",
    _REJECT,
    order=("source_file", "source_line"),
)
REPEATED_ROWS = Table(
    "repeated_rows",
    "The rejects that an overlapping file had given already.",
    (*_REJECT, replace(SERVICE_DATE, meaning="The day of a repeat; null for an unreadable row.")),
)
REJECTS = Union(
    "rejects",
    "One row of a log that did not become an event: unreadable, or a repeat of another file's.",
    (UNREADABLE_ROWS, REPEATED_ROWS),
)

SUPERSEDED = Table(
    "superseded",
    "One stretch of a version of a log whose events are archived, but in no other table.",
    (
        SOURCE_FILE,
        Column("version", TEXT, "The version, which `railcap restore` has count again."),
        Column("first_at", INSTANT, "Where the stretch begins."),
        Column("last_at", INSTANT, "Where it ends."),
        Column("events", INTEGER, "The version's events in it."),
        Column("changed_events", INTEGER, "Those that the version which counts does not have."),
        Column("superseded_by", TEXT, "The version that counts there."),
        Column("reason", TEXT, "`corrected`, `read again` with other settings, or `undone`."),
    ),
    order=("source_file", "first_at", "version"),
)
