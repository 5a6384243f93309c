"""Moving joints and splitting circuits. The ground and the stopping points stay where they are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from math import fsum, inf, isnan

from railcap.railway.track import Circuit, Route, Track, on_ground, stopping_point_m

SAME_PLACE_M = 1e-6


class LayoutError(ValueError):
    """A change that the track does not allow, as "The cause. The remedy."."""


@dataclass(frozen=True)
class Joint:
    """A shift above 0 lengthens the circuits in `rear`, and shortens those `ahead`.

    At a switch, several circuits end at one joint:   A2 \\
                                                           > GR6
                                                      A4 /
    """

    name: str
    rear: tuple[str, ...]
    ahead: tuple[str, ...]

    @property
    def sides(self) -> frozenset[tuple[str, ...]]:
        """The same however the joint was named."""
        return frozenset((self.rear, self.ahead))

    def places(self, route: Route) -> Iterator[tuple[int, int]]:
        """Where it is among the route's `joints_m`, and 1 or -1 for the way that a shift goes."""
        names = [None, *(circuit.name for circuit in route.circuits), None]
        for sign, before, after in ((1, self.rear, self.ahead), (-1, self.ahead, self.rear)):
            for index, (left, right) in enumerate(pairwise(names)):
                crosses = left in before and right in after
                begins = left is None and right in after and names[2] not in before
                ends = right is None and left in before and names[-3] not in after
                if crosses or begins or ends:
                    yield index, sign


def joint_between(track: Track, rear: str, ahead: str) -> Joint:
    if not any(ahead in pair for pair in _passages(track, rear)):
        raise LayoutError(f"{rear} and {ahead} do not meet. Name two circuits that do.")
    sides: tuple[set[str], set[str]] = ({rear}, {ahead})
    waiting = [(rear, ahead, 1), (ahead, rear, 0)]
    while waiting:
        circuit, neighbour, side = waiting.pop()
        for other in sorted(_at_same_end(track, circuit, neighbour) - sides[side]):
            sides[side].add(other)
            waiting.append((other, circuit, 1 - side))
    for route in track.routes:
        for circuit_there in route.circuits:
            if circuit_there.reverses and circuit_there.name in sides[0] | sides[1]:
                cause = f"trains reverse in {circuit_there.name}, so its joints cannot be moved"
                raise LayoutError(f"{cause}. Change its length in a copy of the project.")
        if not route.measured and any(c.name in sides[0] | sides[1] for c in route.circuits):
            raise LayoutError(f"route {route.name} lacks lengths. Give them in the track file.")
    return Joint(f"{rear}/{ahead}", tuple(sorted(sides[0])), tuple(sorted(sides[1])))


def _passages(track: Track, circuit: str) -> list[tuple[str | None, str | None]]:
    """The circuits before and after this one, on each route through it."""
    found = []
    for route in track.routes:
        names = [None, *(each.name for each in route.circuits), None]
        found += [(names[n - 1], names[n + 1]) for n, name in enumerate(names) if name == circuit]
    return found


def _at_same_end(track: Track, circuit: str, neighbour: str) -> set[str]:
    """The circuits that meet this one at the end where `neighbour` does."""
    passages = [(a, b) for a, b in _passages(track, circuit) if a and b and a != b]
    near, far = {neighbour}, set[str]()
    for _ in passages:
        for one, other in (*passages, *(pair[::-1] for pair in passages)):
            near |= {other} if one in far else set()
            far |= {other} if one in near else set()
    if near & far or any(one not in near | far for one, _ in passages):
        cause = f"routes cross in {circuit}, and the track file does not show which ends they share"
        raise LayoutError(f"{cause}. Change its length in a copy of the project.")
    return near


def move_joints(track: Track, shifts_m: Mapping[Joint, float], train_length_m: float) -> Track:
    """`train_length_m` places the stopping points that the track file leaves open."""
    routes = []
    for route in track.routes:
        joints_m = list(route.joints_m)
        for joint, shift_m in shifts_m.items():
            for index, sign in joint.places(route):
                joints_m[index] += sign * shift_m
        circuits = (
            circuit
            if (start_m, end_m) == route.joints_m[step : step + 2]
            else _moved(route, step, start_m, end_m, train_length_m)
            for step, (circuit, (start_m, end_m)) in enumerate(
                zip(route.circuits, pairwise(joints_m), strict=True)
            )
        )
        routes.append(Route(route.name, tuple(circuits)) if route.measured else route)
    return Track(tuple(routes))


def _moved(route: Route, step: int, start_m: float, end_m: float, train_m: float) -> Circuit:
    circuit, length_m = route.circuits[step], round(end_m - start_m, 6)
    if length_m <= 0:
        cause = f"{circuit.name} would be {length_m:g} m long"
        raise LayoutError(f"{cause}. Move its joints less far.")
    moved = _laid(circuit, route, start_m, end_m)
    if circuit.station is None:
        return moved
    stop_m = round(route.joints_m[step] + stopping_point_m(circuit, train_m) - start_m, 6)
    if not 0 <= stop_m <= length_m:
        beyond_m = max(-stop_m, stop_m - length_m)
        cause = f"trains would stop at {circuit.station} {beyond_m:g} m outside {circuit.name}"
        raise LayoutError(f"{cause}, as stopping points do not move. Move its joints less far.")
    return replace(moved, stop_m=stop_m)


