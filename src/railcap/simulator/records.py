"""The arrays that the kernel reads and writes.

Positions are the head's, in metres run from the route's first joint. They go on rising through a
reversal, and are negative on the run-in of a train that enters at speed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = Any  # an array of one of the types below, whose fields Numba reads as attributes

EFFORT_STEP_MS = 0.1  # between the entries of a train's table of tractive effort


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# A stretch in which nothing changes, from at_m to the next one's.
#   gate_ms      the most allowed at at_m, over and above the limit
#   pull_ms2     deceleration by gradient and curves at at_m, which grows by pull_rise a metre
#   stop         the column of dwells for a stopping point at at_m; NO_STOP; or PLAIN_REVERSAL
#   informed     whether the driver learns here that a restriction has been lifted
#   slope        the row of SLOPE that holds at at_m
SEGMENT = _record("at_m limit_ms gate_ms pull_ms2 pull_rise", "stop reverses informed slope")
NO_STOP = -1
PLAIN_REVERSAL = -2

# The safe emergency deceleration from at_m on, and its integral up to there.
SLOPE = _record("at_m safe_ms2 absorbed")

# The unit in which track is given to one train and then released: a circuit, or under moving block
# a slice of one. `enter` and `clear` are the segments at whose start the head enters and the tail
# leaves. `way` tells apart the ways through a switch, and is 0 on plain line.
CELL = _record("", "id step way enter clear")
UNDER_THE_TRAIN = -1  # `enter` of a cell in which the train starts

# What signalling of any kind comes down to: until the cells from first_cell up to end_cell are
# released, be at or below speed_ms from at_m to until_m. With no cells it holds for good.
# A train meets it at seen_m, or sooner where its braking curve reaches it. Under ETCS, the
# emergency curve ends where SLOPE's integral is `absorbed`; otherwise that is infinite.
RESTRICTION = _record("seen_m at_m until_m speed_ms absorbed", "first_cell end_cell")

# One train type on one route. Resistances are decelerations: drag0 + drag1 v + drag2 v².
#   entry, terminus   the segments at whose start the route begins and the run ends
#   waives            whether a restriction beyond the next stop is of no account until departure
#   waives_at_end     the same for the terminus
COURSE = _record(
    "braking_ms2 cruising_share drag0 drag1 drag2 inertia_kg reversal_s entry_ms lookahead_m "
    "reaction_s cut_off_s coasting_s speed_error_ms release_s route_setting_s",
    "entry terminus starts_at_rest waives waives_at_end",
)

# Where each course's rows begin when those of several are joined; one more row closes the last.
OFFSETS = _record("", "segments slopes cells restrictions effort")

# One train to run. The last three multiply its effort, its braking rate and its speeds.
TRAIN = _record("start_s traction braking cruising", "course")

# How it went. `critical` is the cell whose release it lacked for longest, or -1.
OUTCOME = _record("energy_j lacked_s stood_from_s stood_until_s failed_m", "critical status traced")
RAN, STALLED, STUCK = 0, 1, 2

# The rows of a train's times: by platform, by step and by cell.
DWELL, EARLIEST, ARRIVED, DEPARTED = range(4)
OCCUPIED, CLEARED = range(2)
NEEDED, RELEASED = range(2)

# The rows of the kernel's working array.
#   by segment       when the head left its start; where the lowest service braking curve to a
#                    limit or stop beyond it ends; and beyond where restrictions are waived
#   by restriction   when it is lifted, and when the train met it
#   by cell          when it is free for this train, and when the train first needed it
WORK_ROWS = 7
PASSED, STAND, HORIZON, LIFTED, MET, FREE, CELL_MET = range(WORK_ROWS)
