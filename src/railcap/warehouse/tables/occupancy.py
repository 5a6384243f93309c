"""UIC 406: how much of each section's time the observed and the planned trains take."""

from railcap.warehouse.schema import (
    CIRCUIT,
    DATE,
    FLAG,
    INSTANT,
    INTEGER,
    NUMBER,
    ROUTE,
    SECTION,
    SERVICE_DATE,
    TEXT,
    Column,
    Table,
    Union,
)

BASIS = Column(
    "basis",
    TEXT,
    "`observed`: the logged trains, hindrance included; `planned`: the timetable's trains, "
    "simulated unhindered.",
)
TRAIN = Column("run_id", TEXT, "The observed run, or the planned train's name.")
WINDOW_START = Column("window_start", INSTANT, "When the window begins.")
WINDOW_END = Column("window_end", INSTANT, "When it ends.")
TRAINS = Column("trains", INTEGER, "Trains, of any route, whose head enters the section in it.")
RATE = Column("occupancy_rate_pct", NUMBER, "Occupancy time over the window's length.")
LIMIT = Column("limit_pct", NUMBER, "The highest occupancy rate that UIC 406 recommends.")
CONSUMPTION = Column(
    "consumption_pct",
    NUMBER,
    "The 2013 form: occupancy time and additional time over the window. 100 at the limit.",
)
CRITICAL = Column(
    "critical_circuit",
    TEXT,
    "The circuit on which most trains of the critical chain touch; of equals, the section's first.",
)
DOUBT = Column(
    "doubt", TEXT, "Why the figures may mislead; null where nothing speaks against them."
)
STEP = Column("step", INTEGER, "The circuit's position along the train's route, counted from 0.")

_OCCUPANCY = (
    SECTION,
    BASIS,
    Column("window_kind", TEXT, "`hour`, `peak` or `day`."),
    Column("period", TEXT, "The peak's name, `all` for a day, or the period an hour begins in."),
    WINDOW_START,
    WINDOW_END,
    TRAINS,
    Column(
        "occupancy_time_s",
        NUMBER,
        "What those trains take when pushed together, up to where the first could run again. "
        "Null where no train was seen, but the log cannot show that none ran.",
    ),
    RATE,
    LIMIT,
    Column("additional_time_s", NUMBER, "The recommended margin: 100 / limit - 1 times as long."),
    CONSUMPTION,
    Column(
        "consumption_2004_pct",
        NUMBER,
        "The 2004 form: occupancy, buffer, single-track and maintenance times over the window.",
    ),
    CRITICAL,
    DOUBT,
)
_ORDER = ("section", "window_kind", "window_start")

OBSERVED_OCCUPANCY = Table(
    "observed_occupancy",
    "One section in one clock hour with traffic, one peak or one day, compressed after UIC 406 "
    "from the observed blocking times.",
    (SERVICE_DATE, *_OCCUPANCY),
    order=_ORDER,
)

PLANNED_OCCUPANCY = Table(
    "planned_occupancy",
    "The same for the timetable, from simulated blocking times. It has a day only if it covers "
    "12 hours, and only the peaks that it reaches.",
    (Column("timetable_date", DATE, "The timetable's service day, on planned rows."), *_OCCUPANCY),
    order=_ORDER,
)

OCCUPANCY = Union(
    "occupancy",
    "One section in one clock hour with traffic, one peak or one day, compressed after UIC 406 "
    "from the observed or the planned blocking times. `service_date` is null on planned rows.",
    (OBSERVED_OCCUPANCY, PLANNED_OCCUPANCY),
)

SECTION_TRAINS = Table(
    "section_trains",
    "One run that entered one section on that service day. Observed.",
    (
        SERVICE_DATE,
        SECTION,
        TRAIN,
        ROUTE,
        Column("entered_at", INSTANT, "When its head entered its first circuit of the section."),
        Column(
            "passed_at",
            INSTANT,
            "When it entered the one that most routes share, which gives the order of merging "
            "trains. Null if it was followed over no more than half of its way through.",
        ),
        Column("skips", TEXT, "The steps of the platforms that it ran through, like `4 12`."),
    ),
)

PLANNED_RUNS = Table(
    "planned_runs",
    "One train of the timetable, simulated unhindered.",
    (
        TRAIN,
        ROUTE,
        Column("train_type", TEXT, "Its type, from `trains`; null for the usual train."),
        Column("started_at", INSTANT, "When its head enters its first circuit."),
        Column("ended_at", INSTANT, "When its tail leaves its last."),
        Column("stops", INTEGER, "Its calls on the track."),
        Column("late_s", NUMBER, "The most by which it misses one of its times, even unhindered."),
    ),
    order=("started_at", "run_id"),
)

