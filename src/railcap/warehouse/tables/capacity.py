"""The capacity curve, and the one answer."""

from railcap.warehouse.schema import INTEGER, NUMBER, PERIOD, SECTION, TEXT, Column, Table

CAPACITY_CURVE = Table(
    "capacity_curve",
    "One section's trains of one period, replayed at one density. The last point is saturated. "
    "Simulated, from the fitted trains of days whose replay is sound.",
    (
        SECTION,
        PERIOD,
        Column("offered_tph", NUMBER, "The trains an hour that are due, of any route."),
        Column("delivered_tph", NUMBER, "The trains an hour that leave the section."),
        Column("knock_on_s", NUMBER, "The mean delay of a train through others, over the days."),
        Column("knock_on_low_s", NUMBER, "The lowest of any day, in its own or another order."),
        Column("knock_on_high_s", NUMBER, "The highest."),
    ),
)

CAPACITY_MARKS = Table(
    "capacity_marks",
    "One figure of capacity, with its price on the capacity curve.",
    (
        SECTION,
        PERIOD,
        Column(
            "mark",
            TEXT,
            "`today`, `accepted`, `uic406_with_margin`, `uic406_without_margin`, `fuzzy`, `c_d`, "
            "`terminal` or `saturation`.",
        ),
        Column("trains_per_hour", NUMBER, "The figure."),
        Column(
            "knock_on_s",
            NUMBER,
            "What each train loses at that rate, read off the curve. Null beyond saturation, "
            "where the queue grows without end.",
        ),
        Column("place", TEXT, "The station, circuit or terminal that the figure belongs to."),
    ),
)

CAPACITY_ANSWERS = Table(
    "capacity_answers",
    "The one answer for a section and period. Simulated. With too little data it has no figures.",
    (
        SECTION,
        PERIOD,
        Column("answer", TEXT, "The figures in one sentence, or why there are none."),
        Column("days", INTEGER, "The days that were replayed."),
        Column("trains", INTEGER, "Their trains."),
        Column("today_tph", NUMBER, "The trains an hour that run, breaks in the service apart."),
        Column("busiest_tph", NUMBER, "The most that are due within an hour, on a mean day."),
        Column("today_knock_on_s", NUMBER, "What each train loses through the others."),
        Column(
            "next_tph",
            NUMBER,
            "The most whole trains an hour within `capacity.accepted_delay_s`. Without that key, "
            "the whole number half way to the most. Null where there is none.",
        ),
        Column("next_knock_on_s", NUMBER, "What each train loses then."),
        Column("saturation_tph", NUMBER, "The most that the section delivers, whatever the delay."),
        Column("saturation_low_tph", NUMBER, "The lowest of any day, in its own or another order."),
        Column("saturation_high_tph", NUMBER, "The highest."),
        Column("station", TEXT, "The station whose stop sets the saturation; null if none does."),
        Column("circuit", TEXT, "The circuit for which the trains wait there."),
        Column("most_tph", NUMBER, "The saturation, or a terminal's limit if that is lower."),
        Column("terminal", TEXT, "The terminal that sets `most_tph`; null if the section does."),
    ),
)
