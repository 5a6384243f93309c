"""Simulated against observed running times."""

from railcap.warehouse.schema import FLAG, INTEGER, NUMBER, ROUTE, SERVICE_DATE, TEXT, Column, Table

_COLUMNS = (
    ROUTE,
    Column("pattern", TEXT, "`all stops`, `non-stop`, or `skips` and the stations passed."),
    Column("from_step", INTEGER, "The first platform's position along the route, counted from 0."),
    Column("from_station", TEXT, "From the departure here, or from passing the platform's entry."),
    Column("to_station", TEXT, "To the arrival here, or to passing the platform's entry."),
    Column("runs", INTEGER, "The unhindered, well-timed runs behind the observed time."),
    Column("observed_s", NUMBER, "Their median time. Arrivals and departures are estimated."),
    Column("simulated_s", NUMBER, "The time of the project's usual train, running alone."),
    Column("error_pct", NUMBER, "100 (simulated - observed) / observed."),
    Column(
        "drifted",
        FLAG,
        "Whether the error is beyond `calibration.drift_limit_pct`; null with fewer runs than "
        "`statistics.min_samples`.",
    ),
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
