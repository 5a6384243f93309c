"""The plan beside the day: how the observed trains kept to the timetable."""

from railcap.warehouse.schema import (
    INSTANT,
    INTEGER,
    NUMBER,
    PERIOD,
    ROUTE,
    RUN_ID,
    SERVICE_DATE,
    STATION,
    TEXT,
    Column,
    Table,
)

TRIP = Column("trip", TEXT, "The planned train's name, as in `planned_runs.run_id`.")
TOWARDS = Column(
    "towards", TEXT, "The direction: the next station along the route; null at its last."
)
_HEADWAYS = (
    Column("planned_headway_s", NUMBER, "The mean planned interval between trains."),
    Column("headway_s", NUMBER, "The mean observed interval, extra trains included."),
    Column("planned_headway_cv", NUMBER, "Their standard deviation over their mean, as planned."),
    Column("headway_cv", NUMBER, "The same as observed: 0 is even, and 1 is as if at random."),
    Column("planned_wait_s", NUMBER, "The mean wait of passengers who come at random, as planned."),
    Column("wait_s", NUMBER, "The same as observed, if all board the first train."),
    Column("excess_wait_s", NUMBER, "The observed wait less the planned."),
)

PUNCTUALITY = Table(
    "punctuality",
    "One planned call, and the observed stop that made it. Cancelled and extra trains are in "
    "`trip_matches`.",
    (
        SERVICE_DATE,
        RUN_ID,
        TRIP,
        STATION,
        TOWARDS,
        Column("period", TEXT, "The peak in which it was planned, or `off_peak`."),
        Column(
            "event",
            TEXT,
            "`departure`, or `arrival` where the timetable or the log has no departure.",
        ),
        Column("planned_at", INSTANT, "When that event was due."),
        Column("arrived_at", INSTANT, "When the train came to a stand."),
        Column("departed_at", INSTANT, "When it began to move."),
        Column("late_s", NUMBER, "How late that event was; below 0 if early."),
        Column(
            "basis",
            TEXT,
            "`timetable`, or `simulated` where it gives this call no time of its own.",
        ),
        Column("planned_dwell_s", NUMBER, "Null unless the timetable has a dwell there."),
        Column(
            "dwell_s",
            NUMBER,
            "The observed dwell; null if it is in doubt, or the train was early and waited.",
        ),
        Column("from_station", TEXT, "The trip's call before."),
        Column(
            "planned_running_s",
            NUMBER,
            "From the departure there to the arrival here. Where `planned_dwell_s` is null and "
            "`event` is `departure`, it is to the departure here.",
        ),
        Column("running_s", NUMBER, "The same as observed; null if a time is in doubt."),
    ),
    order=("planned_at", "trip", "station"),
)

TRIP_MATCHES = Table(
    "trip_matches",
    "One planned trip with the run that made it, or either without the other. A trip that the log "
    "shows in pieces has a row for each.",
    (
        SERVICE_DATE,
        TRIP,
        RUN_ID,
        ROUTE,
        Column(
            "status",
            TEXT,
            "`ran`; `ran in part`; `cancelled`; `unseen`, where the log could not have shown it; "
            "or `extra`, for a run that is in no timetable.",
        ),
        Column("matched_by", TEXT, "`number`, or `time` with route and stops."),
        Column("first_at", INSTANT, "The trip's first planned time, or an extra train's first."),
        Column("late_s", NUMBER, "How late it was at the last call that it made."),
        Column("missed_calls", INTEGER, "The trip's calls that no run made."),
    ),
    order=("first_at", "trip", "run_id"),
)

REGULARITY = Table(
    "regularity",
    "The intervals between trains at one station in one direction, in one period of one day. Those "
    "of over an hour, and times that the log or the timetable does not cover, are left out.",
    (
        SERVICE_DATE,
        STATION,
        TOWARDS,
        PERIOD,
        Column("planned_headways", INTEGER, "The planned intervals."),
        Column("headways", INTEGER, "The observed intervals."),
        *_HEADWAYS,
    ),
    order=("station", "towards", "period"),
)

STATION_PUNCTUALITY = Table(
    "station_punctuality",
    "Lateness and regularity at one station in one direction, in one period of the rolling window. "
    "Observed. Figures that rest on fewer than `statistics.min_samples` trains are null.",
    (
        STATION,
        TOWARDS,
        PERIOD,
        Column("trains", INTEGER, "The planned calls that were made."),
        Column("mean_late_s", NUMBER, "Their mean lateness, with an early train counted as 0."),
        Column("median_late_s", NUMBER, "The median lateness; below 0 if most are early."),
        Column("p90_late_s", NUMBER, "The lateness that nine trains in ten keep within."),
        Column("early_pct", NUMBER, "The share that left more than 30 s early."),
        Column("within_1_min_pct", NUMBER, "The share that were at most 60 s late."),
        Column("within_3_min_pct", NUMBER, "The share that were at most 180 s late."),
        Column("within_5_min_pct", NUMBER, "The share that were at most 300 s late."),
        *_HEADWAYS,
    ),
    order=("station", "towards", "period"),
)

TIME_ALLOWANCES = Table(
    "time_allowances",
    "One planned dwell or running time against the observed ones, in one period of the rolling "
    "window.",
    (
        Column("kind", TEXT, "`dwell`, `running`, or `running and dwell` between two departures."),
        Column("from_station", TEXT, "Where the run begins; null for a dwell."),
        STATION,
        TOWARDS,
        PERIOD,
        Column("trains", INTEGER, "The trains that were timed."),
        Column("planned_s", NUMBER, "The median of their planned times."),
        Column("observed_s", NUMBER, "The median of their observed times."),
        Column("over_s", NUMBER, "The median of observed less planned."),
        Column("p90_over_s", NUMBER, "What nine trains in ten keep within, of that difference."),
        Column(
            "finding",
            TEXT,
            "`too short` if half the trains need more, `too long` if nine in ten need less, by "
            "over 5 s and 5%; else `about right`. Null with too few trains.",
        ),
    ),
    order=("kind", "station", "from_station", "towards", "period"),
)
