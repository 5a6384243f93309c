"""A feed's trips as trains on the track: mended where they must be, coupled, and linked.

A feed lists what passengers may ride. One train may be two of its trips, side by side or one after
the other, and a trip may lie on the track in several pieces.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from typing import Literal

from railcap.files.names import listed
from railcap.project.timetable.trips import (
    Match,
    Planning,
    Stop,
    allowed_s,
    find_rings,
    match_routes,
)
from railcap.railway.timetable import Note, Trip

# A train that has longer between two trips is taken to be stabled off the track.
LONGEST_LAYOVER_S = 3600
# Of the least running time. No error in the track's limits or the train explains a quicker run.
IMPOSSIBLE = 0.6

# Reasons to leave a trip out that are no cause for a warning.
ONLY_TOUCHES = "it calls at no two stations of the track in succession"
UNWANTED = "gtfs.lines gives its line no route"

_OFF_THE_TRACK = Stop(None, None, None)


@dataclass(eq=False)
class Journey:
    name: str
    line: str
    stops: list[Stop]
    numbers: tuple[str, ...] = ()
    block: str | None = None  # the vehicle's working for the day
    shape: str | None = None
    joins: list["Journey"] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # what was mended, or why it has no trips

    @property
    def stations(self) -> tuple[str | None, ...]:
        return tuple(stop.station for stop in self.stops)

    def hops(self) -> Iterator[tuple[int, Stop, Stop]]:
        """Successive stops that are both on the track, with the position of the first."""
        pairs = enumerate(pairwise(self.stops))
        return ((n, one, other) for n, (one, other) in pairs if one.station and other.station)

    def cut(self, hops: Collection[int], why: str) -> None:
        """Takes those hops off the track."""
        for n in sorted(hops, reverse=True):
            self.stops.insert(n + 1, _OFF_THE_TRACK)
        self.remarks.append(why)


class Router:
    """Finds journeys on the track. `lines` has the only routes that some lines may take."""

    def __init__(
        self, journeys: Sequence[Journey], planning: Planning, lines: Mapping[str, Sequence[str]]
    ) -> None:
        self.planning, self.lines = planning, lines
        self.rings = find_rings((journey.stops for journey in journeys), planning)
        self._known: dict[tuple[str, tuple[str | None, ...]], list[Match]] = {}
        self._least_s: dict[tuple[str, int, int], float] = {}

    def pieces(self, line: str, stations: tuple[str | None, ...]) -> list[Match]:
        if (line, stations) not in self._known:
            allowed, routes = self.lines.get(line), self.planning.railway.track.routes
            usable = [route for route in routes if allowed is None or route.name in allowed]
            self._known[line, stations] = match_routes(usable, stations, self.rings)
        return self._known[line, stations]

    def least_s(self, piece: Match, hop: int) -> float:
        key = piece.route.name, piece.steps[hop], piece.steps[hop + 1]
        if key not in self._least_s:
            self._least_s[key] = self.planning.least_s(piece.route, *key[1:])
        return self._least_s[key]

    def too_quick(self, piece: Match, stops: Sequence[Stop], share: float) -> list[bool]:
        """For each hop: whether it is given less than that share of the least running time."""
        hops = enumerate(pairwise(stops[piece.first_stop : piece.last_stop + 1]))
        return [allowed_s(*hop) < share * self.least_s(piece, n) for n, hop in hops]


def merge_repeats(journey: Journey) -> None:
    """Two rows for one station, as where a train changes its number or its platform."""
    repeats = [n for n, one, other in journey.hops() if one.station == other.station]
    for n in reversed(repeats):
        first, second = journey.stops[n], journey.stops.pop(n + 1)
        arrives_s = first.departs_s if first.arrives_s is None else first.arrives_s
        journey.stops[n] = replace(second, arrives_s=arrives_s)
    if repeats:
        journey.remarks.append("two successive calls at one station are taken for one")


def unscramble(journey: Journey, router: Router) -> None:
    """Stops that all lie on one route, but out of order. The times stay where they are."""
    places = [n for n, stop in enumerate(journey.stops) if stop.station]
    called = [journey.stops[n].station for n in places]
    pieces = router.pieces(journey.line, journey.stations)
    covered = sum(len(piece.steps) - 1 for piece in pieces) == len(list(journey.hops()))
    if (covered and len(pieces) < 2) or len(set(called)) < len(called):
        return
    orders = []
    for route in router.planning.railway.track.routes:
        steps = {route.circuits[step].station: step for step in route.platforms}
        if steps.keys() >= set(called):
            swaps = sum(steps[one] > steps[other] for one, other in combinations(called, 2))
            orders.append((swaps, sorted(places, key=lambda n: steps[journey.stops[n].station])))
    swaps, order = min(orders, default=(0, places))
    in_time = not any(any(router.too_quick(p, journey.stops, 0.9)) for p in pieces)
    reverses_once = covered and len(pieces) == 2 and in_time
    if not 0 < swaps < len(places) * (len(places) - 1) / 4 or reverses_once:
        return
    stops = list(journey.stops)
    for n, right in zip(places, (journey.stops[n] for n in order), strict=True):
        stops[n] = replace(stops[n], station=right.station, stop_id=right.stop_id)
    pieces = router.pieces(journey.line, tuple(stop.station for stop in stops))
    moved = listed(journey.stops[n].station for n, m in zip(places, order, strict=True) if n != m)
    why = f"its calls at {moved} are out of order"
    if pieces and not any(any(router.too_quick(p, stops, IMPOSSIBLE)) for p in pieces):
        journey.stops = stops
        journey.remarks.append(f"{why}, and are put in the order of the track")
    else:
        journey.stops, journey.remarks = [], [f"{why}, and its times fit no order"]


def couple(journeys: Sequence[Journey]) -> None:
    """Trips that keep the same times wherever they share their stops are one train there."""

    def timed_hops(journey: Journey) -> dict[tuple[object, ...], int]:
        return {(a.stop_id, b.stop_id, a.departs_s, b.arrives_s): n for n, a, b in journey.hops()}

    owners: dict[tuple[object, ...], Journey] = {}
    for journey in sorted(journeys, key=lambda journey: -len(list(journey.hops()))):
        for host in dict.fromkeys(owners[hop] for hop in timed_hops(journey) if hop in owners):
            own, theirs = timed_hops(journey), timed_hops(host)
            their_stops = {hop[:2] for hop in theirs}
            shared = [hop for hop in own if hop[:2] in their_stops]
            if shared and all(hop in theirs for hop in shared):
                why = "it has the stops and times of another trip, and is one coupled train with it"
                journey.cut([own[hop] for hop in shared], f"{why}: {host.name}")
                journey.joins.append(host)
                host.numbers += journey.numbers
        for hop in timed_hops(journey):
            owners.setdefault(hop, journey)


def link_blocks(journeys: Sequence[Journey], router: Router) -> None:
    """A train that ends one trip where it begins the next stands there meanwhile, or runs on."""
    last: dict[str, Journey] = {}
    worked = (j for j in journeys if j.block and j.stops)
    for journey in sorted(worked, key=lambda journey: journey.stops[0].departs_s or 0):
        before, last[journey.block or ""] = last.get(journey.block or ""), journey
        if before is None:
            continue
        end, start = before.stops[-1], journey.stops[0]
        arrives_s = end.departs_s if end.arrives_s is None else end.arrives_s
        stands_s = (start.departs_s or 0) - (arrives_s or 0)
        if start.station is None or start.station != end.station or stands_s < 0:
            continue
        if stands_s > LONGEST_LAYOVER_S:
            why = f"its train has over an hour at {start.station}, and is taken to be stabled"
            router.planning.notes.append(Note(journey.name, "taken", f"{why} off the track"))
            continue
        stops = [*before.stops[:-1], replace(start, arrives_s=arrives_s), *journey.stops[1:]]
        pieces = router.pieces(before.line, tuple(stop.station for stop in stops))
        at = len(before.stops) - 1
        if any(
            p.first_stop < at < p.last_stop and p.route.name not in router.rings for p in pieces
        ):
            before.stops, before.numbers = stops, before.numbers + journey.numbers
            before.joins, journey.joins = before.joins + journey.joins, [before]
            journey.stops, last[journey.block or ""] = [], before
            journey.remarks.append(
                f"it is the same train running on, and counts once: {before.name}"
            )
        else:
            journey.joins.append(before)


def trips_of(journeys: Sequence[Journey], router: Router) -> list[Trip]:
    """Each journey's pieces, and a note wherever it is not simply taken."""
    seen: Counter[str] = Counter()
    trips: dict[Journey, list[Trip]] = {}
    for journey in journeys:
        trips[journey] = []
        for piece in _sound_pieces(journey, router):
            seen[journey.name] += 1
            name = journey.name + (f" ({seen[journey.name]})" if seen[journey.name] > 1 else "")
            joins = tuple(trip.name for trip in trips[journey][-1:])
            like = Trip(name, "", 0, 0, (), numbers=journey.numbers, joins=joins)
            trips[journey].append(piece.trip(like, journey.stops, router.planning.dwell_s))
        outcome: Literal["mended", "left out"] = (
            "mended" if trips[journey] or journey.joins else "left out"
        )
        if not trips[journey]:
            journey.remarks = journey.remarks[-1:]
        router.planning.notes.extend(Note(journey.name, outcome, why) for why in journey.remarks)
    return [
        replace(trip, joins=trip.joins + tuple(t.name for j in journey.joins for t in trips[j]))
        for journey, own in trips.items()
        for trip in own
    ]


