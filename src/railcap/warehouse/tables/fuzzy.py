"""Capacity when dwells are uncertain. All of it is simulated, for the rolling window's traffic."""

from railcap.warehouse.schema import (
    FLAG,
    INTEGER,
    NUMBER,
    PERIOD,
    SECTION,
    STATION,
    TEXT,
    Column,
    Table,
)

BASIS = Column(
    "basis",
    TEXT,
    "Whose mix and order of trains: `planned` where the timetable has trains in the section and "
    "period, or else `observed`.",
)
DWELL_SOURCE = Column(
    "dwell_source",
    TEXT,
    "Where the dwells come from: one or more of `typed`, `observed`, `timetable` and `assumed`. "
    "Null where no train stops.",
)
OPERATIVE = Column(
    "operative_tph",
    NUMBER,
    "Trains an hour while the service runs; for the period `all`, a usual day's trains over 24.",
)
LIMIT = Column("limit_pct", NUMBER, "UIC 406's limit: the daily one for `all`, else the hourly.")
MEASURE = Column("measure", TEXT, "`possibility` or `necessity`.")
LEVEL = Column("level", NUMBER, "The degree of that measure, from 0 to 1.")
HIGHEST = Column(
    "highest_operative_tph", NUMBER, "The most trains an hour within the limit, to that degree."
)
_KEY = (SECTION, PERIOD)
_ORDER = ("section", "period")

FUZZY_CAPACITY = Table(
    "fuzzy_capacity",
    "One alpha-cut of the fuzzy maximum capacity and occupancy rate of a section, in a period that "
    "has at least `statistics.min_samples` trains, or half of all. Simulated and compressed.",
    (
        *_KEY,
        Column("alpha", NUMBER, "The level: 0 takes in every possible dwell, and 1 only the core."),
        Column("lower_tph", NUMBER, "The lowest capacity that those dwells give."),
        Column("upper_tph", NUMBER, "The highest."),
        OPERATIVE,
        Column("lower_rate_pct", NUMBER, "The lowest occupancy rate: operative over upper_tph."),
        Column("upper_rate_pct", NUMBER, "The highest: operative over lower_tph."),
        BASIS,
        DWELL_SOURCE,
    ),
    order=(*_ORDER, "alpha"),
)

FUZZY_ANSWERS = Table(
    "fuzzy_answers",
    "Whether a section's traffic in a period is achievable, and keeps UIC 406's margin. Simulated.",
    (
        *_KEY,
        BASIS,
        DWELL_SOURCE,
        Column("trains", INTEGER, "The trains whose mix and order were taken."),
        Column("cycle_trains", INTEGER, "The trains of the repeating cycle that stands for them."),
        Column("cycle_s", NUMBER, "Its compressed time at the core dwells."),
        Column("critical_circuit", TEXT, "The circuit on which most of its trains then touch."),
        Column("crisp_tph", NUMBER, "The maximum capacity at the core dwells."),
        OPERATIVE,
        LIMIT,
        Column("achievable_possibility", NUMBER, "How possible it is that the traffic fits."),
        Column("achievable_necessity", NUMBER, "How certain that is."),
        Column("within_uic_possibility", NUMBER, "How possible it is that it keeps the limit."),
        Column("within_uic_necessity", NUMBER, "How certain that is."),
        Column(
            "ends_suffice",
            FLAG,
            "Whether all dwells at their shortest, and at their longest, bound the capacity. "
            "False where a longer dwell can shorten the cycle; the cuts allow for that.",
        ),
        Column("doubt", TEXT, "Why the section's fuzzy figures may mislead; usually null."),
    ),
    order=_ORDER,
)

FUZZY_TARGETS = Table(
    "fuzzy_targets",
    "The most that can run in a section and period, at one of `capacity.targets`. Simulated.",
    (*_KEY, MEASURE, LEVEL, HIGHEST, OPERATIVE, LIMIT),
    order=(*_ORDER, "measure", "level"),
)

FUZZY_SENSITIVITY = Table(
    "fuzzy_sensitivity",
    "The same in a section's busiest period, if every station had one other triangular dwell. "
    "Simulated.",
    (
        *_KEY,
        Column("core_s", NUMBER, "The dwell's core."),
        Column("support_s", NUMBER, "Its whole width, half on either side of the core."),
        MEASURE,
        LEVEL,
        HIGHEST,
    ),
    order=(*_ORDER, "measure", "level", "core_s", "support_s"),
)

STATION_RANKING = Table(
    "station_ranking",
    "What a shorter dwell at one station would gain its section, with all others at their cores. "
    "Simulated.",
    (
        *_KEY,
        Column("rank", INTEGER, "1 for the station that gains most. Equals share a rank."),
        STATION,
        Column("gain_tph", NUMBER, "The maximum capacity gained by one second less."),
        Column("gain_at_low_tph", NUMBER, "That gained by its low_s, which breaks ties."),
        Column("low_s", NUMBER, "The shortest dwell that was taken as possible there."),
        Column("core_s", NUMBER, "The core dwell."),
        Column("high_s", NUMBER, "The longest."),
        Column("dwell_source", TEXT, "`typed`, `observed`, `timetable` or `assumed`."),
    ),
    order=(*_ORDER, "rank", "station"),
)

KNOCK_ON_DELAYS = Table(
    "knock_on_delays",
    "A section's busiest period at one rate of trains, simulated many times with random dwells and "
    "trains that hinder each other. A section in which trains cross has no rows.",
    (
        *_KEY,
        Column("offered_tph", NUMBER, "The trains an hour that were offered."),
        Column("load_pct", NUMBER, "That, over the capacity at the core dwells."),
        Column("operative", FLAG, "Whether this is the period's own rate."),
        Column("hours", INTEGER, "How many hours were simulated."),
        Column("mean_delay_s", NUMBER, "How much later a train leaves the section than alone."),
        Column("standard_error_s", NUMBER, "Of that mean, from the spread between the hours."),
        Column("p95_delay_s", NUMBER, "The delay that one train in twenty exceeds."),
        Column("hindered_pct", NUMBER, "Trains that met a restrictive aspect, code or curve."),
        Column("possibility", NUMBER, "The fuzzy answer: how possible it is that this rate fits."),
        Column("necessity", NUMBER, "How certain that is."),
        DWELL_SOURCE,
    ),
    order=(*_ORDER, "offered_tph"),
)