def _laid(circuit: Circuit, route: Route, start_m: float, end_m: float) -> Circuit:
    """The circuit on the ground between two places. The end circuits go on beyond the route."""
    ground = [part for each in route.circuits for part in each.ground]
    ends_m = [-inf, *accumulate(part.length_m for part in ground[:-1]), inf]
    parts = (
        (length_m, part)
        for part, (from_m, until_m) in zip(ground, pairwise(ends_m), strict=True)
        if (length_m := min(until_m, end_m) - max(from_m, start_m)) > SAME_PLACE_M / 2
    )
    return on_ground(replace(circuit, length_m=round(end_m - start_m, 6)), parts)


def shifts_for_lengths(track: Track, lengths_m: Mapping[str, float]) -> dict[Joint, float]:
    """The moves that give neighbouring circuits these lengths, their outer joints staying put."""
    shifts_m: dict[frozenset[tuple[str, ...]], tuple[Joint, float]] = {}
    unmet: dict[str, tuple[list[Circuit], float]] = {}
    for route in track.routes:
        for row in _rows_of(route, lengths_m):
            excess_m = fsum(lengths_m[c.name] - c.length_m for c in row)
            if not abs(excess_m) < 0.005:
                unmet.update(dict.fromkeys((c.name for c in row), (row, excess_m)))
                continue
            shift_m = 0.0
            for rear, ahead in pairwise(row):
                if shift_m := round(shift_m + lengths_m[rear.name] - rear.length_m, 6):
                    joint = joint_between(track, rear.name, ahead.name)
                    shifts_m.setdefault(joint.sides, (joint, shift_m))
    for row, excess_m in unmet.values():
        if any(isnan(c.length_m) for c in row):
            raise LayoutError(f"{row[0].name} has no length yet. Give it in the track file.")
        raise LayoutError(
            f"the lengths of {', '.join(c.name for c in row)} add up to {abs(excess_m):.2f} m "
            f"{'more' if excess_m > 0 else 'less'} than today, but the line stays as long as it "
            "is. Name the neighbour that makes up the difference, or use `joints`."
        )
    return dict(shifts_m.values())


def _rows_of(route: Route, names: Mapping[str, float]) -> Iterator[list[Circuit]]:
    row: list[Circuit] = []
    for circuit in route.circuits:
        if circuit.name in names:
            row.append(circuit)
        elif row:
            yield row
            row = []
    if row:
        yield row


def split_circuit(
    track: Track, name: str, pieces_m: Mapping[str, float], train_length_m: float
) -> Track:
    """The pieces are in the running order of the first route through the circuit."""
    first = next(r for r in track.routes if any(c.name == name for c in r.circuits))
    step = [circuit.name for circuit in first.circuits].index(name)
    length_m, total_m = first.circuits[step].length_m, fsum(pieces_m.values())
    if taken := [piece for piece in pieces_m if piece != name and piece in track.circuit_names]:
        raise LayoutError(f"there is a circuit {taken[0]} already. Give the piece another name.")
    if not first.measured:
        raise LayoutError(f"route {first.name} lacks lengths. Give them in the track file.")
    if len(pieces_m) < 2 or abs(total_m - length_m) > 0.005:
        cause = f"the pieces add up to {total_m:g} m, and {name} is {length_m:g} m long"
        raise LayoutError(f"{cause}. Give two or more that fill it.")
    neighbour = first.circuits[step - 1 if step else 1].name
    joint = joint_between(track, *((neighbour, name) if step else (name, neighbour)))
    routes = []
    for route in track.routes:
        circuits: list[Circuit] = []
        signs = dict(joint.places(route))
        for n, circuit in enumerate(route.circuits):
            if circuit.name != name:
                circuits.append(circuit)
                continue
            forwards = signs.get(n if step else n + 1) == 1
            pieces = list(pieces_m.items())[:: 1 if forwards else -1]
            circuits += _pieces(route, n, pieces, train_length_m)
        routes.append(Route(route.name, tuple(circuits)))
    return Track(tuple(routes))


def _pieces(
    route: Route, step: int, pieces: Sequence[tuple[str, float]], train_length_m: float
) -> Iterator[Circuit]:
    """Each has a signal if the circuit had; the station goes to the one in which the head stops."""
    circuit, from_m = route.circuits[step], route.joints_m[step]
    stop_m = stopping_point_m(circuit, train_length_m) if circuit.station else None
    for n, (name, length_m) in enumerate(pieces):
        signal = circuit.signal and (name if n else circuit.signal)
        piece = replace(circuit, name=name, signal=signal, station=None, stop_m=None)
        if n:
            piece = replace(piece, distant_m=None, signal_setback_m=0.0)
        if stop_m is not None and (stop_m <= length_m or n == len(pieces) - 1):
            piece = replace(piece, station=circuit.station, stop_m=min(stop_m, length_m))
            stop_m = None
        yield _laid(piece, route, from_m, from_m + length_m)
        from_m, stop_m = from_m + length_m, None if stop_m is None else stop_m - length_m
