"""Who delayed whom, from replaying each day."""

from railcap.warehouse.schema import (
    CIRCUIT,
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    ROUTE,
    RUN_ID,
    SERVICE_DATE,
    STATION,
    TEXT,
    Column,
    Table,
)

DELAYS = Table(
    "delays",
    "One run's journey, and what other trains cost it. The journey is observed, and the rest is "
    "fitted: null on a day whose replay is not `sound` in `replay_checks`.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        Column("due_at", INSTANT, "When its head would have entered, had nothing been in its way."),
        Column(
            "journey_s",
            NUMBER,
            "From then until it entered its last circuit. For a run that is not whole, that is the "
            "last one through which it was followed.",
        ),
        Column("alone_s", NUMBER, "The same train's journey with the line to itself."),
        Column("knock_on_s", NUMBER, "The journey less the journey alone."),
        Column("circuit", TEXT, "The circuit for which it waited longest; null if for none."),
        Column("station", TEXT, "The station of that circuit, or the next one ahead."),
        Column("behind_run_id", TEXT, "The train that had that circuit before it."),
        Column("cause_run_id", TEXT, "The train with which that chain of delays began."),
    ),
    order=("due_at", "run_id"),
)

WAITS = Table(
    "waits",
    "One train held back because another had not released a circuit. A run's waits add up to its "
    "knock-on delay, less those under half a second. Fitted.",
    (
        SERVICE_DATE,
        RUN_ID,
        Column("circuit", TEXT, "The circuit that it needed."),
        Column("station", TEXT, "The station of that circuit, or the next one ahead."),
        Column("needed_at", INSTANT, "When it first met a signal or code for that circuit."),
        Column("released_at", INSTANT, "When the circuit was released to it."),
        Column("lost_s", NUMBER, "The time that this cost it, braking and restarting included."),
        Column("behind_run_id", TEXT, "The train that had the circuit."),
        Column(
            "cause_run_id",
            TEXT,
            "The train with which the chain began: the one ahead, unless that was late itself.",
        ),
        Column("cause_place", TEXT, "Where the chain began: a station, or else a circuit."),
        Column(
            "incident_at",
            INSTANT,
            "`started_at` of the incident with which it began; null where trains were only close.",
        ),
    ),
    order=("needed_at", "run_id"),
)

INCIDENTS = Table(
    "incidents",
    "One dwell or stretch of running far beyond the day's usual, and what it cost the other "
    "trains. Fitted. The costs of incidents that overlap do not add up.",
    (
        SERVICE_DATE,
        RUN_ID,
        Column("kind", TEXT, "`dwell`, or `slow` for time lost on the way."),
        Column("station", TEXT, "Where the train stood; null between stations."),
        Column("circuit", TEXT, "The platform, or the first circuit of the slow stretch."),
        Column("started_at", INSTANT, "When the train arrived, or entered the stretch."),
        Column("primary_s", NUMBER, "How much longer than the median it took."),
        Column("trains_delayed", INTEGER, "The other trains that it cost a second or more."),
        Column(
            "knock_on_s",
            NUMBER,
            "What the others lose in the replay as run, less what they lose with this one time at "
            "its median. Null on a day whose replay is not sound.",
        ),
    ),
    order=("started_at", "run_id"),
)

DELAY_CAUSES = Table(
    "delay_causes",
    "One place at which chains of delay began, over the rolling window. Fitted.",
    (
        Column("rank", INTEGER, "1 for the place that caused the most knock-on delay."),
        Column("place", TEXT, "A station, or a circuit between stations."),
        Column("knock_on_s", NUMBER, "All the delay, to other trains, that began here."),
        Column("share_pct", NUMBER, "That as a share of all knock-on delay."),
        Column("from_incidents_s", NUMBER, "The part of it that began with an incident."),
        Column("incidents", INTEGER, "The incidents here that delayed another train."),
        Column("trains_delayed", INTEGER, "The runs that lost time through it."),
        Column("days", INTEGER, "The days with a sound replay, over which this is summed."),
    ),
    order=("rank",),
)

REPLAY_CHECKS = Table(
    "replay_checks",
    "How closely one day's replay, as run, follows its log. No prediction rests on a day that is "
    "not sound.",
    (
        SERVICE_DATE,
        Column("runs", INTEGER, "The runs that were fitted and replayed."),
        Column("hindered_runs", INTEGER, "Those that lost a second or more to another train."),
        Column("observed_journey_s", NUMBER, "Their mean journey in the log."),
        Column("replayed_journey_s", NUMBER, "Their mean journey in the replay."),
        Column("error_s", NUMBER, "The mean distance in time of a replayed from a logged entry."),
        Column("hindered_error_s", NUMBER, "The same, of the hindered runs; null without any."),
        Column("sound", FLAG, "Whether both are within `calibration.replay_limit_s`."),
        Column("doubt", TEXT, "Why the day is not sound, and what would help; else null."),
    ),
)

FITTED_RUNS = Table(
    "fitted_runs",
    "One run as the replay drives it. Fitted. The shares are of the project's train.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        Column("first_step", INTEGER, "The first step of the route on which it was followed."),
        Column("last_step", INTEGER, "The last."),
        Column("due_at", INSTANT, "When its head would have entered, had nothing been in its way."),
        Column("length_m", NUMBER, "Its length, where that is not the project's train's."),
        Column("traction", NUMBER, "Its share of the tractive effort."),
        Column("braking", NUMBER, "Its share of the braking rate."),
        Column("cruising", NUMBER, "Its share of the cruising speeds."),
        Column("power", NUMBER, "The day's share of the speed of full power."),
        Column("entry", NUMBER, "Its share of the speed at which it could have entered."),
        Column(
            "reaction_s", NUMBER, "How much later than the project says drivers react that day."
        ),
        Column(
            "start_up_s", NUMBER, "How much longer its driver takes to start from a red signal."
        ),
        Column("clear_delay_s", NUMBER, "How late the circuits cleared that day."),
        Column("follows_run_id", TEXT, "The run that its vehicle made before, if it turned here."),
        Column("turn_s", NUMBER, "The least time that the vehicle needs between the two."),
    ),
)

FITTED_STOPS = Table(
    "fitted_stops",
    "One stop of a run as the replay drives it, or one circuit in which it was slow. Fitted.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        Column("step", INTEGER, "The circuit's position along the route, counted from 0."),
        CIRCUIT,
        STATION,
        Column("needed_dwell_s", NUMBER, "The dwell that it needed; null where it did not stop."),
        Column(
            "held",
            FLAG,
            "Whether the starting signal held it. Then the need is the mean of the platform's "
            "other dwells that would have led to the same wait.",
        ),
        Column("gap_s", NUMBER, "How long the platform had been empty, up to 900 s."),
        Column("stop_m", NUMBER, "The stopping point that was used."),
        Column("lost_s", NUMBER, "Time lost in the circuit that no other train explains."),
    ),
)
