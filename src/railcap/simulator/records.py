"""The arrays that the kernel reads and writes.

Positions are the head's, in metres run from the route's first joint. They go on rising through a
reversal, and are negative on the run-in of a train that enters at speed.
"""

from typing import Any

import numpy as np

Records = Any  # an array of one of the types below, whose fields Numba reads as attributes

EFFORT_STEP_MS = 0.1  # between the entries of a train's table of tractive effort


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# A stretch in which nothing changes, from at_m to the next one's.
#   target_ms    the most that a speed code allows at at_m, over and above the limit
#   pull_ms2     deceleration by gradient and curves at at_m, which grows by pull_rise a metre
#   stop         the column of dwells for a stopping point at at_m; NO_STOP; or PLAIN_REVERSAL
#   informed     whether the driver learns here that a restriction has been lifted
#   slope        the row of SLOPE that holds at at_m
#   leaves       the step whose circuit the head leaves at at_m, or -1
#   cell         at a stopping point, the cell under the head
SEGMENT = _record(
    "at_m limit_ms target_ms pull_ms2 pull_rise", "stop reverses informed slope leaves cell"
)
NO_STOP = -1
PLAIN_REVERSAL = -2

# The safe emergency deceleration from at_m on, and its integral up to there.
SLOPE = _record("at_m safe_ms2 absorbed")

# The unit in which track is given to one train and then released: a circuit, or under moving block
# a slice of one. `enter` and `clear` are the segments at whose start the head enters and the tail
# leaves. `way` tells apart the ways through a switch, and is 0 on plain line.
#   again   the same cell's earlier row, where the course comes back to it; or -1
#   gate    where trains from several sides ask for it, its column of turns; or -1
#   reach   at a gate, the cell up to which the way must be sure before a train is let in
CELL = _record("", "id step way enter clear again gate reach")
UNDER_THE_TRAIN = -1  # `enter` of a cell in which the train starts

# What signalling of any kind comes down to: until the cells from first_cell up to end_cell are
# released, be at or below speed_ms from at_m to until_m. With no cells it holds for good.
# A train meets it at seen_m, or sooner where its braking curve reaches it. Under ETCS, the
# emergency curve ends where SLOPE's integral is `absorbed`; otherwise that is infinite.
# They are in the order of at_m. The `least` values are of this one and all after it, and with
# next_permanent let a driver pass over the dozens that moving block has ahead.
RESTRICTION = _record(
    "seen_m at_m until_m speed_ms absorbed least_seen_m least_absorbed",
    "first_cell end_cell next_permanent",
)

# One train type on one route. Resistances are decelerations: drag0 + drag1 v + drag2 v².
#   entry, terminus   the segments at whose start the route begins and the run ends
#   waives            whether a restriction beyond the next stop is of no account until departure
#   waives_at_end     the same for the terminus
#   under             how many cells lie under the train where it starts at rest
#   warning_s         how far ETCS's curve for the driver lies before its emergency intervention
COURSE = _record(
    "braking_ms2 cruising_share drag0 drag1 drag2 inertia_kg reversal_s entry_ms lookahead_m "
    "warning_s cut_off_s coasting_s speed_error_ms release_s route_setting_s reaction_s",
    "entry terminus starts_at_rest waives waives_at_end under",
)

# Where each course's rows begin when those of several are joined; one more row closes the last.
OFFSETS = _record("", "segments slopes cells restrictions effort")

# One train to run. The fields from `traction` to `start_up_s` are those of `traffic.Driving`.
#   leads              whether it is the first to come to its entry
#   next_in            the train that comes to the same entry after it, or -1
#   forms, turn_s      the run that its vehicle makes next, or -1; and this run's time to turn
#   sure_from, sure_until, parted   what the dispatcher has learnt from a deadlock
TRAIN = _record(
    "start_s traction braking cruising power entry reaction_s start_up_s precedence_s turn_s",
    "course leads next_in forms sure_from sure_until parted",
)

# Where a train has got to. A run can be taken up again from any copy of this.
#   known_s            when the driver last had news of the signals
#   segment, nearest   the segment under the head, and the first restriction not yet over
#   seen               the first restriction beyond all that it has met
#   needs, asked_s     the cells that those reach, and since when that is more than it has claimed
#   waited             whether it has stood at a signal, and has yet to start again
STATE = _record(
    "t x v entry_ms known_s asked_s stood_m stood_from_s stood_until_s energy_j",
    "segment nearest seen needs arriving waited traced status",
)
# Why `drive` returned. The first three are also an outcome's status.
RAN, STALLED, STUCK, ASKS, CLEARS, WAITS = range(6)

# A train that is on the line, or the next to come to an entry.
#   released <= known <= claimed   its cells that are left behind, whose release by the train
#                                  ahead is known, and for which it is in the queue
#   claim_from, claim_sure, claim_number   its last claim's first cell, sure end and serial number
#   probe              the number of the drive that looked ahead from its state, or 0
#   ready_s            the latest time at which one of its known cells is free
#   rolled_s           until when it has run on without news; it can have had none sooner
SLOT = _record(
    "wanted_s appeared_s ready_s rolled_s",
    "train phase released known claimed claim_from claim_sure claim_number probe",
)
EMPTY, DUE, RUNNING, ENDED = range(4)

# One cell of the line. Trains draw tickets, and have it in that order.
#   free_s, lies   when the last train that was served released it, and how it left its switch
#   taken          how many trains of a given order have had their turn
QUEUE = _record("free_s", "lies issued served taken")

# How it went. `critical` is the cell whose release it lacked for longest, or -1.
OUTCOME = _record(
    "energy_j lacked_s stood_from_s stood_until_s failed_m", "critical status traced out_of_turn"
)

# The rows of a train's times: by platform, by step and by cell.
STOP_ROWS = 6
DWELL, EARLIEST, GROWTH, USUAL_GAP, ARRIVED, DEPARTED = range(STOP_ROWS)
OCCUPIED, CLEARED = range(2)
NEEDED, RELEASED, FREED = range(3)
LONGEST_GAP_S = 900.0  # beyond this, a dwell grows no more with the gap to the train ahead

# The rows of a train's working array.
#   by segment       when the head left its start; where the lowest service braking curve to a
#                    limit or stop beyond it ends; and beyond where restrictions are waived
#   by restriction   when it is lifted; when the train met it; and in which drive
#   by cell          when it is free for this train; when the train first needed it; its ticket,
#                    or -1; and whether that ticket goes on to a later visit
WORK_ROWS = 10
PASSED, STAND, HORIZON, LIFTED, MET, MET_IN, FREE, CELL_MET, TICKET, KEPT = range(WORK_ROWS)
