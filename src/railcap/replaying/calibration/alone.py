"""Each pattern's simulated run on an empty line, and which observed runs had the line as free."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from railcap.arrays import Flags, Floats
from railcap.railway.railway import Railway
from railcap.replaying.calibration.patterns import Pattern
from railcap.simulator.course import course
from railcap.simulator.traffic import Line

MARGIN_S = 1.0  # a circuit that came free only just in time may have hindered the train
_AT_ONCE_S = 1e-6


@dataclass(frozen=True, eq=False)
class Alone:
    """True times of a run whose dwells last 0 s."""

    occupied_s: Floats  # by step
    cleared_s: Floats
    needed_s: Floats  # by step: when the circuit had to be released
    release_s: Floats  # by step: how long that takes once it reports clear
    stood_s: Floats  # by platform; NaN where it passes


def run_alone(railway: Railway, patterns: Sequence[Pattern]) -> list[Alone]:
    found, signalling = [], railway.signalling
    for name, group in groupby(patterns, lambda pattern: pattern.route.name):
        laid, calls = course(railway, name), np.array([pattern.calls for pattern in group])
        dwells_s = np.where(calls, 0.0, np.nan)[:, None]
        traffic = Line([laid]).run(np.zeros((len(calls), 1)), dwells_s, blocking=True)
        release_s = np.full(len(laid.route.circuits), float(signalling.release_s))
        release_s[laid.cells["step"][laid.cells["way"] > 0]] += signalling.route_setting_s
        for n in range(len(calls)):
            needed_s = np.full(len(release_s), np.nan)
            np.fmin.at(needed_s, laid.cells["step"], traffic.needed_s[n, 0])
            passings_s = traffic.occupied_s[n, 0], traffic.cleared_s[n, 0]
            found.append(Alone(*passings_s, needed_s, release_s, traffic.arrived_s[n, 0]))
    return found


def unhindered(pattern: Pattern, alone: Alone) -> Flags:
    """By run and leg: whether every circuit was released before the train would have needed it.

    That moment is taken from the simulated run, and carried over to the observed one by the last
    passing or departure before it.
    """
    marks_s = np.concatenate((alone.occupied_s + _AT_ONCE_S, alone.stood_s - _AT_ONCE_S))
    order = np.argsort(marks_s)[: np.count_nonzero(~np.isnan(marks_s))]
    mark = order[(np.searchsorted(marks_s[order], alone.needed_s, "right") - 1).clip(0)]
    observed_s = np.hstack((pattern.occupied_s, pattern.departed_s))[:, mark]
    needed_s = observed_s + (alone.needed_s - marks_s[mark])
    lacked = pattern.freed_s + alone.release_s + MARGIN_S > needed_s
    legs = np.searchsorted(_stands_s(pattern, alone) - _AT_ONCE_S, alone.needed_s, "right")
    return np.column_stack(
        [~lacked[:, legs == leg].any(axis=1) for leg in range(len(pattern.stands) + 1)]
    )


def _stands_s(pattern: Pattern, alone: Alone) -> Floats:
    """A reversal away from a platform is put half-way through its circuit's occupation."""
    times_s = (alone.occupied_s + alone.cleared_s) / 2
    platforms = list(pattern.route.platforms)
    times_s[platforms] = np.where(np.isnan(alone.stood_s), times_s[platforms], alone.stood_s)
    return times_s[pattern.stands]
