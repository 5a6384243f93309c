"""Signalling designs, the check of their speed codes, and the joint search."""

from railcap.warehouse.schema import (
    CIRCUIT,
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
)
from railcap.warehouse.tables.disturbed import CODE_CHECK, CRITICAL, T_BTP
from railcap.warehouse.tables.statistics import APPROACH

COST = Column("cost", NUMBER, "The design's cost, in the project file's own unit; null if none.")
GAIN = Column("gain_tph", NUMBER, "Its C_D less that of `base`, on the same observed gaps.")
GAIN_PER_COST = Column("gain_tph_per_cost", NUMBER, "gain_tph / cost; null without a cost.")
MOST_JOINTS = Column("most_joints", INTEGER, "How many joints the layout was allowed to move.")

DESIGNS = Table(
    "designs",
    "One signalling design: `base`, those of the project file, and the joint search's `best`.",
    (
        DESIGN,
        Column("description", TEXT, "What the project file says of it."),
        Column("signalling", TEXT, "`lineside`, `atp`, `etcs` or `moving_block`."),
        Column("moved_joints", INTEGER, "How many joints it moves."),
        COST,
        CODE_CHECK,
        Column("findings", INTEGER, "Its rows in `code_findings`; null without speed codes."),
        Column(
            "worst_finding",
            TEXT,
            "In words, the finding that adds most to the shortfalls of `base`; for `base` itself, "
            "its largest. Null where there is none.",
        ),
    ),
)

DESIGN_CHANGES = Table(
    "design_changes",
    "One thing that a design changes in `base`.",
    (
        DESIGN,
        Column("kind", TEXT, "`joint`, `split`, `code`, `signalling` or `train`."),
        Column("subject", TEXT, "The joint, circuit, cell of the code table or project key."),
        Column("change", TEXT, "What happens to it, in words."),
        Column("shift_m", NUMBER, "Of a joint A/B: how far it moves into B; below 0, into A."),
    ),
)

DESIGN_CIRCUITS = Table(
    "design_circuits",
    "One track circuit of one route under one design. Besides `base`, only the routes whose "
    "circuits the design changes are here.",
    (
        DESIGN,
        ROUTE,
        Column("step", INTEGER, "Its position along the route in this design, counted from 0."),
        CIRCUIT,
        STATION,
        Column("start_m", NUMBER, "Its entry, from the route's first joint."),
        Column("length_m", NUMBER, "Its length."),
        Column("base_length_m", NUMBER, "Its length under `base`; null for a new circuit."),
    ),
)

CODE_FINDINGS = Table(
    "code_findings",
    "One speed code from whose ceiling a train, at the end of its circuit, could not stop short "
    "of the occupied circuit. Calculated as a planning aid; this is no safety approval.",
    (
        DESIGN,
        Column("occupied_circuit", TEXT, "The occupied circuit: the row of the code table."),
        Column("circuit", TEXT, "The circuit in rear that carries the code."),
        Column("code", TEXT, "The code."),
        Column("route", TEXT, "The route on which the shortfall is largest."),
        Column("gradient_permille", NUMBER, "The mean gradient between the two circuits."),
        Column("required_m", NUMBER, "The braking distance; null if the brakes cannot hold."),
        Column("available_m", NUMBER, "From the circuit's end to the occupied circuit."),
        Column("shortfall_m", NUMBER, "required_m - available_m."),
        Column("base_shortfall_m", NUMBER, "The same under `base`; null if it has no finding."),
        Column("against_base", TEXT, "`new`, `worse` or `no worse`; null for `base` itself."),
        Column(
            "basis",
            TEXT,
            "`table`: the operator's braking distances; `beyond the table`: extrapolated from "
            "them; `train`: from the train's emergency braking.",
        ),
    ),
)

DESIGN_APPROACHES = Table(
    "design_approaches",
    "One approach of `base` under another design. Simulated.",
    (DESIGN, STATION, PLATFORM, APPROACH, T_BTP, CRITICAL),
)

DESIGN_COMPARISON = Table(
    "design_comparison",
    "One design beside `base`, at one platform in one period. Both are weighed on the gaps that "
    "were disturbed under `base`, so a platform with none has no row.",
    (
        STATION,
        PLATFORM,
        DESIGN,
        PERIOD,
        CODE_CHECK,
        Column("disturbed_pairs", INTEGER, "The observed pairs behind the figures."),
        Column("base_c_d_tph", NUMBER, "Disturbed capacity C_D under `base`."),
        Column("c_d_tph", NUMBER, "C_D under the design."),
        GAIN,
        Column("gain_low_tph", NUMBER, "The low end of its 95% paired bootstrap interval."),
        Column("gain_high_tph", NUMBER, "The high end; both are null with too few pairs."),
        Column("gain_pct", NUMBER, "The gain as a share of the C_D of `base`."),
        Column("t_rd_change_s", NUMBER, "Its T_RD less that of `base`; I_DAP changes as much."),
        Column("t_r_free_change_s", NUMBER, "The change in the undisturbed running time."),
        Column("t_btp_change_s", NUMBER, "The change in T_BTp: above 0, more pairs are disturbed."),
        COST,
        GAIN_PER_COST,
    ),
)

SEARCHED_LAYOUTS = Table(
    "searched_layouts",
    "The best layout that the joint search found with up to so many joints moved. The last is the "
    "design `best`. None has a code finding that is new or worse than those of `base`.",
    (
        MOST_JOINTS,
        STATION,
        PLATFORM,
        PERIOD,
        Column("moved_joints", INTEGER, "How many it moves: fewer where one more gains nothing."),
        Column("t_rd_s", NUMBER, "T_RD: mean running time over the disturbed pairs."),
        Column("c_d_tph", NUMBER, "Disturbed capacity C_D."),
        GAIN,
        COST,
        GAIN_PER_COST,
    ),
)

SEARCHED_JOINTS = Table(
    "searched_joints",
    "One joint that a layout of the joint search moves.",
    (
        MOST_JOINTS,
        Column("joint", TEXT, "The circuits on its two sides, as A/B."),
        Column("shift_m", NUMBER, "How far it moves into B; below 0, into A."),
        Column("limited_by", TEXT, "What keeps it from moving further, in words."),
    ),
)
