"""Which circuit lies to the left of which, worked out from the order in which routes meet them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from railcap.railway.track import Track

Joint = tuple[int, int]  # the circuit on its left, and the one on its right


@dataclass(frozen=True)
class Leg:
    """A route from one reversal to the next, with its circuits by their numbers."""

    route: int
    circuits: tuple[int, ...]
    stations: tuple[str, ...]


@dataclass(frozen=True)
class Topology:
    legs: list[tuple[tuple[int, ...], bool]]  # circuits from left to right; whether trains go so
    joints: list[Joint]  # these make no circle
    wraps: list[Joint]  # those that would, as on a ring: the drawing breaks off there
    left_of: list[list[int]]  # by circuit, over `joints`
    right_of: list[list[int]]

    def forks(self, joint: Joint) -> tuple[bool, bool]:
        """Whether points face this joint in its left circuit, and in its right."""
        return len(self.right_of[joint[0]]) > 1, len(self.left_of[joint[1]]) > 1


def topology_of(track: Track) -> Topology:
    """A joint that closes a circle is a wrap, so the routes that come first stay whole."""
    legs = list(_legs(track))
    rightward = _directions(legs)
    laid = [
        (leg.circuits[:: 1 if rightward[n] else -1], rightward[n]) for n, leg in enumerate(legs)
    ]
    left_of, right_of = ([list[int]() for _ in track.circuit_names] for _ in range(2))
    found, met = Topology(laid, [], [], left_of, right_of), set()
    for left, right in (joint for circuits, _ in laid for joint in pairwise(circuits)):
        if left == right or (pair := frozenset((left, right))) in met:
            continue
        met.add(pair)
        if left_of[left] and _leads_to(right, left, right_of):
            found.wraps.append((left, right))
        else:
            found.joints.append((left, right))
            left_of[right].append(left)
            right_of[left].append(right)
    return found


def _legs(track: Track) -> Iterator[Leg]:
    number = {name: n for n, name in enumerate(track.circuit_names)}
    for n, route in enumerate(track.routes):
        turns = [step for step, c in enumerate(route.circuits[1:-1], 1) if c.reverses]
        for first, last in pairwise((0, *turns, len(route.circuits) - 1)):
            own = route.circuits[first : last + 1]
            stations = dict.fromkeys(c.station for c in own if c.station)
            yield Leg(n, tuple(number[c.name] for c in own), tuple(stations))


def _directions(legs: Sequence[Leg]) -> dict[int, bool]:
    """Whether each leg runs to the right.

    A shared joint or a reversal settles it. Failing those, the order of the stations does.
    """
    users: dict[Joint, list[int]] = defaultdict(list)
    for n, leg in enumerate(legs):
        for joint in pairwise(leg.circuits):
            users[joint].append(n)
    rightward: dict[int, bool] = {}
    calls: dict[str, dict[int, int]] = defaultdict(dict)  # station -> leg -> its place in that
    while waiting := [n for n in range(len(legs)) if n not in rightward]:
        seed = next((n for n in waiting if not calls.keys().isdisjoint(legs[n].stations)), None)
        queue = [waiting[0] if seed is None else seed]
        rightward[queue[0]] = seed is None or _by_stations(legs[seed], legs, calls, rightward)
        for n in queue:
            for place, station in enumerate(legs[n].stations):
                calls[station][n] = place
            joints = list(pairwise(legs[n].circuits))
            related = [(m, True) for joint in joints for m in users.pop(joint, ())]
            related += [(m, False) for joint in joints for m in users.pop(joint[::-1], ())]
            beside = (m for m in (n - 1, n + 1) if 0 <= m < len(legs))
            related += [(m, False) for m in beside if legs[m].route == legs[n].route]
            for m, alike in related:
                if m not in rightward:
                    rightward[m] = rightward[n] == alike
                    queue.append(m)
    return rightward


def _by_stations(
    leg: Leg, legs: Sequence[Leg], calls: dict[str, dict[int, int]], rightward: dict[int, bool]
) -> bool:
    known = [station for station in leg.stations if station in calls]
    votes = [
        (calls[second][other] > place) == rightward[other]
        for first, second in pairwise(known)
        for other, place in calls[first].items()
        if other in calls[second]
    ]
    if votes:
        return 2 * sum(votes) >= len(votes)
    # Two lines that both begin at a station, or both end there, lie on either side of it.
    other = next(iter(calls[known[0]]))
    back_to_back = any(leg.stations[end] == legs[other].stations[end] for end in (0, -1))
    return rightward[other] != back_to_back


def _leads_to(start: int, goal: int, right_of: list[list[int]]) -> bool:
    seen, waiting = {start}, [start]
    while waiting and goal not in seen:
        onward = set(right_of[waiting.pop()]) - seen
        seen |= onward
        waiting += onward
    return goal in seen
