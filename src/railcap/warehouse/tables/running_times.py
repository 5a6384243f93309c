"""Simulated against observed running times."""

from railcap.warehouse.schema import FLAG, INTEGER, NUMBER, ROUTE, SERVICE_DATE, TEXT, Column, Table

_COLUMNS = (
    ROUTE,
    Column("pattern", TEXT, "`all stops`, `non-stop`, or `skips` and the stations passed."),
    Column("from_step", INTEGER, "The first platform's position along the route, counted from 0."),
    Column("from_station", TEXT, "The first station."),
    Column("to_station", TEXT, "The next one on the route."),
    Column(
        "basis",
        TEXT,
        "`logged`: times run from the head's leaving the first platform's circuit to its entering "
        "the second. `estimated`: no circuit lies between the two, so they run from stop to stop.",
    ),
    Column("runs", INTEGER, "The unhindered runs behind the observed time."),
    Column("observed_s", NUMBER, "Their median time."),
    Column("simulated_s", NUMBER, "The time of the project's usual train, running alone."),
    Column("error_pct", NUMBER, "100 (simulated - observed) / observed."),
    Column(
        "drifted",
        FLAG,
        "Whether the error is beyond `calibration.drift_limit_pct`; null with fewer runs than "
        "`statistics.min_samples`.",
    ),
    Column(
        "observed_stop_to_stop_s",
        NUMBER,
        "The median from estimated departure to estimated arrival. At a station that the pattern "
        "skips, the head's entering the platform's circuit stands for either.",
    ),
    Column("simulated_stop_to_stop_s", NUMBER, "The same, simulated."),
)
_ORDER = ("route", "pattern", "from_step")

DAILY_RUNNING_TIMES = Table(
    "daily_running_times",
    "One stopping pattern between two neighbouring stations of a route, on one day.",
    (SERVICE_DATE, *_COLUMNS),
    order=_ORDER,
)

RUNNING_TIMES = Table(
    "running_times",
    "One stopping pattern between two neighbouring stations of a route, over the rolling window. "
    "The observed time is the median of the days' medians, each weighed by its runs.",
    _COLUMNS,
    order=_ORDER,
)
