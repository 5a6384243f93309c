"""What would help."""

from railcap.warehouse.schema import DATE, INTEGER, NUMBER, SECTION, TEXT, Column, Table

_JUDGED = (
    Column("description", TEXT, "What changes, in words."),
    Column("gain_tph", NUMBER, "Trains an hour gained at saturation, on the whole section."),
    Column("saturation_tph", NUMBER, "The saturation with it."),
    Column("knock_on_saved_s", NUMBER, "Knock-on delay saved at today's service, in the day."),
    Column("saved_per_train_s", NUMBER, "The same for each train."),
    Column("next_limit", TEXT, "The station or circuit that then limits the busiest trains."),
    Column("cost", NUMBER, "From `remedies.costs`, or the design's own; null without one."),
    Column("gain_tph_per_cost", NUMBER, "gain_tph / cost."),
    Column(
        "safety_check",
        TEXT,
        "Of a change to joints, signals or codes: `passes`, or `as base` where today's shortfalls "
        "stay. Null where nothing is checked. It is a planning aid, and no safety approval.",
    ),
    Column("judged_on", DATE, "The typical busy day on which it was replayed."),
    Column(
        "scenario",
        TEXT,
        "For `railcap replay --day`, which gives the delay saved; with `headways: 0` added, the "
        "saturation.",
    ),
)

REMEDIES = Table(
    "remedies",
    "One change that would let a section carry more trains, or delay them less. Simulated. "
    "On a large network, a run searches only the fullest sections: see `remedies.search`.",
    (
        SECTION,
        Column("rank", INTEGER, "1 for the section's best, by `remedies.rank_by`."),
        Column(
            "kind",
            TEXT,
            "`dwell`, `split`, `joints`, `codes`, `signalling`, `regularity` or `order`.",
        ),
        Column("station", TEXT, "Where it acts; null for the whole section, or for plain line."),
        *_JUDGED,
    ),
)

REMEDY_COMBINATIONS = Table(
    "remedy_combinations",
    "The two or three remedies that were found to gain most together, under today's kind of "
    "signalling. Simulated.",
    (
        SECTION,
        Column("remedies", INTEGER, "How many it combines."),
        Column("kinds", TEXT, "Their kinds, like `split + dwell`."),
        *_JUDGED,
    ),
)
