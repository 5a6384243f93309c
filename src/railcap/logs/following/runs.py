"""Lays each followed train along a route, with a row for every circuit, reported or not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from railcap.arrays import Flags, Floats, Integers
from railcap.logs.following.evidence import Links
from railcap.logs.following.layout import Layout
from railcap.logs.following.occupations import Occupations
from railcap.logs.following.series import closes, opens

# Fewer circuits than this make a run only where they are the whole route.
FEWEST_CIRCUITS = 3
# A chain of occupations that needs a fault of the recorder at nearly every joint is no train.
LEAST_HANDED_OVER = 0.25
HANDOVER_S = 10.0


@dataclass(frozen=True)
class Runs:
    """In order of their first occupations."""

    first_occupation: Integers  # the first that is the run's alone, whose stamp gives it its day
    origin: Integers  # an occupation before that, which another run may share; or -1
    first_place: Integers
    last_place: Integers
    # By row, run after run:
    run: Integers
    place: Integers
    occupation: Integers  # -1 where the circuit did not report

    @cached_property
    def first(self) -> Flags:
        return opens(self.run)

    @cached_property
    def last(self) -> Flags:
        return closes(self.run)

    def whole(self, layout: Layout) -> Flags:
        return np.asarray(
            (layout.step[self.first_place] == 0) & (layout.steps_left[self.last_place] == 0)
        )


def lay_runs(log: Occupations, links: Links, layout: Layout) -> Runs:
    ends = np.flatnonzero((links.train >= 0) & (links.next_occupation < 0))
    ends = ends[links.circuits_seen[links.train[ends]] >= 2]
    ends = ends[np.argsort(log.seen_s[links.train[ends]], kind="stable")]
    train = links.train[ends]
    steps = links.position[ends] + 1 + (links.origin[train] >= 0)
    kinds, kind = np.unique(links.state[train] << 20 | steps, return_inverse=True)
    likeliest = [layout.likeliest_place(key >> 20, key % 2**20) for key in kinds.tolist()]
    last = np.array(likeliest, dtype=np.int64)[kind]
    first = last - steps + 1
    whole = (layout.step[first] == 0) & (layout.steps_left[last] == 0)
    kept = whole | (links.circuits_seen[train] >= FEWEST_CIRCUITS)
    kept &= _handovers(log, links)[train] >= LEAST_HANDED_OVER * links.position[ends]
    ends, train, first, last = ends[kept], train[kept], first[kept], last[kept]
    origin = links.origin[train]
    place_of_train = first + (origin >= 0)

    # A route's end circuit that was stuck has no circuit beyond it to show that a train passed.
    # One of no length need not report at all.
    begun, left = log.seen_s[train], links.exit_s[ends]
    before, beyond = first - 1, (last + 1) % len(layout.step)
    stuck = _stuck(log, links, train, layout.circuit[before], begun)
    first = first - ((layout.step[first] == 1) & (stuck | layout.point[before]))
    stuck = _stuck(log, links, ends, layout.circuit[beyond], left)
    last = last + ((layout.steps_left[last] == 1) & (stuck | layout.point[beyond]))

    sizes = last - first + 1
    run = np.repeat(np.arange(len(train)), sizes)
    row_less_place = np.cumsum(sizes) - sizes - first
    place = np.arange(len(run)) - row_less_place[run]
    row_of_train = np.full(len(links.train) + 1, -1)
    row_of_train[train] = row_less_place + place_of_train
    linked = np.flatnonzero(row_of_train[links.train] >= 0)
    occupation = np.full(len(run), -1)
    occupation[row_of_train[links.train[linked]] + links.position[linked]] = linked
    occupation[row_of_train[train[origin >= 0]] - 1] = origin[origin >= 0]
    return Runs(train, origin, first, last, run, place, occupation)


def _handovers(log: Occupations, links: Links) -> Integers:
    """By train: at how many joints the next circuit took it over in good time."""
    behind = np.flatnonzero(links.next_occupation >= 0)
    ahead = links.next_occupation[behind]
    prompt = ~(log.entry_s[ahead] - log.exit_s[behind] > HANDOVER_S)
    prompt &= links.position[ahead] == links.position[behind] + 1
    return np.bincount(links.train[behind[prompt]], minlength=len(links.train))


def _stuck(
    log: Occupations, links: Links, beside: Integers, circuit: Integers, time_s: Floats
) -> Flags:
    """Whether each circuit showed occupied then, by a row since the last outage."""
    occupation = log.latest(circuit, time_s)
    same_recording = log.recording[occupation] == log.recording[beside]
    return np.asarray((occupation >= 0) & same_recording & ~(links.exit_s[occupation] < time_s))
