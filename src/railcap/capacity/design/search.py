"""The joint search.

Each free joint is first simulated alone, at a few shifts. The sum of those responses estimates any
layout, so every set of joints can be optimised without simulating. The most promising sets are
then optimised on the simulator itself. Both descents move groups of joints together, since every
limit is one on the distance between two joints, and so the edges of the allowed region run so.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import polars as pl

from railcap.arrays import Flags, Floats
from railcap.capacity.design.limits import Limits
from railcap.capacity.design.trials import Trials
from railcap.processes import cores
from railcap.railway.braking import BrakingRules
from railcap.railway.design import JointSearch
from railcap.railway.railway import Railway

STEP_M = 0.1  # shifts are multiples of this
WORTH_A_JOINT_S = 0.005  # of T_RD; a joint that gains less stays where it is
FINALISTS = 3  # sets of each size that are optimised on the simulator
_WORTH_A_STEP_S = 0.0005
_MOST_STEPS = 12
_PROBES = np.array([0.25, 0.5, 0.75, 1.0])


@dataclass(frozen=True)
class Layout:
    most_joints: int
    shifts_m: dict[str, float]  # of the joints that move, by name
    limited_by: dict[str, str]
    t_rd_change_s: float


def search_joints(
    railway: Railway,
    rules: BrakingRules,
    search: JointSearch,
    approaches: pl.DataFrame,
    pairs: pl.DataFrame,
) -> list[Layout]:
    """`pairs` are the period's train pairs. Some at the platform must be disturbed."""
    if pairs.filter(pl.col("t_bt_s") > 0, platform=search.platform).is_empty():
        return []
    with ThreadPoolExecutor(cores()) as pool:
        trials = Trials(railway, search, approaches, pairs, pool)
        return list(_Search(search, Limits(railway, rules, search), trials).layouts())