def _sound_pieces(journey: Journey, router: Router) -> list[Match]:
    pieces, hops = router.pieces(journey.line, journey.stations), list(journey.hops())
    if sum(len(piece.steps) - 1 for piece in pieces) < len(hops):
        # The wrong way round a ring, one hop of a trip looks like an express over all of it.
        pieces = [p for p in pieces if not all(router.too_quick(p, journey.stops, IMPOSSIBLE))]
    on_routes = {n for piece in pieces for n in range(piece.first_stop, piece.last_stop)}
    if router.lines.get(journey.line) == ():
        journey.remarks.append(UNWANTED)
    elif lost := [hop for hop in hops if hop[0] not in on_routes]:
        _, one, other = lost[0]
        why = f"no route leads from {one.station} to {other.station}"
        if pieces:
            router.planning.notes.append(Note(journey.name, "taken", f"in part, since {why}"))
        else:
            journey.remarks.append(why)
    elif not pieces and not journey.remarks:
        journey.remarks.append(ONLY_TOUCHES)
    return [_at_named_platforms(piece, journey.stops) for piece in pieces]


def _at_named_platforms(piece: Match, stops: Sequence[Stop]) -> Match:
    """Where the track's platforms are named like the feed's stops, the feed does say which."""

    def named(match: Match) -> int:
        calls = zip(match.steps, stops[match.first_stop :], strict=False)
        return sum(match.route.circuits[step].name == stop.stop_id for step, stop in calls)

    if not piece.others:
        return piece
    most = max(map(named, (piece, *piece.others)))
    first, *others = (match for match in (piece, *piece.others) if named(match) == most)
    return replace(first, others=tuple(others))
