"""The disturbance curves of a platform: Navarro, Fernández-Cardador and Cucala (2021)."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from railcap.railway.codes import SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route
from railcap.railway.train import Train
from railcap.simulator.course import Course, course
from railcap.simulator.records import Floats
from railcap.simulator.running import Run, dwell_row, run
from railcap.simulator.stairway import Stairway, minimum_headway
from railcap.simulator.traffic import STEP_S, Line

GAP_STEP_S = 0.5
LEADER_DWELL_S = 30.0  # at the stations beyond, which matter only where they are very close
_UNDISTURBED_S = 8.0  # the sweep begins this far before T_BTp
_STANDING_S = 4.0  # and ends this far after the follower first has to stand
_LONG_BEFORE_S = -7200.0


@dataclass(frozen=True, eq=False)
class DisturbanceCurve:
    """The gap is the follower's departure from the station before, less the leader's from this."""

    t_btp_s: float
    critical_circuit: str  # the one whose release sets T_BTp
    gap_s: Floats  # falling, so that T_BT rises; T_BTp is among them
    t_r_s: Floats
    follower: Course
    leader: Stairway  # of the leader, who departs at 0 s
    step: int

    @property
    def t_bt_s(self) -> Floats:
        return self.t_btp_s - self.gap_s

    @property
    def i_da_s(self) -> Floats:
        return self.gap_s + self.t_r_s

    @property
    def undisturbed_t_r_s(self) -> float:
        return float(self.t_r_s[0])

    def t_r_at(self, gap_s: ArrayLike) -> Floats:
        return t_r_from_sweep(self.gap_s, self.t_r_s, gap_s)

    def i_da_at(self, gap_s: ArrayLike) -> Floats:
        return np.asarray(gap_s, dtype=np.float64) + self.t_r_at(gap_s)

    def follower_run(self, gap_s: float) -> Run:
        """With its trajectory, on a clock that shows 0 s when the leader departs."""
        return run(self.follower, 0.0, start_s=gap_s, behind=self.leader, trajectory=True)


def t_r_from_sweep(swept_gap_s: Floats, swept_t_r_s: Floats, gap_s: ArrayLike) -> Floats:
    """Beyond the sweep, whose gaps fall, the follower stands and loses a second for each second."""
    gaps_s = np.asarray(gap_s, dtype=np.float64)
    within_s = np.interp(gaps_s, swept_gap_s[::-1], swept_t_r_s[::-1])
    return np.asarray(within_s + np.maximum(swept_gap_s[-1] - gaps_s, 0.0))


def station_before(route: Route, step: int) -> int | None:
    """The step of the last platform of another station."""
    station = route.circuits[step].station
    earlier = [n for n in route.platforms if n < step and route.circuits[n].station != station]
    return earlier[-1] if earlier else None


def disturbance_curve(
    railway: Railway,
    route: Route | str,
    step: int,
    *,
    train: Train | str | None = None,
    step_s: float = STEP_S,
) -> DisturbanceCurve | None:
    """None where the route has no station before this one, or lengths are unknown."""
    route = railway.track.route(route) if isinstance(route, str) else route
    origin = station_before(route, step)
    if origin is None or not route.measured:
        return None
    beyond = {n: LEADER_DWELL_S for n in route.platforms if n > step}
    ahead = course(railway, route, train=train, origin=step)
    leader = run(ahead, beyond, step_s=step_s).stairway
    follower = course(railway, route, train=train, origin=origin, terminus=step)
    headway = minimum_headway(leader, run(follower, {}, step_s=step_s).stairway)
    if headway is None:
        return None
    line, dwells_s = Line([follower]), dwell_row(follower, {})
    released = leader.releases(line)
    held = line.run([_LONG_BEFORE_S], dwells_s, released=released, step_s=step_s)
    standing_s = held.outcomes["stood_until_s"][0] - held.outcomes["stood_from_s"][0]
    # The gap from which it stands, or from which the leader's tail is still at its origin.
    stands_s = held.arrived_s[0, route.platforms.index(origin)]
    if stands_s == _LONG_BEFORE_S:
        stands_s += standing_s
    span_s = np.fmax(headway.seconds - stands_s, 0.0) + _STANDING_S
    t_bt_s = np.arange(-_UNDISTURBED_S / GAP_STEP_S, ceil(span_s / GAP_STEP_S) + 1) * GAP_STEP_S
    gaps_s = headway.seconds - t_bt_s
    sweep = line.run(gaps_s[:, None], dwells_s, released=released, step_s=step_s, occupations=False)
    t_r_s = sweep.arrived_s[:, 0, route.platforms.index(step)] - gaps_s
    critical = headway.critical_circuit
    return DisturbanceCurve(headway.seconds, critical, gaps_s, t_r_s, follower, leader, step)


def codes_met(railway: Railway, follower: Run, leader: Stairway) -> list[SpeedCode | None]:
    """The code under the head at each row of a trajectory; None where there is none."""
    if follower.trajectory is None:
        raise ValueError("the run was made without its trajectory")
    path, circuits = follower.trajectory, follower.course.route.circuits
    if not isinstance(railway.signalling, SpeedCodes):
        return [None] * len(path.time_s)
    steps = (np.searchsorted(follower.course.entries_m, path.position_m) - 1).clip(0)
    released_s = dict(zip(leader.circuits, leader.blocked_until_s, strict=True))
    return [
        railway.signalling.table.code(
            circuits[step].name,
            (c.name for c in circuits[step + 1 :] if released_s.get(c.name, t) > t + 1e-6),
        )
        for step, t in zip(steps, path.time_s, strict=True)
    ]
