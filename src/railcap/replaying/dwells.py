"""From the dwell that a train took to the one that it needed."""

from dataclasses import replace

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.replaying.fitting import Fit
from railcap.replaying.network import Network
from railcap.replaying.observed import Observed
from railcap.replaying.trains import Trains
from railcap.simulator.records import LONGEST_GAP_S

_STARTING_SIGNAL_M = 60.0  # a stop within this of the stopping point keeps a train at the platform
_AT_ONCE_S = 2.0  # it was held if it left within this of when its driver could first have started
_APPROACH_S = 20.0  # assumed: a train has a block this long before it enters
_TURN_QUANTILE = 0.1  # of a place's layovers: the time that a vehicle needs there
_FEW = 5


def places(network: Network, trains: Trains) -> Integers:
    """By train and step: a number for the circuit, as met from one side."""
    numbers: dict[tuple[str, str], int] = {}
    by_path = np.full((len(trains.paths), network.steps), -1)
    for n, path in enumerate(trains.paths):
        names = [c.name for c in network.railway.track.route(path.route).circuits]
        for step in range(path.first, path.last + 1):
            key = names[step], names[step + 1] if step + 1 < len(names) else ""
            by_path[n, step - path.first] = numbers.setdefault(key, len(numbers))
    return by_path[trains.path]


def with_needed_dwells(network: Network, seen: Observed, fit: Fit) -> tuple[Trains, Flags]:
    """The fitted trains, free to leave when their dwells end; and by step, where one was held.

    Where the starting signal held a train, the log only bounds its need: it was ready by the time
    that the signal cleared, and not yet when the track ahead was last free. It gets the mean of the
    platform's other dwells between those bounds, or else their middle.
    """
    trains = fit.trains
    cleared_s, released_s, blocks = _at_platforms(network, seen)
    pinned_s = np.fmax(trains.earliest_s + trains.due_s[:, None], fit.arrived_s)
    taken_s = np.where(np.isnan(trains.dwells_s), np.nan, pinned_s - fit.arrived_s)
    starts_s = trains.starting_s(network.railway.train)
    held = (pinned_s < cleared_s + starts_s[:, None] + _AT_ONCE_S) & (cleared_s > fit.arrived_s)
    most_s, least_s = np.fmax(taken_s, cleared_s - fit.arrived_s), np.zeros(held.shape)
    for row, step in np.argwhere(held).tolist():
        closed_s = _closed_s(seen, row, blocks[row, step]) - fit.arrived_s[row, step]
        least_s[row, step] = min(max(closed_s, 0.0), most_s[row, step])
    place, dwells_s = places(network, trains), taken_s.copy()
    for each in np.unique(place[held]):
        free_s = np.sort(taken_s[(place == each) & ~held & ~np.isnan(taken_s)])
        here = held & (place == each)
        low, high = np.searchsorted(free_s, (least_s[here], most_s[here]))
        sums_s = np.append(0, free_s.cumsum())
        mean_s = (sums_s[high] - sums_s[low]) / (high - low).clip(1)
        middle_s = np.where(least_s > 0, (least_s + most_s) / 2, taken_s)[here]
        dwells_s[here] = np.where(high > low, mean_s, middle_s)
    needed = replace(
        trains,
        dwells_s=dwells_s,
        earliest_s=np.full(dwells_s.shape, np.nan),
        gaps_s=np.minimum(fit.arrived_s - released_s, LONGEST_GAP_S) + 0 * dwells_s,
        follows=seen.trains.follows,
        turn_s=_turns_s(network, seen.trains.follows, fit, place[:, 0]),
    )
    return needed, held


def _closed_s(seen: Observed, row: int, step: int) -> float:
    """Since when other trains had had the track from this step on, with no chance between them.

    One that comes the other way took the whole single line when it entered at the far end.
    """
    entered_s, closed_s, own = seen.trains.order_s, np.inf, row
    while (other := seen.ahead[row, step]) >= 0 and closed_s > seen.trains.due_s[own]:
        if seen.left_s[row, step] < closed_s < np.inf:
            break
        shared = step + np.arange(np.argmax(np.append(seen.ahead[row, step:], -1) != other))
        theirs = seen.ahead_step[row, shared]
        closed_s = min(closed_s, entered_s[other, theirs].min() - _APPROACH_S)
        row, step = other, theirs[0]
    return float(closed_s)


def _at_platforms(network: Network, seen: Observed) -> tuple[Floats, Floats, Integers]:
    """By step: when the starting signal cleared, and when the last train released the platform.

    And the step of the circuit whose release cleared that signal.
    """
    blocks = np.zeros(seen.entered_s.shape, np.int64)
    cleared_s, released_s = np.full((2, *seen.entered_s.shape), -np.inf)
    for n, laid in enumerate(network.line.courses):
        rows = np.flatnonzero(seen.trains.path == n)
        free_s, stops = seen.free_s[rows], laid.restrictions[laid.restrictions["speed_ms"] == 0]
        for step, stop_m in laid.stops_m.items():
            near = (stops["until_m"] >= stop_m) & (stops["at_m"] <= stop_m + _STARTING_SIGNAL_M)
            near &= stops["end_cell"] > stops["first_cell"]
            if near.any():
                cells = slice(stops["first_cell"][near].min(), stops["end_cell"][near].max())
                cleared_s[rows, step] = free_s[:, cells].max(axis=1)
                blocks[rows, step] = laid.cells["step"][cells][free_s[:, cells].argmax(axis=1)]
            under = laid.segments["cell"][np.searchsorted(laid.segments["at_m"], stop_m - 1e-4)]
            released_s[rows, step] = free_s[:, under]
    return cleared_s, released_s, blocks


def _turns_s(network: Network, follows: Integers, fit: Fit, place: Integers) -> Floats:
    """A layover is mostly a wait for the timetable. The shortest ones show what a turn takes."""
    turn_s, rows = np.zeros(len(follows)), np.flatnonzero(follows >= 0)
    arrived_s = fit.arrived_s[follows[rows], fit.trains.last_step[follows[rows]]]
    layovers_s = np.nan_to_num(fit.departed_s[rows, 0] - arrived_s).clip(0)
    for each in np.unique(place[rows]):
        own_s = layovers_s[place[rows] == each]
        few = len(own_s) < _FEW
        least_s = network.railway.train.reversal_s if few else np.quantile(own_s, _TURN_QUANTILE)
        turn_s[rows[place[rows] == each]] = np.minimum(own_s, least_s)
    return turn_s
