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
    Rules,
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
        Column("doubt", TEXT, "`outage` where an outage hid its start or its end; else null."),
        Column(
            "length_m",
            NUMBER,
            "The train's length, estimated from its time over the joints: the project's where the "
            "two agree within the scatter, and null where the log cannot tell.",
        ),
    ),
    time="started_at",
    rules=Rules(
        key=("run_id",),
        required=("run_id", "started_at", "whole"),
        ranges={"length_m": (0, None)},
        in_order=(("started_at", "ended_at"),),
    ),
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
        Column("cleared_at", INSTANT, "When it cleared, as logged; null where the log breaks off."),
        Column("inferred", FLAG, "Whether a time was repaired from the neighbouring circuits."),
        Column(
            "repair",
            TEXT,
            "What was inferred: `flicker` (pieces joined), `entry`, `exit` or `both` (times "
            "estimated), `turnround` (divided between an arriving and a departing run), `tail` "
            "(the log shows only heads, so `cleared_at` is worked out from the train's motion), or "
            "`estimated` (worked out from stop events and the track, or for a circuit of no "
            "length from its neighbours).",
        ),
        Column("shunting", FLAG, "Whether it belongs to a shunting move, which is no run."),
    ),
    time="occupied_at",
    rules=Rules(
        key=("run_id", "step"),
        required=("circuit", "occupied_at"),
        ranges={"step": (0, None)},
        in_order=(("occupied_at", "cleared_at"),),
    ),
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
        Column(
            "dwell_s",
            NUMBER,
            "From arrival to departure. Where one run ends and the next begins with the same "
            "stop, the departing run's row has it and the other is null.",
        ),
        Column("doubt", TEXT, "Why the stop is kept out of the statistics; null for a sound one."),
        Column(
            "well_timed",
            FLAG,
            "Whether arrival and departure are sound. They are for a train that was only held at "
            "the platform, though its dwell is not the passengers' doing.",
        ),
        Column(
            "basis",
            TEXT,
            "`passings`: from the joints on both sides; `distant passings`: rough, since the "
            "nearest two lie over 200 m apart, and the dwell may be tens of seconds out; `one "
            "side`: the route begins or ends here, so one time rests on the other trains' rates; "
            "`no lengths`: rough, since the track file lacks lengths; `heads`: from a log that "
            "shows no tails, such as describer steps; `logged`: the log gives both times.",
        ),
        Column(
            "stop_m",
            NUMBER,
            "The head's stopping point from the platform circuit's start: the track file's, or "
            "else fitted to the day's trains.",
        ),
        Column(
            "train_length_m",
            NUMBER,
            "The length used: the project's, unless the train's passings agree on another.",
        ),
        Column(
            "fitted_clear_delay_s",
            NUMBER,
            "How much later than the project says the circuits seemed to clear that day; null "
            "where the passings show no such delay.",
        ),
    ),
    time="arrived_at",
    rules=Rules(
        key=("run_id", "step"),
        required=("run_id", "station"),
        ranges={"dwell_s": (0, 86_400), "train_length_m": (0, None)},
        in_order=(("arrived_at", "departed_at"),),
    ),
)

OUTAGES = Table(
    "outages",
    "One spell in which the recorder was not recording, cut to the service day. Estimated.",
    (
        SERVICE_DATE,
        Column("silent_from", INSTANT, "The last event before it."),
        Column("silent_until", INSTANT, "The first event after it."),
        Column("evidence", TEXT, "What shows that this was no mere lull in the traffic."),
    ),
    time="silent_until",
)

CIRCUIT_HEALTH = Table(
    "circuit_health",
    "How one track circuit reported on one day. Observed.",
    (
        SERVICE_DATE,
        CIRCUIT,
        Column("in_track", FLAG, "Whether the track file has it."),
        Column("events", INTEGER, "Its changes of state in the log, repeats included."),
        Column("trains", INTEGER, "Its occupations by followed trains."),
        Column("repeated_rows", INTEGER, "Rows that repeat another, stamp and all."),
        Column("flickers", INTEGER, "Trains under which it cleared for a moment."),
        Column("missed", INTEGER, "Trains whose entry or exit it did not report in its place."),
        Column("unexplained", INTEGER, "Occupations that no train or shunting explains."),
        Column("stuck", INTEGER, "Trains that found it still occupied."),
        Column("suspect", FLAG, "Whether it deserves a look."),
        Column("finding", TEXT, "What seems wrong with it; null where nothing does."),
    ),
)

COVERAGE = Table(
    "coverage",
    "How much of one day's log the followed trains explain. Observed.",
    (
        SERVICE_DATE,
        Column("events", INTEGER, "The day's events of every kind."),
        Column(
            "trains",
            INTEGER,
            "Trains seen: the runs, with one that an outage ended and one that began after it "
            "counted once. With an outage, this is a lower bound.",
        ),
        Column("runs", INTEGER, "Runs followed. A train that a long outage cut in two makes two."),
        Column("whole_runs", INTEGER, "Those followed from their route's start to its end."),
        Column("occupations", INTEGER, "All occupations of the track's circuits."),
        Column("unexplained_occupations", INTEGER, "Those that no train or shunting explains."),
        Column("inferred_occupations", INTEGER, "Those repaired after a fault of the recorder."),
        Column("stops", INTEGER, "Stops found."),
        Column("doubtful_stops", INTEGER, "Those with a doubt, held trains included."),
        Column("held_stops", INTEGER, "Those in doubt only because the train was held."),
        Column("outage_s", NUMBER, "How long the recorder was not recording."),
        Column("circuits", INTEGER, "The circuits of the track file."),
        Column("silent_circuits", INTEGER, "Those that reported nothing."),
        Column("suspect_circuits", INTEGER, "Those that `circuit_health` holds suspect."),
        Column("shunting_moves", INTEGER, "Short moves that were no trains, and are no runs."),
    ),
)
