"""UIC 406 occupancy."""

from railcap.warehouse.schema import Union
from railcap.warehouse.tables.occupancy import OBSERVED_OCCUPANCY, PLANNED_OCCUPANCY

OCCUPANCY = Union(
    "occupancy",
    "One section in one clock hour with traffic, one peak or one day, compressed after UIC 406 "
    "from the observed or the planned blocking times. `service_date` is null on planned rows.",
    (OBSERVED_OCCUPANCY, PLANNED_OCCUPANCY),
)
