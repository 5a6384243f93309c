"""The trains that the log shows."""

from railcap.warehouse.schema import (
    CIRCUIT,
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    PLATFORM,
    ROUTE,
    RUN_ID,
    SERVICE_DATE,
    STATION,
    TEXT,
    Column,
    Table,
)

STEP = Column("step", INTEGER, "The circuit's position along the run's route, counted from 0.")

RUNS = Table(
    "runs",
    "One train followed along a route. It belongs to the service day in which it began. Observed.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        Column("train_number", TEXT, "The train's number, where the log has one."),
        Column("started_at", INSTANT, "When its first circuit was logged occupied."),
        Column("ended_at", INSTANT, "When its last circuit was logged clear."),
        Column(
            "whole", FLAG, "Whether it was followed from the route's first circuit to its last."
        ),
    ),
    time="started_at",
)

OCCUPATIONS = Table(
    "occupations",
    "One circuit held by one train. Observed, unless `inferred`.",
    (
        SERVICE_DATE,
        Column("run_id", TEXT, "The run; null where no train explains the occupation."),
        ROUTE,
        STEP,
        CIRCUIT,
        Column("occupied_at", INSTANT, "When it became occupied, as logged."),
        Column("cleared_at", INSTANT, "When it cleared, as logged; null where the log ends first."),
        Column("inferred", FLAG, "Whether a time was repaired from the neighbouring circuits."),
    ),
    time="occupied_at",
)

STOPS = Table(
    "stops",
    "One train standing at one platform; none where it ran through. Estimated from the passings.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        STEP,
        STATION,
        PLATFORM,
        Column("arrived_at", INSTANT, "When it came to a stand."),
        Column("departed_at", INSTANT, "When it began to move."),
        Column("dwell_s", NUMBER, "From arrival to departure."),
        Column("doubt", TEXT, "Why the stop is kept out of the statistics; null for a sound one."),
    ),
    time="arrived_at",
)

OUTAGES = Table(
    "outages",
    "One spell in which the recorder was not recording. Estimated.",
    (
        SERVICE_DATE,
        Column("silent_from", INSTANT, "The last event before it."),
        Column("silent_until", INSTANT, "The first event after it."),
        Column("evidence", TEXT, "What shows that this was no mere lull in the traffic."),
    ),
    time="silent_until",
)
