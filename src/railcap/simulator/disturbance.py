"""The disturbance curves of a platform: Navarro, Fernández-Cardador and Cucala (2021)."""

from dataclasses import dataclass
from functools import partial
from math import ceil, isfinite

import numpy as np
from numpy.typing import ArrayLike

from railcap.arrays import Floats
from railcap.railway.codes import SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Route, stopping_point_m
from railcap.railway.train import Train
from railcap.simulator.course import Course, course
from railcap.simulator.running import Run, dwell_row, run
from railcap.simulator.stairway import Stairway, minimum_headway
from railcap.simulator.traffic import STEP_S, Line

GAP_STEP_S = 0.5
LEADER_DWELL_S = 30.0  # at the stations beyond, which matter only where they are very close
_UNDISTURBED_S = 8.0  # the sweep begins this far before T_BTp
_STANDING_S = 4.0  # and ends this far after the follower first has to stand
_LONG_BEFORE_S = -7200.0
_GENTLE_MS2 = 0.2  # any train gathers speed faster than this


@dataclass(frozen=True, eq=False)
class DisturbanceCurve:
    """The gap is the follower's departure from the station before, less the leader's from this."""

    gap_s: Floats  # falling, so that T_BT rises; T_BTp is among them
    t_r_s: Floats
    meeting: "Meeting"

    @property
    def t_btp_s(self) -> float:
        return self.meeting.t_btp_s

    @property
    def critical_circuit(self) -> str:
        return self.meeting.critical_circuit

    @property
    def leader(self) -> Stairway:
        return self.meeting.leader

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
        """Of one that would have that gap if unhindered, on a clock of the leader's departure."""
        met = self.meeting
        start_s = met.last_free_start_s + (gap_s - met.t_btp_s)
        return run(met.follower, {}, start_s=start_s, behind=met.leader, trajectory=True)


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


@dataclass(frozen=True, eq=False)
class Meeting:
    """A leader that leaves the platform at `step` at 0 s, and a follower that is to stop there.

    from rest   [station before] ------> [leader]     the gap counts from the follower's start
    through   --[station before]-------> [leader]     ... from when it passes the stopping point
    """

    leader: Stairway
    follower: Course
    from_step: int
    step: int
    through: bool
    step_s: float
    t_btp_s: float
    critical_circuit: str  # the one whose release sets T_BTp
    last_free_start_s: float  # of the follower's whole run

    def curve(self) -> DisturbanceCurve:
        """Sends the follower ever sooner, until it is brought to a stand."""
        route, line, dwells_s = (
            self.follower.route,
            Line([self.follower]),
            dwell_row(self.follower, {}),
        )
        send = partial(
            line.run, dwells_s=dwells_s, released=self.leader.releases(line), step_s=self.step_s
        )
        held = send([_LONG_BEFORE_S])
        # The start from which it stands, or from which the leader's tail is still at its origin.
        stands_s = held.arrived_s[0, route.platforms.index(self.from_step)]
        if self.through or stands_s == _LONG_BEFORE_S:
            standing_s = held.outcomes["stood_until_s"][0] - held.outcomes["stood_from_s"][0]
            stands_s = _LONG_BEFORE_S + standing_s
        span_s = np.fmax(self.last_free_start_s - stands_s, 0.0) + _STANDING_S
        t_bt_s = np.arange(-_UNDISTURBED_S / GAP_STEP_S, ceil(span_s / GAP_STEP_S) + 1) * GAP_STEP_S
        gaps_s, starts_s = self.t_btp_s - t_bt_s, self.last_free_start_s - t_bt_s
        sweep = send(starts_s[:, None], occupations=self.through)
        i_da_s = sweep.arrived_s[:, 0, route.platforms.index(self.step)]
        if self.through:
            # One that is slowed before it passes has a wider gap than it set out to have.
            passed_s = _passing_s(self.follower, self.from_step, sweep.occupied_s[:, 0])
            closer = np.diff(np.minimum.accumulate(passed_s), prepend=np.inf) < -1e-6
            gaps_s = gaps_s[gaps_s > passed_s.min() - GAP_STEP_S]
            i_da_s = np.interp(gaps_s, passed_s[closer][::-1], i_da_s[closer][::-1])
        return DisturbanceCurve(gaps_s, i_da_s - gaps_s, self)


def stop_share(route: Route, step: int, train: Train) -> float:
    """How far along its circuit a platform's stopping point lies; 1 where that is not known."""
    circuit = route.circuits[step]
    share = stopping_point_m(circuit, train.length_m) / circuit.length_m
    return share if isfinite(share) else 1.0


def _passing_s(follower: Course, step: int, occupied_s: Floats) -> Floats:
    """Between the head's times at the two joints, just as it must be taken from a log."""
    share = stop_share(follower.route, step, follower.train)
    return (1 - share) * occupied_s[..., step] + share * occupied_s[..., step + 1]


def _run_up_from(route: Route, step: int, train: Train) -> int | None:
    """The last platform from which a train is at full speed by `step`."""
    top_ms = min(train.max_speed_ms, max(c.speed_limit_ms for c in route.circuits[: step + 1]))
    latest_m = route.joints_m[step] - top_ms**2 / (2 * _GENTLE_MS2)
    return max((n for n in route.platforms if route.joints_m[n + 1] <= latest_m), default=None)


def meeting(
    railway: Railway,
    route: Route | str,
    step: int,
    *,
    through: bool = False,
    train: Train | str | None = None,
    step_s: float = STEP_S,
    leader: Stairway | None = None,
) -> Meeting | None:
    """None where the route has no station before this one, or lengths are unknown.

    The `leader` of another meeting at this platform need not be run again.
    """
    route = railway.track.route(route) if isinstance(route, str) else route
    from_step = station_before(route, step)
    if from_step is None or not route.measured:
        return None
    train = railway.trains[train] if isinstance(train, str) else train or railway.train
    if leader is None:
        beyond = {n: LEADER_DWELL_S for n in route.platforms if n > step}
        ahead = course(railway, route, train=train, origin=step)
        leader = run(ahead, beyond, step_s=step_s).stairway
    origin = _run_up_from(route, from_step, train) if through else from_step
    follower = course(railway, route, train=train, origin=origin, terminus=step)
    alone = run(follower, {}, step_s=step_s)
    if (headway := minimum_headway(leader, alone.stairway)) is None:
        return None
    passes_s = float(_passing_s(follower, from_step, alone.occupied_s)) if through else 0.0
    start_s, critical = headway.seconds, headway.critical_circuit
    return Meeting(
        leader, follower, from_step, step, through, step_s, start_s + passes_s, critical, start_s
    )


def disturbance_curve(
    railway: Railway,
    route: Route | str,
    step: int,
    *,
    through: bool = False,
    step_s: float = STEP_S,
) -> DisturbanceCurve | None:
    """Of a follower that starts from the station before, or that runs `through` it."""
    met = meeting(railway, route, step, through=through, step_s=step_s)
    return met.curve() if met else None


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
