"""For how long each train kept the others from each circuit."""

from railcap.warehouse.schema import CIRCUIT, INSTANT, ROUTE, RUN_ID, SERVICE_DATE, Column, Table
from railcap.warehouse.tables.runs import STEP

BLOCKING_TIMES = Table(
    "blocking_times",
    "One circuit reserved for one train: a tread of its stairway, hindrance included. Estimated "
    "from the observed passings and the signalling; none where the route's lengths are unknown.",
    (
        SERVICE_DATE,
        RUN_ID,
        ROUTE,
        STEP,
        CIRCUIT,
        Column(
            "blocked_from",
            INSTANT,
            "When the circuit had to be free for the train not to be restricted, route setting "
            "included; or, for a hindered train, when the one before released it.",
        ),
        Column("blocked_until", INSTANT, "When it was released for the next train."),
        Column("occupied_at", INSTANT, "When the head entered it, as logged."),
    ),
    time="blocked_from",
)
