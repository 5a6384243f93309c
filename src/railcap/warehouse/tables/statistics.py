"""Dwells, headways and train pairs."""

from dataclasses import replace

from railcap.warehouse.schema import (
    INSTANT,
    INTEGER,
    NUMBER,
    PERIOD,
    PLATFORM,
    ROUTE,
    SERVICE_DATE,
    STATION,
    TEXT,
    Column,
    Table,
)

LEADER = Column("leader_run_id", TEXT, "The train ahead.")
FOLLOWER = Column("follower_run_id", TEXT, "The next train through the same platform.")
ONE_PERIOD = Column("period", TEXT, "A peak's name, or `off_peak`.")
APPROACH = Column(
    "approach",
    TEXT,
    "Names the way to the platform: the first route that takes it, with `, through` added for "
    "followers that do not stop at the station before.",
)
GAP = Column(
    "gap_s",
    NUMBER,
    "When the follower left or passed the station before, minus when the leader left this one.",
)
T_BT = Column("t_bt_s", NUMBER, "T_BT = T_BTp - gap: above 0, the follower is disturbed.")
I_DA = Column("i_da_s", NUMBER, "I_DA: from the leader's departure to the follower's arrival.")
T_R = Column("t_r_s", NUMBER, "T_R: the follower's running time from the station before.")
KEY = (STATION, PLATFORM, PERIOD)
ORDER = tuple(column.name for column in KEY)

HEADWAYS = Table(
    "headways",
    "Two trains in a row through a platform, stopping or not, with no outage between. Observed.",
    (
        SERVICE_DATE,
        STATION,
        PLATFORM,
        ONE_PERIOD,
        LEADER,
        FOLLOWER,
        Column(
            "entered_at",
            INSTANT,
            "When the follower entered the platform's circuit, or else arrived.",
        ),
        Column("headway_s", NUMBER, "How long after the leader it did so."),
    ),
)

TRAIN_PAIRS = Table(
    "train_pairs",
    "Two trains in a row that stopped at a platform. Estimated from well-timed stops and "
    "passings; `t_bt_s` also rests on the simulated T_BTp.",
    (
        SERVICE_DATE,
        STATION,
        PLATFORM,
        APPROACH,
        ONE_PERIOD,
        LEADER,
        FOLLOWER,
        ROUTE,
        Column("leader_departed_at", INSTANT, "When the leader left this platform."),
        GAP,
        T_BT,
        I_DA,
        T_R,
    ),
)


def _spread(of: str) -> tuple[Column, ...]:
    few = "null below `statistics.min_samples`"
    return (
        Column("mean_s", NUMBER, f"The mean {of}."),
        Column("std_s", NUMBER, f"The standard deviation; {few}."),
        Column("min_s", NUMBER, f"The shortest {of}."),
        Column("p05_s", NUMBER, f"The 5% quantile; {few}."),
        Column("p25_s", NUMBER, f"The lower quartile; {few}."),
        Column("median_s", NUMBER, f"The median; {few}."),
        Column("p75_s", NUMBER, f"The upper quartile; {few}."),
        Column("p95_s", NUMBER, f"The 95% quantile; {few}."),
        Column("max_s", NUMBER, f"The longest {of}."),
    )


def _daily(table: Table) -> Table:
    return replace(
        table,
        name=f"daily_{table.name}",
        meaning=table.meaning.replace("over the rolling window", "on one day"),
        columns=(SERVICE_DATE, *table.columns),
    )


STOPS_COUNTED = Column("stops", INTEGER, "The sound stops behind these figures.")

DWELL_STATISTICS = Table(
    "dwell_statistics",
    "The dwells at one platform in one period, over the rolling window. Estimated from the log.",
    (*KEY, STOPS_COUNTED, *_spread("dwell")),
    order=ORDER,
)
DAILY_DWELL_STATISTICS = _daily(DWELL_STATISTICS)

HEADWAY_STATISTICS = Table(
    "headway_statistics",
    "The headways at one platform in one period, over the rolling window. Observed.",
    (*KEY, Column("headways", INTEGER, "How many were measured."), *_spread("headway")),
    order=ORDER,
)
DAILY_HEADWAY_STATISTICS = _daily(HEADWAY_STATISTICS)

T_BT_DISTRIBUTION = Table(
    "t_bt_distribution",
    "One second of the T_BT histogram of a platform and period, over the rolling window. "
    "It begins at -60 s. Estimated from the log and the simulated T_BTp.",
    (
        *KEY,
        Column("t_bt_s", NUMBER, "The bin's upper edge: it holds T_BT above this less 1 s."),
        Column("pairs", INTEGER, "The train pairs in the bin."),
        Column("share", NUMBER, "Their share of all pairs of the platform and period."),
        Column("cumulative_share", NUMBER, "The share of pairs with T_BT up to this edge."),
        Column("disturbed_share", NUMBER, "f(T_BT): their share of the disturbed pairs."),
    ),
    order=(*ORDER, "t_bt_s"),
)
DAILY_T_BT_DISTRIBUTION = _daily(T_BT_DISTRIBUTION)

DWELL_DISTRIBUTION = Table(
    "dwell_distribution",
    "One second of the dwell histogram of a platform and period, over the rolling window. "
    "Estimated from the log.",
    (*KEY, Column("dwell_s", NUMBER, "The dwell, rounded to the second."), STOPS_COUNTED),
    order=(*ORDER, "dwell_s"),
)

FUZZY_DWELL = Table(
    "fuzzy_dwell",
    "The triangular fuzzy dwell of a platform and period, from the quantiles of the rolling "
    "window's dwells. Null below `statistics.min_samples`.",
    (
        *KEY,
        STOPS_COUNTED,
        Column("low_s", NUMBER, "The shortest dwell held possible."),
        Column("core_s", NUMBER, "The most plausible dwell."),
        Column("high_s", NUMBER, "The longest dwell held possible."),
    ),
    order=ORDER,
)