class _Search:
    def __init__(self, search: JointSearch, limits: Limits, trials: Trials) -> None:
        self._search, self._limits, self._trials = search, limits, trials
        self._base_m = np.zeros(len(search.joints))
        self._base_s = float(trials.t_rd_s([self._base_m])[0])
        self._responses = [self._response(n) for n in range(len(search.joints))]

    def layouts(self) -> Iterator[Layout]:
        free, best_m, best_s = range(len(self._base_m)), self._base_m, self._base_s
        for size in range(1, min(self._search.most_joints, len(free)) + 1):
            guesses = [
                (joints, *self._descend(joints, self._base_m, self._estimate_s, fine=True))
                for joints in combinations(free, size)
            ]
            guesses.sort(key=lambda guess: (round(guess[2], 6), np.count_nonzero(guess[1])))
            found = [self._refine(joints, start_m) for joints, start_m, _ in guesses[:FINALISTS]]
            layout_m, t_rd_s = min(found, key=lambda each: each[1])
            if t_rd_s < best_s - WORTH_A_JOINT_S:
                best_m, best_s = layout_m, t_rd_s
            moved = {self._search.joints[n].name: int(n) for n in np.flatnonzero(best_m)}
            shifts_m = {name: float(best_m[n]) for name, n in moved.items()}
            limits = {name: self._limit_of(n, best_m) for name, n in moved.items()}
            yield Layout(size, shifts_m, limits, best_s - self._base_s)

    def _response(self, joint: int) -> tuple[Floats, Floats]:
        """T_RD's change as one joint moves alone, as far as the track allows whatever the codes."""
        ways = np.outer([-1, 1], np.eye(len(self._base_m))[joint])
        reaches = self._reaches(self._base_m, ways, self._limits.fit_the_track)
        shifts_m = np.unique(_on_grid(np.outer(reaches * [-1, 1], [0, 0.1, *_PROBES]) * STEP_M))
        times_s = self._trials.t_rd_s(np.outer(shifts_m, ways[1]) + 0.0, regardless=True)
        return shifts_m, times_s - self._base_s

    def _estimate_s(self, layouts_m: Floats) -> Floats:
        changes_s = [np.interp(layouts_m[:, n], *each) for n, each in enumerate(self._responses)]
        return np.asarray(self._base_s + np.sum(changes_s, axis=0))

    def _refine(self, joints: Sequence[int], start_m: Floats) -> tuple[Floats, float]:
        """The estimate knows nothing of other platforms, so its layout may have to be given up."""
        if self._trials.slows(start_m):
            start_m = self._base_m
        layout_m, t_rd_s = self._descend(joints, start_m, self._trials.t_rd_s, fine=False)
        for n in joints:
            without_m = np.where(np.arange(len(layout_m)) == n, 0.0, layout_m)
            if self._limits.allow(without_m):
                without_s = float(self._trials.t_rd_s([without_m])[0])
                if without_s < t_rd_s + WORTH_A_JOINT_S:
                    layout_m, t_rd_s = without_m, without_s
        return layout_m, t_rd_s

    def _descend(
        self, joints: Sequence[int], at_m: Floats, cost_s: Callable[[Floats], Floats], *, fine: bool
    ) -> tuple[Floats, float]:
        """Takes the best of a few steps along each way, until none gains anything."""
        groups = np.array(list(product((0.0, 1.0), repeat=len(joints)))[1:])
        ways = np.zeros((2 * len(groups), len(at_m)))
        ways[:, list(joints)] = np.vstack((groups, -groups))
        ways *= self._limits.forwards
        shares = np.linspace(0, 1, 21)[1:] if fine else np.array([0.1, 0.5, 1.0])
        least_s = float(cost_s(at_m[None])[0])
        for _ in range(_MOST_STEPS):
            steps = np.ceil(np.outer(self._reaches(at_m, ways, self._limits.allow), shares))
            tried_m = _on_grid(at_m + STEP_M * steps[..., None] * ways[:, None])[steps > 0]
            tried_m = tried_m[self._limits.allow(tried_m)]
            if not fine:
                tried_m = self._worth_simulating(tried_m, at_m)
            costs_s = cost_s(tried_m)
            if not costs_s.min(initial=np.inf) < least_s - _WORTH_A_STEP_S:
                break
            at_m, least_s = tried_m[costs_s.argmin()], float(costs_s.min())
        return at_m, least_s

    def _worth_simulating(self, tried_m: Floats, at_m: Floats) -> Floats:
        """The steps that the estimate likes best, and all that it expects to gain."""
        changes_s = self._estimate_s(tried_m) - self._estimate_s(at_m[None])
        order = np.argsort(changes_s.round(6), kind="stable")
        return tried_m[order[: max(8, np.count_nonzero(changes_s < -_WORTH_A_STEP_S))]]

    def _reaches(self, at_m: Floats, ways: Floats, allow: Callable[[Floats], Flags]) -> Floats:
        """How many steps can be taken along each way, by bisection."""
        near = np.zeros(len(ways))
        far = near + np.ceil(2 * self._search.max_move_m / STEP_M + 1)
        while (far - near > 1).any():
            middle = (near + far) // 2
            allowed = allow(at_m + STEP_M * middle[:, None] * ways)
            near, far = np.where(allowed, middle, near), np.where(allowed, far, middle)
        return near

    def _limit_of(self, joint: int, layout_m: Floats) -> str:
        further_m = layout_m.copy()
        further_m[joint] += np.sign(layout_m[joint]) * STEP_M
        if broken := self._limits.broken_by(further_m):
            return broken
        further_m[joint] += np.sign(layout_m[joint]) * 2
        slowed = self._limits.allow(further_m) and self._trials.slows(_on_grid(further_m))
        return slowed or "nothing: a longer move gains no more"


def _on_grid(shifts_m: Floats) -> Floats:
    return np.asarray(shifts_m.round(1) + 0.0)
