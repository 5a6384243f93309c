"""The analytical methods: formulas on the settings, and the observed trains' heterogeneity."""

from railcap.warehouse.schema import (
    FLAG,
    INTEGER,
    NUMBER,
    PERIOD,
    ROUTE,
    SECTION,
    SERVICE_DATE,
    TEXT,
    Column,
    Table,
)

SCENARIO = Column(
    "scenario", TEXT, "`existing`, or `proposed` for the project's `analytic.proposal`."
)
_CAPACITY = Column("capacity_tph", NUMBER, "Trains an hour in one direction at that headway.")

HETEROGENEITY = Table(
    "heterogeneity",
    "How evenly the trains ran through one section in one period, from each two in a row that were "
    "followed all the way, less than an hour apart. Observed.",
    (
        SERVICE_DATE,
        SECTION,
        Column("direction", TEXT, "The first and last circuit of the way through the section."),
        PERIOD,
        Column("pairs", INTEGER, "The pairs of trains counted."),
        Column("trains_per_hour", NUMBER, "An hour over their mean headway at the entry."),
        Column(
            "sshr_per_min",
            NUMBER,
            "The sum of the reciprocals of each pair's shortest headway in minutes, for an hour of "
            "this traffic. Even, identical trains give the least: trains_per_hour² / 60.",
        ),
        Column("sahr_per_min", NUMBER, "The same for the headways at the last circuit."),
        Column(
            "homogeneity", NUMBER, "SAHR / SSHR: 1 where no trains came closer than they ended."
        ),
        Column("shortest_headway_s", NUMBER, "The shortest headway at any circuit's entry."),
    ),
    order=("section", "direction", "period"),
)

ANALYTIC_CAPACITY = Table(
    "analytic_capacity",
    "One route's capacity by formula, in one direction. Calculated from assumed settings.",
    (
        ROUTE,
        SCENARIO,
        Column("weakest_link", TEXT, "The section or single track with the longest headway."),
        Column("weakest_headway_s", NUMBER, "Its headway."),
        Column("theoretical_tph", NUMBER, "Trains an hour at that headway."),
        Column("sections", INTEGER, "The sections between stations; UIC 405 adds 15 s for each."),
        Column(
            "minimum_headway_s",
            NUMBER,
            "UIC 405's t_fm: the train mix's mean, the proposal's own, or else the weakest link's. "
            "Never less than a single track's.",
        ),
        Column("uic405_headway_s", NUMBER, "The practical headway, with UIC 405's margins."),
        Column("uic405_tph", NUMBER, "Trains an hour at the practical headway."),
        Column("uic405_trains_per_day", NUMBER, "The same over a day, less maintenance."),
        Column("scott_trains_per_day", NUMBER, "Scott's formula on the weakest link's headway."),
        Column("energy_kwh", NUMBER, "One train's energy over all the sections."),
        Column(
            "loaded_tph",
            NUMBER,
            "The trains behind the passenger figures: those operated today where given, or else "
            "UIC 405's whole trains. Null, as those figures are, without `analytic.passengers`.",
        ),
        Column("design_pph", NUMBER, "Passengers an hour with every train full."),
        Column("achievable_pph", NUMBER, "The design capacity times the peak hour factor."),
        Column("available_pph", NUMBER, "Achievable less used; null where the use is not given."),
        Column(
            "offered_tph",
            NUMBER,
            "The trains sent through a simulation of the formulas' line: `loaded_tph`, or else "
            "UIC 405's. Null, as the next three are, where the route has a single track.",
        ),
        Column("delivered_tph", NUMBER, "The trains an hour that reach its end. Simulated."),
        Column("knock_on_s", NUMBER, "The mean delay that they cause each other. Simulated."),
        Column("saturation_tph", NUMBER, "The most that it passes, with no margin. Simulated."),
    ),
)

ANALYTIC_SECTIONS = Table(
    "analytic_sections",
    "The headway between two stations with one train between them at a time, in running order. "
    "Calculated from assumed settings.",
    (
        ROUTE,
        SCENARIO,
        Column("position", INTEGER, "Its place along the route, counted from 0."),
        Column("section", TEXT, "The two stations."),
        Column("length_m", NUMBER, "From one stopping point to the next."),
        Column("speed_kmh", NUMBER, "The mean limit, or the speed that an extra block allows."),
        Column("braking_distance_m", NUMBER, "From that speed, with the reaction time."),
        Column("travel_s", NUMBER, "The length at that speed."),
        Column("braking_s", NUMBER, "The braking distance at that speed."),
        Column("release_s", NUMBER, "The train's length at that speed."),
        Column("dwell_s", NUMBER, "The dwell at its end."),
        Column("operating_margin_s", NUMBER, "The margin for small delays."),
        Column("headway_s", NUMBER, "The sum of the five times before."),
        _CAPACITY,
        Column("running_time_s", NUMBER, "From stand to stand; null where the train would stall."),
        Column("energy_kwh", NUMBER, "Drawn for that run and the dwell, with none recovered."),
    ),
)

ANALYTIC_SINGLE_TRACK = Table(
    "analytic_single_track",
    "The headway over a stretch that both directions share. Calculated from assumed settings.",
    (
        ROUTE,
        SCENARIO,
        Column("section", TEXT, "The stretch, as named under `analytic.single_track`."),
        Column("length_m", NUMBER, "Its length."),
        Column("occupation_s", NUMBER, "For how long one train holds it."),
        Column("headway_s", NUMBER, "A train each way, and the switches set for each."),
        _CAPACITY,
    ),
)

HEADWAY_AGAINST_SPEED = Table(
    "headway_against_speed",
    "The minimum headway of trains at a steady speed over equal blocks, with no stops. Speeds that "
    "the system cannot protect have no row. Calculated from assumed settings.",
    (
        ROUTE,
        Column("atc", TEXT, "`discrete`, informed at signals only, or `continuous`."),
        Column("block_m", NUMBER, "The length of a block."),
        Column("speed_kmh", NUMBER, "The speed."),
        Column("headway_s", NUMBER, "The minimum headway."),
        Column("buffer_s", NUMBER, "The planned headway less that; null where none is given."),
        Column("best", FLAG, "Whether this is the speed of the shortest headway."),
    ),
    order=("route", "atc", "speed_kmh"),
)
