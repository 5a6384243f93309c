"""Disturbed capacity."""

from railcap.warehouse.schema import (
    DESIGN,
    INTEGER,
    NUMBER,
    PERIOD,
    PLATFORM,
    ROUTE,
    STATION,
    TEXT,
    Column,
    Table,
    Union,
)
from railcap.warehouse.tables.statistics import APPROACH, GAP, I_DA, T_BT, T_R

T_BTP = Column("t_btp_s", NUMBER, "T_BTp: the smallest gap that leaves the follower undisturbed.")
CRITICAL = Column("critical_circuit", TEXT, "The circuit whose release sets T_BTp.")
CODE_CHECK = Column(
    "code_check",
    TEXT,
    "The design's braking-distance check: `passes`; `as base`, with findings but none new or "
    "worse; `worse than base`, where it deepens one; or `fails`, with a new one. The last two "
    "cannot be built as they stand. Null for a design without speed codes, which is not checked.",
)

APPROACHES = Table(
    "approaches",
    "One route's way to a platform from the station before. Routes with the same curves share an "
    "`approach`. Simulated; T_BTp is null where the track file lacks lengths.",
    (
        STATION,
        PLATFORM,
        APPROACH,
        ROUTE,
        Column("step", INTEGER, "The platform's position along the route, counted from 0."),
        Column("from_station", TEXT, "The station before."),
        Column("from_step", INTEGER, "Its platform's position along the route."),
        T_BTP,
        CRITICAL,
    ),
)
THROUGH_APPROACHES = Table(
    "through_approaches",
    "As `approaches`, for a follower that runs through the station before at full speed. Its gap "
    "and T_R count from when it passes that station's stopping point. Simulated.",
    (
        *APPROACHES.columns,
        Column("stop_share", NUMBER, "How far along its circuit that point lies, from 0 to 1."),
    ),
)

_CURVE = (
    STATION,
    PLATFORM,
    APPROACH,
    DESIGN,
    Column(
        "source",
        TEXT,
        "`simulated`; `observed`: medians in bins of the gap, 2 s wide; or `estimated`: fitted "
        "to the observed pairs, where nothing can be simulated.",
    ),
    T_BT,
    GAP,
    I_DA,
    T_R,
)
SIMULATED_CURVES = Table(
    "simulated_curves", "The simulated curves of today's signalling, point by point.", _CURVE
)
THROUGH_CURVES = Table(
    "through_curves", "Those of followers that run through, where the log shows any.", _CURVE
)
DESIGN_CURVES = Table("design_curves", "The simulated curves of the other designs.", _CURVE)
OBSERVED_CURVES = Table(
    "observed_curves",
    "The curves as the rolling window's train pairs show them.",
    (
        *_CURVE,
        Column("pairs", INTEGER, "Of an observed point: the train pairs behind it."),
        Column("t_r_p25_s", NUMBER, "Of an observed point: the lower quartile of T_R."),
        Column("t_r_p75_s", NUMBER, "Of an observed point: the upper quartile of T_R."),
    ),
    order=("station", "platform", "approach", "t_bt_s", "gap_s"),
)
DISTURBANCE_CURVES = Union(
    "disturbance_curves",
    "One point of a platform's I_DA and T_R curves. Past the last simulated point the follower "
    "stands: T_R rises second for second, and I_DA is flat.",
    (SIMULATED_CURVES, THROUGH_CURVES, OBSERVED_CURVES, DESIGN_CURVES),
)

APPROACH_PROFILES = Table(
    "approach_profiles",
    "One point of a follower's run to a platform, at one of a few values of T_BT. Simulated.",
    (
        STATION,
        PLATFORM,
        APPROACH,
        T_BT,
        Column("time_s", NUMBER, "Since the follower's departure."),
        Column("distance_m", NUMBER, "Of its head, from where it set off."),
        Column("circuit", TEXT, "The circuit under its head."),
        Column("speed_kmh", NUMBER, "Its speed."),
        Column("code", TEXT, "The speed code that it receives; null under other signalling."),
    ),
)


def _with_interval(column: Column) -> tuple[Column, ...]:
    name, _, unit = column.name.rpartition("_")
    return (
        column,
        Column(
            f"{name}_low_{unit}", NUMBER, "The low end of its 95% interval, model error included."
        ),
        Column(f"{name}_high_{unit}", NUMBER, "The high end; both are null with too few pairs."),
    )


BASE_CAPACITY = Table(
    "base_capacity",
    "The disturbed capacity of each platform under today's signalling.",
    (
        STATION,
        PLATFORM,
        DESIGN,
        PERIOD,
        Column("pairs", INTEGER, "The train pairs observed."),
        Column("disturbed_pairs", INTEGER, "Those with T_BT above 0 under `base`."),
        T_BTP,
        CRITICAL,
        Column("t_r_free_s", NUMBER, "The simulated running time of an undisturbed train."),
        Column("i_da_0_s", NUMBER, "I_DA(0): the shortest interval without disturbance."),
        Column("i_da_lowest_s", NUMBER, "The lowest point of the I_DA curve."),
        Column("dwell_s", NUMBER, "The mean of the sound dwells."),
        Column("c_tph", NUMBER, "Theoretical capacity C = 3600 / (I_DA(0) + dwell)."),
        *_with_interval(Column("i_dap_s", NUMBER, "I_DAP: mean I_DA over the disturbed pairs.")),
        *_with_interval(Column("t_rd_s", NUMBER, "T_RD: mean T_R over the disturbed pairs.")),
        *_with_interval(Column("c_d_tph", NUMBER, "Disturbed capacity = 3600 / (I_DAP + dwell).")),
        Column("observed_i_dap_s", NUMBER, "I_DAP from the log's own times, under `base`."),
        Column("observed_t_rd_s", NUMBER, "T_RD from the log's own times, under `base`."),
        Column(
            "basis",
            TEXT,
            "Where T_BTp and the curves come from: `simulated`; or, where the track's lengths "
            "are not known, `estimated` from the gap at which the observed T_R starts to rise.",
        ),
    ),
)
DESIGN_CAPACITY = Table(
    "design_capacity",
    "The disturbed capacity of each platform under the other designs.",
    (*BASE_CAPACITY.columns, CODE_CHECK),
)
DISTURBED_CAPACITY = Union(
    "disturbed_capacity",
    "One platform under one design in one period: the simulated curves, weighed by the rolling "
    "window's observed gaps. With fewer disturbed pairs than `statistics.min_samples`, I_DAP, T_RD "
    "and C_D are null. Where a platform has several approaches, their figures are weighed by "
    "their disturbed pairs or, without any, by all.",
    (BASE_CAPACITY, DESIGN_CAPACITY),
)
