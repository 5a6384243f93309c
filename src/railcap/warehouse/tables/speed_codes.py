"""What the logged speed codes did. Both tables are empty where the log has none."""

from railcap.warehouse.schema import (
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    ROUTE,
    RUN_ID,
    SERVICE_DATE,
    TEXT,
    Column,
    Table,
)
from railcap.warehouse.tables.logs import SOURCE_FILE, SOURCE_LINE

HINDRANCES = Table(
    "hindrances",
    "One run that met a restrictive speed code between two of its stops. Observed; the seconds "
    "lost are estimated.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        Column("from_station", TEXT, "The stop before; null where the run began without one."),
        Column("to_station", TEXT, "The stop after; null where the run ended without one."),
        Column("hindered_at", INSTANT, "When it first received a code below the clear one."),
        Column("circuit", TEXT, "The circuit on which its head then was."),
        Column("code", TEXT, "The code that it received."),
        Column("cause_run_id", TEXT, "The run in its way; null where no followed train was."),
        Column("cause_circuit", TEXT, "The occupied circuit that brought the code down."),
        Column("lowest_code", TEXT, "The most restrictive code that it met before the next stop."),
        Column("lowest_circuit", TEXT, "Where it first met that one."),
        Column("running_time_s", NUMBER, "From stop to stop; null where either time is in doubt."),
        Column(
            "unhindered_s",
            NUMBER,
            "The median of that day's unhindered runs of the route between the same two stops; "
            "null with fewer than three.",
        ),
        Column("unhindered_runs", INTEGER, "How many those were."),
        Column(
            "lost_s",
            NUMBER,
            "running_time_s - unhindered_s. A brisk driver who lost little may show less than 0.",
        ),
    ),
    order=("hindered_at", "run_id"),
)

CODE_CONTRADICTIONS = Table(
    "code_contradictions",
    "One logged speed code that the code table does not allow for the circuits then occupied.",
    (
        SERVICE_DATE,
        Column("circuit", TEXT, "The circuit that carried the code."),
        Column("logged_at", INSTANT, "When the code was logged."),
        Column(
            "contradicted_at",
            INSTANT,
            "When it was found wrong: as it was logged, or later if it failed to change.",
        ),
        Column("logged_code", TEXT, "The code in the log."),
        Column("expected_code", TEXT, "The code that the table gives."),
        Column("occupied_circuit", TEXT, "The occupied circuit that called for that one, if any."),
        Column("permissive", FLAG, "Whether the logged code allowed more than the table does."),
        Column(
            "may_be_lost_row",
            FLAG,
            "Whether the code was right when logged and then failed to change, which is also how "
            "a row that the recorder lost looks. One that recurs on a circuit is no lost row.",
        ),
        SOURCE_FILE,
        SOURCE_LINE,
    ),
    order=("logged_at", "circuit"),
)