PLANNED_BLOCKING_TIMES = Table(
    "planned_blocking_times",
    "One circuit reserved for one train of the timetable, running unhindered. Simulated.",
    (
        TRAIN,
        ROUTE,
        STEP,
        CIRCUIT,
        Column("cell", TEXT, "What is reserved: the circuit, or under moving block a slice of it."),
        Column("occupied_at", INSTANT, "When the head enters the circuit."),
        Column("blocked_from", INSTANT, "From when it must be free, route setting included."),
        Column("blocked_until", INSTANT, "When it is released."),
        Column("lap", INTEGER, "How often it has passed the route's end: 0, except on a ring."),
    ),
)

TIMETABLE_TRIPS = Table(
    "timetable_trips",
    "What became of one trip of the timetable that touches the track: a row for each reason.",
    (
        Column("trip", TEXT, "Its name, as in `planned_runs.run_id`."),
        Column("outcome", TEXT, "`taken`, `mended` or `left out`."),
        Column("reason", TEXT, "Why, or what was assumed; null for a trip taken as it stands."),
    ),
    order=("outcome", "trip"),
)

TIMETABLE_CONFLICTS = Table(
    "timetable_conflicts",
    "Two trains of the timetable whose blocking times overlap, so that one would be hindered. "
    "Simulated.",
    (
        Column("leader_run_id", TEXT, "The train that releases the circuit first."),
        Column("follower_run_id", TEXT, "The train that needs it before then."),
        Column("circuit", TEXT, "The circuit on which they overlap for longest."),
        Column("conflict_at", INSTANT, "When the follower needs it."),
        Column(
            "overlap_s",
            NUMBER,
            "How much later the follower would have to run, to be clear of the leader everywhere.",
        ),
        Column("circuits", INTEGER, "On how many circuits they overlap."),
    ),
    order=("conflict_at", "leader_run_id", "follower_run_id"),
)

SECTION_CAPACITY = Table(
    "section_capacity",
    "How many more trains fit into a section's busiest hour: the most occupied of the rolling "
    "window's hours, or of the timetable's, whether it is in doubt or not. Of a day that failed "
    "its checks, only the hours over the limit count.",
    (
        SECTION,
        BASIS,
        Column("line_type", TEXT, "`suburban`, `high_speed` or `mixed`, which sets the limit."),
        WINDOW_START,
        WINDOW_END,
        RATE,
        LIMIT,
        CONSUMPTION,
        CRITICAL,
        Column("uniform_tph", NUMBER, "Capacity if all trains were like the hour's least costly."),
        Column("theoretical_tph", NUMBER, "Capacity with the hour's mix and order, and no margin."),
        Column("practical_tph", NUMBER, "Theoretical capacity times the limit."),
        Column("used_tph", NUMBER, "The hour's trains."),
        Column(
            "available_tph",
            NUMBER,
            "Practical minus used: how many more fit if all are retimed. Below 0 over the limit.",
        ),
        Column("inserted_trains", INTEGER, "How many more fit within the limit if none is moved."),
        Column("usable_pct", NUMBER, "The consumption that those add."),
        Column("lost_pct", NUMBER, "What is then left of 100%: gaps too short for a train."),
        Column("hours", INTEGER, "The section's hours with traffic."),
        Column("hours_over_limit", INTEGER, "Those whose occupancy rate is above the limit."),
        Column("highest_rate_pct", NUMBER, "The highest occupancy rate of them all."),
        DOUBT,
    ),
    order=("section", "basis"),
)

LINE_CAPACITY = Table(
    "line_capacity",
    "A route's consumption, which is that of its worst section in `section_capacity`.",
    (
        ROUTE,
        BASIS,
        Column("section", TEXT, "The worst of the sections along the route."),
        RATE,
        LIMIT,
        CONSUMPTION,
        CRITICAL,
    ),
    order=("route", "basis"),
)

COMPRESSED_STAIRWAYS = Table(
    "compressed_stairways",
    "One blocking time of a section's busiest hour, before and after compression.",
    (
        SECTION,
        BASIS,
        Column("position", INTEGER, "The train's place in order of entry, counted from 0."),
        TRAIN,
        ROUTE,
        STEP,
        CIRCUIT,
        Column("blocked_from", INSTANT, "When it begins, as run or as planned."),
        Column("blocked_until", INSTANT, "When it ends."),
        Column(
            "compressed_from_s", NUMBER, "When it begins once compressed, from the first entry."
        ),
        Column("compressed_until_s", NUMBER, "When it then ends."),
        Column("critical", FLAG, "Whether the critical chain holds this train on this circuit."),
        Column(
            "held_by",
            TEXT,
            "On the critical chain, the train that it touches there. The first train's is the "
            "last one, which holds its copy one occupancy time later.",
        ),
    ),
    order=("section", "basis", "position", "step"),
)
