"""Terminals: what goes into the search, and the plans that come out."""

from railcap.warehouse.schema import FLAG, INTEGER, NUMBER, TEXT, Column, Table

TERMINAL = Column("terminal", TEXT, "The terminal, as named in the project file.")
SERVICE = Column("service", TEXT, "The service, as named in the project file.")
NECESSITY = Column("necessity", NUMBER, "How much of the delays the plan absorbs, from 0 to 1.")

_OUTCOME = (
    Column("period_s", NUMBER, "The shortest period found."),
    Column("trains_per_hour", NUMBER, "Departures an hour at that period."),
    Column("bound_s", NUMBER, "No plan has a shorter period than this."),
    Column("gap_pct", NUMBER, "The most by which a better plan could shorten the period."),
    Column("optimal", FLAG, "Whether it is proved that no plan is a millisecond shorter."),
    Column(
        "ended_by",
        TEXT,
        "Why the search ended: `proof`; `effort`, having done the work that the time limit allows; "
        "or `clock`, cut short by the limit itself, when a rerun may differ.",
    ),
)

TERMINAL_INTERVALS = Table(
    "terminal_intervals",
    "The least time from one event to another; a pair with no row is free. Given or simulated.",
    (
        TERMINAL,
        Column("first_event", TEXT, "A for an arrival or D for a departure, and the platform."),
        Column("second_event", TEXT, "The event that follows it."),
        Column("first_train", TEXT, "The first's type of train; null for the usual one, or any."),
        Column("second_train", TEXT, "The second's."),
        Column("interval_s", NUMBER, "The least time, with no margin for delays."),
        Column("circuit", TEXT, "The circuit on which the two conflict for longest."),
        Column("route_setting_s", NUMBER, "The part of the interval in which switches move."),
        Column("source", TEXT, "`simulated` from a layout, or `given` as a table."),
    ),
)

TERMINAL_SERVICES = Table(
    "terminal_services",
    "One service, as the search takes it. Observed figures are rounded up to 5 s.",
    (
        TERMINAL,
        SERVICE,
        Column("trains", INTEGER, "Its arrivals in a period, and its departures."),
        Column("turnaround_s", NUMBER, "The least time from arrival to departure."),
        Column("early_s", NUMBER, "How early its trains can be."),
        Column("late_s", NUMBER, "How late its trains can be."),
        Column("turnaround_source", TEXT, "`observed`, or `assumed` as typed."),
        Column("delay_source", TEXT, "`observed`, or `assumed` as typed."),
    ),
)

TERMINAL_OBSERVATIONS = Table(
    "terminal_observations",
    "What the rolling window's stops show of one service; null with under 20 samples. Observed.",
    (
        TERMINAL,
        SERVICE,
        Column(
            "delay_samples", INTEGER, "Arrivals and departures amid trains at a steady headway."
        ),
        Column("early_s", NUMBER, "How early they were against that headway, at the chosen share."),
        Column("late_s", NUMBER, "How late."),
        Column("turnaround_samples", INTEGER, "Sound stops with a dwell."),
        Column("turnaround_s", NUMBER, "The dwell that the chosen share of them reached."),
    ),
)

TERMINAL_PLANS = Table(
    "terminal_plans",
    "The best repeating timetable found for one terminal, and checked. Optimised.",
    (
        TERMINAL,
        Column("method", TEXT, "`exact` or `genetic`."),
        Column("arrivals", TEXT, "`fixed` to the service's own platform, or `flexible`."),
        Column("regular", FLAG, "Whether each service's headways are even."),
        NECESSITY,
        Column("platforms", INTEGER, "The terminal's platforms, used or not."),
        Column("trains", INTEGER, "The departures in a period."),
        *_OUTCOME,
    ),
)

TERMINAL_EVENTS = Table(
    "terminal_events",
    "One arrival or departure in a period of a terminal's plan. Optimised.",
    (
        TERMINAL,
        Column("time_s", NUMBER, "From the period's start."),
        SERVICE,
        Column("kind", TEXT, "`arrival` or `departure`."),
        Column("platform", TEXT, "The platform, as the intervals or the layout name it."),
        Column(
            "occupied_from_s",
            NUMBER,
            "When this train arrived: below 0 if in the period before. Take one kind of event for "
            "each stay once.",
        ),
        Column("occupied_until_s", NUMBER, "When it departs: beyond the period if in the next."),
        Column(
            "held_by",
            TEXT,
            "For an event in the chain that sets the period: the interval or turnaround that keeps "
            "it from being earlier. Else null.",
        ),
    ),
    order=("terminal", "time_s"),
)

TERMINAL_CAPACITY = Table(
    "terminal_capacity",
    "A terminal's capacity at one necessity, each with a plan of its own. Optimised, and then "
    "simulated for an hour at a time, with each service's earliness and lateness drawn at random.",
    (
        TERMINAL,
        NECESSITY,
        *_OUTCOME,
        Column("held_pct", NUMBER, "The arrivals and departures that wait a second or more."),
        Column("knock_on_s", NUMBER, "The mean delay that waiting adds to an event's own."),
        Column("p95_knock_on_s", NUMBER, "Its 95% quantile."),
    ),
    order=("terminal", "necessity"),
)

TERMINAL_CONVERGENCE = Table(
    "terminal_convergence",
    "One generation of the genetic search for a terminal's plan, beside the exact search's bound. "
    "The method that the project does not use gets a tenth of the time limit. Optimised.",
    (
        TERMINAL,
        Column("generation", INTEGER, "Counted from 1."),
        Column("fitness_s", NUMBER, "The best so far: a period, and a penalty if it is uneven."),
        Column("period_s", NUMBER, "The shortest valid period so far; null until there is one."),
        Column("bound_s", NUMBER, "The exact search has ruled out any shorter period."),
    ),
)
